"""iNNvestigate's environment, which needs an older Python, TensorFlow and NumPy than eeglens."""

import os
import subprocess
from pathlib import Path

from filelock import FileLock
from uv import find_uv_bin

from eeglens.core.errors import UserError
from eeglens.core.files import cache_folder
from eeglens.core.terminal import say

PACKAGES = ("innvestigate==2.1.2", "tensorflow==2.14.1", "numpy==1.26.4")
_PYTHON = ">=3.9,<3.12"


def interpreter() -> Path:
    """Return the environment's Python, creating it in ``EEGLENS_INNVESTIGATE`` or the cache."""
    named = os.environ.get("EEGLENS_INNVESTIGATE")
    folder = Path(named).expanduser().absolute() if named else cache_folder("innvestigate")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    # The record is empty while the environment is being made, and lists its packages after.
    record, wanted = folder / "eeglens-packages.txt", "\n".join(PACKAGES)

    def ready() -> bool:
        return python.exists() and record.is_file() and record.read_text("utf-8") == wanted

    if ready():
        return python
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not record.exists():
            raise UserError(
                f'"{folder}" holds files that eeglens did not put there, so iNNvestigate is not'
                " installed into it. Set EEGLENS_INNVESTIGATE to a new or empty folder."
            )
        record.touch()
        with FileLock(folder / "eeglens.lock"):
            if not ready():
                say(f"Installing iNNvestigate and its own TensorFlow (about 2 GB) in {folder}")
                record.write_text("", "utf-8")
                _uv("venv", "--no-project", "--allow-existing", "--python", _PYTHON, str(folder))
                _uv("pip", "install", "--python", str(python), *PACKAGES)
                record.write_text(wanted, "utf-8")
    except OSError as error:
        raise UserError(
            f'iNNvestigate cannot be installed in "{folder}": {error.strerror}.'
            " Set EEGLENS_INNVESTIGATE to a folder that you can write to."
        ) from error
    return python


def _uv(*arguments: str) -> None:
    # Constraints meant for eeglens's own environment would forbid these old versions.
    unwanted = ("UV_CONSTRAINT", "UV_OVERRIDE")
    environment = {key: value for key, value in os.environ.items() if key not in unwanted}
    done = subprocess.run(
        [find_uv_bin(), *arguments], env=environment, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise UserError(
            "iNNvestigate's environment could not be created. It needs Python 3.9 to 3.11 and a"
            f" package index; explainer.backend=native needs neither."
            f" uv said:\n{done.stderr.strip()}"
        )
