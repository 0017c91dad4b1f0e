"""Checks on the arguments of laws."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping

from smp.errors import ModelError

# Probabilities must sum to 1 this closely: rounding passes, a dropped digit does not.
SUM_TOLERANCE = 1e-9


def real(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        found = "a list" if isinstance(value, list) else value
        raise ModelError(f"{name} must be a finite number, not {found}")
    return float(value)


def non_negative(name: str, value: object) -> float:
    if (number := real(name, value)) < 0:
        raise ModelError(f"{name} is negative ({number:g})")
    return number


def positive(name: str, value: object) -> float:
    if (number := non_negative(name, value)) == 0:
        raise ModelError(f"{name} must be above 0")
    return number


def listed(name: str, values: object, length: int | None = None) -> list[object]:
    if not isinstance(values, Iterable) or isinstance(values, str | Mapping) or not (items := list(values)):
        raise ModelError(f"{name} must be a list in square brackets, with at least one entry")
    if length is not None and len(items) != length:
        raise ModelError(f"{name} has {len(items)} entries, where {length} are needed")
    return items


def shares(name: str, values: object, length: int | None = None) -> list[float]:
    """Probabilities that sum to 1."""
    parts = [non_negative(f"an entry of {name}", value) for value in listed(name, values, length)]
    if abs((total := math.fsum(parts)) - 1) > SUM_TOLERANCE:
        raise ModelError(f"the entries of {name} sum to {total:.12g}, not 1")
    return [part / total for part in parts]


def one_of(**choices: float | None) -> tuple[str, float]:
    """The one alternative that was given."""
    given = [(name, value) for name, value in choices.items() if value is not None]
    if len(given) != 1:
        raise ModelError(f"give exactly one of {' or '.join(choices)}")
    return given[0]
