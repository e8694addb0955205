"""A heat map as an image."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from ...analysis.constants import Array
from ...analysis.plot import Heatmap


def cell_edges(centres: Array) -> tuple[float, float]:
    ordered = np.sort(centres)
    first, last = np.diff(ordered)[[0, -1]] if ordered.size > 1 else (1.0, 1.0)
    return float(ordered[0] - first / 2), float(ordered[-1] + last / 2)


def _even_indices(centres: Array) -> Any:
    """For each cell of an even grid, the nearest centre: an image's cells are all one size."""
    order = np.argsort(centres)
    steps = np.diff(centres[order])
    if steps.size == 0 or np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        return order
    edges = np.linspace(*cell_edges(centres), 1501)
    return order[np.searchsorted(centres[order][:-1] + steps / 2, (edges[1:] + edges[:-1]) / 2)]


def show_heatmap(image: Any, heatmap: Heatmap) -> tuple[float, float]:
    """Fill an ImageItem; gives the values at the two ends of the colour scale."""
    z = np.where(np.isfinite(heatmap.z), heatmap.z, np.nan)
    low, high = (np.nanmin(z), np.nanmax(z)) if np.isfinite(z).any() else (0.0, 1.0)
    if low == high:
        low, high = low - (abs(low) or 1) * 0.01, high + (abs(low) or 1) * 0.01
    even = z[np.ix_(_even_indices(heatmap.y), _even_indices(heatmap.x))]
    viridis: Any = pg.colormap.get("viridis")
    colours = viridis.getLookupTable(nPts=256, alpha=True)
    pixels = colours[np.nan_to_num((even - low) / (high - low) * 255).astype(int)]
    pixels[np.isnan(even), 3] = 0
    image.setImage(pixels, levels=None, autoLevels=False)
    (left, right), (bottom, top) = cell_edges(heatmap.x), cell_edges(heatmap.y)
    image.setRect(QRectF(left, bottom, right - left, top - bottom))
    return float(low), float(high)
