"""The adaptive QE scan against fixed ones, in simulated bench time."""

from itertools import product
from typing import Any

import numpy as np
from _benches import running

CELLS = ("F-BGG", "G-NG", "H-NG", "GaAs")
SEEDS = range(4)
# The rms errors that every scan must meet: J_SC in percent, gap and edge width in meV.
ALLOWED = (0.2, 0.5, 0.5)
FIXED = list(product((5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 40.0), (0.003, 0.01)))


def _seconds(cell: str, **settings: Any) -> float:
    """A scan's mean duration; infinite if it misses the allowed errors."""
    errors, seconds = [], []
    for seed in SEEDS:
        with running(cell, seed=seed) as runner:
            runner.run("qe", **settings)
            result, truth = runner.session.result(), runner.bench.simulator.truth()
            seconds.append(runner.bench.clock.now())
        names = ("jsc_from_qe_mA_cm2", "band_gap_eV", "edge_width_meV")
        jsc, gap, width = (result.get(name, np.inf) - truth[name] for name in names)
        errors.append((100 * jsc / truth[names[0]], 1e3 * gap, width))
    good = np.all(np.sqrt(np.mean(np.square(errors), axis=0)) <= ALLOWED)
    return float(np.mean(seconds)) if good else np.inf


def _travel_seconds(cell: str) -> float:
    """Connecting, and moving over the scan's range with its filter changes, reading nothing."""
    with running(cell) as runner:
        runner.run("qe")
        wavelengths = sorted(point.wavelength_nm for point in runner.session.runs[0].qe_points)
    with running(cell) as runner:
        for wavelength_nm in np.linspace(wavelengths[0], wavelengths[-1], 6):
            runner.bench.monochromator.move_to(float(wavelength_nm))
        return runner.bench.clock.now()


def qe_figures() -> dict[str, float]:
    ours = sum(map(_seconds, CELLS))
    fixed = np.array([[_seconds(c, step_nm=s, time_constant_s=t) for c in CELLS] for s, t in FIXED])
    return {
        # Against the best fixed scan for each cell, chosen with hindsight.
        "qe_scan_speedup": float(fixed.min(axis=0).sum() / ours),
        # Against the one fixed scan that serves all the cells, as one must choose beforehand.
        "qe_scan_speedup_one_setting": float(fixed.sum(axis=1).min() / ours),
        "qe_scan_s": ours / len(CELLS),
        "qe_scan_travel_s": float(np.mean([_travel_seconds(cell) for cell in CELLS])),
    }
