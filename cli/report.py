"""onesun report: one HTML page, or a PDF."""

from functools import partial
from typing import Annotated

import typer

from ..acquisition.results import publishing
from ..formats.writing.exports import REPORT_FORMATS
from .shared.inputs import Inputs, with_inputs
from .shared.output import new_app
from .shared.saving import ForceFlag, OutFlag, targets, write_asking

app = new_app()


@app.command(help="Write a report with the budget, its uncertainties, plots, methods and sources.")
@with_inputs
def report(
    inputs: Inputs,
    out: OutFlag = None,
    formats: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="html|pdf", help="One or both. Default: html."),
    ] = None,
    force: ForceFlag = False,
) -> None:
    publication = publishing.publication_of(inputs.session, inputs.measurements, **inputs.files)
    paths = targets(publication, out, formats or [], REPORT_FORMATS)
    print(*write_asking(partial(publishing.report, publication, paths), force), sep="\n")
