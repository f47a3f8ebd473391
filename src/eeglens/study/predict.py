"""Applies a run's models to new recordings."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eeglens.core.errors import UserError
from eeglens.data.datasets.base import Reader, Source
from eeglens.data.datasets.memory import InMemory
from eeglens.data.readers.formats import read_file
from eeglens.data.windows import Windows
from eeglens.evaluation.novelty import Novelty, novelty, profiles
from eeglens.evaluation.predictions import prediction_table, probability_columns
from eeglens.models.averaging import predict_with_all
from eeglens.study.model_folder import StoredModels
from eeglens.study.transfer.settings import Transfer
from eeglens.study.transfer.target import prepare_like


@dataclass(frozen=True)
class Classified:
    """One recording. Its windows carry the labels that were predicted for them."""

    file: str
    windows: Windows
    table: pd.DataFrame  # a row for each window
    novelty: Novelty
    warnings: list[str]

    def row(self) -> dict[str, object]:
        """Return its class, with the mean over its windows of each probability."""
        means = self.table.drop(columns=["start_seconds", "predicted"]).mean()
        best = int(np.argmax(means[probability_columns(self.windows.classes)]))
        decided = {"file": self.file, "predicted": self.windows.classes[best], **means}
        return decided | {"windows": len(self.windows), "unlike_training": self.novelty.unlike}


@dataclass(frozen=True)
class Predictor:
    """The mean of a run's fold models, behind the run's own cleaning."""

    stored: StoredModels

    def _table(self, windows: Windows) -> pd.DataFrame:
        prediction = predict_with_all(self.stored.folds, windows)
        table = prediction_table(windows, prediction.probabilities, 0).assign(**prediction.columns)
        return table.drop(columns=["fold", "subject", "recording", "label"])

    def classify(
        self,
        file: str | os.PathLike[str],
        *,
        match: Any = None,
        unit: Any = None,
        sfreq: float | None = None,
    ) -> Classified:
        """Clean, cut and classify one file. ``match`` is as ``transfer.match``."""
        study, layout, path = self.stored.config.study, self.stored.layout, Path(file)
        adapted = study.transfer.adapt != "none"
        study = replace(
            study,
            window=replace(study.window, offset=0.0),
            transfer=Transfer(match=match or study.transfer.match),
        )
        source = Source(path.name, path.stem, "unknown", Reader(read_file, path, sfreq=sfreq))
        dataset = InMemory(name=path.name, recordings=(source,), unit=unit)
        prepared = prepare_like(study, dataset, layout, "--match ")
        windows = replace(prepared.windows, classes=layout.classes)
        table = self._table(windows)
        windows = replace(windows, label=pd.Index(layout.classes).get_indexer(table["predicted"]))
        found = novelty(profiles(windows)[0], self.stored.profiles)
        warnings = list(prepared.warnings)
        if adapted:
            warnings.append("The run's transfer.adapt is not applied to single recordings.")
        if found.unlike:
            warnings.append(
                f'"{path.name}" is less like the {len(self.stored.profiles)} training people than'
                f" any of them is like the others: its {found.band} power at {found.channel} is"
                f" {found.ratio:.2g} times their median. Do not rely on its class; check its unit,"
                " reference and artifacts."
            )
        return Classified(os.fspath(file), windows, table, found, warnings)

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Classify files (paths, or a table with a column ``file``), or else an array of windows.

        An array, of shape (windows, channels, times), must already be cleaned as the run's were.
        """
        if isinstance(model_input, np.ndarray) and model_input.dtype.kind in "fi":
            return self._table(self._windows(model_input)).drop(columns="start_seconds")
        files: Iterable[Any] = model_input
        if isinstance(model_input, pd.DataFrame):
            files = model_input["file"]
        elif isinstance(model_input, str | os.PathLike):
            files = [model_input]
        return pd.DataFrame(self.classify(file).row() for file in files)

    def _windows(self, array: np.ndarray) -> Windows:
        layout = self.stored.layout
        shape = (len(layout.channels), layout.n_times)
        if array.shape[1:] != shape or not len(array) or not np.isfinite(array).all():
            raise UserError(
                f"This model takes finite windows of shape (windows, {shape[0]}, {shape[1]}), with"
                f" {' '.join(layout.channels)} at {layout.sfreq:g} Hz, and got {array.shape}."
            )
        nobody = np.zeros(len(array), int)
        windows = Windows.from_arrays(array, nobody, nobody, layout.sfreq, layout.channels)
        uncached = tuple(replace(recording, key="") for recording in windows.recordings)
        zscore = self.stored.config.study.window.zscore
        return replace(windows, recordings=uncached, classes=layout.classes, zscore=zscore)
