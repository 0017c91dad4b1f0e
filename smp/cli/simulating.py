"""The command that simulates a model."""

from typing import Annotated, Any

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, Measures, ModelName, Settings, examples, model_from, numbers
from smp.cli.terminal import show, working
from smp.cli.workers import Jobs, Scheduler

app = typer.Typer()


@app.command(
    epilog=examples(
        "smp simulate preparation-time --seed 1",
        "smp simulate preparation-time --measure mtsf --precision 0.2% --jobs 4",
        "smp simulate preparation-time --at 10,50,100 --json",
    )
)
def simulate(
    model: ModelName,
    settings: Settings = None,
    measures: Measures = None,
    at: Annotated[
        str | None, typer.Option("--at", metavar="TIMES", help="Estimate the curves at these times, such as 1,5,10.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option("--seed", metavar="S", help="Repeat a run. By default a seed is drawn and shown.")
    ] = None,
    precision: Annotated[
        str, typer.Option("--precision", metavar="SHARE", help="Stop at this relative half-width.")
    ] = "1%",
    budget: Annotated[
        str, typer.Option("--budget", metavar="SECONDS", help="Stop after this long at the latest.")
    ] = "30",
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """A second opinion by simulation, with 95% intervals."""
    from smp.model.typed import number
    from smp.parallel import cluster

    with working():
        loaded = model_from(model, settings, max_states, down)
        options: dict[str, Any] = {
            "at": None if at is None else numbers("--at", at),
            "precision": number(precision, "--precision"),
            "budget": number(budget, "--budget"),
        }
        with cluster(scheduler) as executor:
            result = smp.simulate(loaded, measures=measures, seed=seed, jobs=jobs, executor=executor, **options)
    show(result, as_json)
