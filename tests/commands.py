"""Runs the eeglens command, in this process or in one of its own."""

import contextlib
import io
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

from eeglens.cli.main import main

PLUGIN = ["--config-dir", str(Path(__file__).parent / "plugin")]
SMALL = [
    "dataset.subjects=16",
    "dataset.seconds=16",
    "dataset.channels=[C3,C4,O1]",
    "dataset.effect.channels=[C3]",
    "dataset.effect.band=[8,12]",
    "split.folds=3",
]
QUICK = [*PLUGIN, *SMALL, "model=nearest_mean"]


class Ended(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def run_id(self):
        assert self.status == 0, self.err
        return re.findall(r"^Run ([0-9a-f]{32})$", self.out, re.M)[-1]


def eeglens(*words):
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = main([str(word) for word in words])
    return Ended(status, out.getvalue(), err.getvalue())


def start(*words, **options):
    command = [sys.executable, "-m", "eeglens", *map(str, words)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def finish(process):
    out, err = process.communicate(timeout=600)
    return Ended(process.returncode, out, err)


def wait_for(path, process):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.05)
