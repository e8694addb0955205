"""What other programs call the same things, and layouts of theirs, around known curves."""

import numpy as np
import pytest
from written_files import (
    DENSITY,
    FLUX,
    HC,
    NM,
    QE,
    QE_NM,
    VOLTS,
    asks,
    assert_flux,
    assert_jv,
    assert_qe,
    codes,
    rows,
    write,
)

from onesun.analysis import analyze
from onesun.formats import ReadOptions, measurements_from_files, read_curves

JV = "V (V)\tJ (mA/cm2)\n" + rows(VOLTS, DENSITY)
IV = "V (V)\tI (mA)\n" + rows(VOLTS, DENSITY / 2)
COUNTS, WAVERS = FLUX / 1e8, 1 + np.sin(VOLTS * 99) / 100
EQE = "nm\tEQE\n"
PL = "nm\tCounts\n" + rows(NM, COUNTS)


@pytest.fixture
def one(tmp_path):
    def read(text, kind):
        (item,) = read_curves(write(tmp_path, text), kind)
        return item

    return read


@pytest.mark.parametrize(
    ("line", "irradiance", "warned"),
    [
        ("Sun level: 0.8", 80, False),
        ("Number of Suns\t0.8", 80, False),
        ("Lichtintensität: 80 mW/cm²", 80, False),
        ("G (W/m2)\t800", 80, False),
        ("Measured at 0.8 sun, AM1.5G", 80, False),
        ("Intensity:\t0.8\t[Suns],", 80, False),
        ("Pmax (mW/cm2)\t18", 100, False),
        ("Light soaking at 0.8 sun", 100, False),
        ("Potenza (mW/cm2)\t80", 100, True),
        ("Concentration :\t0.8", 100, True),
    ],
)
def test_an_irradiance_is_known_by_its_unit(one, line, irradiance, warned):
    item = one(f"{line}\n{JV}", "jv")
    assert item.curve.irradiance_mW_cm2 == pytest.approx(irradiance)
    assert codes(item) == ["unit_assumed"] * warned


def test_an_irradiance_in_the_curves_title(one):
    item = one("V (V)\t80.0% Sun (mA/cm2)\n" + rows(VOLTS, DENSITY), "jv")
    assert item.curve.irradiance_mW_cm2 == pytest.approx(80)


@pytest.mark.parametrize(
    ("lines", "warned"),
    [
        ("Area of cell: 50 mm2", False),
        ("Area(cm*cm)\t0.5", False),
        ("Reference cell area (cm2)\t4\nDUT area (m2)\t5e-5", False),
        ("Area (cm2)\t1\nMask area (cm2)\t0.5", True),
        ("Area (cm2)\t0.5\nMask area (cm2)\t1\nJsc (mA/cm2)\t34", False),
    ],
)
def test_an_area_is_known_by_its_unit(one, lines, warned):
    item = one(f"{lines}\n{IV}", "jv")
    assert_jv(item.curve)
    assert codes(item) == ["area_assumed"] * warned


@pytest.mark.parametrize(
    ("line", "kelvin", "warned"),
    [
        ("Cryostat temperature\t200 K", 200, False),
        ("Chuck temp: 60 °C", 333.15, False),
        ("Temperatura: 200 K", 200, True),
        ("Sample: film_200K", None, True),
        ("Temp (C)\t0.0", None, True),
        ("CCD temperature (K): 200", None, False),
        ("Annealing temperature: 100 °C", None, False),
    ],
)
def test_a_temperature_is_known_by_its_unit(one, line, kelvin, warned):
    item = one(f"{line}\n{PL}", "pl")
    assert item.metadata.get("temperature_K") == pytest.approx(kelvin)
    assert codes(item) == ["temperature_doubtful"] * warned


def test_a_temperature_logged_beside_a_spectrum(one):
    item = one("nm\tCounts\tTemperature (K)\n" + rows(NM, COUNTS, 0 * NM + 200), "pl")
    assert item.metadata["temperature_K"] == 200


