"""Lists of values as people type them on a command line."""

from __future__ import annotations

import re

from smp.errors import ModelError, Place
from smp.model.document import from_python
from smp.model.evaluation import numeric
from smp.model.expressions import expression
from smp.model.names import check_names
from smp.model.scope import Scope
from smp.model.text import tidied


def split_list(text: str, option: str) -> list[str]:
    """The entries between commas, or between semicolons if there are any; brackets keep theirs.

    Commas that may just as well belong to a number, as in 1,500 or 0,5, 1,5, are refused.
    """
    text = tidied(text, option).strip()
    entries = split_at(text, ";")
    if len(entries) == 1:
        entries = split_at(text, ",")
        _refuse_doubt(entries, Place(option, 0, text, 0, len(text)))
    entries = [entry.strip() for entry in entries]
    if len(entries) > 1 and not entries[-1]:
        entries.pop()
    if not all(entries):
        raise ModelError("the list has an empty entry", Place(option, 0, text), "Write it as 1,5,10.")
    return entries


def split_at(text: str, separators: str) -> list[str]:
    """The pieces between separators that stand outside brackets."""
    entries, depth, start = [], 0, 0
    for at, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character in separators and not depth:
            entries.append(text[start:at])
            start = at + 1
    return [*entries, text[start:]]


def _refuse_doubt(entries: list[str], place: Place) -> None:
    later = entries[1:]
    tight = [
        entry for before, entry in zip(entries, later, strict=False) if before[-1:].isdigit() and entry[:1].isdigit()
    ]
    mixed = tight and any(entry.startswith(" ") for entry in later)
    padded = any(re.match(r"0\d", entry) for entry in tight)
    # 100,200 and 10,100 read as two round times; 1,500 and 8,760 as one number.
    lone = len(entries) == 2 and re.fullmatch(r"[1-9],\d{3}", ",".join(entries))
    if mixed or padded or lone:
        raise ModelError(
            "a comma here may separate two values, or be a decimal comma or a thousands separator",
            place,
            "Write each number without a comma (1.5 or 1500), and separate values with ', ' or ';'.",
        )


def number(text: str, option: str) -> float:
    """One number, or an expression of numbers."""
    node = expression(from_python(tidied(text, option), option), "this value")
    check_names(node, (), "this value")
    return float(numeric(node, Scope({}, "this value")))


def number_list(text: str, option: str) -> list[float]:
    inner = text.strip()
    if inner.startswith("[") and inner.endswith("]"):
        inner = inner[1:-1]
    return [number(entry, option) for entry in split_list(inner, option)]
