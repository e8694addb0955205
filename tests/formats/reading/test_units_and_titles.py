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
    TOTAL_FLUX,
    VOLTS,
    asks,
    assert_flux,
    assert_jv,
    assert_qe,
    codes,
    rows,
    write,
)

from onesun.analysis import InputError
from onesun.formats import ReadOptions, read_curves

EV = HC / NM
PER_EV = FLUX * NM**2 / HC
WATTS = FLUX * EV * CHARGE


def read(tmp_path, text, kind, **options):
    (imported,) = read_curves(write(tmp_path, text), kind, ReadOptions(**options))
    return imported


@pytest.mark.parametrize(
    ("titles", "sep", "x", "y"),
    [
        ("wavelength_nm,flux_photons_cm2_s_nm", ",", NM, FLUX),
        ("energy_eV,flux_cm2_s_eV", ",", EV, PER_EV),
        ("energy_eV,photons_per_cm2_per_s_per_eV", ",", EV, PER_EV),
        ("Energy (eV); PL (photons/cm2/s/eV)", ";", EV, PER_EV),
        ("Wavelength (nm),Photon flux (photons/(s cm2 eV))", ",", NM, PER_EV),
        ("E [meV]\tPL [cm⁻² s⁻¹ meV⁻¹]", "\t", EV * 1e3, PER_EV / 1e3),
        ("nm\tW/m2/nm", "\t", NM, WATTS * 1e4),
        ("λ / µm\tEmission / W m^-2 µm^-1", "\t", NM / 1e3, WATTS * 1e7),
        ("WAVELENGTH (NM),IRRADIANCE (MW/CM2/NM)", ",", NM, WATTS * 1e3),
        ("Wellenlänge in nm;Photonenfluss in 1/(s m² nm)", ";", NM, FLUX * 1e4),
        ("Longueur d'onde (Å);Flux (photons.s-1.cm-2.nm-1)", ";", NM * 10, FLUX),
        ("Wavelength (nm),Radiance (photons/s/cm2/nm/sr)", ",", NM, FLUX / np.pi),
        ("Wavelength (nm),Flux (10^12 photons/s/cm2/nm)", ",", NM, FLUX / 1e12),
        ("Wavelength (nm),Flux photons/(s cm2 nm)", ",", NM, FLUX),
        ("Wavenumber (cm-1),Flux (photons/s/cm2/eV)", ",", 1e7 / NM, PER_EV),
        ("# Wavelength (nm) Photon flux (photons/(s cm2 nm))", " ", NM, FLUX),
        ("# Photon energy in eV, flux in photons/cm2/s/eV", " ", EV, PER_EV),
        ("# wavelength_nm flux_photons_m2_s_nm", "\t", NM, FLUX * 1e4),
        ("Wavelength\tPL\nnm\tW m-2 nm-1", "\t", NM, WATTS * 1e4),
        ("# x: wavelength (nm)\n# y: flux (W/m2/nm)", " ", NM, WATTS * 1e4),
        ("# Columns: wavelength (nm), flux (W/m2/nm)", ",", NM, WATTS * 1e4),
        ("# Column 1: wavelength (nm)\n# Column 2: flux (W/m2/nm)", " ", NM, WATTS * 1e4),
        ("# units: nm, photons/m2/s/nm\nwavelength,flux", ",", NM, FLUX * 1e4),
    ],
)
def test_emission_in_any_unit_is_the_same_spectrum(tmp_path, titles, sep, x, y):
    imported = read(tmp_path, titles + "\n" + rows(x, y, sep=sep), "pl")
    assert_flux(imported.curve)
    assert imported.curve.absolute
    assert imported.curve.total() == pytest.approx(TOTAL_FLUX, rel=1e-3)
    assert not imported.warnings


