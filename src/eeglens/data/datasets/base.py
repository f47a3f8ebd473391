"""What a data set is: a list of recordings, each with its person and its labels."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

from eeglens.core.errors import UserError, check_choice
from eeglens.data.signals import MICROVOLTS, Annotation, Signal


class Event(NamedTuple):
    """A labelled time, in seconds. Windows fill a duration; without one, there is one window."""

    onset: float
    duration: float | None
    label: str


class Reader:
    """A call that gives a ``Signal``, made only when the cache lacks the result.

    The arguments decide what is cached: paths by their files' content, the rest by value.
    """

    def __init__(self, function: Callable[..., Signal], *args: Any, **keywords: Any) -> None:
        self.function, self.args, self.keywords = function, args, keywords

    def __call__(self) -> Signal:
        return self.function(*self.args, **self.keywords)


@dataclass(frozen=True, eq=False)
class Source:
    """One recording of a data set, not yet read."""

    name: str
    subject: str
    label: str | None  # None if its annotations give the labels
    signal: Path | Signal | Reader
    covariates: Mapping[str, str | float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def reader(self) -> Reader:
        """The call that reads it."""
        from eeglens.data.readers.formats import read_file

        if isinstance(self.signal, Reader):
            return self.signal
        if isinstance(self.signal, Signal):
            return Reader(_given, self.signal)
        return Reader(read_file, Path(self.signal))


def _given(signal: Signal) -> Signal:
    return signal


def data_home() -> Path:
    """Return the folder that holds a folder for each data set."""
    return Path(os.environ.get("EEGLENS_DATA") or "~/eeg-data").expanduser().absolute()


@dataclass(frozen=True, kw_only=True)
class Dataset(ABC):
    """A subclass implements ``sources``; its fields are its config keys."""

    citation: ClassVar[str] = ""
    licence: ClassVar[str] = ""

    #: The name of this choice.
    name: str = "custom"
    #: Where the data are. With null, the folder of this name in EEGLENS_DATA.
    path: Path | None = None
    #: The unit of signals whose file states none.
    unit: Literal["uV", "mV", "V", "nV"] | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            check_choice("dataset.unit", self.unit, MICROVOLTS)

    @abstractmethod
    def sources(self) -> Sequence[Source]:
        """List the recordings, without reading their signals."""

    def survey(self) -> tuple[Sequence[Source], list[str]]:
        """Return the recordings that can be listed, and what is wrong with the others."""
        return self.sources(), []

    def class_order(self) -> Sequence[str]:
        """Return the classes in their order. Any that are not named follow, sorted."""
        return ()

    def label_events(self, source: Source, annotations: Sequence[Annotation]) -> list[Event]:
        """Label a recording that has no label of its own. By default, each annotation is one."""
        return [Event(mark.onset, mark.duration or None, mark.text) for mark in annotations]

    def read(self, source: Source) -> Signal:
        """Return a recording's EEG in microvolts, uncleaned."""
        return source.reader().in_unit(self.unit)

    def describe(self) -> str:
        """Say where the data come from."""
        return str(self.place)

    @property
    def place(self) -> Path:
        """``path``, or the default folder."""
        return Path(self.path) if self.path is not None else data_home() / self.name

    def how_to_get(self) -> str:
        """Say how to come by data that are missing."""
        return "Set dataset.path to the folder that holds them."

    def find(self, pattern: str, example: str) -> list[tuple[Path, Any]]:
        """Return the files below the folder whose names match, with their matches, in order."""
        from eeglens.data.readers.folders import matching

        found = matching(self.place, pattern)
        if not found:
            state = "has no such files" if self.place.is_dir() else "is not a folder"
            raise UserError(
                f'dataset={self.name} needs files like "{example}", but "{self.place}" {state}.'
                f" {self.how_to_get()}"
            )
        return found
