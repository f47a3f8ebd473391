"""What an analysis is given, and what it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from eeglens.attribution.base import Explainer, Explanation
    from eeglens.data.windows import Windows
    from eeglens.models.base import Fitted, Model, Prediction


@dataclass(frozen=True)
class TestedFold:
    """One fold's model, with its test windows and what it made of them."""

    __test__ = False  # not a test, whatever pytest makes of the name

    fitted: Fitted
    windows: Windows
    prediction: Prediction


@dataclass(frozen=True)
class Evidence:
    """A finished run. The ``window`` coordinate of ``explanation`` counts through the folds'
    windows in order, as do the rows of ``predictions`` (the table of predictions.csv)."""

    model: Model
    folds: Sequence[TestedFold]
    predictions: pd.DataFrame
    explainer: Explainer
    explanation: Explanation
    seed: int


@dataclass(frozen=True)
class Finding:
    """An analysis's result. Tables and arrays are stored under ``analyses/NAME/``."""

    name: str
    title: str
    sentences: Sequence[str]
    #: Sentences for the finding at the top of the report and in the terminal.
    headline: Sequence[str] = ()
    #: Sentences shown there as warnings.
    warnings: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    arrays: Mapping[str, xr.Dataset] = field(default_factory=dict)
    #: Logged as ``NAME/key``.
    metrics: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Analysis(ABC):
    """An entry of ``analyses``. Its fields are the config keys under ``analysis.NAME``.

    A module that defines one imports nothing heavy at its top, so that config errors come fast.
    """

    name: str

    def check(self, model: Model, explainer: Explainer) -> None:  # noqa: B027 - optional
        """Raise ``ImpossibleError``, before any work, if this does not suit the run."""

    def check_windows(self, windows: Windows) -> None:  # noqa: B027 - optional
        """Raise ``ImpossibleError``, before any training, if this does not suit the data."""

    def check_model(self, model: Model, windows: Windows) -> None:  # noqa: B027 - optional
        """The same, for what shows only once the model is built for these windows."""

    @abstractmethod
    def run(self, evidence: Evidence) -> Finding:
        """Analyse a finished run."""
