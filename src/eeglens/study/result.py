"""Scores, explains and analyses the tested folds of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from eeglens.analysis.base import Evidence, Finding, TestedFold
from eeglens.attribution.base import Explanation
from eeglens.attribution.importance import Importance, importance, join
from eeglens.core.terminal import say, track
from eeglens.data.prepare import Prepared
from eeglens.evaluation.audit.base import Check
from eeglens.evaluation.metrics import Scores, class_table, score
from eeglens.evaluation.predictions import prediction_table
from eeglens.study.audit import Outside, audit
from eeglens.study.settings import Study
from eeglens.study.transfer.outside import transfer_finding


@dataclass(frozen=True)
class Result:
    """All that a run found."""

    prepared: Prepared
    splits: pd.DataFrame
    folds: Sequence[TestedFold]
    predictions: pd.DataFrame
    test: Scores
    validation: Scores | None
    members: Mapping[str, Scores]
    explanation: Explanation
    importance: Importance | None
    findings: Sequence[Finding]
    checks: Sequence[Check]

    @property
    def chance(self) -> float:
        """The balanced accuracy of guessing."""
        return 1 / self.predictions["label"].nunique()

    @property
    def leaks(self) -> bool:
        """Whether anyone was on two sides of a fold, whatever the split calls itself."""
        return bool(self.splits.duplicated(["fold", "subject"]).any())

    @property
    def copied(self) -> set[str]:
        """The test people whose fold's model met one of their signals under another name."""
        used = {recording.name for recording in self.prepared.windows.recordings}
        signals = pd.DataFrame(
            [(r.subject, r.content) for r in self.prepared.recordings if r.name in used],
            columns=["subject", "content"],
        )
        rows = self.splits.merge(signals, on="subject")
        tested = rows["role"] == "test"
        pairs = rows[tested].merge(rows[~tested], on=["fold", "content"], suffixes=("", "_met"))
        return set(pairs["subject"][pairs["subject"] != pairs["subject_met"]])

    @property
    def model_notes(self) -> list[str]:
        """What the folds' models ask the reader to know, each once."""
        return list(dict.fromkeys(note for fold in self.folds for note in fold.fitted.notes))

    @property
    def candidates(self) -> pd.DataFrame:
        """What each fold's model chose among; empty for a model that chooses nothing."""
        rows = [
            (index, name, *facts)
            for index, fold in enumerate(self.folds)
            for name, facts in fold.fitted.candidates.items()
        ]
        return pd.DataFrame(rows, columns=["fold", "member", "reliability", "kept"])

    def metrics(self) -> dict[str, float]:
        """Return every metric by its name in MLflow."""
        windows = self.prepared.windows
        metrics = {"data/subjects": len(set(windows.subject)), "data/windows": len(windows)}
        flat: dict[str, float] = metrics | self.test.flat("test")
        if self.validation:
            flat |= self.validation.flat("val")
        for row in class_table(self.predictions).to_dict("records"):
            flat |= {f"class/{n}/{row['class']}": row[n] for n in ("precision", "recall", "f1")}
        for name, scores in self.members.items():
            flat |= {f"member/{name}/{metric}": value for metric, value in scores.values.items()}
        for column in self.folds[0].prediction.columns:
            flat[f"test/mean_{column}"] = self.predictions[column].mean()
        for finding in self.findings:
            flat |= {f"{finding.name}/{name}": value for name, value in finding.metrics.items()}
        return flat


def pooled_predictions(folds: Sequence[TestedFold], member: str | None = None) -> pd.DataFrame:
    """Return the test predictions of all folds: the model's own, or one member's."""
    tables = []
    for index, fold in enumerate(folds):
        prediction = fold.prediction
        probabilities = prediction.members[member] if member else prediction.probabilities
        table = prediction_table(fold.windows, probabilities, index)
        tables.append(table.assign(**prediction.columns))
    return pd.concat(tables, ignore_index=True)


def conclude(
    study: Study,
    prepared: Prepared,
    splits: pd.DataFrame,
    folds: Sequence[TestedFold],
    validation: Scores | None,
    target: Prepared | None = None,
) -> Result:
    """Score the folds, explain their test windows, test on ``target``, analyse and audit."""
    predictions = pooled_predictions(folds)
    if study.explainer.name != "none":
        say(f"Explaining test windows with {study.explainer.name}")
    parts = [
        study.explainer.explain(fold.fitted, fold.windows, seed=study.seed)
        for fold in track(folds, "Explaining folds")
    ]
    explanation = join(parts, [len(fold.windows) for fold in folds])
    evidence = Evidence(study.model, folds, predictions, study.explainer, explanation, study.seed)
    summary = importance(explanation, predictions["subject"].to_numpy(str))
    findings, outside = [], None
    if target and study.test_dataset:
        models = [fold.fitted for fold in folds]
        findings.append(transfer_finding(study, models, prepared, target, summary))
        outside = Outside(study.test_dataset, target, findings[0].tables["predictions"])
    for analysis in study.planned_analyses():
        say(f"Analysing: {analysis.name}")
        findings.append(analysis.run(evidence))
    return Result(
        prepared,
        splits,
        folds,
        predictions,
        score(predictions),
        validation,
        {name: score(pooled_predictions(folds, name)) for name in folds[0].prediction.members},
        explanation,
        summary,
        findings,
        audit(study, prepared, predictions, splits, summary, outside),
    )
