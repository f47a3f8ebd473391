"""Running kernels from a TensorFlow graph, with a batch's windows shared among threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import numpy as np

from eeglens.core.threads import thread_count
from eeglens.models.networks.runtime import tf

T = TypeVar("T")

_WORTH_A_THREAD = 100_000  # values; handing over fewer costs more than it saves
_ALIGNMENT = 64  # bytes; TensorFlow copies an array that is aligned to less


@cache
def _workers(process: int, count: int) -> ThreadPoolExecutor:
    """The process id is part of the key because threads do not survive a fork."""
    return ThreadPoolExecutor(count, thread_name_prefix="eeglens-network")


def in_parts(work: Callable[[slice], T], count: int, size: int) -> list[T]:
    """Run ``work`` on slices of ``range(count)``, given about ``size`` values to go through."""
    threads = thread_count()
    parts = max(1, min(threads, count, size // _WORTH_A_THREAD))
    first, *rest = (slice(count * i // parts, count * (i + 1) // parts) for i in range(parts))
    others = [_workers(os.getpid(), threads - 1).submit(work, part) for part in rest]
    return [work(first), *(other.result() for other in others)]


def empty(shape: Sequence[int], dtype: type = np.float32) -> np.ndarray:
    """Return an unfilled array that TensorFlow can take over without a copy."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def run(
    function: Callable[..., Any], inputs: Sequence[tf.Tensor], *outputs: tf.Tensor | tf.TensorSpec
) -> list[tf.Tensor]:
    """Call a NumPy function whose results have the types and shapes of ``outputs``.

    The call is declared free of side effects, so a graph drops it if nothing needs its result.
    """

    def on_arrays(*arrays: np.ndarray) -> Any:
        views = [np.ascontiguousarray(array).view() for array in arrays]
        for view in views:
            view.flags.writeable = False  # or numba would compile once for each case
        return function(*views)

    results = tf.numpy_function(on_arrays, inputs, [o.dtype for o in outputs], stateful=False)
    results = tf.nest.flatten(results)
    for result, output in zip(results, outputs, strict=True):
        result.set_shape(output.shape)
    return results
