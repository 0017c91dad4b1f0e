"""The outline of a model file: which keys stand where, in one spelling, and how a variant merges."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

from smp.errors import ModelError, suggest
from smp.model.document import Items, Scalar, Table, Tree, is_null
from smp.model.tokens import canonical, is_name
from smp.model.yaml_tree import repeated

FORMAT = 1
TEXTS = ("name", "description", "source", "time_unit")
GRAPH_KEYS = ("states", "initial", "transitions")
RULE_KEYS = ("variables", "rules")
SECTIONS = ("format", *TEXTS, "extends", "parameters", "clocks", *GRAPH_KEYS, *RULE_KEYS, "down", "groups", "rewards")
TRANSITION_KEYS = ("rate", "clock", "after", "probability", "restart", "event")
RULE_ENTRY_KEYS = ("for", "when", "then", *TRANSITION_KEYS)
VARIABLE_KEYS = ("min", "max", "initial", "size", "values")
_ARROW = re.compile("(?<![-−–—=])[-−–—=]+>+|[→⟶⇒⟹➔➝➞↦]")
_EXAMPLES = {
    "parameters": "lambda: 0.01",
    "clocks": "repair: weibull(shape=2, mean=8)",
    "transitions": "working -> failed: {rate: lambda}",
    "variables": "failed: {max: 2}",
    "rules": "failure: {when: failed < 2, rate: lambda, then: {failed: failed + 1}}",
    "groups": "busy: [one, none]",
    "rewards": "profit: 100*time(up) - 40*time(busy)",
}


def table(tree: Tree, what: str, example: str) -> Table:
    if is_null(tree):
        return Table({}, tree.place)
    if not isinstance(tree, Table):
        raise ModelError(f"{what} must be a mapping of 'key: value' entries", tree.place, f"For example: {example}")
    return tree


def outline(tree: Tree) -> Table:
    """The file with its keys checked and spelled one way, so that files can be merged key by key."""
    if is_null(tree):
        raise ModelError("the file is empty", tree.place, "'smp new' writes a starter file.")
    top = table(tree, "a model file", "transitions: {a -> b: {rate: 1}}")
    for key, entry in top.entries.items():
        if key.strip().lower() == "format":
            _check_format(entry)
    top = _known(top, SECTIONS, "the model")
    entries = dict(top.entries)
    for name, example in _EXAMPLES.items():
        if name in entries and not is_null(entries[name]):
            entries[name] = _section(name, table(entries[name], f"'{name}'", example))
    if isinstance(states := entries.get("states"), Items):
        entries["states"] = _unlabelled(states)
    return Table(entries, top.place, top.keys)


def _check_format(tree: Tree) -> None:
    text = (tree.text or "1") if isinstance(tree, Scalar) else ""
    if not re.fullmatch(r"[1-9][0-9]{0,8}(\.0)?", text):
        raise ModelError("'format' must be a whole number", tree.place, f"Write format: {FORMAT}")
    if float(text) > FORMAT:
        cause = f"the file has format {text}, which is newer than this release of smp reads (format {FORMAT})"
        raise ModelError(cause, tree.place, "Upgrade smp-reliability.")


def _section(name: str, section: Table) -> Table:
    if name in ("parameters", "variables"):
        section = _rekeyed(section, _identifier)
    elif name == "transitions":
        section = _rekeyed(section, lambda key: " -> ".join(arrow_ends(key)))
    entries = dict(section.entries)
    for key, entry in entries.items():
        if is_null(entry):
            continue
        if name == "transitions":
            causes = [
                _known(table(item, f"the transition {key}", "{rate: 0.1}"), TRANSITION_KEYS, key)
                for item in (entry.items if isinstance(entry, Items) else [entry])
            ]
            entries[key] = Items(tuple(causes), entry.place) if isinstance(entry, Items) else causes[0]
        elif name == "rules":
            entries[key] = _known(
                table(entry, f"the rule '{key}'", _EXAMPLES[name]), RULE_ENTRY_KEYS, f"the rule '{key}'"
            )
        elif name == "variables":
            entries[key] = _known(
                table(entry, f"the variable '{key}'", _EXAMPLES[name]), VARIABLE_KEYS, f"the variable '{key}'"
            )
    return Table(entries, section.place, section.keys)


def _unlabelled(states: Items) -> Table:
    result = Table({}, states.place, {})
    for item in states.items:
        name = word(item, "a state")
        if name.text in result.keys:
            raise ModelError(f"the state '{name.text}' is listed twice", item.place)
        result.entries[name.text or ""], result.keys[name.text or ""] = Scalar("", item.place), name
    return result


def word(tree: Tree, what: str) -> Scalar:
    """A name, kept as written."""
    if not isinstance(tree, Scalar) or not (tree.text or "").strip():
        raise ModelError(f"the name of {what} is needed here", tree.place, "Put an unusual name in quotes.")
    return Scalar((tree.text or "").strip(), tree.place)


def arrow_ends(key: Scalar) -> list[str]:
    ends = [end.strip() for end in _ARROW.split(key.text or "")]
    if len(ends) != 2 or not all(ends) or re.search("<[-−–—=]+>", key.text or ""):
        raise ModelError(f"'{key.text}' is not a transition", key.place, "Write one arrow between two states: A -> B")
    return ends


def arrow_key(source: Scalar, target: Scalar) -> str:
    """The key of the transition between two states."""
    for end in (source, target):
        if _ARROW.search(end.text or ""):
            raise ModelError(f"the name of the state '{end.text}' holds an arrow", end.place, "Rename the state.")
    return f"{source.text} -> {target.text}"


def _identifier(key: Scalar) -> str:
    text = (key.text or "").strip()
    if not is_name(text) or text.lower() in ("true", "false"):
        fix = "Use letters, digits and underscores, starting with a letter."
        raise ModelError(f"'{text}' cannot be used as a name in expressions", key.place, fix)
    return canonical(text)


def _known(entries: Table, allowed: Collection[str], owner: str) -> Table:
    def spelling(key: Scalar) -> str:
        text = re.sub("[ -]", "_", (key.text or "").strip().lower())
        if text not in allowed:
            fix = suggest(text, allowed, "keys")
            if _ARROW.search(key.text or ""):
                fix = "Indent it like the other entries under 'transitions:'."
            elif text in SECTIONS:
                fix = f"'{text}' is a section: start it at the beginning of the line."
            raise ModelError(f"unknown key '{key.text}' in {owner}", key.place, fix)
        return text

    return _rekeyed(entries, spelling)


def _rekeyed(entries: Table, spelling: Callable[[Scalar], str]) -> Table:
    result = Table({}, entries.place, {})
    for written, entry in entries.entries.items():
        key = entries.keys[written]
        if (text := spelling(key)) in result.entries:
            raise repeated(text, key, result.keys[text])
        result.entries[text], result.keys[text] = entry, key
    return result


def merged(base: Table, variant: Table, path: tuple[str, ...] = ()) -> Table:
    """Mappings merge by key, null removes an entry, and anything else replaces."""
    entries, keys = dict(base.entries), dict(base.keys)
    for key, entry in variant.entries.items():
        old = entries.get(key)
        if is_null(entry) and (old is not None or not path):
            entries.pop(key, None)
            continue
        if is_null(entry) and path != ("states",):
            fix = suggest(key, base.entries, "entries")
            raise ModelError(
                f"'{key}' has no value, and the base has no such entry to remove", variant.keys[key].place, fix
            )
        entries[key] = (
            merged(old, entry, (*path, key)) if isinstance(old, Table) and isinstance(entry, Table) else entry
        )
        keys[key] = variant.keys[key]
    return Table(entries, variant.place, keys)