@pytest.mark.parametrize(
    "title", ["Counts", "PL (a.u.)", "Intensity (counts/s)", "PL (photons/s/nm)", "PL (arb. units)"]
)
def test_a_spectrum_without_area_is_relative_however_large(tmp_path, title):
    assert not read(tmp_path, f"nm\t{title}\n" + rows(NM, FLUX), "pl").curve.absolute


def test_a_spectrum_without_unit_is_absolute_only_with_a_warning(tmp_path):
    assert not read(tmp_path, rows(NM, FLUX / 1e7), "pl").curve.absolute
    assumed = read(tmp_path, rows(NM, FLUX), "pl")
    assert assumed.curve.absolute
    assert codes(assumed) == ["unit_assumed"]
    stated = read(tmp_path, rows(NM, WATTS), "pl", y_unit="W/cm2/nm")
    assert_flux(stated.curve)
    assert not stated.warnings


def test_an_area_makes_a_photon_rate_absolute(tmp_path):
    curve = read(tmp_path, "nm\tphotons/s/nm\n" + rows(NM, FLUX), "el", area_cm2=0.5).curve
    assert curve.absolute
    assert_flux(curve, 2)


@pytest.mark.parametrize(
    ("title", "noise"),
    [
        ("Uncertainty (photons/(s cm2 nm))", FLUX / 50),
        ("std", FLUX / 50),
        ("Error (%)", NM * 0 + 2),
    ],
)
def test_an_uncertainty_column_becomes_sigma(tmp_path, title, noise):
    text = f"nm\tFlux (photons/(s cm2 nm))\t{title}\n" + rows(NM, FLUX, noise)
    curve = read(tmp_path, text, "pl").curve
    np.testing.assert_allclose(curve.sigma, curve.flux / 50, rtol=1e-6)


@pytest.mark.parametrize(
    ("titles", "x", "y"),
    [
        ("Wavelength [nm]\tEQE [%]\n", QE_NM, QE * 100),
        ("lambda\tIPCE\n", QE_NM, QE),
        ("Wavelength\tSample A\n", QE_NM / 1e3, QE),
        ("Wellenlänge (nm)\tQuanteneffizienz (%)\n", QE_NM, QE * 100),
        ("Énergie (eV)\tRendement quantique (-)\n", HC / QE_NM, QE),
        ("nm\tSR (A/W)\n", QE_NM, QE * QE_NM / HC),
        ("nm\tSR (mA/W)\n", QE_NM, QE * QE_NM / HC * 1e3),
        ("", QE_NM, QE * 100),
        ("", QE_NM / 1e3, QE),
        ("", HC / QE_NM, QE),
    ],
)
def test_qe_in_any_unit_is_the_same_curve(tmp_path, titles, x, y):
    assert_qe(read(tmp_path, titles + rows(x, y), "qe").curve)


def test_the_side_of_the_edge_tells_micrometres_from_electronvolts(tmp_path):
    x = np.linspace(0.9, 1.4, 26)
    rising = 0.9 / (1 + np.exp(-(x - 1.15) / 0.02))
    assert read(tmp_path, rows(x, rising), "qe").curve.energy_eV[0] == pytest.approx(0.9)
    assert read(tmp_path, rows(x, rising[::-1]), "qe").curve.wavelength_nm[0] == pytest.approx(1400)
    transmitted = read(tmp_path, rows(x, rising), "transmittance").curve
    assert transmitted.wavelength_nm[0] == pytest.approx(1400)
    assert ("x-unit", "um") in read(tmp_path, rows(x, rising), "pl").warnings[0].settings


def test_absorbance_is_not_absorptance(tmp_path):
    text = "nm\tAbsorbance\n" + rows(QE_NM, -np.log10(1 - QE))
    imported = read(tmp_path, text, "absorptance")
    assert_qe(imported.curve)
    assert codes(imported) == ["reflection_ignored"]
    assert read(tmp_path, text, "transmittance").curve.value[-1] == pytest.approx(0.1)


