"""The failure rates for which an observed mean life lies between the bounds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Any

from smp import progress
from smp.errors import AccuracyError, ModelError
from smp.model.model import Model, setting_name
from smp.results.bounds import Range
from smp.solvers.plans import listed

# The search looks this many powers of ten to each side of the model's own values, one at a time.
_DECADES = 15
# Bounds this close to the observation, relatively, are taken to meet it.
_MEETS = 1e-11


def fitted_names(model: Model, asked: str | Iterable[str] | None, racing: tuple[str, ...]) -> list[str]:
    """The parameters asked for, or else the one that is plainly the failure rate."""
    if asked:
        names = [setting_name(model, name) for name in ([asked] if isinstance(asked, str) else asked)]
    else:
        names = [name for name in racing or model.parameters if len(racing) == 1 or name in ("lambda", "λ")]
    if not names:
        hint = f" The rates that race the clock use {listed(racing)}." if racing else ""
        raise ModelError("it is not plain which parameter is the failure rate", fix=f"Name it with --fit.{hint}")
    for name in names:
        if name not in model.parameters:
            raise ModelError(f"'{name}' is a clock, and only a parameter can be fitted", fix="Name its rate instead.")
        if not _any(model.parameters[name]):
            raise ModelError(f"'{name}' is 0, so there is nothing to scale", fix="Give it a first guess with --set.")
    return list(dict.fromkeys(names))


def _any(value: Any) -> bool:
    return any(map(_any, value)) if isinstance(value, tuple) else bool(value)


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_scaled(entry, factor) for entry in value)
    return value * factor if value else 0.0


def fitted(
    model: Model, names: list[str], life: float, limits: Callable[[Model], Range[float]]
) -> tuple[dict[str, Range[Any]], list[str]]:
    """The range of each parameter, all scaled by one factor, and what must be said of it."""
    from scipy.optimize import brentq

    @cache
    def margins(decade: float) -> tuple[float, float]:
        """How far the life is above the lower bound and below the upper one; it fits where neither is negative."""
        values = {name: _scaled(model.parameters[name], 10**decade) for name in names}
        try:
            with progress.listening(None):
                found = limits(model.set(values))
        except ModelError as error:
            raise ModelError(
                f"{listed(names)} cannot be fitted, because at {10**decade:g} times the given value {error.cause}",
                fix="Fit a failure rate. Rates that must stay in proportion are fitted together: --fit a --fit b.",
            ) from None
        return _balance(life, found.lower), _balance(found.upper, life)

    def crossing(side: int, left: float, right: float) -> float:
        return float(brentq(lambda decade: margins(decade)[side], left, right, xtol=1e-14))

    points = [0.0]
    for direction in (-1, 1):
        # Far enough out, some chance is too small for a double, and the search ends there.
        with suppress(AccuracyError):
            for step in range(1, _DECADES + 1):
                progress.report("Fitting the failure rate", len(points) / (2 * _DECADES + 1))
                margins(direction * step)
                points.append(direction * step)
    searched = f"from {10 ** min(points):g} to {10 ** max(points):g} times the given value"
    for left, right in pairwise(sorted(points)):
        points += [crossing(side, left, right) for side in (0, 1) if margins(left)[side] * margins(right)[side] < 0]
    points.sort()
    fits = [k for k, decade in enumerate(points) if min(margins(decade)) >= -_MEETS]
    if not fits:
        raise ModelError(
            f"no value of {listed(names)} {searched} allows a mean life of {life:g}",
            fix="Check that the life and the moments are in the model's unit of time, or fit another parameter.",
        )
    low = 0.0 if fits[0] == 0 else 10 ** points[fits[0]]
    high = math.inf if fits[-1] == len(points) - 1 else 10 ** points[fits[-1]]
    notices = []
    if len(fits) <= fits[-1] - fits[0]:
        notices.append("Not every value between the ends of the fitted range fits the observed life.")
    if not low or math.isinf(high):
        notices.append(f"The fitted range is left open where it meets the end of the search, {searched}.")
    values = {name: model.parameters[name] for name in names}
    return {name: Range(_scaled(value, low), _scaled(value, high)) for name, value in values.items()}, notices


def _balance(first: float, second: float) -> float:
    """Between -1 and 1, with the sign of first - second, even if one of them is infinite."""
    if math.isinf(first) or math.isinf(second):
        return 1.0 if first > second else -1.0
    return (first - second) / (first + second)
