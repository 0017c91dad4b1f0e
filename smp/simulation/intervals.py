"""95% intervals, from counts and from moments."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from smp.arrays import Floats

_TAIL = 0.025
_NORMAL = float(special.ndtri(1 - _TAIL))
# What was never seen is expected at most this many times, with the same confidence.
MISSED = -math.log(_TAIL)
# Fewer sightings than this say little about a spread.
FEW = 10
# A value near 0 never reaches a relative precision. It need be no finer than this share of its natural size would.
NEAR_ZERO = 0.1


@dataclass(frozen=True)
class Band:
    """Estimates, with the distances from each to the ends of its interval."""

    value: Floats
    below: Floats
    above: Floats


def proportion(hits: Floats, trials: float) -> Band:
    """Clopper and Pearson's interval, which holds with no hits too."""
    low = np.where(hits > 0, special.betaincinv(np.maximum(hits, 1), trials - hits + 1, _TAIL), 0)
    high = np.where(hits < trials, special.betaincinv(hits + 1, np.maximum(trials - hits, 1), 1 - _TAIL), 1)
    return Band(hits / trials, hits / trials - low, high - hits / trials)


def skewed(value: Floats, error: Floats, samples: float, floor: Floats | float, ceiling: Floats | float) -> Band:
    """Student's interval for a value with this standard error, leaning away from the nearer of its limits.

    A sum of a few rare amounts is far from normal, and near to a gamma variable with its mean and variance. The far
    end allows for one amount more, as the exact interval for a Poisson count does. With many, it is symmetric.
    """
    student = float(special.stdtrit(max(samples - 1, 1), 1 - _TAIL))
    room = np.minimum(value - floor, ceiling - value)
    leaning = np.isfinite(room) & (room > 0) & (error > 0) & (error > 1e-4 * room)
    shape = np.maximum(np.divide(room, error, out=np.ones_like(value), where=leaning) ** 2, 0.01)
    near = np.where(leaning, (shape - special.gammaincinv(shape, _TAIL)) / np.sqrt(shape), _NORMAL)
    far = np.where(leaning, (special.gammaincinv(shape + 1, 1 - _TAIL) - shape) / np.sqrt(shape), _NORMAL)
    rising, unit = value - floor <= ceiling - value, error * student / _NORMAL
    return Band(value, unit * np.where(rising, near, far), unit * np.where(rising, far, near))


def ratio(tops: Floats, bottoms: Floats) -> tuple[Floats, Floats, float]:
    """Σ tops / Σ bottoms over independent rows, its standard error, and how many equal rows they are worth."""
    value, share = tops.sum(axis=0) / bottoms.sum(), bottoms / bottoms.sum()
    residues = tops / bottoms.sum() - share[:, None] * value
    error = np.hypot.reduce(residues, axis=0) * math.sqrt(len(share) / (len(share) - 1))
    return value, error, 1 / float((share**2).sum())


@dataclass(frozen=True)
class Moments:
    """The size and mean of a sample, and the sums of the second to fourth powers of its deviations."""

    count: int
    mean: Floats
    powers: Floats

    @staticmethod
    def of(sample: Floats, highest: int) -> Moments:
        with np.errstate(all="ignore"):
            mean = sample[0] + (sample - sample[0]).mean(axis=0)
            powers = [power := (deviation := sample - mean) * deviation]
            powers += [power := power * deviation for _ in range(highest - 2)]
            return Moments(len(sample), mean, np.array([each.sum(axis=0) for each in powers]))

    @staticmethod
    def merged(parts: Sequence[Moments]) -> Moments:
        counts = np.array([part.count for part in parts]).reshape(-1, *[1] * np.ndim(parts[0].mean))
        means, powers = np.array([part.mean for part in parts]), np.array([part.powers for part in parts])
        with np.errstate(all="ignore"):
            mean = means[0] + (counts * (means - means[0])).sum(axis=0) / counts.sum()
            shift, sums = means - mean, [counts, 0 * counts, *powers.swapaxes(0, 1)]
            moved = [
                sum(math.comb(order, k) * sums[k] * shift ** (order - k) for k in range(order + 1))
                for order in range(2, len(sums))
            ]
            return Moments(int(counts.sum()), mean, np.sum(moved, axis=1))

    @property
    def variance(self) -> Floats:
        return np.asarray(self.powers[0] / max(self.count - 1, 1))

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        return np.sqrt(self.variance / self.count)
