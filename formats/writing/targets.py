"""File names made from people's text, and writing that loses nothing."""

import errno
import os
import re
import unicodedata
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ...analysis import InputError, OneSunError

# What each file is to hold. Nothing is rendered before all the names have been checked.
Plan = Mapping[Path, Callable[[], bytes]]

_RESERVED = re.compile(r"(con|prn|aux|nul|(com|lpt)\d)(\..*)?", re.IGNORECASE)
_MOST_BYTES = 80


class FilesExistError(InputError):
    """Nothing was written, because `paths` exist. Ask, and call again with `overwrite=True`."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths = list(paths)
        names = ", ".join(map(str, paths[:3])) + f" and {len(paths) - 3} more" * (len(paths) > 3)
        self.found = f"{names} {'exists' if len(paths) == 1 else 'exist'} already."
        super().__init__(f"{self.found} Choose another name, or overwrite.", settings=["force"])


def file_stem(text: str) -> str:
    """Text as part of a file name that Windows, macOS and Linux all take for just that."""
    stem = re.sub(r"[^\w+.-]+", "-", unicodedata.normalize("NFKC", text)).lstrip("+.-")
    stem = stem.encode()[:_MOST_BYTES].decode(errors="ignore").rstrip(".-")
    return f"_{stem}" if _RESERVED.fullmatch(stem) else stem or "sample"


def distinct_stems(texts: Iterable[str]) -> list[str]:
    """Stems that differ even where the file system ignores case."""
    stems: dict[str, str] = {}
    for text in texts:
        stem = first = file_stem(text)
        copy = 1
        while stem.casefold() in stems:
            copy += 1
            stem = f"{first}-{copy}"
        stems[stem.casefold()] = stem
    return list(stems.values())


def beside(path: Path, *words: str) -> Path:
    """`path` with words added to its name."""
    return path.with_name("_".join(filter(None, (path.stem, *words))) + path.suffix)


def check_targets(paths: Iterable[Path], overwrite: bool, protected: Iterable[Path] = ()) -> None:
    """Refuse what must not be replaced. `protected` files are refused even with `overwrite`."""
    try:
        existing = [path for path in paths if path.exists() or path.is_symlink()]
        kept = [path for path in protected if path.exists()] if existing else []
        for path in existing:
            if not path.is_file():
                raise InputError(f"{path} exists and is not a file. Choose another name.")
            if any(map(path.samefile, kept)):
                raise InputError(
                    f"{path} is a session or an input, and is never overwritten. "
                    "Choose another name."
                )
    except OSError as error:
        raise _failure(error.filename, error) from error
    if existing and not overwrite:
        raise FilesExistError(existing)


def write_files(plan: Plan, overwrite: bool = False, protected: Iterable[Path] = ()) -> list[Path]:
    """All is written under other names first, so that a failure leaves no half file."""
    protected = list(protected)
    check_targets(plan, overwrite, protected)
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for path, render in plan.items():
            contents = render()
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".onesun-{uuid.uuid4().hex[:12]}.part")
            with drafts[path].open("xb") as file:
                file.write(contents)
                file.flush()
                os.fsync(file.fileno())
        # Rendering takes seconds, in which a file may have appeared.
        check_targets(plan, overwrite, protected)
        for path in filter(Path.exists, plan):
            # Fails on a file that is read-only or open in Excel, before any other is replaced.
            path.open("ab").close()
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise _failure(path, error) from error
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    return list(plan)


def _failure(path: Path, error: OSError) -> OneSunError:
    remedy = "Close any program that has it open, or choose another name or folder."
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        remedy = "Free some space, or choose another drive."
    return OneSunError(f"{path} cannot be written: {error.strerror}. {remedy}")
