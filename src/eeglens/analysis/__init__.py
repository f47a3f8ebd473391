"""Group analyses of relevance, and their statistics."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"base": ["Analysis", "Evidence", "Finding", "TestedFold"]}
)
