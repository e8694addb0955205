"""The methods sentences of a yield in an integrating sphere."""

from collections.abc import Iterator

from ....analysis.core.result import code_of
from ..publication import Part

# The analysis says in these notes what it did.
_SAID = ("sphere_method", "reabsorption", "sphere_faces")


def sphere_sentences(part: Part) -> Iterator[str]:
    if "absorptance_at_laser" not in part.result:
        return
    if run := part.run_for("sphere"):
        model = run.instruments.get("spectrometer", {}).get("model", "").replace("_", " ")
        yield (
            f"PL was measured in an integrating sphere on {run.started[:10]}, with an array "
            f"spectrometer ({model}). The laser's line and the emission each had their own "
            "exposure and dark, and were corrected for the sphere's response."
        )
    else:
        names = dict.fromkeys(file.name for file in part.files if file.kind.startswith("sphere"))
        source = f"read from {', '.join(names)}" if names else "supplied as data"
        yield f"The spectra of an integrating sphere were {source}."
    yield from (note for note in part.result.notes if code_of(note) in _SAID)
