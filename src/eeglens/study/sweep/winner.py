"""Refits a sweep's winner, tests it on the people that no trial saw, and reports."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
from optuna.trial import TrialState

from eeglens.core.errors import UserError
from eeglens.core.tables import write_csv
from eeglens.core.terminal import say
from eeglens.evaluation.audit.base import Check
from eeglens.evaluation.metrics import Scores, score
from eeglens.report import audit_page, run_page, sweep_page, wording
from eeglens.report.page import Page, styled
from eeglens.study.artifacts import write_audit, write_config, write_predictions
from eeglens.study.config import Config
from eeglens.study.folds import prepare_study
from eeglens.study.publish import Outcome, describe, publish, publish_page, verdict_tags
from eeglens.study.result import Result
from eeglens.study.run import train_and_explain
from eeglens.study.sweep.family import Family
from eeglens.study.sweep.plan import Plan
from eeglens.study.sweep.studies import Studies
from eeglens.study.sweep.trials import label, trial_table
from eeglens.study.transfer.outside import prepare_outside
from eeglens.study.workspace import training_key, workspace
from eeglens.tracking.store import Run

#: The study's record of each time that its test people were used.
TESTS = "eeglens.tests"
_GRAVITY = ("skipped", "pass", "warn", "fail")


@dataclass(frozen=True)
class Winner:
    """A study's best trial."""

    number: int
    point: Mapping[str, str]
    config: Config
    validation: Scores


def _winner(plan: Plan, study: optuna.Study) -> Winner:
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    if not complete:
        reason = study.trials[-1].user_attrs["eeglens"]["reason"]
        raise UserError(f"No trial could be completed. The last one's reason: {reason}")
    # Of equal scores, the fewest channels win, then the earliest trial.
    best = min(complete, key=lambda trial: (-trial.values[0], trial.values[1:], trial.number))
    record = best.user_attrs["eeglens"]
    scores = Scores(record["values"], {k: tuple(v) for k, v in record["intervals"].items()})
    return Winner(best.number, record["point"], plan.config(record["point"]), scores)


@contextmanager
def _refitted(
    winner: Winner, people: tuple[str, ...], tracked: Run
) -> Iterator[tuple[Result, Path]]:
    """Yield the winner's result on ``people``, and the folder for its artifacts."""
    say(f"Refitting trial {winner.number} ({label(winner.point)}) and testing it")
    study, prepared = winner.config.study, prepare_study(winner.config.study)
    config, target = winner.config, prepare_outside(study, prepared)
    fold = study.split.holding_out(prepared.windows, list(people), study.seed)
    if not len(fold.test):
        raise UserError(f"The winner ({label(winner.point)}) leaves no window of any test person.")
    tracked.clear_artifacts()
    key = training_key(config, prepared, people)
    with workspace(key, resume=study.run.resume) as space:
        result = train_and_explain(config, prepared, target, [fold], space, tracked)
        yield replace(result, validation=winner.validation), space.artifacts


def _protocol(plan: Plan, trials: int) -> str:
    search = plan.search
    outer = (
        f"In each of {search.outer_folds} outer folds, split by person,"
        if search.outer_folds
        else f"After {search.test_fraction:.0%} of the people had been set aside for testing,"
    )
    keys = [dimension.key for dimension in plan.space] + ["each channel"] * search.each_channel
    return (
        f"{outer} Optuna ({search.sampler} sampler, {trials} trials) searched"
        f" {wording.listing(keys)} by cross-validation among the other people. The best trial was"
        " refitted on those and tested once."
    )


def test_winners(plan: Plan, studies: Studies, family: Family) -> Outcome:
    """Test the winner of each study, and complete the parent run."""
    winners = [_winner(plan, study) for study in studies.studies]
    root, parent = studies.studies[0], family.parent
    count = len(root.get_trials(deepcopy=False))
    protocol = _protocol(plan, count)
    if plan.search.outer_folds:
        outcome = _nested(plan, studies, family, winners, protocol)
    else:
        with _refitted(winners[0], studies.test_people[0], parent) as (result, folder):
            config = winners[0].config
            page = describe(config.study, result, protocol)
            page = _with_search(page, plan, studies, winners, result.test, folder, family)
            outcome = publish(parent, config, result, page, folder)
    told = {"trials": count, "finding": outcome.page.finding, "warnings": outcome.page.warnings}
    root.set_user_attr(TESTS, [*root.user_attrs.get(TESTS, []), told])
    return outcome


