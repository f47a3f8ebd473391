"""Networks, classical models and their fusion."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "networks.base": ["Network"],
        "networks.published": ["build"],
        "recipe": ["Recipe"],
    },
)
