"""`sensitivity`: the derivative and the elasticity of each measure in each parameter."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from smp import progress
from smp.arrays import Floats
from smp.errors import ModelError, suggest
from smp.model.declaration import GraphForm
from smp.model.loading import ModelLike, load
from smp.model.measures import measure_keys, measure_name
from smp.model.model import Model, setting_name
from smp.results.studies import Sensitivity, Slope
from smp.results.tables import Frozen
from smp.solvers.batch.dependence import behind, dynamics, structural
from smp.solvers.plans import listed
from smp.studies.differences import Functions, derivatives, rough_derivatives
from smp.studies.table import sampled
from smp.studies.tracking import Tracked, Tracking, tracking
from smp.studies.whole import whole_parameters

# The relative error promised for a derivative.
ACCURACY = 1e-6
# A longer list is taken to be data, and is left out unless it is asked for.
_LONG_LIST = 24


@dataclass(frozen=True)
class _Knob:
    """A parameter, or one entry of a list, with its position counted from 0."""

    parameter: str
    position: tuple[int, ...]
    value: Fraction

    @property
    def name(self) -> str:
        return self.parameter + "".join(f"[{k + 1}]" for k in self.position)


def sensitivity(
    model: ModelLike, /, *, measures: str | Iterable[str] | None = None, parameters: str | Iterable[str] | None = None
) -> Sensitivity:
    """How each measure changes with each real parameter, ranked: `result["mtsf"]["lambda"].elasticity`.

    Parameters defined by a parameter follow it. An entry of a list is named as in `rates[2]`.
    """
    model = load(model)
    keys = measure_keys(model._declaration, measures)
    knobs, notices = _knobs(model, [parameters] if isinstance(parameters, str) else list(parameters or ()))
    base = tracking(model, keys)
    names = [measure_name(model._declaration, key) for key in keys]
    slopes: dict[str, dict[str, Slope]] = {name: {} for name in names}
    stuck = []
    for k, knob in enumerate(knobs):
        progress.report(f"Differentiating in {knob.name}", k / len(knobs))
        if (found := _slopes(base, knob)) is None:
            stuck.append(knob)
        for name, slope in zip(names, found or (), strict=False):
            slopes[name][knob.name] = slope
    if stuck:
        notices.append(f"Left out, since the model fails if one alone changes: {listed([k.name for k in stuck])}.")
    values = {name: each.value for name, each in zip(names, base.measures, strict=True)}
    notices += _doubts({name: own for name, own in slopes.items() if math.isfinite(values[name])})
    return Sensitivity(
        name=model.name,
        time_unit=model.time_unit,
        parameters=Frozen({knob.name: float(knob.value) for knob in knobs if knob not in stuck}),
        measures=Frozen(values),
        exact=base.exact and all(slope.exact for own in slopes.values() for slope in own.values()),
        notices=(*base.notices, *notices),
        _slopes=Frozen({name: Frozen(dict(sorted(own.items(), key=_rank))) for name, own in slopes.items()}),
    )


def _rank(entry: tuple[str, Slope]) -> tuple[float, ...]:
    figures = entry[1].elasticity, entry[1].derivative
    return tuple(-float(f"{abs(x):.7g}") if x == x else math.inf for x in figures)


def _entries(name: str, value: Any, position: tuple[int, ...] = ()) -> Iterator[_Knob]:
    if isinstance(value, list):
        for k, entry in enumerate(value):
            yield from _entries(name, entry, (*position, k))
    else:
        yield _Knob(name, position, Fraction(repr(value)) if isinstance(value, float) else Fraction(value))


def _knobs(model: Model, asked: list[str]) -> tuple[list[_Knob], list[str]]:
    """What to differentiate in, and notices about the choice."""
    whole, definitions = whole_parameters(model), model._declaration.parameters
    entries = {name: list(_entries(name, value)) for name, value in model._values.items()}
    notices = []
    if asked:
        knobs = list(dict.fromkeys(knob for word in asked for knob in _named(model, word, entries)))
    else:
        long = [name for name in entries if len(entries[name]) > _LONG_LIST and name not in whole]
        knobs = [knob for name in entries if name not in whole and name not in long for knob in entries[name]]
        if whole:
            notices.append(f"Whole numbers have no derivative, and are left out: {listed(sorted(whole))}.")
        if long:
            notices.append(f"Long lists are left out unless --parameter names them: {listed(long)}.")
    if not knobs:
        fix = "Give the rates and times names under 'parameters'. 'smp sweep' varies whole numbers and laws."
        raise ModelError("the model has no real parameter to differentiate in", fix=fix)
    if counted := [knob.parameter for knob in knobs if knob.parameter in whole]:
        fix = f"Compare its values with: smp sweep MODEL --vary {counted[0]}=LOW..HIGH"
        raise ModelError(f"'{counted[0]}' is a whole number in this model, and has no derivative", fix=fix)
    own = dict.fromkeys(knob.parameter for knob in knobs)
    if derived := [name for name in own if behind(model._declaration, [definitions[name]])]:
        notices.append(
            f"Defined by other parameters: {listed(derived)}. Each follows those when they change, "
            "and for its own derivative changes alone."
        )
    return knobs, notices


def _named(model: Model, word: str, entries: dict[str, list[_Knob]]) -> list[_Knob]:
    head, bracket, rest = str(word).partition("[")
    name = setting_name(model, head, "--parameter")
    if name not in entries:
        raise ModelError(f"'{name}' is a clock, not a parameter", fix="Name a parameter that its law uses.")
    wanted = name + re.sub(r"\s", "", bracket + rest)
    if found := [knob for knob in entries[name] if knob.name == wanted or knob.name.startswith(wanted + "[")]:
        return found
    fix = f"Lists count from 1. {suggest('', [knob.name for knob in entries[name]], 'entries')}"
    raise ModelError(f"the model has no parameter '{wanted}'", fix=fix)


def _changed(value: Any, position: tuple[int, ...], new: Fraction) -> Any:
    if not position:
        return new
    return [_changed(entry, position[1:], new) if k == position[0] else entry for k, entry in enumerate(value)]


def _slopes(base: Tracking, knob: _Knob) -> list[Slope] | None:
    """For each measure; None if the parameter cannot change."""
    model, declaration = base.model, base.model._declaration
    shapes = knob.parameter in structural(declaration)
    moves = shapes or knob.parameter in behind(declaration, dynamics(declaration))

    def pays(each: Tracked) -> bool:
        return each.key[0] == "rewards" and knob.parameter in behind(declaration, [declaration.rewards[each.key[1]]])

    # A reward whose own coefficients move is rounded relative to its full size.
    tracked = [replace(each, size=each.full_size) if pays(each) else each for each in base.measures]
    affected = [each for each in tracked if math.isfinite(each.value) and (moves or pays(each))]
    keys = list(dict.fromkeys(each.key for each in affected))
    exactness = [base.exact]

    @cache
    def at(offset: Fraction) -> Floats | None:
        value = _changed(model._values[knob.parameter], knob.position, knob.value + offset)
        sample = sampled(model, {knob.parameter: value}, keys)
        if sample.failure:
            return None
        exactness.append(sample.exact)
        return np.array([each.sign * sample.values[keys.index(each.key)] for each in affected])

    found: dict[Tracked, tuple[float, float]] = {}
    if affected:
        functions = Functions(at, np.array([each.size for each in affected]), base.error)
        if at(Fraction(0)) is None:
            return None
        # A long step in a parameter that shapes the rules might make a vast model.
        may_leap = not shapes or isinstance(declaration.form, GraphForm)
        result = (
            derivatives(functions, knob.value, may_leap) if base.exact else rough_derivatives(functions, knob.value)
        )
        if result is None:
            return None
        found = dict(zip(affected, zip(result[0].tolist(), result[1].tolist(), strict=True), strict=True))

    def slope(each: Tracked) -> Slope:
        derivative, error = found.get(each, (0.0, 0.0) if math.isfinite(each.value) else (math.nan, math.nan))
        elasticity = derivative * float(knob.value) / each.value + 0.0 if each.value else math.nan
        return Slope(derivative, elasticity, error, all(exactness))

    return [slope(each) for each in tracked]


def _doubts(slopes: dict[str, dict[str, Slope]]) -> Iterator[str]:
    pairs = [(f"{measure} in {name}", slope) for measure, own in slopes.items() for name, slope in own.items()]

    def some(texts: list[str]) -> str:
        return ", ".join(texts[:6]) + (f" and {len(texts) - 6} more" if len(texts) > 6 else "")

    if broken := [text for text, slope in pairs if math.isnan(slope.derivative)]:
        yield f"There is a kink, a jump or an infinite slope, and so no derivative, for {some(broken)}."
    if rough := [text for text, s in pairs if s.exact and s.derivative and s.error > ACCURACY * abs(s.derivative)]:
        yield f"The relative error may be above {ACCURACY:g} for {some(rough)}. Only the good digits are shown."
