"""The curves and fits behind a result, for plots, models and the live budget."""

from dataclasses import dataclass, field
from typing import Literal

from ..constants import Array
from ..core.curves import Fraction, Spectrum
from ..core.measurement import Measurement
from ..core.numerics import Line
from ..core.result import Result
from ..core.uncertain import Uncertain
from ..fits.band import Band
from ..fits.direct import Direct
from ..fits.gap import GapFit
from ..fits.joint import Joint
from ..fits.planck import PlanckFit
from ..fits.urbach import UrbachFit
from .budget import Sample
from .series import Step


@dataclass(frozen=True, eq=False)
class Injection:
    """The points of a reciprocity test, and the line fitted to ln(`emitted_mA_cm2`)."""

    internal_V: Array
    emitted_mA_cm2: Array
    current_mA_cm2: Array
    line: Line | None = None


@dataclass(eq=False)
class Details:
    """Whatever the inputs could not give is None.

    `spectrum` is the cleaned main emission. `edge` is the absorptance or QE with its tail, joined
    from luminescence or fitted; from luminescence alone its scale is that of A = 1 on the wing.
    Its noise is not clipped, so the deepest points can be negative.
    """

    measurement: Measurement
    route: Literal["pl", "el"]
    spectrum: Spectrum | None = None
    edge: Fraction | None = None
    band: Band | None = None
    direct: Direct | None = None
    joint: Joint | None = None
    gap: GapFit | None = None
    urbach: UrbachFit | None = None
    planck: PlanckFit | None = None
    planck_unity: PlanckFit | None = None
    sample: Sample | None = None
    generation: Uncertain | None = None
    steps: list[Step] = field(default_factory=list)
    yield_slope: Uncertain | None = None
    series_resistance_ohm_cm2: Uncertain | None = None
    numbers: dict[str, Uncertain] = field(default_factory=dict)
    reference: tuple[Spectrum, float] | None = None
    """For a live frame: the reference spectrum, and the factor that scales it to the frame."""
    injection: Injection | None = None


def details_of(result: Result) -> Details:
    """A result's details, which are empty if it did not come from an analysis."""
    return result.details if isinstance(result.details, Details) else Details(Measurement(), "pl")
