"""Small recordings for the tests, and a short way to prepare them."""

import edfio
import numpy as np

from eeglens.data import ChannelSet, InMemory, Preprocess, Source, Windowing
from eeglens.data.prepare import prepare

CHANNELS = ("Fp1", "Cz", "O1")
#: A little more than one step of an EDF file written by ``write_edf``, in its unit.
STEP = 0.02


def noise(seed=0, channels=3, samples=1000):
    return np.random.default_rng(seed).normal(0, 20, (channels, samples))


def write_edf(path, data=None, labels=CHANNELS, sfreq=100, unit="uV", annotations=None, seed=0):
    data = noise(seed, len(labels), round(10 * sfreq)) if data is None else data
    rates = np.broadcast_to(sfreq, len(labels)).tolist()
    signals = [
        edfio.EdfSignal(row, rate, label=label, physical_dimension=unit, physical_range=(-500, 500))
        for row, label, rate in zip(data, labels, rates, strict=True)
    ]
    marks = annotations and [edfio.EdfAnnotation(*mark) for mark in annotations]
    path.parent.mkdir(parents=True, exist_ok=True)
    edfio.Edf(signals, annotations=marks).write(path)
    return path


def patch(path, offset, new):
    raw = path.read_bytes()
    path.write_bytes(raw[:offset] + new + raw[offset + len(new) :])
    return path


def swap(path, old, new):
    raw = path.read_bytes()
    assert old in raw
    path.write_bytes(raw.replace(old, new))
    return path


def write_gdf(path, data, labels, sfreq, events, unit=4275):
    """Write GDF 2 with records of one sample; ``events`` are (sample, code)."""
    count, head = len(labels), bytearray(256)
    head[:8] = b"GDF 2.11"
    head[184:186] = np.uint16(count + 1).tobytes()
    head[236:254] = b"".join(
        [
            np.int64(data.shape[1]).tobytes(),
            np.uint32([1, sfreq]).tobytes(),
            np.uint16(count).tobytes(),
        ]
    )

    def each(value, dtype):
        return np.full(count, value, dtype).tobytes()

    channels = [
        b"".join(label.encode().ljust(16) for label in labels) + bytes(86 * count),
        each(unit, "<u2"),
        *(each(value, "<f8") for value in (-1600, 1600, -32000, 32000)),
        bytes(80 * count) + each(1, "<i4") + each(3, "<i4") + bytes(32 * count),
    ]
    samples, codes = np.array(events).T
    table = b"\x01" + len(events).to_bytes(3, "little") + np.float32(sfreq).tobytes()
    table += (samples + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes()
    body = np.rint(data.T * 20).astype("<i2").tobytes()
    path.write_bytes(head + b"".join(channels) + body + table)
    return path


def prepared(dataset, *, channels=None, preprocess=None, **window):
    """Prepare a data set, or a list of signals labelled a, b, a, by default without a filter."""
    if isinstance(dataset, list):
        sources = [Source(f"r{i}", f"s{i}", "ab"[i % 2], one) for i, one in enumerate(dataset)]
        dataset = InMemory(recordings=sources)
    if not isinstance(channels, ChannelSet):
        channels = ChannelSet(name="custom", names=tuple(channels)) if channels else ChannelSet()
    settings = Preprocess(**{"band": None} | (preprocess or {}))
    return prepare(dataset, settings, channels, Windowing(**{"seconds": 2} | window))


def labels_of(windows):
    return [windows.classes[label] for label in windows.label]


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)
