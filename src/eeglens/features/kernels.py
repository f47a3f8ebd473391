"""The features of the time domain, compiled. Each function takes finite signals as rows."""

import math
from functools import lru_cache

import numpy as np

from eeglens.features.compiling import kernel

# On a standardised signal, a sum of squares below this is rounding error.
_TINY = 1e-20
_HIGUCHI_LAGS = 10
# Scans are padded to whole blocks of this size, so that they never leave the vector loop.
_BLOCK = 32


def time_features(signals: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Return the features by name, and the signals standardised (all zero where constant)."""
    n_times = signals.shape[1]
    z = np.array(signals, np.float64, order="C")
    mean, variance, skewness, kurtosis = _standardise(z)
    mobility, complexity, katz = _differences(z)
    walk = np.zeros((len(z), n_times + 1))
    np.cumsum(z, axis=1, out=walk[:, 1:])

    lags = np.arange(1, min(_HIGUCHI_LAGS, n_times // 2) + 1)
    boxes = _dfa_boxes(n_times)
    spans, expected = _hurst_spans(n_times)
    # Narrow ranks fit more comparisons into one instruction.
    rank_type = np.uint16 if n_times + _BLOCK < 2**16 else np.uint32
    order = np.argsort(signals, axis=1).astype(rank_type)
    features = {
        "mean": mean,
        "variance": variance,
        "skewness": skewness,
        "kurtosis": kurtosis,
        "energy": n_times * (variance + mean**2),
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
        "sample_entropy": np.where(variance > 0, _sample_entropy(z, order), 0.0),
        "hurst": 0.5 + _log_slope(spans, _rescaled_ranges(z, walk, spans) / expected, 0.0),
        "higuchi_fd": _log_slope(1 / lags, _curve_lengths(z, len(lags)), 1.0),
        "katz_fd": katz,
        "dfa": _log_slope(boxes, _fluctuations(walk, boxes), 0.0),
    }
    return features, z


def _log_slope(x: np.ndarray, y: np.ndarray, undefined: float) -> np.ndarray:
    """Fit log y on log x for each row, over its positive y; ``undefined`` without two of them."""
    used = y > 0
    count = used.sum(axis=1)
    log_x = np.log(x) * used
    log_x = (log_x - (log_x.sum(axis=1) / np.maximum(count, 1))[:, None]) * used
    rise = (log_x * np.log(np.where(used, y, 1.0))).sum(axis=1)
    return np.divide(rise, (log_x**2).sum(axis=1), out=np.full(len(y), undefined), where=count > 1)


@lru_cache
def _dfa_boxes(n_times: int) -> np.ndarray:
    steps = math.floor(math.log(0.1 * n_times / 4) / math.log(1.2)) + 1
    return np.unique(np.floor(4 * 1.2 ** np.arange(max(steps, 0))).astype(np.int64))


@lru_cache
def _hurst_spans(n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Return box sizes around the root of the length, and white noise's R/S for each."""
    spans = np.unique(np.rint(n_times ** (3 / 8 + np.arange(15) / 60)).astype(np.int64))
    spans = spans[spans > 2]
    expected = [
        (1 - 0.5 / n)
        * math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2))
        * sum(math.sqrt((n - i) / i / math.pi) for i in range(1, n))
        for n in spans.tolist()
    ]
    return spans, np.array(expected)


@kernel
def _standardise(signals: np.ndarray) -> np.ndarray:
    """Standardise each row in place; return its mean, variance, skewness and excess kurtosis."""
    rows, n = signals.shape
    out = np.zeros((4, rows))
    for row in range(rows):
        x = signals[row]
        # Measured from the first sample, a constant is exactly zero.
        origin = x[0]
        for i in range(n):
            x[i] -= origin
        mean = 0.0
        for i in range(n):
            mean += x[i]
        mean /= n
        variance = 0.0
        for i in range(n):
            variance += (x[i] - mean) ** 2
        variance /= n
        out[0, row], out[1, row] = origin + mean, variance
        if variance > 0:
            scale = 1 / math.sqrt(variance)
            third = fourth = 0.0
            for i in range(n):
                x[i] = z = (x[i] - mean) * scale
                third += z * z * z
                fourth += z * z * z * z
            out[2, row], out[3, row] = third / n, fourth / n - 3
    return out


@kernel
def _differences(signals: np.ndarray) -> np.ndarray:
    """Return Hjorth's mobility and complexity, and Katz's dimension."""
    rows, n = signals.shape
    out = np.zeros((3, rows))
    for row in range(rows):
        out[2, row] = 1.0
        if n < 3:
            continue
        z = signals[row]
        mean_step = (z[n - 1] - z[0]) / (n - 1)
        mean_bend = (z[n - 1] - z[n - 2] - z[1] + z[0]) / (n - 2)
        steps = bends = length = reach = 0.0
        for i in range(n - 1):
            steps += (z[i + 1] - z[i] - mean_step) ** 2
            length += abs(z[i + 1] - z[i])
        for i in range(n - 2):
            bends += (z[i + 2] - 2 * z[i + 1] + z[i] - mean_bend) ** 2
        for i in range(n):
            reach = max(reach, abs(z[i] - z[0]))
        if steps > _TINY:
            out[0, row] = math.sqrt(steps / (n - 1))
            out[1, row] = math.sqrt(bends / (n - 2)) / (steps / (n - 1))
        if length > 0:
            extent = math.log(reach * (n - 1) / length)
            if abs(extent) > 1e-9:
                out[2, row] = math.log(n - 1) / extent
    return out


