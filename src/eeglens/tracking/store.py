"""Opens the MLflow store, and finds or starts runs in it."""

import functools
import re
import shlex
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from eeglens import __version__
from eeglens.core.errors import UserError
from eeglens.core.formats import FORMAT_VERSION
from eeglens.tracking import records
from eeglens.tracking.location import Location, TrackingError, without_password
from eeglens.tracking.moved import follow_artifacts

P = ParamSpec("P")
T = TypeVar("T")

PARENT = "mlflow.parentRunId"
KIND = "eeglens.kind"
FORMAT = "eeglens.format_version"


def _guarded(method: Callable[P, T]) -> Callable[P, T]:
    @functools.wraps(method)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return method(*args, **kwargs)
        except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
            reason = without_password(str(error).strip().splitlines()[0])[:300]
            raise TrackingError(
                f"The tracking store {Location.current()} failed: {reason.rstrip('.')}."
                " Check that it is up, can be written to, and has room."
            ) from error

    return guarded


@dataclass(frozen=True)
class RunRecord:
    """What the store says of a run."""

    id: str
    name: str
    status: str
    params: Mapping[str, str]
    metrics: Mapping[str, float]
    tags: Mapping[str, str]
    ended: int  # in milliseconds; 0 while it runs


class Run:
    """A run to write to, or to fetch files from."""

    def __init__(self, client: MlflowClient, run_id: str) -> None:
        self._client, self.id = client, run_id

    @_guarded
    def log(
        self,
        *,
        params: Mapping[str, object] | None = None,
        metrics: Mapping[str, float] | None = None,
        steps: Mapping[int, Mapping[str, float]] | None = None,
        tags: Mapping[str, object] | None = None,
    ) -> None:
        """Log in one batch; ``steps`` holds metrics for each fold or trial."""
        series = [(0, metrics or {}), *(steps or {}).items()]
        self._client.log_batch(
            self.id,
            [entry for step, values in series for entry in records.metrics(values, step)],
            records.params(params or {}),
            records.tags(tags or {}),
        )

    def describe(self, text: str) -> None:
        """Set the description that the UI shows."""
        self.log(tags={"mlflow.note.content": records.markdown(text)})

    @_guarded
    def log_dataset(self, name: str, fingerprint: str, source: str, context: str) -> None:
        """Record a data set as an input."""
        self._client.log_inputs(self.id, [records.dataset(name, fingerprint, source, context)])

    @_guarded
    def upload(self, folder: Path, under: str | None = None) -> None:
        """Store a folder's contents as artifacts."""
        self._client.log_artifacts(self.id, str(folder), under)

    @_guarded
    def download(self, path: str, folder: Path) -> Path | None:
        """Copy an artifact, a file or a folder, into ``folder``; None if the run has none such."""
        parent = path.rpartition("/")[0] or None
        if path not in {entry.path for entry in self._client.list_artifacts(self.id, parent)}:
            return None
        return Path(self._client.download_artifacts(self.id, path, str(folder)))

    @_guarded
    def clear_artifacts(self) -> None:
        """Delete the artifacts, before a newer set takes their place."""
        repository = self._client._tracking_client._get_artifact_repo(self.id)
        for entry in repository.list_artifacts():
            repository.delete_artifacts(entry.path)

    @_guarded
    def set_status(self, status: str) -> None:
        """Mark the run RUNNING, FINISHED, FAILED or KILLED."""
        if status == "RUNNING":
            self._client.update_run(self.id, status)
        else:
            self._client.set_terminated(self.id, status)

    @contextmanager
    def active(self) -> Iterator["Run"]:
        """Mark the run by how the block ends: finished, failed or, if interrupted, killed."""
        try:
            yield self
        except BaseException as error:
            with suppress(TrackingError):  # the store itself may be what failed
                self.set_status("FAILED" if isinstance(error, Exception) else "KILLED")
                self.log(tags={"eeglens.error": str(error) or type(error).__name__})
            raise
        self.set_status("FINISHED")


def _connect(location: Location) -> MlflowClient:
    try:
        return MlflowClient(location.uri)
    except MlflowException as error:
        if "database schema" not in error.message:  # MLflow gives it no code of its own
            raise
        # Not done unasked: it would lock out whoever shares the store with an older MLflow.
        raise TrackingError(
            f"The tracking store {location} was made by another version of MLflow. If that was"
            " newer, upgrade MLflow. If older, back the store up and run:"
            f" mlflow db upgrade {shlex.quote(without_password(location.uri))}"
        ) from error


