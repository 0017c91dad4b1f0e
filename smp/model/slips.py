"""Likely slips in a model that is valid as it stands. Every command notes them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator

from smp.model.declaration import Declaration, GraphForm
from smp.model.expressions import Node

NO_DOWN_STATE = "No state is down; check the model's 'down', or give --down."
# Comparing every name with every other is for models written by hand.
_MOST_NAMES = 300


def used_names(value: object) -> set[str]:
    """The names in every expression of a declaration."""
    if isinstance(value, Node):
        return {node.value for node in value.walk() if node.kind == "name"}
    if isinstance(value, dict | tuple):
        return set[str]().union(*map(used_names, value.values() if isinstance(value, dict) else value))
    return used_names(vars(value)) if hasattr(value, "__dataclass_fields__") else set()


def _twin(name: str, others: Iterable[str]) -> str | None:
    """A name that differs slightly, and not just in its numbers."""
    stem = re.sub(r"\d", "", name)
    rivals = [other for other in others if re.sub(r"\d", "", other) != stem]
    return next(iter(difflib.get_close_matches(name, rivals, n=1, cutoff=0.8)), None)


def slips(declaration: Declaration) -> Iterator[str]:
    form = declaration.form
    if len(declaration.parameters) > _MOST_NAMES or len(form.transitions) > 10 * _MOST_NAMES:
        return
    used = used_names(declaration)
    for name in declaration.parameters:
        if name not in used and (twin := _twin(name, used & declaration.parameters.keys())):
            yield f"Nothing uses the parameter '{name}'. Did you mean '{twin}'?"
    if not isinstance(form, GraphForm) or len(form.labels) > _MOST_NAMES:
        return
    sources = {arrow.source for arrow in form.arrows}
    targets = {arrow.target for arrow in form.arrows} | form.initial.keys()
    for state in form.labels:
        if state in sources - targets:
            fault = f"No transition leads to the state '{state}'."
        elif state in targets - sources and state not in form.down:
            fault = f"The up state '{state}' has no way out."
        else:
            continue
        twin = _twin(state, form.labels)
        yield f"{fault} Did you mean '{twin}'?" if twin else fault
    shares: dict[tuple[str, Node], float] = {}
    for arrow in form.arrows:
        rate, chance = arrow.transition.rate, arrow.transition.probability
        if rate and chance and chance.kind == "constant":
            shares[arrow.source, rate] = shares.get((arrow.source, rate), 0) + float(chance.value)
    for (state, _), total in shares.items():
        if total > 1 + 1e-9:
            yield f"The branches of one rate out of '{state}' have probabilities that sum to {total:.6g}, above 1."
