import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eeglens.attribution.frequency import (
    relevance_spectrum,
    to_bands,
    to_frequency,
    to_time_frequency,
)
from eeglens.core.errors import UserError

TIME = np.arange(400) / 100
WAVE = np.sin(2 * np.pi * 10 * TIME + 0.3)


@given(st.integers(4, 60), st.integers(0, 99), st.sampled_from([1e-6, 1, 1e3]))
def test_each_channel_keeps_its_relevance_at_any_length_and_unit_even_at_zeros(length, seed, unit):
    rng = np.random.default_rng(seed)
    x, relevance = rng.normal(size=(2, 2, 3, length))
    x = x.round(1) * unit
    wanted = relevance.sum(axis=-1)
    frequencies, spectra = to_frequency(x, relevance, 120)
    assert to_bands(frequencies, spectra)[1].sum(axis=-1) == pytest.approx(wanted, abs=1e-3)
    frames = to_time_frequency(x, relevance, 120, seconds=4 / 120)[2]
    assert frames.sum(axis=(2, 3)) == pytest.approx(wanted, abs=1e-3)


def test_a_frequency_s_relevance_is_what_a_linear_model_loses_without_it():
    x, weight = np.random.default_rng(0).normal(size=(2, 1, 1, 16))
    parts = np.fft.irfft(np.fft.rfft(x[0]) * np.eye(9), 16)
    assert to_frequency(x, x * weight, 16)[1][0, 0] == pytest.approx(parts @ weight[0, 0], abs=1e-5)


def test_the_spectrum_of_relevance_puts_10_hz_at_0_and_20():
    frequencies, power = relevance_spectrum((WAVE * WAVE)[None, None], 100)
    assert sorted(frequencies[np.argsort(-power[0, 0])[:2]]) == [0, 20]
    assert power.sum() == pytest.approx((WAVE**4).sum())


def test_the_short_time_form_finds_when_a_burst_mattered():
    burst = WAVE * np.exp(-(((TIME - 3) / 0.2) ** 2))
    x = burst + np.random.default_rng(0).normal(0, 0.1, (1, 1, 400))
    frequencies, times, frames = to_time_frequency(x, x * burst, 100)
    row, column = np.unravel_index(frames.argmax(), frames.shape[2:])
    assert (frequencies[row], times[column]) == (10, 3)


def test_a_band_holds_its_low_edge_and_other_holds_the_rest():
    names, sums = to_bands(np.array([0, 8 - 1e-12, 12, 60]), np.array([1, 2, 4, 8]), {"a": (8, 12)})
    assert (names, sums.tolist()) == (["a", "other"], [2, 13])


@pytest.mark.parametrize(
    "bands", [{}, {"a": (4, 4)}, {"other": (1, 2)}, {"a": (1, 9), "b": (8, 12)}, {"a": (1, np.nan)}]
)
def test_bands_that_would_lose_or_repeat_relevance_are_refused(bands):
    with pytest.raises(UserError, match="bands"):
        to_bands(np.arange(3), np.ones(3), bands)


def test_unequal_shapes_are_refused():
    with pytest.raises(UserError, match="must both have the shape"):
        to_frequency(np.ones((1, 2, 8)), np.ones((1, 8, 2)), 100)
