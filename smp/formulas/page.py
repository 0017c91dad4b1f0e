"""What people are shown, in the order in which they read it; and that page as plain text."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from smp.formulas.derivation import TRANSFORM, Derivation, needed
from smp.formulas.notation import Notation
from smp.formulas.sheet import Sheet
from smp.model.measures import Key
from smp.results.tables import cell_text

_COLUMNS = 110
_NAMES = {
    "mtsf": "MTSF",
    "mtsf_sd": "Standard deviation",
    "failure_probability": "Probability of ever failing",
    "groups": "time({})",
    "probabilities": "time({})",
    "events": "count({})",
    "rewards": "{}",
}


@dataclass(frozen=True)
class Line:
    left: Expr | str
    right: Expr | None
    note: str = ""


@dataclass(frozen=True)
class Page:
    title: str
    remarks: tuple[str, ...]
    conditions: tuple[Any, ...]
    sections: dict[str, list[Line]]
    parameters: tuple[str, ...]
    unspecified: Mapping[str, Mapping[str, Any]]


def unspecified(sheet: Sheet, formulas: Iterable[Expr], notation: Notation) -> dict[str, dict[str, Any]]:
    """The transforms and moments that these formulas leave open."""
    names, seen, waiting = set(), set(), list(formulas)
    while waiting:
        if (part := waiting.pop()) not in seen:
            seen.add(part)
            names.add(part.name if part.is_Symbol else part.func.__name__)
            waiting += part.args
    entries = [(name, "transform", *about) for name, about in sheet.functions.items()]
    entries += [(symbol.name, "moment", *about) for symbol, about in sheet.moments.items()]
    clocks = list(sheet.stems)
    return {
        name: {"kind": kind, "order": order, "clock": clock.name, "law": notation.law(clock.written)}
        for name, kind, clock, order in sorted(entries, key=lambda x: (clocks.index(x[2]), x[1] == "moment", x[3]))
        if name in names
    }


def _legend(name: str, about: Mapping[str, Any]) -> Line:
    order, clock, law = about["order"], about["clock"], textwrap.shorten(about["law"], 80, placeholder=" ...)")
    if about["kind"] == "moment":
        return Line(Symbol(name), None, f"{'mean' if order == 1 else 'mean square'} of '{clock}', declared as {law}")
    what = f"derivative {order} of the transform of '{clock}'"
    note = what if order else f"Laplace-Stieltjes transform of '{clock}', declared as {law}"
    return Line(sympy.Function(name)(Symbol("s")), None, note)


def sections(
    derivation: Derivation,
    measures: Mapping[Key, Expr],
    conditions: Iterable[Any],
    numbers: Mapping[Key, float],
    notation: Notation,
) -> tuple[dict[str, list[Line]], dict[str, dict[str, Any]]]:
    """The measures under their headings, each after the names it uses; and what these leave unspecified."""
    sheet, kernel = derivation.sheet, derivation.kernel
    shown = needed(sheet, [*kernel.listed(), *measures.values(), *conditions])
    open_names = unspecified(sheet, [*(sheet.definitions[x].expression for x in shown), *measures.values()], notation)
    result = {"Notation": [_legend(name, about) for name, about in open_names.items()]}
    result |= {
        each.section: [] for each in sheet.definitions.values() if each.section not in derivation.sections.values()
    }
    result |= {title: [] for title in derivation.sections.values()}
    for symbol in shown:
        each = sheet.definitions[symbol]
        result[each.section].append(Line(symbol, each.expression, each.note))
    for key, formula in measures.items():
        if key == ("failure_probability",) and formula == 1 and len(measures) > 1:
            continue
        name = _NAMES.get(key[0], key[0].replace("_", " ").capitalize()).format(key[-1])
        note = f"here {cell_text(numbers[key])}" if key in numbers and not formula.is_Atom else ""
        result[derivation.sections[key]].append(
            Line(f"R*({derivation.s})" if key == TRANSFORM else name, formula, note)
        )
    return {title: lines for title, lines in result.items() if lines}, open_names


def _broken(text: str) -> str:
    """A formula on as many lines as it needs, each ending before a +, - or / within as few brackets as can be."""
    rows, start, indent, depth, breaks = [], 0, "  ", 0, list[tuple[int, int]]()
    for mark in re.finditer(r"[()]| [-+] |/(?=\()|$", text):
        while breaks and len(indent) + mark.start() - start > _COLUMNS:
            late = [each for each in breaks if each[1] - start > _COLUMNS // 4] or breaks[-1:]
            _, end = min(reversed(late), key=lambda each: each[0])
            rows.append(indent + text[start:end])
            start, indent, breaks = end + (text[end] == " "), " " * 6, [each for each in breaks if each[1] > end]
        depth += (mark[0] == "(") - (mark[0] == ")")
        if mark[0] not in "()":
            breaks.append((2 * depth + (mark[0] == "/"), mark.start()))
    return "\n".join([*rows, indent + text[start:]])


def paragraphs(page: Page) -> tuple[str, ...]:
    notation = Notation(page.parameters, "^")

    def wrapped(text: str, indent: str = "", hanging: str = "") -> str:
        return textwrap.fill(
            text,
            _COLUMNS,
            initial_indent=indent,
            subsequent_indent=hanging,
            break_long_words=False,
            break_on_hyphens=False,
        )

    def section(title: str, lines: list[Line]) -> str:
        texts = [
            (notation(line.left) if isinstance(line.left, Expr) else cell_text(line.left))
            + (
                ""
                if line.right is None
                else " = undefined"
                if line.right is sympy.nan
                else f" = {notation(line.right)}"
            )
            for line in lines
        ]
        notes = [f"[{cell_text(line.note)}]" if line.note else "" for line in lines]
        column = max(
            (len(t) for t, note in zip(texts, notes, strict=True) if note and len(t) < _COLUMNS // 2), default=0
        )
        rows = []
        for text, note in zip(texts, notes, strict=True):
            row = _broken(text)
            if note and max(len(row.rpartition("\n")[2]), column + 2) + 3 + len(note) > _COLUMNS:
                rows += [row, wrapped(note, "      ", "       ")]
            else:
                rows.append(f"{row.ljust(column + 2)}   {note}".rstrip())
        return "\n".join([title, *rows])

    needs = [f"They need {', '.join(map(notation, page.conditions))}."] if page.conditions else []
    head = "\n".join([cell_text(page.title), *(wrapped(text) for text in (*page.remarks, *needs))])
    return head, *(section(title, lines) for title, lines in page.sections.items())
