"""Arrows between states that have their places, and a free spot for the label of each."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from smp.arrays import Floats, Ints
from smp.views.diagram.geometry import SAMPLES, Layout, Points, Shapes, bezier, gap, reach, trimmed

# An arrow may bow out by these shares of its length; the first that is clear wins.
_BOWS = (0.0, 0.1, -0.1, 0.18, -0.18, 0.28, -0.28, 0.4, -0.4)
# Distances in points: between two arrows of a pair, from a state to an arrow that passes, from a label to
# its own arrow, and how far a loop stands out.
_PAIR, _CLEARANCE, _STANDOFF, _LOOP = 20.0, 7.0, 3.2, 26.0
# The two arrows of a pair that runs straight are this far apart.
_TIGHT_PAIR = 7.0
# Arrows closer than this are hard to follow, and a label this close to another arrow might be taken for its.
_NEAR = 9.0
# Where along its arrow a label may stand, by the number of the sample.
_SPOTS = np.array([24, 21, 27, 18, 30, 15, 33, 12, 36, 9, 39, 6])
# The cost of anything that touches. Everything that is only untidy costs about 1.
FAULT = 100.0


def routed(shapes: Shapes, ends: Ints, labels: Points, tight: bool) -> Points:
    """With `tight`, a pair of arrows runs straight and close, so that many pairs can meet at one state."""
    bundles = defaultdict(list)
    for arrow, (source, target) in enumerate(ends.tolist()):
        bundles[min(source, target), max(source, target), arrow if source == target else 0].append(arrow)
    routes = np.zeros((len(ends), SAMPLES), dtype=complex)
    done = np.zeros(len(ends), dtype=bool)
    # Short arrows choose first, and loops last.
    for (a, b, _), arrows in sorted(
        bundles.items(), key=lambda each: abs(shapes.centre[each[0][0]] - shapes.centre[each[0][1]]) or np.inf
    ):
        taken = routes[done].ravel()
        if a == b:
            routes[arrows] = _loop(shapes, a, labels[arrows[0]], taken)
        else:
            arrows.sort(key=lambda arrow: ends[arrow, 0])
            curves = _bundle(shapes, a, b, labels[arrows], taken, tight and len(arrows) == 2)
            routes[arrows] = np.where(ends[arrows, :1] == a, curves, curves[:, ::-1])
        done[arrows] = True
    return routes


def _crowding(curves: Points, shapes: Shapes, own: list[int], taken: Points) -> float:
    points = curves[..., ::2].ravel()[:, None]
    hits = np.delete((shapes.depth(points, margin=_CLEARANCE) < 1).any(axis=0), own).sum()
    taken = taken[gap(taken - points.mean(), complex(np.ptp(points.real), np.ptp(points.imag))) < _NEAR]
    near = np.abs(points - taken).min(axis=1, initial=np.inf).reshape(len(curves), -1) < _NEAR
    return float(FAULT * hits + 0.12 * near.sum() + 0.8 * near[:, [0, -1]].sum())


def _bundle(shapes: Shapes, a: int, b: int, labels: Points, taken: Points, tight: bool) -> Points:
    """All the arrows between two states, side by side, from the first state to the second."""
    start, stop = shapes.centre[a], shapes.centre[b]
    normal = 1j * (stop - start) / abs(stop - start)
    # An arrow inside the bundle needs room for a label beside it.
    spacing = _PAIR if len(labels) <= 2 else _PAIR + 2 * reach(labels, normal).max()
    offsets = spacing * ((len(labels) - 1) / 2 - np.arange(len(labels)))
    options = []
    for bow in _BOWS:
        lifts = 4 / 3 * normal * (offsets * (not tight) + bow * abs(stop - start))
        shifts = normal * np.sign(offsets) * tight * _TIGHT_PAIR / 2
        controls = [(start, (2 * start + stop) / 3 + lift, (start + 2 * stop) / 3 + lift, stop) for lift in lifts]
        curves = np.array(
            [trimmed(bezier(each) + shift, shapes, a, b) for each, shift in zip(controls, shifts, strict=True)]
        )
        options.append((_crowding(curves, shapes, [a, b], taken) + (0.8 + 3 * abs(bow) if bow else 0), curves))
        if options[0][0] < (FAULT if tight else 1):
            break
    return min(options, key=lambda option: option[0])[1]


def _loop(shapes: Shapes, state: int, label: complex, taken: Points) -> Points:
    """A loop on the side of the state that has most room."""
    centre, options = shapes.centre[state], []
    for rank, eighth in enumerate((2, 6, 0, 4, 1, 3, 7, 5)):
        way = np.exp(0.25j * np.pi * eighth)
        radius = 1 / float(shapes.depth(centre + way, state))
        ahead, aside = 4 / 3 * (radius + _LOOP) * way, 1j * (24 + 0.5 * radius) * way
        curve = trimmed(bezier((centre, centre + ahead + aside, centre + ahead - aside, centre)), shapes, state, state)
        spot = curve[SAMPLES // 2] + way * (reach(label, way) + _STANDOFF)
        covered = (gap(taken - spot, label) < _NEAR).any() + (shapes.depth(spot, margin=abs(label)) < 1).sum()
        options.append((_crowding(curve[None], shapes, [state], taken) + covered + 0.05 * rank, curve))
    return min(options, key=lambda option: option[0])[1]


def labelled(shapes: Shapes, routes: Points, halves: Points, hints: Points | None = None) -> tuple[Layout, float]:
    """The layout with each label beside its arrow, and what is left of touching and doubt, as a cost."""
    tangents = routes[:, _SPOTS + 1] - routes[:, _SPOTS - 1]
    normals = 1j * tangents / (np.abs(tangents) + 1e-12)
    steps = normals * (reach(halves[:, None], normals) + _STANDOFF)
    spots = np.concatenate([routes[:, _SPOTS] + steps, routes[:, _SPOTS] - steps], axis=1)
    liking = np.tile(np.abs(_SPOTS - _SPOTS[0]) / 30, 2)
    if hints is not None:
        spots, liking = np.concatenate([hints[:, None], spots], axis=1), np.append(0.7, liking)
    fixed = np.array([_spot_costs(shapes, routes, k, spots[k], halves[k]) for k in range(len(routes))])
    chosen = np.argmin(fixed + liking, axis=1) if hints is None else np.zeros(len(routes), dtype=int)
    every, left = np.arange(len(routes)), np.zeros(len(routes))
    for _ in range(3):
        for k in every.tolist():
            apart = np.delete(gap(spots[k, :, None] - spots[every, chosen], halves[k] + halves), k, axis=1)
            cost = fixed[k] + (FAULT * (apart < 1.5) + 0.5 * (apart < _NEAR)).sum(axis=1)
            chosen[k] = np.argmin(cost + liking)
            left[k] = cost[chosen[k]]
    return Layout(shapes, routes, spots[every, chosen]), float(left.sum())


def _spot_costs(shapes: Shapes, routes: Points, arrow: int, spots: Points, half: complex) -> Floats:
    to_arrows = gap(routes - spots[:, None, None], half).min(axis=2)
    own, others = to_arrows[:, arrow], np.delete(to_arrows, arrow, axis=1).min(axis=1, initial=np.inf)
    to_heads = gap(routes[:, -1] + 7 * np.exp(1j * np.angle(routes[:, -3] - routes[:, -1])) - spots[:, None], half)
    # The point of the label's box that is nearest to each state's centre.
    offset = shapes.centre - spots[:, None]
    corner = (
        spots[:, None] + np.clip(offset.real, -half.real, half.real) + 1j * np.clip(offset.imag, -half.imag, half.imag)
    )
    on_state = (shapes.depth(corner, margin=3) < 1).any(axis=1)
    touching = on_state | (own < 1) | (others < 3.5) | (to_heads.min(axis=1) < 4)
    # A wide label by a slanting arrow may have a corner at its own arrow, and its middle at another.
    from_middle = np.abs(routes - spots[:, None, None]).min(axis=2)
    rival = np.delete(from_middle, arrow, axis=1).min(axis=1, initial=np.inf) / (from_middle[:, arrow] + 1e-9)
    return np.asarray(FAULT * touching + 3 * np.maximum(1 - others / (1.6 * _NEAR), 0) + 3 * np.maximum(1.3 - rival, 0))
