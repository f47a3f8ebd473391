"""A recording as it was read: EEG in microvolts, before any cleaning."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

#: What one unit is in microvolts.
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
#: How EEGLAB, MNE and BrainVision mark a place where parts were joined.
JOINS = ("boundary", "edge boundary", "bad boundary", "new segment/")


class Annotation(NamedTuple):
    """A mark in a recording, in seconds from its start."""

    onset: float
    duration: float
    text: str


class Stretch(NamedTuple):
    """A run of samples with no gap in it, which lasts until the next one begins."""

    first: int  # its first sample
    onset: float  # when that was recorded, in seconds


CONTINUOUS = (Stretch(0, 0.0),)


def bounds(stretches: Sequence[Stretch], n_times: int) -> list[tuple[int, int]]:
    """Return the first sample of each stretch and the one after its last."""
    firsts = [stretch.first for stretch in stretches]
    return list(zip(firsts, [*firsts[1:], n_times], strict=True))


def seconds_at(samples: np.ndarray, stretches: Sequence[Stretch], sfreq: float) -> np.ndarray:
    """Return when ``samples`` were recorded, which counts the gaps before them."""
    firsts, onsets = np.array(stretches).T
    stretch = np.searchsorted(firsts, samples, side="right") - 1
    return onsets[stretch] + (samples - firsts[stretch]) / sfreq


@dataclass(frozen=True, eq=False)
class Signal:
    """The EEG channels of one recording, under their standard names."""

    data: np.ndarray  # (channels, times), in microvolts
    channels: tuple[str, ...]
    sfreq: float
    annotations: tuple[Annotation, ...] = ()
    stretches: tuple[Stretch, ...] = CONTINUOUS
    others: tuple[str, ...] = ()  # the file's signals that were left out
    unitless: tuple[str, ...] = ()  # channels whose unit the file does not give
    date: str | None = None  # of the recording, as YYYY-MM-DD
    warnings: tuple[str, ...] = ()  # each continues a sentence that starts with the file's name
    bad: tuple[str, ...] = ()  # channels that the file marks as bad

    @property
    def seconds(self) -> float:
        """How much signal there is, not counting gaps."""
        return self.data.shape[1] / self.sfreq

    def keep(self, channels: Sequence[str]) -> Signal:
        """Return only those of ``channels`` that are here; the rest count as left out."""
        rows = [row for row, name in enumerate(self.channels) if name in channels]
        if len(rows) == len(self.channels):
            return self
        return replace(
            self,
            data=self.data[rows],
            channels=tuple(self.channels[row] for row in rows),
            others=(*(name for name in self.channels if name not in channels), *self.others),
            unitless=tuple(name for name in self.unitless if name in channels),
            bad=tuple(name for name in self.bad if name in channels),
        )

    def within(self, spans: Sequence[tuple[float, float]]) -> Signal | None:
        """Return the parts within sorted (start, end) seconds, with their times; None if none."""
        parts, stretches, total = [], [], 0
        edges = bounds(self.stretches, self.data.shape[1])
        for (first, stop), (_, onset) in zip(edges, self.stretches, strict=True):
            for span in spans:
                a, b = np.clip(np.rint((np.array(span) - onset) * self.sfreq), 0, stop - first)
                if b > a:
                    parts.append(self.data[:, first + int(a) : first + int(b)])
                    stretches.append(Stretch(total, onset + float(a) / self.sfreq))
                    total += int(b - a)
        if not parts:
            return None
        return replace(self, data=np.concatenate(parts, axis=1), stretches=tuple(stretches))

    def in_unit(self, unit: str | None) -> Signal:
        """Read the channels that have no unit as being in ``unit``; without one, warn."""
        if not self.unitless:
            return self
        rows = [self.channels.index(name) for name in self.unitless]
        if unit is None:
            warning = (
                f"gives no known unit for {listed(self.unitless)}. The values, whose amplitude is"
                f" about {amplitude(self.data[rows]):.3g}, are taken as µV; EEG has some 5 to"
                " 100 µV. Set the unit with dataset.unit=uV, mV or V."
            )
            return replace(self, warnings=(*self.warnings, warning))
        data = self.data.astype(np.float32)
        data[rows] *= MICROVOLTS[unit]
        return replace(self, data=data, unitless=())


def marks_bad(text: str) -> bool:
    """Follow MNE, where an annotation such as BAD_blink marks a span to leave out."""
    return re.match(r"bad(?![a-z])", text, re.I) is not None


def amplitude(data: np.ndarray) -> float:
    """Return the median over channels of the standard deviation of their finite samples."""
    spreads = [
        finite.std(dtype=np.float64) for row in data if (finite := row[np.isfinite(row)]).size
    ]
    return float(np.median(spreads)) if spreads else 0.0


def unit_factor(unit: str) -> float | None:
    """Return what a unit, however spelt, is in microvolts, or None if it is not a voltage."""
    spelt = unit.strip().lower().removesuffix("s").replace("volt", "v").replace(" ", "")
    for micro in ("µ", "μ", "micro"):
        spelt = spelt.replace(micro, "u")
    spelt = spelt.replace("milli", "m").replace("nano", "n")
    return {name.lower(): factor for name, factor in MICROVOLTS.items()}.get(spelt)


def listed(names: Sequence[str], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
