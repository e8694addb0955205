import csv
import json

import pytest
from pytest import approx

from onesun.analysis.models.catalog import MODELS
from onesun.analysis.models.parameters import PARAMETERS


def values(run, name="voc_loss_mV"):
    assert run.status == 0, run.err
    return [result["values"][name]["value"] for result in json.loads(run.out)["results"]]


@pytest.mark.parametrize(
    ("line", "expected", "tolerance"),
    [
        ("sq --band-gap 1.14", [0], 0),
        ("error-function --band-gap 1.1 --sigma 20:60:20", [7.13, 28.48, 63.83], 0.01),
        ("fluctuations --sigma 0,40 --urbach-energy 0,15", [-6.9, 21.6, 11.2, 39.5], 0.06),
        ("graded --profile flat --sigma 40 --urbach-energy 20", [55.1], 0.06),
        ("tail-srh --urbach-energy 15", [20.3], 0.05),
        ("universal-curve --temperature 300 --urbach-energy 20", [38.41], 0.01),
        ("band-filling --band-gap 1.72 --urbach-energy 42 --temperature 300", [273.1], 0.6),
    ],
)
def test_checked_values(onesun, line, expected, tolerance):
    found = values(onesun("model", *line.split(), "--json"))
    assert sorted(found) == approx(sorted(expected), abs=tolerance)


@pytest.mark.parametrize("name", MODELS)
def test_every_model_runs_on_its_defaults(onesun, name):
    run = onesun("model", name)
    assert run.status == 0 and "Voltage loss" in run.out and "Warning" not in run.out


def test_help_names_every_model_and_flag(onesun):
    text = onesun("model", "--help").out
    assert all(f"{name}:" in text for name in MODELS)
    assert all(f"{parameter.flag} X" in text for parameter in PARAMETERS.values())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("gauss", "Choose from"),
        ("sq --sigma 20", "does not use --sigma"),
        ("graded --profile flat --back-rise 100", "does not use --back-rise"),
        ("graded --profile wavy", "notch"),
        ("sq --band-gap 1100", "0.35 to 4 eV"),
        ("sq --band-gap 1,14", "not 14"),
        ("sq --temperature nan", "takes a number"),
        ("error-function --sigma -5", "0 to 200 meV"),
        ("error-function --sigma 60:0:5", "upwards"),
        ("error-function --sigma 0:60:0", "upwards"),
        ("error-function --sigma 0:60:1e-9", "at most"),
        ("error-function --sigma 0:60", "range such as"),
        ("error-function --sigma 1,2 --band-gap 1,2 --temperature 280,300", "At most two"),
        ("universal-curve --splitting 1", "--band-gap"),
        ("two-gap --stokes-shift 1500", "4 kT"),
        ("sq --quantity colour", "voc_sq_mV"),
        ("sq --plot a.png", "sweeps"),
        ("sq --band-gap 1,2 --plot a.jpg", ".svg"),
        ("sq --csv nowhere/a.csv", "folder"),
    ],
)
def test_refusals(onesun, line, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = onesun("model", *line.split())
    assert (run.status, run.out) == (2, "") and words in run.err
    assert not list(tmp_path.iterdir())


def test_a_sweep_writes_its_table_and_plot_and_overwrites_only_when_forced(onesun, tmp_path):
    table, plot = tmp_path / "loss.csv", tmp_path / "loss.svg"
    line = ("model", "tail-srh", "--urbach-energy", "10:30:5", "--csv", table, "--plot", plot)
    run = onesun(*line)
    assert run.status == 0 and "model_diverges" in run.out
    rows = list(csv.DictReader(table.read_text("utf-8").splitlines()))
    assert float(rows[1]["voc_loss_mV"]) == approx(20.3, abs=0.05)
    assert (rows[4]["voc_loss_mV"], rows[4]["warnings"]) == ("", "model_diverges")
    assert "Urbach energy (meV)" in plot.read_text("utf-8")
    table.write_text("mine", "utf-8")
    assert onesun(*line).status == 2 and table.read_text("utf-8") == "mine"
    assert onesun(*line, "--force").status == 0 and table.read_text("utf-8") != "mine"
