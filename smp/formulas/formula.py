"""`formula`: closed forms, derived from the graph and checked against the numerical solver."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol, nan

from smp import progress
from smp.formulas import latex
from smp.formulas.budget import Budget, NoFormula, size
from smp.formulas.checking import Trial, shape
from smp.formulas.derivation import TRANSFORM, Derivation, conditions, derive, needed
from smp.formulas.expansion import Expansion
from smp.formulas.notation import Notation
from smp.formulas.page import Page, paragraphs, sections
from smp.formulas.parameters import Parameters, Point, at_point, explored, generic_point, parameters_of
from smp.formulas.sheet import Sheet
from smp.formulas.system import clocks_to_rate, system_of, translator_for
from smp.formulas.values import DOUBLE
from smp.model.loading import ModelLike, load
from smp.model.measures import FIRST_FAILURE, LONG_RUN, Key, measure_keys
from smp.model.model import Model
from smp.model.parameters import plain
from smp.model.process import Process
from smp.model.space import StateSpace
from smp.results.formulas import Formulas
from smp.results.tables import Frozen, cell_text
from smp.solvers.plans import listed

# The work allowed for the derivation itself, and for making its parts shorter: a few seconds each at most.
_WORK, _POLISH = 3_000_000, 1_500_000
# With `expand`, people are shown a measure in the parameters alone if it fits in about three lines.
_READABLE = 110
# A formula that is further off than this in doubles earns a warning.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Question:
    model: Model
    keys: list[Key]
    expand: bool

    @property
    def stops(self) -> bool:
        """Whether what follows the first failure can be left out."""
        return all(key[0] in FIRST_FAILURE or key == TRANSFORM for key in self.keys)

    def graph(self, model: Model) -> tuple[StateSpace, Process]:
        space = explored(model, self.stops)
        return space, space.process.stopped_at(space.process.down) if self.stops else space.process


def formula(
    model: ModelLike, /, *, expand: bool = False, transform: bool = False, measures: str | Iterable[str] | None = None
) -> Formulas:
    """The p_ij, the ψ_i and every measure of `solve`, as sympy expressions.

    They are written in the parameters and in each clock's unspecified transform and moments. `expand` puts
    the declared laws in, and makes every formula stand alone. `transform` adds R*(s), the Laplace transform
    of the reliability. `measures` limits the work to those named.
    """
    model = load(model)
    question = _Question(model, measure_keys(model._declaration, measures) + [TRANSFORM] * transform, expand)
    progress.report("Deriving formulas")
    with progress.listening(None):
        question.graph(model)
        try:
            return _formulas(question, *_derived(question, set()))
        except NoFormula as refusal:
            # A rate of 0 may be what keeps the model within reach.
            today = parameters_of(model, (), Budget(_WORK)).today
            if not (zeros := {symbol for symbol, value in today.items() if value == 0}):
                raise
            try:
                return _formulas(question, *_derived(question, zeros))
            except NoFormula:
                raise refusal from None


def _derived(question: _Question, held: set[Symbol]) -> tuple[Parameters, Derivation]:
    model, budget = question.model, Budget(_WORK)
    while True:
        parameters = parameters_of(model, held, budget)
        point = generic_point(model, parameters, question.stops, budget)
        # A value stuck at the edge of its range may hide transitions, so no formula can speak for it.
        if not (stuck := {x for x, value in point.items() if value == parameters.today[x] and value in (0, 1)}):
            break
        held = held | stuck
    space, process = question.graph(at_point(model, parameters, point))
    translator = translator_for(space, parameters.meanings, budget)
    system = system_of(space, process, clocks_to_rate(space, process), translator)
    sheet = Sheet(point, {*parameters.meanings, *(x.name for x in point)}, question.expand, budget, Budget(_POLISH))
    return parameters, derive(system, sheet, translator, question.keys)


def _named(derivation: Derivation) -> dict[Key, Expr]:
    """Every formula, in the sheet's names."""
    kernel, definitions, names = derivation.kernel, derivation.sheet.definitions, derivation.kernel.names
    formulas: dict[Key, Expr] = {}
    for i, row in kernel.listed_p.items():
        formulas |= {("p", names[i], names[j]): definitions[symbol].expression for j, symbol in row.items()}
        formulas["sojourn", names[i]] = definitions[kernel.listed_sojourn[i]].expression
    return formulas | derivation.measures


def _alone(question: _Question, named: dict[Key, Expr], expansion: Expansion, notices: list[str]) -> dict[Key, Expr]:
    # The spread comes last: it is by far the longest, and would use up the effort that shortens the others.
    written = {key: expansion(named[key]) for key in sorted(named, key=lambda key: key == ("mtsf_sd",))}
    if (sd := written.get(("mtsf_sd",))) is not None and (mean := written.get(("mtsf",))) and sd**2 == mean**2:
        written["mtsf_sd",] = mean
    missing = [key for key in named if written[key] is None]
    if missing == [("mtsf_sd",)] and len(question.keys) > 1:
        notices.append("mtsf_sd is left out: in the parameters alone it is too long. Without --expand it is given.")
    elif missing:
        raise NoFormula(
            f"the model is too large to expand: in the parameters alone, {'.'.join(missing[0])} would fill many pages",
            fix="Leave out --expand to get it in named steps, or make the model smaller with --set.",
        )
    return {key: written[key] for key in named if key not in missing}


