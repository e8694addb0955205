"""Messages name commands and flags. In the window they name its menus and fields instead."""

import re

FIELDS = {
    "kind": "Holds",
    "curve": "Curve",
    "x-column": "x column",
    "y-column": "y column",
    "x-unit": "x unit",
    "y-unit": "y unit",
    "area": "Area",
    "sheet": "Sheet",
    "decimal": "Decimal mark",
    "layout": "Curves run in",
    "encoding": "Encoding",
    "lamp-unit": "Its unit",
    "diffuser-unit": "Its unit",
    "silicon-unit": "Its unit",
    "ingaas-unit": "Its unit",
    "temperature": "Temperature",
}
_FLAG = re.compile(rf"--({'|'.join(FIELDS)})\b(?: (?:N|UNIT|KIND|CM2|NAME)\b)?")
# A flag in brackets only repeats what the sentence has said.
_ASIDE = re.compile(r" \(--[a-z-]+\)")
_CALIBRATE = re.compile(r"`onesun calibrate (\w+)`")


def in_window_terms(message: str) -> str:
    message = _CALIBRATE.sub(r"the \1 calibration (Bench > Calibrate)", _ASIDE.sub("", message))
    message = message.replace("the qe calibration", "the QE calibration")
    return _FLAG.sub(lambda flag: f"“{FIELDS[flag[1]]}”", message)
