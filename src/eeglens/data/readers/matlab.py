"""MATLAB files, as plain dicts, lists and arrays."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from eeglens.data.readers.formats import check_file
from eeglens.data.readers.vendors import guarded


def variables(path: Path) -> list[str]:
    """Return the names in a file, without loading it."""
    from scipy.io import whosmat

    with guarded(path, "a MATLAB file"):
        check_file(path)
        return [name for name, *_ in whosmat(path)]


def read_matlab(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Return the variables, or only ``names``, without their dimensions of length one."""
    from scipy.io import loadmat

    with guarded(path, "a MATLAB file"):
        check_file(path)
        return loadmat(path, simplify_cells=True, variable_names=names)
