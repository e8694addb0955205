"""One declaration gives a plug-in's role the whole of the safe state."""

import os
import subprocess
import sys
import time
from importlib import import_module

import pytest
from _benches import Listener

from onesun.acquisition import Bench, Job, Rig, Runner
from onesun.acquisition.base.settings import Settings
from onesun.acquisition.procedures.context import Procedure
from onesun.analysis import InputError

# The heater is on for as long as the file at its address exists.
PLUG_IN = """
from pathlib import Path
from onesun.drivers import DriverSettings, DriverSpec, Identity, RoleSpec, Status

class Heater:
    identity = Identity("Hot plate")
    def __init__(self, settings, env): self.file = Path(settings.address)
    def heat(self, on): self.file.touch() if on else self.file.unlink(missing_ok=True)
    def status(self): return Status("ready")
    def make_safe(self): self.heat(False)
    def close(self): pass

HEATER = RoleSpec("heater", "hot plate", switch=Heater.heat)
SPEC = DriverSpec("plate", "heater", "Hot plate", DriverSettings, Heater)
"""
ENTRIES = """
[onesun.roles]
heater = hot_plate:HEATER
broken = no_such_module:ROLE
[onesun.drivers]
plate = hot_plate:SPEC
"""


@pytest.fixture
def hot(tmp_path, monkeypatch):
    (tmp_path / "hot_plate.py").write_text(PLUG_IN)
    (info := tmp_path / "hot_plate-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: hot_plate\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRIES)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    rig = Rig.from_tables(
        {"heater": {"top": {"driver": "plate", "address": str(tmp_path / "hot")}}}
    )
    (tmp_path / "rig.toml").write_text(rig.to_toml(), encoding="utf-8")
    yield tmp_path / "hot"
    sys.modules.pop("hot_plate")


def test_it_is_off_at_the_start_in_a_pause_at_a_prompt_and_at_the_end(hot):
    role, seen, operator = import_module("hot_plate").HEATER, [], Listener()
    operator.ask = lambda question: seen.append(hot.exists())

    def anneal(context, settings):
        seen.append(hot.exists())
        context.bench.switch(role, True)
        context.bench.ask("Turn the sample over.")
        context.bench.switch(role, True)
        runner.pause()
        yield context.progress("Hot")
        seen.append(hot.exists())

    procedure = Procedure("anneal", "Anneal", "", Settings, anneal, lambda _: 1, needs=("heater",))
    hot.touch()
    with Bench(hot.with_name("rig.toml"), operator=operator) as bench:
        runner = Runner(bench)
        runner.start(Job(procedure, Settings()))
        while not runner.paused:
            assert not runner.wait(0.01), runner.error
        seen.append(hot.exists())
        runner.resume()
        assert runner.wait(60) and not hot.exists()
    assert seen == [False, False, False, True]
    assert runner.session.runs[0].start.devices == {"heater": "top"}


def test_the_guardian_covers_it(hot):
    victim = (
        "import os, sys, hot_plate; from onesun.acquisition import Bench; "
        "Bench(sys.argv[1]).switch(hot_plate.HEATER, True); "
        "os._exit(3 if os.path.exists(sys.argv[2]) else 0)"
    )
    command = [sys.executable, "-c", victim, hot.with_name("rig.toml"), hot]
    assert subprocess.run(command, check=False).returncode == 3
    deadline = time.monotonic() + 20
    while hot.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_broken_role_troubles_only_the_rig_that_names_it(hot):
    with pytest.raises(InputError, match="role 'broken' failed to load"):
        Rig.from_tables({"broken": {"driver": "x"}})
    with pytest.raises(InputError, match=r"Known: .*stage, .*heater, optics"):
        Rig.from_tables({"heeter": {}})
