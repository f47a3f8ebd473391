import pytest

from eeglens.core.errors import UserError
from eeglens.core.files import atomic, cache_folder


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="full"), atomic(tmp_path / "a") as partial:
        partial.write_text("half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_of_two_writers_of_a_folder_the_first_to_finish_wins(tmp_path):
    with atomic(tmp_path / "a") as slow:
        slow.mkdir()
        (slow / "who").write_text("slow")
        with atomic(tmp_path / "a") as quick:
            quick.mkdir()
            (quick / "who").write_text("quick")
    assert [path.read_text() for path in tmp_path.glob("*/who")] == ["quick"]


def test_a_cache_that_cannot_be_made_names_its_variable(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("EEGLENS_CACHE", str(tmp_path / "file"))
    with pytest.raises(UserError, match="Set EEGLENS_CACHE"):
        cache_folder("x")
