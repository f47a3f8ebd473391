"""Convolution with max pooling, one window at a time so that all of it stays in the cache."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from eeglens.features.compiling import kernel
from eeglens.models.networks.fast import sparse
from eeglens.models.networks.fast.bridge import empty, in_parts, run
from eeglens.models.networks.fast.kernels import (
    SLACK,
    row_maxima,
    shifted_products,
    weighted_shifts,
)
from eeglens.models.networks.runtime import tf


class _Layout(NamedTuple):
    """Where things lie in a padded window that is flattened to one axis."""

    first: int  # the place of a channel's first real sample
    row: int  # the length of a padded row
    plane: int  # and of a padded channel
    reach: int  # from a kernel's first tap to its last, within a channel
    pool: int  # 0 for no pooling
    stride: int


@kernel
def _pad(window: Array, at: _Layout, padded: Array) -> None:
    for c in range(window.shape[0]):
        for h in range(window.shape[1]):
            row = padded[c * at.plane + at.first + h * at.row :]
            for t in range(window.shape[2]):
                row[t] = window[c, h, t]


@kernel
def _unpool(gradient: Array, winner: Array, at: _Layout, start: int, out: Array) -> None:
    """Put one window's output gradient where it arose, counting from ``start`` in each row."""
    if at.pool:
        out[:] = 0
    for f in range(gradient.shape[0]):
        for h in range(gradient.shape[1]):
            row = out[f, start + h * at.row :]
            if not at.pool:
                for t in range(gradient.shape[2]):
                    row[t] = gradient[f, h, t]
            else:
                for p in range(gradient.shape[2]):
                    row[winner[f, h, p]] += gradient[f, h, p]


@kernel
def _forward(
    x: Array, weights: Array, bias: Array, shifts: Array, at: _Layout, out: Array, winner: Array
) -> None:
    groups, filters = weights.shape[:2]
    group, length = x.shape[1] // groups * at.plane, at.plane - at.reach
    padded = np.zeros(groups * group + SLACK, np.float32)
    sums = np.empty((filters, length + SLACK), np.float32)
    for n in range(len(x)):
        _pad(x[n], at, padded)
        for g in range(groups):
            weighted_shifts(padded[g * group :], shifts, weights[g], length, sums)
            for i in range(filters):
                f = g * filters + i
                for h in range(out.shape[2]):
                    row, result, offset = sums[i, h * at.row :], out[n, f, h], bias[f]
                    if at.pool:
                        row_maxima(row, at.pool, at.stride, result, winner[n, f, h])
                        for t in range(len(result)):
                            result[t] += offset
                    else:
                        for t in range(len(result)):
                            result[t] = row[t] + offset


@kernel
def _weight_gradient(
    x: Array, gradient: Array, winner: Array, shifts: Array, at: _Layout, out: Array
) -> None:
    groups, filters = out.shape[:2]
    group, length = x.shape[1] // groups * at.plane, at.plane - at.reach
    padded = np.zeros(groups * group + SLACK, np.float32)
    rows = np.zeros((groups * filters, length + SLACK), np.float32)
    for n in range(len(x)):
        _pad(x[n], at, padded)
        _unpool(gradient[n], winner[n], at, 0, rows)
        for g in range(groups):
            own = rows[g * filters : (g + 1) * filters]
            shifted_products(padded[g * group :], shifts, own, length, out[g])


@kernel
def _input_gradient(
    gradient: Array, winner: Array, transposed: Array, shifts: Array, at: _Layout, out: Array
) -> None:
    groups, channels = transposed.shape[:2]
    filters = gradient.shape[1] // groups
    length = (out.shape[2] - 1) * at.row + out.shape[3]
    rows = np.zeros((groups * filters, at.reach + at.plane + SLACK), np.float32)
    sums = np.empty((channels, length + SLACK), np.float32)
    for n in range(len(out)):
        _unpool(gradient[n], winner[n], at, at.reach, rows)
        for g in range(groups):
            weighted_shifts(rows[g * filters], shifts, transposed[g], length, sums)
            for c in range(channels):
                for h in range(out.shape[2]):
                    row, result = sums[c, h * at.row :], out[n, g * channels + c, h]
                    for t in range(len(result)):
                        result[t] = row[t]


