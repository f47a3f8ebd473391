"""Batch norm of (batch, channels, rows, times), and its statistics without the signal itself."""

import numpy as np
from numpy import ndarray as Array

from eeglens.features.compiling import kernel
from eeglens.models.networks.fast.bridge import empty, in_parts, run
from eeglens.models.networks.fast.convolution import convolve
from eeglens.models.networks.fast.kernels import SLACK, shifted_products
from eeglens.models.networks.runtime import keras, tf


@kernel
def _sums(a: Array, b: Array, a_centre: Array, b_centre: Array) -> Array:
    """For each channel, return the sum of a and that of a * b, each less its centre."""
    out = np.zeros((2, a.shape[1]))
    for n, c, h in np.ndindex(a.shape[:3]):
        plain = product = np.float32(0)
        for t in range(a.shape[3]):
            value = a[n, c, h, t] - a_centre[c]
            plain += value
            product += value * (b[n, c, h, t] - b_centre[c])
        out[0, c] += plain
        out[1, c] += product
    return out


@kernel
def _combine(a: Array, b: Array, factors: Array, out: Array) -> None:
    for n, c, h in np.ndindex(a.shape[:3]):
        of_a, of_b, offset = factors[0, c], factors[1, c], factors[2, c]
        for t in range(a.shape[3]):
            out[n, c, h, t] = of_a * a[n, c, h, t] + of_b * b[n, c, h, t] + offset


def _summed(a: Array, b: Array, a_centre: Array, b_centre: Array) -> Array:
    centres = np.array([a_centre, b_centre], np.float32)
    return np.sum(in_parts(lambda n: _sums(a[n], b[n], *centres), len(a), a.size), axis=0)


def _combined(a: Array, b: Array, of_a: Array, of_b: Array, offset: Array) -> Array:
    out, factors = empty(a.shape), np.array([of_a, of_b, offset], np.float32)
    in_parts(lambda n: _combine(a[n], b[n], factors, out[n]), len(a), a.size)
    return out


def _moments(x: Array) -> tuple[Array, Array]:
    # Summing around a rough mean keeps the variance exact under a large offset.
    rough = x[0].mean(axis=(1, 2))
    shift, squares = _summed(x, x, rough, rough) / (x.size / x.shape[1])
    return (rough + shift).astype(np.float32), np.maximum(squares - shift**2, 0).astype(np.float32)


def update_moving(norm: keras.Layer, mean: tf.Tensor, variance: tf.Tensor) -> None:
    """Move a stock layer's averages towards a batch's statistics, as it would itself."""
    for moving, now in ((norm.moving_mean, mean), (norm.moving_variance, variance)):
        moving.assign(moving * norm.momentum + now * (1 - norm.momentum))


def batch_norm(x: tf.Tensor, norm: keras.Layer, training: bool) -> tf.Tensor:
    """Apply the stock layer ``norm`` along the channels."""
    from_batch = training and norm.trainable
    mean, variance = (tf.convert_to_tensor(v) for v in (norm.moving_mean, norm.moving_variance))
    if from_batch:
        mean, variance = run(_moments, [tf.stop_gradient(x)], mean, variance)
        update_moving(norm, mean, variance)

    def forward(x: Array, gamma: Array, beta: Array, mean: Array, scale: Array) -> Array:
        return _combined(x, x, gamma * scale, 0 * gamma, beta - gamma * scale * mean)

    def backward(
        x: Array, gradient: Array, gamma: Array, mean: Array, scale: Array
    ) -> tuple[Array, Array, Array]:
        to_beta, to_gamma = _summed(gradient, x, 0 * mean, mean)
        to_gamma *= scale
        # The part of the gradient that flows through the batch's own mean and variance.
        share = gamma * scale * from_batch / (x.size / x.shape[1])
        of_x = -share * to_gamma * scale
        to_x = _combined(gradient, x, gamma * scale, of_x, -share * to_beta - of_x * mean)
        return to_x, to_gamma.astype(np.float32), to_beta.astype(np.float32)

    @tf.custom_gradient
    def apply(x: tf.Tensor, gamma: tf.Tensor, beta: tf.Tensor) -> tuple[tf.Tensor, object]:
        scale = tf.math.rsqrt(variance + norm.epsilon)
        (y,) = run(forward, [x, gamma, beta, mean, scale], x)
        return y, lambda gradient: run(backward, [x, gradient, gamma, mean, scale], x, gamma, beta)

    return apply(x, tf.convert_to_tensor(norm.gamma), tf.convert_to_tensor(norm.beta))


