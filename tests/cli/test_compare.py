import csv
import json

import pytest
from published_sessions import AWKWARD_NAME, diode_file, session_file

from onesun.analysis.compare import COMPARISONS


def test_wildcards_are_expanded_and_progress_stays_off_the_json(onesun, tmp_path):
    (folder := tmp_path / "batch [1]").mkdir()
    for number in range(1, 21):
        diode_file(folder / f"cell{number}.txt", 0.6 + number / 100)
    (folder / "cell0.txt").write_bytes(b"\x00\x01")
    done = onesun("compare", folder / "cell*.txt", "--json")
    document = json.loads(done.out)
    voltages = [result["values"]["voc_mV"]["value"] for result in document["results"]]
    assert done.status == 0 and voltages == pytest.approx(range(610, 801, 10), abs=0.5)
    assert [failure["source"] for failure in document["failures"]] == [str(folder / "cell0.txt")]
    assert "Analysed 21 of 21" in done.err and "Left out" in done.err


def test_table_csv_and_every_plot(onesun, tmp_path):
    session_file("cell", tmp_path, name=AWKWARD_NAME, group="-graded")
    session_file("absorber", tmp_path)
    real, out = diode_file(tmp_path / "real.txt"), tmp_path / "out"
    done = onesun("compare", tmp_path, real, "--csv", out / "all.csv", "--plot", out / "all.svg")
    assert [line.count("SIMULATED") for line in done.out.splitlines()[2:]] == [1, 1, 0]
    lines = (out / "all.csv").read_text(encoding="utf-8-sig").splitlines()
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    assert [row["simulated"] for row in rows] == ["SIMULATED", "SIMULATED", ""]
    assert rows[1]["label"].startswith("'=1+1") and rows[1]["group"] == "'-graded"
    # Gharabeiki's gap of both samples.
    assert [float(row["band_gap_eV"]) for row in rows[:2]] == pytest.approx([1.14] * 2, abs=0.004)
    for key in COMPARISONS:
        assert b"2 of 3 SIMULATED" in (out / f"all_{key}.svg").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--csv", "cell.txt", "--force"], "never overwritten"),
        (["--csv", "bad.txt", "--force", "bad.txt"], "never overwritten"),
        (["--csv", "bad.txt"], "--force"),
        (["--plot", "a.jpg"], ".png"),
        (["--plot", "a.png", "--view", "pie"], "Choose from: losses"),
        (["--csv", "a.csv", "--plot", "a.png", "--view", "losses"], "No result has a loss"),
        (["--kind", "qe"], "nothing to compare"),
    ],
)
def test_a_refusal_says_why_and_writes_nothing(flags, message, onesun, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    diode_file(tmp_path / "cell.txt")
    (tmp_path / "bad.txt").write_bytes(b"kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = onesun("compare", "cell.txt", *flags)
    assert done.status == 2 and message in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
