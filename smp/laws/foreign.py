"""A scipy.stats distribution as a law."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from smp.arrays import Floats
from smp.errors import ModelError
from smp.laws.base import Law
from smp.laws.bounded import Discrete
from smp.numerics.panels import gauss, graded, nodes_on

# A discrete distribution is listed out to where this much is left, if that takes no more values than these.
_DISCRETE_TAIL, _MOST_VALUES = 1e-30, 20_000
# A tail is integrated on panels that grow by this ratio, with this many nodes on each.
_TAIL_RATIO, _TAIL_ORDER = 1.1, 24


def is_distribution(value: object) -> bool:
    return hasattr(value, "cdf") and hasattr(value, "support") and not isinstance(value, Law)


def from_scipy(distribution: Any) -> Law:
    """Takes frozen distributions, and the random variables of scipy 1.15 and later."""
    try:
        low, high = map(float, distribution.support())
    except TypeError:
        raise ModelError(
            "this scipy.stats distribution has not been given its parameters",
            fix="Call it with them, as in scipy.stats.weibull_min(2, scale=500).",
        ) from None
    if math.isnan(low) or math.isnan(high):
        raise ModelError("this scipy.stats distribution has invalid parameters")
    if low < 0:
        raise ModelError(
            f"a waiting time cannot be negative, but this distribution starts at {low:g}",
            fix="Truncate it at 0, as scipy.stats.truncnorm does.",
        )
    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "pmf") and not (hasattr(family, "pdf") and family.pmf(family.median()) == 0):
        return _listed(distribution, family, low, high)
    return Foreign(distribution)


def _listed(distribution: Any, family: Any, low: float, high: float) -> Law:
    if hasattr(family, "xk"):
        values, masses = family.xk - family.xk[0] + low, family.pk
    else:
        values = np.arange(low, min(high, low + _MOST_VALUES) + 1)
        masses = distribution.pmf(values)
        if values[-1] < high and (masses[-1] > _DISCRETE_TAIL or masses.sum() < 1 - 1e-9):
            raise ModelError(f"this discrete distribution has more than {_MOST_VALUES:,} likely values")
    kept = masses > 0
    return Discrete(tuple(map(float, values[kept])), tuple(map(float, masses[kept] / masses.sum())))


@dataclass(frozen=True)
class Foreign(Law):
    distribution: Any

    def _method(self, frozen: str, variable: str) -> Callable[..., Any]:
        method: Callable[..., Any] = getattr(self.distribution, frozen, None) or getattr(self.distribution, variable)
        return method

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support()
        return float(low), float(high)

    @cached_property
    def mean(self) -> float:
        # scipy says NaN for some moments that diverge.
        return float(np.nan_to_num(self.distribution.mean(), nan=math.inf, posinf=math.inf))

    @property
    def is_heavy_tailed(self) -> bool:
        return math.isinf(self.support[1])

    @cached_property
    def variance(self) -> float:
        return float(np.nan_to_num(self._method("var", "variance")(), nan=math.inf, posinf=math.inf))

    def cdf(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(np.isnan(value := self.distribution.cdf(t)), t > self._median, value)

    def sf(self, t: Floats) -> Floats:
        value = self._given_sf(t)
        if self._tail is not None:
            mesh, beyond = self._tail
            late = t > mesh[0]
            cell = np.minimum(np.searchsorted(mesh, t[late]), len(mesh) - 1)
            nodes, weights = gauss(_TAIL_ORDER)
            rest = np.maximum(mesh[cell] - t[late], 0)
            value[late] = beyond[cell] + rest * (self.pdf(t[late, None] + rest[:, None] * nodes) @ weights)
        return value

    def _given_sf(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(np.isnan(value := self._method("sf", "ccdf")(t)), t < self._median, value)

    @cached_property
    def _tail(self) -> tuple[Floats, Floats] | None:
        """Some distributions give sf only as 1 - cdf. Their tail is tabulated from the density instead."""
        if math.isfinite(self.support[1]):
            return None
        mesh = self._median + graded(self._median / 100, min(self._median * 1e100, 1e300), _TAIL_RATIO)
        nodes, weights = nodes_on(mesh, _TAIL_ORDER)
        beyond = np.append(np.cumsum((self.pdf(nodes) * weights).sum(axis=1)[::-1])[::-1], 0)
        probes = np.flatnonzero((beyond < 1e-10) & (beyond > 1e-30))[:400:40]
        if np.allclose(self._given_sf(mesh[probes]), beyond[probes], rtol=1e-9, atol=0):
            return None
        return mesh[beyond < 1e-3], beyond[beyond < 1e-3]

    def pdf(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.asarray(self.distribution.pdf(t), dtype=float), posinf=0.0))

    @cached_property
    def _median(self) -> float:
        return float(self.distribution.median())

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        if hasattr(self.distribution, "rvs"):
            return np.asarray(self.distribution.rvs(size=size, random_state=random), dtype=float)
        return np.asarray(self.distribution.sample(size, rng=random), dtype=float)

    def __str__(self) -> str:
        if not hasattr(self.distribution, "kwds"):
            return f"scipy.stats.{type(self.distribution).__name__}"
        named = [f"{key}={value}" for key, value in self.distribution.kwds.items()]
        arguments = ", ".join([*map(str, self.distribution.args), *named])
        return f"scipy.stats.{self.distribution.dist.name}({arguments})"
