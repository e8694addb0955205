"""A QE scan's readings as a curve, and what else a sensitive scan gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...analysis import Caveat, Fraction
from ...analysis.constants import HC_EV_NM
from ...analysis.core.readings import Readings, Stream
from ...calibration.qe import quantum_efficiency, scan_of
from ...calibration.qe_segments import SplicedQE, splice_segments
from ...calibration.records import QERecord
from ..events import QEPoint

SEGMENTS = Stream(
    "sensitive_qe",
    "Sensitive QE",
    x="wavelength_nm",
    y="qe",
    by="segment",
    log_y=True,
    labels={
        "energy_eV": "Photon energy",
        "qe": "QE",
        "sigma": "Its noise",
        "stray": "Stray light subtracted",
        "used": "In the curve",
        "ends_level": "The floor is a level",
    },
)


@dataclass(frozen=True, eq=False)
class ReducedQE:
    """`readings` are worked out like the curve, so they follow a change of the references."""

    curve: Fraction | None = None
    readings: dict[str, Readings] = field(default_factory=dict)
    warnings: tuple[Caveat, ...] = ()


def reduce_qe(points: Sequence[QEPoint], record: object, sensitive: bool) -> ReducedQE:
    if not isinstance(record, QERecord):
        return ReducedQE()
    # References that were measured later may cover less than the scan.
    low, high = record.wavelength_nm[[0, -1]]
    points = [point for point in points if point.blocked or low <= point.wavelength_nm <= high]
    if len({point.wavelength_nm for point in points if not point.blocked}) < 2:
        return ReducedQE()
    if (points[0].monitor_A is None) != (record.monitor_A is None):
        message = "Of the QE scan and its references, only one was read by a lock-in."
        remedy = "Choose references from the same instruments."
        return ReducedQE(warnings=(Caveat("calibration_mismatch", message, remedy),))
    if not sensitive:
        return ReducedQE(quantum_efficiency(scan_of(points), record))
    if (spliced := splice_segments(points, record)) is None:
        return ReducedQE()
    remedy = "Check each long-pass and gain against what was asked for, and the cell's contacts."
    warnings = tuple(Caveat("qe_segments_differ", text, remedy) for text in spliced.mismatches)
    return ReducedQE(spliced.curve, {SEGMENTS.name: _table(spliced)}, warnings)


def _table(spliced: SplicedQE) -> Readings:
    rows = [
        {
            "wavelength_nm": nm,
            "energy_eV": HC_EV_NM / nm,
            "qe": qe,
            "sigma": sigma,
            "stray": segment.stray,
            "segment": segment.name,
            "used": is_used,
            "floor": spliced.floor,
            "ends_level": spliced.ends_level,
        }
        for segment, used in zip(spliced.segments, spliced.used, strict=True)
        for nm, qe, sigma, is_used in np.c_[segment.wavelength_nm, segment.qe, segment.sigma, used]
    ]
    return Readings.of(SEGMENTS, rows)
