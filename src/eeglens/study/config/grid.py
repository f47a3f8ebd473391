"""Overrides that give several values, in Hydra's sweep grammar."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.types import Override, Transformer

from eeglens.core.errors import ImpossibleError, UserError
from eeglens.core.terminal import warn
from eeglens.study.config.load import Config, load_config
from eeglens.study.config.overrides import parse, split_override

_FUNCTION = re.compile(r"\s*(choice|range|interval|tag|int|float|sort|shuffle|glob)\(")


def as_sweep(key: str, text: str) -> Override | None:
    """Return the parsed override if it gives several values. A path that exists is one value."""
    try:
        override = parse(key, text)
    except UserError:
        if _FUNCTION.match(text):
            raise
        return None
    if not override.is_sweep_override() or (key.endswith("path") and Path(text).exists()):
        return None
    if override.is_discrete_sweep() and _FUNCTION.match(text) and text.lstrip().startswith("glob"):
        raise UserError(f"{key}={text}: glob is not supported. List the choices, as {key}=a,b.")
    return override


def values_of(key: str, override: Override) -> list[str]:
    """Return each value of a choice or a range, as a user would type it."""
    if not override.is_discrete_sweep():
        raise UserError(
            f"{key} is an interval, which a grid cannot list. Give choice(...) or range(...)."
        )
    return [str(value) for value in override.sweep_iterator(Transformer.str)]


def _load_run(overrides: Sequence[str], config_dirs: Sequence[Path]) -> Config:
    config = load_config(overrides, config_dirs)
    transfer = config.study.transfer
    if config.study.test_dataset is None and (transfer.adapt != "none" or transfer.labels):
        raise UserError("transfer.adapt and transfer.labels need a test_dataset. Choose one.")
    return config


def load_grid(
    overrides: Sequence[str], config_dirs: Sequence[Path], *, multirun: bool
) -> dict[str, Config]:
    """Return the config of each point by its overrides, leaving out impossible combinations."""
    words = dict(map(split_override, overrides))
    if any(key.partition(".")[0] == "search" for key in words):
        raise UserError("The search keys have no effect on a run. Use `eeglens sweep`.")
    if not multirun:
        return {"": _load_run(overrides, config_dirs)}
    axes = {k: values_of(k, found) for k, text in words.items() if (found := as_sweep(k, text))}
    grid = {}
    for values in itertools.product(*axes.values()):
        point = [f"{key}={value}" for key, value in zip(axes, values, strict=True)]
        try:
            grid[" ".join(point)] = _load_run([*overrides, *point], config_dirs).named(point)
        except ImpossibleError as error:
            warn(f"Skipping {' '.join(point)}: {error}")
    if not grid:
        raise UserError("No combination of the grid is possible, for the reasons above.")
    return grid
