import h5py
import numpy as np
import pytest
from written_files import CHARGE, FLUX, HC, NM, QE, QE_NM, asks, assert_flux, codes, rows, write

from onesun.analysis import InputError
from onesun.formats import ReadOptions, inspect_file, read_cube, read_reference

LAMP = QE_NM * 1e-4
AMPS_PER_WATT = QE * QE_NM / HC


@pytest.mark.parametrize(
    ("kind", "header", "x", "y", "expected"),
    [
        ("lamp", "nm\tµW/cm²/nm\n", QE_NM, LAMP * 100, LAMP),
        ("lamp", "Wavelength (µm)\tE (W/cm^3)\n", QE_NM / 1e3, LAMP * 1e3, LAMP),
        ("lamp", "Spectral irradiance in mW/(m² nm) at 50 cm\n\n", QE_NM, LAMP * 1e3, LAMP),
        ("lamp", "eV\tphotons/s/m2/eV\n", HC / QE_NM, LAMP * QE_NM**3 / HC**2 / CHARGE, LAMP),
        ("diffuser", "nm\tReflectance factor\n", QE_NM, QE, QE),
        ("diffuser", "", QE_NM, QE * 100, QE),
        ("responsivity", "nm\tEQE (%)\n", QE_NM, QE * 100, AMPS_PER_WATT),
        ("responsivity", "nm\tmA/W\n", QE_NM, AMPS_PER_WATT * 1e3, AMPS_PER_WATT),
    ],
)
def test_reference_tables_in_their_own_units(tmp_path, kind, header, x, y, expected):
    table = read_reference(write(tmp_path, header + rows(x, y)), kind)
    np.testing.assert_allclose(table.wavelength_nm, QE_NM, rtol=1e-7)
    np.testing.assert_allclose(table.value, expected, rtol=1e-6)


def test_a_certificate_with_expanded_uncertainties(tmp_path):
    text = "nm\tW/m2/nm\tUncertainty k=2 (%)\n" + rows(QE_NM, LAMP, QE * 0 + 3)
    np.testing.assert_allclose(read_reference(write(tmp_path, text), "lamp").sigma, LAMP * 0.015)


@pytest.mark.parametrize(
    ("kind", "text", "flag"),
    [
        ("lamp", rows(QE_NM, LAMP), "--y-unit W/m2/nm"),
        ("lamp", "nm\tW/nm\n" + rows(QE_NM, LAMP), "irradiance"),
        ("responsivity", rows(QE_NM, AMPS_PER_WATT), "--y-unit A/W"),
        ("diffuser", rows(QE_NM, QE, QE / 2), "--curve"),
    ],
    ids=range(4),
)
def test_a_reference_is_never_guessed(tmp_path, kind, text, flag):
    with asks(flag):
        read_reference(write(tmp_path, text), kind)


# Three columns by two rows of pixels; each is as bright as its number.
X, Y = np.tile([0.0, 5, 10], 2), np.repeat([0.0, 7], 3)
SPECTRA = np.arange(1, 7)[:, None] * FLUX / 1e8
_PER_ROW = rows(X, Y, *SPECTRA.T)
_AXIS = rows(*NM[:, None])
_LONG = rows(X.repeat(NM.size), Y.repeat(NM.size), np.tile(NM, 6), SPECTRA.ravel())


