"""A methods paragraph and its citations, written from the config."""

from eeglens import __version__
from eeglens.data.preprocess import Preprocess
from eeglens.evaluation.metrics import RESAMPLES
from eeglens.report.page import Section
from eeglens.report.wording import listing
from eeglens.study.citations import citations
from eeglens.study.result import Result
from eeglens.study.settings import Study

_FILTERS = {"fir": "FIR", "butterworth": "Butterworth", "chebyshev2": "Chebyshev II"}
_SCALES = {
    "channel": "z-scored for each recording and channel",
    "recording": "scaled by one factor for each recording",
}
_SPLITS = {
    "subject_kfold": "People were split into {folds} folds",
    "subject_shuffle": "Test people were drawn at random {folds} times",
    "leave_one_subject_out": "Each person was left out in turn",
    "window_kfold": "Windows, not people, were split into {folds} folds, which leaks",
}


def _cleaning(preprocess: Preprocess, sfreq: float) -> str:
    steps, (low, high) = [], preprocess.edges
    if preprocess.bad_channels == "interpolate":
        steps.append("repaired by interpolating bad channels")
    if preprocess.ica.remove:
        kinds = listing([kind.replace("_", " ") for kind in preprocess.ica.remove])
        steps.append(f"freed of {kinds} components by ICA and ICLabel")
    if preprocess.notch:
        steps.append(f"notch-filtered at {preprocess.notch:g} Hz")
    if low or high:
        edges = [f"above {low:g} Hz"] if low else []
        edges += [f"below {high:g} Hz"] if high else []
        kind = _FILTERS[preprocess.filter]
        steps.append(f"filtered to keep what lies {listing(edges)} (zero-phase {kind})")
    steps.append(f"{'resampled to' if preprocess.sfreq else 'used at'} {sfreq:g} Hz")
    if reference := preprocess.reference:
        to = "the average" if isinstance(reference, str) else listing(reference)
        steps.append(f"re-referenced to {to}")
    if preprocess.scale in _SCALES:
        steps.append(_SCALES[preprocess.scale])
    return f"Recordings were {listing(steps)}."


def _training(study: Study) -> str:
    model, train = f"The model was {study.model.name}", study.train
    if study.model.family == "network":
        best = f"epoch with the best validation {train.monitor.replace('_', ' ')}"
        noise = f", with noisy copies (SD {train.noise:g})" if train.noise else ""
        return (
            f"{model}, trained with {train.optimizer} (learning rate {train.learning_rate:g}, batch"
            f" {train.batch_size}) for at most {train.epochs} epochs{noise}; the"
            f" {best if train.keep == 'best' else 'last epoch'} was kept."
        )
    if study.selector.name != "none":
        return (
            f"{model}, on at most {study.selector.fraction:.0%} of the features, chosen by"
            f" {study.selector.name} within each training fold."
        )
    return f"{model}, fitted within each training fold."


def methods_section(study: Study, result: Result, protocol: str | None = None) -> Section:
    """Return the methods; ``protocol`` replaces the account of the split."""
    windows, window = result.prepared.windows, study.window
    split = _SPLITS.get(study.split.name, "The data were split into {folds} folds")
    sentences = [
        f"We analysed {len(set(windows.subject))} people from the {study.dataset.name} data set"
        f" ({len(windows.channels)} channels; classes {listing(windows.classes)}) with eeglens"
        f" {__version__}.",
        _cleaning(study.preprocess, windows.sfreq),
        f"They gave {len(windows)} windows of {window.seconds:g} s"
        + (f", one every {window.step:g} s" if window.step else "")
        + (", each z-scored" if window.zscore else "")
        + (f", after leaving out those above {window.reject:g} µV." if window.reject else "."),
        protocol
        or f"{split.format(folds=len(result.folds))}, and {study.split.val_fraction:.0%} of each"
        " training side was set aside for validation.",
        _training(study),
        f"Scores pool all test windows; 95% intervals are percentiles of {RESAMPLES} bootstrap"
        " resamples of people.",
    ]
    if study.explainer.name != "none":
        sentences.append(f"Test windows were explained with {study.explainer.name}.")
    if study.test_dataset:
        adapt = study.transfer.adapt
        how = "nothing fitted to it" if adapt == "none" else f"unlabelled adaptation ({adapt})"
        sentences.append(
            f"The mean of the folds' models was tested on {study.test_dataset.name}, with {how}."
        )
    sentences.append(f"The seed was {study.seed}.")
    return Section("Methods", [" ".join(sentences)], items=citations(study))
