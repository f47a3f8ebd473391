from hypothesis import example, given
from hypothesis import strategies as st
from mlflow.utils.validation import _validate_metric, _validate_param

from eeglens.tracking import records


@given(st.text("ab/.é<$= _:\\", min_size=1, max_size=8))
@example("x" * 400)
def test_any_label_gives_a_metric_name_that_mlflow_takes(label):
    (metric,) = records.metrics({f"class/f1/{label}": 1.0}, 0)
    assert _validate_metric(metric.key, metric.value, metric.timestamp, metric.step) is None


def test_labels_that_differ_keep_different_names():
    assert len({records.key(f"f1/{label}") for label in ("a<b", "a>b", "a_b", "a/b", "a//b")}) == 5


def test_a_long_value_is_shortened_to_what_mlflow_stores():
    (param,) = records.params({"channels.names": ["Fp1"] * 5000})
    assert param.value.endswith("(shortened)")
    assert _validate_param(param.key, param.value).value == param.value


def test_a_description_holds_no_markup():
    assert not set(records.markdown("<b>[a](b) *c* `d`")) & set("<>[]*`")
