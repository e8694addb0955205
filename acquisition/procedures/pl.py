"""Photoluminescence at one sun, and over a series of intensities."""

from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ...analysis import InputError, estimate_gap_eV
from ...analysis.constants import HC_EV_NM
from ...analysis.radiometry import sun_flux_above, sun_flux_absorbed
from ...calibration.flux import SPECTROMETER_KINDS
from ...drivers.operator import Arrangement
from ..base.settings import Settings, setting
from ..events import Notice, StepDone, StepRole, StepStarted
from ..hardware.conditions import window_centres_nm
from ..recording.session import result_of
from ..recording.step import Step
from .context import Context, Procedure, Steps
from .steps.averaging import TargetSettings, average
from .steps.exposures import (
    ExposureSettings,
    quick_look,
    take_windows,
    wait_for_cooling,
    windows_by_signal,
)
from .steps.sources import LaserSource

# The first look is taken again if the gap that it shows moves one sun by more than this.
ONE_SUN_TOLERANCE = 0.02
UNREACHED = 0.1
NEGLIGIBLE_SHARE = 0.002


class SunSettings(Settings):
    match: Literal["incident", "absorbed"] = setting(
        "incident",
        "One sun matches",
        "",
        "The sun's flux above the gap (incident), or what this sample absorbs of it (needs A or "
        "QE).",
    )


class PLSettings(SunSettings, TargetSettings):
    suns: float = setting(1.0, "Intensity", "suns", "The budget is defined at 1.", gt=0, le=1000)


class SeriesSettings(SunSettings, ExposureSettings):
    frames: int = setting(3, "Frames", "", "Averaged in each window.", ge=2, le=1000)
    min_suns: float = setting(0.01, "From", "suns", "The lowest intensity.", gt=0, le=1000)
    max_suns: float = setting(10.0, "To", "suns", "The highest intensity.", gt=0, le=1000)
    points: int = setting(7, "Levels", "", "Evenly spaced on a log scale.", ge=2, le=200)

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.min_suns >= self.max_suns:
            raise ValueError("The lowest intensity must lie below the highest")
        return self


def start_step(
    context: Context,
    laser: LaserSource,
    name: str,
    role: StepRole,
    centres_nm: list[float],
    **place: float,
) -> Steps[Step]:
    yield StepStarted(name, role, "pl", centres_nm, laser.wavelength_nm, **place)
    return context.run.steps[name]


def prepare_laser(context: Context) -> Steps[LaserSource]:
    """The source meter was put in its open-circuit state when the run began."""
    context.bench.arrange(Arrangement.SAMPLE)
    yield from wait_for_cooling(context)
    laser = LaserSource(context)
    laser.prepare()
    yield context.progress("Starting the laser")
    return laser


def _one_sun_from_edge(
    context: Context, laser: LaserSource, match: str
) -> tuple[float, str] | None:
    """The flux of one sun, and where it came from, if the session knows the gap or the edge."""
    known = replace(
        context.session.measurement(context.run.start.spot, "pl"), emission=None, series=()
    )
    edge = known.absorptance or known.qe
    result = result_of(known)
    gap_eV = known.band_gap_eV or result.get("band_gap_eV")
    if gap_eV and gap_eV > HC_EV_NM / laser.wavelength_nm:
        raise InputError(
            f"A laser at {laser.wavelength_nm:.0f} nm cannot excite a gap of {gap_eV:.2f} eV."
        )
    if match == "incident":
        return (sun_flux_above(gap_eV), f"the sun's flux above {gap_eV:.3f} eV") if gap_eV else None
    if edge is None or result.details is None or result.details.edge is None:
        raise InputError(
            "Matching the absorbed flux needs the absorptance or the QE. Load or measure it."
        )
    joined = result.details.edge
    at_laser = float(np.interp(HC_EV_NM / laser.wavelength_nm, edge.energy_eV, edge.value))
    return sun_flux_absorbed(
        joined.energy_eV, joined.value
    ) / at_laser, "matched to the absorbed sunlight"


