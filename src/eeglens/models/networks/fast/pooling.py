"""Pooling of (batch, channels, rows, times) in tiles that do not overlap."""

import math

import numpy as np
from numpy import ndarray as Array

from eeglens.features.compiling import kernel
from eeglens.models.networks.fast.bridge import empty, in_parts, run
from eeglens.models.networks.runtime import tf


@kernel
def _maxima(x: Array, height: int, width: int, out: Array, winner: Array) -> None:
    for n, c, h in np.ndindex(out.shape[:3]):
        best, at = out[n, c, h], winner[n, c, h]
        for i, k in np.ndindex(height, width):
            row, first = x[n, c, h * height + i], (h * height + i) * x.shape[3]
            for p in range(len(best)):
                value = row[np.uint64(p * width + k)]
                better = (i + k == 0) | (value > best[p])
                best[p] = value if better else best[p]
                at[p] = np.uint32(first + p * width + k) if better else at[p]


@kernel
def _to_winners(gradient: Array, winner: Array, out: Array) -> None:
    for n, c in np.ndindex(gradient.shape[:2]):
        plane = out[n, c]
        plane[:] = 0
        for p in range(gradient.shape[2]):
            plane[winner[n, c, p]] = gradient[n, c, p]


def max_pool(x: tf.Tensor, height: int, width: int) -> tf.Tensor:
    """Return the maximum of each tile of ``height`` rows and ``width`` samples."""
    shape = (x.shape[1], x.shape[2] // height, x.shape[3] // width)

    def forward(x: Array) -> tuple[Array, Array]:
        out, winner = empty((len(x), *shape)), empty((len(x), *shape), np.uint32)
        in_parts(lambda n: _maxima(x[n], height, width, out[n], winner[n]), len(x), x.size)
        return out, winner

    def backward(x: Array, gradient: Array, winner: Array) -> Array:
        out = empty(x.shape)
        _to_winners(*(a.reshape(*x.shape[:2], -1) for a in (gradient, winner, out)))
        return out

    @tf.custom_gradient
    def apply(x: tf.Tensor) -> tuple[tf.Tensor, object]:
        outputs = (tf.TensorSpec((x.shape[0], *shape), kind) for kind in (tf.float32, tf.uint32))
        y, winner = run(forward, [x], *outputs)
        return y, lambda gradient: run(backward, [x, gradient, winner], x)[0]

    return apply(x)


def average_pool(x: tf.Tensor, width: int) -> tf.Tensor:
    """Return the mean of each ``width`` samples."""
    count = x.shape[3] // width
    whole = x if count * width == x.shape[3] else x[..., : count * width]
    # As a matrix product it is several times faster than TensorFlow's mean over a short axis.
    together = math.gcd(8, count * x.shape[1] * x.shape[2]) if width <= 16 else 1
    means = np.repeat(np.eye(together, dtype=np.float32), width, axis=0) / width
    return tf.reshape(tf.reshape(whole, (-1, len(means))) @ means, (-1, *x.shape[1:3], count))


def overall_mean(x: tf.Tensor) -> tf.Tensor:
    """Return the mean of each channel, as (batch, channels, 1, 1)."""
    size = x.shape[2] * x.shape[3]
    return average_pool(tf.reshape(x, (-1, x.shape[1], 1, size)), size)
