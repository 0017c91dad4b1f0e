"""Laws made of parts: mixtures, and passages through exponential phases."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smp.arrays import Floats
from smp.laws.base import Law, spelled
from smp.numerics.elimination import DenseFactors
from smp.numerics.propagator import Propagator


@dataclass(frozen=True)
class Mixture(Law):
    weights: tuple[float, ...]
    laws: tuple[Law, ...]

    def _blend(self, values: list[Floats]) -> Floats:
        return np.tensordot(self.weights, values, 1)

    @property
    def mean(self) -> float:
        return math.fsum(w * law.mean for w, law in zip(self.weights, self.laws, strict=True))

    @property
    def variance(self) -> float:
        mean = self.mean
        if math.isinf(mean):
            return math.inf
        parts = zip(self.weights, self.laws, strict=True)
        return math.fsum(w * (law.variance + (law.mean - mean) * (law.mean - mean)) for w, law in parts)

    def cdf(self, t: Floats) -> Floats:
        return self._blend([law.cdf(t) for law in self.laws])

    def sf(self, t: Floats) -> Floats:
        return self._blend([law.sf(t) for law in self.laws])

    def pdf(self, t: Floats) -> Floats:
        return self._blend([law.pdf(t) for law in self.laws])

    def continuous_mass(self, mesh: Floats) -> tuple[Floats, Floats]:
        parts = [law.continuous_mass(mesh) for law in self.laws]
        return self._blend([part[0] for part in parts]), self._blend([part[1] for part in parts])

    @property
    def support(self) -> tuple[float, float]:
        return min(law.support[0] for law in self.laws), max(law.support[1] for law in self.laws)

    @cached_property
    def atoms(self) -> tuple[Floats, Floats]:
        values, index = np.unique(np.concatenate([law.atoms[0] for law in self.laws]), return_inverse=True)
        masses = np.concatenate([w * law.atoms[1] for w, law in zip(self.weights, self.laws, strict=True)])
        return values, np.bincount(index, masses, len(values)).astype(float)

    @property
    def kinks(self) -> Floats:
        return np.unique(np.concatenate([law.kinks for law in self.laws]))

    @cached_property
    def landmarks(self) -> Floats:
        return np.unique(np.concatenate([law.landmarks for law in self.laws]))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        chosen = random.choice(len(self.laws), size, p=self.weights)
        times = np.empty(size)
        for index, law in enumerate(self.laws):
            times[chosen == index] = law.sample(random, int(np.count_nonzero(chosen == index)))
        return times

    @property
    def phase_count(self) -> int:
        counts = [law.phase_count for law in self.laws]
        return sum(counts) if all(counts) else 0

    def phases(self) -> tuple[Floats, Floats, Floats]:
        start, end = np.zeros((2, self.phase_count))
        moves = np.zeros((self.phase_count, self.phase_count))
        first = 0
        for weight, law in zip(self.weights, self.laws, strict=True):
            own = slice(first, first := first + law.phase_count)
            start[own], moves[own, own], end[own] = law.phases()
            start[own] *= weight
        return start, moves, end

    def __str__(self) -> str:
        return spelled("mixture", weights=self.weights, laws=self.laws)


def components(law: Law) -> Iterator[Law]:
    if isinstance(law, Mixture):
        for part in law.laws:
            yield from components(part)
    else:
        yield law


@dataclass(frozen=True)
class PhaseType(Law):
    """The time to leave a Markov chain: start in `start`, move at `moves`, end at the rates `end`."""

    start: tuple[float, ...]
    moves: tuple[tuple[float, ...], ...]
    end: tuple[float, ...]

    @property
    def phase_count(self) -> int:
        return len(self.start)

    def phases(self) -> tuple[Floats, Floats, Floats]:
        return np.array(self.start), np.array(self.moves), np.array(self.end)

    @cached_property
    def _propagator(self) -> Propagator:
        """Over the phases and one more state, which collects the cdf."""
        _, moves, end = self.phases()
        return Propagator(np.vstack([np.column_stack([moves, end]), np.zeros(len(end) + 1)]), np.zeros(len(end) + 1))

    def _at(self, t: Floats) -> Floats:
        rows = self._propagator.rows(np.array([[*self.start, 0.0]]), np.ravel(t))
        return rows.reshape(*np.shape(t), len(self.start) + 1)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        start, moves, end = self.phases()
        factors = DenseFactors(moves, end)
        stay = factors.visits(start)
        return float(stay.sum()), 2 * float(factors.visits(stay).sum())

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def variance(self) -> float:
        return self._moments[1] - self.mean * self.mean

    def cdf(self, t: Floats) -> Floats:
        return self._at(t)[..., -1]

    def sf(self, t: Floats) -> Floats:
        return np.asarray(np.sum(self._at(t)[..., :-1], axis=-1))

    def pdf(self, t: Floats) -> Floats:
        return np.asarray(self._at(t)[..., :-1] @ np.array(self.end))

    def sample(self, random: np.random.Generator, size: int) -> Floats:
        start, moves, end = self.phases()
        ladder = np.cumsum(np.column_stack([moves, end]), axis=1)
        times, going = np.zeros(size), np.arange(size)
        phase = random.choice(len(start), size, p=start)
        while len(going):
            rate = ladder[phase, -1]
            times[going] += random.standard_exponential(len(going)) / rate
            phase = np.sum(ladder[phase] <= (random.random(len(going)) * rate)[:, None], axis=1)
            going, phase = going[phase < len(start)], phase[phase < len(start)]
        return times

    def __str__(self) -> str:
        _, moves, end = self.phases()
        generator = moves - np.diag(moves.sum(axis=1) + end)
        return spelled("phase_type", initial=self.start, generator=tuple(map(tuple, generator.tolist())))
