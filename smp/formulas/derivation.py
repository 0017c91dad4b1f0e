"""Every formula that was asked for, and the conditions under which they hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S, Symbol

from smp.formulas.algebra import collected, has_both_signs
from smp.formulas.first_failure import FirstFailure
from smp.formulas.kernel import Kernel
from smp.formulas.long_run import LongRun
from smp.formulas.parameters import Point
from smp.formulas.sheet import InfiniteVariance, Sheet
from smp.formulas.system import System, in_state
from smp.formulas.transforms import Z
from smp.formulas.translation import Translator, exact, value_at
from smp.model.expressions import Node
from smp.model.measures import FIRST_FAILURE, Key

TRANSFORM: Key = ("reliability_transform",)


@dataclass(frozen=True)
class Derivation:
    system: System
    sheet: Sheet
    kernel: Kernel
    # In the sheet's names. One that is undefined is NaN.
    measures: dict[Key, Expr]
    sections: dict[Key, str]
    s: Symbol | None
    notices: tuple[str, ...]


def derive(system: System, sheet: Sheet, translator: Translator, keys: list[Key]) -> Derivation:
    s = Symbol(sheet.free("s")) if TRANSFORM in keys else None
    kernel, notices = Kernel(system, sheet), list[str]()
    failure, steady = cache(lambda: FirstFailure(kernel)), cache(lambda: _Steady(kernel, translator))
    measures, sections = {}, {}
    for key in sorted(keys, key=lambda key: (key == TRANSFORM, key == ("mtsf_sd",), key[0] not in FIRST_FAILURE)):
        if key == TRANSFORM:
            sheet.section = "Transform of the reliability"
            measures[key] = failure().transform(s)
        elif key == ("mtsf_sd",):
            sheet.section = "Spread of the time to failure"
            try:
                variance = kernel.short("V", failure().variance(), "variance of the time to failure")
            except InfiniteVariance as error:
                notices.append(f"The law of '{error}' has an infinite variance, and so has the time to failure.")
                variance = S.Infinity
            measures[key] = sympy.sqrt(variance)
        elif key[0] in FIRST_FAILURE:
            sheet.section = "Time to failure"
            measures[key] = failure().mean() if key == ("mtsf",) else failure().probability()
        else:
            sheet.section = "Long run"
            measures[key] = steady().measure(key)
        sections[key] = sheet.section
    return Derivation(system, sheet, kernel, measures, sections, s, tuple(notices))


class _Steady:
    """The long-run measures by their keys. Each is a list of numerators, one for each closed set."""

    def __init__(self, kernel: Kernel, translator: Translator) -> None:
        self.kernel, self.translator, self.run = kernel, translator, LongRun(kernel)
        self.system, self.space = kernel.system, kernel.system.space

    def measure(self, key: Key) -> Expr:
        kind, run = key[0], self.run
        if kind in ("mean_up_time", "mean_down_time"):
            share, frequency = run.rate(self.side(kind == "mean_down_time")), run.rate(self.failures)
            return share / frequency if frequency != 0 else S.Infinity if share != 0 else S.NaN
        if kind == "rewards":
            return run.rate(self.reward(key[1]))
        if kind == "events":
            return run.rate(self.event(key[1]))
        if kind == "failure_frequency":
            return run.rate(self.failures)
        if kind == "groups":
            return run.rate(self.time(self.space.groups[key[1]], key[1]))
        if kind == "probabilities":
            return run.rate(self.time([name == key[1] for name in self.space.names], key[1]))
        return run.rate(self.side(kind == "unavailability"))

    def time(self, weights: Any, name: str) -> list[Expr]:
        return self.run.time({state: exact(float(weights[state])) for state in self.system.arcs}, f"time({name})")

    def side(self, down: bool) -> list[Expr]:
        return self.time(self.space.declared.down == down, "down" if down else "up")

    @cached_property
    def failures(self) -> list[Expr]:
        is_down = self.system.is_down
        return self.run.count(lambda arc: is_down(arc.target) and not is_down(arc.source), "number of failures")

    def event(self, name: str) -> list[Expr]:
        return self.run.count(lambda arc: name in arc.events, f"count({name})")

    def term(self, node: Node, translator: Translator) -> list[Expr]:
        kind, text = node.value
        if kind == "count":
            return self.event(text)
        if self.space.is_graph or text in ("up", "down", *self.space.groups):
            return self.time(self.space.term(node, self.space.scope), text)
        weights = {state: in_state(self.space, state, translator)(node.children[0]) for state in self.system.arcs}
        return self.run.time(weights, f"time({text})")

    def reward(self, name: str) -> list[Expr]:
        """A reward is linear in its terms, so it has their denominator."""
        node = self.space.declaration.rewards[name]

        def numerator(k: int) -> Expr:
            translator = replace(self.translator, term=lambda term, inner: self.term(term, inner)[k])
            return self.kernel.short("N_", translator(node))

        return [numerator(k) for k in range(len(self.run.sets))]


def needed(sheet: Sheet, formulas: Iterable[Expr]) -> list[Symbol]:
    """The names that these formulas rest on, each after those that it uses."""
    used = set().union(*(formula.free_symbols for formula in formulas))
    for symbol in reversed(sheet.definitions):
        if symbol in used:
            used |= sheet.definitions[symbol].expression.free_symbols
    return [symbol for symbol in sheet.definitions if symbol in used]


def _sides(difference: Expr) -> tuple[Expr, Expr]:
    below = Add(*(-term for term in Add.make_args(difference) if term.as_coeff_Mul()[0] < 0))
    return difference + below, below


def conditions(derivation: Derivation, today: Point) -> Iterator[Any]:
    """What the formulas assume, beyond that every rate and probability in them is above 0."""
    sheet = derivation.sheet
    divisors = [factor.as_base_exp() for gap in sheet.divisors for factor in Mul.make_args(gap)]
    for transform in (clock.form.transform for clock in sheet.put_in if clock.form.transform is not None):
        powers = sorted(transform.atoms(sympy.Pow), key=sympy.default_sort_key)
        divisors += [(each.base, S.One) for each in powers if each.exp.is_negative and not each.base.has(Z)]
    seen = set()
    for base, power in divisors:
        doubtful = has_both_signs(base) or value_at(base, today).is_zero
        if base.free_symbols and not power.is_negative and doubtful:
            sides = sorted(_sides(base.primitive()[1]), key=lambda x: (x.is_number, sympy.default_sort_key(x)))
            if frozenset(sides) not in seen:
                seen.add(frozenset(sides))
                yield sympy.Ne(*sides, evaluate=False)
    yield from (sympy.Gt(*_sides(each), evaluate=False) for each in sheet.positive if each.free_symbols)
    totals = [*derivation.system.totals, *(total for clock in sheet.put_in for total in clock.form.totals)]
    for total in dict.fromkeys(collected(total, sheet.budget) for total in totals):
        if total.free_symbols:
            yield sympy.Eq(total, 1, evaluate=False)
