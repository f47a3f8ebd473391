"""Which parts of a window a model uses."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "engine": ["Attributor", "attribute"],
        "frequency": ["relevance_spectrum", "to_bands", "to_frequency", "to_time_frequency"],
        "registry": ["register_rule"],
    },
)
