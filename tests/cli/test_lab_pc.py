"""What a lab's PC does to output: old code pages, files held open, full disks."""

import logging
import os
import subprocess
import sys

import pytest
from published_sessions import diode_file

from onesun.acquisition.base.logs import TrafficLog

pytestmark = pytest.mark.windows


def test_redirected_output_keeps_every_sign(tmp_path):
    curve = diode_file(tmp_path / "Ω.txt")
    script = (
        "import sys; from onesun.cli import main; "
        "sys.stdout.reconfigure(encoding='cp1252'); main(sys.argv[1:])"
    )
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONIOENCODING"}
    command = [sys.executable, "-c", script, "analyze", "--jv", curve]
    out = subprocess.run(command, capture_output=True, env=environment, check=True).stdout
    assert "Ω".encode() in out and "mA/cm²".encode() in out


def test_the_traffic_log_rolls_over_while_it_is_open_elsewhere(tmp_path, monkeypatch, capsys):
    path, rename = tmp_path / "traffic.log", os.rename

    def as_on_windows(source, target):
        if source == str(path):
            raise PermissionError(32, "The file is being used by another process")
        rename(source, target)

    monkeypatch.setattr(os, "rename", as_on_windows)
    log = TrafficLog(path)
    with path.open():
        for number in range(12):
            logging.getLogger("onesun.traffic").debug("line %d %s", number, "x" * 1_000_000)
        log.close()
    files = [tmp_path / f"traffic.log{age}" for age in (".2", ".1", "")]
    lines = [line.split()[3] for file in files for line in file.read_text().splitlines()]
    assert lines == [str(number) for number in range(12)]
    assert path.stat().st_size < 5e6 and not capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
@pytest.mark.parametrize("room", [100, 3000])
def test_a_workbook_on_a_full_disk_gives_one_sentence(tmp_path, room):
    script = (
        "import resource, sys; from onesun.cli import main; sys.dont_write_bytecode = True; "
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room})); sys.exit(main(sys.argv[1:]))"
    )
    curve = diode_file(tmp_path / "diode.txt")
    done = subprocess.run(
        [sys.executable, "-c", script, "export", "--jv", curve, "--out", tmp_path / "a.xlsx"],
        capture_output=True,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1
    assert "a.xlsx cannot be written" in done.stderr and "Free some space" in done.stderr
    assert list(tmp_path.iterdir()) == [curve]
