"""Tests a run's models on ``test_dataset``."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from eeglens.analysis.base import Finding
from eeglens.attribution.importance import Importance
from eeglens.core.errors import ImpossibleError
from eeglens.core.terminal import say, warn
from eeglens.data.prepare import Prepared
from eeglens.data.windows import Windows
from eeglens.evaluation.metrics import Scores, class_table, score, subject_table
from eeglens.evaluation.predictions import prediction_table
from eeglens.models.averaging import predict_with_all
from eeglens.models.base import Fitted
from eeglens.report import wording
from eeglens.report.run_page import score_table
from eeglens.study.config import Config, load_config
from eeglens.study.folds import prepare_study
from eeglens.study.settings import Study
from eeglens.study.transfer.adaptation import adaptation_warnings, adapted, check_adaptation
from eeglens.study.transfer.diagnosis import with_agreement, with_shift
from eeglens.study.transfer.target import (
    Layout,
    channels_within,
    prepare_target,
    shared_people_warnings,
)


def on_shared_channels(config: Config) -> tuple[Config, Prepared]:
    """Prepare a run's data. With a test data set, ``channels=all`` means all that both have."""
    study, prepared = config.study, prepare_study(config.study)
    if study.test_dataset is None or study.channels.names:
        return config, prepared
    layout = Layout.of(prepared.windows)
    shared = channels_within(study, study.test_dataset, layout)
    if not shared:
        raise ImpossibleError(
            f"test_dataset={study.test_dataset.name} has none of the channels"
            f" {' '.join(layout.channels)}. Map some with channels.substitute, or set"
            " transfer.match=nearest."
        )
    if shared == layout.channels:
        return config, prepared
    named = {**config.tree, "channels": config.tree["channels"] | {"names": list(shared)}}
    config = load_config((), config.config_dirs, named)
    prepared = prepare_study(config.study)
    warning = (
        f"channels=all leaves out {' '.join(n for n in layout.channels if n not in shared)}, which"
        " test_dataset lacks. transfer.match=nearest or interpolate can fill them in."
    )
    return config, replace(prepared, warnings=(*prepared.warnings, warning))


def prepare_outside(study: Study, source: Prepared) -> Prepared | None:
    """Prepare ``test_dataset``, if there is one, so that its faults show before any training."""
    if study.test_dataset is None:
        return None
    check_adaptation(study, source.windows)
    target = prepare_target(study, study.test_dataset, Layout.of(source.windows))
    for text in target.warnings:
        warn(f"test_dataset: {text}")
    return target


def predict_outside(
    study: Study, models: Sequence[Fitted], source: Windows, target: Windows
) -> tuple[pd.DataFrame, Sequence[Fitted], Windows]:
    """Return the folds' mean predictions, with the models and windows after any adaptation."""
    models, target = adapted(study, models, source, target)
    prediction = predict_with_all(models, target)
    table = prediction_table(target, prediction.probabilities, 0).drop(columns="fold")
    return table.assign(**prediction.columns), models, target


def transfer_finding(
    study: Study,
    models: Sequence[Fitted],
    source: Prepared,
    target: Prepared,
    at_home: Importance | None,
) -> Finding:
    """Test the models on the target, and look into how it differs."""
    assert study.test_dataset is not None
    name = study.test_dataset.name
    say(f"Testing on {name}")
    predictions, models, windows = predict_outside(study, models, source.windows, target.windows)
    scores, people = score(predictions), subject_table(predictions)
    reference = (
        "Each data set keeps the reference that it was recorded with; if those differ, set"
        " preprocess.reference=average."
    )
    finding = Finding(
        "transfer",
        f"Transfer to {name}",
        [
            f"The probabilities of the {len(models)} fold models were averaged on {len(windows)}"
            f" windows of {name}, which went through the same cleaning.",
            " ".join([*target.notes, *[reference] * (study.preprocess.reference is None)]),
        ],
        headline=[
            _headline(name, scores, predictions, people),
            *wording.no_mistake_sentences(scores, len(people)),
        ],
        warnings=[
            *shared_people_warnings(source.windows, windows, name),
            *adaptation_warnings(study, windows),
            *(f"test_dataset: {text}" for text in target.warnings),
        ],
        tables={
            "scores": score_table({name: scores}),
            "classes": class_table(predictions),
            "predictions": predictions,
            "subjects": people,
            "dropped": target.dropped,
        },
        metrics={key.removeprefix("/"): value for key, value in scores.flat("").items()}
        | {"subjects": len(people), "windows": len(predictions)},
    )
    if study.transfer.diagnose:
        finding = with_shift(finding, source.windows, windows, study.seed)
        if at_home:
            finding = with_agreement(finding, study, models, windows, at_home)
    return finding


def _headline(name: str, scores: Scores, predictions: pd.DataFrame, people: pd.DataFrame) -> str:
    reached = f"its {wording.METRICS[scores.headline]} was {scores.text(scores.headline)}"
    if predictions["label"].nunique() > 1:
        return f"On the {len(people)} people of {name}, {reached}."
    label, wrong = predictions["label"].iloc[0], people[people["label"] != people["predicted"]]
    called = [f"{count} {other}" for other, count in wrong["predicted"].value_counts().items()]
    return (
        f"Of the {len(people)} people of {name}, all {label}, it called"
        f" {wording.listing(called) or f'every one {label}'}: {reached}."
    )
