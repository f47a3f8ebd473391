"""Bringing the columns of a feature table to one scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Scaler:
    """Clip each column to its training range, take the logarithm of some, then shift and divide.

    Clipping keeps a flat channel from giving the logarithm of zero, and an artefact from
    swamping a distance or a polynomial kernel.
    """

    low: np.ndarray
    high: np.ndarray
    logged: np.ndarray
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, table: np.ndarray, logged: np.ndarray, method: str) -> Scaler:
        """Learn from a training table; ``method`` is ``standard`` or ``minmax``."""
        high = table.max(axis=0)
        logged = logged & (high > 0)
        low = np.where(logged & (table <= 0), high, table).min(axis=0)
        values = cls(low, high, logged, np.zeros_like(low), np.ones_like(low))(table)
        if method == "minmax":
            centre, spread = values.min(axis=0), np.ptp(values, axis=0)
        else:
            centre, spread = values.mean(axis=0), values.std(axis=0)
        varies = np.ptp(values, axis=0) > 0
        return cls(
            low, high, logged, np.where(varies, centre, values[0]), np.where(varies, spread, 1.0)
        )

    def __call__(self, table: np.ndarray) -> np.ndarray:
        values = np.clip(table, self.low, self.high)
        np.log(values, out=values, where=self.logged)
        return (values - self.centre) / self.spread
