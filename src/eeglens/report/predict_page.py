"""The section that explains one new recording."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from eeglens.attribution.importance import Importance
from eeglens.evaluation.predictions import classes_of
from eeglens.report import relevance, wording
from eeglens.report.canvas import new_figure
from eeglens.report.page import Section


def through_time(windows: pd.DataFrame) -> Figure:
    """Draw each class's probability through the recording."""
    figure, axes = new_figure(10, 2.1)
    for name in classes_of(windows):
        axes.plot(
            windows["start_seconds"], windows[f"p_{name}"], ".-", lw=1, ms=3, label=f" {name}"
        )
    axes.set(xlabel="Start of the window (s)", ylabel="Probability", ylim=(-0.03, 1.03))
    figure.legend(loc="outside right center")
    return figure


def recording_section(
    number: int, row: Mapping[str, Any], windows: pd.DataFrame, importance: Importance | None
) -> Section:
    """Return a file's class, how steady that is through time, and what it rests on."""
    name = row["predicted"]
    sentences = [
        f"Classified as {name}, with a mean probability of {row[f'p_{name}']:.2f};"
        f" {(windows['predicted'] == name).mean():.0%} of its {len(windows)} windows agree."
    ]
    if "conflict" in row:
        sentences.append(
            f"The mean conflict between the ensemble's members is {row['conflict']:.2f}."
        )
    figures = {f"{number}_through_time": through_time(windows)}
    if importance:
        sentences += [importance.meaning, *wording.importance_sentences(importance)]
        figures[f"{number}_scalp_map"] = relevance.channel_map(importance)
        figures[f"{number}_channel_by_{importance.kind}"] = relevance.channel_by_kind(importance)
    return Section(row["file"], [" ".join(sentences)], figures)
