"""Scores by window and by person, with intervals from a bootstrap over people.

Each score is a function of how often each person is counted, so one formula gives the score
(everyone once) and all of its bootstrap replicates. The tests hold it to scikit-learn.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from eeglens.core.errors import UserError
from eeglens.evaluation.predictions import classes_of, probability_columns

RESAMPLES = 2000


@dataclass(frozen=True)
class Scores:
    """Scores by name, and the 95% interval of each. One that does not exist is left out."""

    values: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]

    @property
    def headline(self) -> str:
        """The score to quote: by person where that exists, and balanced where there are classes."""
        order = ("subject_balanced_accuracy", "balanced_accuracy", "subject_accuracy", "accuracy")
        return next(name for name in order if name in self.values)

    def flat(self, prefix: str) -> dict[str, float]:
        """Return metric names and values, the intervals as ``NAME_ci_low`` and ``NAME_ci_high``."""
        flat = {f"{prefix}/{name}": value for name, value in self.values.items()}
        for name, (low, high) in self.intervals.items():
            flat |= {f"{prefix}/{name}_ci_low": low, f"{prefix}/{name}_ci_high": high}
        return flat

    def text(self, name: str) -> str:
        """Return a score with its interval, as ``0.85 (95% CI 0.76 to 0.93)``."""
        if name not in self.intervals:
            return f"{self.values[name]:.2f}"
        low, high = self.intervals[name]
        return f"{self.values[name]:.2f} (95% CI {low:.2f} to {high:.2f})"


class Tally:
    """A table of predictions, counted by person."""

    def __init__(self, predictions: pd.DataFrame) -> None:
        self.classes = classes_of(predictions)
        self.people, self.person = np.unique(
            predictions["subject"].to_numpy(str), return_inverse=True
        )
        self.label, predicted = (self._codes(predictions[name]) for name in ("label", "predicted"))
        self.probabilities = predictions[probability_columns(self.classes)].to_numpy(float)
        #: Windows by person, true class and predicted class.
        self.confusion = np.zeros((len(self.people), len(self.classes), len(self.classes)))
        np.add.at(self.confusion, (self.person, self.label, predicted), 1)

    def _codes(self, column: pd.Series) -> np.ndarray:
        # pandas reads the classes 0 and 1 of a CSV file as numbers.
        codes = pd.Index(self.classes).get_indexer(column.astype(str))
        if (codes < 0).any():
            raise UserError(
                f'The column {column.name} holds "{column[codes < 0].iloc[0]}", which is none of'
                f" the classes with a probability column: {', '.join(self.classes)}."
            )
        return codes

    @cached_property
    def person_label(self) -> np.ndarray | None:
        """Each person's class, or None if anyone has several."""
        has = self.confusion.sum(axis=2) > 0
        return has.argmax(axis=1) if (has.sum(axis=1) == 1).all() else None

    @cached_property
    def person_probabilities(self) -> np.ndarray:
        """Each person's mean probabilities; the largest is their vote."""
        total = np.zeros((len(self.people), len(self.classes)))
        np.add.at(total, self.person, self.probabilities)
        return total / np.bincount(self.person)[:, None]

    @cached_property
    def votes(self) -> np.ndarray | None:
        """Like ``confusion``, with one vote a person; None if anyone has several labels."""
        if self.person_label is None:
            return None
        votes = np.zeros_like(self.confusion)
        votes[np.arange(len(votes)), self.person_label, self.person_probabilities.argmax(1)] = 1
        return votes

    def resample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return how often each person is drawn in each resample, within class if they have one."""
        stratum = np.zeros(len(self.people)) if self.person_label is None else self.person_label
        weights = np.zeros((count, len(self.people)))
        for value in np.unique(stratum):
            size = int((stratum == value).sum())
            weights[:, stratum == value] = rng.multinomial(size, np.full(size, 1 / size), count)
        return weights

    def scores(self, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return every score for each row of ``weights``; NaN where it does not exist."""
        with np.errstate(invalid="ignore", divide="ignore"):
            scores = _from_confusion(np.tensordot(weights, self.confusion, 1))
            aucs = np.stack([self._auc(index, weights) for index in range(len(self.classes))], 1)
            scores["roc_auc"] = _mean_of_defined(aucs)
            if self.votes is not None:
                by_person = _from_confusion(np.tensordot(weights, self.votes, 1))
                scores["subject_balanced_accuracy"] = by_person["balanced_accuracy"]
                scores["subject_accuracy"] = by_person["accuracy"]
        return scores

    def _auc(self, index: int, weights: np.ndarray) -> np.ndarray:
        # Mann-Whitney's count, kept for each pair of people, so a resample sorts nothing again.
        values, positive = self.probabilities[:, index], self.label == index
        order = np.argsort(values[positive])
        positives, owner = values[positive][order], self.person[positive][order]
        count = len(self.people)
        wins = np.zeros((count, count))
        for other in np.unique(self.person[~positive]):
            negatives = np.sort(values[~positive & (self.person == other)])
            below = negatives.searchsorted(positives) + negatives.searchsorted(positives, "right")
            wins[:, other] = np.bincount(owner, below / 2, count)
        n_positive = weights @ np.bincount(owner, minlength=count)
        n_negative = weights @ np.bincount(self.person[~positive], minlength=count)
        return ((weights @ wins) * weights).sum(axis=1) / (n_positive * n_negative)


