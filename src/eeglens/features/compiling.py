"""Compiled kernels, and the threads that run them.

Kernels release the GIL and run on plain threads. Numba's own thread pools are avoided, as some
of them abort a forked worker.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from eeglens.core.files import cache_folder
from eeglens.core.threads import thread_count

T = TypeVar("T")
R = TypeVar("R")

# Reordering sums lets them use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile ``function`` on first use, and keep the machine code on disk."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        # Neither the install nor the home folder can be written to.
        numba.config.CACHE_DIR = str(cache_folder("numba"))
        return numba.njit(cache=True, **_OPTIONS)(function)


def in_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Yield ``function(item)`` for each item, in order, working on all usable cores."""
    workers = min(thread_count(), len(items))
    if workers < 2:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(workers)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


def chunks(length: int, size: int) -> list[slice]:
    """Cut ``range(length)`` into slices of at most ``size``, and at least one."""
    size = max(1, size)
    return [slice(first, first + size) for first in range(0, length, size)]