@kernel
def _lag_sums(rows: Array, lags: int) -> Array:
    times, shifts = rows.shape[1], np.arange(lags)
    padded = np.zeros((1, times + lags + SLACK), np.float32)
    one, out = np.zeros((1, lags), np.float32), np.zeros(lags)
    for n in range(len(rows)):
        for t in range(times):
            padded[0, t] = rows[n, t]
        shifted_products(padded[0], shifts, padded, times, one)
        for lag in range(lags):
            out[lag] += one[0, lag]
            one[0, lag] = 0
    return out


def _autocorrelation(rows: tf.Tensor, lags: int) -> tf.Tensor:
    """Return the sum of ``rows[n, t] * rows[n, t + lag]`` for each lag."""

    def forward(rows: Array) -> Array:
        return np.sum(in_parts(lambda n: _lag_sums(rows[n], lags), len(rows), rows.size), axis=0)

    @tf.custom_gradient
    def apply(rows: tf.Tensor) -> tuple[tf.Tensor, object]:
        def backward(gradient: tf.Tensor) -> tf.Tensor:
            sides = tf.cast(tf.convert_to_tensor(gradient), tf.float32)
            taps = tf.concat([sides[:0:-1], 2 * sides[:1], sides[1:]], 0)
            return convolve(rows[:, None, None], taps[None, None, None, None], same=True)[:, 0, 0]

        return run(forward, [rows], tf.TensorSpec((lags,), tf.float64))[0], backward

    return apply(rows)


def _leading_squares(edge: tf.Tensor, filters: tf.Tensor, count: int) -> tf.Tensor:
    """Return the sum of squares of the first ``count`` outputs of a full convolution."""
    tap = np.subtract.outer(np.arange(count), np.arange(edge.shape[1]))
    weights = tf.gather(filters, np.maximum(tap, 0)) * (tap >= 0)[..., None]
    products = tf.cast(tf.matmul(edge, edge, transpose_a=True), tf.float64)
    return tf.reduce_sum(weights * tf.einsum("ij,ojf->oif", products, weights), axis=(0, 1))


def filtered_moments(rows: tf.Tensor, filters: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Return the mean and variance that each filter's output would have, without filtering.

    ``rows`` is (rows, times), ``filters`` is (taps, filters), and the padding is ``same``. The
    sum of squares of a full convolution is a quadratic form in the autocorrelation; the outputs
    that ``same`` cuts off at each end are then taken away.
    """
    taps, times = filters.shape[0], rows.shape[1]
    before, after = (taps - 1) // 2, taps // 2
    filters, size = tf.cast(filters, tf.float64), tf.cast(tf.size(rows), tf.float64)

    columns = tf.cast(tf.reduce_sum(rows, axis=0), tf.float64)
    running = tf.cumsum(tf.pad(columns, [(before + 1, after)]))
    mean = tf.linalg.matvec(filters, running[times:] - running[:taps], transpose_a=True) / size

    lag = np.abs(np.subtract.outer(np.arange(taps), np.arange(taps)))
    squares = tf.reduce_sum(filters * (tf.gather(_autocorrelation(rows, taps), lag) @ filters), 0)
    if after:
        squares -= _leading_squares(rows[:, :after], filters[::-1], after)
    if before:
        squares -= _leading_squares(rows[:, -before:][:, ::-1], filters, before)
    return tf.cast(mean, tf.float32), tf.cast(tf.maximum(squares / size - mean**2, 0), tf.float32)
