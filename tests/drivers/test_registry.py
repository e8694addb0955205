"""Finding drivers by name, the example plug-in among them."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from onesun.analysis.errors import InputError
from onesun.drivers.emulators.scpi import Scpi
from onesun.drivers.registry import BUILT_IN, driver_names, find_driver

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize(("role", "name"), [(r, n) for r, names in BUILT_IN.items() for n in names])
def test_each_built_in_is_found(role, name):
    spec = find_driver(role, name)
    assert (spec.role, spec.name) == (role, name)


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(InputError, match="Choose from: sr830, sr860"):
        find_driver("lock_in", "obis")
    with pytest.raises(InputError, match="no role 'toaster'"):
        find_driver("toaster", "obis")


def test_the_example_plug_in_installs_and_drives_its_shutter(lab, tmp_path, monkeypatch):
    source = shutil.copytree(ROOT / "examples" / "plugin", tmp_path / "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    assert "servo" not in driver_names("shutter")
    monkeypatch.syspath_prepend(tmp_path / "site")
    assert driver_names("shutter") == ["sc10", "manual", "servo"]
    assert "servo" not in driver_names("laser")

    servo = Scpi(lab.world, "Workshop,Servo shutter,7,1.0")
    servo.setting(":ANGLE", "angle", 0, int)
    object.__setattr__(lab.env, "attach", {"servo": servo}.get)
    shutter = lab.open("servo", "shutter", open_deg=45)
    shutter.set_open(True)
    assert (shutter.identity.serial, shutter.status().state, servo.state["angle"]) == (
        "7",
        "OPEN",
        45,
    )
    shutter.make_safe()
    assert servo.state["angle"] == 0


def test_the_docs_show_the_example_as_it_is():
    page = (ROOT / "docs/how-to" / "adding-a-driver.md").read_text(encoding="utf-8")
    assert (ROOT / "examples/plugin/servo_shutter.py").read_text(encoding="utf-8") in page


def test_a_broken_plug_in_troubles_only_the_rig_that_names_it(tmp_path, monkeypatch):
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n", encoding="utf-8")
    entries = "[onesun.drivers]\nbroken = no_such_module:SPEC\nodd = math:pi\n"
    (info / "entry_points.txt").write_text(entries, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    assert driver_names("stage") == ["proscan"]
    with pytest.raises(InputError, match=r"'broken' failed to load.*no_such_module"):
        find_driver("stage", "broken")
    with pytest.raises(InputError, match="must point to a DriverSpec"):
        find_driver("stage", "odd")
