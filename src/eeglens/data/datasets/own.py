"""What the data sets of a user's own files share: naming channels, and labels from events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from eeglens.core.errors import UserError, check_choice
from eeglens.data.datasets.base import Dataset, Event, Source
from eeglens.data.readers.text import folded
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
        """The class of each annotation text, as ``events`` spells it."""
        events = self.events if isinstance(self.events, dict) else {e: e for e in self.events}
        return {str(text): str(label) for text, label in events.items()}

    def _class_for(self, name: str, text: str) -> str | None:
        class_of = self.class_of
        # BrainVision puts a marker's type before its text: Stimulus/S 1.
        for spelt in filter(None, (text, text.partition("/")[2])):
            if spelt in class_of:
                return class_of[spelt]
            alike = [key for key in class_of if folded(key) == folded(spelt)]
            if len({class_of[key] for key in alike}) > 1:
                raise UserError(
                    f'"{name}" has the annotation "{text}", which fits {listed(alike)} of'
                    " dataset.events alike. Add it there as the file spells it."
                )
            if alike:
                return class_of[alike[0]]
        return None

    def label_events(self, source: Source, annotations: Sequence[Annotation]) -> list[Event]:
        texts = dict.fromkeys(mark.text for mark in annotations)
        labels = {text: self._class_for(source.name, text) for text in texts}
        classes, events = self.class_order(), []
        for onset, duration, text in annotations:
            if (label := labels[text]) is None or label not in classes:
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


def merged_notes(spelling: dict[str, str]) -> tuple[str, ...]:
    """Say which spellings of a label count as one class."""
    merged: dict[str, list[str]] = {}
    for spelt, label in sorted(spelling.items()):
        if spelt != label:
            merged.setdefault(label, []).append(f'"{spelt}"')
    return tuple(
        f'The label "{label}" is also spelt {listed(s)}: one class.' for label, s in merged.items()
    )
