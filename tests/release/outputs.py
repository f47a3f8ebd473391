"""The public names that show only in what the commands write, from a small study of each kind."""

import json
import os
import re
from collections import defaultdict
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd
import xarray as xr

from eeglens import load_run
from tests.commands import eeglens

PEOPLE = "subjects=12 seconds=16 channels=[C3,C4,O1] effect.channels=[C3] effect.size=3"


def _people(key, seed=0):
    return " ".join(f"{key}.{word}" for word in [*PEOPLE.split(), f"seed={seed}"])


STUDY = f"{_people('dataset')} window.seconds=2 split.folds=2"
RUNS = {
    "network run": f"run {STUDY} model=interpretable_cnn train.epochs=4 train.batch_size=8"
    " dataset.plant.spindles=1 explainer.short_time_seconds=1"
    " analyses=[importance,interactions,prototypes,filters,timeline,covariates,faithfulness]"
    " analysis.faithfulness.windows=12 analysis.faithfulness.patches=8"
    " analysis.faithfulness.examples=1 analysis.filters.starts=2 analysis.prototypes.starts=2",
    "ensemble audit": f"audit {STUDY} model=ensemble selector=anova model.random_forest.trees=5"
    f" model.xgboost.trees=5 test_dataset=simulated {_people('test_dataset', 1)}",
    "sweep": f"sweep {STUDY} model=knn model.neighbours=3,5 search.trials=2 explainer=none",
    "transfer": f"transfer datasets.a=simulated datasets.b=simulated {_people('datasets.a')}"
    f" {_people('datasets.b', 1)} model=riemann window.seconds=2 split.folds=2",
}


def _files(found, kind, folder):
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        name = path.relative_to(folder).as_posix()
        # Which figures there are, and what lies inside model/, may change.
        name = re.sub(r"^figures/.*\.", "figures/*.", re.sub(r"^model/.*", "model/", name))
        found[f"files of {kind}"].add(name)
        if name.endswith(".csv"):
            found[f"columns of {kind} {name}"] |= set(pd.read_csv(path, nrows=0).columns)
        elif name == "audit.json":
            checks = json.loads(path.read_text())
            found[f"keys of {name}"] |= set(checks[0])
            found[f"checks of {name}"] |= {check["check"] for check in checks}
        elif name.endswith(".nc"):
            data = xr.load_dataset(path, engine="h5netcdf")
            arrays = {f"{key}({' '.join(data[key].dims)})" for key in data.variables}
            found[f"arrays of {kind} {name}"] |= arrays
            for dimension in {"band", "feature"} & set(data.coords):
                found[f"{dimension} names"] |= set(data[dimension].values.tolist())


def _succeed(*words):
    ended = eeglens(*words)
    assert ended.status == 0, ended.err
    return ended.out


def outputs(folder):
    """Run the commands in an empty folder, and return the names in what they leave."""
    found, ids = defaultdict(set), {}
    with chdir(folder), patch.dict(os.environ, MLFLOW_TRACKING_URI="mlruns"):
        for kind, command in RUNS.items():
            run = load_run(eeglens(*command.split()).run_id)
            ids[kind] = run.id
            found[f"metrics of {kind}"] |= set(run.metrics)
            found[f"tags of {kind}"] |= {tag for tag in run.tags if not tag.startswith("mlflow.")}
            _files(found, kind, Path("mlruns", "artifacts", run.id, "artifacts"))

        _succeed("compare", ids["sweep"], ids["ensemble audit"])
        _files(found, "compare", Path("comparison"))
        found["columns of compare settings.csv"] &= {"setting"}  # the others are runs

        volts = np.random.default_rng(0).normal(0, 15e-6, (3, 1024))
        info = mne.create_info(["C3", "C4", "O1"], 128, "eeg")
        mne.io.RawArray(volts, info, verbose="error").save("new_raw.fif", verbose="error")
        _succeed("predict", ids["ensemble audit"], "new_raw.fif")
        _files(found, "predict", Path("predictions"))
        for kind, words in {
            "recording": ["new_raw.fif"],
            "data set": ["simulated", *_people("dataset").split()],
        }.items():
            checked = json.loads(_succeed("data", "check", *words, "--json"))
            found[f"keys of data check --json for a {kind}"] |= set(checked)
    return found
