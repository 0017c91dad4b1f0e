"""Checking the names in an expression before it is evaluated, and saying what was likely meant."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from smp.errors import ModelError, suggest
from smp.laws.catalogue import LAWS
from smp.model.arithmetic import FUNCTIONS
from smp.model.expressions import Node

_SPELLINGS = {
    "e": "Write exp(x) for a power of e.",
    "inf": "Numbers must be finite. A rate of 0 is no transition, and exponential(rate=0) never fires.",
    "nan": "Numbers must be finite: fill in the missing value.",
    "ln": "Write log(x) for the natural logarithm.",
    "pow": "Write a^b for a power.",
}


def check_names(node: Node, known: Collection[str], role: str, fixes: Mapping[str, str] | None = None) -> None:
    """Refuse a misspelling even in a branch that today's parameters do not take.

    `fixes` has advice for names that mean something elsewhere in a model, but not here.
    """
    for name in node.names():
        if name.value not in known:
            fix = (fixes or {}).get(name.value) or _instead(name, node, known)
            raise ModelError(f"unknown name '{name.value}' in {role}", name.place, fix)
    for call in node.walk():
        if call.kind == "call" and (function := call.value[0]) not in FUNCTIONS and function not in LAWS:
            fix = _SPELLINGS.get(function) or suggest(function, [*FUNCTIONS, *LAWS], "functions and laws")
            for own in (own for own in known if own.lower() == function):
                fix = f"Write {own}*(...) for a product, or {own}[...] for an entry of a list."
            raise ModelError(f"unknown function or law '{function}' in {role}", call.place, fix)


def _instead(name: Node, whole: Node, known: Collection[str]) -> str:
    if name.value.lower() in LAWS and name is whole and name.value != "gamma":
        return f"Give the law its arguments in brackets: {name.value}(...)."
    if (fix := suggest(name.value, known)).startswith("Did"):
        return fix
    if name.place.origin.lower().endswith(".csv") and not known:
        fix = "Write a number, or put 'parameters' in a model file that 'extends' this table."
    elif name.place.origin.startswith("--") and not known:
        fix = "Write a number."
    else:
        fix = f"Give it a value under 'parameters'. {fix if known else ''}".strip()
    return _SPELLINGS.get(name.value.lower(), fix)
