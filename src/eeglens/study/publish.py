"""Puts a finished run into words, and into MLflow."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eeglens.data.prepare import Prepared
from eeglens.evaluation.audit.base import Check
from eeglens.evaluation.splits import LEAK_WARNING
from eeglens.report import audit_page, run_page, wording
from eeglens.report.page import Page, Section, styled, write_page
from eeglens.study.artifacts import write_config, write_result
from eeglens.study.config import Config
from eeglens.study.methods import methods_section
from eeglens.study.result import Result
from eeglens.study.settings import Study
from eeglens.tracking.store import Run


@dataclass(frozen=True)
class Outcome:
    """What a command tells the user at its end."""

    run_id: str
    page: Page


def run_name(study: Study) -> str:
    """Return ``run.name``, or a name that tells this run from its likely neighbours."""
    parts = [study.dataset.name, study.model.name]
    parts += [f"on {study.test_dataset.name}"] if study.test_dataset else []
    parts += [study.transfer.adapt] * (study.transfer.adapt != "none")
    parts += [f"{study.selector.name} {study.selector.fraction:g}"] * (
        study.selector.name != "none"
    )
    parts += [study.channels.name] * (study.channels.name != "all")
    parts += [f"{study.window.seconds:g}s"] if study.window.seconds else []
    parts += [study.split.name] * (study.split.name != "subject_kfold")
    parts += [f"seed {study.seed}"] * (study.seed != 0)
    return study.run.name or " ".join(parts)


def data_tags(prepared: Prepared, leaks: bool) -> dict[str, object]:
    """Return the tags that say which data a run used, and whether its split leaks."""
    tags: dict[str, object] = {"eeglens.data_fingerprint": prepared.fingerprint}
    return tags | {"eeglens.leaks": leaks} | ({"eeglens.warning": LEAK_WARNING} if leaks else {})


def verdict_tags(checks: Sequence[Check]) -> dict[str, str]:
    """Return the tags by which runs can be filtered on their audit."""
    return {f"audit.{check.check}": check.verdict for check in checks}


def log_settings(tracked: Run, config: Config, prepared: Prepared) -> None:
    """Log the flattened config and the data set."""
    tracked.log(params=config.flat())
    tracked.log_dataset(
        config.study.dataset.name, prepared.fingerprint, prepared.source, "training"
    )


def describe(study: Study, result: Result, protocol: str | None = None) -> Page:
    """Return a run's page. ``protocol`` replaces the account of the split in the methods."""
    people, model = result.predictions["subject"].nunique(), study.model.name
    finding = wording.score_sentences(
        model, result.test, people, result.chance, result.leaks, len(result.copied)
    )
    warnings = [
        *[LEAK_WARNING] * result.leaks,
        *wording.chance_warnings(result.test, result.chance),
        *audit_page.audit_warnings(result.checks),
        *(warning for found in result.findings for warning in found.warnings),
        *result.model_notes,
        *result.prepared.warnings,
    ]
    sides = {"test": result.test} | ({"validation": result.validation} if result.validation else {})
    with styled():
        sections: list[Section | None] = [
            audit_page.audit_section(result.checks),
            run_page.performance_section(result.predictions, sides),
        ]
        if result.members:
            scores = {model: result.test, **result.members}
            sections.append(
                run_page.members_section(
                    result.predictions, scores, result.chance, result.candidates
                )
            )
        if result.importance:
            finding += wording.importance_sentences(result.importance)
            sections.append(run_page.importance_section(result.importance))
        finding += [sentence for found in result.findings for sentence in found.headline]
        sections += [run_page.finding_section(found) for found in result.findings]
        sections.append(run_page.training_section(result.folds))
        sections.append(run_page.data_section(result.prepared, result.explanation.notes))
    sections.append(methods_section(study, result, protocol))
    title = f"{model} on {study.dataset.name}"
    return Page(title, finding, warnings, [section for section in sections if section])


def publish_page(tracked: Run, page: Page, folder: Path) -> Outcome:
    """Write the page into ``folder``, and store all that is there with the run."""
    write_page(page, folder)
    tracked.describe(" ".join([*page.finding, *(f"Warning: {text}" for text in page.warnings)]))
    tracked.upload(folder)
    return Outcome(tracked.id, page)


def publish(tracked: Run, config: Config, result: Result, page: Page, folder: Path) -> Outcome:
    """Log a result's metrics, tables, arrays and page, by way of ``folder``."""
    write_config(config, folder / "config.yaml")
    write_result(result, folder)
    outcome = publish_page(tracked, page, folder)
    tracked.log(metrics=result.metrics(), tags=verdict_tags(result.checks))
    return outcome
