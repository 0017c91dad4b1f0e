"""The event loop, compiled by numba.

A walk is cut into legs. Each leg gives a row of totals: its time, its failures, the count of each event, and then
the integral over time of each column of state weights. The loop keeps all it knows in arrays, so that it can stop
for more random times or for a look at the clock, and go on as if it had not.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np

from smp.arrays import Floats, Ints, Mask
from smp.simulation.network import HOLDING, NONE, Tables

# The first columns of a row.
TIME, FAILURES, EVENTS = range(3)
# The entries of the cursor. The racers from FIRST up to LAST are in the race; FIRST is NONE just after a transition.
STATE, FIRST, LAST, STAMP, TAKEN, ROW, WORK, TRANSITIONS = range(8)
# Why the loop stopped, unless it is for the timer whose pool of times is empty.
DONE, PAUSED = -1, -2
# Sums of fixed times are rounded. An event this close to a time of observation, relatively, happens at that time.
_SAME_INSTANT = 1e-11


class Memory(NamedTuple):
    cursor: Ints
    totals: Floats  # of the leg under way
    left: Floats  # by clock: the time until it fires, valid if its stamp is the cursor's
    stamp: Ints
    pool: Floats  # by timer: a row of times drawn from its law, used from the end
    stock: Ints
    draws: Ints
    visits: Ints  # by state
    renewals: Ints  # by state: the entries at which no clock kept its age


class Weights(NamedTuple):
    """A sparse matrix with a row for each state."""

    first: Ints
    column: Ints  # in a row of totals
    value: Floats


class Legs(NamedTuple):
    """A leg ends on entering a goal after at least `least` transitions, or else at the last of the `times`."""

    goal: Mask
    least: int
    renewing: bool  # only an entry at which no clock keeps its age will do
    afresh: bool  # each leg begins in the initial distribution
    times: Floats  # if there are any, each gets a row
    quota: int  # no leg begins after this much work
    rows: Floats
    ends: Ints  # by row: the state


def _walk(tables: Tables, weights: Weights, memory: Memory, legs: Legs, random: np.random.Generator, pause: int) -> int:
    starts, start_ladder, down, first_racer, racer_timer, racer_weight, first_edge = tables[:7]
    target, weight, cause, clock, restarts, counted = tables[7:]
    first_weight, weight_column, weight_value = weights
    cursor, totals, left, stamp, pool, stock, draws, visits, renewals = memory
    goal, least, renewing, afresh, times, quota, rows, ends = legs
    state, first, last, now, taken, row, work, transitions = cursor
    outcome = DONE

    while row < len(ends):
        if work >= pause:
            outcome = PAUSED
            break
        if state == NONE:
            if work >= quota:
                break
            state = starts[np.searchsorted(start_ladder, random.random(), side="right")]
            totals[:] = 0
            totals[FAILURES] = down[state]
            first, now, taken = NONE, now + 1, 0

        if first == NONE:
            first, last = first_racer[state], first_racer[state + 1]
            if first < last and racer_timer[first] != NONE and clock[racer_timer[first]] == HOLDING:
                # The branch is drawn before its time, and runs alone.
                chance = random.random()
                while first < last - 1 and chance >= racer_weight[first]:
                    chance -= racer_weight[first]
                    first += 1
                last = first + 1
            renewed = True
            for racer in range(first, last):
                if racer_timer[racer] != NONE and stamp[clock[racer_timer[racer]]] == now:
                    renewed = False
            visits[state] += 1
            renewals[state] += renewed
            if goal[state] and taken >= least and (renewed or not renewing):
                for column in range(len(totals)):
                    rows[row, column], totals[column] = totals[column], 0
                ends[row], row, work, taken = state, row + 1, work + 1, 0
                if afresh:
                    state = NONE
                continue

        winner, wait = NONE, np.inf
        for racer in range(first, last):
            timer = racer_timer[racer]
            if timer != NONE:
                if stamp[clock[timer]] != now:
                    if stock[timer] == 0:
                        outcome = timer
                        break
                    stock[timer] -= 1
                    draws[timer] += 1
                    left[clock[timer]], stamp[clock[timer]] = pool[timer, stock[timer]], now
                if winner == NONE or left[clock[timer]] < wait:
                    winner, wait = racer, left[clock[timer]]
        if outcome != DONE:
            break
        if first < last and racer_timer[first] == NONE:
            exponential = random.standard_exponential() / racer_weight[first]
            if winner == NONE or exponential < wait:
                winner, wait = first, exponential

        due = times[row % len(times)] if len(times) else np.inf
        observing = totals[TIME] + wait > due * (1 + _SAME_INSTANT)
        if observing:
            wait = max(due - totals[TIME], 0.0)
        totals[TIME] += wait
        for entry in range(first_weight[state], first_weight[state + 1]):
            totals[weight_column[entry]] += weight_value[entry] * wait
        now, work = now + 1, work + 1
        for racer in range(first, last):
            if racer_timer[racer] != NONE:
                left[clock[racer_timer[racer]]] -= wait
                stamp[clock[racer_timer[racer]]] = now
        if observing:
            for column in range(len(totals)):
                rows[row, column] = totals[column]
            ends[row], row = state, row + 1
            if row % len(times) == 0:
                state = NONE
            continue
        if winner == NONE:
            # Nothing can happen here, and this is no goal: the leg never ends.
            continue

        edge = first_edge[winner]
        if first_edge[winner + 1] > edge + 1:
            chance = random.random() * racer_weight[winner]
            while edge < first_edge[winner + 1] - 1 and chance >= weight[edge]:
                chance -= weight[edge]
                edge += 1
        if racer_timer[winner] != NONE:
            stamp[clock[racer_timer[winner]]] = NONE
        for k in range(restarts.shape[1]):
            if restarts[cause[edge], k] != NONE:
                stamp[restarts[cause[edge], k]] = NONE
        for k in range(counted.shape[1]):
            if counted[cause[edge], k] != NONE:
                totals[EVENTS + counted[cause[edge], k]] += 1
        if down[target[edge]] and not down[state]:
            totals[FAILURES] += 1
        state, first, taken, transitions = target[edge], NONE, taken + 1, transitions + 1

    cursor[STATE], cursor[FIRST], cursor[LAST], cursor[STAMP] = state, first, last, now
    cursor[TAKEN], cursor[ROW], cursor[WORK], cursor[TRANSITIONS] = taken, row, work, transitions
    return outcome


def _compiled(function: Callable[..., int]) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # Neither the package nor the user's cache folder can be written to.
        return numba.njit(nogil=True, error_model="numpy")(function)


walk: Callable[[Tables, Weights, Memory, Legs, np.random.Generator, int], int] = _compiled(_walk)