def assert_map(cube):
    for x, y, scale in zip(X, Y, range(1, 7), strict=True):
        (index,) = np.flatnonzero((cube.x == x) & (cube.y == y))
        assert_flux(cube.spectrum(index), scale / 1e8)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("#AxisUnit[1]=nm\n#AxisUnit[2]=mm\n\t\t" + _AXIS + _PER_ROW, "mm"),
        ((_AXIS + _PER_ROW).replace("\t", " "), "um"),
        ("x (mm)\ty (mm)\t" + _AXIS + _PER_ROW, "mm"),
        ("#X\t\t#Y\t\t#Wave\t\t#Intensity\n" + _LONG, "um"),
        ("x_mm,y_mm,wavelength_nm,counts\n" + _LONG.replace("\t", ","), "mm"),
        (_LONG, "um"),
        (rows(["x (mm)", "y (mm)"], *np.column_stack([X, Y])) + rows(NM, *SPECTRA), "mm"),
        (
            "nm\t"
            + "\t".join(f"x={x} y={y}" for x, y in zip(X, Y, strict=True))
            + "\n"
            + rows(NM, *SPECTRA),
            "um",
        ),
    ],
    ids=range(8),
)
def test_maps_as_text(tmp_path, text, unit):
    cube = read_cube(write(tmp_path, text)).curve
    assert_map(cube)
    assert (cube.position_unit, cube.absolute) == (unit, False)


def test_a_line_scan_longer_than_its_spectra(tmp_path):
    depth = np.arange(60) / 10
    path = write(tmp_path, "\t" + _AXIS + rows(depth, *np.outer(FLUX / 1e8, depth + 1)))
    cube = read_cube(path).curve
    np.testing.assert_allclose(cube.x, depth)
    assert_flux(cube.spectrum(10), 2e-8)
    assert inspect_file(path).kind == "cube"


def test_layout_settles_a_table_that_reads_both_ways(tmp_path):
    place = np.arange(1.0, 61) * 10
    path = write(tmp_path, "\t" + _AXIS + rows(place, *np.outer(FLUX / 1e8, place / 10)))
    assert_flux(read_cube(path, ReadOptions(layout="rows")).curve.spectrum(1), 2e-8)
    assert any(("layout", "rows") in w.settings for w in inspect_file(path).warnings)


def test_maps_as_arrays(tmp_path):
    stack = SPECTRA.reshape(2, 3, -1)
    np.savez(tmp_path / "a.npz", wavelength_nm=NM, counts=stack, x_mm=X[:3], y_mm=Y[::3])
    assert_map(read_cube(tmp_path / "a.npz").curve)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/wavelength"], file["scan/data"] = NM / 1e3, SPECTRA.T
        file["scan/x"], file["scan/y"] = X, Y
        file["scan/wavelength"].attrs["units"] = "um"
    assert_map(read_cube(tmp_path / "a.h5").curve)
    np.save(tmp_path / "a.npy", np.vstack([NM, SPECTRA]))
    assert_flux(read_cube(tmp_path / "a.npy").curve.spectrum(5), 6e-8)
    for unusable in (stack, np.array([{"never": "unpickled"}, 1], dtype=object)):
        np.save(tmp_path / "b.npy", unusable)
        with pytest.raises(InputError, match="savez"):
            read_cube(tmp_path / "b.npy")


def test_the_dark_is_subtracted_where_it_covers_the_map(tmp_path):
    path = write(tmp_path, "\t\t" + _AXIS + rows(X, Y, *(SPECTRA + NM / 100).T, form="{:.17g}"))
    assert_map(read_cube(path, dark=write(tmp_path, rows(NM, NM / 100), "dark.txt")).curve)
    with pytest.raises(InputError, match="same settings"):
        read_cube(path, dark=write(tmp_path, rows(NM[:9], NM[:9]), "dark.txt"))


def test_a_map_cut_off_in_its_last_spectrum(tmp_path):
    imported = read_cube(write(tmp_path, "\t\t" + _AXIS + _PER_ROW[:-100]))
    assert (len(imported.curve.x), codes(imported)) == (5, ["rows_skipped"])


def test_an_axis_with_three_decimals_above_whole_counts(tmp_path):
    axis = rows(*NM[:, None] / 2, form="{:.3f}")
    cube = read_cube(write(tmp_path, "\t\t" + axis + rows(X, Y, *SPECTRA.T.round()))).curve
    assert cube.energy_eV[-1] == pytest.approx(HC / 475)
