"""From each window's relevance to the importance of channels, bands and features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from eeglens.attribution.base import Explanation


@dataclass(frozen=True)
class Importance:
    """Importance for each person. ``kind`` names the second dimension: band or feature."""

    kind: str
    cells: xr.DataArray  # (subject, channel, kind)
    channels: xr.DataArray  # (subject, channel)
    kinds: xr.DataArray  # (subject, kind)
    #: Percentages of absolute relevance if true; else signed means, in the explainer's unit.
    shares: bool
    meaning: str

    def ranked(self, dimension: str) -> list[tuple[str, float]]:
        """Return the channels, or else the bands or features, by falling mean over people."""
        means = (self.channels if dimension == "channel" else self.kinds).mean("subject")
        pairs = zip(means[dimension].values.tolist(), means.values.tolist(), strict=True)
        return sorted(pairs, key=lambda pair: -pair[1])


def join(explanations: Sequence[Explanation], sizes: Sequence[int]) -> Explanation:
    """Join the explanations of folds of ``sizes`` windows, numbering the windows through."""
    offsets = np.cumsum([0, *sizes[:-1]])
    arrays = {
        name: xr.concat(
            [
                part.arrays[name].assign_coords(window=part.arrays[name]["window"] + offset)
                for part, offset in zip(explanations, offsets, strict=True)
            ],
            "window",
            data_vars="minimal",
            coords="minimal",
            compat="equals",
            join="exact",
        )
        for name in explanations[0].arrays
    }
    notes = dict.fromkeys(note for part in explanations for note in part.notes)
    return Explanation(arrays, tuple(notes))


def importance(explanation: Explanation, subjects: np.ndarray) -> Importance | None:
    """Summarise relevance for each person; ``subjects`` has the person of every test window."""
    kind = next((k for k in ("band", "feature") if f"{k}s" in explanation.arrays), None)
    if kind is None:
        return None
    data = explanation.arrays[f"{kind}s"]
    shares = data.attrs["summary"] == "magnitude"
    person = xr.DataArray(subjects[data["window"].values], dims="window", name="subject")

    def by_person(values: xr.DataArray) -> xr.DataArray:
        if shares:
            total = abs(values).sum([d for d in values.dims if d != "window"])
            values = (100 * abs(values) / total.where(total > 0)).fillna(0)
        return values.reset_coords(drop=True).groupby(person).mean()

    cells = by_person(data["relevance"]).transpose("subject", "channel", kind)
    return Importance(
        kind,
        cells,
        by_person(data["by_channel"]) if "by_channel" in data else cells.sum(kind),
        by_person(data[f"by_{kind}"]) if f"by_{kind}" in data else cells.sum("channel"),
        shares,
        data.attrs["meaning"],
    )
