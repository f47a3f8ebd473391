"""The linear maps of layers, as functions of any kernel: a rule may split a kernel by sign."""

from __future__ import annotations

from dataclasses import dataclass

from eeglens.attribution.graph import Tensor
from eeglens.models.networks.runtime import keras, tf


def dense(x: Tensor, kernel: Tensor) -> Tensor:
    """Mix the last axis."""
    return tf.matmul(x, kernel)


def diagonal(x: Tensor, kernel: Tensor) -> Tensor:
    """Give each value a factor of its own."""
    return x * kernel


@dataclass(frozen=True)
class Convolution:
    """A convolution over one to three axes, with Keras's layout of the kernel."""

    strides: tuple[int, ...]
    dilation: tuple[int, ...]
    padding: str
    channels_first: bool
    depthwise: bool

    def __call__(self, x: Tensor, kernel: Tensor) -> Tensor:
        if self.channels_first:
            x = keras.ops.moveaxis(x, 1, -1)
        convolve = keras.ops.depthwise_conv if self.depthwise else keras.ops.conv
        y = convolve(x, kernel, self.strides, self.padding, "channels_last", self.dilation)
        return keras.ops.moveaxis(y, -1, 1) if self.channels_first else y
