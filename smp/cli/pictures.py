"""The commands that make pictures."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import smp
from smp.cli.options import AsJson, Down, MaxStates, ModelName, Settings, examples, model_from
from smp.cli.terminal import show, tell, tell_notices, working

app = typer.Typer()


@app.command(
    epilog=examples(
        "smp draw preparation-time -o states.svg",
        "smp draw preparation-time --embedded -o chain.pdf",
        "smp draw preparation-time --shade --set alpha1=0.3 -o shaded.png",
        "smp draw degrading-repair --limit 12 -o start.mmd",
    )
)
def draw(
    model: ModelName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .svg, .png, .pdf, .dot or .mmd (Mermaid) file. Without one, DOT is printed.",
        ),
    ] = None,
    embedded: Annotated[
        bool, typer.Option("--embedded", help="Draw the embedded chain, with p_ij and the states passed through.")
    ] = False,
    shade: Annotated[bool, typer.Option("--shade", help="Shade the states by long-run probability.")] = False,
    limit: Annotated[
        int | None, typer.Option("--limit", metavar="N", help="Show up to N states, those nearest the initial one.")
    ] = None,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """The state diagram, or the embedded chain."""
    from smp.views.draw import FORMATS
    from smp.views.saving import format_of

    loaded = model_from(model, settings, max_states, down)
    if output:
        format_of(output, FORMATS, "a diagram", loaded._files)
    with working():
        diagram = smp.draw(loaded, embedded=embedded, shade=shade, limit=limit)
        if output:
            diagram.save(output)
    if output:
        tell(f"Wrote {output}.")
    if as_json:
        show(diagram, as_json)
        return
    if not output:
        # DOT is UTF-8, whatever the terminal's encoding.
        typer.echo(diagram.dot.encode(), nl=False)
    tell_notices(diagram)


@app.command(
    epilog=examples(
        "smp report preparation-time -o report.html",
        "smp report age-replacement --set T=400 --to 5000 -o report.html",
    )
)
def report(
    model: ModelName,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="An .html file. Without one, the page goes to a pipe."),
    ] = None,
    to: Annotated[
        str | None, typer.Option("--to", metavar="T", help="The horizon of the curves; by default one that shows R(t).")
    ] = None,
    settings: Settings = None,
    down: Down = None,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """One HTML page: diagram, measures, curves and sensitivities."""
    from smp.model.typed import number
    from smp.views.report import FORMATS
    from smp.views.saving import format_of

    loaded = model_from(model, settings, max_states, down)
    if output:
        format_of(output, FORMATS, "a report", loaded._files)
    elif not as_json and sys.stdout.isatty():
        raise smp.ModelError("a report needs a file to go to", fix="Add -o report.html")
    with working():
        page = smp.report(loaded, to=None if to is None else number(to, "--to"))
    if output:
        page.save(output)
        tell(f"Wrote {output}.")
    if as_json:
        show(page, as_json)
        return
    if not output:
        typer.echo(page.html.encode(), nl=False)
    tell_notices(page)
