"""``eeglens predict``: classifies files with a stored run, and explains each on a page."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeglens.attribution.importance import Importance, importance, join
from eeglens.core.errors import UserError
from eeglens.core.tables import write_csv
from eeglens.core.terminal import track
from eeglens.evaluation.shift import spread_sample
from eeglens.report import wording
from eeglens.report.page import Page, styled, write_page
from eeglens.report.predict_page import recording_section
from eeglens.study.config import load_choice
from eeglens.study.model_folder import StoredModels
from eeglens.study.predict import Classified
from eeglens.study.stored import StoredRun

NO_DEVICE = (
    "eeglens is a research tool and no diagnostic device. Base no decision about a person on it."
)
_EXPLAINED = 24


def predict_files(
    run: StoredRun, files: Sequence[str], folder: Path, csv: Path | None, **options: Any
) -> tuple[pd.DataFrame, Page, list[str]]:
    """Return a row for each file, the page, and why any file could not be classified."""
    predictor, done, errors = run.predictor, [], []
    for file in track(files, "Classifying"):
        try:
            done.append(predictor.classify(file, **options))
        except UserError as error:
            errors.append(str(error))
    if not done:
        raise UserError("\n".join(errors))
    table, stored = pd.DataFrame(one.row() for one in done), predictor.stored
    write_csv(table, csv or folder / "predictions.csv")
    write_csv(pd.concat(one.table.assign(file=one.file) for one in done), folder / "windows.csv")
    with styled():
        sections = [
            recording_section(number, one.row(), one.table, _explained(stored, one))
            for number, one in enumerate(track(done, "Explaining"), 1)
        ]
    warnings = [
        *_about_the_run(run, stored),
        *dict.fromkeys(w for one in done for w in one.warnings),
    ]
    page = Page(f"Predictions of {run.name}", [*_track_record(run), NO_DEVICE], warnings, sections)
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "report.html").write_bytes(write_page(page, Path(scratch)).read_bytes())
    return table, page, errors


def _explained(stored: StoredModels, one: Classified) -> Importance | None:
    explainer = stored.config.study.explainer
    if explainer.name == "permutation":  # it swaps features between classes; a file has one
        explainer = load_choice("explainer", "ablation")
    sample = one.windows.subset(spread_sample(one.windows, _EXPLAINED))
    parts = [explainer.explain(model, sample, seed=0) for model in stored.folds]
    joined = join(parts, [len(sample)] * len(parts))
    return importance(joined, np.tile(sample.subject, len(parts)))


def _track_record(run: StoredRun) -> list[str]:
    for name in ("subject_balanced_accuracy", "balanced_accuracy"):
        if f"test/{name}_ci_low" in run.metrics:
            value, low, high = (
                run.metrics[f"test/{name}{end}"] for end in ("", "_ci_low", "_ci_high")
            )
            return [
                f"On its own data set, run {run.id[:8]} had a {wording.METRICS[name]} of"
                f" {value:.2f} (95% CI {low:.2f} to {high:.2f}). On another lab's it may do far"
                " worse."
            ]
    return []


def _about_the_run(run: StoredRun, stored: StoredModels) -> list[str]:
    warnings = []
    if run.tags["eeglens.leaks"] == "true":
        warnings.append("The run's split leaked, so its score says nothing about new people.")
    if not stored.one_label:
        warnings.append(
            "The run's classes change within a recording, so a file's class is only the one that"
            " prevails. windows.csv has each window's; they are cut in turn, not at events."
        )
    return warnings
