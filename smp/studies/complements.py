"""A share of time near 1 hides its changes in its last digits. Its complement, computed directly, shows them all."""

from __future__ import annotations

from dataclasses import replace

from smp.model.declaration import GraphForm
from smp.model.expressions import Node
from smp.model.measures import Key
from smp.model.model import Model


def with_complement(model: Model, key: Key) -> tuple[Model, Key | None]:
    """The model with a measure that is 1 minus this one, and that measure; None if this one is no share of time."""
    if key[0] in ("availability", "unavailability"):
        return model, ("unavailability",) if key[0] == "availability" else ("availability",)
    if key[0] not in ("groups", "probabilities"):
        return model, None
    form, name = model._declaration.form, f"outside {'.'.join(key)}"
    if isinstance(form, GraphForm):
        inside = set(form.groups[key[1]] if key[0] == "groups" else key[1:])
        form = replace(form, groups={**form.groups, name: tuple(s for s in form.labels if s not in inside)})
    else:
        condition = form.groups[key[1]]
        form = replace(form, groups={**form.groups, name: Node("not", None, (condition,), condition.place)})
    return replace(model, _declaration=replace(model._declaration, form=form)), ("groups", name)
