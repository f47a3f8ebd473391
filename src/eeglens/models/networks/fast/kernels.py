"""The compiled inner loops. They release the GIL and check no index: their callers size all arrays.

A convolution of any rank is a weighted sum of shifted copies of one flat array, so two loops,
``weighted_shifts`` and ``shifted_products``, serve every forward and backward pass.
"""

import numpy as np
from numpy import ndarray as Array

from eeglens.features.compiling import kernel
from eeglens.models.networks.fast.lanes import add_product, load, store, total, zeros

#: The kernels work in whole stretches of this many values, so arrays need this much to spare.
SLACK = 64
_LANES = 16  # five sums of this width fill most of AVX2's registers
_CACHED = 1024  # samples of each row that are reused while in the first-level cache


@kernel
def weighted_shifts(x: Array, shifts: Array, weights: Array, length: int, out: Array) -> None:
    """Set ``out[f, t]`` to the sum over j of ``weights[f, j] * x[shifts[j] + t]``."""
    filters, row = len(weights), out.shape[1]
    in_fives = filters - filters % 5
    for f in range(0, in_fives, 5):
        for t in range(0, length, _LANES):
            a = b = c = d = e = zeros(_LANES)
            for j in range(len(shifts)):
                signal = load(x, shifts[j] + t, _LANES)
                a = add_product(a, weights[f, j], signal)
                b = add_product(b, weights[f + 1, j], signal)
                c = add_product(c, weights[f + 2, j], signal)
                d = add_product(d, weights[f + 3, j], signal)
                e = add_product(e, weights[f + 4, j], signal)
            for i, sums in enumerate((a, b, c, d, e)):
                store(out, (f + i) * row + t, sums)
    for f in range(in_fives, filters):
        for t in range(0, length, SLACK):
            wide = zeros(SLACK)
            for j in range(len(shifts)):
                wide = add_product(wide, weights[f, j], load(x, shifts[j] + t, SLACK))
            store(out, f * row + t, wide)


@kernel
def shifted_products(x: Array, shifts: Array, rows: Array, length: int, out: Array) -> None:
    """Add to ``out[f, j]`` the sum over t of ``rows[f, t] * x[shifts[j] + t]``.

    ``rows`` must be zero from ``length`` on.
    """
    last, row = len(shifts) - 1, rows.shape[1]
    for start in range(0, length, _CACHED):
        for j in range(0, last + 1, 5):
            p, q, r = shifts[j], shifts[min(j + 1, last)], shifts[min(j + 2, last)]
            s, u = shifts[min(j + 3, last)], shifts[min(j + 4, last)]
            for f in range(len(rows)):
                a = b = c = d = e = zeros(_LANES)
                for t in range(start, min(start + _CACHED, length), _LANES):
                    factor = load(rows, f * row + t, _LANES)
                    a = add_product(a, factor, load(x, p + t, _LANES))
                    b = add_product(b, factor, load(x, q + t, _LANES))
                    c = add_product(c, factor, load(x, r + t, _LANES))
                    d = add_product(d, factor, load(x, s + t, _LANES))
                    e = add_product(e, factor, load(x, u + t, _LANES))
                sums = (total(a), total(b), total(c), total(d), total(e))
                for i in range(min(5, last + 1 - j)):
                    out[f, j + i] += sums[i]


@kernel
def row_maxima(row: Array, size: int, stride: int, out: Array, winner: Array) -> None:
    """Max-pool one row. Of equal values the first wins, as in Keras."""
    if size == 2 and stride == 2:
        for p in range(len(out)):
            a, b = row[2 * p], row[2 * p + 1]
            out[p], winner[p] = (b if b > a else a), 2 * p + (b > a)
        return
    for p in range(len(out)):
        at = np.uint64(p * stride)
        best = row[at]
        for i in range(1, size):
            t = np.uint64(p * stride + i)
            better = row[t] > best
            best, at = (row[t] if better else best), (t if better else at)
        out[p], winner[p] = best, at
