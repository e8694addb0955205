"""The curves and fits behind a result, for plots, models and the live budget."""

from dataclasses import dataclass, field
from typing import Literal

from ..constants import Array
from ..core.curves import Fraction, Spectrum
from ..core.deprecation import deprecated
from ..core.measurement import ErrorSource, Measurement
from ..core.numerics import Line
from ..core.result import Result
from ..core.uncertainty import Uncertain
from ..fits.agreement import Agreement
from ..fits.band import Band
from ..fits.edge import Kind, MeasuredEdge
from ..fits.fringes import Fringes
from ..fits.gap import GapFit
from ..fits.joint import Joint
from ..fits.planck import PlanckFit
from ..fits.tail import Tail
from ..fits.urbach import UrbachFit
from ..fits.wing import AssumedEdge
from .budget import KnownAbsorber
from .series import SeriesPoint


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
    from luminescence or fitted; from luminescence alone its scale is assumed.
    Its noise is not clipped, so the deepest points can be negative. `generation` and `dark_flux`
    are F_gen and F_0; `least_dark_flux` stands where F_0 has only a bound. `errors` are the
    measurement's sources and those that the analysis found.
    """

    measurement: Measurement
    route: Literal["pl", "el"]
    spectrum: Spectrum | None = None
    edge: Fraction | None = None
    band: Band | None = None
    measured_edge: MeasuredEdge | None = None
    blurred_edge: MeasuredEdge | None = None
    """`measured_edge` before its band-pass was taken out."""
    qe_edge: MeasuredEdge | None = None
    collected: Uncertain | None = None
    """The sunlight that the QE takes, also where the budget rests on an absorptance."""
    without_edge: dict[Kind, Fraction] = field(default_factory=dict)
    """Curves that show no edge, such as 1 - R of a film on metal. They still give the plateau."""
    splice_doubt: float = 0.0
    joint: Joint | None = None
    agreement: Agreement = field(default_factory=Agreement)
    tail: Tail | None = None
    assumed_edge: AssumedEdge | None = None
    fringes: Fringes | None = None
    fringe_shift_eV: float | None = None
    gap: GapFit | None = None
    urbach: UrbachFit | None = None
    planck: PlanckFit | None = None
    planck_unity: PlanckFit | None = None
    absorber: KnownAbsorber | None = None
    generation: Uncertain | None = None
    dark_flux: Uncertain | None = None
    least_dark_flux: Uncertain | None = None
    errors: tuple[ErrorSource, ...] = ()
    steps: list[SeriesPoint] = field(default_factory=list)
    yield_slope: Uncertain | None = None
    series_resistance_ohm_cm2: Uncertain | None = None
    numbers: dict[str, Uncertain] = field(default_factory=dict)
    reference: tuple[Spectrum, float] | None = None
    """For a live frame: the reference spectrum, and the factor that scales it to the frame."""
    injection: Injection | None = None
    subcells: tuple[Result, ...] = ()
    """For a stack: the budgets that it is the sum of."""

    @property
    @deprecated("use measured_edge")
    def direct(self) -> MeasuredEdge | None:
        return self.measured_edge

    @property
    @deprecated("use absorber")
    def sample(self) -> KnownAbsorber | None:
        return self.absorber


def details_of(result: Result) -> Details:
    """A result's details, which are empty if it did not come from an analysis."""
    return result.details if isinstance(result.details, Details) else Details(Measurement(), "pl")
