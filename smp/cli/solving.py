"""The commands that solve one model."""

from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, MaxStates, Measures, ModelName, Settings, examples, model_from
from smp.cli.terminal import show, working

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
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """MTSF, availability, busy periods and profit."""
    with working():
        result = smp.solve(
            model_from(model, settings, max_states), measures=measures, probabilities=probabilities or None
        )
    show(result, as_json)


@app.command(epilog=examples("smp chain preparation-time", "smp chain preparation-time --set alpha1=0.5 --json"))
def chain(model: ModelName, settings: Settings = None, max_states: MaxStates = None, as_json: AsJson = False) -> None:
    """The embedded chain: p_ij, sojourn and cycle times."""
    with working():
        result = smp.chain(model_from(model, settings, max_states))
    show(result, as_json)
