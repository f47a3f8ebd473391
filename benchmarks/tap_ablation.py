"""The sliding ablation of taps on long_filter (1 x 3000), against predicting anew each time.

Both sides zero 25 taps at a time. Predicting anew changes only the first kernel and runs a compiled
Keras model on a whole batch, once in stock layers and once in our fast ones.
"""

import sys
import time

import numpy as np

from eeglens.analysis.filters.bank import FilterBank
from eeglens.analysis.filters.effects import tap_masks
from eeglens.models import build
from eeglens.models.networks.runtime import keras, tf
from eeglens.models.networks.stock import as_stock

WINDOWS, FILTERS = 32, 2
MASKS = tap_masks(200, 25, range(200))
#: Predicting anew costs the same at every position, so it is timed at a few.
COMPARED = range(0, 200, 20)


def anew(model, windows):
    """Return the seconds for one position, and the first filter's logits."""
    kernel = model.weights[0]
    predict, intact = tf.function(lambda x: model(x, training=False)), kernel.numpy()
    times, logits = [], []
    for mask in MASKS[COMPARED]:
        start = time.perf_counter()
        changed = intact.copy()
        changed[mask, :, 0] = 0
        kernel.assign(changed)
        logits.append(predict(windows).numpy())
        times.append(time.perf_counter() - start)
    kernel.assign(intact)
    return min(times), np.stack(logits, axis=1)


def main():
    keras.utils.set_random_seed(0)
    fast = build("long_filter", 1, 3000, 5, 100.0)
    windows = np.random.default_rng(0).standard_normal((WINDOWS, 1, 3000), np.float32)
    variants, runs = FilterBank(fast).variants(windows, MASKS), []
    for _ in range(FILTERS):
        start = time.perf_counter()
        logits = next(variants)
        runs.append(((time.perf_counter() - start) / len(MASKS), logits))
    ours, gaps = min(seconds for seconds, _ in runs), []
    print(
        "| predicting anew with | ms a window and position | eeglens, ms | ratio | target"
        " | largest gap in a logit |\n" + "|---" * 6 + "|"
    )
    for name, model in {"stock layers": as_stock(fast), "fast layers": fast}.items():
        seconds, logits = anew(model, windows)
        gaps.append(np.abs(logits - runs[0][1][:, COMPARED]).max())
        print(
            f"| {name} | {1000 * seconds / WINDOWS:.2f} | {1000 * ours / WINDOWS:.2f}"
            f" | {seconds / ours:.1f} | 3, aiming at 10 | {gaps[-1]:.0e} |"
        )
    if max(gaps) > 1e-4:
        sys.exit("The logits differ.")


if __name__ == "__main__":
    main()
