"""Training windows a second: eeglens's networks against stock Keras layers and braindecode.

    python benchmarks/network_training.py [NETWORK ...] [--braindecode PYTHON]

Each setting runs in a process of its own, through Keras's ``train_on_batch``. PYTHON is the
interpreter of another environment, one with braindecode and PyTorch's CPU build.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import time

#: Channels, samples, classes, rate in Hz and batch size.
CASES = {
    "eegnet": (19, 512, 2, 128, 50),
    "long_filter": (1, 3000, 5, 100, 100),
    "cnn1d": (19, 5000, 2, 200, 128),
    "sleep_cnn": (1, 3000, 5, 100, 32),
    "interpretable_cnn": (30, 384, 2, 128, 50),
    "cnn2d": (31, 500, 2, 500, 4),
}
STOCK = {"oneDNN on": "1", "oneDNN off": "0", "XLA": "0"}
SECONDS = 2.5  # of timed steps in each setting
GIVE_UP = 40  # CPU seconds for the first step; under oneDNN, that of long_filter takes minutes


def keras_step(name, setting, windows, labels):
    from eeglens.models import build
    from eeglens.models.networks.runtime import keras

    model = build(name, *CASES[name][:4], fast=setting == "eeglens")
    model.compile(
        keras.optimizers.SGD(1e-4) if name == "long_filter" else keras.optimizers.Adam(),
        keras.losses.SparseCategoricalCrossentropy(from_logits=True),
        jit_compile=setting == "XLA",
    )
    return lambda: model.train_on_batch(windows, labels)


def braindecode_step(name, windows, labels):
    import torch
    from braindecode.models import EEGNet

    n_channels, n_times, n_classes = CASES[name][:3]
    model = EEGNet(n_chans=n_channels, n_outputs=n_classes, n_times=n_times, drop_prob=0.5)
    optimizer = torch.optim.Adam(model.parameters())

    def step():
        optimizer.zero_grad()
        logits = model(torch.from_numpy(windows))
        torch.nn.functional.cross_entropy(logits, torch.from_numpy(labels)).backward()
        optimizer.step()

    return step


def measure(name, setting):
    import numpy as np

    n_channels, n_times, n_classes, _, batch = CASES[name]
    rng = np.random.default_rng(0)
    data = (
        rng.standard_normal((batch, n_channels, n_times), np.float32),
        rng.integers(n_classes, size=batch),
    )
    step = (
        braindecode_step(name, *data)
        if setting == "braindecode"
        else keras_step(name, setting, *data)
    )
    signal.setitimer(signal.ITIMER_PROF, GIVE_UP if setting in STOCK else 0)
    step()
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = []
    while sum(seconds) < SECONDS or len(seconds) < 2:
        start = time.perf_counter()
        step()
        seconds.append(time.perf_counter() - start)
    return batch / statistics.median(seconds)


def in_own_process(name, setting, python=sys.executable):
    """Return windows a second, or None for a stock setting that is too slow to finish."""
    environment = {k: v for k, v in os.environ.items() if k != "TF_ENABLE_ONEDNN_OPTS"}
    if setting in STOCK:
        environment["TF_ENABLE_ONEDNN_OPTS"] = STOCK[setting]
    command = [python, __file__, name, "--only", setting]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode == -signal.SIGPROF:
        return None
    if done.returncode:
        sys.exit(f"{name} failed under {setting}:\n{done.stderr}")
    return float(done.stdout.split()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("networks", nargs="*", default=list(CASES)[:3], help=", ".join(CASES))
    parser.add_argument("--braindecode", metavar="PYTHON")
    parser.add_argument("--only", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only:
        print(measure(args.networks[0], args.only))
        return
    heads = ["network", "input", "eeglens", *STOCK, "× best stock", "braindecode", "× braindecode"]
    print("| " + " | ".join(heads) + " |\n" + "|---" * len(heads) + "|")
    for name in args.networks:
        ours = in_own_process(name, "eeglens")
        stock = [in_own_process(name, setting) for setting in STOCK]
        cells = [name, "{} × {}".format(*CASES[name]), f"{ours:.0f}"]
        cells += [f"{rate:.0f}" if rate else f"no step in {GIVE_UP} CPU s" for rate in stock]
        cells.append(f"{ours / max(filter(None, stock)):.1f}" if any(stock) else "")
        if name == "eegnet" and args.braindecode:
            peer = in_own_process(name, "braindecode", args.braindecode)
            cells += [f"{peer:.0f}", f"{ours / peer:.1f}"]
        print("| " + " | ".join(cells + [""] * (len(heads) - len(cells))) + " |", flush=True)


if __name__ == "__main__":
    main()
