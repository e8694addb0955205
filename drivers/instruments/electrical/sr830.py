"""Stanford Research SR830 and SR810 lock-in amplifiers.

GPIB, or serial at 9600 baud.

Traps:

- Replies go only to the port that `OUTX` names. The driver sends it first.
- It lengthens its own time constant, and caps it at 30 s. The driver reads it again after each
  change of range.
- Reports differ on whether current mode reads amperes or volts. The driver takes amperes, and
  refuses a reading far past the range. Check once with a known current.
"""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from ...link import Dialect
from ...ports import is_serial
from .lock_in import LockInSettings, Stanford, one_three, one_two_five


class Sr830Settings(LockInSettings):
    interface: Literal["gpib", "rs232"] | None = Field(
        default=None,
        description="The socket in use, if the address does not show it, as behind a LAN converter",
    )


class Sr830(Stanford[Sr830Settings]):
    name, title = "sr830", "SR830 lock-in"
    dialect = Dialect(
        marker=r"^Stanford_Research_Systems,SR8[13]0,",
        preamble=("OUTX 1", "OUTX 1"),
        hint="Check its power, the cable, the address and the baud rate.",
    )
    sensitivity, scales_V, filters_s = "SENS", one_two_five(1, 27), one_three(-5, 20)
    snapshot, overload_bits = "SNAP? 1,2,3", 0b111

    def dialect_for(self, settings: Sr830Settings) -> Dialect:
        # It replies only on the port that OUTX names, wherever the question came from.
        if settings.interface == "rs232" or (
            is_serial(settings.address) and not settings.interface
        ):
            return replace(self.dialect, preamble=("OUTX 0", "OUTX 0"), send="\r", last="\r")
        return self.dialect

    def _input_set_up(self, current: bool) -> dict[str, int]:
        # An offset left on X or Y would be subtracted from the readings.
        for channel in (1, 2, 3):
            self.link.ask(f"OEXP? {channel}", r"-?0(\.0*)?, ?0", after=[f"OEXP {channel},0,0"])
        return {"FMOD": 0, "RSLP": 1, "ISRC": 2 if current else 0, "ILIN": 0, "RMOD": 1}


SPEC = Sr830.spec("lock_in", Sr830Settings)
