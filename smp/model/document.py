"""A model as a tree of text that remembers where each piece was written."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import TypeAlias

import numpy as np

from smp.errors import ModelError, Place
from smp.model import limits


@dataclass(frozen=True)
class Scalar:
    """Text as written, or None for `null`. `given` holds a Python object that has no text: a law."""

    text: str | None
    place: Place
    more_lines: tuple[str, ...] = ()
    given: object = None

    def locate(self, offset: int, width: int) -> Place:
        """Where a stretch of the text stands in the file, across quotes and folded lines."""
        if not self.more_lines and self.place.width == len(self.text or ""):
            return self.place.narrowed(offset, width)
        lines, row, column = (self.place.text, *self.more_lines), 0, self.place.column - 1
        for character in "".join((self.text or "")[: offset + 1].split()):
            while (column := lines[row].find(character, column + 1)) < 0:
                if (row := row + 1) == len(lines):
                    return self.place
        return Place(self.place.origin, self.place.line + row, lines[row], max(column, 0), width)


@dataclass(frozen=True)
class Items:
    items: tuple[Tree, ...]
    place: Place


@dataclass(frozen=True)
class Table:
    entries: dict[str, Tree]
    place: Place
    keys: dict[str, Scalar] = field(default_factory=dict)


Tree: TypeAlias = Scalar | Items | Table


def is_null(tree: Tree) -> bool:
    return isinstance(tree, Scalar) and tree.text is None


def from_python(value: object, origin: str = "", depth: int = 0) -> Tree:
    """The tree that a file with the same mappings, lists and values would give."""
    if depth > limits.NESTING:
        raise ModelError(f"the model is nested more than {limits.NESTING} deep", Place(origin))
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return Scalar(None, Place(origin))
    if isinstance(value, str | numbers.Number | PurePath):
        text = str(value)
        return Scalar(text, Place(origin, 0, text, 0, len(text)))
    if isinstance(value, Mapping):
        entries: dict[str, Tree] = {}
        keys = {}
        for key, entry in value.items():
            text = " -> ".join(map(str, key)) if isinstance(key, tuple) else str(key)
            if text in entries:
                raise ModelError(f"the key '{text}' appears twice", Place(origin))
            keys[text] = Scalar(text, Place(origin, 0, text, 0, len(text)))
            entries[text] = from_python(entry, origin, depth + 1)
        return Table(entries, Place(origin), keys)
    if isinstance(value, Iterable) and not hasattr(value, "cdf"):
        return Items(tuple(from_python(item, origin, depth + 1) for item in value), Place(origin))
    return Scalar(str(value), Place(origin), given=value)
