"""onesun export: tables, NeXus files and figures."""

from functools import partial
from typing import Annotated

import typer

from ..acquisition.results import publishing
from ..analysis import VIEWS
from ..formats.writing.exports import EXPORT_FORMATS
from .shared.inputs import Inputs, with_inputs
from .shared.output import new_app
from .shared.saving import ForceFlag, OutFlag, targets, write_asking

app = new_app()


@app.command(
    help="Write the results and curves of a session or of files, and list what was written."
)
@with_inputs
def export(
    inputs: Inputs,
    out: OutFlag = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="|".join(EXPORT_FORMATS), help="One or more. Default: xlsx."
        ),
    ] = None,
    views: Annotated[
        list[str] | None,
        typer.Option("--view", metavar="NAME", help=f"Only this figure: {', '.join(VIEWS)}."),
    ] = None,
    force: ForceFlag = False,
) -> None:
    publication = publishing.publication_of(inputs.session, inputs.measurements, **inputs.files)
    paths = targets(publication, out, formats or [], EXPORT_FORMATS)
    write = partial(publishing.export, publication, paths, views=views or ())
    print(*write_asking(write, force), sep="\n")
