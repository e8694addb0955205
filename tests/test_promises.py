"""What a release promises: its API, flags, JSON names and rig keys, and its stored formats.

Run as a script, it appends what is new to promises.txt.
"""

import dataclasses
import inspect
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import typer.main
from pydantic import BaseModel

from onesun.acquisition import Session
from onesun.acquisition.hardware.rig import ROLES, Optics, Simulation
from onesun.acquisition.procedures import PROCEDURES
from onesun.analysis import Caveat, Result, Value
from onesun.analysis.glossary import GLOSSARY
from onesun.calibration import CalibrationStore
from onesun.cli.dispatch import COMMANDS
from onesun.drivers.registry import driver_names, find_driver
from onesun.drivers.simulator import Faults

PROMISES = Path(__file__).with_name("promises.txt")
KEPT = Path(__file__).with_name("formats_kept")
PACKAGES = (
    "acquisition",
    "analysis",
    "analysis.compare",
    "analysis.maps",
    "analysis.models",
    "calibration",
    "cli",
    "drivers",
    "drivers.simulator",
    "formats",
    "formats.writing.figure",
    "gui",
)


def arguments(name, function):
    """A line for each way to call it, so that a new optional argument only adds lines."""
    parameters = [
        p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")
    ]
    required = [
        p.name
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    yield f"{name}({', '.join(required)})"
    for index, p in enumerate(parameters):
        if p.name not in required:
            yield f"{name}({p.name}=)" + (
                f" at {index}" if p.kind is p.POSITIONAL_OR_KEYWORD else ""
            )


def api(name, thing):
    if inspect.isfunction(thing):
        yield from arguments(name, thing)
    elif not inspect.isclass(thing):
        yield name
    elif issubclass(thing, BaseModel):
        yield from (f"{name}.{field}" for field in thing.model_fields)
    else:
        yield name
        for member, value in vars(thing).items():
            function = getattr(value, "__func__", value)
            if member == "__init__" and getattr(function, "__name__", "") == "__init__":
                yield from arguments(name, function)
            elif not member.startswith("_") and (
                inspect.isfunction(function) or isinstance(value, property)
            ):
                yield from api(f"{name}.{member}", function)


def flags(name, command):
    yield name
    yield from (
        f"{name} {flag}"
        for p in command.params
        for flag in p.opts + p.secondary_opts
        if flag.startswith("-")
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", inner)


def offered():
    for package in PACKAGES:
        module = import_module(f"onesun.{package}")
        for name in module.__all__:
            yield from api(f"python {package}.{name}", getattr(module, name))
    for name, procedure in PROCEDURES.items():
        yield from (f"setting {name}.{field}" for field in procedure.settings.model_fields)
    for name in COMMANDS:
        yield from flags(
            f"onesun {name}", typer.main.get_command(import_module(f"onesun.cli.{name}").app)
        )
    yield from (f"json values.{name}" for name in GLOSSARY)
    example = Result("", {"x": Value(1, 1, {"noise": 1})}, (Caveat("", ""),)).to_json()
    for where, keys in (
        ("result", example),
        ("value", example["values"]["x"]),
        ("warning", example["warnings"][0]),
    ):
        yield from (f"json {where}.{key}" for key in keys)
    for role in ROLES:
        for driver in driver_names(role):
            yield from (
                f"rig {role}.{key} of {driver}"
                for key in find_driver(role, driver).settings.model_fields
            )
    yield from (f"rig optics.{key}" for key in Optics.model_fields)
    yield from (f"rig simulator.{key}" for key in Simulation.model_fields)
    yield from (f"rig simulator.faults.{field.name}" for field in dataclasses.fields(Faults))


def promised():
    return PROMISES.read_text("utf-8").splitlines()


def test_nothing_promised_is_gone():
    assert sorted(set(promised()) - set(offered())) == []


def test_everything_offered_is_listed():
    assert sorted(set(offered()) - set(promised())) == []


@pytest.mark.parametrize("opener", [Session.read, Session.open])
def test_a_session_of_format_1_opens_whole(tmp_path, opener):
    with opener(shutil.copy(KEPT / "session-v1.onesun", tmp_path)) as session:
        el, pl = session.results()
        runs = [(run.start.procedure, run.outcome, run.excluded) for run in session.runs]
        assert session.live_track(session.runs[5]).latest["implied_voc_mV"] == pytest.approx(
            654.5, abs=3
        )
        assert session.runs[6].cube()[0].x.tolist() == [-0.5, 0.5]
        assert session.measurement(route="el").windows.urbach == (0.88, 0.93)
    done = [(name, "done", False) for name in ("qe", "el", "jv", "pl", "series", "live", "map")]
    assert runs == [*done, ("jv", "done", True), ("qe", "stopped", False)]
    assert (session.sample.name, session.sample.notes, session.simulated) == (
        "F-BGG",
        "Größe",
        True,
    )
    # Sample F-BGG of Gharabeiki et al., Tables 3 and 5.
    assert (el["implied_voc_mV"], el["voc_mV"]) == pytest.approx((654.5, 648), abs=1.5)
    assert pl["implied_voc_mV"] == pytest.approx(654.5, abs=1.5)
    assert pl.details.measurement.absorptance is not None and "diode_factor_optical" in pl


def test_a_calibration_file_of_format_1_opens():
    store = CalibrationStore(KEPT)
    assert [record.kind for record in store.history()] == ["absolute"]
    assert store.problems == {}


if __name__ == "__main__":
    known = promised() if PROMISES.exists() else []
    PROMISES.write_text("\n".join(dict.fromkeys([*known, *offered()])) + "\n", encoding="utf-8")
