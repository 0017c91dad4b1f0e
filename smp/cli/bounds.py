"""The command that bounds the MTSF."""

from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, ModelName, Settings, examples, model_from, numbers
from smp.cli.terminal import show, working

app = typer.Typer()


def _one(option: str, text: str | None) -> float | None:
    from smp.model.typed import number

    return None if text is None else number(text, option)


@app.command(
    epilog=examples(
        "smp bounds duplex --mean 2 --sd 1",
        "smp bounds duplex --clock repair --moments 2,6,24 --at 1,5",
        "smp bounds duplex --mean 2 --sd 1 --observed 400",
    )
)
def bounds(
    model: ModelName,
    clock: Annotated[
        str | None,
        typer.Option("--clock", metavar="NAME", help="The clock whose law is unknown, if there are several."),
    ] = None,
    moments: Annotated[
        str | None, typer.Option("--moments", metavar="M1,M2,...", help="Its raw moments: the means of X, X^2, ...")
    ] = None,
    mean: Annotated[str | None, typer.Option("--mean", metavar="X", help="Or its mean.")] = None,
    sd: Annotated[str | None, typer.Option("--sd", metavar="X", help="And its standard deviation.")] = None,
    at: Annotated[
        str | None, typer.Option("--at", metavar="T1,T2,...", help="Also the reliability of missions this long.")
    ] = None,
    observed: Annotated[
        str | None, typer.Option("--observed", metavar="T", help="Also the failure rates that allow this mean life.")
    ] = None,
    fit: Annotated[
        list[str] | None,
        typer.Option(
            "--fit", metavar="NAME", help="The failure rate's parameter. Repeat it to scale several together."
        ),
    ] = None,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Bounds on the MTSF from the moments of a repair time."""
    with working():
        result = smp.bounds(
            model_from(model, settings, max_states, down),
            clock=clock,
            moments=None if moments is None else numbers("--moments", moments),
            mean=_one("--mean", mean),
            sd=_one("--sd", sd),
            at=None if at is None else numbers("--at", at),
            observed=_one("--observed", observed),
            fit=fit,
        )
    show(result, as_json)
