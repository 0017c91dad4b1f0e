"""A model as a tree of text that remembers where each piece was written."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import PurePath
from typing import TypeAlias

import numpy as np

from smp.errors import ModelError, Place
from smp.laws.foreign import Foreign, is_distribution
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
        if not (spots := self._spots) or offset > len(spots):
            return self.place
        row, column = spots[min(offset, len(spots) - 1)]
        line = self.more_lines[row - 1] if row else self.place.text
        return Place(self.place.origin, self.place.line + row, line, column, width)

    @cached_property
    def _spots(self) -> list[tuple[int, int]]:
        """The row and column of each character, as far as they can be traced: an escape ends that."""
        lines, row, column = (self.place.text, *self.more_lines), 0, self.place.column - 1
        if self.more_lines and self.place.text[self.place.column :].startswith((">", "|")):
            row, column = 1, -1
        spots: list[tuple[int, int]] = []
        for character in self.text or "":
            while not character.isspace() and (column := lines[row].find(character, column + 1)) < 0:
                if (row := row + 1) == len(lines):
                    return spots
            spots.append((row, max(column, 0)))
        return spots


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


def from_python(value: object, origin: str = "") -> Tree:
    """The tree that a file with the same mappings, lists and values would give."""
    return _converted(value, Place(origin), 0, count(1))


def _converted(value: object, place: Place, depth: int, counter: Iterator[int]) -> Tree:
    if depth > limits.NESTING:
        raise ModelError(f"the model is nested past the limit of {limits.NESTING} levels", place)
    if next(counter) > limits.ENTRIES or (isinstance(value, np.ndarray) and value.size > limits.ENTRIES):
        raise ModelError(f"the model is past the limit of {limits.ENTRIES:,} values", place)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None:
        return Scalar(None, place)
    if isinstance(value, int) and abs(value) >= 10**400:  # str() refuses the longest
        raise ModelError("a number is beyond the range of a double", place)
    if isinstance(value, str | numbers.Number | PurePath):
        return _written(str(value), place.origin)
    if isinstance(value, Mapping):
        table = Table({}, place, {})
        for key, entry in value.items():
            text = " -> ".join(map(str, key)) if isinstance(key, tuple) else str(key)
            if text in table.entries:
                raise ModelError(f"the key '{text}' appears twice", place)
            table.keys[text] = _written(text, place.origin)
            table.entries[text] = _converted(entry, place, depth + 1, counter)
        return table
    if is_distribution(value) and not callable(value):
        return Scalar(str(Foreign(value)), place, given=value)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return Items(tuple(_converted(item, place, depth + 1, counter) for item in value), place)
    return Scalar(str(value), place, given=value)


def _written(text: str, origin: str) -> Scalar:
    return Scalar(text, Place(origin, 0, text, 0, len(text)))
