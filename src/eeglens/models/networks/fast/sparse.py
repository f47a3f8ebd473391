"""Gradients of a convolution under wide max pooling, which few of its outputs survive.

Only those are visited. With the channels last, the input of each is one contiguous patch.
"""

import numpy as np
from numpy import ndarray as Array

from eeglens.features.compiling import kernel


@kernel
def _add_scaled(source: Array, start: int, factor: float, target: Array, at: int, n: int) -> None:
    # Unsigned indices spare numba the check for negative ones, which would stop vectorisation.
    for i in range(n):
        target[np.uint64(at + i)] += factor * source[np.uint64(start + i)]


@kernel
def _survivors(gradient: Array, winner: Array, places: Array, factors: Array) -> int:
    """List the outputs with a gradient. Overlapping pools with one winner count once."""
    count = 0
    for p in range(len(gradient)):
        if gradient[p] == 0:
            continue
        if count and places[count - 1] == winner[p]:
            factors[count - 1] += gradient[p]
        else:
            places[count], factors[count] = winner[p], gradient[p]
            count += 1
    return count


@kernel
def weight_gradient(x: Array, gradient: Array, winner: Array, first: int, out: Array) -> None:
    """Add to ``out``, which is (filters, taps * channels). ``first`` zeros pad the start of x."""
    channels, patch, pools = x.shape[1], out.shape[1], gradient.shape[3]
    window = np.zeros(x.shape[3] * channels + patch, np.float32)
    places, factors = np.empty(pools, np.int64), np.empty(pools, np.float32)
    for n in range(len(x)):
        for c in range(channels):
            for t in range(x.shape[3]):
                window[(first + t) * channels + c] = x[n, c, 0, t]
        for f in range(len(out)):
            row = out[f]
            for i in range(_survivors(gradient[n, f, 0], winner[n, f, 0], places, factors)):
                _add_scaled(window, places[i] * channels, factors[i], row, np.int64(0), patch)


@kernel
def input_gradient(weights: Array, gradient: Array, winner: Array, first: int, out: Array) -> None:
    """Fill ``out``, which is shaped like the input. ``weights`` is (filters, taps * channels)."""
    channels, patch, pools = out.shape[1], weights.shape[1], gradient.shape[3]
    places, factors = np.empty(pools, np.int64), np.empty(pools, np.float32)
    for n in range(len(out)):
        window = np.zeros(out.shape[3] * channels + patch, np.float32)
        for f in range(len(weights)):
            row = weights[f]
            for i in range(_survivors(gradient[n, f, 0], winner[n, f, 0], places, factors)):
                _add_scaled(row, np.int64(0), factors[i], window, places[i] * channels, patch)
        for c in range(channels):
            for t in range(out.shape[3]):
                out[n, c, 0, t] = window[(first + t) * channels + c]
