"""Commands whose flags come from settings models, as the window's forms do."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import BaseModel

from ..acquisition.base.settings import FieldSpec, fields_of
from ..analysis import InputError

RigFlag = Annotated[
    Path | None,
    typer.Option("--rig", metavar="FILE", help="The rig file; without it, the simulated bench."),
]


def _parameter(field: FieldSpec) -> inspect.Parameter:
    """Every flag defaults to None, so that only those given reach the model."""
    unit = f" ({field.unit})" if field.unit else ""
    default = "" if field.default in (None, "", False) else f" Default: {field.default}."
    option = typer.Option(
        field.flag,
        help=f"{field.title}{unit}. {field.help}{default}",
        metavar="|".join(field.choices) or None,
    )
    return inspect.Parameter(
        field.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[field.kind | None, option],
    )


def with_flags(command: Callable[..., None], **models: type[BaseModel]) -> Callable[..., None]:
    """Replace each named parameter of a command by a model's flags; it receives those given."""
    fields = {name: fields_of(model) for name, model in models.items()}

    def flagged(**values: Any) -> None:
        for name, specs in fields.items():
            given = {field.name: values.pop(field.name) for field in specs}
            values[name] = {key: value for key, value in given.items() if value is not None}
        try:
            command(**values)
        except InputError as error:
            message = str(error)
            for field in (field for specs in fields.values() for field in specs):
                if message.startswith(f"{field.name} = "):
                    raise InputError(message.replace(f"{field.name} =", field.flag, 1)) from None
            raise

    own = [p for name, p in inspect.signature(command).parameters.items() if name not in models]
    return resign(
        flagged, own + [_parameter(field) for specs in fields.values() for field in specs]
    )


def resign(
    function: Callable[..., None], parameters: list[inspect.Parameter]
) -> Callable[..., None]:
    """Give a function of keyword arguments the signature from which Typer makes its flags."""
    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(function)["__signature__"] = inspect.Signature(keywords)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in keywords}
    return function
