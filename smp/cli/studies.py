"""The commands that solve a model at many parameter values."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, Measures, ModelName, Settings, examples, model_from, pairs
from smp.cli.terminal import show, tell, tell_notices, working
from smp.cli.workers import Jobs, Scheduler
from smp.files import write_file

if TYPE_CHECKING:
    from smp.results.studies import Sweep

app = typer.Typer()

# The shell's status for a command that Ctrl-C ended.
_INTERRUPTED = 130


@app.command(
    epilog=examples(
        "smp sweep preparation-time --vary alpha1=0.01:0.2:20 --measure mtsf --measure profit",
        "smp sweep preparation-time --vary alpha1=1e-4:1:9:log --vary eta=0.3,0.9 --measure mtsf -o mtsf.png",
        'smp sweep preparation-time --vary "repair=exponential(mean=3), deterministic(3)" -o laws.csv',
    )
)
def sweep(
    model: ModelName,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="NAME=VALUES",
            help="LOW:HIGH:COUNT, LOW:HIGH:COUNT:log, LOW..HIGH (whole numbers), or a list of values or laws. "
            "Repeat it for a grid.",
        ),
    ],
    settings: Settings = None,
    measures: Measures = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write .csv or .json, or plot .png, .svg or .pdf."),
    ] = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """The measures on a grid of parameter values or laws."""
    from smp.parallel import cluster
    from smp.studies.sweep import Interrupted
    from smp.views.saving import PICTURES, format_of

    with working(), warnings.catch_warnings():
        warnings.simplefilter("ignore", Interrupted)
        loaded = model_from(model, settings, max_states, down)
        if output:
            format_of(output, ("csv", "json", *PICTURES), "a sweep", loaded._files)
        varied = pairs("--vary", vary, "NAME=VALUES")
        with cluster(scheduler) as executor:
            result = smp.sweep(loaded, varied, measures=measures, jobs=jobs, executor=executor)
    if output:
        try:
            _save(result, output, loaded._files)
        except smp.SmpError:
            show(result, as_json)  # so that the work is not lost
            raise
        tell(f"Wrote {output}.")
    if as_json or not output:
        show(result, as_json)
    else:
        tell_notices(result)
    if not result.complete:
        raise typer.Exit(_INTERRUPTED)


def _save(result: "Sweep", path: Path, protected: tuple[Path, ...]) -> None:
    if path.suffix.lower() == ".csv":
        from smp.views.csv_table import csv_text

        write_file(path, csv_text(result.columns, result._cells()), protected)
    elif path.suffix.lower() == ".json":
        write_file(path, json.dumps(result.to_json(), indent=2, allow_nan=False) + "\n", protected)
    else:
        from smp.views.plots import save_plot

        save_plot(result, path, protected)


@app.command(
    epilog=examples(
        "smp root preparation-time --vary alpha1=0.01:1 --measure profit --equals 0",
        "smp root preparation-time --vary alpha1=0.001:1 --measure availability --equals 99.9%",
    )
)
def root(
    model: ModelName,
    vary: Annotated[list[str], typer.Option("--vary", metavar="NAME=LOW:HIGH", help="The parameter and its range.")],
    measure: Annotated[str, typer.Option("--measure", metavar="NAME", help="A measure, group, event or reward.")],
    equals: Annotated[str, typer.Option("--equals", metavar="VALUE", help="The value that it is to take.")] = "0",
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Break-even: where a measure takes a given value."""
    from smp.model.typed import number

    with working():
        loaded, varied = model_from(model, settings, max_states, down), pairs("--vary", vary, "NAME=LOW:HIGH")
        result = smp.root(loaded, varied, measure=measure, equals=number(equals, "--equals"))
    show(result, as_json)


@app.command(
    epilog=examples(
        "smp optimize replacement.yaml --vary T=100:2000 --minimize cost",
        "smp optimize preparation-time --vary eta=0.1:5 --vary mu1=0.5,0.8,1.2 --maximize profit",
    )
)
def optimize(
    model: ModelName,
    vary: Annotated[
        list[str],
        typer.Option(
            "--vary",
            metavar="NAME=LOW:HIGH",
            help="A range, LOW..HIGH for whole numbers, or a list of values or laws. Repeatable.",
        ),
    ],
    minimize: Annotated[str | None, typer.Option("--minimize", metavar="NAME", help="Make this measure least.")] = None,
    maximize: Annotated[str | None, typer.Option("--maximize", metavar="NAME", help="Or this one greatest.")] = None,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """The parameter values that make a measure best."""
    with working():
        loaded, varied = model_from(model, settings, max_states, down), pairs("--vary", vary, "NAME=LOW:HIGH")
        result = smp.optimize(loaded, varied, minimize=minimize, maximize=maximize)
    show(result, as_json)


@app.command(
    epilog=examples(
        "smp sensitivity preparation-time --measure mtsf --measure profit",
        "smp sensitivity preparation-time --parameter alpha1 --json",
    )
)
def sensitivity(
    model: ModelName,
    settings: Settings = None,
    measures: Measures = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameter", metavar="NAME", help="Only this parameter, or entry of a list. Repeatable."),
    ] = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Derivatives and elasticities, ranked."""
    with working():
        loaded = model_from(model, settings, max_states, down)
        result = smp.sensitivity(loaded, measures=measures, parameters=parameters)
    show(result, as_json)
