"""Compiled kernels.

Kernels release the GIL and run on plain threads. Numba's own thread pools are avoided, as some
of them abort a forked worker.
"""

from collections.abc import Callable
from typing import Any

import numba

from eeglens.core.files import cache_folder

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
