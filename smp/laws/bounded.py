"""Laws with an upper end: fixed, discrete, uniform and triangular times."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smp.arrays import Floats
from smp.laws.base import Law, spelled


@dataclass(frozen=True)
class Discrete(Law):
    """Distinct increasing values, each with a positive probability."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array(self.values), np.array(self.probabilities)

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @cached_property
    def landmarks(self) -> Floats:
        return self.kinks

    @property
    def mean(self) -> float:
        return math.fsum(self.atoms[0] * self.atoms[1])

    @property
    def variance(self) -> float:
        return math.fsum((self.atoms[0] - self.mean) ** 2 * self.atoms[1])

    def cdf(self, t: Floats) -> Floats:
        return np.append(0, np.cumsum(self.atoms[1]))[np.searchsorted(self.atoms[0], t, side="right")]

    def sf(self, t: Floats) -> Floats:
        tails = np.append(np.cumsum(self.atoms[1][::-1])[::-1], 0)
        return tails[np.searchsorted(self.atoms[0], t, side="right")]

    def pdf(self, t: Floats) -> Floats:
        return np.zeros(np.shape(t))

    def continuous_mass(self, mesh: Floats) -> tuple[Floats, Floats]:
        return np.zeros(len(mesh) - 1), np.zeros(len(mesh) - 1)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.choice(self.atoms[0], size, p=self.atoms[1])

    def __str__(self) -> str:
        if len(self.values) == 1:
            return spelled("deterministic", value=self.values[0])
        return spelled("discrete", values=self.values, probabilities=self.probabilities)


@dataclass(frozen=True)
class Uniform(Law):
    low: float
    high: float

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @cached_property
    def landmarks(self) -> Floats:
        return self.kinks

    @property
    def mean(self) -> float:
        return (self.low + self.high) / 2

    @property
    def variance(self) -> float:
        return (self.high - self.low) * (self.high - self.low) / 12

    def cdf(self, t: Floats) -> Floats:
        return (np.clip(t, self.low, self.high) - self.low) / (self.high - self.low)

    def sf(self, t: Floats) -> Floats:
        return (self.high - np.clip(t, self.low, self.high)) / (self.high - self.low)

    def pdf(self, t: Floats) -> Floats:
        return ((t >= self.low) & (t < self.high)) / (self.high - self.low)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.uniform(self.low, self.high, size)

    def __str__(self) -> str:
        return spelled("uniform", low=self.low, high=self.high)


@dataclass(frozen=True)
class Triangular(Law):
    low: float
    mode: float
    high: float

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def kinks(self) -> Floats:
        return np.unique([x for x in (self.low, self.mode, self.high) if x > 0])

    @cached_property
    def landmarks(self) -> Floats:
        return self.kinks

    @property
    def mean(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def variance(self) -> float:
        rise, fall = self.mode - self.low, self.high - self.mode
        return (rise * rise + rise * fall + fall * fall) / 18

    def cdf(self, t: Floats) -> Floats:
        return _triangle_below(t, self.low, self.mode, self.high)

    def sf(self, t: Floats) -> Floats:
        return _triangle_below(-t, -self.high, -self.mode, -self.low)

    def pdf(self, t: Floats) -> Floats:
        inside = np.clip(t, self.low, self.high)
        rising = (inside - self.low) / ((self.mode - self.low) or 1)
        falling = (self.high - inside) / ((self.high - self.mode) or 1)
        return np.asarray(np.where(t < self.mode, rising, falling) * 2 / (self.high - self.low))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.triangular(self.low, self.mode, self.high, size)

    def __str__(self) -> str:
        return spelled("triangular", low=self.low, mode=self.mode, high=self.high)


def _triangle_below(t: Floats, low: float, mode: float, high: float) -> Floats:
    before, after = np.clip(t, low, mode) - low, np.clip(t, mode, high) - mode
    area = before * before / ((mode - low) or 1) + after * (2 - after / ((high - mode) or 1))
    return np.asarray(area / (high - low))
