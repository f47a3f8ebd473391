"""Tests each outer fold's winner in a child run, and pools them in the parent."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from eeglens.evaluation.audit.base import Check
from eeglens.evaluation.metrics import Scores, score
from eeglens.report import audit_page, run_page, wording
from eeglens.report.page import Page, styled
from eeglens.study.artifacts import write_audit, write_config, write_predictions
from eeglens.study.methods import nested_methods
from eeglens.study.publish import Outcome, describe, publish, publish_page, verdict_tags
from eeglens.study.sweep.account import best_of, store_search, with_search
from eeglens.study.sweep.family import Family
from eeglens.study.sweep.plan import Plan
from eeglens.study.sweep.studies import Studies
from eeglens.study.sweep.trials import trial_table
from eeglens.study.sweep.winner import Winner, refitted

_GRAVITY = ("skipped", "pass", "warn", "fail")


def publish_nested(
    plan: Plan, studies: Studies, family: Family, winners: Sequence[Winner], protocol: str
) -> Outcome:
    """Give each outer fold's winner a child run, and the parent their pooled predictions."""
    tested, sides, parent = [], [], family.parent
    checks: list[Check] = []
    remarks: dict[str, None] = {}
    copied: set[str] = set()
    for fold, (winner, people) in enumerate(zip(winners, studies.test_people, strict=True)):
        member = f"outer {fold} winner, trial {winner.number}"
        child = family.child(member, member, "winner", winner.config, winner.point)
        with child.active(), refitted(winner, people, child) as (result, folder):
            page = describe(winner.config.study, result, protocol)
            publish(child, winner.config, result, page, folder)
        checks += result.checks
        copied |= result.copied
        remarks |= dict.fromkeys([*result.model_notes, *result.prepared.warnings])
        tested.append(result.predictions.assign(fold=fold))
        sides.append(result.splits.assign(fold=fold))
        parent.log(steps={fold: score(tested[-1], resamples=0).flat("fold")})
    predictions, worst = pd.concat(tested, ignore_index=True), _gravest(checks)
    scores, best = score(predictions), best_of(plan, winners)
    page = _page(best.config.study.dataset.name, predictions, scores, worst, protocol, len(copied))
    methods = nested_methods([w.config.study for w in winners], family.prepared, protocol)
    page = replace(page, warnings=[*page.warnings, *remarks], sections=[*page.sections, methods])
    trials = trial_table(studies.studies)
    parent.clear_artifacts()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        store_search(trials, best, parent, folder)
        write_config(best.config, folder / "config.yaml")
        write_predictions(predictions, pd.concat(sides), folder)
        write_audit(worst, folder)
        page = with_search(page, plan, studies, trials, family, winners, scores)
        outcome = publish_page(parent, page, folder)
    shared = set.intersection(*(set(winner.validation.values) for winner in winners))
    means = {f"val/{n}": float(np.mean([w.validation.values[n] for w in winners])) for n in shared}
    counts = {"data/subjects": predictions["subject"].nunique(), "data/windows": len(predictions)}
    parent.log(metrics=scores.flat("test") | means | counts, tags=verdict_tags(worst))
    return outcome


def _gravest(checks: Sequence[Check]) -> list[Check]:
    """Return the gravest verdict of each check."""
    return [
        max((c for c in checks if c.check == name), key=lambda c: _GRAVITY.index(c.verdict))
        for name in dict.fromkeys(check.check for check in checks)
    ]


def _page(
    dataset: str,
    predictions: pd.DataFrame,
    scores: Scores,
    checks: Sequence[Check],
    protocol: str,
    copied: int,
) -> Page:
    people, chance = predictions["subject"].nunique(), 1 / predictions["label"].nunique()
    finding = [
        *wording.score_sentences(
            "the whole search", scores, people, chance, leaks=False, copied=copied
        ),
        protocol,
        "Each outer fold's winner is a child run, with its explanation and audit.",
        "Of each check, the gravest verdict among them is shown here.",
    ]
    warnings = [*wording.chance_warnings(scores, chance), *audit_page.audit_warnings(checks)]
    with styled():
        sections = [
            audit_page.audit_section(checks),
            run_page.performance_section(predictions, {"test": scores}),
        ]
    return Page(f"Nested sweep on {dataset}", finding, warnings, sections)
