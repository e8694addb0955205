"""A spectrum from an integrating sphere, of which only one band counts."""

from dataclasses import replace

import numpy as np

from ...calibration.counts import NEAR_FULL, Rate
from ...calibration.flux import FluxCalibration
from ...calibration.sphere import BandCalibration
from ..events import StepStarted
from .step import Burst, Step

LASER, EMISSION = "laser", "emission"
"""The name of a step ends in its band."""


class SphereStep(Step):
    def __init__(self, start: StepStarted, calibration: FluxCalibration) -> None:
        super().__init__(start, calibration)
        self.recalibrate(calibration)

    def recalibrate(self, calibration: FluxCalibration) -> None:
        if isinstance(calibration, BandCalibration) and self.start.name.endswith(LASER):
            calibration = calibration.of_the_laser()
        super().recalibrate(calibration)

    def rate_of(self, burst: Burst) -> Rate:
        rate, calibration = super().rate_of(burst), self.calibration
        assert isinstance(calibration, BandCalibration)
        wanted = calibration.wanted(rate.wavelength_nm)
        lit = np.median([frame.counts for frame in burst.frames], axis=0)
        clipped = min(
            np.count_nonzero(lit[wanted] >= NEAR_FULL * burst.dark.full_scale), rate.clipped
        )
        return replace(rate, usable=rate.usable & wanted, clipped=int(clipped))


def new_step(start: StepStarted, calibration: FluxCalibration) -> Step:
    return (SphereStep if isinstance(calibration, BandCalibration) else Step)(start, calibration)
