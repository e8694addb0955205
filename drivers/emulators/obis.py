"""A Coherent OBIS 637 LX behind its single-laser Remote."""

import re
from typing import Any

from ..simulator.world import World
from .base import Refused
from .scpi import Scpi, between, boolean, choice

_LOW_W, _NOMINAL_W, _HIGH_W = 0.0014, 0.14, 0.154
_CDRH_S = 5.0
# During the delay there is no light to speak of, but the bench must not count as safe.
_ARMED_W = 1e-30
_REMOTE = {
    "*IDN?": "Coherent, Inc. - OBIS MINI-CONTROLLER - v2.0.2 - 20120416",
    "SYST:INF:MOD?": "OBIS MINI-CONTROLLER",
    "SYST:INF:SNUM?": "REMOTE",
}


class Obis(Scpi):
    has_interlock = True
    reply_end = "\r\n"
    number_format = ".5f"

    def __init__(self, world: World) -> None:
        super().__init__(world, "Coherent, Inc - OBIS 637LX 140mW - V2.1.0 - 20200101")
        self.key_on, self.warming, self.fault_bits = True, False, 0
        self.channel: int | None = None
        """Its slot, if it stands in a laser box."""
        self.remote_answers = False
        """Whether a question for the identity that names no slot is answered by the Remote."""
        self.serial_number = "SIMULATED"
        self._light_at_s: float | None = None
        self._shown_W = 0.0
        self.setting(":SYSTem:COMMunicate:HANDshaking", "handshake", True, boolean)
        self.setting(":SYSTem:COMMunicate:PROMpt", "prompt", False, boolean)
        self.setting(":SYSTem:CDRH", "cdrh", True, boolean)
        self.setting(":SYSTem:AUTostart", "autostart", False, boolean)
        self.setting(":SOURce:POWer:LEVel:IMMediate:AMPLitude", "power", 0.01, between(0, _HIGH_W))
        self.setting(":SOURce:AM:STATe", "on", False, self._switch)
        self.setting(":SOURce:AM:EXTernal", "mode", "CWP", choice("DIGITAL", "ANALOG", "MIXED"))
        self.setting(":SOURce:AM:INTernal", "mode", "CWP", choice("CWP", "CWC"))
        self.bare(":SYSTem:ERRor:CLEar", self.errors.clear)
        for header, value in {
            ":SOURce:AM:SOURce?": lambda: self.state["mode"],
            ":SOURce:POWer:LEVel?": lambda: self._shown_W,
            ":SOURce:POWer:LIMit:LOW?": lambda: _LOW_W,
            ":SOURce:POWer:LIMit:HIGH?": lambda: _HIGH_W,
            ":SOURce:POWer:NOMinal?": lambda: _NOMINAL_W,
            ":SOURce:TEMPerature:BASeplate?": lambda: "25.1C",
            ":SYSTem:INFormation:MODel?": lambda: "OBIS 637LX",
            ":SYSTem:INFormation:SNUMber?": lambda: self.serial_number,
            ":SYSTem:INFormation:WAVelength?": lambda: f"{world.laser_wavelength_nm:g}",
            ":SYSTem:STATus?": lambda: f"{self._status():08X}",
            ":SYSTem:FAULt?": lambda: f"{0x80000000 | self.fault_bits:08X}",
        }.items():
            self.bare(header, value)

    def show(self, value: Any) -> str:
        return ("OFF", "ON")[value] if isinstance(value, bool) else super().show(value)

    def _blocked(self) -> bool:
        return self.interlock_open or not self.key_on or self.warming or bool(self.fault_bits)

    def _switch(self, text: str) -> bool:
        if (on := boolean(text)) and self._blocked():
            raise Refused(-221)
        return on

    def on_interlock(self) -> None:
        self.changed()

    def _delaying(self) -> bool:
        return self._light_at_s is not None and self.world.clock.now() < self._light_at_s

    def changed(self) -> None:
        self.state["on"] &= not self._blocked()
        power_W = 0.0
        if not self.state["on"]:
            self._light_at_s = None
        else:
            if self._light_at_s is None:
                self._light_at_s = self.world.clock.now() + _CDRH_S * self.state["cdrh"]
            dark = self._delaying() or not self.state["mode"].startswith("CW")
            power_W = _ARMED_W if dark else max(self.state["power"], _ARMED_W)
        if power_W != self._shown_W:
            self._shown_W = power_W
            self.world.set_laser(power_W)

    def _status(self) -> int:
        on = self.state["on"]
        bits = {
            0: self.fault_bits,
            1: on,
            3: not (on or self.warming or self.fault_bits),
            4: self._delaying(),
            8: self.warming,
            10: not self.state["mode"].startswith("CW"),
            12: self.key_on and not self.interlock_open,
            25: not self.key_on,
            26: self.interlock_open or not self.key_on,
        }
        return 0xC8000000 | sum(1 << bit for bit, is_set in bits.items() if is_set)

    def _for_this_laser(self, line: str) -> str:
        """A box takes what has no slot number as meant for itself."""
        if self.remote_answers:
            return re.sub(r"^([A-Za-z]+)1", r"\1", line)
        if not self.channel or re.match(r"(?i)\*|SYST(EM)?:COMM", line):
            return line
        line, addressed = re.subn(rf"^([A-Za-z]+){self.channel}", r"\1", line)
        if not addressed:
            raise Refused(-241)
        return line

    def answer(self, line: str) -> str | None:
        self.changed()
        if self.remote_answers and line in _REMOTE:
            return f"{_REMOTE[line]}\r\nOK"
        lines: list[str] = []
        try:
            self.run(self._for_this_laser(line), lines)
            lines += ["OK"] * self.state["handshake"]
        except Refused as error:
            code = {-113: -100, -222: -220, -224: -220}.get(error.code, error.code)
            lines = [f"ERR{code}"] * self.state["handshake"]
        self.reply_end = "\r\n> " if self.state["prompt"] else "\r\n"
        return "\r\n".join(lines) or None


create = Obis
