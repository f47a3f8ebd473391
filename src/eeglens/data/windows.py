"""Cleaned recordings, and labelled windows that point into them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """One cleaned recording. ``key`` changes whenever ``signal`` does."""

    name: str
    subject: str
    signal: np.ndarray  # float32 (channels, times), usually memory-mapped
    channels: tuple[str, ...]
    sfreq: float
    key: str
    covariates: Mapping[str, str | float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Windows:
    """Labelled windows. Each is a position in a recording, so overlap costs no memory."""

    recordings: tuple[Recording, ...]
    channels: tuple[str, ...]
    classes: tuple[str, ...]
    sfreq: float
    n_times: int
    recording: np.ndarray  # for each window, an index into recordings
    start: np.ndarray  # its first sample
    label: np.ndarray  # an index into classes
    zscore: bool = False  # whether take() standardises each channel of each window

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def subject(self) -> np.ndarray:
        """The person of each window."""
        return np.array([recording.subject for recording in self.recordings])[self.recording]

    @cached_property
    def _rows(self) -> list[list[int]]:
        return [[r.channels.index(name) for name in self.channels] for r in self.recordings]

    def subset(self, index: np.ndarray | slice) -> Windows:
        """Return the windows at ``index`` (positions or a mask), sharing the signals."""
        return replace(
            self, recording=self.recording[index], start=self.start[index], label=self.label[index]
        )

    def take(self, index: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return a new float32 array of shape (windows, channels, times)."""
        recording, start = self.recording[index], self.start[index]
        out = np.empty((len(start), len(self.channels), self.n_times), np.float32)
        for window, which, first in zip(out, recording, start, strict=True):
            signal = self.recordings[which].signal
            window[:] = signal[self._rows[which], first : first + self.n_times]
        if self.zscore:
            out -= out.mean(axis=-1, keepdims=True)
            spread = out.std(axis=-1, keepdims=True)
            np.divide(out, spread, out=out, where=spread > 0)
        return out

    def batches(self, size: int) -> Iterator[np.ndarray]:
        """Yield the windows in order, at most ``size`` at a time."""
        for first in range(0, len(self), size):
            yield self.take(slice(first, first + size))

    @classmethod
    def from_arrays(
        cls,
        windows: np.ndarray,
        labels: Sequence[object] | np.ndarray,
        subjects: Sequence[object] | np.ndarray,
        sfreq: float,
        channels: Sequence[str],
    ) -> Windows:
        """Wrap an array of shape (windows, channels, times), keeping its order."""
        classes, label = np.unique(np.asarray(labels).astype(str), return_inverse=True)
        people, person = np.unique(np.asarray(subjects).astype(str), return_inverse=True)
        n_times = windows.shape[-1]
        recordings, start = [], np.empty(len(windows), np.int64)
        for index, name in enumerate(people.tolist()):
            own = np.flatnonzero(person == index)
            start[own] = np.arange(len(own)) * n_times
            signal = np.concatenate(windows[own], axis=-1, dtype=np.float32)
            key = hashlib.sha256(signal.tobytes() + repr((sfreq, *channels)).encode()).hexdigest()
            recordings.append(Recording(name, name, signal, tuple(channels), sfreq, key[:32]))
        return cls(
            tuple(recordings),
            tuple(channels),
            tuple(classes.tolist()),
            sfreq,
            n_times,
            person,
            start,
            label,
        )
