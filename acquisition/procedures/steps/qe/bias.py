"""Bias light and bias voltage: applied, read back, and watched for as long as a scan lasts."""

import re

from .....analysis import InputError, OneSunError
from .....drivers.operator import Arrangement
from .....drivers.roles import BIAS_LIGHT
from ....events import ConditionsSet, Notice
from ...context import Context, Steps
from ..contacts import confirm_voltage, prepare_contacts

BY_HAND = "on"
# Three suns' worth for any cell, and harmless for one reading.
BIAS_LIMIT_MA_CM2 = 100.0
# At this the contact check's current flows through any single junction or tandem.
CONTACT_LIMIT_V = 2.0
# A cell whose direct current changes by this share is not in the state that it began in.
DRIFT = 0.1
# Changes below this, a thousandth of a sun, are room light and the beam itself.
LEAST_DRIFT_MA_CM2 = 0.03


def light_currents_A(text: str) -> list[float]:
    """From milliamperes for each channel, as in "100,0,20". Empty for a lamp set by hand."""
    if text.strip().lower() == BY_HAND:
        return []
    words = re.split(r"\s*[,; ]\s*", text.strip())
    if not all(re.fullmatch(r"\d+(\.\d*)?", word) for word in words) or not any(map(float, words)):
        raise ValueError(f"give each channel's mA, as in 100,0,20, or '{BY_HAND}' for a hand lamp")
    return [float(word) / 1e3 for word in words]


class Bias:
    """`voltage_V` is None where the source meter is not in the circuit, and `light` empty for none.

    `current_A` is the cell's direct current as last read, if there is a meter to read it.
    """

    def __init__(
        self, context: Context, voltage_V: float | None, light: str, settle_s: float
    ) -> None:
        self._context, self.voltage_V, self.light = context, voltage_V, light
        self._settle_s = settle_s
        self.current_A: float | None = None
        self._currents_A: list[float] = []

    def prepare(self, arrangement: Arrangement) -> Steps[None]:
        """Refuses what the rig does not allow before anything is on, and leaves it all off."""
        context, bench = self._context, self._context.bench
        if self.light:
            self._set_light()
        if self.voltage_V is None:
            bench.arrange(arrangement)
            return
        if abs(self.voltage_V) > (most_V := bench.source_meter.max_voltage_V):
            raise InputError(
                f"A bias of {self.voltage_V:g} V is past the {most_V:g} V that the rig allows.",
                settings=["bias-voltage"],
            )
        for event in prepare_contacts(context, arrangement, CONTACT_LIMIT_V):
            # At zero volts and microamperes, the leads' resistance is of no account.
            if self.voltage_V or not isinstance(event, Notice):
                yield event

    def _set_light(self) -> None:
        lamp, wanted_A = self._context.bench.instrument(BIAS_LIGHT), light_currents_A(self.light)
        channels = len(lamp.max_currents_A)
        # All of them, or a decimal comma in "100,5" would light the second.
        if len(wanted_A) != channels:
            advice = f"has {channels} channels. Give each one's current in mA"
            if not channels:
                advice = f"is worked by hand. Give '{BY_HAND}'"
            raise InputError(f"This rig's bias light {advice}.", settings=["bias-light"])
        lamp.set_currents(wanted_A)

    def switch_on(self) -> None:
        """The light first, so that nothing is live while a lamp is switched by hand."""
        context, bench = self._context, self._context.bench
        if self.light:
            bench.switch(BIAS_LIGHT, True)
        if self.voltage_V is not None:
            meter = bench.source_meter
            limit_A = min(BIAS_LIMIT_MA_CM2 * context.area_cm2() / 1e3, meter.max_current_A)
            meter.source_voltage(self.voltage_V, limit_A)
            bench.set_source(True)
            self._read_voltage_V()
        if self.light or self.voltage_V:
            context.wait(self._settle_s)

    def _read_voltage_V(self) -> float | None:
        if self.voltage_V is None:
            return None
        reading = self._context.bench.source_meter.read()
        confirm_voltage(self._context, self.voltage_V, reading)
        if reading.compliance:
            raise OneSunError(
                f"At a bias of {self.voltage_V:g} V the cell draws the current limit of "
                f"{1e3 * reading.current_A:.3g} mA, and reaches only {reading.voltage_V:.3f} V.",
            )
        self.current_A = reading.current_A
        self._currents_A.append(reading.current_A)
        return reading.voltage_V

    def read_back(self) -> ConditionsSet:
        """Raises unless the light and the voltage are still as they were set."""
        lit = ""
        if self.light:
            measured_A = self._context.bench.instrument(BIAS_LIGHT).read_A()
            channels = enumerate(measured_A, start=1)
            lit = ", ".join(f"channel {n} at {1e3 * a:.4g} mA" for n, a in channels if a)
            lit = lit if measured_A else "a lamp switched by hand"
        voltage_V = self._read_voltage_V()
        return ConditionsSet({"bias_V": voltage_V and round(voltage_V, 4) + 0.0, "bias_light": lit})

    def begin(self) -> Steps[None]:
        """Switch on, and make what is read back the run's conditions."""
        self.switch_on()
        self._currents_A.clear()
        yield self.read_back()
        conditions, parts = self._context.run.conditions, []
        if conditions.bias_light:
            parts.append(f"bias light from {conditions.bias_light}")
        if conditions.bias_V is not None:
            parts.append(f"{conditions.bias_V:.3f} V across the cell")
        if parts and not self._context.run.qe_points:
            flow = "" if self.current_A is None else f", at {1e3 * self.current_A:.3g} mA"
            text = f"The QE was measured with {' and '.join(parts)}{flow}."
            yield Notice(text, "qe_bias", note=True)

    def end(self) -> Steps[None]:
        if not self._currents_A:
            return
        low_mA, high_mA = 1e3 * min(self._currents_A), 1e3 * max(self._currents_A)
        least_mA = LEAST_DRIFT_MA_CM2 * self._context.area_cm2()
        if high_mA - low_mA > max(DRIFT * max(abs(low_mA), abs(high_mA)), least_mA):
            yield Notice(
                f"Under its bias the cell's current moved between {low_mA:.3g} and {high_mA:.3g} "
                "mA during the QE scan.",
                "bias_drifted",
                "Let the lamp and the cell settle for longer.",
                ["bias-settle"],
            )
