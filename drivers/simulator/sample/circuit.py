"""A contacted cell on the source meter."""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from ....analysis.constants import CHARGE_C
from ..samples import Contacts
from .spot import Spot

SourceMode = Literal["open", "voltage", "current"]


class OperatingPoint(NamedTuple):
    voltage_V: float
    current_A: float
    in_compliance: bool
    splitting_eV: float
    lower_splitting_eV: float = 0.0
    """Of a tandem's lower cell."""


@dataclass(frozen=True)
class Circuit:
    """A diode with its light, and all the resistance between it and the voltmeter."""

    spot: Spot
    area_cm2: float
    resistance_ohm: float
    absorbed_flux: float
    light_loss_eV: float = 0.0
    extraction_flux: float = math.inf
    """K of the transport layers, which pass K (sinh(V/2kT) - sinh(u/2kT)) at a voltage V."""

    def _terminal_V(self, splitting_eV: float, current_A: float) -> float:
        inner_V, scale = splitting_eV, 2 * self.spot.kt_eV
        if self.extraction_flux < math.inf:
            passed = current_A / (CHARGE_C * self.area_cm2 * self.extraction_flux)
            inner_V = scale * math.asinh(math.sinh(splitting_eV / scale) + passed)
        return inner_V + current_A * self.resistance_ohm

    def at_current(self, current_A: float) -> OperatingPoint:
        drive = self.absorbed_flux + current_A / (CHARGE_C * self.area_cm2)
        u = self.spot.splitting_eV(drive, loss_eV=self.light_loss_eV)
        return OperatingPoint(self._terminal_V(u, current_A), current_A, False, u)

    def at_voltage(self, voltage_V: float) -> OperatingPoint:
        drain = 1 / (CHARGE_C * self.area_cm2 * self.resistance_ohm)
        drive = self.absorbed_flux + voltage_V * drain
        u = self.spot.splitting_eV(drive, drain, self.light_loss_eV)
        if self.extraction_flux == math.inf:
            return OperatingPoint(voltage_V, (voltage_V - u) / self.resistance_ohm, False, u)
        # Slow layers keep the splitting somewhere between that and the open circuit's.
        low, high = sorted((u, self.at_current(0.0).splitting_eV))
        current_A = 0.0
        for _ in range(50):
            u = (low + high) / 2
            flux = self.spot.recombination(u, self.light_loss_eV) - self.absorbed_flux
            current_A = CHARGE_C * self.area_cm2 * flux
            low, high = (u, high) if self._terminal_V(u, current_A) < voltage_V else (low, u)
        return OperatingPoint(voltage_V, current_A, False, u)

    def slowed(self, pl_at_short_circuit: float) -> "Circuit":
        """With transport layers that leave this share of the PL at short circuit and one sun."""
        if not pl_at_short_circuit:
            return self
        spot = self.spot
        u = spot.splitting_eV(spot.solar_flux) + spot.kt_eV * math.log(pl_at_short_circuit)
        extracted = spot.solar_flux - spot.recombination(u)
        return replace(self, extraction_flux=extracted / math.sinh(max(u / spot.kt_eV / 2, 1e-9)))

    def driven(self, mode: SourceMode, level: float, limit: float) -> OperatingPoint:
        """A source that reaches its limit turns into the other kind of source."""
        if mode == "open":
            return self.at_current(0.0)
        if mode == "voltage":
            point = self.at_voltage(level)
            answer, limited = point.current_A, self.at_current
        else:
            point = self.at_current(level)
            answer, limited = point.voltage_V, self.at_voltage
        if abs(answer) <= abs(limit):
            return point
        return limited(math.copysign(limit, answer))._replace(in_compliance=True)

    def driven_blind(
        self, mode: SourceMode, level: float, limit: float, protection_V: float
    ) -> OperatingPoint:
        """With a sense lead off, the source reads 0 V whatever the cell does.

        So a voltage source runs to its current limit, and a current source knows no voltage
        limit. Only the over-voltage protection holds either back.
        """
        if mode == "open":
            return self.at_current(0.0)
        current_A = level if mode == "current" else limit if level > 0 else -limit
        point = self.driven("current", current_A, protection_V)
        return point._replace(voltage_V=0.0, in_compliance=point.in_compliance or mode == "voltage")


def under_solar_simulator(
    spot: Spot, contacts: Contacts, area_cm2: float, extra_ohm: float = 0.0, suns: float = 1.0
) -> Circuit:
    """White light adds recombination that neither the dark nor the red laser has."""
    flux = suns * contacts.spectral_mismatch * spot.solar_flux
    resistance_ohm = contacts.series_ohm_cm2 / area_cm2 + extra_ohm
    return Circuit(spot, area_cm2, resistance_ohm, flux, contacts.light_loss_mV / 1e3)


def without_contacts(
    splitting_eV: float, mode: SourceMode, level: float, limit: float
) -> OperatingPoint:
    """The probes touch nothing: no current flows, and a current source runs into its limit."""
    if mode == "current" and level:
        return OperatingPoint(math.copysign(limit, level), 0.0, True, splitting_eV)
    return OperatingPoint(level if mode == "voltage" else 0.0, 0.0, False, splitting_eV)
