"""How a result shows itself: as blocks of text and grids, in a terminal or in HTML."""

from __future__ import annotations

import html
import math
import numbers
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeVar

_Value = TypeVar("_Value")
# People are shown this many digits at most; the JSON has them all.
DIGITS = 10


class Frozen(Mapping[str, _Value]):
    """A mapping that cannot be changed, and unlike MappingProxyType can be pickled."""

    def __init__(self, entries: Mapping[str, _Value] | None = None) -> None:
        self._entries = dict(entries or {})

    def __getitem__(self, key: str) -> _Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(self._entries)


@dataclass(frozen=True)
class Number:
    """Text that is aligned as a number."""

    text: str


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    digits: int = DIGITS

    def cells(self) -> list[list[str]]:
        return [[cell_text(value, self.digits) for value in row] for row in [self.header, *self.rows]]

    def numeric(self) -> list[bool]:
        return [any(isinstance(row[k], numbers.Real | Number) for row in self.rows) for k in range(len(self.header))]


def cell_text(value: object, digits: int = DIGITS) -> str:
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(cell_text(entry, digits) for entry in value)}]"
    if isinstance(value, Number):
        return value.text
    return "-" if value is None else printable(" ".join(str(value).split()))


def printable(text: str) -> str:
    """Text with its control characters spelled out, so that a terminal does not obey them."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", lambda c: ascii(c[0])[1:-1], text)


def digits_for(error: float) -> int:
    """How many digits of a value with this relative error are worth showing."""
    return DIGITS if error <= 10.0**-DIGITS else max(2, 1 - math.floor(math.log10(min(error, 1.0))))


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _grid_text(grid: Grid) -> str:
    cells, numeric = grid.cells(), grid.numeric()
    widths = [max(_width(row[k]) for row in cells) for k in range(len(grid.header))]
    cells.insert(1, ["-" * width if title else "" for title, width in zip(cells[0], widths, strict=True)])

    def padded(text: str, k: int) -> str:
        gap = " " * (widths[k] - _width(text))
        return gap + text if numeric[k] else text + gap

    return "\n".join("  ".join(padded(text, k) for k, text in enumerate(row)).rstrip() for row in cells)


def _grid_html(grid: Grid) -> str:
    sides = ["right" if numeric else "left" for numeric in grid.numeric()]

    def row(cells: list[str], tag: str) -> str:
        pairs = zip(cells, sides, strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>' for text, side in pairs)
            + "</tr>"
        )

    header, *body = grid.cells()
    return f"<table><thead>{row(header, 'th')}</thead><tbody>{''.join(row(r, 'td') for r in body)}</tbody></table>"


def _filled(blocks: Sequence[Grid | str]) -> list[Grid | str]:
    return [block for block in blocks if (block.rows if isinstance(block, Grid) else block)]


def as_text(blocks: Sequence[Grid | str]) -> str:
    return "\n\n".join(_grid_text(b) if isinstance(b, Grid) else printable(b) for b in _filled(blocks))


def as_html(blocks: Sequence[Grid | str]) -> str:
    parts = [
        _grid_html(b) if isinstance(b, Grid) else f"<p>{html.escape(b).replace(chr(10), '<br>')}</p>"
        for b in _filled(blocks)
    ]
    return without_mathematics("".join(parts))


def without_mathematics(markup: str) -> str:
    """The classes keep Jupyter from reading a pair of dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


class Shown:
    """Anything that prints as tables, and shows as HTML in Jupyter."""

    def _blocks(self) -> list[Grid | str]:
        raise NotImplementedError

    def _noted(self) -> list[Grid | str]:
        return [*self._blocks(), "\n".join(f"Note: {note}" for note in getattr(self, "notices", ()))]

    def __repr__(self) -> str:
        return as_text(self._noted())

    def _repr_html_(self) -> str:
        return as_html(self._noted())


class Result(Shown):
    def to_json(self) -> Any:
        """What the command prints with --json, as plain lists, dicts, numbers and text."""
        return jsonable(self)


def jsonable(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: jsonable(getattr(value, f.name)) for f in fields(value) if not f.name.startswith("_")}
    if isinstance(value, Mapping):
        return {key: jsonable(entry) for key, entry in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [jsonable(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
