"""A model in the graph form, from states that are any Python values and arrows between them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from smp.errors import ModelError, Place
from smp.model.document import Scalar
from smp.model.loading import build
from smp.model.model import Model, space_of
from smp.model.sections import arrow_key


def state_names(states: Iterable[Hashable]) -> dict[Hashable, str]:
    names: dict[Hashable, str] = {}
    taken = set()
    for state in states:
        if (name := str(state).strip()) in taken:
            raise ModelError(f"two states have the name '{name}'", fix="Give each state a name of its own.")
        names[state] = name
        taken.add(name)
    return names


def assembled(
    labels: Mapping[Hashable, str],
    arrows: Iterable[tuple[Hashable, Hashable, dict[str, Any]]],
    sections: Mapping[str, Any],
) -> Model:
    """`sections` are further sections of a model file, in which states may stand for their names."""
    for key in sections.keys() & {"states", "transitions", "variables", "rules", "extends"}:
        raise ModelError(f"'{key}' cannot be given here", fix="Use smp.build(extends=model, ...) on the result.")
    names = state_names(labels)
    ends = {state: Scalar(name, Place("")) for state, name in names.items()}
    causes: dict[str, list[dict[str, Any]]] = {}
    for source, target, keys in arrows:
        causes.setdefault(arrow_key(ends[source], ends[target]), []).append(keys)
    given = dict(sections)
    if given.get("down") is not None:
        given["down"] = _members(given["down"], names)
    if isinstance(given.get("groups"), Mapping):
        given["groups"] = {name: _members(states, names) for name, states in given["groups"].items()}
    if given.get("initial") is not None:
        given["initial"] = _initial(given["initial"], names)
    given["states"] = {names[state]: label for state, label in labels.items()}
    model = build(given, transitions={key: each if each[1:] else each[0] for key, each in causes.items()})
    space_of(model)
    return model


def _name(state: Any, names: Mapping[Hashable, str]) -> Any:
    """Anything that is not a state is passed on, for the reader to refuse."""
    try:
        return state if isinstance(state, bool | np.bool_) else names.get(state, state)
    except TypeError:
        return state


def _members(states: Any, names: Mapping[Hashable, str]) -> Any:
    """One state, several, or a mask with a truth value for each."""
    if isinstance(name := _name(states, names), str) or not isinstance(states, Iterable):
        return [name]
    listed = list(states)
    if len(listed) == len(names) and all(isinstance(entry, bool | np.bool_) for entry in listed):
        return [name for name, chosen in zip(names.values(), listed, strict=True) if chosen]
    return [_name(state, names) for state in listed]


def _initial(start: Any, names: Mapping[Hashable, str]) -> Any:
    """One state, a mapping of probabilities, or a vector of them."""
    if isinstance(name := _name(start, names), str):
        return name
    if isinstance(start, Mapping):
        return {_name(state, names): share for state, share in start.items()}
    if isinstance(start, Sequence | np.ndarray) and np.ndim(start) == 1 and len(start) == len(names):
        return dict(zip(names.values(), start, strict=True))
    return name