@kernel
def _curve_lengths(signals: np.ndarray, lags: int) -> np.ndarray:
    """Return Higuchi's mean curve length at each lag."""
    rows, n = signals.shape
    out = np.zeros((rows, lags))
    weight = np.empty(n)
    for lag in range(1, lags + 1):
        # Each step belongs to one offset's curve, so a weighted sum covers all offsets at once.
        for offset in range(lag):
            share = (n - 1) / ((n - offset - 1) // lag) / lag**3
            for i in range(offset, n, lag):
                weight[i] = share
        for row in range(rows):
            z, later = signals[row], signals[row, lag:]
            length = 0.0
            for i in range(n - lag):
                length += weight[i] * abs(later[i] - z[i])
            out[row, lag - 1] = length
    return out


@kernel
def _fluctuations(walks: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """Return the RMS of each walk about a straight line in each box, for each box size."""
    out = np.zeros((len(walks), len(boxes)))
    time = np.empty(walks.shape[1])
    for which, size in enumerate(boxes):
        count = (walks.shape[1] - 1) // size
        for i in range(size):
            time[i] = (i - (size - 1) / 2) / math.sqrt(size * (size * size - 1) / 12)
        per_sample = 1 / size
        for row in range(len(walks)):
            residual = whole = 0.0
            for box in range(count):
                walk = walks[row, 1 + box * size :]
                level = trend = squares = 0.0
                for i in range(size):
                    y = walk[i] - walk[0]
                    level += y
                    trend += y * time[i]
                    squares += y * y
                residual += squares - level * level * per_sample - trend * trend
                whole += squares
            if residual > 1e-13 * whole:
                out[row, which] = math.sqrt(residual / (count * size))
    return out


@kernel
def _rescaled_ranges(signals: np.ndarray, walks: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return the mean R/S over the boxes that are not flat, for each box size."""
    out = np.zeros((len(signals), len(spans)))
    for row in range(len(signals)):
        for which, size in enumerate(spans):
            total, used = 0.0, 0
            for box in range(signals.shape[1] // size):
                z, walk = signals[row, box * size :], walks[row, box * size :]
                mean = (walk[size] - walk[0]) / size
                squares = 0.0
                for i in range(size):
                    squares += (z[i] - mean) ** 2
                low = high = walk[0]
                for i in range(size):
                    deviation = walk[i] - i * mean
                    low, high = min(low, deviation), max(high, deviation)
                if squares > _TINY:
                    total += (high - low) / math.sqrt(squares / (size - 1))
                    used += 1
            out[row, which] = total / max(used, 1)
    return out


@kernel
def _sample_entropy(signals: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Return the sample entropy of standardised rows, given the order that sorts each.

    In sorted order the samples within the tolerance of one sample form a run of ranks. A
    template is therefore compared only with those whose first sample lies in its run, and the
    other two comparisons are exact tests on small integers.
    """
    rows, n = signals.shape
    out = np.zeros(rows)
    if n < 4:
        return out
    small = orders.dtype.type
    ranked = np.empty(n)
    rank, low, width = np.empty(n, small), np.empty(n, small), np.empty(n, small)
    second, third = np.zeros(n + _BLOCK, small), np.zeros(n + _BLOCK, small)
    places = np.empty(n + _BLOCK, small)
    for i in range(n + _BLOCK):
        places[i] = i
    for row in range(rows):
        z, order = signals[row], orders[row]
        for i in range(n):
            ranked[i], rank[order[i]] = z[order[i]], i
        first = last = 0
        for i in range(n):
            while ranked[i] - ranked[first] >= 0.2:
                first += 1
            while last < n and ranked[last] - ranked[i] < 0.2:
                last += 1
            low[i], width[i] = first, last - first
            # The last two samples start no template; rank n lies in nobody's run.
            starts = order[i] < n - 2
            second[i] = rank[order[i] + 1] if starts else n
            third[i] = rank[order[i] + 2] if starts else n

        pairs = triples = np.int64(0)
        for i in range(n):
            if second[i] == n:
                continue
            low2, width2 = low[second[i]], width[second[i]]
            low3, width3 = low[third[i]], width[third[i]]
            end = small(low[i] + width[i])
            two = three = small(0)
            for step in range((np.int64(end) - i + _BLOCK - 2) // _BLOCK * _BLOCK):
                # Unsigned, an index needs no check for being negative, and a rank below the
                # run wraps round to above its width.
                j = np.uint64(i + 1 + step)
                near = (places[j] < end) & (small(second[j] - low2) < width2)
                two = small(two + small(near))
                three = small(three + small(near & (small(third[j] - low3) < width3)))
            pairs += np.int64(two)
            triples += np.int64(three)
        out[row] = math.log(pairs / triples) if triples else math.log((n - 2) * (n - 3) / 2)
    return out
