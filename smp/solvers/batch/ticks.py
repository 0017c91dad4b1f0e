"""The weights of uniformisation for many laws at once.

A cycle in which clocks G_1, G_2, ... start together is cut by the ticks of a Poisson process of rate q.
Between ticks k and k + 1 it spends the mean time ∫ Poisson(k; qt) Π_j (1 - G_j(t)) dt, and clock i fires
with probability ∫ Poisson(k; qt) Π_{j≠i} (1 - G_j(t)) dG_i(t). Similar laws share one mesh, so that
these integrals are one matrix product.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from smp.arrays import Floats
from smp.laws import Law
from smp.laws.smooth import Lindley, Lognormal, Lomax, Weibull
from smp.numerics.panels import graded, nodes_on

# Everything is integrated at two orders; their difference estimates the error of the coarser.
_COARSE, _FINE = 10, 14
# A panel is cut while its share of the relative error is above this.
_PANEL_AIM = 2e-13
_MOST_ROUNDS, _MOST_PANELS = 12, 400
# The ends of the mesh that are tried, in units of the laws' own time.
_HORIZONS = 2 ** (np.arange(1, 80) / 3)
# The laws whose sf, cdf and pdf broadcast over their arguments.
_STACKABLE = (Weibull, Lognormal, Lindley, Lomax)

# The laws of the clocks that start together.
Race = tuple[Law, ...]


@dataclass(frozen=True)
class Ticks:
    # [race, coarse or fine, time or each law's firing, tick]
    weights: Floats
    # For each race, a bound on the chance that a cycle outlasts the mesh or the ticks; and the end of the mesh.
    lost: Floats
    horizon: float


def tick_weights(races: list[Race], rate: float, tail: float, least: int, most: int) -> Ticks | None:
    """Weights that leave out a chance of about `tail`. None if that takes more than `most` ticks."""
    samples = [races[k] for k in sorted({0, len(races) // 2, len(races) - 1})]
    horizon = max(_horizon(race, tail) for race in samples)
    if not 0 < rate * horizon < most:
        return None
    enough = special.gammainc(np.arange(least, most), rate * horizon) < tail
    if not enough.any():
        return None
    count = least + int(np.argmax(enough)) + 1
    kinked = {id(law): law for race in races for law in race if has_kinks(law)}
    kinks = np.concatenate([[0, horizon], *(law.kinks for law in kinked.values())])
    if (mesh := _mesh(samples, rate, count, tail, np.unique(kinks[kinks <= horizon]))) is None:
        return None
    rule = _Rule(mesh)
    densities, lost = rule.densities(races)
    poisson = _poisson(np.arange(count), rate * rule.times) * rule.weights[:, None]
    flat = densities.reshape(-1, len(poisson))
    weights = np.stack([(flat[:, n] @ poisson[n]).reshape(len(races), -1, count) for n in rule.orders], axis=1)
    for k, race in enumerate(races):
        # A tail that is cut off is negligible only if its moments are finite.
        if not any(math.isfinite(law.variance) for law in race):
            lost[k] = math.inf
        timed = [i for i, law in enumerate(race) if id(law) in kinked and len(law.atoms[0])]
        if len(timed) > 1:
            lost[k] = math.inf  # two clocks might tie, which the ordinary solver checks
        for i in timed:
            times, masses = race[i].atoms
            masses = math.prod((law.sf(times) for law in race[:i] + race[i + 1 :]), start=masses * (times <= horizon))
            weights[k, :, 1 + i] += masses @ _poisson(np.arange(count), rate * times)
    return Ticks(weights, lost + tail, horizon)


def has_kinks(law: Law) -> bool:
    """False for the kinds of law that are smooth whatever their arguments."""
    kind = type(law)
    return not (kind.support is Law.support and kind.atoms is Law.atoms and kind.kinks is Law.kinks)


def _poisson(ticks: np.ndarray, means: Floats) -> Floats:
    logarithms = np.log(np.maximum(means, 1e-300))[:, None] * ticks
    return np.asarray(np.exp(logarithms - means[:, None] - special.gammaln(ticks + 1)))


def _horizon(race: Race, tail: float) -> float:
    times = min(law.typical for law in race) * _HORIZONS
    over = math.prod((law.sf(times) for law in race), start=np.ones(len(times))) < tail
    return min(times[np.argmax(over)] if over.any() else math.inf, *(law.support[1] for law in race))


def _stacked(laws: Race) -> Race:
    """The laws as fewer laws if possible: one that is repeated, or one with a column of each argument."""
    first = laws[0]
    if all(law is first for law in laws):
        return (first,)
    if not isinstance(first, _STACKABLE) or any(type(law) is not type(first) for law in laws):
        return laws
    columns: list[Any] = [np.array([[getattr(law, each.name)] for law in laws]) for each in fields(first)]
    return (type(first)(*columns),)


class _Rule:
    """The nodes of both Gauss rules on a mesh, the coarse ones first."""

    def __init__(self, mesh: Floats) -> None:
        rules = [nodes_on(mesh, order) for order in (_COARSE, _FINE)]
        self.mesh, self.split = mesh, rules[0][0].size
        self.times, self.weights = (np.concatenate([rule[k].ravel() for rule in rules]) for k in (0, 1))
        self.orders = slice(self.split), slice(self.split, None)

    def densities(self, races: list[Race]) -> tuple[Floats, Floats]:
        """[race, time or each law's firing, node]; and the chance of outlasting the mesh."""
        times = np.append(self.times, self.mesh[-1])
        alive, firing = [], []
        for column in zip(*races, strict=True):
            laws = _stacked(column)
            alive.append(np.vstack([law.sf(times) for law in laws]))
            firing.append(np.vstack([law.pdf(self.times) for law in laws]))
            # A density may be singular at 0, so the first panel is given the mass that the cdf says.
            mass = np.concatenate([self._first_mass(law) for law in laws])
            for first in (slice(_COARSE), slice(self.split, self.split + _FINE)):
                seen = firing[-1][:, first] @ self.weights[first]
                firing[-1][:, first] *= np.where(seen > 0, mass / seen, 0)[:, None]
        result = np.empty((len(races), 1 + len(alive), len(self.times)))
        surviving = math.prod(alive[1:], start=alive[0])
        result[:, 0] = surviving[:, :-1]
        for i, density in enumerate(firing):
            result[:, 1 + i] = math.prod((sf[:, :-1] for sf in alive[:i] + alive[i + 1 :]), start=density)
        return result, np.full(len(races), surviving[:, -1])

    def _first_mass(self, law: Law) -> Floats:
        return law.continuous_mass(self.mesh[:2])[0] if has_kinks(law) else law.cdf(self.mesh[1:2]).ravel()

    def by_panel(self, values: Floats) -> tuple[Floats, Floats]:
        """The integrals over each panel, coarse and fine, of values with the nodes on their last axis."""
        shape = (*values.shape[:-1], len(self.mesh) - 1, -1)
        coarse, fine = ((values[..., n] * self.weights[n]).reshape(shape).sum(axis=-1) for n in self.orders)
        return coarse, fine


def _mesh(samples: list[Race], rate: float, count: int, tail: float, kinks: Floats) -> Floats | None:
    """A mesh through the kinks on which the rules agree for the sample races. The caller checks them all."""
    shortest = min(1 / rate, *(law.typical for race in samples for law in race))
    mesh = np.union1d(kinks, graded(shortest * 1e-4, kinks[-1], 2.5))
    # A Poisson probability is a bump about as wide as the root of its index.
    probes = np.append(np.arange(4), np.arange(2, math.sqrt(count)) ** 2)
    for _ in range(_MOST_ROUNDS):
        if len(mesh) > _MOST_PANELS:
            return None
        rule = _Rule(mesh)
        coarse, fine = rule.by_panel(rule.densities(samples)[0][:, :, None] * _poisson(probes, rate * rule.times).T)
        # Weights near the tail that is left out need no relative accuracy.
        errors = np.abs(fine - coarse) / (fine.sum(axis=-1, keepdims=True) + tail / _PANEL_AIM)
        rough = (errors > _PANEL_AIM).any(axis=(0, 1, 2))
        # Both rules may miss a narrow peak altogether, but the cdf does not.
        for law in (law for race in samples for law in race):
            rough[1:] |= (np.abs(rule.by_panel(law.pdf(rule.times))[1] - law.continuous_mass(mesh)[0]) > 1e-9)[1:]
        if not rough.any():
            break
        nearer = mesh[1] / 2.5 ** np.arange(1, 7) if rough[0] else []
        mesh = np.union1d(mesh, np.append(nearer, np.sqrt(mesh[:-1] * mesh[1:])[rough]))
    return mesh
