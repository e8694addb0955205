"""What docs/reference/files.md lists is what the reader does."""

import re
from pathlib import Path

import numpy as np
import pytest
from written_files import (
    CHARGE,
    DENSITY,
    FLUX,
    HC,
    NM,
    QE,
    QE_NM,
    VOLTS,
    assert_flux,
    assert_jv,
    assert_qe,
    codes,
    rows,
    write,
)

from onesun.formats import ReadOptions, read_curves

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs/reference/files.md").read_text("utf-8")
PER_EV, WATTS, AREA = FLUX * NM**2 / HC, FLUX * HC / NM * CHARGE, 0.25
AMPS, DECADES = DENSITY * AREA / 1e3, -np.log10(1 - QE)

# The known curves in each unit.
VALUES = {
    **{"nm": QE_NM, "µm": QE_NM / 1e3, "Å": QE_NM * 10, "m": QE_NM / 1e9, "eV": HC / QE_NM},
    **{"meV": 1e3 * HC / QE_NM, "1/cm": 1e7 / QE_NM, "V": VOLTS, "mV": VOLTS * 1e3},
    **{"photons/s/cm2/nm": FLUX, "photons/s/m2/nm": FLUX * 1e4, "photons/s/cm2/µm": FLUX * 1e3},
    **{"photons/s/cm2/eV": PER_EV, "photons/s/cm2/meV": PER_EV / 1e3},
    **{"photons/s/cm2/nm/sr": FLUX / np.pi, "W/m2/nm/sr": WATTS * 1e4 / np.pi},
    **{"W/m2/nm": WATTS * 1e4, "µW/cm2/nm": WATTS * 1e6, "W/m2/µm": WATTS * 1e7},
    **{"W/cm2/eV": WATTS * NM**2 / HC, "W/nm": WATTS, "µW/cm2": WATTS},
    "µmol/m2/s/nm": FLUX * 1e10 / 6.02214076e23,
    **dict.fromkeys(("counts", "cps", "a.u.", "photons/s/nm"), FLUX),
    **{"%": QE * 100, "fraction": QE, "A/W": QE * QE_NM / HC, "mA/W": QE * QE_NM / HC * 1e3},
    **{"absorbance": DECADES, "OD": DECADES, "mAU": DECADES * 1e3},
    **{"mA/cm²": DENSITY, "A/cm²": DENSITY / 1e3, "µA/cm²": DENSITY * 1e3, "A/m²": DENSITY * 10},
    **{"mA/mm²": DENSITY / 100, "A": AMPS, "mA": AMPS * 1e3, "nA": AMPS * 1e9},
    **dict.fromkeys(("µA", "uA"), AMPS * 1e6),
}
# For each row of the table: kind, the column in question, and the name, unit and values of both.
SPECTRAL = ("Wavelength", "nm", QE_NM)
ROWS = {
    "Spectral axis": ("qe", 0, ["Axis"], ("EQE", "%", QE * 100)),
    "Voltage": ("jv", 0, ["Voltage"], ("J", "mA/cm2", DENSITY)),
    "Absolute emission": ("pl", 1, ["PL"], ("Wavelength", "nm", NM)),
    "Relative emission": ("el", 1, ["Intensity"], ("Wavelength", "nm", NM)),
    "QE": ("qe", 1, ["EQE"], SPECTRAL),
    "Absorptance, transmittance": ("absorptance", 1, ["Film"], SPECTRAL),
    "Reflectance": ("reflectance", 1, ["R"], SPECTRAL),
    "Current density": ("jv", 1, ["J"], ("Voltage", "V", VOLTS)),
    "Current, with an area": ("jv", 1, ["Current"], ("Voltage", "V", VOLTS)),
}
POSITIONS = {
    "round": "{0} ({1})\t{2} ({3})",
    "square": "{0} [{1}]\t{2} [{3}]",
    "slash": "{0} / {1}\t{2} / {3}",
    "in": "{0} in {1}\t{2} in {3}",
    "before": "[{1}] {0}\t[{3}] {2}",
    "alone": "{1}\t{3}",
    "row": "{0}\t{2}\n{1}\t{3}",
    "header": "X units: {1}\nY units: {3}",
    "flag": "",
}


def table(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    return [line.strip("| ").split(" | ") for line in section.splitlines() if line[:2] == "| "][1:]


UNITS = [(row, unit) for row, units in table("Units") for unit in re.findall("`(.*?)`", units)]


@pytest.mark.parametrize(("row", "unit"), UNITS)
def test_every_unit_works_in_every_position(tmp_path, row, unit):
    kind, place, (name,), other = ROWS[row]
    x, y = [(name, unit, VALUES[unit]), other][:: -1 if place else 1]
    for position, form in POSITIONS.items():
        path = write(tmp_path, form.format(*x[:2], *y[:2]) + "\n" + rows(x[2], y[2]), position)
        flags = {"x_unit": x[1], "y_unit": y[1]} if position == "flag" else {}
        area = AREA if "area" in row else None
        (read,) = read_curves(path, kind, ReadOptions(area_cm2=area, **flags))
        assert set(codes(read)) <= {"reflection_ignored"}, position
        if row == "Relative emission":
            assert_flux(read.curve, read.curve.flux_per_nm.max() / FLUX.max())
        else:
            {"pl": assert_flux, "jv": assert_jv}.get(kind, assert_qe)(read.curve)
        assert "emission" not in row or read.curve.absolute == (kind == "pl"), position
