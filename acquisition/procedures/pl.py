"""Photoluminescence at one sun, and over a series of intensities."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import model_validator

from ...calibration.flux import SPECTROMETER_KINDS
from ..base.settings import setting
from ..events import StepDone
from .context import Context, Procedure, Steps
from .steps.averaging import TargetSettings, average
from .steps.exposures import (
    NEGLIGIBLE_SHARE,
    ExposureSettings,
    take_windows,
    window_seconds,
    windows_by_signal,
)
from .steps.light import UNREACHED, SunSettings, find_one_sun, prepare_laser, start_step, unreached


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
                yield unreached(suns, reached)
                if abs(previous / reached - 1) < UNREACHED:
                    continue
            previous = reached
            yield from start_step(context, laser, name, "series", centres)
            yield from take_windows(context, laser, centres, settings, name)
            yield StepDone()
            centres = centres[::-1]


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
