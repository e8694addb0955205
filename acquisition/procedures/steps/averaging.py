"""The main spectrum's careful pass, repeated until a requested precision is reached."""

from ....analysis import Result
from ...base.settings import setting
from ...events import Notice, StepDone
from ...recording.step import Step
from ..context import Context, Steps
from .exposures import ExposureSettings, take_windows, windows_by_signal
from .sources import Source


class TargetSettings(ExposureSettings):
    target_yield_percent: float | None = setting(
        None,
        "Yield to within",
        "%",
        "Average until the noise in the yield is this small.",
        flag="--target-yield",
        gt=0,
    )
    target_urbach_meV: float | None = setting(
        None,
        "Urbach energy to within",
        "meV",
        "Average until the noise in the Urbach energy is this small.",
        flag="--target-urbach",
        gt=0,
    )
    time_limit_s: float = setting(
        600.0, "Time limit", "s", "For averaging to a target.", flag="--time-limit", gt=0
    )


def _shortfalls(result: Result, settings: TargetSettings) -> list[str]:
    """Only noise counts, because averaging does not lessen a calibration's error."""
    shortfalls = []
    for name, words, target, unit in (
        ("quantum_yield", "the yield", settings.target_yield_percent, "%"),
        ("urbach_energy_meV", "the Urbach energy", settings.target_urbach_meV, "meV"),
    ):
        if target is None:
            continue
        if name not in result:
            shortfalls.append(f"{words} could not be found")
            continue
        noise = result.values[name].breakdown.get("noise", 0.0)
        noise *= 100 / result[name] if unit == "%" else 1
        if noise > target:
            shortfalls.append(f"the noise in {words} is {noise:.2g} {unit}, not {target:g}")
    return shortfalls


def average(context: Context, source: Source, step: Step, settings: TargetSettings) -> Steps[None]:
    """Ends on the brightest window, so that its first look and its last show any drift."""
    clock, centres = context.bench.clock, windows_by_signal(context, step)
    began_s = clock.now()
    targeted = bool(settings.target_yield_percent or settings.target_urbach_meV)
    while True:
        round_began_s = clock.now()
        used = min((round_began_s - began_s) / settings.time_limit_s, 1.0)
        with context.part(used, used if targeted else 1.0):
            yield from take_windows(context, source, centres, settings, "Averaging")
        shortfalls = _shortfalls(context.result(step.start.route), settings) if targeted else []
        if not shortfalls:
            break
        # Stop before a round that would end past the limit.
        if 2 * clock.now() - round_began_s - began_s > settings.time_limit_s:
            yield Notice(
                f"The time limit of {settings.time_limit_s:g} s came first: "
                f"{' and '.join(shortfalls)}.",
                "target_not_reached",
                "Allow more time or a longer exposure.",
            )
            break
    yield StepDone()
