"""Measures on the time axis, as piecewise polynomial densities with atoms at the mesh points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from smp.arrays import Complexes, Floats
from smp.numerics.panels import basis, gauss, nodes_on, to_coefficients

# The transform of a panel of width h is a power series for |sh| below the first of these, a Gauss sum up to
# the second, and beyond it a recurrence, which is stable once |sh|/2 exceeds the degree.
_SERIES_UP_TO, _GAUSS_UP_TO = 2.0, 48.0
_SERIES_TERMS, _GAUSS_NODES = 26, 44
_VALUES_AT_ONCE = 20_000


@dataclass(frozen=True)
class Piecewise:
    """Several functions on one mesh. Beyond the mesh each is 0."""

    mesh: Floats
    coefficients: Floats  # [panel, Legendre polynomial, function]
    atoms: Floats  # [mesh point, function]

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1])

    def at(self, times: Floats, nudge: Floats | float = 0.0) -> Floats:
        """The densities, [time, function]. At a mesh point the sign of `nudge` picks the side."""
        panel = np.searchsorted(self.mesh, times + nudge, side="right") - 1
        inside = (panel >= 0) & (panel < len(self.coefficients))
        values = np.zeros((len(times), self.coefficients.shape[2]))
        if inside.any():
            own = panel[inside]
            local = np.clip((times[inside] - self.mesh[own]) / (self.mesh[own + 1] - self.mesh[own]), 0, 1)
            values[inside] = (basis(local, self.order)[:, None] @ self.coefficients[own])[:, 0]
        return values

    def on(self, mesh: Floats) -> Piecewise:
        """The same functions on a mesh that includes this one's points."""
        nodes = nodes_on(mesh, self.order)[0]
        values = self.at(nodes.ravel(), (np.diff(mesh)[:, None] / 2 + mesh[:-1, None] - nodes).ravel())
        atoms = np.zeros((len(mesh), self.atoms.shape[1]))
        atoms[np.searchsorted(mesh, self.mesh)] = self.atoms
        return Piecewise(mesh, to_coefficients(self.order) @ values.reshape(*nodes.shape, atoms.shape[1]), atoms)

    def integral(self) -> Piecewise:
        """The mass in [0, t], on a mesh that runs on for ever."""
        widths = np.diff(self.mesh)[:, None]
        coefficients = np.zeros((len(self.mesh), self.order + 1, self.atoms.shape[1]))
        coefficients[:-1] = _integration(self.order) @ self.coefficients * widths[..., None]
        coefficients[:, 0] += np.cumsum(self.atoms, axis=0)
        coefficients[1:, 0] += np.cumsum(self.coefficients[:, 0] * widths, axis=0)
        return Piecewise(
            np.append(self.mesh, np.inf), coefficients, np.zeros((len(self.mesh) + 1, self.atoms.shape[1]))
        )

    def transform(self, s: Complexes) -> Complexes:
        """The integral of e^{-st} against each measure, [s, function]: exact at any frequency."""
        # Past this the factor e^{-st} has underflowed.
        reach = 745 / s.real.min() if s.real.min() > 0 else np.inf
        early = max(int(np.searchsorted(self.mesh * np.abs(s).max(), _SERIES_UP_TO)) - 1, 0)
        panels = np.flatnonzero((self.mesh[:-1] < reach) & self.coefficients.any(axis=(1, 2)))
        panels = panels[panels >= early]
        points = np.flatnonzero((self.mesh < reach) & self.atoms.any(axis=1))
        widths, table = np.diff(self.mesh)[panels], self.coefficients[panels].reshape(-1, self.atoms.shape[1])
        parts = []
        for some in np.array_split(s, 1 + len(s) * (len(panels) + len(points)) // _VALUES_AT_ONCE):
            weights = _transformed_basis(np.outer(some, widths).ravel(), self.order).reshape(
                len(some), len(panels), self.order
            )
            weights *= (np.exp(-np.outer(some, self.mesh[panels])) * widths)[..., None]
            parts.append(
                weights.reshape(len(some), len(table)) @ table
                + np.exp(-np.outer(some, self.mesh[points])) @ self.atoms[points]
            )
        return np.asarray(np.concatenate(parts) + (self._by_moments(s, early) if early else 0))

    def _by_moments(self, s: Complexes, panels: int) -> Complexes:
        """The first panels, on all of which |st| is small, share one power series."""
        end = self.mesh[panels]
        times, weights = nodes_on(self.mesh[: panels + 1], self.order + _SERIES_TERMS // 2)
        values = basis(gauss(times.shape[1])[0], self.order) @ self.coefficients[:panels] * weights[..., None]
        moments = np.vander(times.ravel() / end, _SERIES_TERMS, increasing=True).T @ values.reshape(times.size, -1)
        return np.asarray(_exponential_terms(s * end) @ moments)


@cache
def _integration(order: int) -> Floats:
    return np.asarray(legendre.legint(np.eye(order), lbnd=-1, scl=0.5))


@cache
def _rules(order: int) -> tuple[Floats, Floats, Floats]:
    nodes, weights = gauss(_GAUSS_NODES)
    weighted = basis(nodes, order) * weights[:, None]
    # x^k is orthogonal to the polynomials of higher degree.
    return nodes, weighted, np.tril(nodes ** np.arange(_SERIES_TERMS)[:, None] @ weighted)


def _exponential_terms(z: Complexes) -> Complexes:
    """(-z)^k / k!"""
    ratios: Complexes = np.outer(-z, 1 / np.maximum(np.arange(_SERIES_TERMS), 1))
    ratios[:, 0] = 1
    return np.cumprod(ratios, axis=1)


def _transformed_basis(z: Complexes, order: int) -> Complexes:
    """The integral of e^{-zx} against each Legendre polynomial of (0, 1)."""
    nodes, weighted, moments = _rules(order)
    result = np.empty((len(z), order), dtype=complex)
    small, large = np.abs(z) < _SERIES_UP_TO, np.abs(z) > _GAUSS_UP_TO
    result[small] = _exponential_terms(z[small]) @ moments
    result[~small & ~large] = np.exp(-np.outer(z[~small & ~large], nodes)) @ weighted
    if large.any():
        inverse, far = 1 / z[large], np.exp(-z[large])
        rows = [(1 - far) * inverse]
        rows.append((2 * rows[0] - 1 - far) * inverse)
        for n in range(1, order - 1):
            rows.append(rows[n - 1] + (4 * n + 2) * inverse * rows[n])
        result[large] = np.transpose(rows)
    return result
