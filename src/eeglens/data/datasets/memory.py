"""Recordings that are handed over in Python."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from eeglens.data.datasets.base import Dataset, Source


@dataclass(frozen=True, kw_only=True)
class InMemory(Dataset):
    """A data set of the given recordings."""

    #: The name of this choice.
    name: str = "memory"
    #: The recordings.
    recordings: Sequence[Source]

    def sources(self) -> Sequence[Source]:
        return self.recordings

    def describe(self) -> str:
        return "recordings given in Python"
