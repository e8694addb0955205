"""A lab's stored response: the factor, against wavelength, that corrects its raw spectra."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...analysis import InputError, Spectrum
from ...analysis.constants import Array
from ...analysis.core.result import code_of
from .meaning import spectral
from .meaning.traces import find_traces
from .options import RELATIVE_NOTES, RESPONSE_GIVES, ReadOptions, listing, offer
from .source import FilePath, load_tables, reading, with_decimal_settled
from .table import Log
from .units import Unit

FEWEST_FACTORS = 3
# A bad pixel leaves a zero or two, which are passed over.
BRIDGED_POINTS = 2
# So is a factor this far above both neighbours. On any other axis it would lift a sound pixel.
DEAD_PIXEL = 1.5


@dataclass(frozen=True, eq=False)
class Response:
    """Counts times `factor` are in proportion to photons: per nm, or else `per_pixel`."""

    wavelength_nm: Array
    factor: Array
    per_pixel: bool
    source: str
    description: str

    def at(self, wavelength_nm: Array) -> Array:
        """Photons per nm for each count, on a detector's axis. NaN where the file has none."""
        factor = np.interp(wavelength_nm, self.wavelength_nm, self.factor, np.nan, np.nan)
        return factor / np.abs(np.gradient(wavelength_nm)) if self.per_pixel else factor


def read_response(path: FilePath, gives: str | None) -> Response:
    """Nothing in such a file tells photons from energy, so that is asked."""
    name = Path(path).name
    if gives not in RESPONSE_GIVES:
        raise InputError(
            f"Say what counts times the response {name} give: photons or energy. The wrong one "
            "changes a yield by the ratio of the laser's and the emission's wavelengths.",
            settings=offer("response-gives", "photons", "energy"),
        )
    with reading(path):
        nm, factor = with_decimal_settled(lambda options: _columns(path, options), ReadOptions())
    quantity, _, per_pixel = gives.partition("-per-")
    description = (
        f"Counts times the response {name} are taken as {quantity} per {per_pixel or 'nm'}, "
        f"from {nm[0]:.0f} to {nm[-1]:.0f} nm."
    )
    photons = factor * nm if quantity == "energy" else factor
    return Response(nm, photons, bool(per_pixel), name, description)


def corrected(
    nm: Array, counts: Array, sigma: Array | None, unit: Unit, options: ReadOptions, log: Log
) -> Spectrum:
    """A raw spectrum times the response of the options, where that has a factor."""
    assert options.response is not None
    if unit.per_area or unit.family in ("photons", "watts"):
        raise InputError(
            f"It is in {unit.name}, so a response is already in it. Leave the response out, or "
            "say that it is in counts.",
            settings=["response", *offer("y-unit", "counts")],
        )
    response = read_response(options.response, options.response_gives)
    factor = response.at(nm)
    if np.count_nonzero(keep := np.isfinite(factor)) < FEWEST_FACTORS:
        raise InputError(
            f"It runs from {nm.min():.0f} to {nm.max():.0f} nm, outside its response. "
            f"{response.description}",
            settings=["response"],
        )
    log.notes[:] = [note for note in log.notes if code_of(note) not in RELATIVE_NOTES]
    log.note("response_applied", response.description)
    noise = None if sigma is None else (sigma * factor)[keep]
    return Spectrum.from_units(nm[keep], (counts * factor)[keep], sigma=noise, absolute=False)


def _columns(path: FilePath, options: ReadOptions) -> tuple[Array, Array]:
    """Its longest stretch of positive factors: beyond the lamp's reach they are noise or zero."""
    traces = [t for t, _ in find_traces(load_tables(path, options), path, ["counts"], options)]
    if len(traces) > 1:
        names = listing([trace.label for trace in traces])
        raise InputError(f"It holds several curves: {names}. Save the response by itself.")
    trace = traces[0]
    nm = spectral.wavelength_nm(trace.x, spectral.axis_unit(trace, "counts", options))
    nm, first = np.unique(nm, return_index=True)
    factor = trace.y[first]
    beside = np.maximum(np.r_[factor[1:], np.inf], np.r_[np.inf, factor[:-1]])
    good = np.flatnonzero((factor > 0) & (factor < DEAD_PIXEL * beside))
    kept = max(np.split(good, np.flatnonzero(np.diff(good) > BRIDGED_POINTS + 1) + 1), key=len)
    if kept.size < FEWEST_FACTORS:
        raise InputError("Its values are not those of a response: they must be positive.")
    return nm[kept], factor[kept]
