import numpy as np
import pytest

from eeglens.attribution import attribute
from eeglens.models.networks.runtime import keras

WINDOWS = np.random.default_rng(0).normal(size=(6, 3, 4)).astype(np.float32)


@pytest.fixture(scope="module")
def sigmoid():
    layers = [keras.Input((3, 4)), keras.layers.Flatten(), keras.layers.Dense(1, "sigmoid")]
    model = keras.Sequential(layers)
    weights = np.random.default_rng(1).normal(size=(3, 4))
    model.set_weights([weights.reshape(-1, 1), np.zeros(1)])
    return model, WINDOWS * weights


@pytest.mark.parametrize("method", ["lrp_epsilon", "gradient_x_input", "deeplift"])
def test_a_lone_sigmoid_stands_for_two_classes(sigmoid, method):
    model, terms = sigmoid
    side = np.sign(terms.sum(axis=(1, 2), keepdims=True))
    assert set(side.ravel()) == {-1, 1}
    for target, expected in [(1, terms), (0, -terms), ("predicted", side * terms)]:
        np.testing.assert_allclose(attribute(model, WINDOWS, method, target), expected, atol=1e-4)


@pytest.mark.parametrize("axis", [1, 2])
def test_ablation_of_a_linear_model_gives_each_channel_its_terms(sigmoid, axis):
    model, terms = sigmoid
    expected = np.broadcast_to(terms.mean(axis=3 - axis, keepdims=True), terms.shape)
    np.testing.assert_allclose(
        attribute(model, WINDOWS, "ablation", 1, axis=axis), expected, atol=1e-5
    )
