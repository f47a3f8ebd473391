"""Our results, held to those of iNNvestigate 2.1.2."""

import os

import pytest

from eeglens.attribution import attribute
from eeglens.attribution.innvestigate.environment import interpreter
from eeglens.core.errors import UserError
from eeglens.models import build
from tests.attribution.nets import PUBLISHED, L, assert_close, branching, chain, inputs, scrambled

needs_peer = pytest.mark.skipif(
    not os.environ.get("EEGLENS_INNVESTIGATE"),
    reason="needs iNNvestigate's environment in $EEGLENS_INNVESTIGATE",
)


def assert_agree(model, method, target="predicted", **options):
    ours, theirs = (
        attribute(model, inputs(model), method, target, backend=backend, **options)
        for backend in ("native", "innvestigate")
    )
    assert_close(ours, theirs, 1e-4)


@needs_peer
@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("lrp_epsilon", {"epsilon": 0.01}),
        ("lrp_alpha_beta", {"alpha": 2}),
        ("saliency", {}),
        ("gradient_x_input", {}),
        ("integrated_gradients", {"steps": 3}),
        ("deconvolution", {}),
        ("guided_backprop", {}),
    ],
)
def test_each_method_agrees_on_a_branching_network_with_batch_norm(method, options):
    assert_agree(branching(), method, [0, 2, 1], **options)


@needs_peer
@pytest.mark.parametrize(
    ("name", "method"),
    [*((name, "lrp_epsilon") for name in PUBLISHED), ("cnn1d", "lrp_alpha_beta")],
)
def test_lrp_agrees_on_each_published_network(name, method):
    assert_agree(scrambled(build(name, *PUBLISHED[name], 2, 64.0)), method)


@pytest.mark.parametrize(
    ("layer", "method"),
    [(L.ELU(name="odd"), "guided_backprop"), (L.PReLU(name="odd"), "lrp_epsilon")],
)
def test_what_it_would_get_wrong_is_refused_by_name(layer, method):
    model = chain((4,), L.Dense(3), layer, L.Dense(2))
    with pytest.raises(UserError, match='"odd"'):
        attribute(model, inputs(model), method, backend="innvestigate")


def test_a_folder_with_the_user_s_files_is_not_installed_into(tmp_path, monkeypatch):
    (tmp_path / "thesis.txt").touch()
    monkeypatch.setenv("EEGLENS_INNVESTIGATE", str(tmp_path))
    with pytest.raises(UserError, match="new or empty folder"):
        interpreter()
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]
