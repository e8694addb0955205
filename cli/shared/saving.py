"""What the commands that write files share: their names, and asking before overwriting."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ...analysis import InputError
from ...formats.writing.publication import Publication
from ...formats.writing.targets import FilesExistError, file_stem

ForceFlag = Annotated[bool, typer.Option("--force", help="Overwrite existing files.")]
OutFlag = Annotated[
    str | None,
    typer.Option(
        "--out",
        metavar="PATH",
        help="A file, whose suffix sets the format, or a folder. Default: this folder.",
    ),
]


def targets(
    publication: Publication, out: str | None, asked: Sequence[str], known: Sequence[str]
) -> list[Path]:
    """A path for each format. The first of `known` is the default."""
    formats = [name.strip().lstrip(".").lower() for text in asked for name in text.split(",")]
    if unknown := [name for name in formats if name not in known]:
        raise InputError(f"There is no format '{unknown[0]}'. Choose from: {', '.join(known)}.")
    path = Path(out or "")
    if not out or out.endswith(("/", "\\")) or path.is_dir():
        first = publication.inputs[0].stem
        path /= file_stem(first if publication.session_name else f"{first}_budget")
    elif (suffix := path.suffix[1:].lower()) in known:
        if formats and suffix not in formats:
            raise InputError(f"--out ends in .{suffix}, but --format is {formats[0]}. Give one.")
        return [
            path if name == suffix else path.with_suffix(f".{name}") for name in formats or [suffix]
        ]
    elif suffix and not formats:
        return [path]
    return [path.with_name(f"{path.name}.{name}") for name in formats or known[:1]]


def write_asking(write: Callable[[bool], list[Path]], force: bool) -> list[Path]:
    """Call `write(overwrite)`. Where files exist and someone is at the terminal, ask them."""
    try:
        return write(force)
    except FilesExistError as error:
        if not (sys.stdin and sys.stdin.isatty()):
            raise
        print(f"{error.found} Overwrite? [y/N] ", end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("Nothing was written.") from None
    return write(True)
