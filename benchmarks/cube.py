"""Time to analyse a cube of 100 x 100 x 512, and one with ten times the pixels."""

import time

import numpy as np
from _report import report

from onesun.analysis import Cube
from onesun.analysis.maps import analyze_cube

SPREAD_EV = 0.008


def make_cube(columns: int, rows: int) -> Cube:
    random = np.random.default_rng(0)
    energy = np.linspace(0.85, 1.45, 512)
    flux = np.empty((columns * rows, energy.size))
    for block in np.split(flux, rows):
        peaks = random.normal(1.12, SPREAD_EV, (columns, 1))
        band = np.exp(-0.5 * ((energy - peaks) / 0.03) ** 2)
        block[:] = 1e15 * (band + 0.05 + random.normal(0, 0.01, band.shape))
    y, x = np.divmod(np.arange(columns * rows, dtype=float), columns)
    return Cube(x, y, energy, flux, absolute=True)


def seconds(cube: Cube, repeats: int) -> tuple[float, float]:
    """The mean processor time of an analysis, and the spread that it finds."""
    start = time.process_time()
    for _ in range(repeats):
        result = analyze_cube(cube, laser_flux_cm2_s=2.7e17, absorptance_at_laser=0.9)
    return (time.process_time() - start) / repeats, result.summary["sigma_cl_meV"]


if __name__ == "__main__":
    small, spread_meV = seconds(make_cube(100, 100), 5)
    large, _ = seconds(make_cube(100, 1000), 1)
    report(
        {
            "seconds_100x100x512": small,
            "seconds_ten_times_the_pixels": large,
            "ratio": large / small,
            "spread_found_over_true": spread_meV / (1e3 * SPREAD_EV),
            "meets_targets": small < 2 and large / small <= 12,
        }
    )
