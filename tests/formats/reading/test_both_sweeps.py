"""Files that hold a J-V curve both ways."""

import json

import numpy as np
import pytest

from onesun.acquisition import Session
from onesun.analysis import analyze
from onesun.formats import ReadOptions, measurements_from_files

VOLTS = np.linspace(-0.1, 1.2, 131)
# The same diode, 8 % less photocurrent and the same V_OC: 8 % less power at every voltage.
REVERSE = 22 * np.expm1((VOLTS - 1.15) / 0.04)
FORWARD = 0.92 * REVERSE
V, J = "Voltage (V)", "J (mA/cm2)"


def written(tmp_path, titles, *columns):
    path = tmp_path / "cell.csv"
    np.savetxt(path, np.transpose(columns), "%.6f", ",", header=",".join(titles), comments="")
    return path


def hystereses(path, **options):
    found = measurements_from_files({"jv": path}, {"jv": ReadOptions(**options)})
    return [analyze(measurement).get("hysteresis_percent") for measurement in found]


LAYOUTS = {
    "there and back": ((V, J), np.r_[VOLTS, VOLTS[::-1]], np.r_[FORWARD, REVERSE[::-1]]),
    "back and there": ((V, J), np.r_[VOLTS[::-1], VOLTS], np.r_[REVERSE[::-1], FORWARD]),
    "leads swapped": ((V, J), -np.r_[VOLTS, VOLTS[::-1]], -np.r_[FORWARD, REVERSE[::-1]]),
    "titled": ((V, f"Reverse {J}", f"Forward {J}"), VOLTS, REVERSE, FORWARD),
    "abbreviated": ((V, "J_fw (mA/cm2)", "J_bw (mA/cm2)"), VOLTS, FORWARD, REVERSE),
    "an axis each": ((V, J, V, J), VOLTS[::-1], REVERSE[::-1], VOLTS, FORWARD),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_sweep_gives_the_pair_s_hysteresis(tmp_path, layout):
    path = written(tmp_path, *LAYOUTS[layout])
    assert hystereses(path) == pytest.approx([8, 8], abs=1e-3)
    assert hystereses(path, curve="2") == pytest.approx([8], abs=1e-3)


@pytest.mark.parametrize(
    "columns",
    [
        ((V, f"a {J}", f"b {J}"), VOLTS, REVERSE, FORWARD),
        ((V, f"a rev {J}", f"b for {J}"), VOLTS, REVERSE, FORWARD),
        ((V, J), np.r_[VOLTS, VOLTS], np.r_[FORWARD, REVERSE]),
        ((V, J, V, J), VOLTS[::-1], REVERSE[::-1], VOLTS, FORWARD / 2),
    ],
)
def test_other_cells_and_repeats_are_no_pair(tmp_path, columns):
    assert hystereses(written(tmp_path, *columns)) == [None, None]


def test_a_real_file_gives_what_its_stated_powers_do(real):
    stated = np.array([[21.321657, 20.698082], [21.029735, 20.518333], [21.426440, 21.023516]])
    expected = np.repeat(100 * (1 - stated[:, 1] / stated[:, 0]), 2)
    # Its own maxima are those of 20 mV steps.
    found = hystereses(real / "jv" / "hzb_keithley2400_6curves.txt")
    assert found == pytest.approx(expected, abs=0.15)


def test_a_session_and_its_export_keep_both_sweeps(onesun, tmp_path):
    with Session.open(path := tmp_path / "a.onesun") as session:
        session.import_file("jv", written(tmp_path, *LAYOUTS["titled"]))
    result = Session.read(path).result()
    assert result["hysteresis_percent"] == pytest.approx(8, abs=1e-3)
    assert [warning.code for warning in result.warnings] == ["jv_hysteresis"]
    efficiency = result.values["efficiency_percent"]
    assert efficiency.breakdown["hysteresis"] == pytest.approx(0.04 * efficiency.value, rel=1e-3)

    onesun("export", path, "--out", tmp_path, "--format", "csv")
    again = json.loads(onesun("analyze", "--jv", tmp_path / "a_jv.csv", "--json").out)["results"]
    assert again[0]["values"]["hysteresis_percent"]["value"] == pytest.approx(8, abs=1e-3)
