"""`bounds`: the least and the greatest MTSF over all laws of one clock that have given moments."""

from __future__ import annotations

import decimal
import math
import numbers
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import cast

from smp.errors import ModelError, suggest
from smp.laws import deterministic, discrete, exponential
from smp.model.loading import ModelLike, load
from smp.model.model import Model, setting_name
from smp.numerics.wide import CONTEXT
from smp.results.bounds import Bounds, ExtremeLaw, Mission, Range
from smp.results.tables import Frozen
from smp.solvers.solve import solution
from smp.studies.dependence import Dependence, dependence
from smp.studies.moments import Race, Rule, extreme_rules, partial_sums
from smp.studies.observed import fitted, fitted_names

# Past this share of the MTSF, 1 - t/T is more than 0.005 below even e^(-t/T).
_SHORT_MISSION = 0.1
_INSTANT = Rule((Decimal(0),), (Decimal(1),), True)


def bounds(
    model: ModelLike,
    /,
    *,
    clock: str | None = None,
    moments: Iterable[float] | None = None,
    mean: float | None = None,
    sd: float | None = None,
    at: float | Iterable[float] | None = None,
    observed: float | None = None,
    fit: str | Iterable[str] | None = None,
) -> Bounds:
    """Sharp bounds on the MTSF when a clock's law is known only by its moments.

    Give the raw `moments` m1, m2, ..., or a `mean` and perhaps an `sd`, or nothing. The model's own law for
    the clock is ignored, and `clock` may be left out if there is only one. `at` adds the reliability at those
    times. An `observed` mean life adds the range of the failure rate that allows it; `fit` names that
    parameter, or several to be scaled together, where it is not plain which it is.

    The MTSF must depend on the clock through one value of its transform. Other models are refused.
    """
    model = load(model)
    clock = _clock(model, clock)
    known = _moments(moments, mean, sd)
    times = [float(_amount("a time", t)) for t in _several("at", at)]
    if fit and observed is None:
        raise ModelError("there is nothing to fit the parameter to", fix="Give the mean life with --observed.")
    if observed is not None and not _amount("the observed mean life", observed):
        raise ModelError("the observed mean life must be above 0")
    shortest, longest, used = extreme_rules(known)
    found = dependence(model, clock)
    low, high = shortest.race(found.rate or 1), longest.race(found.rate or 1)
    mtsf, laws = _sharp(model, clock, found, shortest, longest)
    first, last = partial_sums(known, found.rate)
    sums = [float(found.at(race)) for race in (first, last, *found.turns(first, last))]
    missions = tuple(_mission(t, found, low, high, mtsf) for t in times)
    notices = list(_notices(clock, found, mtsf, missions))
    if used < len(known):
        notices.append(f"Within rounding, the moments up to m{used} leave one law; the later ones were not used.")
    ranges: Mapping[str, Range[object]] = {}
    if observed is not None:
        ranges, remarks = fitted(
            model,
            fitted_names(model, fit, found.parameters),
            float(observed),
            lambda each: _sharp(each, clock, dependence(each, clock), shortest, longest)[0],
        )
        notices += remarks
    return Bounds(
        name=model.name,
        time_unit=model.time_unit,
        clock=clock,
        moments=tuple(map(float, known)),
        error=found.error,
        rate=found.rate,
        a=Range(float(low.a), float(high.a)) if found.rate else Range(0.0, 0.0),
        mtsf=mtsf,
        laws=laws,
        partial_sums=Range(min(*sums, mtsf.lower), max(*sums, mtsf.upper)),
        reliability=missions,
        observed=None if observed is None else float(observed),
        fitted=Frozen(ranges),
        notices=tuple(notices),
    )


def _clock(model: Model, name: str | None) -> str:
    clocks = list(model._declaration.clocks)
    if not clocks:
        fix = "Declare the time under 'clocks', and use it in place of a rate or an 'after'."
        raise ModelError("the model has no clock whose law could be unknown", fix=fix)
    if name is None:
        if len(clocks) > 1:
            raise ModelError("the model has several clocks", fix=f"Name one with --clock: {', '.join(clocks)}.")
        return clocks[0]
    with suppress(ModelError):
        if (found := setting_name(model, name)) in clocks:
            return found
    raise ModelError(f"the model has no clock '{name}'", fix=suggest(str(name), clocks, "clocks"))


def _several(what: str, given: object) -> list[object]:
    if isinstance(given, str | Mapping):
        raise ModelError(f"'{what}' must be a list of numbers", fix="Write it as [2, 6].")
    return [] if given is None else list(given) if isinstance(given, Iterable) else [given]