LIT_CELLS = {
    "monitors": "Area (cm2)\t0.5\nV (V)\tCurrent (mA)\tPhotodiode current (mA)\tCh2 (mA)\n"
    + rows(VOLTS, DENSITY / 2, 3 * WAVERS, 4 * WAVERS),
    "set and sensed": "Source (V)\tSense (V)\tJ (mA/cm2)\n" + rows(VOLTS * 1.05, VOLTS, DENSITY),
    "units after #": "Area (cm2)\t0.5\nPt\tVf\tIm\tSig\n#\tV vs. Ref.\tA\tV\n"
    + rows(range(41), VOLTS, DENSITY / 2e3, VOLTS * 1.05),
    "remarks after extra tabs": "V (V)\tJ (mA/cm2)\tRemark\n"
    + rows(VOLTS[:30], DENSITY[:30], ["ok"] * 30)
    + rows(VOLTS[30:], [""] * 11, DENSITY[30:], ["ok"] * 11),
}


@pytest.mark.parametrize("name", LIT_CELLS)
def test_the_cell_among_other_columns(one, name):
    item = one(LIT_CELLS[name], "jv")
    assert_jv(item.curve)
    assert codes(item) == []


def test_results_below_a_sweep_are_no_point_of_it(one):
    item = one(JV + "0.668\t34.0\n", "jv")
    assert_jv(item.curve)
    assert codes(item) == ["rows_skipped"]


def test_a_sweep_that_stalls_at_its_current_limit_keeps_its_last_point(one):
    item = one(JV + "0.69999\t200\n", "jv")
    assert (item.curve.voltage_V.size, codes(item)) == (42, [])


def test_rows_pushed_into_another_column_are_not_lost_in_silence(one):
    pushed = rows(VOLTS[30:], [""] * 11, ["ok"] * 11, DENSITY[30:])
    text = "V (V)\tJ (mA/cm2)\tRemark\n" + rows(VOLTS[:30], DENSITY[:30], ["ok"] * 30) + pushed
    assert "rows_skipped" in codes(one(text, "jv"))


def test_a_control_sample_is_not_left_out_in_silence(one):
    text = "V (V)\tReference (mA/cm2)\tTarget (mA/cm2)\n" + rows(VOLTS, 0.9 * DENSITY, DENSITY)
    assert codes(one(text, "jv")) == ["columns_assumed"]


def test_blocks_with_their_keys_to_the_left(tmp_path):
    def block(name, share):
        keys = ["Name", "Area (cm2)", "Jsc (mA/cm2)", "Reverse data", *[""] * 37]
        values = [name, "0.5", f"{34 * share}", "False", *[""] * 37]
        return keys, values, VOLTS, DENSITY * share / 2

    titles = ",,".join(["[Information],,[Volt (V)],[Current (mA)]"] * 2)
    body = rows(*block("a", 1), [""] * 41, *block("b", 0.5), sep=",")
    a, b = read_curves(write(tmp_path, f"No.,1,,,,No.,2\n{titles}\n{body}"), "jv")
    assert_jv(a.curve)
    assert (a.label, b.label, b.metadata["jsc_mA_cm2"]) == ("data: a", "data: b", 17)
    assert codes(a) == codes(b) == []


def test_titles_parted_by_spaces_and_tabs(tmp_path):
    text = "# nm   EQE a (%)\tEQE b (%)\n" + rows(QE_NM, 100 * QE, 50 * QE)
    a, _ = read_curves(write(tmp_path, text), "qe")
    assert a.label == "data: EQE a"
    assert_qe(a.curve)


def test_curves_that_take_turns_at_each_x_are_not_averaged(tmp_path):
    body = rows(["a", "b"] * QE.size, QE_NM.repeat(2), np.c_[QE, QE / 2].ravel())
    a, b = read_curves(write(tmp_path, "Cell\t" + EQE + body), "qe")
    assert_qe(a.curve)
    assert codes(b) == ["layout_assumed"]


def test_x_and_y_on_alternate_lines(one):
    assert_qe(one("@19/5/1997\n#No Title\n" + rows(QE_NM, QE, sep="\n"), "qe").curve)
    with asks("no table"):
        one(rows(QE_NM), "qe")


