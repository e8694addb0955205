"""Suns-V_OC: the open-circuit voltage against the light, stepped up and then down."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from ...analysis import InputError, OneSunError
from ...analysis.constants import CHARGE_C
from ...analysis.core.readings import Datum, Stream
from ...analysis.losses.details import details_of
from ...analysis.radiometry import sun_flux_above
from ...analysis.streams.suns_voc import DOWN, SETTLED_MV, UP, WITH_PL, known_jsc
from ...calibration.flux import SPECTROMETER_KINDS
from ...drivers.operator import Arrangement
from ..base.settings import Settings, setting
from ..events import Notice, Reading, StepDone
from ..hardware.conditions import window_centres_nm
from ..recording.session import result_of
from .context import Context, Procedure, Steps
from .steps.contacts import confirm_voltage, prepare_contacts
from .steps.exposures import ExposureSettings, take_windows, wait_for_cooling, window_seconds
from .steps.light import UNREACHED, start_step, unreached
from .steps.sources import LaserSource

# The first light is a tenth of a sun even if the beam was not spread, in photons cm^-2 s^-1.
GENTLE_FLUX = 2e16
# Spreading the beam over a cell costs a factor of ten or a hundred. A cell that takes less than
# this share of the spot's flux is not in the beam, and the laser is not turned up for it.
LEAST_SHARE = 1e-3
READ_EVERY_S = 0.1
# The photocurrent of one sun, twice over, at the narrowest gap.
LIMIT_MA_CM2 = 140.0
# Where J_SC is not known: what a good cell loses from gap to V_OC, and collects above its gap.
TYPICAL_DEFICIT_V, TYPICAL_QE = 0.45, 0.8
PL_SUNS = (1.0, 0.1)

STREAM = Stream(
    "suns_voc",
    "Suns-V_OC",
    x="suns",
    y="voltage_V",
    by="sweep",
    log_x=True,
    labels={
        "suns": "Intensity",
        "voltage_V": "V_OC",
        "current_A": "Photocurrent",
        "current_density_mA_cm2": "Photocurrent density",
        "jsc_mA_cm2": "Typed J_SC",
    },
    units={"suns": "suns"},
)


class SunsVocSettings(Settings):
    min_suns: float = setting(0.01, "From", "suns", "The lowest intensity.", gt=0, le=1000)
    max_suns: float = setting(2.0, "To", "suns", "The highest intensity.", gt=0, le=1000)
    points: int = setting(13, "Levels", "", "Each way, evenly spaced on a log scale.", ge=4, le=200)
    jsc_mA_cm2: float | None = setting(
        None,
        "J_SC",
        "mA/cm²",
        "The photocurrent of one sun. Leave empty to take it from the session.",
        flag="--jsc",
        gt=0,
        le=1000,
    )
    settle_s: float = setting(
        10.0, "Longest wait", "s", "For the voltage to settle.", flag="--settle", ge=0.1, le=3600
    )
    compliance_V: float = setting(
        2.0, "Voltage limit", "V", "Above the cell's V_OC.", flag="--compliance", gt=0
    )
    with_pl: bool = setting(
        True, "PL too", "", "Spectra at 1 and 0.1 sun, if the rig can.", flag="--pl/--no-pl"
    )

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.min_suns >= self.max_suns:
            raise ValueError("The lowest intensity must lie below the highest")
        return self


@dataclass
class LitCell:
    """The spread beam is not calibrated, so the cell's own photocurrent measures the light."""

    context: Context
    laser: LaserSource
    settings: SunsVocSettings
    dark_A: float = 0.0
    amperes_per_flux: float = 0.0
    one_sun_A: float = 0.0

    def photocurrent_A(self) -> float:
        bench = self.context.bench
        limit_A = LIMIT_MA_CM2 * max(self.settings.max_suns, 1.0) * self.context.area_cm2() / 1e3
        bench.source_meter.source_voltage(0.0, min(limit_A, bench.source_meter.max_current_A))
        bench.set_source(True)
        self.context.wait(READ_EVERY_S)
        confirm_voltage(self.context, 0.0, reading := bench.source_meter.read())
        self.open_circuit()
        return -reading.current_A

    def open_circuit(self) -> None:
        meter = self.context.bench.source_meter
        meter.source_current(0.0, min(self.settings.compliance_V, meter.max_voltage_V))
        self.context.bench.set_source(True)

    def scale_at(self, flux: float) -> None:
        reached = self.laser.set_flux(flux)
        self.amperes_per_flux = (self.photocurrent_A() - self.dark_A) / reached
        if self.amperes_per_flux < LEAST_SHARE * CHARGE_C * self.context.area_cm2():
            raise OneSunError(
                "The laser gives next to no photocurrent. Check that it lights the cell, and the "
                "polarity of the contacts."
            )

    def flux_for(self, suns: float) -> float:
        return suns * self.one_sun_A / self.amperes_per_flux

    def nearest_suns(self, suns: float) -> float:
        return self.laser.plan(self.flux_for(suns)).flux / self.flux_for(1.0)

    def settled_voltage(self) -> tuple[float, bool]:
        meter, before_V = self.context.bench.source_meter, np.inf
        for _ in range(1 + round(self.settings.settle_s / READ_EVERY_S)):
            self.context.wait(READ_EVERY_S)
            if (reading := meter.read()).compliance:
                raise InputError(
                    "The cell's V_OC is past the voltage limit.", settings=["compliance"]
                )
            if 1e3 * abs(reading.voltage_V - before_V) < SETTLED_MV:
                return reading.voltage_V, True
            before_V = reading.voltage_V
        return before_V, False

    def read(self, sweep: str) -> dict[str, Datum]:
        """A short circuit disturbs a cell with mobile ions, so a power meter stands in for it."""
        voltage_V, settled = self.settled_voltage()
        flux = self.laser.read().laser_flux_cm2_s or 0.0
        metered = self.context.bench.has("power_meter")
        current_A = self.dark_A + self.amperes_per_flux * flux if metered else self.photocurrent_A()
        row = {"sweep": sweep, "suns": current_A / self.one_sun_A, "voltage_V": voltage_V}
        row |= {"current_A": current_A, "settled": settled}
        return row | ({"jsc_mA_cm2": self.settings.jsc_mA_cm2} if self.settings.jsc_mA_cm2 else {})


