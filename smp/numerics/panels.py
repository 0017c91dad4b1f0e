"""Gauss rules and polynomial interpolation on a mesh of panels."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from smp.arrays import Floats


@cache
def gauss(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights of the Gauss-Legendre rule on (0, 1)."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def nodes_on(mesh: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights of the rule on every panel, each [panel, node]."""
    nodes, weights = gauss(order)
    widths = np.diff(mesh)[:, None]
    return mesh[:-1, None] + widths * nodes, widths * weights


def basis(points: Floats, order: int) -> Floats:
    """The first `order` Legendre polynomials of (0, 1) at the points, along a new last axis."""
    x = 2 * np.asarray(points) - 1
    values = np.empty((order, *x.shape))
    values[0], values[1] = 1, x
    for n in range(2, order):
        values[n] = x * values[n - 1] * ((2 * n - 1) / n) - values[n - 2] * ((n - 1) / n)
    return np.moveaxis(values, 0, -1)


@cache
def lobatto(order: int) -> tuple[Floats, Floats]:
    """The Lobatto nodes of [0, 1], and the matrix that takes values there to coefficients in `basis`."""
    inner = legendre.legroots(legendre.legder(np.eye(order)[-1]))
    nodes = np.concatenate([[0], (inner + 1) / 2, [1]])
    return nodes, np.linalg.inv(basis(nodes, order))


@cache
def to_coefficients(order: int) -> Floats:
    """The matrix that takes values at the Gauss nodes to coefficients in `basis`."""
    return np.linalg.inv(basis(gauss(order)[0], order))


def graded(low: float, high: float, ratio: float) -> Floats:
    """Points from `low` up to, but short of, `high`, each `ratio` times the last."""
    if not 0 < low < high:
        return np.empty(0)
    count = int(np.ceil((np.log(high) - np.log(low)) / np.log(ratio)))
    return np.asarray(np.exp(np.log(low) + np.log(ratio) * np.arange(count)))
