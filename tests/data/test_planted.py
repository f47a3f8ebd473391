import numpy as np
import pytest
from scipy.signal import coherence, periodogram

from eeglens.core.errors import ImpossibleError
from eeglens.data.datasets.planted import Plant, Site
from eeglens.data.datasets.simulated import Effect, Simulated


def signals(size=0.0, site=None, **plant):
    study = Simulated(
        subjects=4,
        seconds=60,
        sfreq=200,
        channels=("Fp1", "O1", "O2"),
        effect=Effect(size=size),
        plant=Plant(**plant),
        site=site or Site(),
    )
    return [study.read(source) for source in study.sources()]


@pytest.mark.parametrize(
    ("plant", "rows", "band"),
    [
        ("hum", [0, 1, 2], (49, 51)),
        ("high_frequency", [0, 1, 2], (70, 100)),
        ("spindles", [1, 2], (11, 15)),
        ("blinks", [0], (0, 5)),
    ],
)
def test_a_plant_lies_only_in_the_later_class_at_its_channels_and_band(plant, rows, band):
    first, last = (
        a.data - b.data for a, b in list(zip(signals(**{plant: 1}), signals(), strict=True))[:2]
    )
    hertz, power = periodogram(last, 200)
    assert not first.any()
    assert np.flatnonzero(last.any(axis=1)).tolist() == rows
    assert power[:, (hertz >= band[0]) & (hertz <= band[1])].sum() > 0.99 * power.sum()


def test_spindles_lie_where_they_are_marked():
    marked, plain = signals(spindles=2)[1], signals()[1]
    times, inside = np.arange(12000) / 200, np.zeros(12000, bool)
    for mark in marked.annotations:
        inside |= (times >= mark.onset) & (times < mark.onset + mark.duration)
    assert len(marked.annotations) == 20
    assert not (marked.data - plain.data)[:, ~inside].any()


def test_a_coupling_changes_coherence_and_not_power():
    control, case = (signal.data for signal in signals(coupling=2)[:2])
    at_10_hz = [coherence(data[1], data[2], 200, nperseg=200)[1][10] for data in (control, case)]
    assert at_10_hz[0] < 0.1 < 0.9 < at_10_hz[1]
    assert case[1:].std() == pytest.approx(control[1:].std(), rel=0.1)


def test_the_effect_grows_with_age_as_stated():
    age = Simulated().covariates(1)["age"]
    added = signals(1.0, age=0.5)[1].data - signals()[1].data
    assert added[1].std() == pytest.approx(15 * (1 + 0.5 * (age - 45) / 25), rel=1e-3)


def test_copies_gain_and_site_do_what_they_say():
    plain, site = signals(), Site(gain=2, imbalance=0.3, mixing=0.5)
    assert np.array_equal(signals(copies=1)[3].data, plain[1].data)
    np.testing.assert_allclose(signals(gain=0.5)[1].data, 1.5 * plain[1].data, atol=1e-3)
    np.testing.assert_allclose(
        signals(site=site)[0].data, site.matrix(3) @ plain[0].data, atol=1e-3
    )


def test_a_plant_that_the_rate_cannot_hold_is_refused():
    with pytest.raises(ImpossibleError, match="sfreq=160"):
        Simulated(plant=Plant(high_frequency=1))
