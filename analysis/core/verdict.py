"""The verdict of any check of the absolute scale, with what that check can resolve."""

import math
from typing import Literal

from .findings import Findings
from .result import Result, Value
from .uncertainty import exact, relative

Verdict = Literal["passed", "inconclusive", "failed"]
FAILED, INCONCLUSIVE = "verification_failed", "verification_inconclusive"
# In standard uncertainties. A sound bench lies beyond these in 5 % and 0.3 % of checks.
DOUBTFUL_SIGMAS, COVERAGE_FACTOR = 2.0, 3.0
# However blunt the check, 4.7 mV is too much to pass: it is more than a budget's whole interval.
LARGEST_PASSING_FACTOR = 1.2


def verdict_of(result: Result) -> Verdict:
    codes = {warning.code for warning in result.warnings}
    return "failed" if FAILED in codes else "inconclusive" if INCONCLUSIVE in codes else "passed"


def judge_scale(found: Findings, off_mV: Value, kt_mV: float, reads: str, remedy: str) -> bool:
    """True if the scale passes. `reads` is a sentence with {ratio} for the factor seen."""
    size_mV, sigma_mV = abs(off_mV.value), off_mV.uncertainty or 0.0
    ratio, allowed_mV = math.exp(off_mV.value / kt_mV), COVERAGE_FACTOR * sigma_mV
    resolved = math.exp(allowed_mV / kt_mV)
    parts = {(name, "scale"): part / kt_mV for name, part in off_mV.breakdown.items()}
    found.numbers["scale_ratio"] = relative(ratio, dict(parts.items()))
    found.numbers["scale_resolution"] = exact(resolved)
    largest = sorted(off_mV.breakdown, key=lambda name: -off_mV.breakdown[name])[:2]
    found.note(
        "verification_resolution",
        f"This check resolves a factor of {resolved:.2f}, or {allowed_mV:.1f} mV; a smaller error "
        f"may pass. It is limited by: {', '.join(largest) or 'nothing stated'}.",
    )
    seen = f"{reads.format(ratio=f'{ratio:.3g}')}: {off_mV.value:+.1f} ± {sigma_mV:.1f} mV."
    if size_mV > allowed_mV:
        found.warn("verification_failed", seen, remedy)
    elif size_mV > min(DOUBTFUL_SIGMAS * sigma_mV, kt_mV * math.log(LARGEST_PASSING_FACTOR)):
        found.warn(
            "verification_inconclusive",
            f"{seen} That is too much to pass, and too little for this check to prove a fault.",
            f"{remedy} Smaller stated uncertainties sharpen the check.",
        )
    else:
        return True
    return False
