"""Where runs are stored. Nothing here imports MLflow, so it answers at once."""

import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass, url2pathname

from eeglens.core.errors import UserError

_SQLITE = "sqlite:///"


class TrackingError(UserError):
    """The tracking store cannot be reached or written."""


def sqlite_uri(database: Path) -> str:
    """Return the URL of a database file, whatever characters its path holds."""
    return _SQLITE + re.sub(r"[%?#]", lambda found: quote(found[0]), database.as_posix())


def without_password(text: str) -> str:
    """Hide the password of any URL in ``text``."""
    return re.sub(r"(://[^/:@\s]*):[^\s/]*@", r"\1:***@", text)


@dataclass(frozen=True)
class Location:
    """A tracking URI, and the database file if it names one."""

    uri: str
    database: Path | None

    @classmethod
    def current(cls) -> "Location":
        """Read ``MLFLOW_TRACKING_URI``. A folder, by default ``mlruns``, holds ``mlflow.db``."""
        uri = os.environ.get("MLFLOW_TRACKING_URI") or "mlruns"
        if uri.startswith(_SQLITE):
            database = Path(unquote(uri.removeprefix(_SQLITE)))
        elif uri.startswith("file:"):
            database = Path(url2pathname(urlsplit(uri).path)) / "mlflow.db"
        elif "://" not in uri and uri != "databricks":
            database = Path(uri) / "mlflow.db"
        else:
            return cls(uri, None)
        database = database.expanduser().absolute()
        return cls(sqlite_uri(database), database)

    def __str__(self) -> str:
        return str(self.database) if self.database else without_password(self.uri)

    @property
    def is_server(self) -> bool:
        """Whether an MLflow server holds the runs, and shows its own UI."""
        return self.uri.startswith(("http://", "https://"))

    @property
    def folder(self) -> Path:
        """The folder for local files that belong with the runs."""
        return self.database.parent if self.database else Path("mlruns").absolute()

    def check_reachable(self) -> None:
        """Refuse within seconds if the tracking server is down."""
        address = urlsplit(self.uri)
        host = address.hostname or ""
        if not self.is_server or (address.scheme in getproxies() and not proxy_bypass(host)):
            return
        try:
            port = address.port or (443 if address.scheme == "https" else 80)
            socket.create_connection((host, port), timeout=5).close()
        except (OSError, ValueError) as error:
            raise TrackingError(
                f"The tracking server {self} does not answer ({error}). Start it, or unset"
                " MLFLOW_TRACKING_URI to keep runs in ./mlruns."
            ) from error
