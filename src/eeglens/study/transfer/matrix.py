"""Trains on each data set, and on all but each, and tests on every one."""

import itertools
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from eeglens.core.errors import ImpossibleError, UserError
from eeglens.core.tables import write_csv
from eeglens.core.terminal import say, track
from eeglens.data.prepare import Prepared, prepare
from eeglens.data.windows import Windows
from eeglens.evaluation.metrics import score
from eeglens.evaluation.predictions import prediction_table, split_table
from eeglens.report import matrix_page
from eeglens.report.page import styled
from eeglens.study.artifacts import write_predictions
from eeglens.study.folds import fit_fold
from eeglens.study.publish import Outcome, data_tags, publish_page
from eeglens.study.settings import Study
from eeglens.study.transfer.adaptation import adaptation_warnings, check_adaptation
from eeglens.study.transfer.outside import predict_outside
from eeglens.study.transfer.sites import Sites
from eeglens.study.transfer.target import (
    Layout,
    channels_within,
    check_labels,
    in_classes,
    prepare_like,
    same_label,
    shared_people_warnings,
)
from eeglens.tracking.location import Location
from eeglens.tracking.store import PARENT, Run, Store


def _prepare_sites(sites: Sites) -> dict[str, Prepared]:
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
    layout = replace(
        layout,
        montage=tuple(
            n for n in layout.montage if n in layout.channels or n not in first.windows.channels
        ),
    )
    prepared = {n: prepare_like(study, d, layout, "transfer.match=") for n, d in datasets.items()}
    classes = prepared[next(iter(prepared))].windows.classes
    for label in (label for own in prepared.values() for label in own.windows.classes):
        classes += () if same_label(label, classes) else (label,)
    return {name: in_classes(own, classes, {}) for name, own in prepared.items()}


def pooled(parts: Mapping[str, Windows]) -> Windows:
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


def _training_sets(windows: Mapping[str, Windows]) -> tuple[dict[str, Windows], list[str]]:
    """Return each row's training windows, and why any row is missing."""
    rows = dict(windows)
    for name in windows if len(windows) > 2 else ():
        rows[f"all but {name}"] = pooled({n: part for n, part in windows.items() if n != name})
    classes = next(iter(windows.values())).classes
    lacking = {
        n: [c for i, c in enumerate(classes) if i not in part.label] for n, part in rows.items()
    }
    if all(lacking.values()) or len(classes) < 2:
        raise ImpossibleError(
            f"No training set has two or more classes and all of {', '.join(classes)}. Say which"
            " labels mean the same with transfer.labels.LABEL=CLASS."
        )
    notes = [f'Nothing was trained on {n}, which lacks "{c[0]}".' for n, c in lacking.items() if c]
    return {name: part for name, part in rows.items() if not lacking[name]}, notes


def _row(
    study: Study, name: str, source: Windows, targets: Mapping[str, Windows], run: Run
) -> dict[str, pd.DataFrame]:
    """Train on one set and log it; return its predictions for itself and for each target."""
    folds = study.split.divide(source, study.seed)
    models, own = [], []
    for index, fold in enumerate(track(folds, f"Training on {name}")):
        models.append(fit_fold(study, source, fold, index))
        test = source.subset(fold.test)
        own.append(prediction_table(test, models[-1].predict(test).probabilities, index))
    tables = {
        site: predict_outside(study, models, source, part)[0] for site, part in targets.items()
    }
    at_home = pd.concat(own, ignore_index=True)
    with tempfile.TemporaryDirectory() as folder:
        write_predictions(at_home, split_table(source, folds), Path(folder))
        for number, (site, table) in enumerate(tables.items()):
            write_csv(table.assign(dataset=site), Path(folder) / "transfer" / f"{number}.csv")
            run.log(metrics=score(table).flat(f"transfer/{site}"))
        run.upload(Path(folder))
    run.log(metrics=score(at_home).flat("test"))
    return {name: at_home, **tables}


def _cells(
    row: str, tables: Mapping[str, pd.DataFrame], sites: Sequence[str]
) -> list[dict[str, object]]:
    cells = []
    for site in (site for site in sites if site in tables):
        scores = score(tables[site])
        low, high = scores.intervals.get(scores.headline, (np.nan, np.nan))
        cells.append(
            {"train": row, "test": site, "people": tables[site]["subject"].nunique()}
            | {"metric": scores.headline, "score": scores.values[scores.headline]}
            | {"ci_low": low, "ci_high": high}
        )
    return cells


def transfer_matrix(sites: Sites) -> Outcome:
    """Carry out the study as one parent run, with a child for each training set."""
    study = sites.first.study
    if study.split.leaks:
        raise UserError(
            f"split={study.split.name} leaks. A transfer study needs a split by person."
        )
    Location.current().check_reachable()
    prepared = _prepare_sites(sites)
    windows = {name: own.windows for name, own in prepared.items()}
    _refuse_shared_signals(windows)
    rows, notes = _training_sets(windows)
    for source in rows.values():
        study.model.check(source)
        study.split.divide(source, study.seed)
    check_adaptation(study, next(iter(rows.values())))
    datasets = {name: config.tree["dataset"] for name, config in sites.configs.items()}
    params = {k: v for k, v in sites.first.flat().items() if not k.startswith("dataset.")}
    params["datasets"] = list(datasets)
    store, cells = Store(), []
    tags = data_tags(next(iter(prepared.values())), leaks=False)
    title = f"{study.model.name} across {', '.join(windows)}"
    with store.start(
        study.run.experiment, study.run.name or title, "transfer", tags
    ).active() as parent:
        parent.log(params=params)
        for name, own in prepared.items():
            parent.log_dataset(name, own.fingerprint, own.source, "transfer")
        for name, source in rows.items():
            say(f"Training on {name}")
            targets = {
                n: part
                for n, part in windows.items()
                if name == f"all but {n}" or n != name in windows
            }
            child_tags = tags | {PARENT: parent.id}
            with store.start(
                study.run.experiment, f"trained on {name}", "row", child_tags
            ).active() as child:
                child.log(params=params | {"trained_on": name})
                cells += _cells(name, _row(study, name, source, targets, child), list(windows))
        table = pd.DataFrame(cells)
        parent.log(
            metrics={f"matrix/{c.train}/{c.test}/{c.metric}": c.score for c in table.itertuples()}
        )
        warnings = [f"{name}: {text}" for name, own in prepared.items() for text in own.warnings]
        warnings += dict.fromkeys(
            t for part in windows.values() for t in adaptation_warnings(study, part)
        )
        for (_, one), (site, other) in itertools.combinations(windows.items(), 2):
            warnings += shared_people_warnings(one, other, site)
        notes.append(f"Channels: {' '.join(source.channels)}, at {source.sfreq:g} Hz.")
        notes += [f"{name}: {text}" for name, own in prepared.items() for text in own.notes]
        with styled():
            page = matrix_page.matrix_page(title, table, warnings, notes)
        with tempfile.TemporaryDirectory() as folder:
            write_csv(table, Path(folder) / "matrix.csv")
            text = yaml.safe_dump(datasets, sort_keys=False, allow_unicode=True)
            (Path(folder) / "datasets.yaml").write_text(text, encoding="utf-8")
            (Path(folder) / "config.yaml").write_text(sites.first.as_yaml(), encoding="utf-8")
            return publish_page(parent, page, Path(folder))
