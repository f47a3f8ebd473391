"""What the data sets of a user's own files share: naming channels, and labels from events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from eeglens.core.errors import UserError, check_choice
from eeglens.data.datasets.base import Dataset, Event, Source
from eeglens.data.signals import Annotation, listed


@dataclass(frozen=True, kw_only=True)
class OwnFiles(Dataset):
    """Files whose labels are in a table or in their events."""

    #: Take the labels from annotations: a list of the texts that are classes, or a map from
    #: text to class, as {T1: left, T2: right}. Other annotations are ignored.
    events: tuple[str, ...] | dict[str, str] = ()
    #: `onset` cuts one window at each event; `span` fills each event's duration with windows.
    cut: Literal["onset", "span"] = "onset"
    #: Electrode names for signals whose labels are not such, as {Ch1: Fp1}.
    rename: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("dataset.cut", self.cut, ("onset", "span"))

    @property
    def class_of(self) -> dict[str, str]:
        """The class of each annotation text, whatever its case and spaces."""
        events = self.events if isinstance(self.events, dict) else {e: e for e in self.events}
        return {_folded(str(text)): str(label) for text, label in events.items()}

    def label_events(self, source: Source, annotations: Sequence[Annotation]) -> list[Event]:
        class_of, events = self.class_of, []
        for onset, duration, text in annotations:
            # BrainVision puts a marker's type before its text: Stimulus/S 1.
            label = class_of.get(_folded(text)) or class_of.get(_folded(text.partition("/")[2]))
            if label is None:
                continue
            if self.cut == "span" and duration <= 0:
                raise UserError(
                    f'"{source.name}" gives no duration for "{text}" at {onset:g} s, which'
                    " dataset.cut=span needs. Use dataset.cut=onset."
                )
            events.append(Event(onset, duration if self.cut == "span" else None, label))
        return events

    def class_order(self) -> list[str]:
        return sorted(set(self.class_of.values()))


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def merged_notes(spelling: dict[str, str]) -> tuple[str, ...]:
    """Say which spellings of a label count as one class."""
    merged: dict[str, list[str]] = {}
    for spelt, label in sorted(spelling.items()):
        if spelt != label:
            merged.setdefault(label, []).append(f'"{spelt}"')
    return tuple(
        f'The label "{label}" is also spelt {listed(s)}: one class.' for label, s in merged.items()
    )
