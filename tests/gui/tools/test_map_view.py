import numpy as np
import pytest
from widget_hands import click_plot, enter, pick, shown
from window_desk import pause, until
from written_files import HC, rows, write

from onesun.analysis import Cube
from onesun.analysis.maps import analyze_cube
from onesun.gui.tools.map_view import MapView

ENERGY = np.linspace(0.9, 1.4, 200)


def peak_eV(x, y):
    return 1.1 + 0.01 * x + 0.003 * y


def spectra(x, y):
    return 1e13 * np.exp(-(((ENERGY - peak_eV(x, y)[:, None]) / 0.025) ** 2) / 2)


def mapped(columns, lines):
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(columns * 1.0), np.arange(lines * 1.0)))
    return analyze_cube(Cube(x, y, ENERGY, spectra(x, y), "mm", True))


def value(table, label):
    return next(row[1] for row in table.rows if row[0].startswith(label))


@pytest.fixture
def view(qtbot):
    return shown(qtbot, MapView(), 900, 500)


def test_a_clicked_pixel_and_the_quantity_stay_as_the_map_grows(view):
    assert view.plot.hint.isVisible()
    view.set_map(mapped(4, 2))
    pause(0.01)
    click_plot(view.plot, 3.2, 0.9)
    pick(view.quantity, "Peak width")
    view.set_map(mapped(4, 3))
    assert view.spectrum.plot.title == "x = 3, y = 1 mm"
    assert value(view.values, "Peak energy") == pytest.approx(peak_eV(3, 1), abs=5e-4)
    np.testing.assert_allclose(view.plot.plot.heatmap.z, np.full((3, 4), 2.355 * 25), rtol=0.03)
    spread = 1e3 * np.std(peak_eV(*np.meshgrid(range(4), range(3))), ddof=1)
    assert value(view.summary, "Spread of peak") == pytest.approx(spread, rel=0.03)
    view.set_map(None)
    assert view.plot.hint.isVisible() and not view.summary.isVisible()


def test_a_line_scan_is_clicked_along_its_position(view):
    view.set_map(mapped(8, 1))
    pause(0.01)
    click_plot(view.plot, 5, 1.3)
    assert value(view.values, "Peak energy") == pytest.approx(peak_eV(5, 0), abs=5e-4)


def test_a_file_gives_a_yield_once_the_laser_flux_is_typed(view, tmp_path):
    x, y = np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 1, 1])
    cells = rows(x.repeat(200), y.repeat(200), np.tile(ENERGY, 4), spectra(x, y).ravel())
    view.open_file(write(tmp_path, "x (mm)\ty (mm)\tEnergy (eV)\tPL (photons/s/cm2/eV)\n" + cells))
    until(lambda: view.map)
    enter(view.conditions["laser_flux_cm2_s"], "2,5e17")
    until(lambda: view.map)
    emitted = 1e13 * 0.025 * np.sqrt(2 * np.pi)
    assert value(view.summary, "Quantum yield") == pytest.approx(emitted / 2.5e17, rel=0.02)


def test_a_file_that_is_no_map_says_why(view, tmp_path):
    view.open_file(write(tmp_path, "nm\tcounts\n" + rows(HC / ENERGY, ENERGY)))
    until(lambda: "two or more spectra" in view.plot.hint.text())


def test_the_real_map_opens(view, real):
    view.open_file(real / "pl_raw" / "perovskite_pl_map.txt")
    until(lambda: view.map)
    assert view.plot.plot.heatmap.z.shape == (5, 5)
    assert value(view.summary, "Peak energy") == pytest.approx(HC / 701, abs=0.01)
