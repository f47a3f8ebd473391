"""Runs in iNNvestigate's own environment (Keras 2), and imports nothing of eeglens."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Callable
from typing import Any

import innvestigate
import numpy as np
import tensorflow as tf

layers = tf.keras.layers

_ANALYZERS = {
    "lrp_epsilon": "lrp.epsilon",
    "lrp_alpha_beta": "lrp.alpha_beta",
    "saliency": "gradient",
    "gradient_x_input": "input_t_gradient",
    "integrated_gradients": "gradient",
    "deconvolution": "deconvnet",
    "guided_backprop": "guided_backprop",
}


def append(x: Any, constant: np.ndarray) -> Any:
    """Add constant channels."""
    return tf.concat([x, tf.zeros_like(x[..., :1]) + constant.astype(np.float32)], axis=-1)


#: iNNvestigate takes the gradient through a Lambda.
_OURS: dict[str, Callable[..., Any]] = {
    "Append": lambda constant: layers.Lambda(lambda x: append(x, constant)),
    "Pad": lambda margins: layers.Lambda(lambda x: tf.pad(x, [(0, 0), *margins])),
    "Affine": lambda factor, offset: layers.Lambda(lambda x: x * factor + offset),
    # Relevance passes through an Activation unchanged.
    "Passing": lambda factor: layers.Activation(lambda x: x * factor),
    "Leaky": lambda slope: layers.Activation(lambda x: tf.nn.leaky_relu(x, slope)),
}


def build(description: dict[str, Any]) -> Callable[[np.ndarray, np.ndarray], dict[str, Any]]:
    """Return the function from windows and targets to maps and logits."""
    # A second analyzer in one session can fail.
    tf.keras.backend.clear_session()
    values = [layers.Input(description["shape"])]
    weighted: list[tuple[Any, np.ndarray]] = []
    for step in description["steps"]:
        x = [values[index] for index in step["inputs"]]
        x = x if len(x) > 1 else x[0]
        for arguments in step["layers"]:
            kind, weights = arguments.pop("type"), arguments.pop("weights", None)
            layer = (_OURS.get(kind) or getattr(layers, kind))(**arguments)
            x = layer(x)
            weighted += zip(layer.weights, weights or [])  # noqa: B905 - Python may be 3.9
        values.append(x)
    tf.keras.backend.batch_set_value(weighted)
    model = tf.keras.Model(values[0], values[-1])
    options = description["options"]
    options.pop("signed", None)
    steps = options.pop("steps", None)
    options.update(neuron_selection_mode="index", allow_lambda_layers=True)
    analyzer = innvestigate.create_analyzer(_ANALYZERS[description["method"]], model, **options)
    if description["method"] in ("deconvolution", "guided_backprop"):
        # These start from the logit's value, so a negative one has the wrong half rectified.
        analyzer._head_mapping = tf.ones_like

    def answer(x: np.ndarray, targets: np.ndarray) -> dict[str, Any]:
        if steps is None:
            maps = analyzer.analyze(x, targets)
        else:
            path = (x * np.float32((index + 0.5) / steps) for index in range(steps))
            maps = x * sum(analyzer.analyze(point, targets) for point in path) / steps
        return {"maps": maps, "logits": model.predict_on_batch(x)}

    return answer


def serve() -> None:
    """Answer each line of standard input."""
    replies, sys.stdout = sys.stdout, sys.stderr
    tf.compat.v1.disable_eager_execution()
    tf.config.threading.set_intra_op_parallelism_threads(int(os.environ["OMP_NUM_THREADS"]))
    for line in sys.stdin:
        with np.load("question.npz") as arrays:
            request = json.loads(
                line, object_hook=lambda d: arrays[d["array"]] if "array" in d else d
            )
        if "model" in request:
            answer = build(request["model"])
        np.savez("answer.npz", **answer(request["windows"], request["targets"]))
        print("done", file=replies, flush=True)


if __name__ == "__main__":
    serve()
