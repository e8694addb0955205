"""The analysed pixels of a cube, and where they lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..constants import Array
from ..core.curves import Cube
from ..core.result import Result
from .pixels import PixelBackground


@dataclass(frozen=True, eq=False)
class MapResult:
    """`values` holds those `QUANTITIES` that the cube can give, with NaN for no signal."""

    cube: Cube
    values: Mapping[str, Array]
    summary: Result
    background: PixelBackground | None

    def nearest_pixel(self, x: float, y: float) -> int:
        """The pixel at a point of `map_plot`. On a line scan only x, the position, counts."""
        if (along := line_positions(self.cube.x, self.cube.y)) is not None:
            return int(np.abs(along - x).argmin())
        return int(np.hypot(self.cube.x - x, self.cube.y - y).argmin())


def line_positions(x: Array, y: Array) -> Array | None:
    """Positions along a line scan, or None if the pixels do not lie on a line.

    A scan along x or y keeps that coordinate; a slanted one counts from its first pixel.
    """
    if x.size < 2:
        return None
    points = np.column_stack([x - x[0], y - y[0]]).astype(float)
    far = points[np.hypot(*points.T).argmax()]
    length = math.hypot(*far)
    if length == 0:
        return None
    # Off the line by less than half a step, as a stage's readings are.
    if np.abs(points @ [far[1], -far[0]]).max() / length > 0.3 * length / (x.size - 1):
        return None
    if np.abs(far).min() < 0.02 * length:
        return x if abs(far[0]) > abs(far[1]) else y
    return points @ far / length