@pytest.mark.parametrize("v_sign", [1, -1])
@pytest.mark.parametrize("j_sign", [1, -1])
@pytest.mark.parametrize(
    ("titles", "v_scale", "j_scale"),
    [
        ("V (V)\tJ (mA/cm²)\n", 1, 1),
        ("voltage_mV\tcurrent_density_A_m2\n", 1e3, 10),
        ("Fläche: 25 mm²\nSpannung [V]\tStrom [A]\n", 1, 0.25e-3),
        ("", 1e3, 1),
    ],
)
def test_jv_in_any_unit_and_quadrant(tmp_path, titles, v_scale, j_scale, v_sign, j_sign):
    text = titles + rows(VOLTS * v_scale * v_sign, DENSITY * j_scale * j_sign)
    imported = read(tmp_path, text, "jv")
    assert_jv(imported.curve)
    assert codes(imported) == ([] if titles else ["unit_assumed"])


@pytest.mark.parametrize(("v_sign", "j_sign"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_a_dark_curve_in_any_quadrant(tmp_path, v_sign, j_sign):
    text = "V\tmA/cm2\n" + rows(VOLTS * v_sign, (DENSITY + 34) * j_sign)
    curve = read(tmp_path, text, "jv").curve
    assert curve.voltage_V[-1] == pytest.approx(0.7)
    assert curve.current_density_mA_cm2[-1] == pytest.approx(DENSITY[-1] + 34)


@pytest.mark.parametrize(
    ("text", "kind", "flag"),
    [
        ("nm\tEQE (%)\n" + rows(QE_NM, QE), "qe", "--y-unit fraction"),
        ("nm\tEQE (fraction)\n" + rows(QE_NM, QE * 100), "qe", "--y-unit"),
        (rows(QE_NM, QE * 1.7), "qe", "--y-unit %"),
        ("nm\tCounts\n" + rows(QE_NM, QE), "qe", "counts"),
        ("nm\tR (%)\n" + rows(QE_NM, QE * 100), "transmittance", "--y-column"),
        ("nm\tEQE (%)\n" + rows(QE_NM, QE * 100), "pl", "--y-column"),
        ("nm\tAbs\n" + rows(QE_NM, QE), "absorptance", "--y-unit absorbance"),
        ("Wavelength (nm)\tPL\n" + rows(EV, FLUX), "pl", "--x-unit"),
        (rows(np.arange(1, 37), FLUX), "pl", "pixels"),
        ("Raman shift (cm-1)\tCounts\n" + rows(NM, FLUX), "pl", "no wavelength"),
        ("nm\tPL (photons/s/cm2)\n" + rows(NM, FLUX), "pl", "per nm or per eV"),
        (rows(FLUX, NM), "pl", "--x-column"),
        ("V\tI (A)\n" + rows(VOLTS, DENSITY / 1e3), "jv", "--area"),
        (rows(VOLTS, DENSITY / 1e3), "jv", "--y-unit"),
        ("V\tmA/cm2\n" + rows(VOLTS, np.abs(DENSITY)), "jv", "absolute values"),
        ("V\tmA/cm2\n" + rows(VOLTS, DENSITY), "qe", "wavelength or energy is needed"),
        (rows(QE_NM, QE), "jv", "--x-unit"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_remedy(tmp_path, text, kind, flag):
    with asks(flag):
        read(tmp_path, text, kind)


def test_options_overrule_titles(tmp_path):
    text = "R (%)\tb\tVoltage\n" + rows(QE, QE * 0, QE_NM)
    assert_qe(read(tmp_path, text, "qe", x_column=3, y_column="r (", x_unit="nm", y_unit="1").curve)
    with pytest.raises(InputError, match="no column '7'"):
        read(tmp_path, text, "qe", x_column=7)
    with pytest.raises(InputError, match="'mA' is no unit"):
        read(tmp_path, rows(QE_NM, QE), "qe", y_unit="mA")
