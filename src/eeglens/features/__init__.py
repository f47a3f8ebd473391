"""Engineered features and their selectors."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "extraction": ["extract"],
        "genetic": ["GeneticSelector"],
        "selectors": ["AnovaSelector", "MrmrSelector"],
        "transformer": ["FeatureExtractor"],
    },
)
