"""run.py, the advice on installing, and the window's start without a console."""

import os
import runpy
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path
from types import ModuleType

import pytest
from packaging.requirements import Requirement

from onesun.cli import windowed
from onesun.drivers import installing

pytestmark = pytest.mark.windows
ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


@pytest.fixture
def launcher(monkeypatch):
    # The embedded Python that CI has under Wine lacks this module.
    monkeypatch.setitem(sys.modules, "venv", ModuleType("venv"))
    return runpy.run_path(str(ROOT / "run.py"))["main"].__globals__


@pytest.mark.parametrize("extra", ["andor", "ocean", "gpib"])
@pytest.mark.parametrize("platform", ["win32", "linux"])
@pytest.mark.parametrize("minor", [11, 12, 13, 14])
def test_the_advice_names_the_package_of_the_extra(extra, platform, minor):
    where = {"sys_platform": platform, "python_version": f"3.{minor}"}
    (needed,) = (
        f"{r.name}{r.specifier}"
        for r in map(Requirement, PROJECT["optional-dependencies"][extra])
        if r.marker is None or r.marker.evaluate(where)
    )
    assert installing.package(extra, platform, (3, minor)) == needed
    assert needed.startswith("pylablib>") == (
        extra == "andor" and platform == "win32" and minor > 12
    )


def test_the_advice_goes_through_run_py_where_that_made_the_environment(launcher, monkeypatch):
    monkeypatch.setattr(sys, "prefix", str(ROOT / ".venv"))
    assert installing.install_command("andor").replace('"', "").endswith("run.py install andor")
    installed = []
    launcher["install"] = lambda *extras: installed.extend(extras)
    assert launcher["main"](["install", "andor"]) == 0
    assert launcher["main"](["install", "nonsense"]) == 2
    assert installed == ["andor"]


def test_otherwise_it_names_the_python_that_is_running(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "my lab" / "pythonw.exe"))
    command = installing.install_command("ocean")
    assert f'"{tmp_path / "my lab" / "python.exe"}"' in command
    assert command.endswith('"seabreeze>=2.11"')


def test_ctrl_c_leaves_the_program_to_end_by_itself(launcher, monkeypatch):
    """On Windows run.py waits for the program, and the console interrupts both."""
    wait = subprocess.Popen.wait

    def interrupted(process, timeout=None):
        signal.raise_signal(signal.SIGINT)
        return wait(process, timeout)

    monkeypatch.setattr(subprocess.Popen, "wait", interrupted)
    try:
        status = launcher["call"](sys.executable, "-c", "raise SystemExit(7)")
    except KeyboardInterrupt:
        status = "a traceback"
    assert status == 7
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_without_a_console_a_failure_to_start_is_shown(monkeypatch, tmp_path):
    assert PROJECT["gui-scripts"] == {"onesun-window": "onesun.cli.windowed:main"}
    shown = []
    monkeypatch.setattr(windowed, "_show", shown.append)
    monkeypatch.setattr(sys, "argv", ["onesun-window", str(tmp_path / "absent.csv")])
    with monkeypatch.context() as patch:
        for stream in ("stdout", "stderr"):
            patch.setattr(sys, stream, None)
        status = windowed.main()
    assert status == 2
    assert "There is no file" in shown[0]


@pytest.mark.skipif(not os.environ.get("ONESUN_FAKE_DLLS"), reason="needs .ci/windows")
@pytest.mark.parametrize("set_functions", ["7", "6"])
def test_check_connects_and_cools_an_andor_over_fake_dlls(tmp_path, set_functions):
    shutil.copy(ROOT / ".ci" / "windows" / "andor.toml", tmp_path)
    done = subprocess.run(
        [sys.executable, "-m", "onesun.cli", "check", "--rig", "andor.toml"],
        cwd=tmp_path,
        env=os.environ | {"FAKE_SET": set_functions},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done
    assert b"-70.0" in done.stdout
    assert b"stabilized" in done.stdout
    calls = (tmp_path / "dll.log").read_text().splitlines()
    for call in ("SetTemperature -70", "SetCoolerMode 1", "SetFlipperMirror 1 port 1"):
        assert call in calls
    assert calls[-1] == "ShutDown (cooler was 1)"
