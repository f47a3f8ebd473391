"""Trains and tests a study's model, fold by fold."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from eeglens.analysis.base import TestedFold
from eeglens.core.errors import ImpossibleError
from eeglens.core.files import atomic
from eeglens.core.terminal import say
from eeglens.data.prepare import Prepared, prepare
from eeglens.data.windows import Windows
from eeglens.evaluation.predictions import prediction_table
from eeglens.evaluation.splits import Fold
from eeglens.models.base import Fitted
from eeglens.study.settings import Study


@dataclass(frozen=True)
class FinishedFold:
    """A tested fold, with its predictions for the validation people."""

    tested: TestedFold
    validation: pd.DataFrame
    #: How long fitting took; None for a model that an earlier try had finished.
    fit_seconds: float | None


def prepare_study(study: Study) -> Prepared:
    """Read, clean and cut the data, and refuse windows that the model or an analysis cannot use."""
    prepared = prepare(study.dataset, study.preprocess, study.channels, study.window)
    if len(classes := prepared.windows.classes) < 2:
        raise ImpossibleError(
            f'All windows of "{prepared.source}" have the label "{classes[0]}", and a model needs'
            " at least two classes to tell apart. Add recordings of another class."
            + "".join(f" {remark}" for remark in (*prepared.notes, *prepared.warnings))
        )
    study.model.check(prepared.windows)
    study.explainer.check_windows(prepared.windows)
    for name in study.analyses:
        study.analysis[name].check_windows(prepared.windows)
        study.analysis[name].check_model(study.model, prepared.windows)
    return prepared


def fold_folder(models: Path, index: int) -> Path:
    """Return where a fold's model is stored."""
    return models / f"fold-{index}"


def fit_fold(study: Study, windows: Windows, fold: Fold, index: int) -> Fitted:
    """Train one fold's model. It is never given the fold's test windows."""
    return study.model.fit(
        windows.subset(fold.train),
        windows.subset(fold.val),
        recipe=study.train,
        selector=study.selector,
        seed=(study.seed * 1009 + index) % 2**31,
    )


def cross_validate(
    study: Study, windows: Windows, folds: Sequence[Fold], models: Path
) -> Iterator[FinishedFold]:
    """Yield each fold in turn, storing its model in ``models`` or reusing one that is there."""
    for index, fold in enumerate(folds):
        folder, seconds = fold_folder(models, index), None
        if folder.is_dir():
            say(f"Fold {index} was finished by a run that was cut short; reusing its model.")
            fitted = study.model.load(folder)
        else:
            began = time.perf_counter()
            fitted = fit_fold(study, windows, fold, index)
            seconds = time.perf_counter() - began
            with atomic(folder) as partial:
                partial.mkdir()
                fitted.save(partial)
        val, test = windows.subset(fold.val), windows.subset(fold.test)
        validation = prediction_table(val, fitted.predict(val).probabilities, index)
        yield FinishedFold(TestedFold(fitted, test, fitted.predict(test)), validation, seconds)
