"""The arguments that commands share."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

import smp
from smp.cli.terminal import tell_once

if TYPE_CHECKING:
    from smp.model.model import Model

ModelName = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, a CSV table, or a built-in name (see 'smp list').")
]
Down = Annotated[
    list[str] | None,
    typer.Option("--down", metavar="A,B", help="The failed states (or a condition), in place of the model's own."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter, or a clock's law. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
MaxStates = Annotated[
    int | None, typer.Option("--max-states", metavar="N", help="Raise the limit of 5,000,000 states.")
]
Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="NAME", help="Only this measure, group, event or reward. Repeatable."),
]


def examples(*lines: str) -> str:
    """The closing paragraph of a command's help. The mark \\b keeps its lines from being wrapped."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def pairs(option: str, texts: list[str] | None, shape: str) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeatable option."""
    from smp.model.text import tidied
    from smp.model.typed import split_at

    result: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in tidied(_unquoted(text), option).partition("="))
        if not (name and equals and value):
            raise smp.ModelError(
                f"{option} needs {shape}, but got '{text}'", fix="Put it in quotes if it holds spaces or brackets."
            )
        if len(parts := split_at(value, ",;")) > 1 and re.match(r"\s*\w+\s*=[^=]", parts[-1]):
            raise smp.ModelError(f"{option} takes one name, but got '{text}'", fix=f"Repeat {option} for each name.")
        if name in result:
            raise smp.ModelError(f"{option} gives '{name}' twice", fix="Keep one of them.")
        result[name] = _unquoted(value)
    return result


def _unquoted(text: str) -> str:
    """Quotes that the shell left in place, because they were curly or the shell was cmd.exe."""
    # Under an ASCII locale, Python leaves the bytes of a Greek letter undecoded.
    with suppress(UnicodeError):
        text = text.encode("utf-8", "surrogateescape").decode("utf-8")
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] in "\"'“‘" and text[-1] in "\"'”’" else text


def model_from(name: str, settings: list[str] | None, max_states: int | None, down: list[str] | None = None) -> Model:
    from smp.model.model import with_down, with_settings
    from smp.model.slips import slips

    model = with_settings(smp.load(name, max_states=max_states), pairs("--set", settings, "NAME=VALUE"), "--set")
    for slip in slips(model._declaration):
        tell_once(slip)
    return with_down(model, [_unquoted(text) for text in down], "--down") if down else model


def numbers(option: str, text: str) -> list[float]:
    """A list such as 1,5,10, read as `smp.model.typed` describes."""
    from smp.model.typed import number_list

    return number_list(_unquoted(text), option)