def convolve(
    x: tf.Tensor,
    weights: tf.Tensor,
    bias: tf.Tensor | None = None,
    *,
    same: bool = False,
    pool: tuple[int, int] = (1, 1),
) -> tf.Tensor:
    """Correlate (batch, channels, rows, times), as Keras does, then max-pool along time.

    ``weights`` is (groups, filters in a group, channels in a group, rows, taps).
    ``pool`` is a size and a stride.
    """
    groups, filters, channels, height, taps = weights.shape
    if x.shape[1] != groups * channels:
        raise ValueError(f"Weights of shape {weights.shape} do not fit an input of {x.shape}.")
    rows, row = (x.shape[2] + height - 1, x.shape[3] + taps - 1) if same else x.shape[2:]
    shape = (groups * filters, rows - height + 1, (row - taps + 1 - pool[0]) // pool[1] + 1)
    at = _Layout(
        first=(height - 1) // 2 * row + (taps - 1) // 2 if same else 0,
        row=row,
        plane=rows * row,
        reach=(height - 1) * row + taps - 1,
        pool=0 if pool == (1, 1) else pool[0],
        stride=pool[1],
    )
    within = np.add.outer(np.arange(height) * row, np.arange(taps)).ravel()
    shifts = np.add.outer(np.arange(channels) * at.plane, within).ravel()
    starts = np.arange(filters) * (at.reach + at.plane + SLACK) + at.reach + at.first
    back_shifts = np.subtract.outer(starts, within).ravel()
    few_survive = groups == rows == 1 and pool[0] >= 8 and channels * taps >= 32
    winners = shape if at.pool else (0, 0, 0)
    # Some fifty products cost as much as going through one value.
    size = x.shape[1:].num_elements() + groups * filters * len(shifts) * at.plane // 50

    def forward(x: Array, weights: Array, bias: Array) -> tuple[Array, Array]:
        out, winner = empty((len(x), *shape)), empty((len(x), *winners), np.uint32)
        flat = weights.reshape(groups, filters, -1)
        in_parts(
            lambda n: _forward(x[n], flat, bias, shifts, at, out[n], winner[n]),
            len(x),
            len(x) * size,
        )
        return out, winner

    def to_weights(x: Array, gradient: Array, winner: Array) -> Array:
        def part(n: slice) -> Array:
            out = np.zeros((groups, filters, len(shifts)), np.float32)
            if few_survive:
                sparse.weight_gradient(x[n], gradient[n], winner[n], at.first, out[0])
                return out.reshape(1, filters, taps, 1, channels).swapaxes(2, 4)
            _weight_gradient(x[n], gradient[n], winner[n], shifts, at, out)
            return out.reshape(groups, filters, channels, height, taps)

        return np.sum(in_parts(part, len(x), len(x) * size), axis=0)

    def to_input(x: Array, weights: Array, gradient: Array, winner: Array) -> Array:
        out = empty(x.shape)
        turned = (weights.swapaxes(2, 4) if few_survive else weights.swapaxes(1, 2)).copy()
        turned = turned.reshape(*turned.shape[:2], -1)

        def part(n: slice) -> None:
            if few_survive:
                sparse.input_gradient(turned[0], gradient[n], winner[n], at.first, out[n])
            else:
                _input_gradient(gradient[n], winner[n], turned, back_shifts, at, out[n])

        in_parts(part, len(x), len(x) * size)
        return out

    @tf.custom_gradient
    def apply(x: tf.Tensor, weights: tf.Tensor, bias: tf.Tensor) -> tuple[tf.Tensor, object]:
        y, winner = run(
            forward,
            [x, weights, bias],
            tf.TensorSpec((x.shape[0], *shape)),
            tf.TensorSpec((x.shape[0], *winners), tf.uint32),
        )
        return y, lambda gradient: [
            *run(to_input, [x, weights, gradient, winner], x),
            *run(to_weights, [x, gradient, winner], weights),
            tf.reduce_sum(tf.reduce_sum(gradient, axis=(2, 3)), axis=0),
        ]

    return apply(x, weights, tf.zeros(shape[0]) if bias is None else tf.convert_to_tensor(bias))
