import csv

import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from eeglens.core.tables import read_csv, write_csv


@given(st.lists(st.text("=+-@'\",\n NA07é", max_size=6), min_size=1, max_size=5))
@example(["007", "7", "NA", "None", "=SUM(A1)", "'quoted", "-1"])
def test_text_comes_back_as_it_was_written(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "texts.csv"
    write_csv(pd.DataFrame({"label": texts, "p": 0.1 + 0.2}), path)
    table = read_csv(path, ["label"])
    assert table["label"].tolist() == texts
    assert set(table["p"]) == {0.1 + 0.2}


def test_no_cell_starts_a_formula(tmp_path):
    write_csv(pd.DataFrame({"=a": ["=SUM(A1)", "@b", "-1"], "n": [-1.5, 2, 3]}), tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows == [["'=a", "n"], ["'=SUM(A1)", "-1.5"], ["'@b", "2.0"], ["-1", "3.0"]]
