"""One door to every format of signal file."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from eeglens.core.errors import UserError
from eeglens.data.readers.edf import read_edf
from eeglens.data.signals import Signal


def read_file(
    path: Path, *, sfreq: float | None = None, rename: Mapping[str, str] | None = None
) -> Signal:
    """Read the EEG of a file. ``sfreq`` is the rate of a text file, which states none."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        raise UserError(f'"{path.name}" is not an EDF or BDF file.')
    return read_edf(path, rename)


def companions(path: Path) -> list[Path]:
    """Return the other files that are read with this one."""
    return []
