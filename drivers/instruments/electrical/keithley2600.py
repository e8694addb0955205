"""Keithley 2601B to 2636B SourceMeter, which speaks Lua (TSP)."""

import re
from typing import Literal

from pydantic import Field

from ...link import SCIENTIFIC, Dialect
from ...roles import ElectricalReading
from .source_meter import OTHER, Keithley, Quantity, SourceMeterSettings

_LETTER = {"VOLT": "v", "CURR": "i"}


class Keithley2600Settings(SourceMeterSettings):
    channel: Literal["a", "b"] = Field(default="a", description="Where the cell is")


class Keithley2600(Keithley[Keithley2600Settings]):
    name, title = "keithley2600", "Keithley 2600 source meter"
    dialect = Dialect(
        marker=r"(?i)^Keithley[^,]*, *Model 26[013]\d",
        # Prompts and error texts, if left on, would come between the replies.
        preamble=("*OPC", "localnode.prompts=0", "localnode.showerrors=0"),
    )
    smallest_limit = {"VOLT": 0.02, "CURR": 1e-8}  # noqa: RUF012

    @property
    def _smu(self) -> str:
        return f"smu{self.settings.channel}"

    def start(self) -> None:
        model = re.findall(r"26\d\d", self.identity.model)[0]
        if self.settings.channel == "b" and int(model) % 2:
            raise self.error(f'a {model} has one channel. Set channel = "a" in the rig file.')
        low_voltage = model.startswith("260")
        self.envelope = ((6.0, 3.0), (40.0, 1.0)) if low_voltage else ((20.0, 1.5), (200.0, 0.1))

    def _assign(self, attribute: str, value: float) -> float:
        """Returns the value read back, since a refused statement gives no sign."""
        name = f"{self._smu}.{attribute}"
        return self.number(f"print({name})", after=[f"{name}={value:.7g}"])

    def _is_true(self, expression: str) -> bool:
        return self.link.ask(f"print({expression})", "true|false")[0] == "true"

    def _output(self, switch_on: bool = False) -> bool:
        name = f"{self._smu}.source.output"
        reply = self.link.ask(
            f"print({name})", r"([01])(\.0*e\+00)?", after=[f"{name}=1"] * switch_on
        )
        return reply[1] == "1"

    def off_commands(self) -> tuple[str, ...]:
        smu = self._smu
        return f"{smu}.source.output=0", f"{smu}.source.offmode={smu}.OUTPUT_HIGH_Z"

    def _relay_opens(self) -> bool:
        return self._is_true(f"{self._smu}.source.offmode=={self._smu}.OUTPUT_HIGH_Z")

    def _set_up(self, source: Quantity) -> None:
        statements = (
            "errorqueue.clear()",
            f"{self._smu}.reset()",
            *self.off_commands(),
            "format.data=format.ASCII",
            "format.asciiprecision=7",
        )
        if self.number("print(errorqueue.count)", after=statements):
            error = self.link.ask("print(errorqueue.next())", r"\S+\t([^\t]*).*", repeat=False)
            raise self.error(f"it refused its set-up ({error[1]}). Check the model and channel.")
        for attribute, value in {
            "source.func": int(source == "VOLT"),
            "sense": int(self.four_wire),
            "measure.nplc": self.settings.nplc,
        }.items():
            self.confirm(attribute, value, self._assign(attribute, value), 1e-3)

    def _protect(self) -> None:
        """It has no separate protection. These are the two settings that bound its voltage."""
        limit_V = max(self.max_voltage_V, self.smallest_limit["VOLT"])
        for attribute, value in {"source.limitv": limit_V, "source.autorangev": 1}.items():
            self.confirm(attribute, value, self._assign(attribute, value), 2e-3 * value)

    def _set_limit(self, source: Quantity, limit: float) -> float:
        return self._assign(f"source.limit{_LETTER[OTHER[source]]}", limit)

    def _set_level(self, source: Quantity, level: float) -> float:
        return self._assign(f"source.level{_LETTER[source]}", level)

    def _measure(self, source: Quantity) -> ElectricalReading:
        pattern = rf"(?P<amperes>{SCIENTIFIC})\t(?P<volts>{SCIENTIFIC})"
        reply = self.link.ask(f"print({self._smu}.measure.iv())", pattern, slow_s=self._reading_s)
        limited = self._is_true(f"{self._smu}.source.compliance")
        return ElectricalReading(float(reply["volts"]), float(reply["amperes"]), limited)


SPEC = Keithley2600.spec("source_meter", Keithley2600Settings)
