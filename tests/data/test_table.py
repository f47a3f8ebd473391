import unicodedata

import openpyxl
import pytest

from eeglens.core.errors import UserError
from eeglens.data.datasets.table import Table
from eeglens.data.readers import tables
from tests.data.files import labels_of, prepared, said, write_edf

ROWS = [
    ["file", "subject", "label", "age"],
    ["eeg/a.edf", "007", "NA", "31.5"],
    ["eeg/b.edf", "7", "déprimé", "40"],
    ["eeg/é.edf", "8", "None", ""],
]
CLEAN = [("007", "NA", {"age": 31.5}), ("7", "déprimé", {"age": 40}), ("8", "None", {})]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate("abé"):
        marks = [(1, 4, "T1"), (5, 4, "t2 "), (9.5, 0.5, "T1"), (3, 1, "other")]
        write_edf(folder / "eeg" / f"{name}.edf", seed=seed, annotations=marks)
    return folder


def spelt(rows=ROWS, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def table(folder, content, **keys):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Table(path=folder / "t.csv", **keys)


def listing(dataset):
    return [(source.subject, source.label, source.covariates) for source in dataset.sources()]


SAVED = {
    "clean": spelt(),
    "byte-order mark": spelt().encode("utf-8-sig"),
    "UTF-16": spelt(separator="\t").encode("utf-16"),
    "UTF-16 without a mark": spelt().encode("utf-16-le"),
    "Windows-1252": spelt().encode("cp1252"),
    "decimal commas": spelt(separator=";").replace("31.5", "31,5"),
    "CRLF": spelt(end="\r\n"),
    "CR": spelt(end="\r"),
    "Excel's separator line": "sep=;\n" + spelt(separator=";"),
    "title": "Our study, 2024\n\n" + spelt(),
    "empty rows": spelt(end="\n,,,\n\n"),
    "headings": spelt().replace("file,subject", "File ,SUBJECT"),
    "spaces and quotes": spelt([[f' "{cell}" ' for cell in row] for row in ROWS]),
    "backslashes": spelt().replace("/", "\\"),
    "case of paths": spelt().replace("eeg/a.edf", "EEG/A.EDF"),
    "decomposed accents": unicodedata.normalize("NFD", spelt()),
    "repeated header": spelt([*ROWS[:2], ROWS[0], *ROWS[2:]]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_reads_alike_however_it_was_saved(folder, content):
    assert listing(table(folder, content)) == CLEAN


def test_a_workbook_reads_as_its_user_sees_it(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("people")
    for row in (
        ["Title"],
        [],
        ROWS[0],
        ["eeg/a.edf", 7, "NA", 31.5],
        ["eeg/b.edf", 7.0, "déprimé", 40],
        ROWS[3],
    ):
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(folder / "t.xlsx")
    assert listing(Table(path=folder / "t.xlsx")) == CLEAN
    book.copy_worksheet(sheet)["C4"] = "=SUM(A1)"
    book.save(folder / "t.xlsx")
    with pytest.raises(UserError, match=r"several sheets.*dataset\.sheet"):
        listing(Table(path=folder / "t.xlsx"))
    assert listing(Table(path=folder / "t.xlsx", sheet="people Copy"))[0][1] == "=SUM(A1)"


def test_a_guessed_code_page_is_announced_and_can_be_set(folder):
    content = spelt(ROWS[:2]).replace("NA", "норма").encode("cp1251")
    assert said(table(folder, content).sources()[0].warnings, "dataset.encoding")
    assert listing(table(folder, content, encoding="cp1251"))[0][1] == "норма"


@pytest.mark.parametrize(
    ("cell", "doubt"), [("about 40", "not a number"), ('"1,234"', "thousands")]
)
def test_a_doubtful_number_among_covariates_is_named(folder, cell, doubt):
    assert said(table(folder, spelt().replace("40", cell)).sources()[0].warnings, "row 3", doubt)


@pytest.mark.parametrize("other", ["mdd", "MDD.", "\uff2d\uff24\uff24"])
def test_labels_that_differ_only_in_how_they_were_typed_are_one_class(folder, other):
    content = f"file,subject,label\neeg/a.edf,1,MDD\neeg/b.edf,2, {other} \neeg/é.edf,3,MDD"
    result = prepared(table(folder, content))
    assert result.windows.classes == ("MDD",)
    assert said(result.notes, '"MDD"', f'"{other}"')


@pytest.mark.parametrize("label", ["=SUM(A1)", "<b>", "a/b", "$x^$"])
def test_a_label_that_looks_like_code_stays_text(folder, label):
    assert label in prepared(table(folder, spelt().replace("None", label))).windows.classes


def test_every_wrong_row_is_named_at_once(folder):
    content = "Title\nfile,subject,label\neeg/aa.edf,1,x\n\neeg/b.edf,2,\neeg/a.edf,,y"
    with pytest.raises(UserError) as caught:
        table(folder, content).sources()
    lines = str(caught.value).splitlines()
    assert said(lines, "row 3", "eeg/aa.edf", "Did you mean a.edf?")
    assert said(lines, "row 5", "label is empty")
    assert said(lines, "row 6", "subject is empty")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("file,subject,label\n", "no rows"),
        (spelt().replace("label", "lable"), "no column label. Did you mean lable"),
        (spelt().replace("age", "Label"), 'two columns headed "label"'),
        (spelt().replace("31.5", "31,5"), "row 2 has 5 cells"),
        (spelt().replace("NA", '"NA'), "row 2.*quotation mark"),
        (spelt([*ROWS, ["eeg/a.edf", "9", "NA"]]), "row 5.*again, after row 2"),
        (spelt().encode().replace(b"NA", b"N\xe4"), "row 2 has bytes that are not UTF-8"),
        (b"PK\x03\x04 cut off", "not a workbook"),
        (bytes(range(256)), "not text|not a text"),
    ],
)
def test_a_table_that_cannot_be_meant_names_the_cause(folder, content, cause):
    with pytest.raises(UserError, match=cause):
        table(folder, content).sources()


def test_a_table_beyond_the_limit_is_refused(folder, monkeypatch):
    monkeypatch.setattr(tables, "MAX_TABLE_ROWS", 2)
    with pytest.raises(UserError, match="more than 2 rows"):
        table(folder, spelt()).sources()


def test_events_label_a_window_at_each_onset_or_fill_their_span(folder):
    keys = {"content": "file,subject\neeg/a.edf,1", "events": {"T1": "left", "T2": "right"}}
    result = prepared(table(folder, **keys), offset=-0.5)
    assert labels_of(result.windows) == ["left", "right"]
    assert result.windows.start_seconds.tolist() == [0.5, 4.5]
    assert result.dropped[["label", "windows"]].to_numpy().tolist() == [["left", 1]]
    spans = prepared(table(folder, **keys, cut="span")).windows
    assert labels_of(spans) == ["left", "left", "right", "right"]
    assert spans.start_seconds.tolist() == [1, 3, 5, 7]


def test_events_that_differ_only_in_case_stay_apart_if_both_are_named(tmp_path):
    write_edf(tmp_path / "a.edf", annotations=[(1, 0, "go"), (4, 0, "GO")])
    content = "file,subject\na.edf,1"
    windows = prepared(table(tmp_path, content, events={"go": "slow", "GO": "fast"})).windows
    assert labels_of(windows) == ["slow", "fast"]
    with pytest.raises(UserError, match='"GO", which fits go, Go'):
        prepared(table(tmp_path, content, events={"go": "slow", "Go": "fast"}))


def test_events_that_no_file_has_are_answered_with_those_that_are_there(folder):
    with pytest.raises(UserError, match='"T1", "other", "t2"'):
        prepared(table(folder, spelt(), events=("left",)))
    result = prepared(table(folder, spelt(), events=("T1", "T22")))
    assert said(result.warnings, "No window", "T22")


def test_the_fingerprint_follows_signals_and_labels_but_not_paths(folder, tmp_path):
    for seed, name in enumerate("xyz"):
        write_edf(tmp_path / "eeg" / f"{name}.edf", seed=seed)
    moved = spelt().replace("/a.", "/x.").replace("/b.", "/y.").replace("/é.", "/z.")
    original = prepared(table(folder, spelt())).fingerprint
    assert prepared(table(tmp_path, moved), seconds=1).fingerprint == original
    assert prepared(table(tmp_path, moved.replace("NA", "None"))).fingerprint != original
    write_edf(tmp_path / "eeg" / "x.edf", seed=9)
    assert prepared(table(tmp_path, moved)).fingerprint != original
