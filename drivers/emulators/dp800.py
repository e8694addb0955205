"""A Rigol DP832 with an LED on each of its channels."""

from dataclasses import dataclass

from ..simulator.world import World
from .base import Refused, parse_number
from .scpi import OUT_OF_RANGE, Scpi, boolean, choice

_TOP_A = 3.2
_LED_OHM = 1.0


@dataclass
class SupplyChannel:
    top_V: float
    led_V: float
    """Below this the LED draws nothing."""
    volts: float = 0.0
    amperes: float = 3.0
    on: bool = False

    def drawn_A(self) -> float:
        return min(max(self.volts - self.led_V, 0.0) / _LED_OHM, self.amperes) if self.on else 0.0


class Dp800(Scpi):
    def __init__(self, world: World) -> None:
        super().__init__(world, "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.16")
        self.channels = {
            "CH1": SupplyChannel(32, 2.8),
            "CH2": SupplyChannel(32, 1.9),
            "CH3": SupplyChannel(5.3, 1.4),
        }
        self._lit = False
        self.on(":APPLy", self._apply)
        self.on(":APPLy?", self._applied)
        self.on(":OUTPut[:STATe]", self._switch)
        self.on(":OUTPut[:STATe]?", lambda text: "ON" if self._parse(text)[0].on else "OFF")
        self.on(":OUTPut:MODE?", self._mode)
        self.on(":MEASure:CURRent[:DC]?", lambda text: f"{self._parse(text)[0].drawn_A():.4f}")

    def _parse(self, text: str, count: int = 0) -> tuple[SupplyChannel, list[str]]:
        name, *arguments = text.split(",")
        if len(arguments) != count:
            raise Refused(-109, "Missing parameter")
        return self.channels[choice(*self.channels)(name)], arguments

    def _apply(self, text: str) -> None:
        channel, (volts, amperes) = self._parse(text, 2)
        channel.volts, channel.amperes = (
            parse_number(volts, 0, channel.top_V, OUT_OF_RANGE),
            round(parse_number(amperes, 0, _TOP_A, OUT_OF_RANGE), 3),
        )

    def _applied(self, text: str) -> str:
        channel, (what,) = self._parse(text, 1)
        current = choice("CURRent", "VOLTage")(what) == "CURR"
        return f"{channel.amperes:.4f}" if current else f"{channel.volts:.3f}"

    def _switch(self, text: str) -> None:
        channel, (state,) = self._parse(text, 1)
        channel.on = boolean(state)

    def _mode(self, text: str) -> str:
        channel = self._parse(text)[0]
        return "CC" if channel.on and channel.drawn_A() == channel.amperes else "CV"

    def changed(self) -> None:
        self.world.qe.set_leds([channel.drawn_A() for channel in self.channels.values()])
        if self._lit != (lit := any(channel.on for channel in self.channels.values())):
            self._lit = lit
            self.world.set_output("the bias light", lit)


create = Dp800
