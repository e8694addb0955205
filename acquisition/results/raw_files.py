"""The inputs that are not yet curves: a sphere's spectra, and the responses of raw spectra."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from ...analysis import InputError, Measurement
from ...analysis.core.measurement import Origin
from ...analysis.errors import Setting
from ...formats import ReadOptions
from ...formats.reading.measurements import files_by_key
from ...formats.reading.options import EMISSIONS, SPHERE_KINDS, kind_of, offer
from ..recording.sphere_files import SPHERE, with_faces

ANY = ""


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | PathLike) else list(given or ())


@dataclass(frozen=True)
class RawFiles:
    """`responses` go by what they are for: "pl", "el", the sphere, or any spectrum."""

    sphere: dict[str, list[Path]]
    faces: int | None
    responses: dict[str, list[Path]]
    gives: str | None

    @classmethod
    def taken_from(cls, inputs: dict[str, Any]) -> Self:
        """Removes its own from the keyword arguments of `analyze_files`."""
        given = {kind: _listed(inputs.pop(kind.replace("-", "_"), None)) for kind in SPHERE_KINDS}
        responses: dict[str, list[Path]] = {}
        for text in map(str, _listed(inputs.pop("response", None))):
            kind, _, path = text.partition("=")
            kind, path = (
                (kind, path) if kind_of(kind) in (*EMISSIONS, SPHERE) and path else (ANY, text)
            )
            responses.setdefault(kind, []).append(Path(path))
        faces, gives = inputs.pop("sphere_faces", None), inputs.pop("response_gives", None)
        if faces not in (None, 1, 2):
            choices = offer("sphere-faces", "1", "2")
            raise InputError(f"A sample emits through 1 face or 2, not {faces}.", settings=choices)
        if gives and not responses:
            raise InputError("Give the response file too.", settings=["response"])
        sphere = {kind: [*map(Path, paths)] for kind, paths in given.items() if paths}
        return cls(sphere, faces, responses, gives)

    def paths(self) -> list[tuple[str, Path]]:
        """Each file with its kind."""
        found = [(kind, path) for kind, paths in self.sphere.items() for path in paths]
        return found + [("response", path) for paths in self.responses.values() for path in paths]

    def _responses_of(self, kind: str) -> list[Path]:
        return self.responses.get(kind) or self.responses.get(ANY, [])

    def options_for(
        self, files: Mapping[str, Any], options: Mapping[str, ReadOptions]
    ) -> dict[str, ReadOptions]:
        """The options, with a response in those of each raw spectrum."""
        takers = [key for key in files_by_key(files) if kind_of(key) in EMISSIONS]
        if takers[1:] and ANY in self.responses:
            raise InputError(
                "Two detectors have two responses. Say which is whose.",
                settings=[Setting("response", f"{key}=FILE") for key in takers],
            )
        takers += [SPHERE] if self.sphere else []
        for kind in self.responses:
            if not (kind in takers or (kind == ANY and set(takers) - self.responses.keys())):
                raise InputError(
                    f"The response {self.responses[kind][0].name} has no raw spectrum to correct. "
                    "A session's spectra are corrected by its calibrations.",
                    settings=["response"],
                )
        changed = dict(options)
        for kind in filter(self._responses_of, takers):
            first, *more = self._responses_of(kind)
            if more and kind != SPHERE:
                raise InputError(
                    f"The {kind.upper()} spectrum takes one response. Say which.",
                    settings=offer("response", f"{kind}=FILE", "sphere=FILE"),
                )
            own = options.get(kind, ReadOptions())
            changed[kind] = replace(own, response=first, response_gives=self.gives)
        return changed

    def laid_over(
        self, base: Measurement, options: Mapping[str, ReadOptions], **laser: float | None
    ) -> list[Measurement]:
        """`base` with each sample of the sphere's files, and with the faces that were stated."""
        found = [base]
        if self.sphere:
            from ...formats.reading.sphere import sphere_measurements

            own = options.get(SPHERE, ReadOptions())
            responses = self._responses_of(SPHERE) or _listed(own.response)
            origins = [origin for origin in base.origins if origin.curve != SPHERE]
            origins += (Origin(kind, file=path.name) for kind, path in self.paths())
            base = replace(base, origins=tuple(origins))
            found = sphere_measurements(base, self.sphere, own, responses, **laser)
        return [with_faces(measurement, self.faces) for measurement in found]
