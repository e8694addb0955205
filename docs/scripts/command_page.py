"""The page of the commands and their flags."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any

import typer.main
from markup import plain, table

from onesun.acquisition.procedures import CALIBRATIONS, PROCEDURES
from onesun.analysis.models.catalog import MODELS
from onesun.analysis.models.parameters import flag
from onesun.analysis.models.sweep import defaults
from onesun.cli.dispatch import COMMANDS

TITLES = ("Flag", "Meaning")


def commands() -> Iterator[str]:
    yield "# Commands and flags"
    yield "`onesun COMMAND --help` prints the same. Without `--rig`, the bench is simulated."
    yield table(
        ("Exit status", "Meaning"),
        (
            ("0", "Done"),
            ("2", "Bad input, or data that give no number. The cause is on standard error."),
            ("1", "Anything else: an instrument failed, the run was stopped, a check failed"),
        ),
    )
    for name, summary in COMMANDS.items():
        command = typer.main.get_command(import_module(f"onesun.cli.{name}").app)
        yield f"## `onesun {name}`"
        yield plain(command.help or summary)
        yield table(TITLES, _flags(command))
        yield from _inner(name, getattr(command, "commands", {}))
        if name == "model":
            yield table(("Model", "Is", "Flags and defaults"), map(_model, MODELS))


def _inner(name: str, inner: dict[str, Any]) -> Iterator[str]:
    flags = {word: _flags(command) for word, command in inner.items()}
    common = [
        row for row in next(iter(flags.values()), []) if all(row in f for f in flags.values())
    ]
    if common:
        yield "Each of the following takes:"
        yield table(TITLES, common)
    for word, command in inner.items():
        yield f"### `onesun {name} {word}`"
        yield plain(command.help or "")
        if procedure := (PROCEDURES if name == "measure" else CALIBRATIONS).get(word):
            for verb, roles in (("needs", procedure.needs), ("also uses", procedure.uses)):
                yield f"It {verb} {', '.join(f'`{role}`' for role in roles)}." * bool(roles)
            for role, others in procedure.stand_ins.items():
                yield f"Together, {' and '.join(f'`{o}`' for o in others)} replace `{role}`."
        yield table(TITLES, (row for row in flags[word] if row not in common))


def _flags(command: Any) -> list[tuple[str, str]]:
    rows = []
    for given in command.params:
        names = [word for word in given.opts + given.secondary_opts if word.startswith("-")]
        shown = " ".join(filter(None, (" / ".join(names), given.metavar))) or given.name.upper()
        default = f" Default: {given.default}." if given.default else ""
        if not getattr(given, "hidden", False):
            help_ = (given.help or "") + (" Required." if given.required else default)
            rows.append((f"`{shown}`", plain(help_)))
    return rows


def _model(name: str) -> tuple[str, str, str]:
    flags = (flag(key) + f" {value}" * (value is not None) for key, value in defaults(name).items())
    return f"`{name}`", plain(MODELS[name].__doc__), ", ".join(f"`{each}`" for each in flags)
