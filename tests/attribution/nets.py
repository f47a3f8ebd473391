"""Small networks with weights that are nowhere trivial."""

import numpy as np

from eeglens.models.networks.runtime import keras

L = keras.layers
#: Each published network with a small (channels, times).
PUBLISHED = {
    "cnn1d": (4, 400),
    "eegnet": (3, 64),
    "interpretable_cnn": (3, 96),
    "sleep_cnn": (1, 120),
    "cnn2d": (8, 32),
    "long_filter": (1, 560),
}


def scrambled(model, seed=0):
    """Give biases and batch norms the variety that training does, negative scales included."""
    rng = np.random.default_rng(seed)
    for weight in model.weights:
        shape = tuple(weight.shape)
        if "variance" in weight.name:
            weight.assign(rng.uniform(0.5, 4, shape))
        elif weight.name == "gamma":
            weight.assign(rng.uniform(0.5, 2, shape) * rng.choice([-1, 1, 1], shape))
        elif len(shape) == 1:
            weight.assign(rng.normal(0, 0.2, shape))
        else:
            weight.assign(rng.normal(0, np.sqrt(2 / np.prod(shape[:-1])), shape))
    return model


def chain(shape, *layers, seed=0):
    return scrambled(keras.Sequential([keras.Input(shape), *layers]), seed)


def inputs(model, count=3, seed=1):
    return np.random.default_rng(seed).normal(size=(count, *model.input_shape[1:])).astype("f")


def logits(model, x):
    return np.asarray(model(x))


def totals(maps):
    return maps.reshape(len(maps), -1).sum(axis=1)


def assert_close(got, wanted, tolerance=1e-4):
    assert got.shape == wanted.shape
    assert np.abs(wanted).max() > 0
    assert np.abs(got - wanted).max() <= tolerance * np.abs(wanted).max()


def branching(bias=True):
    """Skip connections, a shared layer, a nested model and odd convolutions, all with ReLU."""

    def norm(**options):
        return L.BatchNormalization(**options) if bias else L.Identity()

    common = {"use_bias": bias, "padding": "same"}
    x = keras.Input((4, 31))
    y = L.Conv1D(4, 3, data_format="channels_first", **common)(x)
    y = L.Permute((2, 1))(L.ReLU()(norm(axis=1)(y)))
    y = L.Conv1D(4, 4, strides=2, groups=2, activation="relu", **common)(norm()(y))
    shared = L.Conv1D(4, 2, dilation_rate=2, padding="causal", activation="relu", use_bias=bias)
    y = L.Add()([y, shared(shared(y))])
    inner = keras.Sequential(
        [norm(), L.ReLU(), L.SeparableConv1D(3, 3, depth_multiplier=2, **common)]
    )
    y = L.Concatenate()([L.MaxPooling1D(3, 2)(y), L.AveragePooling1D(3, 2)(L.ReLU()(inner(y)))])
    return scrambled(keras.Model(x, L.Dense(3, use_bias=bias)(L.Flatten()(y))))
