"""Readings without a chopper: the source meter's direct current, beside a monitor diode's."""

import math
from dataclasses import replace

import numpy as np

from .....analysis import OneSunError
from .....calibration.records import QERecord
from .....drivers.roles import CURRENT_METER
from ....events import QEPoint
from ...context import Context, Steps
from ..contacts import confirm_voltage
from .lock_in import keyed_nm

DARK_READINGS = 8
# Room light and bias light wander over minutes, and a shutter should not be worn at every point.
DARK_EVERY_S = 30.0
# For the shutter, and for the charge of a slow cell.
MONITOR_SETTLE_S = 0.2
# A lock-in settles for this many time constants, so a setting takes as long on either bench.
SECONDS_PER_TIME_CONSTANT = 13.0
# No lamp ages to this share of what it gave for the references. They keep to where the monitor
# stands ten times above its noise, so noise does not reach it either.
DIMMEST_LAMP = 0.2


class MonitorReader:
    """The source meter must be on at `voltage_V`. Darks are points with the beam blocked."""

    def __init__(self, context: Context, first_nm: float, voltage_V: float) -> None:
        self._context, self._voltage_V = context, voltage_V
        self._monochromator = context.bench.monochromator
        self._monitor = context.bench.instrument(CURRENT_METER)
        self._wavelength_nm = self._monochromator.move_to(first_nm)
        self._dark: QEPoint | None = None
        self._dark_at_s = -math.inf
        self._noise_A = self._monitor_noise_A = 0.0
        """Of a single reading."""

    def _pair(self) -> tuple[float, float]:
        """The photocurrent, which is negative on the source meter, and the monitor's."""
        reading = self._context.bench.source_meter.read()
        confirm_voltage(self._context, self._voltage_V, reading)
        return -reading.current_A, self._monitor.read_A()

    def _point(self, pairs: list[tuple[float, float]], seconds: float, blocked: bool) -> QEPoint:
        cell_A, monitor_A = np.mean(pairs, axis=0).tolist()
        root = math.sqrt(len(pairs))
        return QEPoint(
            self._wavelength_nm,
            cell_A,
            0.0,
            self._noise_A / root,
            range_A=0.0,
            time_constant_s=seconds / SECONDS_PER_TIME_CONSTANT,
            blocked=blocked,
            monitor_A=monitor_A,
            monitor_noise_A=self._monitor_noise_A / root,
        )

    def read_dark(self) -> Steps[None]:
        """It shows the noise too. A meter's last digit may hide that, so it is never zero."""
        clock = self._context.bench.clock
        self._monochromator.set_shutter(False)
        self._context.wait(MONITOR_SETTLE_S)
        # The meters change their ranges, and the first reading after that is off.
        self._pair()
        began_s, pairs = clock.now(), [self._pair() for _ in range(DARK_READINGS)]
        noises = np.maximum(np.std(pairs, axis=0, ddof=1), 1e-15)
        self._noise_A, self._monitor_noise_A = noises.tolist()
        self._dark, self._dark_at_s = self._point(pairs, clock.now() - began_s, True), clock.now()
        yield self._dark

    def read(self, wavelength_nm: float, noise_A: float, longest_s: float) -> Steps[QEPoint]:
        """Averages down to this noise, or for as long as a lock-in with that time constant would.

        Yields the reading as it is, after a dark if one is due, and returns it less the dark.
        """
        clock = self._context.bench.clock
        if clock.now() - self._dark_at_s > DARK_EVERY_S:
            yield from self.read_dark()
            self._monochromator.set_shutter(True)
        reached_nm = self._context.unbroken(lambda: self._monochromator.move_to(wavelength_nm))
        self._wavelength_nm = keyed_nm(wavelength_nm, reached_nm)
        self._context.wait(MONITOR_SETTLE_S)
        self._pair()
        began_s, pairs = clock.now(), []
        while True:
            pairs.append(self._pair())
            point = self._point(pairs, seconds := clock.now() - began_s, False)
            net = less_dark(point, self._dark or point)
            if net.noise_A <= noise_A or seconds >= SECONDS_PER_TIME_CONSTANT * longest_s:
                yield point
                return net
            # Lets a pause or a stop act.
            self._context.wait(0)


def less_dark(point: QEPoint, dark: QEPoint) -> QEPoint:
    """With the monitor's noise in the cell's."""
    cell_A = point.x_A - dark.x_A
    monitor_A = abs((point.monitor_A or 0.0) - (dark.monitor_A or 0.0))
    share = point.monitor_noise_A / max(monitor_A, point.monitor_noise_A)
    noise_A = math.hypot(point.noise_A, cell_A * share)
    return replace(point, x_A=cell_A, noise_A=noise_A, monitor_A=monitor_A)


def confirm_monitor(net: QEPoint, references: QERecord) -> None:
    """Of a reading less its dark."""
    if references.monitor_A is None:
        return
    then_A = float(np.interp(net.wavelength_nm, references.wavelength_nm, references.monitor_A))
    if (share := (net.monitor_A or 0.0) / then_A) < DIMMEST_LAMP:
        raise OneSunError(
            f"At {net.wavelength_nm:g} nm the monitor diode reads {share:.0%} of what it did for "
            "the references. Check the lamp, the beam splitter and the monitor's leads."
        )
