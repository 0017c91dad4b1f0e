"""Laws with a smooth density on (0, ∞)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from smp.arrays import Floats
from smp.laws.base import Law, spelled


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


@dataclass(frozen=True)
class Exponential(Law):
    rate: float

    @property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf

    @property
    def variance(self) -> float:
        return self.mean * self.mean

    def cdf(self, t: Floats) -> Floats:
        return np.asarray(-np.expm1(-self.rate * t))

    def sf(self, t: Floats) -> Floats:
        return np.asarray(np.exp(-self.rate * t))

    def pdf(self, t: Floats) -> Floats:
        return self.rate * self.sf(t)

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        return -(np.log(p) if upper else np.log1p(-p)) * self.mean

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.standard_exponential(size) * self.mean

    @property
    def phase_count(self) -> int:
        return 1

    def phases(self) -> tuple[Floats, Floats, Floats]:
        return np.ones(1), np.zeros((1, 1)), np.array([self.rate])

    def __str__(self) -> str:
        return spelled("exponential", rate=self.rate)


@dataclass(frozen=True)
class Gamma(Law):
    shape: float
    rate: float

    @property
    def mean(self) -> float:
        return self.shape / self.rate

    @property
    def variance(self) -> float:
        return self.mean / self.rate

    def cdf(self, t: Floats) -> Floats:
        return special.gammainc(self.shape, self.rate * t)

    def sf(self, t: Floats) -> Floats:
        return special.gammaincc(self.shape, self.rate * t)

    def pdf(self, t: Floats) -> Floats:
        # Written about the mean, so that a large shape does not cancel against its own factorial.
        k, x = self.shape, t / self.mean
        if k > 100:
            front = 0.5 * math.log(k / (2 * math.pi)) - 1 / (12 * k) + 1 / (360 * k**3) - 1 / (1260 * k**5)
        else:
            front = k * math.log(k) - k - math.lgamma(k)
        return np.asarray(np.exp(front + k * (np.log(x) - (x - 1))) / t)

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        return (special.gammainccinv if upper else special.gammaincinv)(self.shape, p) / self.rate

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.standard_gamma(self.shape, size) / self.rate

    @property
    def phase_count(self) -> int:
        return int(self.shape) if self.shape.is_integer() else 0

    def phases(self) -> tuple[Floats, Floats, Floats]:
        count = self.phase_count
        return np.eye(1, count)[0], self.rate * np.eye(count, k=1), self.rate * np.eye(1, count, count - 1)[0]

    def __str__(self) -> str:
        return spelled("erlang" if self.phase_count else "gamma", shape=self.shape, rate=self.rate)


@dataclass(frozen=True)
class Weibull(Law):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * _exp(math.lgamma(1 + 1 / self.shape))

    @property
    def is_heavy_tailed(self) -> bool:
        return self.shape < 1

    @property
    def variance(self) -> float:
        excess = math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape)
        return self.mean * self.mean * float(special.expm1(excess))

    def _hazard(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((t / self.scale) ** self.shape, 1e4)

    def cdf(self, t: Floats) -> Floats:
        return -np.expm1(-self._hazard(t))

    def sf(self, t: Floats) -> Floats:
        return np.exp(-self._hazard(t))

    def pdf(self, t: Floats) -> Floats:
        hazard = self._hazard(t)
        return np.asarray(self.shape * hazard * np.exp(-hazard) / t)

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        return self.scale * (-(np.log(p) if upper else np.log1p(-p))) ** (1 / self.shape)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.scale * random.weibull(self.shape, size)

    def __str__(self) -> str:
        return spelled("weibull", shape=self.shape, scale=self.scale)


@dataclass(frozen=True)
class Lognormal(Law):
    mu: float
    sigma: float

    @property
    def mean(self) -> float:
        return _exp(self.mu + self.sigma * self.sigma / 2)

    @property
    def is_heavy_tailed(self) -> bool:
        return True

    @property
    def variance(self) -> float:
        return self.mean * self.mean * float(special.expm1(self.sigma * self.sigma))

    def _score(self, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(t) - self.mu) / self.sigma

    def cdf(self, t: Floats) -> Floats:
        return special.ndtr(self._score(t))

    def sf(self, t: Floats) -> Floats:
        return special.ndtr(-self._score(t))

    def pdf(self, t: Floats) -> Floats:
        return np.exp(-(self._score(t) ** 2) / 2) / (t * self.sigma * math.sqrt(2 * math.pi))

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        return np.exp(self.mu + (-1 if upper else 1) * self.sigma * special.ndtri(p))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.lognormal(self.mu, self.sigma, size)

    def __str__(self) -> str:
        return spelled("lognormal", mu=self.mu, sigma=self.sigma)


@dataclass(frozen=True)
class Lindley(Law):
    """Density θ²(1 + t)e^{-θt}/(1 + θ): one exponential stage or two, each of rate θ."""

    theta: float

    @property
    def _two_stages(self) -> float:
        return 1 / (1 + self.theta)

    @property
    def mean(self) -> float:
        return (1 + self._two_stages) / self.theta

    @property
    def variance(self) -> float:
        return (1 + self._two_stages * (2 - self._two_stages)) / self.theta / self.theta

    def cdf(self, t: Floats) -> Floats:
        x = self.theta * t
        return np.asarray((special.gammainc(2, x) - self.theta * np.expm1(-x)) * self._two_stages)

    def sf(self, t: Floats) -> Floats:
        return np.asarray((1 + self._two_stages * self.theta * t) * np.exp(-self.theta * t))

    def pdf(self, t: Floats) -> Floats:
        return np.asarray(self.theta * self._two_stages * self.theta * (1 + t) * np.exp(-self.theta * t))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.standard_gamma(1.0 + (random.random(size) < self._two_stages)) / self.theta

    @property
    def phase_count(self) -> int:
        return 2

    def phases(self) -> tuple[Floats, Floats, Floats]:
        start = np.array([1, self.theta]) * self._two_stages
        return start, self.theta * np.eye(2, k=1), np.array([0, self.theta])

    def __str__(self) -> str:
        return spelled("lindley", theta=self.theta)


@dataclass(frozen=True)
class InverseGaussian(Law):
    mu: float
    shape: float

    @property
    def mean(self) -> float:
        return self.mu

    @property
    def variance(self) -> float:
        return self.mu * self.mu * self.mu / self.shape

    def _scores(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        root = np.sqrt(self.shape / 2) / np.sqrt(np.maximum(t, 1e-300))
        near, far = root * (t / self.mu - 1), root * (t / self.mu + 1)
        return near, far, np.exp(-(np.clip(near, -100, 100) ** 2)) / 2

    def cdf(self, t: Floats) -> Floats:
        near, far, bell = self._scores(t)
        return special.erfc(-near) / 2 + bell * special.erfcx(far)

    def sf(self, t: Floats) -> Floats:
        near, far, bell = self._scores(t)
        late = bell * (special.erfcx(np.abs(near)) - special.erfcx(far))
        return np.where(near > 0, late, special.erfc(near) / 2 - bell * special.erfcx(far))

    def pdf(self, t: Floats) -> Floats:
        return self._scores(t)[2] * math.sqrt(2 * self.shape / math.pi) / t / np.sqrt(t)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return random.wald(self.mu, self.shape, size)

    def __str__(self) -> str:
        return spelled("inverse_gaussian", mean=self.mu, shape=self.shape)


@dataclass(frozen=True)
class Lomax(Law):
    shape: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale / (self.shape - 1) if self.shape > 1 else math.inf

    @property
    def is_heavy_tailed(self) -> bool:
        return True

    @property
    def variance(self) -> float:
        return self.mean * self.mean * self.shape / (self.shape - 2) if self.shape > 2 else math.inf

    def cdf(self, t: Floats) -> Floats:
        return np.asarray(-np.expm1(-self.shape * np.log1p(t / self.scale)))

    def sf(self, t: Floats) -> Floats:
        return np.asarray(np.exp(-self.shape * np.log1p(t / self.scale)))

    def pdf(self, t: Floats) -> Floats:
        return self.shape / (self.scale + t) * self.sf(t)

    def quantile(self, p: Floats, upper: bool = False) -> Floats:
        return self.scale * np.expm1(-(np.log(p) if upper else np.log1p(-p)) / self.shape)

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        return self.scale * random.pareto(self.shape, size)

    def __str__(self) -> str:
        return spelled("lomax", shape=self.shape, scale=self.scale)
