"""The sample's temperature, from a curve's title or from the header."""

import re

from ....analysis.constants import ROOM_TEMPERATURE_K
from ..options import EMISSIONS
from ..table import Log
from ..units import ZERO_CELSIUS_K, fold
from .metadata import Header

# Two digits at least, so that pixel '3C' has no temperature.
_IN_TITLE = re.compile(
    r"(?:(?<![a-z\d.,])|(?<=\bpl)|(?<=\bel))((?:(?<![a-z\d])-)?(?:\d{2,3}|\d(?= ?°))(?:[.,]\d+)?) ?"
    r"(k|(?:°|deg ?|o)?c)(?![a-z\d])"
)
_OF_PROCESSING = re.compile(
    r"ann|sinter|bak(e|ing)|grow|dep|subst|tsub|aged|temper(n|t)|recuit|cure"
)
_OF_TEMPERATURE = re.compile(r"temp|温度|\bt ?(sample|cell|set)|measured at|cryo")
_OF_THE_HOLDER = re.compile(r"sample|cell|\bdut\b|device|cryo|chuck|stage|holder|measured at")
_OF_THE_INSTRUMENT = re.compile(
    r"dete[ck]|ccd|camera|sensor|cool|\btec\b|board|pcb|lamp|laser|colou?r|cct|\bref|monitor"
    r"|spectro|ambient|room|coeff|correct|calib|\b(min|max|step|rate|end|tolerance)\b"
)
# A number without unit in one of these ranges is a room's temperature.
_ROOM_K, _ROOM_C = (270.0, 330.0), (15.0, 45.0)
# This close to the default, a wrong temperature moves a voltage by a few mV at most.
_HARMLESS_K = 10.0
_CRYOSTAT_K = (4.0, 500.0)


def settle_temperature(
    header: Header, heading: str, file_name: str, kind: str | None, log: Log
) -> None:
    """Sets or removes the header's "temperature_K". `heading` is what stands over the curve."""
    titled = _in_title(heading, log) or _as_title(heading, file_name, log)
    stated, line = header.facts.pop("temperature_K", None), header.lines.get("temperature_K", "")
    if titled:
        stated = titled
    elif stated is None:
        stated = _under_another_key(header, kind, log) or _without_unit(
            header.unitless.get("temperature_K", 0), line, kind, log
        )
    elif stated == ZERO_CELSIUS_K:
        _doubt(log, f"'{line}' in the header may mean that there was no sensor, and is not used.")
        stated = None
    elif kind in EMISSIONS and stated < ZERO_CELSIUS_K and _may_be_the_detectors(line):
        _doubt(log, f"'{line}' in the header may be the detector's temperature, and is not used.")
        stated = None
    if stated is not None:
        header.facts["temperature_K"] = stated


def _under_another_key(header: Header, kind: str | None, log: Log) -> float | None:
    """A line in K or °C that speaks of the sample or its holder, and of nothing else."""
    found = [q for q in header.quantities if q.unit.family in ("kelvin", "celsius") and q.number]
    found = [q for q in found if not (q.says(_OF_PROCESSING) or q.says(_OF_THE_INSTRUMENT))]
    for quantity in (q for q in found if q.says(_OF_TEMPERATURE)):
        kelvin = quantity.number + ZERO_CELSIUS_K * (quantity.unit.family == "celsius")
        if not _CRYOSTAT_K[0] <= kelvin <= _CRYOSTAT_K[1]:
            continue
        if not quantity.says(_OF_THE_HOLDER) and abs(kelvin - ROOM_TEMPERATURE_K) > _HARMLESS_K:
            _doubt(log, f"'{quantity.line}' in the header is taken for the sample's temperature.")
        return kelvin
    named = _IN_TITLE.search(fold(header.facts.get("sample", "")))
    if named and named[2] == "k" and kind in EMISSIONS:
        _doubt(log, f"The sample's name holds a temperature, {named[1]} K, which is not used.")
    return None


def _doubt(log: Log, message: str) -> None:
    log.warn("temperature_doubtful", message, "Give the sample's temperature.", ["temperature"])


def _in_title(heading: str, log: Log) -> float | None:
    text = fold(heading[:300])
    found = _IN_TITLE.findall(text)
    if len(set(found)) != 1 or _OF_PROCESSING.search(text):
        return None
    number, unit = float(found[0][0].replace(",", ".")), found[0][1]
    if unit == "k":
        return number
    if abs(number + ZERO_CELSIUS_K - ROOM_TEMPERATURE_K) > _HARMLESS_K:
        _doubt(
            log,
            f"The {number:g} °C in the curve's title is taken for the temperature of the "
            "measurement, not that of an anneal.",
        )
    return number + ZERO_CELSIUS_K


def _as_title(heading: str, file_name: str, log: Log) -> float | None:
    """A plain number over a curve, in a file that is named for its temperatures."""
    if not re.search(r"temperatur|temps?(?![a-z])", fold(file_name)):
        return None
    number = float(heading) if re.fullmatch(r" ?\d{1,3}(\.\d+)?", heading) else 0
    if not _CRYOSTAT_K[0] <= number <= _CRYOSTAT_K[1]:
        return None
    _doubt(log, f"From the file's name, the curve's title {number:g} is taken as {number:g} K.")
    return number


def _without_unit(number: float, line: str, kind: str | None, log: Log) -> float | None:
    # Luminescence is also measured at 25 K, and its header may speak of a detector at 20 °C.
    in_celsius = _ROOM_C[0] <= number <= _ROOM_C[1] and kind not in EMISSIONS
    if in_celsius or _ROOM_K[0] <= number <= _ROOM_K[1]:
        unit = "°C" if in_celsius else "K"
        log.note("unit_inferred", f"'{line}' in the header is taken as {unit}.")
        return number + ZERO_CELSIUS_K if in_celsius else number
    if number > 0:
        _doubt(log, f"'{line}' in the header has no unit, and is not used.")
    return None


def _may_be_the_detectors(line: str) -> bool:
    return not re.search(r"sample|cell|probe|(?<![a-z])k(elvin)?(?![a-z])", fold(line))
