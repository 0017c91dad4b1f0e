"""Which parameters become symbols, and values for them at which nothing vanishes or coincides by accident."""

from __future__ import annotations

import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from sympy import Expr, Rational, Symbol

from smp.errors import ModelError, StateLimitError
from smp.formulas.budget import STEP, Budget, too_large
from smp.formulas.translation import Translator, deciding, exact, lifted, value_at
from smp.model.declaration import Declaration, RuleForm
from smp.model.expressions import Node
from smp.model.model import Model, space_of
from smp.model.parameters import in_order, plain
from smp.model.scope import Scope
from smp.model.space import StateSpace
from smp.solvers.batch.dependence import dynamics, shaping

# The formulas of a larger model fill a book.
MOST_STATES = 200
# A longer list is data, such as the observations of an empirical law, and stays numbers.
_LONGEST_LIST = 50
_MOST_SYMBOLS = 200
# These would hide a function in the written formulas.
_FUNCTIONS = ("exp", "log", "sqrt", "factorial")

Point = dict[Symbol, Expr]


@dataclass(frozen=True)
class Parameters:
    # What each parameter's name stands for: a symbol, an expression of symbols, a number, or a tuple of these.
    meanings: dict[str, Any]
    # The symbols, with their values as the model gives them.
    today: Point
    # What stays a number, by name.
    fixed: dict[str, Any]


def explored(model: Model, stop_at_down: bool) -> StateSpace:
    """The states of a model that is small enough; a larger one is given up at the limit."""
    refusal = too_large(f"it has more than {MOST_STATES} states")
    try:
        space = space_of(replace(model, _max_states=min(model._max_states, MOST_STATES)), stop_at_down)
    except StateLimitError as error:
        raise refusal if model._max_states >= MOST_STATES else error from None
    if space.size > MOST_STATES:
        raise refusal
    return space


def _structural(declaration: Declaration) -> set[str]:
    """The names that shape the graph, or choose between expressions."""
    form, names = declaration.form, set[str]()
    others = [*declaration.parameters.values(), *declaration.rewards.values(), *dynamics(declaration)]
    if isinstance(form, RuleForm):
        names.update(name for node in shaping(form) if node for name in deciding(node, True))
    else:
        others += form.initial.values()
    names.update(name for node in others if node for name in deciding(node))
    for name in reversed(in_order(declaration.parameters, "parameter")):
        if name in names:
            names.update(deciding(declaration.parameters[name], True))
    return names


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for entry in value:
            yield from _leaves(entry)
    else:
        yield value


def parameters_of(model: Model, held: Collection[Symbol], budget: Budget) -> Parameters:
    """A parameter defined by other symbols is replaced by its definition. Those in `held` stay numbers."""
    definitions, values = model._declaration.parameters, model._values
    structural, taken = _structural(model._declaration), {*definitions, *_FUNCTIONS}
    meanings: dict[str, Any] = {}
    today: Point = {}
    fixed: dict[str, Any] = {}

    def named(name: str, meaning: Any, value: Any, is_entry: bool = False) -> Any:
        if isinstance(meaning, tuple):
            return tuple(named(f"{name}_{k + 1}", entry, value[k], True) for k, entry in enumerate(meaning))
        if meaning.free_symbols:
            return meaning
        while name in (taken if is_entry else _FUNCTIONS):
            name += "_"
        taken.add(name)
        if Symbol(name) in held:
            fixed[name] = plain(value)
            return meaning
        today[Symbol(name)] = exact(value)
        return Symbol(name)

    for name in in_order(definitions, "parameter"):
        is_data = sum(1 for _ in _leaves(values[name])) > _LONGEST_LIST
        uses_symbols = any(
            leaf.free_symbols for used in definitions[name].names() for leaf in _leaves(meanings[used.value])
        )
        if name in structural or (is_data and not uses_symbols):
            meanings[name], fixed[name] = lifted(values[name]), plain(values[name])
        else:
            meanings[name] = named(name, Translator(meanings, Scope(values), budget)(definitions[name]), values[name])
        if len(today) > _MOST_SYMBOLS:
            raise too_large(f"it has more than {_MOST_SYMBOLS} parameters")
    order = [x for name in definitions for leaf in _leaves(meanings[name]) if (x := leaf) in today]
    return Parameters(meanings, {symbol: today[symbol] for symbol in order}, fixed)


def at_point(model: Model, parameters: Parameters, point: Point) -> Model:
    """The model with these values for the symbols."""

    def node(meaning: Any, like: Node) -> Node:
        if isinstance(meaning, tuple):
            return Node("list", None, tuple(node(entry, like) for entry in meaning), like.place)
        value = value_at(meaning, point)
        if not value.is_real:
            raise ModelError("a parameter is undefined at these values", like.place)
        return Node("constant", Fraction(value.p, value.q) if value.is_Rational else float(value), (), like.place)

    definitions = {
        name: like if name in parameters.fixed and not like.children else node(parameters.meanings[name], like)
        for name, like in model._declaration.parameters.items()
    }
    return replace(model, _declaration=replace(model._declaration, parameters=definitions))


def generic_point(model: Model, parameters: Parameters, stop_at_down: bool, budget: Budget) -> Point:
    """Every value moved a little, by a share of its own, as far as the model stays valid.

    A rate that is 0, or two that are equal, at this point are so by construction.
    """
    generator, point = random.Random(0), dict(parameters.today)
    shares = dict(
        zip(point, (Rational(k, 100_003) for k in generator.sample(range(2000, 9000), len(point))), strict=True)
    )
    small = min([1, *(abs(value) for value in point.values() if value)])

    def accepts(changes: Point) -> bool:
        budget.spend(100 * STEP, "it has too many parameters that depend on one another")
        try:
            explored(at_point(model, parameters, point | changes), stop_at_down)
        except ModelError:
            return False
        point.update(changes)
        return True

    def move(symbols: list[Symbol]) -> None:
        steps = {symbol: shares[symbol] * (abs(point[symbol]) or small) for symbol in symbols}
        if accepts({symbol: point[symbol] + step for symbol, step in steps.items()}):
            return
        if len(symbols) > 1:
            move(symbols[: len(symbols) // 2])
            move(symbols[len(symbols) // 2 :])
        else:
            # A probability of 1 can only fall, and the shape of an Erlang law moves in whole steps.
            (symbol,) = symbols
            any(accepts({symbol: point[symbol] + step}) for step in (-steps[symbol], 1, steps[symbol] / 1000))

    if point:
        move(list(point))
    return point
