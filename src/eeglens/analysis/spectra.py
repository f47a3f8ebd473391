"""The bands of the signal itself, beside which relevance is read."""

import numpy as np
from scipy import fft

from eeglens.attribution.frequency import masks_for
from eeglens.core.bands import Bands


def band_power(windows: np.ndarray, sfreq: float, bands: Bands) -> np.ndarray:
    """Return the mean square of (window, channel, time) in each band; ``other`` is last."""
    n_times = windows.shape[-1]
    power = np.abs(fft.rfft(windows.astype(float)) / n_times) ** 2
    power[..., 1 : (n_times + 1) // 2] *= 2
    return power @ masks_for(n_times, sfreq, bands).T


def without_bands(signals: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Return a copy of ``signals`` for each mask, with those Fourier coefficients set to zero."""
    kept = ~masks.reshape(len(masks), *[1] * (signals.ndim - 1), -1)
    return fft.irfft(fft.rfft(signals) * kept, signals.shape[-1])
