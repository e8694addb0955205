import csv
import io
import re
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from onesun.analysis import InputError, OneSunError
from onesun.formats.writing.tables import cell_text, csv_text
from onesun.formats.writing.targets import FilesExistError, distinct_stems, file_stem, write_files

AWKWARD = st.text(st.sampled_from('=+-@,;" \t\r\n\x00\u2028a1./\\:é試'), max_size=12) | st.text()


def test_numbers_keep_every_digit_and_absent_ones_are_empty():
    text = csv_text(["a", "b", "c", "d"], [[-0.1 - 0.2, None, float("nan"), 3]], ["key: value"])
    assert text == "# key: value\na,b,c,d\n-0.30000000000000004,,,3\n"


def test_ordinary_text_is_unchanged():
    assert cell_text("CIGSe B-NG, 1+1 at 20 °C") == "CIGSe B-NG, 1+1 at 20 °C"


@given(AWKWARD)
@example('x;"=1+1')
@example("\t=1+1")
def test_text_never_starts_a_formula_or_a_line(text):
    written = csv_text(["title", "next"], [[text, 1.0]], [f"note: {text}"])
    assert len(written.splitlines()) == 3
    for separator in ",;":
        rows = list(csv.reader(io.StringIO(written), delimiter=separator))
        assert not any(re.match(r"\s*[=+\-@]", cell) for row in rows for cell in row)
    assert list(csv.reader(io.StringIO(written)))[2][1:] == ["1.0"]


@given(AWKWARD)
@example("nul.txt")
@example("COM¹")
@example("..")
@example("試" * 200)
def test_a_name_becomes_one_harmless_file_name(text):
    stem = file_stem(text)
    assert stem and len(stem.encode()) <= 81
    assert not re.search(r'[<>:"/\\|?*\x00-\x20]|^[.-]|\.$', stem)
    assert stem.partition(".")[0].upper() not in ("CON", "NUL", "PRN", "AUX", "COM1", "LPT1")
    assert PureWindowsPath(stem).name == stem


def test_names_differ_even_without_case():
    assert distinct_stems(["a/b", "A:b", "a-b-2"]) == ["a-b", "A-b-2", "a-b-2-2"]


def never():
    raise AssertionError("rendered before every name was checked")


def test_one_existing_file_stops_all(tmp_path):
    (old := tmp_path / "old").write_bytes(b"kept")
    with pytest.raises(FilesExistError, match="exists already") as refusal:
        write_files({tmp_path / "new": never, old: never})
    assert refusal.value.paths == [old]
    assert list(tmp_path.iterdir()) == [old]
    assert write_files({old: lambda: b"new"}, overwrite=True) == [old]
    assert old.read_bytes() == b"new"


def test_an_input_is_kept_under_any_name(tmp_path):
    (source := tmp_path / "source").write_bytes(b"kept")
    (tmp_path / "link").hardlink_to(source)
    with pytest.raises(InputError, match="never overwritten"):
        write_files({tmp_path / "link": never}, overwrite=True, protected=[source])


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="not a file"):
        write_files({tmp_path: never}, overwrite=True)


def test_a_full_disk_leaves_what_was_there(tmp_path, monkeypatch):
    (old := tmp_path / "old").write_bytes(b"kept")
    outcomes = [OSError(28, "No space left on device"), None]

    def fsync(_):
        if error := outcomes.pop():
            raise error

    monkeypatch.setattr("os.fsync", fsync)
    with pytest.raises(OneSunError, match="new cannot be written: No space"):
        write_files({old: lambda: b"1", tmp_path / "new": lambda: b"2"}, overwrite=True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("old", b"kept")]


def test_a_file_open_in_another_program_stops_all(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_bytes(b"kept")
    real_open = Path.open

    def locked(path, mode="r", *more, **named):
        if path.name == "b" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *more, **named)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(OneSunError, match="Close any program"):
        write_files({tmp_path / name: lambda: b"new" for name in "ab"}, overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"kept", b"kept"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    def render():
        (tmp_path / "late").write_bytes(b"kept")
        return b"new"

    with pytest.raises(FilesExistError):
        write_files({tmp_path / "late": render})
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"kept"]
