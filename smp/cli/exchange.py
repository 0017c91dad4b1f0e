"""The commands that hand a model to other tools."""

import json
from pathlib import Path
from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, ModelName, Settings, examples, model_from
from smp.cli.terminal import emit, show, tell, working
from smp.files import write_file

app = typer.Typer()
_FORMATS = "The file to write: .yaml, .json, .graphml, .mtx, or for a Markov model .prism, .sm or .pm."


@app.command(
    epilog=examples(
        "smp export preparation-time --set alpha1=0.2 -o mine.yaml",
        "smp export preparation-time -o states.graphml",
        "smp export table.csv --down failed -o chain.prism",
    )
)
def export(
    model: ModelName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=_FORMATS)],
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Write a model file, GraphML, Matrix Market or PRISM."""
    with working():
        result = smp.export(model_from(model, settings, max_states, down), output)
    show(result, as_json)


@app.command(epilog=examples("smp schema -o smp.schema.json"))
def schema(
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")] = None,
    as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False,
) -> None:
    """The JSON Schema of the model file, for editors."""
    text = json.dumps(smp.schema(), indent=2)
    if output is None:
        emit(text)
    else:
        write_file(output, text + "\n")
        tell(f"Wrote {output}. Start a model file with: # yaml-language-server: $schema={output}")
