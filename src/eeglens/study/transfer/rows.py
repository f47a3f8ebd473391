"""The rows of a transfer matrix: what each trains on, and what its models predict."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from eeglens.core.errors import ImpossibleError, UserError
from eeglens.core.terminal import track
from eeglens.data.prepare import Prepared, prepare
from eeglens.data.windows import Windows
from eeglens.evaluation.splits import Fold
from eeglens.study.folds import cross_validate
from eeglens.study.result import pooled_predictions
from eeglens.study.settings import Study
from eeglens.study.transfer.adaptation import check_adaptation
from eeglens.study.transfer.labels import check_labels, in_classes, same_label
from eeglens.study.transfer.outside import predict_outside
from eeglens.study.transfer.sites import Sites
from eeglens.study.transfer.target import (
    Layout,
    channels_within,
    prepare_like,
)


@dataclass(frozen=True)
class Row:
    """A training set, its folds, and the data sets that have no part in it."""

    name: str
    source: Windows
    folds: Sequence[Fold]
    targets: Mapping[str, Windows]


def prepare_sites(sites: Sites) -> dict[str, Prepared]:
    """Bring every data set to the first one's cleaning, on the channels that all can offer."""
    study = sites.first.study
    datasets = {name: config.study.dataset for name, config in sites.configs.items()}
    check_labels(study, datasets.values())
    first = prepare(study.dataset, study.preprocess, study.channels, study.window)
    layout = Layout.of(first.windows)
    for name, dataset in datasets.items() if study.channels.names is None else ():
        layout = replace(layout, channels=channels_within(study, dataset, layout))
        if not layout.channels:
            raise ImpossibleError(
                f"{name} shares no channel with the data sets before it. Map some with"
                " channels.substitute, or set transfer.match=nearest."
            )
    unshared = set(first.windows.channels) - set(layout.channels)
    layout = replace(layout, montage=tuple(n for n in layout.montage if n not in unshared))
    prepared = {n: prepare_like(study, d, layout) for n, d in datasets.items()}
    classes = prepared[next(iter(prepared))].windows.classes
    for label in (label for own in prepared.values() for label in own.windows.classes):
        classes += () if same_label(label, classes) else (label,)
    _refuse_shared_signals({name: own.windows for name, own in prepared.items()})
    return {name: in_classes(own, classes, {}) for name, own in prepared.items()}


def _pooled(parts: Mapping[str, Windows]) -> Windows:
    """Return several data sets as one, each person and recording named after its data set."""
    recordings = [
        replace(recording, name=f"{site}/{recording.name}", subject=f"{site}/{recording.subject}")
        for site, part in parts.items()
        for recording in part.recordings
    ]
    offsets = np.cumsum([0, *(len(part.recordings) for part in parts.values())])
    return replace(
        next(iter(parts.values())),
        recordings=tuple(recordings),
        recording=np.concatenate(
            [p.recording + o for p, o in zip(parts.values(), offsets, strict=False)]
        ),
        start=np.concatenate([part.start for part in parts.values()]),
        label=np.concatenate([part.label for part in parts.values()]),
    )


def _refuse_shared_signals(windows: Mapping[str, Windows]) -> None:
    first: dict[str, tuple[str, str]] = {}
    for site, recording in ((s, r) for s, part in windows.items() for r in part.recordings):
        other, name = first.setdefault(recording.key, (site, recording.name))
        if other != site:
            raise UserError(
                f'"{name}" of {other} and "{recording.name}" of {site} hold the same signal, so a'
                " model would be tested on what it learned from. Remove one."
            )


def plan_rows(study: Study, sites: Mapping[str, Windows]) -> tuple[list[Row], list[str]]:
    """Return the rows, checked before any training, and why any is missing."""
    trained_on = {name: [name] for name in sites}
    if len(sites) > 2:
        trained_on |= {f"all but {name}": [n for n in sites if n != name] for name in sites}
    classes = next(iter(sites.values())).classes
    rows, notes = [], []
    for name, own in trained_on.items() if len(classes) > 1 else ():
        source = _pooled({n: sites[n] for n in own}) if own[1:] else sites[name]
        if lacking := [label for i, label in enumerate(classes) if i not in source.label]:
            notes.append(f'Nothing was trained on {name}, which lacks "{lacking[0]}".')
            continue
        study.model.check(source)
        targets = {n: windows for n, windows in sites.items() if n not in own}
        rows.append(Row(name, source, study.split.divide(source, study.seed), targets))
    if not rows:
        raise ImpossibleError(
            f"No training set has two or more classes and all of {', '.join(classes)}. Say which"
            " labels mean the same with transfer.labels.LABEL=CLASS."
        )
    check_adaptation(study, rows[0].source)
    return rows, notes


def predict_row(study: Study, row: Row) -> dict[str, pd.DataFrame]:
    """Train a row's folds; return their predictions under its own name, and each target's."""
    with tempfile.TemporaryDirectory() as folder:
        finished = cross_validate(study, row.source, row.folds, Path(folder))
        tested = [fold.tested for fold in track(finished, f"Training on {row.name}")]
    models = [fold.fitted for fold in tested]
    return {row.name: pooled_predictions(tested)} | {
        site: predict_outside(study, models, row.source, windows)[0]
        for site, windows in row.targets.items()
    }
