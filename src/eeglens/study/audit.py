"""The audit of a finished run."""

from dataclasses import dataclass

import pandas as pd

from eeglens.attribution.importance import Importance
from eeglens.data.datasets.base import Dataset
from eeglens.data.prepare import Prepared
from eeglens.evaluation.audit.base import Check, skipped
from eeglens.evaluation.audit.outside import control_class, outside_controls
from eeglens.study.settings import Study


@dataclass(frozen=True)
class Outside:
    """``test_dataset``, and one prediction for each of its windows in the training classes."""

    dataset: Dataset
    prepared: Prepared
    predictions: pd.DataFrame


def audit(
    study: Study,
    prepared: Prepared,
    predictions: pd.DataFrame,
    splits: pd.DataFrame,
    importance: Importance | None,
    outside: Outside | None,
) -> list[Check]:
    """Return the checks."""
    if outside is None:
        return [skipped("outside_controls", "No test_dataset was given.")]
    control = control_class(prepared.windows.classes, study.audit.control)
    return [outside_controls(predictions, outside.predictions, control, study.audit.error_rate)]