def test_a_heading_gives_the_unit(one):
    assert_qe(one("# Spectral response in A/W\n" + rows(QE_NM, QE * QE_NM / HC), "qe").curve)
    moles = rows(NM, FLUX * 1e4 / 6.02214076e17, sep=",")
    assert_flux(one("Irradiance \t [µE/m2/s/nm],\n[nm],\n" + moles, "el").curve)


@pytest.mark.parametrize(
    "head",
    ["nm\tIrradiancia", "nm\tSPD", "Spectral irradiance\nnm\tValue", "Mode: Irradiance\nnm\tY"],
)
def test_other_words_for_power(one, head):
    flux = one(f"{head}\n" + rows(NM, COUNTS / NM), "el").curve.flux_per_nm[::-1]
    np.testing.assert_allclose(flux / flux.max(), FLUX / FLUX.max(), rtol=1e-5)


@pytest.mark.parametrize(
    ("kind", "text", "code"),
    [
        ("qe", rows(QE_NM, QE * QE_NM / HC), "unit_assumed"),
        ("qe", "Measurement type: IQE\nnm\t%\n" + rows(QE_NM, 100 * QE), "header_mismatch"),
        ("transmittance", rows(QE_NM, QE), "unit_assumed"),
        ("absorptance", rows(QE_NM, 100 - 100 * QE), "columns_assumed"),
        ("absorptance", "nm\tAbsorbance (%)\n" + rows(QE_NM, 2 * QE), "unit_assumed"),
        ("pl", "Scan mode:\tExcitation\n" + PL, "header_mismatch"),
        ("pl", "Corrected spectra:\tOff\n" + PL, "uncalibrated"),
        ("qe", "nm\tSR (%)\n" + rows(QE_NM, 100 * QE), "unit_assumed"),
        ("pl", "cm-1\tCounts\n" + rows(1e7 / 785 - 1e7 / NM, COUNTS), "unit_assumed"),
        ("qe", EQE + rows(QE_NM[:25], QE[:25]) + rows(QE_NM[20:], QE[20:] / 2), "layout_assumed"),
    ],
    ids=range(10),
)
def test_a_curve_that_may_be_something_else(one, kind, text, code):
    assert codes(one(text, kind)) == [code]


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("absorptance", "Data mode:\t%T\nnm\tData\n" + rows(QE_NM, 100 * QE), "--transmittance"),
        ("qe", "nm\tPhotocurrent\tPower\n" + rows(QE_NM, QE, QE / 2), "titled as qe"),
        ("qe", "nm\tCell\tPhotodiode\n" + rows(QE_NM, QE, QE / 2), "raw signals"),
        ("qe", "nm\tdEQE/dE\n" + rows(QE_NM, QE), "titled as qe"),
        ("qe", "nm\ts [mA W^-1 m²]\n" + rows(QE_NM, QE), "no known unit"),
        ("pl", "Channel\tCounts\n" + rows(NM, COUNTS), "no wavelength"),
        ("jv", "Jsc (mA/cm2)\tVoc (V)\n" + rows(DENSITY, VOLTS), "lists results"),
        ("reflectance", "nm\t1-R\n" + rows(QE_NM, QE), "titled as reflectance"),
        ("reflectance", "nm\tF(R)\n" + rows(QE_NM, QE), "titled as reflectance"),
        ("qe", "nm\tEQE (x10)\n" + rows(QE_NM, QE), "no known unit"),
        ("pl", "rel. 1/cm\tCounts\n" + rows(5 * NM, COUNTS), "no wavelength"),
    ],
    ids=range(11),
)
def test_a_refusal_names_its_cause(one, kind, text, cause):
    with asks(cause):
        one(text, kind)


@pytest.mark.parametrize(("unit", "said"), [(None, True), ("photons/s/nm", False)])
def test_the_warning_says_when_photons_are_assumed(tmp_path, unit, said):
    files, options = {"pl": write(tmp_path, PL)}, {"pl": ReadOptions(y_unit=unit)}
    result = analyze(measurements_from_files(files, options)[0])
    (warning,) = (w for w in result.warnings if w.code == "relative_spectrum")
    assert ("taken as photons" in warning.message) == said
    result = analyze(measurements_from_files(files, options, quantum_yield=0.01)[0])
    assert ("relative_spectrum" in codes(result)) == said