def measure_suns_voc(context: Context, settings: SunsVocSettings) -> Steps[None]:
    yield from prepare_contacts(context, Arrangement.WHOLE_CELL, settings.compliance_V)
    if with_pl := settings.with_pl and context.bench.has("spectrometer"):
        yield from wait_for_cooling(context)
    laser = LaserSource(context)
    laser.prepare()
    cell = _find_one_sun(LitCell(context, laser, settings))
    levels = yield from _reachable_levels(cell)

    with context.part(0.0, 0.5 if with_pl else 1.0):
        both_ways = [*((UP, s) for s in levels), *((DOWN, s) for s in reversed(levels))]
        for sweep, suns in context.each(both_ways):
            laser.set_flux(cell.flux_for(suns))
            yield Reading(STREAM.name, cell.read(sweep))
            yield context.progress(f"{suns:.3g} suns, {sweep}", 1.0)
    if with_pl:
        # Only now, since a spectrum's darks would break into the sweeps.
        with context.part(0.5, 1.0):
            for suns in context.each(sorted({np.clip(s, levels[0], levels[-1]) for s in PL_SUNS})):
                yield from _spectrum(cell, float(suns))


def _find_one_sun(cell: LitCell) -> LitCell:
    context = cell.context
    cell.dark_A = cell.photocurrent_A()
    cell.scale_at(GENTLE_FLUX)
    known = replace(context.session.measurement(context.run.spot), readings={})
    details = details_of(result_of(known))
    jsc = cell.settings.jsc_mA_cm2 or float(known_jsc(details) or known.jsc_mA_cm2 or 0.0)
    if not jsc:
        gap_eV = details.numbers.get("band_gap_eV") or cell.settled_voltage()[0] + TYPICAL_DEFICIT_V
        jsc = 1e3 * TYPICAL_QE * CHARGE_C * sun_flux_above(float(gap_eV))
    cell.one_sun_A = jsc * context.area_cm2() / 1e3
    cell.scale_at(cell.flux_for(min(1.0, cell.settings.max_suns)))
    return cell


def _reachable_levels(cell: LitCell) -> Steps[list[float]]:
    settings = cell.settings
    wanted = np.geomspace(settings.min_suns, settings.max_suns, settings.points).tolist()
    nearest = [cell.nearest_suns(suns) for suns in wanted]
    for suns, reached in ((wanted[0], nearest[0]), (wanted[-1], nearest[-1])):
        if abs(reached / suns - 1) > UNREACHED:
            yield unreached(suns, reached)
    levels = [nearest[0], *(high for low, high in pairwise(nearest) if high > 1.001 * low)]
    if len(levels) < 4:
        raise OneSunError(
            f"The laser and its attenuators give only {len(levels)} of these intensities, from "
            f"{levels[0]:.3g} to {levels[-1]:.3g} suns. Suns-V_OC needs four."
        )
    if cell.dark_A > UNREACHED * levels[0] * cell.one_sun_A:
        message = f"Other light adds {cell.dark_A / cell.one_sun_A:.2g} suns, which are counted."
        yield Notice(message, "room_light", note=True)
    return levels


def _spectrum(cell: LitCell, suns: float) -> Steps[None]:
    context, name = cell.context, f"{suns:.3g} suns"
    centres_nm = window_centres_nm(context.bench)
    cell.laser.set_flux(cell.flux_for(suns))
    cell.settled_voltage()
    yield from start_step(context, cell.laser, name, STREAM.name, centres_nm)
    yield from take_windows(context, cell.laser, centres_nm, ExposureSettings(), f"PL at {name}")
    yield StepDone()
    cell.laser.set_dark(False)
    yield Reading(STREAM.name, cell.read(WITH_PL) | {"spectrum": name})


SUNS_VOC = Procedure(
    "suns-voc",
    "Suns-V_OC",
    "V_OC against the light on the whole cell, up and down: ideality and pseudo J-V.",
    SunsVocSettings,
    measure_suns_voc,
    lambda s: 10 + 2 * s.points + (6 * window_seconds(ExposureSettings()) if s.with_pl else 0),
    needs=("laser", "source_meter"),
    uses=("shutter", "wheel", "power_meter", "spectrometer"),
    calibrations=SPECTROMETER_KINDS,
    gives=(STREAM,),
)
