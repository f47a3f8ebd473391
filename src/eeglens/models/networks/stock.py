"""The same model in stock Keras layers, or in fast ones."""

from eeglens.models.networks.runtime import keras


def as_stock(model: keras.Model) -> keras.Model:
    """Return ``model`` in stock layers, with the same weights and outputs."""
    return model


def as_fast(model: keras.Model) -> keras.Model:
    """Return ``model`` with a fast layer wherever there is one."""
    return model
