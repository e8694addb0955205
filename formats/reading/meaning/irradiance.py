"""The light on a J-V curve, where no known key states it."""

import math
import re

from ....analysis.constants import ONE_SUN_MW_CM2
from ..table import Log
from .metadata import Header
from .quantities import quantities_in

_OF_LIGHT = re.compile(r"light|licht|sun|solar|illum|irrad|intensit|lamp|am ?1 5|光强|^[ge] ")
# The cell's output has the same unit.
_OF_SOMETHING_ELSE = re.compile(
    r"mpp|max|\bp ?mp?\b|out|^p(ower)? (density )?m?w|laser|bias|soak|\bpre\b|calib|\bref|limit"
    r"|range|error|toler|\b[uvij] ?[os]c\b|\beff|pce"
)


def settle_irradiance(header: Header, heading: str, log: Log) -> None:
    """From the curve's own title, or else from any line of the header that has such a unit."""
    facts = header.facts
    if titled := [q for q in quantities_in(heading[:200]) if q.unit.family == "irradiance"]:
        facts["suns"] = titled[0].value / ONE_SUN_MW_CM2
    if facts.get("suns") or facts.get("irradiance_mW_cm2"):
        return
    found = [q for q in header.quantities if q.unit.family == "irradiance" and q.value > 0]
    found = [q for q in found if not q.says(_OF_SOMETHING_ELSE)]
    if lit := [q for q in found if q.says(_OF_LIGHT)]:
        facts["irradiance_mW_cm2"], found = lit[0].value, lit
    used = facts.get("irradiance_mW_cm2", ONE_SUN_MW_CM2)
    if other := [q for q in found if not math.isclose(q.value, used, rel_tol=0.01)]:
        log.warn(
            "unit_assumed",
            f"'{other[0].line}' in the header may be the irradiance, but {used:g} mW/cm² is used.",
            "If it is, add a line such as 'Irradiance: 50 mW/cm2' to the header.",
        )
