"""Paired tests between runs, over the people that both tested."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd
from statsmodels.stats.multitest import multipletests

from eeglens.evaluation.metrics import RESAMPLES, Tally

FLIPS = 20000


def _contributions(tally: Tally) -> np.ndarray:
    """Return each person's part of the balanced accuracy by window; the parts sum to it."""
    right, of_class = (
        np.diagonal(tally.confusion, axis1=1, axis2=2),
        tally.confusion.sum(axis=(0, 2)),
    )
    present = of_class > 0
    return (right[:, present] / of_class[present]).mean(axis=1)


def sign_flip_p(differences: np.ndarray, rng: np.random.Generator) -> float:
    """Return the two-sided p of a sum whose terms, with no real difference, have either sign."""
    terms = differences[np.abs(differences) > 1e-12]
    exact = 2 ** len(terms) <= FLIPS
    if exact:
        signs = np.array(list(itertools.product((-1, 1), repeat=len(terms))))
    else:
        signs = rng.choice(np.array([-1, 1], np.int8), (FLIPS, len(terms)))
    as_large = np.sum(np.abs(signs @ terms) >= abs(terms.sum()) - 1e-12)
    return float(as_large / len(signs) if exact else (as_large + 1) / (FLIPS + 1))


def paired_test(
    first: pd.DataFrame, second: pd.DataFrame, seed: int = 0
) -> dict[str, float] | None:
    """Test the difference in balanced accuracy by window, first minus second.

    Return None unless the tables share at least two people, of at least two classes.
    """
    shared = set(first["subject"]) & set(second["subject"])
    tables = [table[table["subject"].isin(shared)] for table in (first, second)]
    if len(shared) < 2 or min(table["label"].nunique() for table in tables) < 2:
        return None
    one, other = map(Tally, tables)
    rng = np.random.default_rng(seed)
    differences = _contributions(one) - _contributions(other)
    weights = one.resample(RESAMPLES, rng)
    replicates = (
        one.scores(weights)["balanced_accuracy"] - other.scores(weights)["balanced_accuracy"]
    )
    low, high = np.nanpercentile(replicates, [2.5, 97.5])
    return {
        "people": len(shared),
        "difference": differences.sum(),
        "ci_low": low,
        "ci_high": high,
        "p": sign_flip_p(differences, rng),
    }


def paired_tests(runs: Mapping[str, pd.DataFrame], pairs: list[tuple[str, str]]) -> pd.DataFrame:
    """Test the given pairs of runs, with Holm's correction over all that could be tested."""
    rows = [
        {"first": first, "second": second, **test}
        for first, second in pairs
        if (test := paired_test(runs[first], runs[second]))
    ]
    table = pd.DataFrame(rows)
    return table.assign(p_holm=multipletests(table["p"], method="holm")[1]) if rows else table
