"""Many sessions or files, analysed for a comparison."""

import re
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from ...analysis import InputError, Measurement, OneSunError, Result
from ...analysis.compare import Entry
from ...analysis.losses.details import Details
from ...formats import inspect_file
from ...formats.reading.options import KINDS
from ..recording.session import Session
from ..session_file import is_session
from .batch_workers import in_parallel, usable_cores
from .files import analyze_files

# Starting a worker costs about as much as analysing this many sessions.
FILES_PER_WORKER = 16
# Not the digits of a formula such as "Se2".
_NUMBER = re.compile(r"(?<![\w.)])[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)")


def load_entries(
    paths: Iterable[str | Path],
    *,
    kind: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    processes: int | None = None,
) -> tuple[list[Entry], list[tuple[Path, str]]]:
    """The entries of sessions, folders and files in their order, and each bad file with its fault.

    A folder gives its sessions or, if it has none or `kind` is given, its other files. `kind` says
    what those hold; without it the reader guesses. `progress(done, total)` is called on the
    caller's thread, and an exception from it ends the work. The results carry no curves.
    """
    if kind not in (None, *KINDS):
        raise InputError(f"There is no kind of file '{kind}'. Choose from: {', '.join(KINDS)}.")
    listed = [file for path in paths for file in _files_of(Path(path), kind)]
    files = list({file.resolve(): file for file in listed}.values())
    processes = processes or min(usable_cores(), len(files) // FILES_PER_WORKER)
    load = partial(_load, kind)
    if processes > 1:
        answers = in_parallel(load, files, processes)
    else:
        answers = ((index, load(file)) for index, file in enumerate(files))
    loaded: dict[int, list[Entry] | str] = {}
    tell = progress or (lambda done, total: None)
    tell(0, len(files))
    with closing(answers):
        for index, answer in answers:
            loaded[index] = answer or "The process that read it ended without an answer."
            tell(len(loaded), len(files))
    entries, failures = [], []
    for index, file in enumerate(files):
        if isinstance(answer := loaded[index], str):
            failures.append((file, answer))
        else:
            entries += answer
    return entries, failures


def _files_of(path: Path, kind: str | None) -> list[Path]:
    """A folder with nothing to give stands for itself, so that it is reported."""
    try:
        inside = [p for p in path.iterdir() if p.is_file() and not p.name.startswith(".")]
    except OSError:
        return [path]
    sessions = [p for p in inside if p.suffix.lower() == ".onesun"]
    others = [p for p in inside if ".onesun" not in p.name.lower()]
    return sorted((others if kind else sessions) or sessions or others, key=counting_order) or [
        path
    ]


def counting_order(path: Path) -> list[str]:
    """Cell 2 comes before cell 10."""
    parts = re.split(r"(\d+)", str(path).casefold())
    return [part.zfill(20) if part.isdigit() else part for part in parts]


def _load(kind: str | None, path: Path) -> list[Entry] | str:
    try:
        if path.is_dir():
            return "The folder holds no files, or cannot be listed."
        if not is_session(path):
            results = analyze_files(None, **{kind or _guessed_kind(path): path})  # pyright: ignore[reportArgumentType]
            return [Entry(_without_curves(result), source=str(path)) for result in results]
        session = Session.read(path)
        group, composition = session.sample.group, _first_number(session.sample.composition)
        return [
            Entry(_without_curves(result), group, composition, str(path))
            for result in analyze_files(session)
        ]
    except (OneSunError, OSError) as error:
        return str(error) or "It holds nothing to analyse."
    except Exception as error:
        return f"It could not be analysed ({type(error).__name__}: {error})."


def _guessed_kind(path: Path) -> str:
    kind = inspect_file(path).kind
    if kind == "cube":
        raise InputError("It is a map, which has no single budget.")
    if kind is None:
        raise InputError(f"It does not say what it holds. Give --kind: {', '.join(KINDS)}.")
    return kind


def _first_number(text: str) -> float | None:
    found = _NUMBER.search(text) or re.search(r"\d+(?:[.,]\d+)?", text)
    return float(found[0].replace(",", ".")) if found else None


def _without_curves(result: Result) -> Result:
    """Of the details a comparison needs the temperature only, and a thousand would fill memory."""
    if not isinstance(details := result.details, Details):
        return replace(result, details=None)
    kept = Measurement(result.label, temperature_K=details.measurement.temperature_K)
    return replace(result, details=Details(kept, details.route))
