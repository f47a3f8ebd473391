"""Power in the rhythms, at the mains lines and above the brain's range, in a raw signal."""

import numpy as np
import scipy.fft

from eeglens.data.faults import is_sample
from eeglens.data.signals import Signal, bounds

BLOCK_SECONDS = 2.0
#: Unlike the rhythms of a report, these stay clear of drift and of the mains.
BRAIN = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 25.0),
    "gamma": (25.0, 45.0),
}
LINES = {f"{hertz} Hz": (hertz - 1.0, hertz + 1.0) for hertz in (50, 60, 100, 120)}
HIGH = {
    f"{low:g} to {high:g} Hz": (float(low), float(high))
    for low, high in ((53, 57), (63, 70), (70, 80), (80, 97), (103, 125), (125, 245))
}
# The taper spreads a line over 2 Hz either way, and keeps all else 92 dB down.
_CLEAR_HZ = 2.5
_FLANKS = {
    f"{side} {name}": edges
    for name, (low, high) in LINES.items()
    for side, edges in (("below", (low - 3, low - 1.5)), ("above", (high + 1.5, high + 3)))
}
#: The top of the usual pass band, where a recorder's own low-pass filter first shows.
EDGE = "35 to 40 Hz"
BANDS = BRAIN | LINES | _FLANKS | HIGH | {EDGE: (35.0, 40.0)}
_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)
_CHUNK_SAMPLES = 2_000_000


def bands_at(sfreq: float) -> list[str]:
    """Return the bands that a signal at this rate holds."""
    return [name for name, (_, high) in BANDS.items() if high <= sfreq / 2]


def block_levels(signal: Signal) -> tuple[np.ndarray, np.ndarray]:
    """Return each block's centre, in seconds of signal, and its levels in dB over 1 µV²/Hz.

    Levels are (block, channel, band) for ``bands_at``; NaN where a block is flat or has gaps.
    """
    length = max(2, round(BLOCK_SECONDS * signal.sfreq))
    spans = bounds(signal.stretches, signal.data.shape[1])
    starts = np.concatenate([np.arange(first, stop - length + 1, length) for first, stop in spans])
    phase = 2 * np.pi * np.arange(length) / length
    taper = np.sum([a * np.cos(k * phase) for k, a in enumerate(_BLACKMAN_HARRIS)], axis=0)
    weights = _averaging(length, signal.sfreq) * 2 / (signal.sfreq * (taper**2).sum())
    levels = np.empty((len(starts), len(signal.data), weights.shape[1]), np.float16)
    step = max(1, _CHUNK_SAMPLES // (length * len(signal.data)))
    for first in range(0, len(starts), step):
        every = np.lib.stride_tricks.sliding_window_view(signal.data, length, axis=1)
        blocks = every[:, starts[first : first + step]].astype(float)
        blocks[~is_sample(blocks)] = np.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            spectrum = scipy.fft.rfft((blocks - blocks.mean(axis=-1, keepdims=True)) * taper)
            decibels = 10 * np.log10((spectrum.real**2 + spectrum.imag**2) @ weights)
        levels[first : first + step] = np.where(np.isfinite(decibels), decibels, np.nan).swapaxes(
            0, 1
        )
    return (starts + length / 2) / signal.sfreq, levels


def _averaging(length: int, sfreq: float) -> np.ndarray:
    """Return the (frequency, band) matrix that averages a spectrum over each band."""
    hertz = np.fft.rfftfreq(length, 1 / sfreq)
    clear = np.minimum(abs((hertz + 25) % 50 - 25), abs((hertz + 30) % 60 - 30)) >= _CLEAR_HZ
    names = bands_at(sfreq)
    inside = np.zeros((len(hertz), len(names)))
    for column, name in enumerate(names):
        low, high = BANDS[name]
        inside[:, column] = (
            (hertz > low - 0.25) & (hertz < high + 0.25) & (clear | (name not in HIGH))
        )
    return inside / inside.sum(axis=0)
