"""CSV files whose text stays text, in a spreadsheet and when read back."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _guard(cell: object) -> object:
    # An apostrophe is itself guarded, so that reading can always take the first one off.
    risky = isinstance(cell, str) and cell.startswith((*_STARTS_A_FORMULA, "'"))
    return f"'{cell}" if risky and not _NUMBER.fullmatch(str(cell)) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would run as a formula."""
    text = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    guarded = table.copy()
    for name in text:
        guarded[name] = table[name].map(_guard)
    path.parent.mkdir(parents=True, exist_ok=True)
    guarded.rename(columns=_guard).to_csv(path, index=False, encoding="utf-8")


def read_csv(path: Path, text: Iterable[str]) -> pd.DataFrame:
    """Read what ``write_csv`` wrote: the ``text`` columns as they were, the others as numbers."""
    text = list(text)
    table = pd.read_csv(path, dtype=str, na_filter=False, encoding="utf-8")
    for name in table:
        if name in text:
            table[name] = table[name].str.removeprefix("'")
        else:
            whole = table[name].str.fullmatch(r"-?\d+").all()
            table[name] = (
                table[name].replace("", "nan").to_numpy(str).astype(int if whole else float)
            )
    return table
