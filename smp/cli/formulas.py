"""The command that derives closed forms."""

from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, Measures, ModelName, Settings, examples, model_from
from smp.cli.terminal import emit, show, tell_notices, working

app = typer.Typer()


@app.command(
    epilog=examples(
        "smp formula preparation-time",
        'smp formula duplex --expand --set "repair=exponential(mean=2)"',
        "smp formula duplex --measure mtsf --transform",
        "smp formula preparation-time --latex > formulas.tex",
    )
)
def formula(
    model: ModelName,
    settings: Settings = None,
    down: Down = None,
    measures: Measures = None,
    expand: Annotated[
        bool, typer.Option("--expand", help="Put the declared laws in, leaving parameters only.")
    ] = False,
    transform: Annotated[bool, typer.Option("--transform", help="Also give R*(s), the transform of R(t).")] = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print a LaTeX document.")] = False,
    as_json: AsJson = False,
) -> None:
    """Closed forms for p_ij, MTSF, availability and profit."""
    if latex and as_json:
        raise smp.ModelError("--latex and --json cannot both be printed", fix="Keep one of them.")
    with working():
        loaded = model_from(model, settings, None, down)
        result = smp.formula(loaded, expand=expand, transform=transform, measures=measures)
    if latex:
        emit(result.to_latex().rstrip("\n"))
        tell_notices(result)
    else:
        show(result, as_json)
