"""States of the rule form, packed into the bits of integers. Codes are arrays [word, state]."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from smp.arrays import Floats, Ints

WORD_BITS = 62


@dataclass(frozen=True)
class Label:
    """A named value of a variable, as its position in `Layout.labels`; or one such position a row."""

    code: Any


@dataclass(frozen=True)
class Field:
    """The bits of one variable, or of one entry of an array."""

    word: int
    shift: int
    low: int
    high: int

    @property
    def bits(self) -> int:
        return (self.high - self.low).bit_length()

    @property
    def mask(self) -> int:
        return ((1 << self.bits) - 1) << self.shift

    def read(self, codes: Ints) -> Floats:
        values = ((codes[self.word] >> self.shift) & ((1 << self.bits) - 1)).astype(float)
        return np.asarray(values + self.low if self.low else values)

    def write(self, codes: Ints, values: Any, rows: Ints | slice = slice(None)) -> None:
        packed = (np.asarray(values).astype(np.int64) - self.low) << self.shift
        codes[self.word, rows] = (codes[self.word, rows] & ~self.mask) | packed


@dataclass(frozen=True)
class Variable:
    fields: tuple[Field, ...]
    is_array: bool
    # For a variable with `values`: what each stored number stands for, a label's code or a number.
    choices: tuple[float, ...] = ()
    is_labelled: bool = False

    def read(self, codes: Ints, entry: int) -> Floats | Label:
        stored = self.fields[entry].read(codes)
        if not self.choices:
            return stored
        # Clipped, because a speculative search also tries bit patterns that mean nothing.
        values = np.take(self.choices, stored.astype(int), mode="clip")
        return Label(values) if self.is_labelled else values


@dataclass(frozen=True)
class Layout:
    variables: dict[str, Variable]
    labels: tuple[str, ...]
    words: int

    @property
    def bits(self) -> int:
        return sum(field.bits for variable in self.variables.values() for field in variable.fields)

    def describe(self, code: Ints) -> str:
        return self.describe_all(code[:, None])[0]

    def describe_all(self, codes: Ints) -> list[str]:
        """Names such as 'failed=2, x=[0,1], spare=ready'."""
        parts = []
        for name, variable in self.variables.items():
            entries = [self._texts(variable.read(codes, entry)) for entry in range(len(variable.fields))]
            shape = f"{name}=[{{}}]" if variable.is_array else f"{name}={{}}"
            parts.append([shape.format(",".join(row)) for row in zip(*entries, strict=True)])
        return [", ".join(row) for row in zip(*parts, strict=True)]

    def _texts(self, values: Floats | Label) -> list[str]:
        if isinstance(values, Label):
            return [self.labels[int(code)] for code in values.code]
        return [f"{value:.15g}" for value in values.tolist()]
