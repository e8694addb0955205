"""Lays the pixels of a cube out as heat maps."""

import math

import numpy as np
from numpy.typing import NDArray

from ..constants import Array
from ..glossary import axis_label, term
from ..plot import Heatmap, Plot, Trace
from .pixels import clean
from .result import MapResult, line_positions

_ENERGY = "Photon energy (eV)"
_HINTS = {
    "quantum_yield": "The yield needs an absolute cube and the laser flux.",
    "qfls_planck_meV": "This splitting needs an absolute cube and an absorptance.",
    "qfls_relative_meV": "This is given for a relative cube with a clear high-energy wing.",
    "emission_relative": "This cube is absolute: show the emitted flux.",
}


def _cells(position: Array, tolerance: float) -> tuple[Array, NDArray[np.intp]]:
    """The centres of the groups of nearly equal positions, and each position's group."""
    unique, index = np.unique(position, return_inverse=True)
    gaps = np.diff(unique, prepend=unique[0])
    group = np.cumsum(gaps > tolerance * gaps.max())[index]
    return np.bincount(group, position) / np.bincount(group), group


def _even_cells(position: Array) -> tuple[Array, NDArray[np.intp]]:
    edges = np.histogram_bin_edges(position, math.isqrt(position.size))
    return (edges[1:] + edges[:-1]) / 2, edges[1:-1].searchsorted(position)


def on_grid(x: Array, y: Array, values: Array, label: str) -> Heatmap:
    """A raster keeps its rows and columns, despite jitter; scattered points are binned."""
    for tolerance in (0.0, 0.3):
        (columns, column), (rows, row) = _cells(x, tolerance), _cells(y, tolerance)
        if x.size * tolerance <= columns.size * rows.size <= 3 * x.size:
            break
    else:
        (columns, column), (rows, row) = _even_cells(x), _even_cells(y)
    good, size = np.isfinite(values), rows.size * columns.size
    cell = (row * columns.size + column)[good]
    count = np.bincount(cell, minlength=size)
    mean = np.bincount(cell, values[good], size) / np.where(count > 0, count, np.nan)
    return Heatmap(columns, rows, mean.reshape(rows.size, columns.size), label)


def _unit(result: MapResult) -> str:
    return result.cube.position_unit.replace("um", "µm")


def map_plot(result: MapResult, quantity: str = "peak_energy_eV") -> Plot:
    """A heat map of one quantity. A line scan shows its spectra, with the quantity over them."""
    cube, title, unit = result.cube, term(quantity).label, _unit(result)
    if quantity not in result.values:
        hint = _HINTS.get(quantity, "This needs an absolute cube with a clear high-energy wing.")
        return Plot(title, f"x ({unit})", f"y ({unit})", hint=hint)
    values, along = result.values[quantity], line_positions(cube.x, cube.y)
    if along is None:
        heatmap = on_grid(cube.x, cube.y, values, axis_label(quantity))
        return Plot(title, f"x ({unit})", f"y ({unit})", heatmap=heatmap)
    positions, pixels = np.unique(along, return_index=True)
    spectra = clean(cube.flux[pixels], result.background)
    lit = np.isfinite(result.values["peak_energy_eV"][pixels])
    spectra /= np.where(lit, spectra.max(axis=1), np.nan)[:, None]
    apart = quantity != "peak_energy_eV"
    return Plot(
        "Line scan",
        f"Position ({unit})",
        _ENERGY,
        (Trace(title, positions, values[pixels], "points", colour=1, right_axis=apart),),
        heatmap=Heatmap(positions, cube.energy_eV, spectra.T, "Emission / its maximum"),
        right_label=axis_label(quantity) if apart else "",
    )


def pixel_plot(result: MapResult, pixel: int) -> Plot:
    """One pixel's spectrum as it was fitted, without spikes and background, and its peak."""
    cube, peak = result.cube, result.values["peak_energy_eV"][pixel]
    flux = clean(cube.flux[[pixel]], result.background)[0]
    traces = [Trace("Spectrum", cube.energy_eV, flux)]
    if math.isfinite(peak):
        ends = np.array([0.0, flux.max()])
        traces.append(Trace(f"Peak, {peak:.4f} eV", np.full(2, peak), ends, "dashed"))
    title = f"x = {cube.x[pixel]:g}, y = {cube.y[pixel]:g} {_unit(result)}"
    unit = "1/(cm² s eV)" if cube.absolute else "relative"
    return Plot(title, _ENERGY, f"Emission ({unit})", tuple(traces))