def find_one_sun(
    context: Context, laser: LaserSource, role: StepRole, suns: float, match: str, longest_s: float
) -> Steps[tuple[Step, float]]:
    """Set the laser, and take a first look. Returns its step, still open, and one sun's flux.

    Where the gap is not known it is estimated from that look, and the power set again.
    """
    centres = window_centres_nm(context.bench)
    known = _one_sun_from_edge(context, laser, match)
    # The shortest window gives the lowest guess, so that a wrong one is gentle on the sample.
    one_sun, origin = known or (sun_flux_above(HC_EV_NM / centres[0]), "a guess")
    attempt = 0
    while True:
        attempt += 1
        reached = laser.set_flux(suns * one_sun)
        step = yield from start_step(context, laser, role, role, centres)
        yield from quick_look(context, laser, step, longest_s)
        with context.session.lock:
            spectrum = step.reduce().spectrum
        if known or spectrum is None or attempt == 3:
            break
        gap_eV = estimate_gap_eV(spectrum, context.session.sample.temperature_K)
        before, one_sun = one_sun, sun_flux_above(gap_eV)
        origin = f"the sun's flux above {gap_eV:.3f} eV, the gap estimated from the emission"
        expected = laser.plan(suns * one_sun)[2] / laser.plan(suns * before)[2]
        if abs(expected - 1) < ONE_SUN_TOLERANCE:
            break
    yield Notice(f"One sun was set as {one_sun:.3e} photons/(cm² s): {origin}.")
    if role != "survey" and abs(reached / one_sun / suns - 1) > UNREACHED:
        yield _unreached(suns, reached / one_sun)
    if not context.bench.has("power_meter"):
        yield Notice(
            "The rig has no power meter, so the laser's flux is its set point.",
            "excitation_not_measured",
            "Add a power meter; it may be one that is read by hand.",
        )
    return step, one_sun


def _unreached(wanted_suns: float, nearest_suns: float) -> Notice:
    return Notice(
        f"{wanted_suns:.3g} suns cannot be reached; the nearest is {nearest_suns:.3g}.",
        "level_unreachable",
        "Change the beam size, the attenuators or the rig's power limit.",
    )


def measure_pl(context: Context, settings: PLSettings) -> Steps[None]:
    laser = yield from prepare_laser(context)
    with context.part(0.0, 0.3):
        step, _ = yield from find_one_sun(
            context, laser, "main", settings.suns, settings.match, settings.max_exposure_s
        )
    with context.part(0.3, 1.0):
        yield from average(context, laser, step, settings)


def measure_series(context: Context, settings: SeriesSettings) -> Steps[None]:
    laser = yield from prepare_laser(context)
    with context.part(0.0, 0.1):
        first_look = min(1.0, settings.max_suns)
        survey, one_sun = yield from find_one_sun(
            context, laser, "survey", first_look, settings.match, settings.max_exposure_s
        )
        yield StepDone()
    centres = sorted(windows_by_signal(context, survey, NEGLIGIBLE_SHARE))
    previous = 0.0
    with context.part(0.1, 1.0):
        for suns in context.each(
            np.geomspace(settings.min_suns, settings.max_suns, settings.points).tolist()
        ):
            name = f"{suns:.4g} suns"
            if context.run.is_done(name):
                continue
            reached = laser.set_flux(suns * one_sun) / one_sun
            if abs(reached / suns - 1) > UNREACHED:
                yield _unreached(suns, reached)
                if abs(previous / reached - 1) < UNREACHED:
                    continue
            previous = reached
            yield from start_step(context, laser, name, "series", centres)
            yield from take_windows(context, laser, centres, settings, name)
            yield StepDone()
            centres = centres[::-1]


def window_seconds(settings: ExposureSettings) -> float:
    """About how long one window takes, with its move and its darks."""
    return 1.5 + 2 * settings.frames * (settings.exposure_s or 0.8 * settings.max_exposure_s)


PL = Procedure(
    "pl",
    "PL at one sun",
    "Photoluminescence at one sun, closed on the power meter.",
    PLSettings,
    measure_pl,
    lambda settings: 15 + 3 * window_seconds(settings),
    needs=("spectrometer", "laser"),
    uses=("shutter", "wheel", "power_meter"),
    calibrations=SPECTROMETER_KINDS,
)
SERIES = replace(
    PL,
    name="series",
    title="PL intensity series",
    summary="Photoluminescence over a range of intensities: diode factor and pseudo J-V.",
    settings=SeriesSettings,
    steps=measure_series,
    resumable=True,
    estimate_s=lambda settings: 15 + settings.points * 2.5 * window_seconds(settings),
)
