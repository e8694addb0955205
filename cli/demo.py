"""onesun demo: the whole route on the simulated bench, beside the truth."""

from pathlib import Path
from typing import Annotated

import typer

from ..acquisition import Session
from ..acquisition.running.demo import demo
from ..analysis import InputError
from ..drivers.simulator import SAMPLES, SimulatedBench
from .output import JsonFlag, new_app, print_results

app = new_app()


@app.command(help="Calibrate the simulated bench, measure a sample, and print result beside truth.")
def run(
    sample: Annotated[str, typer.Option(help=f"One of {', '.join(SAMPLES)}.")] = "B-NG",
    seed: Annotated[int, typer.Option(min=0, help="Of the noise.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="SESSION", help="Keep the session.")] = None,
    certificate_errors: Annotated[
        bool,
        typer.Option(
            "--certificate-errors",
            help="Draw the certificates' and settings' errors from their uncertainties.",
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    sample = SimulatedBench(sample).card().name
    if out is not None and out.exists() and out.stat().st_size:
        raise InputError(f"{out} exists already. Choose another name, or delete it.")
    with Session.open(out) if out else Session() as session:
        result, truth = demo(sample, seed, session, certificate_errors=certificate_errors)
    print_results([result], as_json, truth)
