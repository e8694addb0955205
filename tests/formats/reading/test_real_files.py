"""Files saved by real instruments. Expected values are their makers' or recomputed from them."""

import numpy as np
import pytest
from written_files import CHARGE, codes

from onesun.analysis import analyze
from onesun.analysis.radiometry import black_body_above, sun_flux_absorbed
from onesun.formats import (
    ReadOptions,
    inspect_file,
    measurements_from_files,
    read_cube,
    read_curves,
    read_reference,
)

KT_300_EV = 0.025852


def test_every_file_is_inspected_without_an_open_question(real):
    files = [line.split("\t")[0] for line in (real / "SOURCES.tsv").read_text("utf-8").splitlines()]
    assert len(files) > 20
    for name in files[1:]:
        # 0.9 to 1.54 is as likely in µm, and nothing in that file says eV.
        document = inspect_file(real / name, ReadOptions(x_unit="eV" if "y6_" in name else None))
        assert not {"ambiguous", "rows_skipped", "unit_assumed"} & set(codes(document)), name
        assert all(curve.x_unit and (np.diff(curve.x) > 0).all() for curve in document.curves), name


@pytest.mark.parametrize(
    ("name", "curves", "splitting_eV", "complaint"),
    [
        ("luqy_1p68eV_2022", 1, 1.224, "splitting of 1.262 eV; the data give 1.224"),
        ("luqy_2025_standard", 1, 1.011, None),
        ("luqy_2025_power_bad_het", 1, 1.010, "1.565 eV, above its own band gap"),
        ("luqy_2025_intensity_sweep", 15, 1.008, None),
    ],
)
def test_absolute_pl(real, name, curves, splitting_eV, complaint):
    first, *others = read_curves(real / "abspl" / f"{name}.txt", "pl")
    assert len(others) + 1 == curves
    assert first.curve.absolute
    ratio = first.curve.total() / black_body_above(first.metadata["band_gap_eV"], 300)
    assert KT_300_EV * np.log(ratio) == pytest.approx(splitting_eV, abs=1e-3)
    said = " ".join(warning.message for warning in first.warnings)
    assert complaint in said if complaint else not said


def test_a_sweep_gives_each_spectrum_its_intensity_and_the_series(real):
    sweep = measurements_from_files({"pl": real / "abspl/luqy_2025_intensity_sweep.txt"})
    assert [sweep[0].emission.suns, sweep[-1].emission.suns] == [0.9668, 0.7492]
    assert {len(measurement.series) for measurement in sweep} == {14}
    assert (sweep[0].absorptance_at_laser, sweep[0].band_gap_eV) == (0.9, None)


@pytest.mark.parametrize(
    ("name", "jsc_mA_cm2", "warnings"),
    [
        ("krueckemeier_liu2019_perovskite.dat", [20.21], []),
        ("enlitech_perovskite.txt", [25.581, 25.481], []),
        ("bentham_benwin.dat", [20.449], ["header_mismatch"]),
        ("empa_cigs_lockin.sr", [33.04], []),
        ("pvmeasurements_qex_si.txt", [38.94], ["header_mismatch"]),
    ],
)
def test_qe(real, name, jsc_mA_cm2, warnings):
    found = read_curves(real / "eqe" / name, "qe")
    currents = [sun_flux_absorbed(i.curve.energy_eV, i.curve.value) * CHARGE * 1e3 for i in found]
    assert currents == pytest.approx(jsc_mA_cm2, rel=0.002)
    assert codes(found[0]) == warnings


def test_the_old_workbook_reads_as_its_csv(real):
    book, text = (read_curves(real / f"eqe/organic_subgap_150nm.{e}", "qe") for e in ("xls", "csv"))
    np.testing.assert_array_equal(book[0].curve.energy_eV, text[0].curve.energy_eV)
    np.testing.assert_allclose(book[0].curve.value, text[0].curve.value, rtol=1e-9)
    assert (len(book), book[0].warnings) == (1, ())


def test_a_matrix_with_a_number_in_its_corner_gives_a_spectrum_for_each_temperature(real):
    cold, warm = measurements_from_files({"pl": real / "pl_raw/y6_temperatures_in_rows.csv"})
    assert (cold.temperature_K, warm.temperature_K) == (60, 300)
    spectrum = warm.emission.spectrum
    assert spectrum.energy_eV[spectrum.flux.argmax()] == pytest.approx(1.30, abs=0.015)
    assert codes(warm) == ["temperature_doubtful", "unit_assumed"]


def test_temperatures_in_the_titles(real):
    files = {"qe": real / "eqe/nrel_gainp_gaas_temperatures.csv"}
    hottest, *_, coolest = measurements_from_files(files)
    assert (hottest.temperature_K, coolest.temperature_K) == (673.15, 298.15)
    assert (codes(hottest), codes(coolest)) == (["temperature_doubtful"], [])
    typed = measurements_from_files(files, temperature_K=296)[0]
    assert (typed.temperature_K, typed.warnings) == (296, ())