def _exact(what: str, value: object) -> Fraction:
    """A double stands for its shortest decimal, so that 0.01 is exactly the square of 0.1."""
    if not isinstance(value, numbers.Real) or not -sys.float_info.max <= cast(float, value) <= sys.float_info.max:
        raise ModelError(f"{what} must be a finite number, not {value!r}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(repr(float(value)))


def _amount(what: str, value: object) -> Fraction:
    if (exact := _exact(what, value)) < 0:
        raise ModelError(f"{what} is negative ({float(exact):g})")
    return exact


def _moments(moments: Iterable[float] | None, mean: float | None, sd: float | None) -> list[Fraction]:
    if moments is not None and (mean is not None or sd is not None):
        raise ModelError("the moments are given in two ways", fix="Give either --moments, or --mean and --sd.")
    if mean is None:
        if sd is not None:
            raise ModelError("a standard deviation needs a mean", fix="Add --mean.")
        return [_exact(f"m{n}", moment) for n, moment in enumerate(_several("moments", moments), 1)]
    first = _exact("the mean", mean)
    if sd is None:
        return [first]
    if (second := first**2 + _amount("the standard deviation", sd) ** 2) > sys.float_info.max:
        raise ModelError("mean^2 + sd^2 is beyond the range of a double", fix="Use a longer unit of time.")
    return [first, second]


def _sharp(
    model: Model, clock: str, found: Dependence, shortest: Rule, longest: Rule
) -> tuple[Range[float], Range[ExtremeLaw]]:
    """Mixtures of the two extreme laws give every `a` between theirs, so a bound lies at one of them or at a turn."""
    low, high = shortest.race(found.rate or 1), longest.race(found.rate or 1)
    candidates = [(found.at(low), shortest), (found.at(high), longest)]
    candidates += [(found.at(race), _between(shortest, longest, race, found.rate)) for race in found.turns(low, high)]
    if shortest == _INSTANT and found.rate:
        # With a = 0 some transitions vanish, and the MTSF need not be its own limit. A loop of no length is no law.
        with suppress(ModelError):
            instant = Decimal(solution(model.set({clock: deterministic(0)}), [("mtsf",)]).mtsf)
            if not math.isclose(instant, candidates[0][0], rel_tol=1e-9):
                limit = (candidates[0][0], Rule(shortest.values, shortest.probabilities, False))
                candidates = [(instant, shortest), *([] if longest == _INSTANT else [limit, *candidates[1:]])]
    least = min(candidates, key=lambda pair: (pair[0], not pair[1].complete))
    greatest = max(candidates, key=lambda pair: (pair[0], pair[1].complete))
    lower = min(float(least[0]), sys.float_info.max) if least[0].is_finite() else math.inf
    return Range(lower, float(greatest[0])), Range(_law(least[1]), _law(greatest[1]))


def _between(shortest: Rule, longest: Rule, race: Race, rate: float) -> Rule:
    """A law with this value of `a`."""
    with decimal.localcontext(CONTEXT):
        if longest.values[0].is_infinite():
            return Rule((Decimal(math.log1p(race.a / race.transform) / rate),), (Decimal(1),), True)
        low, high = shortest.race(rate).a, longest.race(rate).a
        share = min(max((race.a - low) / (high - low), Decimal(0)), Decimal(1)) if high > low else Decimal(0)
        shares = [p * (1 - share) for p in shortest.probabilities] + [p * share for p in longest.probabilities]
    return Rule(shortest.values + longest.values, tuple(shares), False)


def _law(rule: Rule) -> ExtremeLaw:
    values, shares = zip(
        *sorted(zip(map(float, rule.values), map(float, rule.probabilities), strict=True)), strict=True
    )
    law = exponential(rate=0) if math.isinf(values[-1]) else discrete(values, shares)
    return ExtremeLaw(str(law), values, shares, rule.complete)


def _mission(t: float, found: Dependence, low: Race, high: Race, mtsf: Range[float]) -> Mission:
    """The life is no shorter than its part in the idle state: a geometric sum of exponential times, so exponential."""
    guaranteed = math.exp(-t / float(found.idle.extremes(low, high)[0])) if found.idle else None
    lower, upper = (max(1 - t / life, 0.0) if life else 0.0 for life in (mtsf.lower, mtsf.upper))
    return Mission(t, guaranteed, Range(lower, upper))


def _notices(clock: str, found: Dependence, mtsf: Range[float], missions: tuple[Mission, ...]) -> Iterator[str]:
    if not found.rate:
        yield f"The clock '{clock}' never runs before the first failure, so the MTSF does not depend on its law."
    if math.isinf(mtsf.lower):
        yield "The MTSF is infinite for every law with these moments."
    if missions:
        yield "1 - t/MTSF is an approximation, for missions much longer than a repair and much shorter than the MTSF."
    if late := [mission.t for mission in missions if mission.t > _SHORT_MISSION * mtsf.lower]:
        yield f"It is poor from t = {min(late):g} on, which is over a tenth of the least MTSF."
    if missions and found.idle is None:
        yield "A true bound on the reliability needs a model that starts in its only up state without a running clock."
