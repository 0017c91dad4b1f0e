"""What a diagram shows, before anything has a place."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from smp.views.typesetting import Line, number

# A graph is drawn whole up to this many states and arrows.
WHOLE_STATES, WHOLE_ARROWS = 40, 100
# Of a larger one, this many are drawn: they are still legible at the width of a page.
_NEAR_STATES, _NEAR_ARROWS = 21, 44
# Whole rings around the start are drawn if they hold this many states; a bushier graph gets this many.
_LEAST_RINGS, _BUSHY_STATES = 7, 14
# With a limit of the user's own, this many arrows are allowed for each state.
_ARROWS_PER_STATE = 12
# The darkest shade, 0 being black, leaves black text legible in print.
_DARKEST = 0.55
# Probabilities that differ by more than this factor are shaded on a logarithmic scale.
_LOG_SPAN = 100


@dataclass(frozen=True)
class State:
    name: str
    lines: tuple[Line, ...]
    down: bool = False
    initial: bool = False
    cut: bool = False  # some of its transitions lead to states that are not shown
    grey: float = 1.0


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    lines: tuple[Line, ...]
    clocked: bool = False
    regenerative: bool = False


@dataclass(frozen=True)
class Shading:
    title: str
    low: float
    high: float
    logarithmic: bool

    def grey(self, probability: float) -> float:
        if probability <= self.low:
            return 1.0
        scale = math.log if self.logarithmic else float
        return 1 - (1 - _DARKEST) * (scale(probability) - scale(self.low)) / (scale(self.high) - scale(self.low))

    @property
    def caption(self) -> str:
        return f"{self.title} (log scale)" if self.logarithmic else self.title


@dataclass(frozen=True)
class Sketch:
    title: str
    states: tuple[State, ...]
    arrows: tuple[Arrow, ...]
    # What the symbols and the names stand for; each entry is one line.
    key: tuple[Line, ...] = ()
    # What the reader must know: that states are left out, or that numbers are approximate.
    notes: tuple[str, ...] = ()
    shading: Shading | None = None

    def legend(self) -> list[tuple[str, str]]:
        """Each mark that is in use, and its meaning."""
        timed = any(arrow.clocked for arrow in self.arrows)
        marks = [
            ("up", "up state", True),
            ("down", "down state", True),
            ("initial", "initial state", True),
            ("cut", "leads also to states not shown", any(state.cut for state in self.states)),
            ("rate", "exponential rate", timed and not all(arrow.clocked for arrow in self.arrows)),
            ("clock", "clock", timed),
            ("regenerative", "regenerative entry", any(arrow.regenerative for arrow in self.arrows)),
        ]
        return [(mark, meaning) for mark, meaning, used in marks if used]


def shaded(sketch: Sketch, probabilities: Sequence[float], title: str) -> Sketch:
    """Each state gets its shade, and also its probability in figures."""
    high = max(probabilities) or 1.0
    low = min((p for p in probabilities if p > 0), default=high)
    shading = Shading(title, low, high, True) if high > _LOG_SPAN * low else Shading(title, 0.0, high, False)
    states = tuple(
        replace(state, grey=shading.grey(p), lines=(*state.lines, number(p, 3)))
        for state, p in zip(sketch.states, probabilities, strict=True)
    )
    return replace(sketch, states=states, shading=shading)


def room(limit: int | None) -> tuple[int, int]:
    """How many states and arrows a graph may have and be drawn whole."""
    return (limit, max(WHOLE_ARROWS, _ARROWS_PER_STATE * limit)) if limit else (WHOLE_STATES, WHOLE_ARROWS)


def nearest(
    starts: Iterable[int], targets: Callable[[int], Sequence[int]], limit: int | None, wordy: bool = False
) -> list[int]:
    """As many states as there is room for, breadth first from the starts. `wordy` arrows need double room."""
    most_states, most_arrows = room(limit) if limit else (_NEAR_STATES, _NEAR_ARROWS // (1 + wordy))
    depth = dict.fromkeys(starts, 0)
    waiting, chosen, entering, arrows = list(depth), dict[int, None](), dict[int, int](), 0
    for state in waiting:
        onward = targets(state)
        arrows += entering.get(state, 0) + sum(target in chosen or target == state for target in onward)
        if chosen and (len(chosen) == most_states or arrows > most_arrows):
            # A picture that ends at one distance all round is easier to read than a slightly fuller one.
            inner = [other for other in chosen if depth[other] < depth[state]]
            if limit:
                return list(chosen)
            return inner if len(inner) >= _LEAST_RINGS else list(chosen)[:_BUSHY_STATES]
        chosen[state] = None
        for target in onward:
            entering[target] = entering.get(target, 0) + 1
            if target not in depth:
                depth[target] = depth[state] + 1
                waiting.append(target)
    return list(chosen)


def partial_note(shown: int, total: str, kind: str = "states") -> str:
    which = "the initial one" if shown == 1 else f"the {shown:,} nearest the initial one"
    return f"Of {total} {kind}, only {which} {'is' if shown == 1 else 'are'} shown."
