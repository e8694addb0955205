"""Samples with a known truth and faults that the simulator lacks: no miss may be silent."""

import json
import statistics

import pytest
from hard_samples import KINDS, Case, case, verdict

from onesun.analysis import Caveat, InputError, Result, Value, analyze

SEEDS = range(1000, 1008)


def from_json(document):
    values = {k: Value(v["value"], v["uncertainty"]) for k, v in document["values"].items()}
    return Result("", values, tuple(Caveat(w["code"], "") for w in document["warnings"]))


def test_every_shared_case_passes_without_padding(onesun, real, monkeypatch):
    folder = real.with_name("hard")
    if not folder.is_dir():
        pytest.skip("the hard cases are not in ../shared/hard")
    monkeypatch.chdir(folder)
    failures, uncertainties = {}, []
    for name, told in json.loads((folder / "cases.json").read_text("utf-8")).items():
        done = onesun("analyze", *told["flags"].split(), "--json")
        result = from_json(json.loads(done.out)["results"][0]) if done.status == 0 else None
        known = Case(None, told["truth"], told["ask"], name.startswith("control_"))
        if wrong := verdict(known, result):
            failures[name] = wrong
        elif told["ask"] == "value" and "voc_rad_mV" in result:
            uncertainties.append(result.values["voc_rad_mV"].uncertainty)
    assert failures == {}
    assert statistics.median(uncertainties) < 1.5


def test_drawn_cases_miss_no_more_often_than_a_heavy_tailed_error_bar_would():
    """A miss is three standard uncertainties, and each case has several values."""
    failures = {}
    for kind in KINDS:
        for seed in SEEDS:
            drawn = case(kind, seed)
            try:
                result = analyze(drawn.measurement)
            except InputError:
                result = None
            if wrong := verdict(drawn, result):
                failures.setdefault(kind, []).append((seed, wrong))
    assert sum(map(len, failures.values())) <= 0.01 * len(KINDS) * len(SEEDS), failures
    assert all(len(wrong) < len(SEEDS) / 2 for wrong in failures.values()), failures