def _mean_of_defined(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)


def _from_confusion(confusion: np.ndarray) -> dict[str, np.ndarray]:
    right = np.diagonal(confusion, axis1=1, axis2=2)
    true, called = confusion.sum(axis=2), confusion.sum(axis=1)
    total = true.sum(axis=1)
    accuracy = right.sum(axis=1) / total
    by_chance = (true * called).sum(axis=1) / total**2
    needs_two_classes = np.where((true > 0).sum(axis=1) > 1, 1.0, np.nan)
    return {
        "balanced_accuracy": _mean_of_defined(right / true) * needs_two_classes,
        "accuracy": accuracy,
        "f1_macro": _mean_of_defined(2 * right / (true + called)) * needs_two_classes,
        "kappa": (accuracy - by_chance) / (1 - by_chance) * needs_two_classes,
    }


def score(predictions: pd.DataFrame, *, resamples: int = RESAMPLES, seed: int = 0) -> Scores:
    """Score a table of predictions, with percentile intervals unless ``resamples`` is 0."""
    tally = Tally(predictions)
    weights = np.ones((1, len(tally.people)))
    if resamples and len(tally.people) > 1:
        weights = np.vstack([weights, tally.resample(resamples, np.random.default_rng(seed))])
    scores = {name: row for name, row in tally.scores(weights).items() if np.isfinite(row[0])}
    intervals = {}
    for name, row in scores.items():
        if np.isfinite(row[1:]).any():
            low, high = np.nanpercentile(row[1:], [2.5, 97.5])
            intervals[name] = (float(low), float(high))
    return Scores({name: float(row[0]) for name, row in scores.items()}, intervals)


def class_table(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return each class's people and windows, and its precision, recall and F1 by window."""
    tally = Tally(predictions)
    confusion = tally.confusion.sum(axis=0)
    right, true, called = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return pd.DataFrame(
            {
                "class": tally.classes,
                "people": (tally.confusion.sum(axis=2) > 0).sum(axis=0),
                "windows": true.astype(int),
                "precision": right / called,
                "recall": right / true,
                "f1": 2 * right / (true + called),
            }
        )


def subject_table(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return each person's share of right windows and, if they have one label, their vote."""
    tally = Tally(predictions)
    windows = tally.confusion.sum(axis=(1, 2))
    table = pd.DataFrame(
        {
            "subject": tally.people,
            "windows": windows.astype(int),
            "accuracy": np.trace(tally.confusion, axis1=1, axis2=2) / windows,
        }
    )
    if tally.person_label is not None:
        classes = np.array(tally.classes)
        table["label"] = classes[tally.person_label]
        table["predicted"] = classes[tally.person_probabilities.argmax(axis=1)]
        table[probability_columns(tally.classes)] = tally.person_probabilities
    return table
