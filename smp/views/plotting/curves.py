"""The panels of a curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smp.arrays import Floats
from smp.errors import ModelError, suggest
from smp.results.curve import Curve
from smp.views.plotting.panel import NEAR_ONE, Panel, Series, needs_log_x, needs_log_y
from smp.views.typesetting import Line, Run, cleaned, words

# A panel that nobody asked for has at most this many groups or rewards.
_MOST_LINES = 6
_T = Run("t", italic=True)
_SYMBOLS = {
    "reliability": ("", "R"),
    "unreliability": ("1 − ", "R"),
    "availability": ("", "A"),
    "unavailability": ("1 − ", "A"),
}


def notes(curve: Curve) -> list[str]:
    return [] if curve.exact else [f"Approximate, with an estimated error of {curve.error:.0e}"]


def one_panel(curve: Curve, measures: Sequence[str] | None) -> Panel:
    """By default R(t) and A(t), or their complements if both stay close to 1."""
    if not measures:
        sound = max(curve.unreliability.max(), curve.unavailability.max()) < NEAR_ONE
        measures = ["unreliability", "unavailability"] if sound else ["reliability", "availability"]
    return _panel(curve, [_column(curve, word) for word in measures])


def panels(curve: Curve) -> list[list[Panel]]:
    """Reliability, availability, the groups, and the rewards."""
    chosen = [
        [f"un{name}" if getattr(curve, f"un{name}").max() < NEAR_ONE else name]
        for name in ("reliability", "availability")
    ]
    chosen += [list(curve._probabilities())[len(_SYMBOLS) :][:_MOST_LINES], _rewards(curve)[:_MOST_LINES]]
    return [[_panel(curve, names)] for names in chosen if names]


def _rewards(curve: Curve) -> list[str]:
    return list(curve._totals())[len(curve.time) + len(curve.count) :]


def _column(curve: Curve, word: str) -> str:
    """The column that a word picks: its name in the table, or a bare group, event or reward."""
    columns = curve._probabilities() | curve._totals()
    kind, _, name = str(word).partition(".")
    spellings = {"groups": f"P({name})", "time": f"time({name})", "count": f"count({name})", "rewards": name}
    for spelling in (word, f"P({word})", f"count({word})", f"time({word})", spellings.get(kind)):
        if spelling in columns:
            return spelling
    raise ModelError(f"the curve has no measure '{word}'", fix=suggest(str(word), columns, "measures"))


def _label(name: str) -> Line:
    if name not in _SYMBOLS:
        return words(cleaned(name, 60))
    before, letter = _SYMBOLS[name]
    return (*words(f"{name.capitalize()} {before}"), Run(letter, italic=True), *words("("), _T, *words(")"))


def _panel(curve: Curve, names: list[str]) -> Panel:
    probabilities, totals, unit = curve._probabilities(), curve._totals(), cleaned(curve.time_unit, 30)
    order = np.argsort(curve.t, kind="stable")
    t = curve.t[order]
    lines: list[Floats] = [(probabilities | totals)[name][order] for name in names]
    span = (*words(" over (0, "), _T, *words(")"))
    if all(name in probabilities for name in names):
        y_label = _label(names[0]) if len(names) == 1 else words("Probability")
    else:
        y_label = (*(_label(names[0]) if len(names) == 1 else words("Total")), *span)
        if unit and all(name.startswith("time(") for name in names):
            y_label = (*y_label, *words(f" ({unit})"))
        elif any(name in probabilities for name in names):
            y_label = words("Value")
    # Whatever starts from 0 spans any factor, so the first tenth of a level grid has no say in the scale.
    settled = t > (0 if needs_log_x(t) else t[-1] / 10)
    small = not {"reliability", "availability"} & set(names) and (needs_log_x(t) or set(names) <= probabilities.keys())
    log_y = small and needs_log_y([y[settled] for y in lines]) and all((y >= 0).all() for y in lines)
    series = tuple(Series(_label(name), t, y, k) for k, (name, y) in enumerate(zip(names, lines, strict=True)))
    return Panel((*words("Time "), _T, *words(f" ({unit})" if unit else "")), y_label, series, log_y)
