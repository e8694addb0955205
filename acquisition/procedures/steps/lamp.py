"""The certified lamp in each window, with the stray light that it makes measured and removed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....calibration.counts import Rate, bridged, net_rate
from ....calibration.fitting import lamp_window
from ....calibration.records import LampWindow, StrayLight
from ....calibration.stray import less, measure_stray_light, stray_rate
from ....drivers.errors import LimitError
from ....drivers.operator import Arrangement
from ..context import Context, Steps
from .exposures import ExposureSettings, move_to, take_window
from .sources import LampSource

# Below this share of its peak the lamp's light has ended, for a sum of all that enters.
FAINT = 0.05
MOST_SURVEY_WINDOWS = 16
SURVEY_FRAMES = 3


class LaserView(NamedTuple):
    centre_nm: float
    laser_nm: float


class _Lamp:
    """The lamp's rates by window, with the long-pass filter in or out."""

    def __init__(self, context: Context, arrangement: Arrangement) -> None:
        self._context, self._source = context, LampSource(context, arrangement)
        self.rates: dict[float, Rate] = {}
        self.shortest_s = np.inf

    def take(self, centre_nm: float, settings: ExposureSettings, text: str) -> Steps[None]:
        if centre_nm not in self.rates:
            context = self._context
            exposure = yield from take_window(context, self._source, centre_nm, settings, text)
            self.rates[centre_nm] = net_rate(exposure, context.run.calibration.detector)
            self.shortest_s = min(self.shortest_s, exposure.exposure_s)

    def starting_with(self, centre_nm: float) -> list[Rate]:
        return sorted(self.rates.values(), key=lambda rate: rate.centre_nm != centre_nm)


def measure_lamp(
    context: Context,
    centres_nm: Sequence[float],
    laser: LaserView | None,
    settings: ExposureSettings,
    stated_share: float | None,
) -> Steps[tuple[tuple[LampWindow, ...], StrayLight | None]]:
    """Stray light is measured in the laser's window. Without one, a stated share is removed."""
    filtered = _Lamp(context, Arrangement.LAMP)
    with context.part(0.0, 0.5 if laser else 1.0):
        for centre_nm in context.each(centres_nm):
            yield from filtered.take(centre_nm, settings, "Lamp")

    def windows(lamp: _Lamp, centres: Sequence[float], share: float) -> list[LampWindow]:
        level = stray_rate(list(lamp.rates.values()), share)
        return [lamp_window(less(lamp.rates[c], level), filtered=lamp is filtered) for c in centres]

    # A lamp that is not lit is found out here, before more is asked of the operator.
    measured = windows(filtered, centres_nm, stated_share or 0.0)
    if laser is None:
        return tuple(measured), None if stated_share is None else StrayLight(share=stated_share)

    # The light outside the windows strays too, so all that the array can see is surveyed.
    survey = ExposureSettings(frames=SURVEY_FRAMES, max_exposure_s=filtered.shortest_s)
    with context.part(0.5, 0.7):
        blind = ExposureSettings(frames=SURVEY_FRAMES, max_exposure_s=settings.max_exposure_s)
        yield from filtered.take(laser.centre_nm, blind, "Stray light")
        for _ in range(MOST_SURVEY_WINDOWS if context.bench.spectrometer.movable else 0):
            if (centre_nm := _unseen_centre_nm(context, list(filtered.rates.values()))) is None:
                break
            yield from filtered.take(centre_nm, survey, "Stray light")
    unfiltered = _Lamp(context, Arrangement.LAMP_UNFILTERED)
    with context.part(0.7, 0.9):
        yield from unfiltered.take(laser.centre_nm, settings, "Lamp")
    with context.part(0.9, 1.0):
        for centre_nm in context.each(list(filtered.rates)):
            yield from unfiltered.take(centre_nm, survey, "Stray light")

    blocked, open_ = (lamp.starting_with(laser.centre_nm) for lamp in (filtered, unfiltered))
    stray = measure_stray_light(blocked, open_, laser.laser_nm)
    measured = windows(filtered, centres_nm, stray.share)
    return (*measured, *windows(unfiltered, [laser.centre_nm], stray.share)), stray


def _unseen_centre_nm(context: Context, rates: list[Rate]) -> float | None:
    """A window for the first stretch that none has seen, if the grating can go there."""
    ordered = sorted(rates, key=lambda rate: rate.centre_nm)
    lit = FAINT * max(float(bridged(rate).max()) for rate in ordered)
    first_nm = min(r.wavelength_nm[bridged(r) > lit].min(initial=np.inf) for r in ordered)
    for rate, above in zip(ordered, [*ordered[1:], None], strict=True):
        end_nm, span_nm = float(rate.wavelength_nm[-1]), float(np.ptp(rate.wavelength_nm))
        if above is not None and above.wavelength_nm[0] < end_nm + 0.02 * span_nm:
            continue
        # Beyond twice the filter's cut-on, the same light comes again in second order.
        if above is None and (np.median(bridged(rate)[-9:]) < lit or end_nm > 2 * first_nm):
            break
        centre_nm = float(round(end_nm + 0.45 * span_nm))
        try:
            move_to(context, centre_nm)
        except LimitError:
            break
        return centre_nm
    return None
