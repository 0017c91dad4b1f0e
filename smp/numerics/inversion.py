"""Laplace inversion over one octave of time, (T/2, T], by a filtered Fourier series on a Bromwich line.

The series is that of f(t)e^{-γt} made periodic over 4T. A filter shaped like erfc confines the effect of
whatever is rough, such as the start at t = 0, to a small neighbourhood of it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from smp.arrays import Complexes, Floats

# With this many terms the filter's reach has fallen to 1e-14 at T/2.
LEAST_TERMS = 224
_PERIODS = 4
# Later periods leak in with the weight e^-28 = 7e-13, and rounding errors grow by e^(28/4) = 1100.
DAMPING = 28.0
# The relative error of one value of a transform.
_NOISE = 4e-15


def _filter(terms: int) -> Floats:
    weights = special.erfc((np.arange(terms) - 0.65 * terms) / (0.066 * terms))
    weights[0] /= 2
    return np.asarray(weights)


class Octave:
    def __init__(self, transform: Callable[[Complexes], Complexes], top: float, damping: float = DAMPING) -> None:
        self._transform, self.period, self.damping = transform, _PERIODS * top, damping
        self._values: Complexes | None = None

    def _terms(self, count: int) -> Complexes:
        known = 0 if self._values is None else len(self._values)
        if known < count:
            points = np.asarray(self.damping + 2j * np.pi * np.arange(known, count), dtype=complex)
            more = self._transform(points / self.period) / self.period
            self._values = more if self._values is None else np.vstack([self._values, more])
        assert self._values is not None
        return self._values[:count]

    def _gap(self, terms: int) -> Complexes:
        weights = _filter(2 * terms) - np.append(_filter(terms), np.zeros(terms))
        return np.asarray(self._terms(2 * terms) * weights[:, None])

    def unsettled(self, terms: int) -> Floats:
        """For each function, how far twice as many terms move it anywhere in the octave."""
        points = 8 * terms
        inside = np.arange(points // (2 * _PERIODS), points // _PERIODS + 1)
        series = np.fft.ifft(self._gap(terms), points, axis=0)[inside].real * points
        return np.asarray(np.abs(series * np.exp(self.damping * inside / points)[:, None]).max(axis=0))

    def at(self, times: Floats, terms: int) -> tuple[Floats, Floats]:
        """The values from twice `terms` terms, [time, function], and their errors but for the leak."""
        filtered, gap = self._terms(2 * terms) * _filter(2 * terms)[:, None], self._gap(terms)
        values, errors = np.empty((2, len(times), gap.shape[1]))
        for some in np.array_split(np.arange(len(times)), 1 + len(times) * terms // 1_000_000):
            waves = np.exp(np.outer(times[some] / self.period, self.damping + 2j * np.pi * np.arange(2 * terms)))
            values[some] = (waves @ filtered).real
            errors[some] = np.abs((waves @ gap).real) + _NOISE * waves[:, :1].real * np.abs(filtered).sum(axis=0)
        return values, errors
