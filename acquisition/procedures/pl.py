"""Photoluminescence at one sun, and over a series of intensities."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from ...calibration.flux import SPECTROMETER_KINDS
from ..base.settings import Settings, setting
from ..events import StepDone
from ..recording.step import Step
from .context import Context, Procedure, Steps
from .steps.averaging import AveragingSettings, TargetSettings, average
from .steps.exposures import window_seconds
from .steps.levels import Levels
from .steps.light import UNREACHED, SunSettings, find_one_sun, prepare_laser, start_step, unreached
from .steps.sources import LaserSource


class _Range(Settings):
    min_suns: float = setting(0.01, "Series from", "suns", "The lowest intensity.", gt=0, le=1000)
    max_suns: float = setting(10.0, "Series to", "suns", "The highest intensity.", gt=0, le=1000)
    points: int = setting(7, "Series levels", "", "Evenly spaced on a log scale.", ge=2, le=200)

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.min_suns >= self.max_suns:
            raise ValueError("The lowest intensity must lie below the highest")
        return self


class _Main(SunSettings, TargetSettings):
    suns: float = setting(1.0, "Intensity", "suns", "The budget is defined at 1.", gt=0, le=1000)
    series: bool = setting(False, "Intensity series", "", "Go on to a series, in the same run.")


class PLSettings(_Range, _Main):
    pass


class SeriesSettings(_Range, SunSettings, AveragingSettings):
    pass


def measure_pl(context: Context, settings: PLSettings) -> Steps[None]:
    """A series in the same run needs no second start of the laser, nor search for one sun."""
    if context.run.is_done("main"):
        if settings.series:
            yield from measure_series(context, settings)
        return
    laser = yield from prepare_laser(context)
    share = 0.4 if settings.series else 1.0
    with context.part(0.0, 0.6 * share):
        step, one_sun = yield from find_one_sun(
            context, laser, "main", settings.suns, settings.match, settings.max_exposure_s
        )
    with context.part(0.6 * share, share):
        yield from average(context, laser, step, settings)
    if settings.series:
        if context.bench.has("shutter") and not context.bench.by_hand("shutter"):
            context.bench.set_beam(False)
        with context.part(share, 1.0):
            yield from _step_through(context, laser, step, one_sun, settings)


def measure_series(context: Context, settings: SeriesSettings | PLSettings) -> Steps[None]:
    laser = yield from prepare_laser(context)
    with context.part(0.0, 0.3):
        first_look = min(1.0, settings.max_suns)
        survey, one_sun = yield from find_one_sun(
            context, laser, "survey", first_look, settings.match, settings.max_exposure_s
        )
        yield StepDone()
    with context.part(0.3, 1.0):
        yield from _step_through(context, laser, survey, one_sun, settings)


def _step_through(
    context: Context,
    laser: LaserSource,
    whole: Step,
    one_sun: float,
    settings: SeriesSettings | PLSettings,
) -> Steps[None]:
    """Upwards, so that the wheel turns one way and the strongest light comes last."""
    levels, previous = Levels(context, laser, whole, settings), 0.0
    for suns in context.each(
        np.geomspace(settings.min_suns, settings.max_suns, settings.points).tolist()
    ):
        name = f"{suns:.4g} suns"
        if context.run.is_done(name):
            continue
        reached = laser.set_flux(suns * one_sun) / one_sun
        if abs(reached / suns - 1) > UNREACHED:
            yield unreached(suns, reached)
            if abs(previous / reached - 1) < UNREACHED:
                continue
        previous = reached
        step = yield from start_step(context, laser, name, "series", levels.centres_nm)
        yield from levels.take(step)
        yield StepDone()


PL = Procedure(
    "pl",
    "PL at one sun",
    "Photoluminescence at one sun, with an intensity series on request.",
    PLSettings,
    measure_pl,
    lambda s: 11 + window_seconds(s) * (3 + 2 * s.points * s.series),
    needs=("spectrometer", "laser"),
    uses=("shutter", "wheel", "power_meter"),
    calibrations=SPECTROMETER_KINDS,
    resumable=True,
)
SERIES = replace(
    PL,
    name="series",
    title="PL intensity series",
    summary="Photoluminescence over a range of intensities: diode factor and pseudo J-V.",
    settings=SeriesSettings,
    steps=measure_series,
    estimate_s=lambda settings: 13 + settings.points * 2 * window_seconds(settings),
)
