"""Trains on each data set, and on all but each, and tests on every one."""

import itertools
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from eeglens.core.errors import UserError
from eeglens.core.tables import write_csv
from eeglens.core.terminal import say
from eeglens.data.prepare import Prepared
from eeglens.evaluation.metrics import Scores, score
from eeglens.evaluation.predictions import split_table
from eeglens.report import matrix_page
from eeglens.report.page import Page, styled
from eeglens.study.artifacts import write_config, write_predictions
from eeglens.study.methods import matrix_methods
from eeglens.study.publish import Outcome, data_tags, publish_page
from eeglens.study.transfer.adaptation import adaptation_warnings
from eeglens.study.transfer.rows import Row, plan_rows, predict_row, prepare_sites
from eeglens.study.transfer.sites import Sites
from eeglens.study.transfer.target import (
    shared_people_warnings,
)
from eeglens.tracking.location import Location
from eeglens.tracking.store import PARENT, Run, Store


def transfer_matrix(sites: Sites) -> Outcome:
    """Carry out the study as one parent run, with a child for each training set."""
    study = sites.first.study
    if study.split.leaks:
        raise UserError(
            f"split={study.split.name} leaks. A transfer study needs a split by person."
        )
    Location.current().check_reachable()
    prepared = prepare_sites(sites)
    rows, notes = plan_rows(study, {name: own.windows for name, own in prepared.items()})
    params = {k: v for k, v in sites.first.flat().items() if not k.startswith("dataset.")}
    params["datasets"] = list(prepared)
    store, experiment, cells = Store(), study.run.experiment, []
    tags = data_tags(next(iter(prepared.values())), leaks=False)
    title = f"{study.model.name} across {', '.join(prepared)}"
    with store.start(experiment, study.run.name or title, "transfer", tags).active() as parent:
        parent.log(params=params)
        for name, own in prepared.items():
            parent.log_dataset(name, own.fingerprint, own.source, "transfer")
        for row in rows:
            say(f"Training on {row.name}")
            child = store.start(
                experiment, f"trained on {row.name}", "row", tags | {PARENT: parent.id}
            )
            with child.active():
                child.log(params=params | {"trained_on": row.name})
                tables = predict_row(study, row)
                scores = {name: score(table) for name, table in tables.items()}
                _log_row(child, row, tables, scores)
            cells += [_cell(row.name, n, tables[n], scores[n]) for n in prepared if n in tables]
        table = pd.DataFrame(cells)
        page = _page(title, sites, prepared, rows[0], table, notes)
        return _publish(parent, sites, table, page)


def _log_row(
    run: Run, row: Row, tables: Mapping[str, pd.DataFrame], scores: Mapping[str, Scores]
) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_predictions(tables[row.name], split_table(row.source, row.folds), folder)
        for number, site in enumerate(row.targets):
            write_csv(tables[site].assign(dataset=site), folder / "transfer" / f"{number}.csv")
            run.log(metrics=scores[site].flat(f"transfer/{site}"))
        run.upload(folder)
    run.log(metrics=scores[row.name].flat("test"))


def _cell(train: str, test: str, predictions: pd.DataFrame, scores: Scores) -> dict[str, object]:
    low, high = scores.intervals.get(scores.headline, (np.nan, np.nan))
    return {
        "train": train,
        "test": test,
        "people": predictions["subject"].nunique(),
        "metric": scores.headline,
        "score": scores.values[scores.headline],
        "ci_low": low,
        "ci_high": high,
    }


def _page(
    title: str,
    sites: Sites,
    prepared: Mapping[str, Prepared],
    first: Row,
    cells: pd.DataFrame,
    missing_rows: Sequence[str],
) -> Page:
    study, source = sites.first.study, first.source
    warnings = [f"{name}: {text}" for name, own in prepared.items() for text in own.warnings]
    warnings += dict.fromkeys(
        text for own in prepared.values() for text in adaptation_warnings(study, own.windows)
    )
    for (_, one), (site, other) in itertools.combinations(prepared.items(), 2):
        warnings += shared_people_warnings(one.windows, other.windows, site)
    notes = [*missing_rows, f"Channels: {' '.join(source.channels)}, at {source.sfreq:g} Hz."]
    notes += [f"{name}: {text}" for name, own in prepared.items() for text in own.notes]
    sets = [(sites.configs[name].study.dataset, own) for name, own in prepared.items()]
    methods = matrix_methods(study, sets, split_table(source, first.folds))
    with styled():
        page = matrix_page.matrix_page(title, cells, warnings, notes)
    return replace(page, sections=[*page.sections, methods])


def _publish(parent: Run, sites: Sites, cells: pd.DataFrame, page: Page) -> Outcome:
    parent.log(
        metrics={f"matrix/{c.train}/{c.test}/{c.metric}": c.score for c in cells.itertuples()}
    )
    datasets = {name: config.tree["dataset"] for name, config in sites.configs.items()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_csv(cells, folder / "matrix.csv")
        write_config(sites.first, folder / "config.yaml")
        text = yaml.safe_dump(datasets, sort_keys=False, allow_unicode=True)
        (folder / "datasets.yaml").write_text(text, encoding="utf-8")
        return publish_page(parent, page, folder)
