"""What `vary` says: the values of a sweep, or the range of a search."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from smp.errors import ModelError, Place
from smp.laws.catalogue import as_law
from smp.model import limits
from smp.model.declaration import GraphForm
from smp.model.document import from_python
from smp.model.expressions import expression
from smp.model.model import Model, setting_name, with_settings
from smp.model.names import check_names
from smp.model.text import tidied
from smp.model.typed import number, split_at, split_list
from smp.studies.whole import whole_parameters

# The points of one study. Their rows take about a gigabyte as JSON.
MOST_POINTS = 2_000_000
_OPTION = "--vary"
_FORMS = "Write LOW:HIGH:COUNT, LOW:HIGH:COUNT:log, LOW..HIGH for whole numbers, or a list such as 1,2,5."


@dataclass(frozen=True)
class Axis:
    """The listed values of one parameter or clock: numbers, or objects for anything else."""

    name: str
    values: np.ndarray

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype != object

    def labels(self) -> np.ndarray:
        """The values as a result shows them."""
        if not self.is_numeric:
            return np.array([_label(value) for value in self.values], dtype=object)
        is_whole = (self.values % 1 == 0).all() and (np.abs(self.values) < limits.VARIABLE).all()
        return self.values.astype(np.int64) if is_whole else self.values


@dataclass(frozen=True)
class Interval:
    name: str
    low: float
    high: float
    is_whole: bool


def sweep_axes(model: Model, vary: Mapping[str, object]) -> list[Axis]:
    axes = [_axis(model, name, given) for name, given in _named(model, vary, '"0.01:0.2:20"').items()]
    check_count(math.prod(len(axis.values) for axis in axes))
    return axes


def search_axes(model: Model, vary: Mapping[str, object]) -> list[Axis | Interval]:
    """LOW:HIGH, LOW..HIGH and a pair of numbers are ranges; anything else lists values as for a sweep."""
    named = _named(model, vary, "(0.01, 0.2)")
    return [_interval(model, name, given) or _axis(model, name, given) for name, given in named.items()]


def check_count(count: float) -> None:
    if count > MOST_POINTS:
        raise ModelError(f"{count:,.0f} points are past the limit of {MOST_POINTS:,}", fix="Use a coarser grid.")


def _named(model: Model, vary: Mapping[str, object], example: str) -> dict[str, object]:
    if not isinstance(vary, Mapping) or not vary:
        fix = f'Give --vary NAME=VALUES, or in Python vary={{"NAME": {example}}}.'
        raise ModelError("nothing is named to vary", fix=fix)
    named: dict[str, object] = {}
    for written, given in vary.items():
        if (name := setting_name(model, written, _OPTION)) in named:
            raise ModelError(f"'{name}' is varied twice", fix="Keep one of them.")
        named[name] = tidied(given, _OPTION).strip() if isinstance(given, str) else given
    return named


def _refusal(name: str, given: object, cause: str, fix: str) -> ModelError:
    text = given if isinstance(given, str) else ""
    return ModelError(cause, Place(f"{_OPTION} {name}", 0, text, 0, len(text)), fix)


def _is_list(model: Model, name: str) -> bool:
    return name in model._declaration.parameters and isinstance(model._values[name], list)


def _range_parts(model: Model, name: str, text: str) -> tuple[list[str], bool] | None:
    """The pieces of a range, and whether it is written with dots; None if the text is no range."""
    dotted = text.replace("…", "..").replace("...", "..").split("..")
    parts = dotted if len(dotted) > 1 else split_at(text, ":")
    if len(parts) == 1:
        return None
    _require_number(model, name, text)
    if not all(part.strip() for part in parts) or len(parts) > 4 or len(dotted) > 2:
        raise _refusal(name, text, "this is neither a range nor a list", _FORMS)
    return parts, len(dotted) > 1


def _require_number(model: Model, name: str, given: object) -> None:
    if name in model._declaration.clocks:
        fix = "List laws, as in 'exponential(mean=2), deterministic(2)', or vary a parameter that the law uses."
        raise _refusal(name, given, f"'{name}' is a clock, and takes laws", fix)
    if _is_list(model, name):
        fix = "List whole lists, as in '[1, 2], [3, 4]', or make one entry a parameter of its own."
        raise _refusal(name, given, f"'{name}' is a list, and takes lists", fix)


def _interval(model: Model, name: str, given: Any) -> Interval | None:
    if isinstance(given, str) and (found := _range_parts(model, name, given)) and len(found[0]) == 2:
        (low, high), is_whole = (number(part, f"{_OPTION} {name}") for part in found[0]), found[1]
    elif isinstance(given, range) and given.step == 1 and len(given) > 1:
        low, high, is_whole = given[0], given[-1], True
    elif isinstance(given, tuple | list | np.ndarray) and len(given) == 2 and all(map(_is_number, given)):
        (low, high), is_whole = map(float, given), False
    else:
        return None
    _require_number(model, name, given)
    if not math.isfinite(high - low):
        raise _refusal(name, given, "a range needs finite ends", "Use a large number for the open end.")
    if not low < high:
        raise _refusal(name, given, f"the range from {low:g} to {high:g} is empty", "Put the lower end first.")
    if is_whole or name in whole_parameters(model):
        if math.ceil(low) > math.floor(high):
            raise _refusal(name, given, f"'{name}' is a whole number, and this range holds none", "Widen the range.")
        return Interval(name, math.ceil(low), math.floor(high), True)
    return Interval(name, low, high, False)


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real)


def _axis(model: Model, name: str, given: Any) -> Axis:
    if isinstance(given, str):
        if found := _range_parts(model, name, given):
            return Axis(name, _grid(model, name, given, *found))
        bracketed = given[:1] + given[-1:] == "[]" and not _is_list(model, name)
        entries: Any = split_list(given[1:-1] if bracketed else given, f"{_OPTION} {name}")
    elif isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iuf":
        entries = given
    elif isinstance(given, Iterable) and not hasattr(given, "cdf"):
        check_count(len(given) if isinstance(given, range) else 0)
        entries = list(given)
    else:
        entries = [given]
    if not len(entries):
        raise _refusal(name, given, "there are no values", _FORMS)
    if not isinstance(entries, np.ndarray):
        entries = [entry if type(entry) in (int, float) else _entry(model, name, entry) for entry in entries]
        if not all(type(entry) in (int, float) for entry in entries):
            return Axis(name, np.fromiter(entries, dtype=object))
    _require_number(model, name, given)
    values = np.array(entries, dtype=float)
    if not np.isfinite(values).all():
        raise _refusal(name, given, "a value is not a finite number", "Use a large number for infinity.")
    return Axis(name, values)


def _entry(model: Model, name: str, entry: Any) -> Any:
    """A number as a float. Anything else stays as it is, once it is known to be spelled right."""
    if _is_number(entry):
        return float(entry)
    declaration = with_settings(model, {name: entry}, _OPTION)._declaration
    node = expression(from_python(entry, f"{_OPTION} {name}"), "this value")
    form = declaration.form
    # The law of a rule's clock may use the variables and their values, which are checked when it is compiled.
    if name in declaration.parameters or isinstance(form, GraphForm):
        check_names(node, declaration.parameters, "this value")
    is_plain = isinstance(entry, str) and name in declaration.parameters and node.kind not in ("list", "each")
    if (is_plain and not any(node.names())) or (node.kind == "constant" and _is_number(node.value)):
        return number(str(entry), f"{_OPTION} {name}")
    return entry


def _grid(model: Model, name: str, text: str, parts: list[str], is_dotted: bool) -> np.ndarray:
    is_log = len(parts) > 2 and parts[-1].strip().lower() == "log"
    if len(parts) == 4 and not is_log:
        raise _refusal(name, text, f"a range cannot end in '{parts[-1].strip()}'", _FORMS)
    low, high, *rest = (number(part, f"{_OPTION} {name}") for part in (parts[:-1] if is_log else parts))
    if not rest:
        if is_log or low % 1 or high % 1 or (not is_dotted and name not in whole_parameters(model)):
            fix = f"Write {low:g}:{high:g}:20{':log' * is_log} for 20 points, or LOW..HIGH for every whole number."
            raise _refusal(name, text, "the range does not say how many points it has", fix)
        check_count(abs(high - low) + 1)
        return np.linspace(low, high, int(abs(high - low)) + 1).round()
    if rest[0] % 1 or rest[0] < 1 + (low != high):
        fix = "The third number is how many points there are, not a step: 0:1:11 goes in steps of 0.1."
        raise _refusal(name, text, f"a range cannot have {rest[0]:g} point{'s' * (rest[0] != 1)}", fix)
    check_count(count := int(rest[0]))
    if is_log and min(low, high) <= 0:
        raise _refusal(name, text, "a logarithmic range needs ends above 0", "Start it at a small positive number.")
    values = _geometric(low, high, count) if is_log else _linear(low, high, count)
    if name in whole_parameters(model):
        return np.array(list(dict.fromkeys(np.floor(values + 0.5).tolist())))
    return values


def _linear(low: float, high: float, count: int) -> np.ndarray:
    """Rounded only once, so that 0.01:0.2:20 holds 0.06 and not 0.060000000000000005."""
    (a, b), (c, d) = (Fraction(repr(end)).as_integer_ratio() for end in (low, high))
    steps = max(count - 1, 1)
    first, stride, unit = a * d * steps, c * b - a * d, b * d * steps
    return np.array([(first + k * stride) / unit for k in range(count)])


def _geometric(low: float, high: float, count: int) -> np.ndarray:
    values = np.array([float(f"{value:.13g}") for value in np.geomspace(low, high, count).tolist()])
    values[[0, -1]] = low, high
    return values


def _label(value: Any) -> str:
    if hasattr(value, "cdf"):
        return str(as_law(value))
    if isinstance(value, Iterable) and not isinstance(value, str):
        return f"[{', '.join(map(_label, value))}]"
    return str(value)
