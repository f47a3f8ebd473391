"""A run's ``model/`` folder: each fold's model, and all that is needed to apply them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eeglens.core.errors import UserError
from eeglens.core.formats import FORMAT_VERSION, check_format
from eeglens.data.windows import Windows
from eeglens.evaluation.splits import Fold
from eeglens.models.base import Fitted
from eeglens.study.artifacts import write_config
from eeglens.study.config import Config, load_config
from eeglens.study.config.files import read_yaml
from eeglens.study.folds import fold_folder


@dataclass(frozen=True)
class StoredModels:
    """A run's models, one for each fold, and the windows that they take."""

    config: Config
    folds: Sequence[Fitted]
    classes: tuple[str, ...]
    channels: tuple[str, ...]
    sfreq: float
    n_times: int


def write_model_files(
    folder: Path, config: Config, windows: Windows, folds: Sequence[Fold]
) -> None:
    """Describe the folds' models that ``folder`` already holds."""
    described = {
        "format_version": FORMAT_VERSION,
        "folds": len(folds),
        "classes": windows.classes,
        "channels": windows.channels,
        "sfreq": windows.sfreq,
        "n_times": windows.n_times,
    }
    (folder / "model.json").write_text(json.dumps(described, indent=1), encoding="utf-8")
    write_config(config, folder / "config.yaml")


def read_models(folder: Path, config_dirs: Sequence[Path] = ()) -> StoredModels:
    """Load a ``model/`` folder."""
    try:
        described = json.loads((folder / "model.json").read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise UserError(f'"{folder}" holds no stored eeglens model: {error}.') from error
    check_format(described.get("format_version"), "The stored model")
    config = load_config((), config_dirs, read_yaml(folder / "config.yaml"))
    return StoredModels(
        config,
        [config.study.model.load(fold_folder(folder, i)) for i in range(described["folds"])],
        tuple(described["classes"]),
        tuple(described["channels"]),
        described["sfreq"],
        described["n_times"],
    )
