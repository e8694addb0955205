"""onesun analyze: the loss budget of a session or of files."""

from dataclasses import replace
from typing import Annotated

import typer

from ..acquisition.results.outcomes import all_results
from ..analysis import Caveat, InputError, Result
from .shared.inputs import Inputs, with_inputs
from .shared.output import JsonFlag, new_app, print_results

app = new_app()


def _explained(result: Result) -> Result:
    from ..analysis.models import explain

    try:
        why = explain(result)
    except InputError as error:
        return replace(result, warnings=(*result.warnings, Caveat("not_explained", str(error))))
    return replace(
        result,
        values={**result.values, **{k: v for k, v in why.values.items() if k not in result}},
        warnings=tuple(dict.fromkeys((*result.warnings, *why.warnings))),
        notes=tuple(dict.fromkeys((*result.notes, *why.notes))),
    )


@app.command(help="Give the loss budget of a session, of files, or of a session with files added.")
@with_inputs
def analyze(
    inputs: Inputs,
    explain: Annotated[
        bool, typer.Option("--explain", help="Fit the edge, and split the radiative loss.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    results = all_results(inputs.measurements, inputs.session)
    print_results([_explained(r) for r in results] if explain else results, as_json)
