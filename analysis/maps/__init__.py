"""Maps and line scans: peak, width, yield and splitting of every pixel of a cube."""

from .cube import QUANTITIES, analyze_cube
from .layout import map_plot, pixel_plot
from .result import MapResult

__all__ = ["QUANTITIES", "MapResult", "analyze_cube", "map_plot", "pixel_plot"]
