"""The JSON Schema of the model file, with which editors complete and check it."""

from __future__ import annotations

from typing import Any

from smp.laws.catalogue import SPELLINGS
from smp.model.sections import ARROW_PATTERN, FORMAT, GRAPH_KEYS, RULE_KEYS

_Schema = dict[str, Any]
# A variant removes an entry of its base with null, so that is allowed nearly everywhere.
_SCALAR = ["string", "number", "boolean", "null"]


def _is(kind: str, description: str) -> _Schema:
    # In draft 7, keywords beside $ref are ignored.
    return {"description": description, "allOf": [{"$ref": f"#/definitions/{kind}"}]}


def _record(**properties: _Schema) -> _Schema:
    return {"type": ["object", "null"], "properties": properties, "additionalProperties": False}


def _by_name(entry: _Schema, description: str) -> _Schema:
    return {"description": description, "type": ["object", "null"], "additionalProperties": entry}


def _with(*keys: str) -> _Schema:
    """Holds for a mapping that gives all these keys a value."""
    return {"type": "object", "required": list(keys), "properties": {key: {"not": {"type": "null"}} for key in keys}}


def _definitions() -> _Schema:
    causes = {
        "rate": _is("expression", "The rate of an exponential transition. 0 is no transition."),
        "clock": _is("name", "The transition happens when this clock runs out."),
        "after": _is("law", "The holding time, once this destination has been drawn."),
        "probability": _is("expression", "Multiplies a rate. The branches of a clock, or of 'after', sum to 1."),
        "restart": _is("names", "Clocks that this transition draws afresh."),
        "event": _is("names", "A name under which the transition is counted."),
    }
    one_cause = {"not": {"anyOf": [_with("rate", "clock"), _with("rate", "after"), _with("clock", "after")]}}
    return {
        "name": {"type": _SCALAR},
        "names": {"type": [*_SCALAR, "array"], "items": {"type": _SCALAR[:-1]}},
        "expression": {"type": _SCALAR},
        "values": {"type": [*_SCALAR, "array"], "items": {"$ref": "#/definitions/values"}},
        "law": {"type": ["string", "null"], "examples": [each for forms in SPELLINGS.values() for each in forms]},
        "transition": _record(**causes) | one_cause,
        "rule": one_cause
        | _record(
            **{"for": {"description": "Repeats the rule: i in LOW..HIGH, both included.", "type": ["string", "null"]}},
            when=_is("expression", "The condition under which the rule applies."),
            then=_by_name(_is("values", "The new value."), "Simultaneous assignments, as variable: new value."),
            **causes,
        ),
        "variable": _record(
            min=_is("expression", "The least value; 0 by default."),
            max=_is("expression", "The greatest value."),
            initial=_is("values", "The value at the start; the least or first by default."),
            size=_is("expression", "Makes the variable an array, counted from 1."),
            values=_is("names", "Named values, in place of min and max."),
        ),
    }


def schema() -> dict[str, Any]:
    """The JSON Schema (draft 7) of the model file. It checks keys and shapes; `smp.check` does the rest."""
    cause = {"$ref": "#/definitions/transition"}
    causes = {"if": {"type": "array"}, "then": {"items": cause}, "else": cause}
    sections = _record(
        **{"$schema": {"description": "Where an editor finds this schema.", "type": "string"}},
        format={"description": "The version of the file format.", "enum": [FORMAT]},
        name=_is("name", "The title of the model."),
        description=_is("name", "What the model describes."),
        source=_is("name", "Where the model comes from."),
        time_unit=_is("name", "The unit of all times and rates. It is shown, and never converted."),
        extends=_is("name", "A built-in model's name, or a path relative to this file."),
        parameters=_by_name({"$ref": "#/definitions/values"}, "Numbers, lists, or expressions of other parameters."),
        clocks=_by_name({"$ref": "#/definitions/law"}, "Each clock's law. A clock keeps its age while it runs."),
        states={
            "description": "Every state, with its label; or a list of names.",
            "type": ["object", "array", "null"],
            "additionalProperties": {"$ref": "#/definitions/name"},
            "items": {"type": _SCALAR[:-1]},
        },
        initial={
            "description": "The state at the start, or a probability for each; the first state by default.",
            "type": [*_SCALAR, "object"],
            "additionalProperties": {"$ref": "#/definitions/expression"},
        },
        transitions=_by_name(causes, "A -> B, with its cause or a list of causes.")
        | {"propertyNames": {"pattern": f"\\S.*({ARROW_PATTERN}).*\\S"}},
        variables=_by_name({"$ref": "#/definitions/variable"}, "The variables whose values make up a state."),
        rules=_by_name({"$ref": "#/definitions/rule"}, "Transitions on the variables. A rule's name is its event."),
        down=_is("names", "The failed states; in the rule form, a condition."),
        groups=_by_name({"$ref": "#/definitions/names"}, "Sets of states; in the rule form, conditions."),
        rewards=_by_name({"$ref": "#/definitions/expression"}, "Expressions linear in time(...) and count(...)."),
    )
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"smp model file, format {FORMAT}",
        **sections,
        "type": "object",
        "not": {"anyOf": [_with(graph, rule) for graph in GRAPH_KEYS for rule in RULE_KEYS]},
        "definitions": _definitions(),
    }