def _nested(
    plan: Plan, studies: Studies, family: Family, winners: list[Winner], protocol: str
) -> Outcome:
    """Give each outer fold's winner a child run, and the parent their pooled predictions."""
    tested, sides = [], []
    checks: list[Check] = []
    remarks: dict[str, None] = {}
    for fold, (winner, people) in enumerate(zip(winners, studies.test_people, strict=True)):
        member = f"outer {fold} winner, trial {winner.number}"
        child = family.child(member, member, "winner", winner.config, winner.point)
        with child.active(), _refitted(winner, people, child) as (result, folder):
            page = describe(winner.config.study, result, protocol)
            publish(child, winner.config, result, page, folder)
        checks += result.checks
        remarks |= dict.fromkeys(result.prepared.warnings)
        tested.append(result.predictions.assign(fold=fold))
        sides.append(result.splits.assign(fold=fold))
        family.parent.log(steps={fold: score(tested[-1], resamples=0).flat("fold")})
    predictions = pd.concat(tested, ignore_index=True)
    scores, people = score(predictions), predictions["subject"].nunique()
    chance = 1 / predictions["label"].nunique()
    gravest_last = sorted(checks, key=lambda check: _GRAVITY.index(check.verdict))
    worst = list(({c.check: c for c in checks} | {c.check: c for c in gravest_last}).values())
    with styled():
        audited = audit_page.audit_section(worst)
        section = run_page.performance_section(predictions, {"test": scores})
    finding = wording.score_sentences("the whole search", scores, people, chance, leaks=False)
    finding += [
        protocol,
        "Each outer fold's winner is a child run, with its explanation and audit.",
    ]
    finding.append("Of each check, the gravest verdict among them is shown here.")
    title = f"Nested sweep on {winners[0].config.study.dataset.name}"
    warnings = [
        *wording.chance_warnings(scores, chance),
        *audit_page.audit_warnings(worst),
        *remarks,
    ]
    page = Page(title, finding, warnings, [audited, section])
    shared = set.intersection(*(set(winner.validation.values) for winner in winners))
    means = {f"val/{n}": float(np.mean([w.validation.values[n] for w in winners])) for n in shared}
    family.parent.clear_artifacts()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        page = _with_search(page, plan, studies, winners, scores, folder, family)
        write_predictions(predictions, pd.concat(sides), folder)
        write_audit(worst, folder)
        (folder / "config.yaml").write_bytes((folder / "best.yaml").read_bytes())
        outcome = publish_page(family.parent, page, folder)
    counts = {"data/subjects": people, "data/windows": len(predictions)}
    family.parent.log(metrics=scores.flat("test") | means | counts, tags=verdict_tags(worst))
    return outcome


def _with_search(
    page: Page,
    plan: Plan,
    studies: Studies,
    winners: list[Winner],
    test: Scores,
    folder: Path,
    family: Family,
) -> Page:
    """Store the trials and the best config, and return the page with the search added."""
    metric = plan.search.metric.removeprefix("val/")
    best = max(winners, key=lambda winner: winner.validation.values[metric])
    trials = trial_table(studies.studies)
    write_config(best.config, folder / "best.yaml")
    write_csv(trials, folder / "trials.csv")
    outcomes = trials["outcome"].value_counts()
    family.parent.log(
        metrics={
            f"search/{n}": outcomes.get(n, 0) for n in ("complete", "pruned", "skipped", "failed")
        },
        tags={f"best.{key}": value for key, value in best.point.items()},
    )
    validation = float(np.mean([winner.validation.values[metric] for winner in winners]))
    tested = test.text(metric) if metric in test.values else "undefined"
    sentence = (
        f"The best trial ({label(best.point)}) had a {wording.METRICS[metric]} of"
        if len(winners) == 1
        else f"The best trials had a mean {wording.METRICS[metric]} of"
    ) + (
        f" {validation:.2f} in validation, against {tested} in the test. Quote the test: the best"
        " of many validation scores is partly luck."
    )
    warnings = list(page.warnings)
    if best.config.study.split.leaks:
        warnings.append(
            "The trials' split leaks, so their scores are too high; the test's does not."
        )
    if earlier := studies.studies[0].user_attrs.get(TESTS):
        warnings.append(
            f"These test people were already used after {earlier[-1]['trials']} trials. If that"
            " score led you to search on, the present one is no longer untouched: report both."
            f" Then: {earlier[-1]['finding'][0]}"
        )
    if family.other_tests:
        warnings.append(
            f"Other sweeps in this store ({family.other_tests}) were tested on the same people."
            " Choosing among sweeps by their test scores is one more search: report them all."
        )
    if failed := outcomes.get("failed", 0):
        warnings.append(f"{failed} of {len(trials)} trials failed; trials.csv has the reasons.")
    with styled():
        keys = [dimension.key for dimension in plan.space]
        section = sweep_page.search_section(trials, keys, _importances(studies), metric, test)
    finding = [page.finding[0], sentence, *page.finding[1:]]
    return replace(page, finding=finding, warnings=warnings, sections=[section, *page.sections])


def _importances(studies: Studies) -> dict[str, float]:
    """Return each searched key's share in the spread of the scores, averaged over the studies."""
    found = []
    for study in studies.studies:
        complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if len({trial.values[0] for trial in complete}) > 1:
            evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=32, seed=0)
            found.append(
                optuna.importance.get_param_importances(
                    study, evaluator=evaluator, target=lambda trial: trial.values[0]
                )
            )
    return pd.DataFrame(found).mean().to_dict()
