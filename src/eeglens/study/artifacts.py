"""Writes a run's tables and arrays."""

import json
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from eeglens.core.formats import FORMAT_VERSION
from eeglens.core.tables import write_csv
from eeglens.evaluation.audit.base import Check
from eeglens.evaluation.metrics import subject_table
from eeglens.study.config import Config
from eeglens.study.result import Result

_DESCRIBE_A_WINDOW = ("fold", "subject", "recording", "start_seconds", "label", "predicted")


def write_config(config: Config, path: Path) -> None:
    """Write all that is needed to repeat the run, with ``eeglens run experiment=PATH``."""
    path.write_text(config.as_yaml(), encoding="utf-8")


def write_arrays(data: xr.Dataset, path: Path) -> None:
    """Write NetCDF, marked with the format version."""
    path.parent.mkdir(parents=True, exist_ok=True)
    data.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(path, engine="h5netcdf")


def write_predictions(predictions: pd.DataFrame, splits: pd.DataFrame, folder: Path) -> None:
    """Write what was predicted for each window and person, and who was on which side."""
    write_csv(predictions, folder / "predictions.csv")
    write_csv(subject_table(predictions), folder / "subjects.csv")
    write_csv(splits, folder / "splits.csv")


def write_audit(checks: Sequence[Check], folder: Path) -> None:
    """Write each check's verdict."""
    audit = json.dumps([check.record() for check in checks], indent=1, ensure_ascii=False)
    (folder / "audit.json").write_text(audit, encoding="utf-8")


def write_result(result: Result, folder: Path) -> None:
    """Write everything but the config, the models and the report."""
    write_predictions(result.predictions, result.splits, folder)
    write_csv(result.prepared.dropped, folder / "dropped.csv")
    write_audit(result.checks, folder)
    if len(candidates := result.candidates):
        write_csv(candidates, folder / "candidates.csv")
    for name, data in result.explanation.arrays.items():
        rows = result.predictions.iloc[data["window"].values]
        described = {
            column: (
                "window",
                rows[column].to_numpy(None if rows[column].dtype.kind in "if" else str),
            )
            for column in _DESCRIBE_A_WINDOW
        }
        write_arrays(data.assign_coords(described), folder / "relevance" / f"{name}.nc")
    if result.importance:
        cells = result.importance.cells.to_dataframe("importance").reset_index()
        write_csv(cells, folder / "relevance" / "importance.csv")
    for finding in result.findings:
        for name, table in finding.tables.items():
            write_csv(table, folder / "analyses" / finding.name / f"{name}.csv")
        for name, data in finding.arrays.items():
            write_arrays(data, folder / "analyses" / finding.name / f"{name}.nc")
