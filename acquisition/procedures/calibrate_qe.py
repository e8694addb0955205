"""The QE references: the monochromator's beam, measured with calibrated photodiodes."""

from pathlib import Path

import numpy as np

from ...analysis import InputError
from ...calibration.qe import beam_current, reference_range_nm
from ...calibration.records import QERecord
from ...drivers.operator import Arrangement
from ..base.settings import Settings, setting
from ..events import CalibrationProposed
from ..recording.run import scan_of
from .context import Context, Procedure, Steps
from .qe import LONGEST_TIME_CONSTANT_S
from .steps.certificates import load_table, unit_setting
from .steps.lock_in import LockInReader

# Both references measure between these, where each is well away from its own edge.
OVERLAP_NM = (950.0, 1030.0)
RELATIVE_NOISE = 3e-4


class ReferenceSettings(Settings):
    silicon: Path | None = setting(None, "Silicon reference", "", "Its responsivity table.")
    silicon_unit: str = unit_setting("--silicon-unit", "A/W, %")
    ingaas: Path | None = setting(
        None, "InGaAs reference", "", "Its responsivity table; or a Ge diode's."
    )
    ingaas_unit: str = unit_setting("--ingaas-unit", "A/W, %")
    start_nm: float = setting(
        300.0, "From", "nm", "Where the references allow.", flag="--start", gt=0
    )
    stop_nm: float = setting(1650.0, "To", "nm", "Where the references allow.", flag="--stop", gt=0)
    step_nm: float = setting(
        5.0, "Step", "nm", "The finest that later scans can take.", flag="--step", ge=0.1
    )
    reference_uncertainty_percent: float = setting(
        1.5,
        "Reference uncertainty",
        "%",
        "Standard uncertainty.",
        flag="--reference-uncertainty",
        ge=0,
    )


def calibrate_qe(context: Context, settings: ReferenceSettings) -> Steps[None]:
    bench = context.bench
    silicon = load_table(bench, "silicon_reference", settings.silicon, settings.silicon_unit)
    ingaas = load_table(bench, "ingaas_reference", settings.ingaas, settings.ingaas_unit)
    if silicon is None and ingaas is None:
        raise InputError(
            "Give a reference's table: silicon, InGaAs or both.", settings=["silicon", "ingaas"]
        )
    low, high = bench.monochromator.limits_nm
    grid = np.round(np.arange(settings.start_nm, settings.stop_nm + 1e-6, settings.step_nm), 3)
    plan = []
    for table, arrangement, (first, last) in (
        (silicon, Arrangement.QE_SILICON, (low, OVERLAP_NM[1] if ingaas else high)),
        (ingaas, Arrangement.QE_INGAAS, (OVERLAP_NM[0] if silicon else low, high)),
    ):
        if table is not None:
            good = reference_range_nm(table)
            inside = grid[(grid >= max(low, first, good[0])) & (grid <= min(high, last, good[1]))]
            plan += [(table, arrangement, inside.tolist())] if inside.size > 2 else []
    if not plan:
        raise InputError(
            "No reference and no monochromator setting covers that range of wavelengths."
        )

    scans = []
    for table, arrangement, wavelengths in context.each(plan):
        bench.arrange(arrangement)
        reader = LockInReader(context, wavelengths[0])
        points, size_A = [], bench.lock_in.ranges_A[-1] / 10
        for wavelength_nm in context.each(wavelengths):
            seconds = reader.time_constant_for(
                RELATIVE_NOISE * size_A, LONGEST_TIME_CONSTANT_S / 10
            )
            points.append(reader.read(wavelength_nm, seconds, size_A))
            size_A = max(float(np.hypot(points[-1].x_A, points[-1].y_A)), bench.lock_in.ranges_A[0])
            yield context.progress(f"Reference at {wavelength_nm:g} nm")
        scans.append((scan_of(points), table))
    wavelength_nm, beam_A, noise_A, overlap_ratio = beam_current(scans)
    yield CalibrationProposed(
        QERecord(
            conditions=QERecord.conditions_from(context.run.start.conditions),
            wavelength_nm=wavelength_nm,
            beam_A=beam_A,
            noise_A=noise_A,
            references=tuple(table for _, table in scans),
            overlap_ratio=overlap_ratio,
            reference_uncertainty=settings.reference_uncertainty_percent / 100,
        )
    )


REFERENCES = Procedure(
    "calibrate_qe",
    QERecord.title,
    "Scans the monochromator's beam with the silicon and InGaAs references.",
    ReferenceSettings,
    calibrate_qe,
    lambda s: 0.7 * abs(s.stop_nm - s.start_nm) / s.step_nm,
    needs=("lock_in", "monochromator"),
    stored=False,
)
