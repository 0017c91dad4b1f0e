"""What every waiting-time law offers. A law gives the formulas it has; the rest falls back here."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from smp.arrays import Floats

# Probabilities whose quantiles mark out where a law's mass lies, from each end.
_LOWER_MARKS = np.array([1e-12, 1e-6, 1e-3, 0.05, 0.5])
_UPPER_MARKS = np.array([0.05, 1e-3, 1e-6, 1e-11, 1e-17, 1e-25, 1e-40, 1e-80, 1e-160, 1e-300])
# Bisection between these, on a logarithmic scale, ends within a relative 1e-14.
_SHORTEST, _LONGEST, _HALVINGS = 1e-300, 1e300, 57


class Law(ABC):
    """The law of a time on [0, ∞). Laws are immutable, and equal when their arguments are."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def cdf(self, t: Floats) -> Floats:
        """P(X <= t) for t >= 0, relatively accurate where it is small."""

    @abstractmethod
    def sf(self, t: Floats) -> Floats:
        """P(X > t) for t >= 0, relatively accurate where it is small."""

    @abstractmethod
    def pdf(self, t: Floats) -> Floats:
        """The density of the continuous part, for t > 0."""

    @abstractmethod
    def sample(self, random: np.random.Generator, size: int) -> Floats: ...

    @abstractmethod
    def __str__(self) -> str:
        """The law as a model file spells it."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The values that have a probability of their own, in order, and those probabilities."""
        return np.empty(0), np.empty(0)

    @property
    def has_atom_at_0(self) -> bool:
        return bool((self.atoms[0][:1] == 0).any())

    @property
    def kinks(self) -> Floats:
        """The positive times at which the law is not smooth."""
        points = np.array([*self.support, *self.atoms[0]])
        return np.unique(points[(points > 0) & np.isfinite(points)])

    @property
    def is_heavy_tailed(self) -> bool:
        """Whether the mean of e^(aX) is infinite for every a > 0, or may be."""
        return False

    @property
    def phase_count(self) -> int:
        """How many exponential phases represent the law exactly; 0 if none do."""
        return 0

    def phases(self) -> tuple[Floats, Floats, Floats]:
        """The chance of starting in each phase, the rates between phases, and the rates of ending."""
        raise NotImplementedError

    def continuous_mass(self, mesh: Floats) -> tuple[Floats, Floats]:
        """The continuous part's mass on each panel, and the size of the terms it is a difference of."""
        below, above = self.cdf(mesh), self.sf(mesh)
        early = below[1:] < above[:-1]
        return np.where(early, np.diff(below), -np.diff(above)), np.where(early, below[1:], above[:-1])

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        """The least t with cdf(t) >= p, or with `upper` the least t with sf(t) <= p."""
        low, high = np.full(p.shape, _SHORTEST), np.full(p.shape, _LONGEST)
        with np.errstate(all="ignore"):
            for _ in range(_HALVINGS):
                middle = np.sqrt(low) * np.sqrt(high)
                short = self.sf(middle) > p if upper else self.cdf(middle) < p
                low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    @cached_property
    def landmarks(self) -> Floats:
        """Increasing times that bracket the mass, out to where the tail underflows."""
        with np.errstate(all="ignore"):
            points = [self.quantile(_LOWER_MARKS), self.quantile(_UPPER_MARKS, upper=True), self.kinks]
        return np.unique(np.clip(np.concatenate(points), _SHORTEST, min(self.support[1], _LONGEST)))

    @cached_property
    def typical(self) -> float:
        """A finite time of the law's own order."""
        return self.mean if math.isfinite(self.mean) else float(self.quantile(np.array([0.5]))[0])


def spelled(name: str, **arguments: object) -> str:
    """name(key=value, ...), with each number as short as it can be without changing."""
    return f"{name}({', '.join(f'{key}={_spelled(value)}' for key, value in arguments.items())})"


def _spelled(value: object) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spelled, value))}]"
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)