class Store:
    """The store that ``MLFLOW_TRACKING_URI`` names, by default ``mlruns/mlflow.db``."""

    @_guarded
    def __init__(self, *, create: bool = True) -> None:
        self.location = Location.current()
        self.location.check_reachable()
        database = self.location.database
        if database and not create and not database.exists():
            raise UserError(
                f'There are no runs in "{database.parent}". Go to the folder where you ran eeglens,'
                " or set MLFLOW_TRACKING_URI."
            )
        with self._alone():
            self._client = _connect(self.location)
            if database:
                follow_artifacts(database)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Keep two new runs from building the same database, or experiment, at once."""
        if self.location.database is None:
            yield
            return
        self.location.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.location.database.with_suffix(".lock")):
            yield

    def _experiment_id(self, name: str) -> str:
        with self._alone():
            if (found := self._client.get_experiment_by_name(name)) is None:
                beside = (self.location.folder / "artifacts").as_uri()
                try:
                    return self._client.create_experiment(
                        name,
                        beside if self.location.database else None,
                        {"mlflow.experimentKind": "custom_model_development"},
                    )
                except MlflowException:  # on a server, another run may have been quicker
                    if (found := self._client.get_experiment_by_name(name)) is None:
                        raise
        if found.lifecycle_stage != "active":
            raise UserError(
                f'The MLflow experiment "{name}" was deleted. Restore it, or set run.experiment.'
            )
        return found.experiment_id

    @_guarded
    def start(self, experiment: str, name: str, kind: str, tags: Mapping[str, object]) -> Run:
        """Create a run. ``kind`` is the command that made it, or ``trial``."""
        ours = {KIND: kind, FORMAT: FORMAT_VERSION, "eeglens.version": __version__}
        source = {"mlflow.source.name": f"eeglens {kind}", "mlflow.source.type": "LOCAL"}
        given = {tag.key: tag.value for tag in records.tags({**ours, **source, **tags})}
        created = self._client.create_run(self._experiment_id(experiment), None, given, name[:250])
        return self.open(created.info.run_id)

    def open(self, run_id: str) -> Run:
        """Return an existing run."""
        return Run(self._client, run_id)

    @_guarded
    def runs(self, tags: Mapping[str, str] | None = None) -> list[RunRecord]:
        """Return the runs that eeglens made, newest first; tag values must be plain words."""
        experiments = [found.experiment_id for found in self._client.search_experiments()]
        wanted = [f"tags.`{key}` = '{value}'" for key, value in (tags or {}).items()]
        query = " and ".join([f"tags.`{KIND}` != ''", *wanted])
        found: list[Any] = []
        token = None
        while experiments:
            page = self._client.search_runs(experiments, query, page_token=token)
            found += page
            if not (token := page.token):
                break
        return [_record(run) for run in found]

    def results(self) -> list[RunRecord]:
        """Return the finished top-level runs, the last to finish first."""
        found = [run for run in self.runs() if run.status == "FINISHED" and PARENT not in run.tags]
        return sorted(found, key=lambda run: -run.ended)

    @_guarded
    def get(self, run_id: str) -> RunRecord | None:
        """Return the run with this whole id, unless there is none or it was deleted."""
        try:
            run = self._client.get_run(run_id)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None
        return _record(run) if run.info.lifecycle_stage == "active" else None

    def find(self, run: str) -> RunRecord:
        """Return the run with this id or unique prefix, or for ``last`` the newest result."""
        if run == "last":
            matches = self.results()[:1]
        elif re.fullmatch(r"[0-9a-f]{32}", run):
            matches = [found] if (found := self.get(run)) else []
        else:
            matches = [found for found in self.runs() if run and found.id.startswith(run)]
        if len(matches) > 1:
            ids = ", ".join(match.id for match in matches[:5])
            raise UserError(f'"{run}" begins several run ids ({ids}). Give more of it.')
        if not matches:
            what = "finished run" if run == "last" else f'run whose id begins with "{run}"'
            raise UserError(f"There is no {what} in {self.location}. `eeglens ui` lists the runs.")
        return matches[0]


def _record(run: Any) -> RunRecord:
    info, data = run.info, run.data
    return RunRecord(
        info.run_id,
        info.run_name,
        info.status,
        data.params,
        data.metrics,
        data.tags,
        info.end_time or 0,
    )
