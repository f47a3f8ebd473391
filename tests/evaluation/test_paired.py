import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score

from eeglens.evaluation.paired import paired_test, paired_tests, sign_flip_p
from tests.tables import predictions

PEOPLE = np.repeat(np.arange(24), 10)
LABEL = (PEOPLE < 9).astype(int)


def run_with(skill, rng):
    right = rng.random(len(PEOPLE)) < np.broadcast_to(skill, 24)[PEOPLE]
    return predictions(PEOPLE, LABEL, np.eye(2)[np.where(right, LABEL, 1 - LABEL)])


@pytest.mark.parametrize("count", [9, 16])
def test_the_sign_flip_test_equals_scipys(count):
    differences = np.random.default_rng(count).normal(0.4, 1, count)
    peer = stats.permutation_test(
        (differences,), np.sum, permutation_type="samples", n_resamples=np.inf
    )
    ours = sign_flip_p(differences, np.random.default_rng(0))
    assert ours == pytest.approx(peer.pvalue, abs=1e-9 if count < 15 else 0.01)


def test_a_better_run_is_found_with_its_difference_in_balanced_accuracy():
    rng = np.random.default_rng(0)
    good, poor = run_with(0.9, rng), run_with(0.6, rng)
    test = paired_test(good, poor)
    scores = [balanced_accuracy_score(run["label"], run["predicted"]) for run in (good, poor)]
    assert test["difference"] == pytest.approx(scores[0] - scores[1])
    assert 0 < test["ci_low"] < test["difference"] < test["ci_high"]
    assert test["p"] < 0.001


def test_equally_good_runs_seldom_differ_though_each_persons_windows_agree():
    rng = np.random.default_rng(0)
    pairs = ([run_with(rng.beta(0.7, 0.3, 24), rng) for _ in range(2)] for _ in range(80))
    assert sum(paired_test(*pair)["p"] < 0.05 for pair in pairs) <= 9


def test_holm_multiplies_the_smallest_p_by_the_number_of_pairs():
    rng = np.random.default_rng(1)
    runs = {"a": run_with(0.8, rng), "b": run_with(0.7, rng), "c": run_with(0.65, rng)}
    best = paired_tests(runs, [("a", "b"), ("a", "c"), ("b", "c")]).nsmallest(1, "p").iloc[0]
    assert best["p_holm"] == pytest.approx(3 * best["p"])


def test_runs_that_share_no_people_are_not_tested():
    run = run_with(0.8, np.random.default_rng(0))
    assert paired_test(run, run.assign(subject="x" + run["subject"])) is None
