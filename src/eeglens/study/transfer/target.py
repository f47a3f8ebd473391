"""Cleans and cuts other recordings as a model's training data were."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eeglens.core.errors import ImpossibleError, UserError, check_choice
from eeglens.data.channel_sets import ChannelSet
from eeglens.data.channels import on_scalp, standard_name
from eeglens.data.datasets.base import Dataset
from eeglens.data.matching import FARTHEST_METRES, Matched
from eeglens.data.prepare import Prepared, prepare
from eeglens.data.signals import listed
from eeglens.data.windows import Windows
from eeglens.study.settings import Study

_SYNONYMS = (
    {"healthy", "control", "controls", "hc", "h", "ctl"},
    {"depressed", "depression", "mdd"},
    {"w", "wake"},
    {"rem", "r"},
)


@dataclass(frozen=True)
class Layout:
    """The windows that a model takes. ``montage`` is what its recordings had when cleaned."""

    classes: tuple[str, ...]
    channels: tuple[str, ...]
    montage: tuple[str, ...]
    sfreq: float
    n_times: int

    @classmethod
    def of(cls, windows: Windows) -> "Layout":
        """Return the layout of training windows."""
        first, *others = (recording.channels for recording in windows.recordings)
        montage = tuple(name for name in first if all(name in other for other in others))
        return cls(windows.classes, windows.channels, montage, windows.sfreq, windows.n_times)


def on_montage(study: Study, dataset: Dataset, montage: Sequence[str]) -> Matched:
    """Return ``dataset`` with those channels of ``montage`` that it has or can be given."""
    return Matched(
        name=dataset.name,
        original=dataset,
        montage=tuple(montage),
        method=study.transfer.match,
        substitute=study.channels.substitute,
        labels=study.transfer.labels,
    )


def channels_within(study: Study, dataset: Dataset, layout: Layout) -> tuple[str, ...]:
    """Return those of the layout's channels that every recording of ``dataset`` can offer."""
    matched = on_montage(study, dataset, _needed(study, layout))
    cleaning = replace(study.preprocess, sfreq=layout.sfreq)
    offered = prepare(matched, cleaning, ChannelSet(), study.window).windows.channels
    return tuple(name for name in layout.channels if name in offered)


def _needed(study: Study, layout: Layout) -> list[str]:
    """Return the channels that have a say in the model's, once cleaned."""
    cleaning = study.preprocess
    if cleaning.mixes_channels or cleaning.bad_channels == "interpolate":
        return list(layout.montage)
    wanted = {*layout.channels, *map(standard_name, cleaning.reference or ())}
    return [name for name in layout.montage if name in wanted]


def prepare_like(study: Study, dataset: Dataset, layout: Layout, match_key: str) -> Prepared:
    """Return windows of ``dataset`` in ``layout``, still under their own labels.

    ``match_key`` is how the user sets ``transfer.match`` here.
    """
    matched = on_montage(study, dataset, _needed(study, layout))
    cleaning = replace(study.preprocess, sfreq=layout.sfreq)
    try:
        channels = ChannelSet(name="custom", names=layout.channels)
        prepared = prepare(matched, cleaning, channels, study.window)
    except ImpossibleError as error:
        if "lacks" not in str(error):
            raise
        advice = (
            f"Or take the nearest electrode with {match_key}nearest, or {match_key}interpolate."
            if study.transfer.match == "name"
            else f"It has too few electrodes within {100 * FARTHEST_METRES:g} cm to stand in."
        )
        raise ImpossibleError(f"{error} {advice}") from error
    warnings = list(prepared.warnings)
    has = Layout.of(prepared.windows).montage
    if cleaning.mixes_channels and (lacks := [n for n in on_scalp(layout.montage) if n not in has]):
        warnings.append(
            f"Cleaning mixed {' '.join(lacks)} into the training channels (by reference, scale or"
            f" ICA), and {dataset.name} lacks those, so the two were not cleaned quite alike."
        )
    rates = {facts.sfreq for facts in prepared.recordings} - {layout.sfreq}
    notes = [f"Resampled from {rate:g} to {layout.sfreq:g} Hz." for rate in sorted(rates)]
    return replace(prepared, warnings=tuple(warnings), notes=(*notes, *prepared.notes))


def same_label(label: str, classes: Sequence[str]) -> str | None:
    """Return the one class that ``label`` is another spelling of, if there is just one."""
    if label in classes:
        return label
    folded = label.strip().casefold()
    alike = next((group for group in _SYNONYMS if folded in group), {folded})
    found = [name for name in classes if name.strip().casefold() in alike]
    return found[0] if len(found) == 1 else None


def in_classes(
    prepared: Prepared, classes: tuple[str, ...], asked: Mapping[str, object]
) -> Prepared:
    """Return ``prepared`` with its labels as positions in ``classes``, noting each renaming."""
    windows = prepared.windows
    meant = {label: same_label(label, classes) for label in windows.classes}
    for label in (label for label, name in meant.items() if name is None):
        raise UserError(
            f'"{prepared.source}" has the label "{label}", which is none of the classes learned'
            f" ({', '.join(classes)}). Say which it means with transfer.labels.{label}=CLASS, or"
            f" leave it out with transfer.labels.{label}=null."
        )
    renamed = {**asked, **{label: name for label, name in meant.items() if label != name}}
    notes = [
        f'Its label "{label}" counts as "{name}".' if name else f'Its label "{label}" is left out.'
        for label, name in renamed.items()
    ]
    positions = np.array([classes.index(str(name)) for name in meant.values()])
    relabelled = replace(windows, classes=classes, label=positions[windows.label])
    return replace(prepared, windows=relabelled, notes=(*notes, *prepared.notes))


def check_labels(study: Study, datasets: Iterable[Dataset]) -> None:
    """Refuse a key of ``transfer.labels`` that is no label, where the labels can be listed."""
    known: set[str] = set()
    for dataset in datasets if study.transfer.labels else ():
        labels = [source.label for source in dataset.sources()]
        if None in labels and not dataset.class_order():
            return
        known |= {*dataset.class_order(), *(str(label) for label in labels if label is not None)}
    for label in study.transfer.labels:
        check_choice("transfer.labels", label, sorted(known))


def shared_people_warnings(source: Windows, target: Windows, name: str) -> list[str]:
    """Warn of ids that both sides have, since nothing else can show that they are one person."""
    shared = sorted(set(source.subject) & set(target.subject))
    if not shared:
        return []
    return [
        f"{len(shared)} people of {name} have the ids of training people ({listed(shared, 3)}). If"
        " they are the same people, the models know them, and the transfer score leaks."
    ]


def prepare_target(study: Study, dataset: Dataset, layout: Layout) -> Prepared:
    """Return labelled windows of ``dataset`` that a model of this layout can be tested on."""
    check_labels(study, [dataset])
    prepared = prepare_like(study, dataset, layout, "transfer.match=")
    return in_classes(prepared, layout.classes, study.transfer.labels)
