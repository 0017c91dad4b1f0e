"""The commands that start, list and check model files."""

import json
from pathlib import Path
from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, ModelName, Settings, examples, model_from
from smp.cli.terminal import emit, show, tell, working
from smp.files import write_file

app = typer.Typer()
_SUFFIXES = (".yaml", ".yml")


@app.command("list", epilog=examples("smp list"))
def list_models(as_json: AsJson = False) -> None:
    """The built-in models."""
    show(smp.list(), as_json)


@app.command(epilog=examples("smp new -o pumps.yaml", "smp new preparation-time -o mine.yaml", "smp new > pumps.yaml"))
def new(
    like: Annotated[str | None, typer.Argument(metavar="[MODEL]", help="A built-in model to copy.")] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="A new file to write.")] = None,
    as_json: AsJson = False,
) -> None:
    """A commented starter file, or a copy of a built-in model."""
    if like and like.lower().endswith(_SUFFIXES) and output is None:
        output, like = Path(like), None
    text = smp.new(like)
    if output is None:
        emit(json.dumps({"text": text}) if as_json else text.removesuffix("\n"))
        return
    if output.exists():
        raise smp.ModelError(f"'{output}' already exists, and is not overwritten", fix="Choose another name.")
    write_file(output, text)
    if as_json:
        emit(json.dumps({"text": text, "file": str(output)}))
    tell(f"Wrote {output}. Next: smp solve {output}")


@app.command(epilog=examples("smp check preparation-time"))
def check(
    model: ModelName,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Find the mistakes in a model without solving it."""
    with working():
        result = smp.check(model_from(model, settings, max_states, down))
    show(result, as_json)
