"""PL maps and line scans on the XY stage."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis import InputError
from ..base.settings import setting
from ..events import Dark, StepDone
from .context import Context, Steps
from .live import DARKS
from .pl import PL
from .steps.exposures import (
    ExposureSettings,
    longest_exposure,
    move_to,
    roomy_exposure,
    take_dark,
    take_frames,
    windows_by_signal,
)
from .steps.light import SunSettings, find_one_sun, prepare_laser, start_step

# A window costs a grating move at every position, so fainter ones are left out.
MAPPED_SHARE = 0.01


class MapSettings(SunSettings, ExposureSettings):
    frames: int = setting(2, "Frames", "", "Averaged at each position.", ge=1, le=1000)
    max_exposure_s: float = longest_exposure(0.2)
    suns: float = setting(1.0, "Intensity", "suns", "The same at every position.", gt=0, le=1000)
    x_mm: float = setting(0.0, "Centre x", "mm", "In the stage's coordinates.", flag="--x")
    y_mm: float = setting(0.0, "Centre y", "mm", "In the stage's coordinates.", flag="--y")
    width_mm: float = setting(
        8.0, "Width", "mm", "0 for a line scan along y.", flag="--width", ge=0
    )
    height_mm: float = setting(
        8.0, "Height", "mm", "0 for a line scan along x.", flag="--height", ge=0
    )
    step_mm: float = setting(1.0, "Step", "mm", "Between positions.", flag="--step", ge=1e-4)

    def shape(self) -> tuple[int, int]:
        return int(self.width_mm / self.step_mm + 1.000001), int(
            self.height_mm / self.step_mm + 1.000001
        )


def _positions(context: Context, settings: MapSettings) -> list[tuple[float, float]]:
    """Row by row, back and forth. All must lie within the stage's limits before it moves at all."""
    if np.prod(settings.shape(), dtype=float) > 1e6:
        raise InputError("The map has more than a million positions. Choose a larger step.")
    xs, ys = (
        np.round(centre + settings.step_mm * (np.arange(count) - (count - 1) / 2), 6).tolist()
        for centre, count in zip((settings.x_mm, settings.y_mm), settings.shape(), strict=True)
    )
    for axis, values, (low, high) in zip(
        "xy", (xs, ys), context.bench.stage.limits_mm, strict=True
    ):
        if values[0] < low or values[-1] > high:
            raise InputError(
                f"The map spans {axis} = {values[0]:g} to {values[-1]:g} mm, past the stage's "
                f"limits of {low:g} to {high:g} mm."
            )
    return [(x, y) for row, y in enumerate(ys) for x in xs[:: -1 if row % 2 else 1]]


def measure_map(context: Context, settings: MapSettings) -> Steps[None]:
    bench, positions = context.bench, _positions(context, settings)
    start = bench.stage.position_mm()
    bench.stage.move_to(settings.x_mm, settings.y_mm)
    laser = yield from prepare_laser(context)
    darks: list[Dark] = []
    with context.part(0.0, 0.05):
        survey, _ = yield from find_one_sun(
            context, laser, "survey", settings.suns, settings.match, 1.0
        )
        yield StepDone()
    earlier = context.run.steps_of("map")
    centres = (
        earlier[0].start.centres_nm
        if earlier
        else sorted(windows_by_signal(context, survey, MAPPED_SHARE))
    )
    for centre_nm in centres:
        move_to(context, centre_nm)
        exposure_s = settings.exposure_s or roomy_exposure(context, settings.max_exposure_s)
        darks.append(take_dark(context, laser, centre_nm, exposure_s, DARKS))
        yield darks[-1]

    with context.part(0.05, 1.0):
        for x_mm, y_mm in context.each(positions):
            name = f"x = {x_mm:g}, y = {y_mm:g} mm"
            if context.run.is_done(name):
                continue
            context.unbroken(partial(bench.stage.move_to, x_mm, y_mm))
            yield from start_step(context, laser, name, "map", centres, x_mm=x_mm, y_mm=y_mm)
            darks.reverse()
            for dark in context.each(darks):
                move_to(context, dark.centre_nm)
                bench.spectrometer.set_exposure(dark.exposure_s)
                yield from take_frames(context, laser, dark, settings.frames, name)
            yield StepDone()
    bench.set_laser(False)
    bench.stage.move_to(*start)


MAP = replace(
    PL,
    name="map",
    title="PL map",
    summary="A photoluminescence spectrum at each position of the XY stage.",
    settings=MapSettings,
    steps=measure_map,
    estimate_s=lambda s: 25 + s.shape()[0] * s.shape()[1] * (1.5 + 2 * s.frames * s.max_exposure_s),
    needs=(*PL.needs, "stage"),
    resumable=True,
)
