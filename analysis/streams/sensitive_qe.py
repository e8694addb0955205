"""A sensitive QE's floor, and its segments as they were spliced. The curve itself is the QE."""

from dataclasses import replace

import numpy as np

from ..core.findings import Findings
from ..core.readings import Readings
from ..core.uncertainty import NOISE, relative
from ..losses.details import Details
from ..plot import Plot, Trace

COLUMNS = ("energy_eV", "qe", "stray", "segment", "used", "floor", "ends_level")
HEADLINE = ("qe_floor",)
# The scatter of ten readings, each with two components, is known to this share.
FLOOR_DOUBT = 0.17
# The plot shows this much of the plateau, beyond where the curve reaches half of it.
PLATEAU_SHOWN_EV = 0.15


def evaluate(readings: Readings, details: Details, found: Findings) -> None:
    if (plateau := float(readings["qe"].max())) <= 0:
        return
    floor = float(readings["floor"][0]) / plateau
    found.numbers["qe_floor"] = relative(floor, {(NOISE, "floor"): FLOOR_DOUBT})
    if readings["ends_level"][0]:
        text = (
            f"The sensitive QE ends on a level of {floor:.1e} of its plateau: stray light, or deep "
            "states. A longer long-pass tells which, since it lowers only stray light."
        )
    else:
        text = f"Measured with the beam blocked, the QE's floor is {floor:.1e} of its plateau."
    found.note("qe_floor", text)
    if stray := float(readings["stray"].max()) / plateau:
        text = f"Stray light of up to {stray:.1e} of the plateau was measured and subtracted."
        found.note("qe_stray_light", text)


def plots(readings: Readings, details: Details) -> dict[str, Plot]:
    """Each segment as it was read, with its stray light, under the curve that was made of them."""
    energy_eV, qe, floor = readings["energy_eV"], readings["qe"], float(readings["floor"][0])
    columns = {**readings.columns, "qe": qe + readings["stray"]}
    as_read = Readings(replace(readings.stream, x="energy_eV"), columns).plot()
    used = (readings["used"] > 0) & (qe > floor)
    if not used.any() or floor <= 0:
        return {}
    ends_eV = np.array([energy_eV.min(), energy_eV[qe > qe.max() / 2].min() + PLATEAU_SHOWN_EV])
    traces = (
        Trace("Spliced", energy_eV[used], qe[used]),
        *as_read.traces,
        Trace("Floor", ends_eV, np.full(2, floor), "dashed"),
    )
    x_range = (float(ends_eV[0]) - 0.02, float(ends_eV[1]))
    return {
        "sensitive_qe": replace(as_read, traces=traces, x_range=x_range, y_range=(floor / 10, 2))
    }
