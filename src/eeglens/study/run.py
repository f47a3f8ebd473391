"""One run: prepare, split, train, test, explain, log."""

from collections.abc import Sequence

import pandas as pd

from eeglens.core.terminal import progress, say, warn
from eeglens.data.prepare import Prepared
from eeglens.evaluation.metrics import score
from eeglens.evaluation.predictions import prediction_table, split_table
from eeglens.evaluation.splits import LEAK_WARNING, Fold
from eeglens.study.artifacts import write_config
from eeglens.study.audit import check_audit
from eeglens.study.config import Config
from eeglens.study.folds import FinishedFold, cross_validate
from eeglens.study.model_folder import write_model_files
from eeglens.study.publish import Outcome, data_tags, describe, log_settings, publish, run_name
from eeglens.study.result import Result, conclude
from eeglens.study.transfer.outside import on_shared_channels, prepare_outside
from eeglens.study.workspace import Workspace, training_key, workspace
from eeglens.tracking.location import Location
from eeglens.tracking.store import Run, Store


def run(config: Config) -> Outcome:
    """Carry out a study as one MLflow run."""
    Location.current().check_reachable()
    config, prepared = on_shared_channels(config)
    study = config.study
    folds = study.split.divide(prepared.windows, study.seed)
    announce(prepared, study.split.leaks)
    check_audit(study, prepared)
    target = prepare_outside(study, prepared)
    store = Store()
    kind = "audit" if study.audit.thorough else "run"
    tags = data_tags(prepared, study.split.leaks)
    with (
        workspace(training_key(config, prepared), resume=study.run.resume) as space,
        store.start(study.run.experiment, run_name(study), kind, tags).active() as tracked,
    ):
        _take_over(store, space, tracked)
        log_settings(tracked, config, prepared)
        result = train_and_explain(config, prepared, target, folds, space, tracked)
        return publish(tracked, config, result, describe(study, result), space.artifacts)


def announce(prepared: Prepared, leaks: bool) -> None:
    """Say what the data hold, and what is wrong with them, before the long work starts."""
    windows = prepared.windows
    for text in [*prepared.warnings, *[LEAK_WARNING] * leaks]:
        warn(text)
    channels = len(windows.channels)
    say(
        f"{len(set(windows.subject))} people, {len(windows)} windows of"
        f" {windows.n_times / windows.sfreq:g} s, {channels} channel{'s' * (channels != 1)} at"
        f" {windows.sfreq:g} Hz; classes: {', '.join(windows.classes)}"
    )


def train_and_explain(
    config: Config,
    prepared: Prepared,
    target: Prepared | None,
    folds: Sequence[Fold],
    space: Workspace,
    tracked: Run,
) -> Result:
    """Train and test each fold, logging it as it ends; store the models; explain and analyse."""
    study, windows = config.study, prepared.windows
    write_config(config, space.artifacts / "config.yaml")
    tracked.upload(space.artifacts)  # so that a run that fails can be repeated too
    if target and study.test_dataset:
        tracked.log_dataset(study.test_dataset.name, target.fingerprint, target.source, "transfer")
    finished = []
    with progress(f"Training {study.model.name}, folds", len(folds)) as advance:
        for index, fold in enumerate(cross_validate(study, windows, folds, space.model)):
            finished.append(fold)
            _log_fold(tracked, fold, index)
            advance(1)
    write_model_files(space.model, config, prepared, folds)
    tracked.upload(space.model, "model")
    validation = score(pd.concat([fold.validation for fold in finished]))
    tested = [fold.tested for fold in finished]
    return conclude(study, prepared, split_table(windows, folds), tested, validation, target)


def _log_fold(tracked: Run, fold: FinishedFold, index: int) -> None:
    table = prediction_table(fold.tested.windows, fold.tested.prediction.probabilities, index)
    scores = score(table, resamples=0)
    metrics = scores.flat("fold")
    metrics |= {f"fold/val_{n}": v for n, v in score(fold.validation, resamples=0).values.items()}
    if fold.fit_seconds is not None:
        metrics["fold/fit_seconds"] = fold.fit_seconds
    tracked.log(steps={index: metrics})
    say(f"Fold {index}: {scores.values['accuracy']:.0%} of {len(table)} test windows right")


def _take_over(store: Store, space: Workspace, tracked: Run) -> None:
    """Close the run that left this workspace, if it was killed before it could say so."""
    earlier = space.swap_run_id(tracked.id)
    if earlier and (record := store.get(earlier)):
        tracked.log(tags={"eeglens.resumes": earlier})
        if record.status == "RUNNING":
            store.open(earlier).set_status("KILLED")
