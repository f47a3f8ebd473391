import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics as peer

from eeglens.core.errors import UserError
from eeglens.evaluation.metrics import Tally, class_table, score, subject_table
from tests.tables import predictions


def random_table(seed, n_classes):
    rng = np.random.default_rng(seed)
    label = np.concatenate([np.arange(n_classes), rng.integers(n_classes, size=60)])
    weights = rng.integers(1, 4, (len(label), n_classes))  # few values, so that scores tie
    return predictions(rng.integers(7, size=len(label)), label, weights / weights.sum(1)[:, None])


def by_scikit_learn(table):
    truth, called = table["label"], table["predicted"]
    aucs = [peer.roc_auc_score(truth == name, table[f"p_{name}"]) for name in truth.unique()]
    return {
        "balanced_accuracy": peer.balanced_accuracy_score(truth, called),
        "accuracy": peer.accuracy_score(truth, called),
        "f1_macro": peer.f1_score(truth, called, average="macro"),
        "kappa": peer.cohen_kappa_score(truth, called),
        "roc_auc": np.mean(aucs),
    }


@given(st.integers(0, 10**6), st.integers(2, 4))
def test_scores_by_window_equal_scikit_learns(seed, n_classes):
    table = random_table(seed, n_classes)
    assert score(table, resamples=0).values == pytest.approx(by_scikit_learn(table))


def test_a_resample_scores_as_the_table_with_those_people_repeated():
    table = random_table(1, 3)
    tally, counts = Tally(table), [2, 0, 1, 3, 0, 1, 1]
    repeated = pd.concat(
        [
            table[table["subject"] == name]
            for name, n in zip(tally.people, counts, strict=True)
            for _ in range(n)
        ]
    )
    scores = {name: row[0] for name, row in tally.scores(np.array([counts], float)).items()}
    assert scores == pytest.approx(by_scikit_learn(repeated))


def test_each_person_has_one_vote_however_many_windows():
    people, label = [0] * 8 + [1, 2, 2, 2], [0] * 8 + [0, 1, 1, 1]
    p = np.array([0.1] * 8 + [0.9, 0.45, 0.45, 0.9])
    table = predictions(people, label, np.c_[1 - p, p])
    scores = score(table).values
    assert scores["subject_accuracy"] == pytest.approx(2 / 3)
    assert scores["subject_balanced_accuracy"] == pytest.approx(0.75)
    assert subject_table(table)["predicted"].tolist() == ["c0", "c1", "c1"]


def test_people_with_several_labels_have_no_vote():
    assert "subject_accuracy" not in score(random_table(0, 2)).values


def test_more_windows_of_the_same_people_do_not_narrow_the_interval():
    p = np.random.default_rng(0).random(20)
    table = predictions(np.arange(20), np.arange(20) % 2, np.c_[1 - p, p])
    low, high = score(table).intervals["balanced_accuracy"]
    assert high - low > 0.3
    assert score(pd.concat([table] * 50)).intervals["balanced_accuracy"] == pytest.approx(
        (low, high)
    )


def test_the_interval_covers_the_truth_about_95_times_in_100():
    rng, covered = np.random.default_rng(0), 0
    people, label = np.repeat(np.arange(40), 10), np.repeat(np.arange(40) % 2, 10)
    for _ in range(200):
        right = rng.random(400) < rng.beta(1.4, 0.6, 40)[people]  # each person's skill; mean 0.7
        table = predictions(people, label, np.eye(2)[np.where(right, label, 1 - label)])
        low, high = score(table, resamples=300).intervals["balanced_accuracy"]
        covered += low <= 0.7 <= high
    assert 176 <= covered <= 198


def test_one_class_gives_only_the_scores_that_exist():
    table = predictions([0, 1, 2, 3], [0] * 4, np.eye(2)[[0, 0, 0, 1]])
    assert score(table).values == {"accuracy": 0.75, "subject_accuracy": 0.75}


def test_each_class_has_scikit_learns_precision_recall_and_f1():
    table = random_table(3, 3)
    expected = peer.precision_recall_fscore_support(table["label"], table["predicted"])
    ours = class_table(table)[["precision", "recall", "f1", "windows"]].to_numpy().T
    np.testing.assert_allclose(ours, expected)


def test_classes_read_as_numbers_keep_their_score_and_an_unknown_one_is_refused():
    table = pd.DataFrame({"subject": range(4), "label": [0, 0, 1, 1], "predicted": [0, 1, 0, 1]})
    table = table.assign(p_0=1.0 - table["predicted"], p_1=table["predicted"])
    assert score(table, resamples=0).values["accuracy"] == 0.5
    with pytest.raises(UserError, match='label holds "2"'):
        score(table.assign(label=[0, 0, 1, 2]))
