"""onesun inspect: what is read from a file, and what is assumed."""

from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from ..analysis.errors import with_flags
from ..formats import Document, inspect_file
from ..formats.reading.options import KINDS
from .shared import file_options as flags
from .shared.output import JsonFlag, console, new_app, print_json

app = new_app()
_MOST_CURVES = 20


@app.command()
def inspect(
    file: Annotated[
        Path, typer.Argument(help="Text, a workbook, JCAMP-DX, .spc, .sif, .spe, .npz or HDF5.")
    ],
    kind: Annotated[
        str | None, typer.Option("--kind", help=f"Read it as: {', '.join(KINDS)} or cube.")
    ] = None,
    x_column: flags.XColumn = None,
    y_column: flags.YColumn = None,
    x_unit: flags.XUnit = None,
    y_unit: flags.YUnit = None,
    area: flags.Area = None,
    sheet: flags.SheetFlag = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    curve: flags.CurveFlag = None,
    layout: flags.LayoutFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what is read from a file, and what is assumed."""
    (options,) = flags.read_options(
        [kind or "file"],
        x_column=x_column,
        y_column=y_column,
        x_unit=x_unit,
        y_unit=y_unit,
        area_cm2=area,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        curve=curve,
        layout=layout,
    ).values()
    document = inspect_file(file, options, kind)
    if as_json:
        print_json(document.to_json())
    else:
        _show(file, document)


def _show(file: Path, document: Document) -> None:
    out = console()
    out.print(f"{file.name}: {document.kind or 'kind not known (--kind)'}", style="bold")
    table = Table("", "Curve", "Points", "x", "y", box=None, pad_edge=False)
    for number, curve in enumerate(document.curves[:_MOST_CURVES], 1):
        x = f"{curve.x[0]:.5g} to {curve.x[-1]:.5g} {curve.x_unit}"
        y = f"{curve.y.min():.4g} to {curve.y.max():.4g} {curve.y_unit}"
        table.add_row(str(number), curve.label, str(curve.x.size), x, y)
    out.print(table)
    if len(document.curves) > _MOST_CURVES:
        out.print(f"and {len(document.curves) - _MOST_CURVES} more curves")
    facts = {name: value for name, value in document.metadata.items() if name != "header"}
    if facts:
        out.print("From the header" + (" of curve 1:" if document.curves[1:] else ":"))
    for name, value in facts.items():
        out.print(f"  {name} = {value:.6g}" if isinstance(value, float) else f"  {name} = {value}")
    for warning in document.warnings:
        text = with_flags(f"{warning.message} {warning.remedy}".strip(), warning.settings)
        out.print(f"Warning ({warning.code}): {text}", style="yellow")
    for note in document.notes[: 2 * _MOST_CURVES]:
        out.print(f"Note: {note}", style="dim")
