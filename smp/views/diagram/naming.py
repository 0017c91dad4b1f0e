"""What is written inside the states, and what the key says of them."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence

from smp.model.packing import Layout
from smp.model.scope import Scope
from smp.views.typesetting import Line, cleaned, is_symbol, joined, shifted, symbol, words, wrapped

# Text in a state is wrapped near this width. Labels that then need more lines than this go to the key.
_WIDTH, _LABEL_LINES = 12, 2
_LONGEST_NAME, _LONGEST_LABEL = 60, 300
# A longer array is shown by the entries that differ from its usual value, and no more than this many of them.
_SHORT_ARRAY, _MOST_ENTRIES = 5, 6
_MOST_LINES = 6

Names = tuple[list[tuple[Line, ...]], list[Line]]


def headings(names: Sequence[str]) -> list[tuple[Line, ...]]:
    """S1 as a symbol if every name is one, and no two then look alike."""
    symbols = [symbol(name) for name in names]
    if all(map(is_symbol, names)) and len(set(symbols)) == len(names):
        return [(each,) for each in symbols]
    return [_block(cleaned(name, _LONGEST_NAME)) for name in names]


def graph_names(names: Sequence[str], labels: Mapping[str, str]) -> Names:
    """The lines of each state, and the entries of the key."""
    texts = [cleaned(labels.get(name, ""), _LONGEST_LABEL) for name in names]
    if all(len(wrapped(text, _WIDTH)) <= _LABEL_LINES for text in texts):
        return [(*lines, *wrapped(text, _WIDTH)) for lines, text in zip(headings(names), texts, strict=True)], []
    pairs = zip(headings(names), texts, strict=True)
    return headings(names), [(*joined(lines, " "), *words(f": {text}")) for lines, text in pairs if text]


def _block(text: str) -> tuple[Line, ...]:
    """Lines that make a compact block. They break at spaces and underscores."""
    width = max(_WIDTH, round((2.5 * len(text)) ** 0.5))
    pieces = textwrap.wrap(text.replace("_", "_ "), width + 4, break_on_hyphens=False)
    if len(pieces) == 1 and len(text) > _WIDTH:
        pieces = textwrap.wrap(pieces[0], _WIDTH, break_long_words=False)
    return tuple(words(piece.replace("_ ", "_")) for piece in pieces)


def rule_names(scope: Scope, states: Sequence[int]) -> Names:
    """A state shows the values of the variables; the key names them once."""
    assert scope.layout is not None and scope.codes is not None
    columns: list[list[list[Line]]] = []
    order, key = [], []
    for name, variable in scope.layout.variables.items():
        alone = Layout({"": variable}, scope.layout.labels, scope.layout.words)
        start, *rows = (text.strip("=[]").split(",") for text in alone.describe_all(scope.codes[:, [0, *states]]))
        if len(start) > _SHORT_ARRAY:
            usual = max(dict.fromkeys(start), key=start.count)
            columns.append([_unusual(name, row, usual) for row in rows])
            key.append((*words("Entries of "), *symbol(name), *words(f" that are not given are {_spaced(usual)}.")))
        else:
            shape = "[{}]" if variable.is_array else "{}"
            columns.append([[words(shape.format(" ".join(map(_spaced, row))))] for row in rows])
            order.append(symbol(name) if is_symbol(name) else words(_spaced(name)))
    if order:
        key.insert(0, (*words("Each state gives: "), *joined(order, ", ")))
    return [_packed([part for column in row for part in column]) for row in zip(*columns, strict=True)], key


def _spaced(name: str) -> str:
    return cleaned(name.replace("_", " "), _LONGEST_NAME) or name


def _unusual(name: str, row: list[str], usual: str) -> list[Line]:
    base = symbol(name)
    below = len(base) == 1 and base[0].italic

    def entry(position: int, value: str) -> Line:
        index = shifted(words(str(position)), -1) if below else words(f"[{position}]")
        return (*base, *index, *words(f" = {_spaced(value)}"))

    entries = [entry(k, value) for k, value in enumerate(row, 1) if value != usual]
    if len(entries) > _MOST_ENTRIES:
        return [*entries[: _MOST_ENTRIES - 2], words("…"), entries[-1]]
    return entries or [(*base, *words(f" = {_spaced(usual)}"))]


def _packed(parts: list[Line]) -> tuple[Line, ...]:
    lines: list[Line] = []
    width = max(_WIDTH - 3, round((2.5 * sum(len(run.text) + 1 for part in parts for run in part)) ** 0.5))
    for k, part in enumerate(parts):
        text = "".join(run.text for run in part)
        numeric = not any(c.isalpha() for c in text + "".join(run.text for run in parts[k - 1]))
        if lines and numeric and sum(len(run.text) for run in lines[-1]) + len(text) + 2 <= width:
            lines[-1] = joined([lines[-1], part], ", ")
        else:
            lines += _block(text) if len(part) == 1 and not text.startswith("[") else [part]
    if len(lines) > _MOST_LINES:
        step = -(-len(lines) // _MOST_LINES)
        return tuple(joined(lines[k : k + step], ", ") for k in range(0, len(lines), step))
    return tuple(lines)