def _checked(
    question: _Question,
    derivation: Derivation,
    today: Point,
    versions: list[dict[Key, Expr]],
    needs: list[Any],
    generic_shape: object,
) -> tuple[dict[Key, float], list[str]]:
    """The measures that hold at the model's own values, with those values; and what there is to say of the rest."""
    space, process = question.graph(question.model)
    is_same_graph = shape(process) == generic_shape
    trial = Trial.of(derivation, today, question.model, space, process if is_same_graph else None)
    misses, unmet, notices = trial.misses(versions), trial.unmet(needs), []
    if misses and is_same_graph and not unmet and not all(map(math.isnan, misses.values())):
        raise trial.refusal(misses)
    if misses or unmet:
        notation = Notation(raised="^")
        reason = (
            f"they need {', '.join(map(notation, unmet))}"
            if unmet
            else "a rate, a probability or a time is 0 or infinite there"
        )
        words = [".".join(key) for key in misses if key in derivation.measures]
        which = f"The formulas for {listed(words[:4])}{' and others' * (len(words) > 4)}" if words else "Some formulas"
        notices.append(f"{which} do not hold at the model's own values: {reason}. They were checked at other values.")
        for each in [each for each in unmet if each.rel_op == "!=" and each.rhs in today][:1]:
            if (
                each.rhs.name in question.model.parameters
                and not each.lhs.has(each.rhs)
                and each.lhs.free_symbols <= today.keys()
            ):
                notices[-1] += f' For the equal case, add --set "{each.rhs}={notation(each.lhs)}".'
    numbers = {key: trial.expected[key].value for key in derivation.measures if key not in (*misses, TRANSFORM)}
    if question.expand:
        rounded = trial.values(DOUBLE)
        lost = [
            key
            for key in numbers
            if key in versions[-1] and not trial.expected[key].is_met_by(rounded(versions[-1][key]), _ROUNDING)
        ]
        if lost:
            notices.append(
                f"At the model's own values, terms cancel in {listed(['.'.join(key) for key in lost[:4]])}"
                f"{' and others' * (len(lost) > 4)}: evaluate them with more digits than a double has."
            )
    return numbers, notices


def _remarks(question: _Question, parameters: Parameters, derivation: Derivation) -> tuple[str, ...]:
    sheet, remarks = derivation.sheet, []
    if parameters.fixed:
        values = ", ".join(f"{name} = {_short(cell_text(value))}" for name, value in parameters.fixed.items())
        remarks.append(f"These shape the model, and stay numbers: {values}.")
    if rates := sorted(derivation.system.as_rates):
        remarks.append(f"Exponential clocks that run beside another count as plain rates: {listed(rates)}.")
    if not question.expand and (forced := sorted({clock.name for clock in sheet.put_in})):
        remarks.append(f"The declared law of {listed(forced)} is put in where a loop of moves leaves no general form.")
    if question.stops:
        remarks.append("The process is followed only to its first failure.")
    remarks.append("The formulas hold where every rate is above 0, and were checked against the numerical solver.")
    return tuple(remarks)


def _short(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:56]}...]"


def _formulas(question: _Question, parameters: Parameters, derivation: Derivation) -> Formulas:
    model, sheet, notices = question.model, derivation.sheet, list(derivation.notices)
    named, needs = _named(derivation), list(conditions(derivation, parameters.today))
    given, given_needs, shown = named, needs, derivation.measures
    if question.expand:
        given = _alone(question, named, expansion := Expansion(sheet), notices)
        given_needs = [each.func(*map(expansion, each.args), evaluate=False) for each in needs]
        shown = {k: given[k] if k in given and size(given[k]) <= _READABLE else each for k, each in shown.items()}

    generic = at_point(model, parameters, sheet.point)
    space, process = question.graph(generic)
    trial = Trial.of(derivation, sheet.point, generic, space, process)
    if misses := trial.misses([named, given]):
        raise trial.refusal(misses)
    numbers, doubts = _checked(question, derivation, parameters.today, [named, given], needs, shape(process))

    names = tuple(symbol.name for symbol in parameters.today)
    python = Notation(names)
    lines, open_names = sections(derivation, shown, needs, numbers, python)
    if question.expand and open_names:
        clocks = listed(list(dict.fromkeys(about["clock"] for about in open_names.values())))
        notices.append(f"The law of {clocks} has no elementary transform, which therefore stays unspecified.")
    page = Page(
        f"{model.name}: formulas", _remarks(question, parameters, derivation), tuple(needs), lines, names, open_names
    )
    used = [] if question.expand else needed(sheet, [*derivation.kernel.listed(), *given.values(), *needs])
    definitions = {symbol.name: sheet.definitions[symbol].expression for symbol in used}

    def section(*kind: str) -> Frozen[Any]:
        return Frozen({key[-1]: each for key, each in given.items() if key[:-1] == kind})

    single: dict[str, Any] = {name: given.get((name,)) for name in (*FIRST_FAILURE, *LONG_RUN, *TRANSFORM)}
    return Formulas(
        name=model.name,
        time_unit=model.time_unit,
        parameters=Frozen({x.name: plain(float(value)) for x, value in parameters.today.items()}),
        fixed=Frozen(parameters.fixed),
        unspecified=Frozen({name: Frozen(about) for name, about in open_names.items()}),
        conditions=tuple(given_needs),
        definitions=Frozen(definitions),
        p=Frozen({state: section("p", state) for state in section("sojourn")}),
        sojourn=section("sojourn"),
        **single,
        **{kind: section(kind) for kind in ("groups", "events", "rewards", "probabilities")},
        notices=(*notices, *doubts),
        _python={x: None if x is nan else python(x) for x in (*given.values(), *definitions.values(), *given_needs)},
        _paragraphs=paragraphs(page),
        _latex=latex.document(page),
    )
