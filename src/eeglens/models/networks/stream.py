"""Batches cut from the recordings as they are needed, all of one size so one graph serves."""

from collections.abc import Iterator

import numpy as np

from eeglens.data.windows import Windows

_SPARE_NOISE = 2**21  # samples


def padded_batches(windows: Windows, size: int) -> Iterator[np.ndarray]:
    """Yield the windows in order; zeros fill the last batch."""
    for batch in windows.batches(size):
        missing = size - len(batch)
        yield np.pad(batch, [(0, missing), (0, 0), (0, 0)]) if missing else batch


class TrainingStream:
    """The training windows, and a noisy copy of each if ``noise`` is above zero."""

    def __init__(
        self, windows: Windows, batch_size: int, noise: float, rng: np.random.Generator
    ) -> None:
        self._windows = windows
        self._rng = rng
        self._count = len(windows) * (2 if noise else 1)
        self._batch_size = min(batch_size, self._count)
        self.steps = -(-self._count // self._batch_size)
        if noise:
            # A copy's noise is its own stretch of one long draw: the same in every epoch, as if
            # the copy were stored, and far cheaper than drawing it again.
            length = _SPARE_NOISE + len(windows.channels) * windows.n_times
            self._noise = np.float32(noise) * rng.standard_normal(length, dtype=np.float32)
            self._noise_start = rng.integers(_SPARE_NOISE, size=len(windows))

    def epoch(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield (windows, labels) in a new order. The first few return to fill the last batch."""
        for index in self._shuffled(self._count, self.steps):
            yield self._take(index), self._windows.label[index % len(self._windows)]

    def sample(self, count: int) -> Iterator[np.ndarray]:
        """Yield batches of about ``count`` windows in all, drawn at random, without noise."""
        steps = -(-min(count, len(self._windows)) // self._batch_size)
        for index in self._shuffled(len(self._windows), steps):
            yield self._take(index)

    def _shuffled(self, count: int, steps: int) -> np.ndarray:
        return np.resize(self._rng.permutation(count), (steps, self._batch_size))

    def _take(self, index: np.ndarray) -> np.ndarray:
        is_copy, original = np.divmod(index, len(self._windows))
        batch = self._windows.take(original)
        for row in np.flatnonzero(is_copy):
            window = batch[row].reshape(-1)
            first = self._noise_start[original[row]]
            window += self._noise[first : first + window.size]
        return batch
