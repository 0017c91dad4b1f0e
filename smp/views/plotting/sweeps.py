"""The panels of a sweep: one parameter along x, and a line for each value of the others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smp.arrays import Floats, Mask
from smp.errors import ModelError, suggest
from smp.results.solution import TITLES, unit_of
from smp.results.studies import Sweep
from smp.results.tables import cell_text
from smp.views.plotting.panel import NEAR_ONE, Panel, Series, needs_log_y
from smp.views.typesetting import Line, cleaned, joined, number, symbol, words

# More lines than this are told apart by a colour bar, and more values of a third parameter share one panel.
_MOST_IN_LEGEND, _MOST_COLUMNS = 10, 4
# A measure that changes by less than this share does not depend on what is varied.
_LEVEL = 1e-9
_NAMES = TITLES | {"mtsf": "MTSF", "mtsf_sd": "SD of the time to failure"}


def notes(sweep: Sweep) -> list[str]:
    found = [] if sweep.complete else ["The sweep was interrupted"]
    errors = np.asarray(sweep.columns["error"], dtype=float)
    rough = ~np.asarray(sweep.columns["exact"], dtype=bool) & np.isfinite(errors)
    if rough.any():
        which = "Approximate" if rough.sum() == np.isfinite(errors).sum() else "Some points are approximate"
        found.append(f"{which}, with an estimated relative error up to {errors[rough].max():.0e}")
    return found


def one_panel(sweep: Sweep, measures: Sequence[str] | None) -> Panel:
    """By default a reward if there is one; of measures that were asked for, the first and those in its unit."""
    names = _chosen(sweep, measures)
    if not measures and _has_everything(sweep):
        names = [name for name in names if _is_reward(sweep, name)][:1] or names[:1]
    elif not measures:
        names = [name for name in names if _kind(sweep, name) == _kind(sweep, names[0])]
    return _panel(sweep, names, _axes(sweep), np.ones(len(sweep.columns["error"]), dtype=bool))


def panels(sweep: Sweep) -> list[list[Panel]]:
    """A row for each measure, and a column for each value of a third parameter."""
    names, axes = _chosen(sweep, None), _axes(sweep)
    rest = _keys(sweep, axes[2:])
    if len(facets := list(dict.fromkeys(rest))) > _MOST_COLUMNS or len(axes) <= 2:
        return [[_panel(sweep, [name], axes, np.ones(len(rest), dtype=bool))] for name in names]
    return [
        [
            replace(
                _panel(sweep, [name], axes[:2], np.array([key == facet for key in rest])),
                heading=_settings(axes[2:], facet),
                log_y=needs_log_y([_values(sweep, name)]),
            )
            for facet in facets
        ]
        for name in names
    ]


def _values(sweep: Sweep, name: str) -> Floats:
    return np.asarray(sweep.columns[name], dtype=float)


def _has_everything(sweep: Sweep) -> bool:
    return TITLES.keys() <= set(sweep.measures)


def _is_reward(sweep: Sweep, name: str) -> bool:
    return sweep._kinds.get(name) == "rewards"


def _kind(sweep: Sweep, name: str) -> str:
    return "reward" if _is_reward(sweep, name) else unit_of(name, "time")


def _chosen(sweep: Sweep, measures: Sequence[str] | None) -> list[str]:
    """The measures named here or in the sweep; failing that MTSF, availability and rewards, if they change."""
    if not len(sweep.columns["error"]):
        raise ModelError("the sweep has no points to plot")
    if measures:
        return [_column(sweep, word) for word in measures]
    if not _has_everything(sweep):
        return list(sweep.measures)

    def changes(name: str) -> bool:
        values = _values(sweep, name)
        values = values[np.isfinite(values)]
        return bool(len(values) and np.ptp(values) > _LEVEL * np.abs(values).max())

    level = "availability" if (_values(sweep, "unavailability") > NEAR_ONE).any() else "unavailability"
    usual = ["mtsf", level, *[name for name in sweep.measures if _is_reward(sweep, name)][:2]]
    return list(filter(changes, usual)) or list(filter(changes, sweep.measures))[:2] or usual


def _column(sweep: Sweep, word: str) -> str:
    for name in sweep.measures:
        if name == word:
            return name
    alike = [name for name in sweep.measures if name.partition(".")[2] == word or name == str(word).partition(".")[2]]
    if len(alike) == 1:
        return alike[0]
    raise ModelError(f"the sweep has no measure '{word}'", fix=suggest(str(word), sweep.measures, "measures"))


def _is_number(sweep: Sweep, name: str) -> bool:
    return all(isinstance(value, int | float) for value in sweep.columns[name].tolist())


def _axes(sweep: Sweep) -> list[str]:
    """The varied names, with the one for x first: the first that has several numbers."""
    several = [name for name in sweep.varied if len(set(_keys(sweep, [name]))) > 1]
    x = next((name for name in several if _is_number(sweep, name)), (several or sweep.varied)[0])
    return [x, *(name for name in several if name != x), *(name for name in sweep.varied if name not in (x, *several))]


def _keys(sweep: Sweep, names: Sequence[str]) -> list[tuple[Any, ...]]:
    """For each point, its values of these names."""
    columns = [
        [value if isinstance(value, int | float) else cell_text(value) for value in sweep.columns[name].tolist()]
        for name in names
    ]
    return list(zip(*columns, strict=True)) if names else [()] * len(sweep.columns["error"])


def _settings(names: Sequence[str], values: Sequence[Any]) -> Line:
    return joined(
        (
            (*symbol(name), *(words(f": {cleaned(value, 70)}") if isinstance(value, str) else _equals(value)))
            for name, value in zip(names, values, strict=True)
        ),
        ", ",
    )


def _equals(value: float) -> Line:
    """A value that was typed is shown in full, and one of a grid to four digits."""
    return (*words(" = "), *number(value, 8 if float(f"{value:.8g}") == value else 4))


def _title(sweep: Sweep, name: str) -> Line:
    unit = cleaned(sweep.time_unit, 30)
    if name in _NAMES:
        own = unit_of(name, unit)
        return words(_NAMES[name] + (f" ({own})" if own else ""))
    rate = sweep._kinds.get(name) in ("rewards", "events")
    text = cleaned(name.removeprefix("rewards."), 60)
    return words(f"{text} per {unit or 'unit time'}" if rate else text)


def _panel(sweep: Sweep, names: list[str], axes: list[str], rows: Mask) -> Panel:
    along = [key[0] for key in _keys(sweep, axes[:1])]
    categories = () if _is_number(sweep, axes[0]) else tuple(dict.fromkeys(along))
    x = np.array([categories.index(value) for value in along] if categories else along, dtype=float)
    firsts, seconds = _keys(sweep, axes[1:2]), _keys(sweep, axes[2:])
    colours = {key: k for k, key in enumerate(dict.fromkeys(firsts))}
    points: dict[tuple[Any, ...], list[int]] = {}
    for row in np.flatnonzero(rows)[np.argsort(x[rows], kind="stable")].tolist():
        points.setdefault((firsts[row], seconds[row]), []).append(row)
    dashes: dict[Line, int] = {}
    series = []
    for name in names:
        for (first, second), own in sorted(points.items(), key=lambda each: min(each[1])):
            parts = [_title(sweep, name) * (len(names) > 1), _settings(axes[2:], second)]
            dash = dashes.setdefault(joined(filter(None, parts), ", "), len(dashes))
            label = joined(filter(None, [parts[0], _settings(axes[1:], first + second)]), ", ")
            style = (colours[first], dash) if len(colours) > 1 else (dash, None)
            series.append(Series(label or _title(sweep, name), x[own], _values(sweep, name)[own], *style))
    factors = gradient = None
    if len(dashes) == 1:
        series = [replace(each, second=None) for each in series]
    elif len(colours) > 1:
        factors = tuple(_settings(axes[1:2], key) for key in colours), tuple(dashes)
    if len(colours) > _MOST_IN_LEGEND and _is_number(sweep, axes[1]):
        gradient = symbol(axes[1]), tuple(float(key[0]) for key in colours)
    y_label = _title(sweep, names[0])
    if len(names) > 1:
        kinds = {_kind(sweep, name) for name in names}
        unit = cleaned(sweep.time_unit, 30)
        y_label = words(f"Time ({unit})" if kinds == {"time"} and unit else "Value")
    heading = series[0].label if len(series) == 1 and len(axes) > 1 else ()
    log_y = needs_log_y([each.y for each in series])
    return Panel(symbol(axes[0]), y_label, tuple(series), log_y, heading, categories, factors, gradient)