def test_two_records_side_by_side(real):
    first, second = read_curves(real / "eqe/empa_cigs_records.txt", "qe")
    assert first.label.endswith("20.8% Empa")
    assert (first.metadata["band_gap_eV"], second.metadata["band_gap_eV"]) == (
        1.14384201,
        1.152139271,
    )
    assert (first.curve.wavelength_nm[-1], second.curve.wavelength_nm[-1]) == pytest.approx(
        (300, 280)
    )
    assert (first.curve.value[-1], second.curve.value[0]) == (0.104940184, 0.000540526)


@pytest.mark.parametrize(
    ("name", "curves", "jsc", "voc_mV", "fill_factor", "warnings"),
    [
        ("empa_cigs_A_light.txt", 1, 33.17, 621.5, 69.3, []),
        ("hzb_keithley2400_6curves.txt", 6, 21.990, 1212.8, 79.95, ["header_mismatch"]),
    ],
)
def test_jv(real, name, curves, jsc, voc_mV, fill_factor, warnings):
    measurements = measurements_from_files({"jv": real / "jv" / name})
    assert len(measurements) == curves
    assert codes(measurements[0]) == warnings
    result = analyze(measurements[0])
    assert result["jsc_mA_cm2"] == pytest.approx(jsc, rel=0.005)
    assert result["voc_mV"] == pytest.approx(voc_mV, abs=2)
    assert result["fill_factor_percent"] == pytest.approx(fill_factor, abs=0.5)


def test_dark_jv(real):
    (dark,) = measurements_from_files({"jv": real / "jv/empa_cigs_A_dark.txt"})
    assert dark.jv is None
    assert dark.dark_jv.current_density_mA_cm2[-1] == 260.9474
    assert (dark.temperature_K, dark.warnings) == (296.15, ())


def test_the_sif_file_equals_its_text_export(real):
    text, binary = (
        inspect_file(real / f"spectrometer/andor_solis.{end}") for end in ("asc", "sif")
    )
    np.testing.assert_allclose(binary.curves[0].x, text.curves[0].x, atol=1e-4)
    np.testing.assert_allclose(binary.curves[0].y, text.curves[0].y, rtol=1e-5)
    for document in (text, binary):
        assert (document.metadata["exposure_s"], document.metadata["accumulations"]) == (0.1, 500)
        assert "temperature_K" not in document.metadata


def test_the_spe_file_spans_the_round_range_that_was_glued(real):
    spexread = pytest.importorskip("spexread")
    path = real / "spectrometer/spe_v2_step_glue.spe"
    (curve,) = inspect_file(path).curves
    assert curve.x[[0, -1]] == pytest.approx([150, 850], abs=1e-3)
    np.testing.assert_array_equal(curve.y, spexread.read_spe_file(path)["ROI 0"].values.ravel())


def test_spectrophotometers(real):
    (imported,) = read_curves(real / "uvvis/perkinelmer_lambda950.asc", "reflectance")
    value = imported.curve.value
    assert (value.size, value.max(), value.min()) == pytest.approx((176, 0.57877781, 0.11407525))
    (film,) = measurements_from_files(
        {"transmittance": real / "uvvis/cds32nm_T.txt", "reflectance": real / "uvvis/cds32nm_R.txt"}
    )
    assert film.absorptance.value[-1] == pytest.approx(1 - 0.1797903 - 0.2744267)
    assert not film.warnings


def test_raw_pl_is_relative(real):
    (imported,) = read_curves(real / "pl_raw/cigs_pl_interference.dat", "pl")
    assert not imported.curve.absolute
    assert imported.curve.flux_per_nm[[0, -1]] == pytest.approx([2261, 2327])


def test_the_map_with_its_dark(real):
    folder = real / "pl_raw"
    cube = read_cube(folder / "perovskite_pl_map.txt", dark=folder / "perovskite_pl_dark.txt").curve
    assert cube.flux.shape == (25, 1024)
    assert (cube.x[-1], cube.y[-1], cube.absolute) == (8000, 5000, False)
    assert cube.spectrum(1).flux_per_nm[-2:] == pytest.approx([10 - 4, 36 - 30])


@pytest.mark.parametrize(
    ("name", "kind", "first", "last"),
    [
        ("lamp_gigahertz_lh250.txt", "lamp", (250, 1.172e-4), (1100, 5.9558e-2)),
        ("thorlabs_fga21_ingaas.xlsx", "responsivity", (800, 0.199), (1800, 0.00561)),
        (
            "andor_measured_gigahertz_lamp.csv",
            "counts",
            (688.13507, 5.30841e6),
            (1107.6268, 125735),
        ),
        ("blackbody_1050C_measured.txt", "counts", (400, 3.942358), (1100, 82.243385)),
    ],
)
def test_calibration_tables(real, name, kind, first, last):
    table = read_reference(real / "calibration" / name, kind)
    assert (table.wavelength_nm[0], table.value[0]) == pytest.approx(first)
    assert (table.wavelength_nm[-1], table.value[-1]) == pytest.approx(last)
