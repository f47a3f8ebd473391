import re
import runpy
import shlex
from pathlib import Path

import mne
import numpy as np
import pytest

from eeglens.study.config.grid import load_grid
from eeglens.study.sweep.plan import plan_sweep
from eeglens.study.transfer.sites import plan_sites

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = [
    shlex.split(line, comments=True)[1:]
    for page in PAGES
    for line in page.read_text().replace("\\\n", "").splitlines()
    if re.match(r"eeglens (run|audit|sweep|transfer) ", line) and "--config-dir" not in line
]


@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_each_study_that_the_docs_show_has_a_valid_config(words):
    command, *overrides = (word for word in words if word != "-m")
    if command == "sweep":
        assert plan_sweep(overrides).space
    elif command == "transfer":
        assert len(plan_sites(overrides).configs) > 1
    else:
        assert load_grid(overrides, [], multirun="-m" in words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_config_reference_is_that_of_the_code():
    written = runpy.run_path(str(ROOT / "docs" / "config_reference.py"))["reference"]()
    assert (ROOT / "docs" / "config.md").read_text() == written, "Run `make docs`."


def test_the_example_goes_from_epochs_to_the_planted_channel_and_rhythm():
    from eeglens.models.networks.runtime import keras

    keras.utils.set_random_seed(0)
    rng, closed = np.random.default_rng(0), np.arange(80) % 2
    volts = rng.normal(0, 10e-6, (80, 3, 256))
    phases = rng.uniform(0, 2 * np.pi, (80, 1))
    volts[:, 2] += 20e-6 * closed[:, None] * np.sin(2 * np.pi * 10 * np.arange(256) / 128 + phases)
    events = np.c_[np.arange(80) * 256, np.zeros(80, int), closed + 1]
    info = mne.create_info(["Fz", "Cz", "O1"], 128, "eeg")
    epochs = mne.EpochsArray(
        volts, info, events, event_id={"open": 1, "closed": 2}, verbose="error"
    )
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)[1]
    names = {"epochs": epochs}
    exec(example, names)
    mean = np.asarray(names["by_frequency"])[closed == 1].mean(axis=0)
    channel, frequency = np.unravel_index(mean.argmax(), mean.shape)
    assert (channel, names["hertz"][frequency]) == (2, 10)
