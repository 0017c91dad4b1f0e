"""The commands that solve one model."""

from pathlib import Path
from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, Measures, ModelName, Settings, examples, model_from, numbers
from smp.cli.terminal import show, tell, tell_notices, working

app = typer.Typer()


@app.command(
    epilog=examples(
        "smp solve preparation-time",
        'smp solve preparation-time --set alpha1=0.2 --set "repair=weibull(shape=2, mean=3)"',
        "smp solve preparation-time --measure mtsf --json",
    )
)
def solve(
    model: ModelName,
    settings: Settings = None,
    measures: Measures = None,
    probabilities: Annotated[
        bool, typer.Option("--probabilities", help="Also give each state's probability in the rule form.")
    ] = False,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """MTSF, availability, busy periods and profit."""
    with working():
        result = smp.solve(
            model_from(model, settings, max_states, down), measures=measures, probabilities=probabilities or None
        )
    show(result, as_json)


@app.command(epilog=examples("smp chain preparation-time", "smp chain preparation-time --set alpha1=0.5 --json"))
def chain(
    model: ModelName,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """The embedded chain: p_ij, sojourn and cycle times."""
    with working():
        result = smp.chain(model_from(model, settings, max_states, down))
    show(result, as_json)


@app.command(
    epilog=examples(
        "smp curve preparation-time --at 1,5,10",
        "smp curve preparation-time --to 400 -o curve.png",
        "smp curve preparation-time --to 400 --points 41 -o curve.csv",
    )
)
def curve(
    model: ModelName,
    at: Annotated[str | None, typer.Option("--at", metavar="T1,T2,...", help="The times.")] = None,
    to: Annotated[
        str | None, typer.Option("--to", metavar="T", help="A horizon; by default one that shows R(t).")
    ] = None,
    points: Annotated[
        int | None, typer.Option("--points", metavar="N", help="Times from 0 to the horizon (201; 2001 in a plot).")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A .csv, .png, .svg or .pdf file.")
    ] = None,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Reliability, availability and totals over time."""
    from smp.model.typed import number
    from smp.views.curve_files import check_curve_file, points_for, save_curve

    loaded = model_from(model, settings, max_states, down)
    if output:
        check_curve_file(output, loaded._files)
    with working():
        result = smp.curve(
            loaded,
            at=None if at is None else numbers("--at", at),
            to=None if to is None else number(to, "--to"),
            points=points_for(output) if points is None and at is None else points,
        )
    if output:
        save_curve(result, output, loaded._files)
        tell(f"Wrote {output}.")
    if output and not as_json:
        tell_notices(result)
    else:
        show(result, as_json)
