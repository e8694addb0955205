"""Opens the spectrometer drivers on a simulated bench, and lights it by hand."""

import threading
from dataclasses import replace

import numpy as np
from andor_sdk import real_pylablib
from ocean_backend import real_seabreeze

from onesun.drivers.instruments.spectrometers import andor, ocean
from onesun.drivers.operator import Arrangement
from onesun.drivers.simulator import SimulatedBench
from onesun.drivers.spec import Environment

DRIVERS = {"andor": andor.SPEC, "ocean": ocean.SPEC}
REAL = {"andor": real_pylablib, "ocean": real_seabreeze}
PHOTON_J = 6.62607015e-34 * 2.99792458e8 / 637e-9
# The share of a Gaussian beam of radius 1.3 mm within 0.275 mm, over that spot's area in cm^2.
FLUX_PER_W = (1 - np.exp(-2 * (0.275 / 1.3) ** 2)) / (np.pi * 0.0275**2) / PHOTON_J


class ArrayBench(SimulatedBench):
    """With `monkeypatch`, the vendor's library runs between driver and `library`, the hardware."""

    def __init__(self, *args, driver="andor", monkeypatch=None, **kwargs):
        super().__init__(*args, **kwargs)
        self.spec, self.library = DRIVERS[driver], self.attach(driver)
        self.module = REAL[driver](self.library, monkeypatch) if monkeypatch else self.library
        self.env = Environment(self.clock, threading.Event(), attach=lambda name: self.module)

    def open(self, **settings):
        return self.spec.open(self.spec.settings(address="simulated", **settings), self.env)

    def fault(self, **faults):
        self.world.faults = replace(self.world.faults, **faults)

    def shine(self, flux):
        """Set the laser, by the meter, to this many photons cm^-2 s^-1 on the sample."""
        world = self.world
        self.arrange(Arrangement.METER_AT_SAMPLE)
        world.set_shutter(True)
        world.set_laser(1e-3)
        world.set_laser(1e-3 * flux / (world.meter_power_W() * FLUX_PER_W))
        self.arrange(Arrangement.SAMPLE)


def net_rate(spectrometer, exposure_s, frames=4):
    """Counts per second above a dark behind the spectrometer's own shutter."""
    exposure_s = spectrometer.set_exposure(exposure_s)
    medians = []
    for open_ in (False, True):
        spectrometer.set_shutter(open_)
        medians.append(np.median([spectrometer.acquire() for _ in range(frames)], axis=0))
    return (medians[1] - medians[0]) / exposure_s
