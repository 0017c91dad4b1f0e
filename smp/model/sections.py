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
ARROW_PATTERN = "[-−–—=]+>+|[→⟶⇒⟹➔➝➞↦]"
# Looking behind keeps the search linear on a long run of dashes.
_ARROW = re.compile(f"(?<![-−–—=]){ARROW_PATTERN}")
# What other tools call the keys.
_ELSEWHERE = {"p": "probability", "prob": "probability", "law": "after", "distribution": "after", "if": "when"}
_ELSEWHERE |= {"guard": "when", "start": "initial", "failed": "down", "title": "name", "params": "parameters"}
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
    # In a JSON file, this key tells an editor where the schema is.
    top = Table({key: entry for key, entry in top.entries.items() if key != "$schema"}, top.place, top.keys)
    top = _known(top, SECTIONS, "the model")
    entries = dict(top.entries)
    for name, example in _EXAMPLES.items():
        if name in entries and not is_null(entries[name]):
            entries[name] = _section(name, table(entries[name], f"'{name}'", example))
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


def labelled(states: Tree) -> Table:
    """The section 'states' as a mapping, even if it was written as a list of names."""
    if not isinstance(states, Items):
        return _rekeyed(
            table(states, "'states'", "states: [working, failed]"), lambda key: word(key, "a state").text or ""
        )
    result = Table({}, states.place, {})
    for item in states.items:
        if isinstance(item, Table):
            raise ModelError("a list of states holds names only", item.place, "For labels, drop the dashes.")
        name = word(item, "a state")
        if name.text in result.keys:
            raise ModelError(f"the state '{name.text}' is listed twice", item.place, "Keep one of them.")
        result.entries[name.text or ""], result.keys[name.text or ""] = Scalar("", item.place), name
    return result


def word(tree: Tree, what: str) -> Scalar:
    """A name, kept as written."""
    if not isinstance(tree, Scalar) or not (tree.text or "").strip():
        raise ModelError(
            f"the name of {what} is needed here", tree.place, "Give one name; put an unusual one in quotes."
        )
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
            elif text in _ELSEWHERE and _ELSEWHERE[text] in allowed:
                fix = f"Did you mean '{_ELSEWHERE[text]}'?"
            elif text in SECTIONS and text not in TEXTS and not fix.startswith("Did"):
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


def merged(base: Table, variant: Table) -> Table:
    """Mappings merge by key, null removes an entry, and anything else replaces."""
    result = _merged(base, variant, ())
    # Without this, a variant that removes the first transition would start somewhere else, unawares.
    if all(is_null(result.entries.get(key, Scalar(None, base.place))) for key in ("initial", "states")):
        old, new = _named_states(base), _named_states(result)
        if "initial" not in variant.entries and old and old[0] in new[1:] and old[0] != new[0]:
            result.entries["initial"] = Scalar(old[0], variant.place)
            result.keys["initial"] = Scalar("initial", variant.place)
    return result


def _named_states(top: Table) -> list[str]:
    arrows = top.entries.get("transitions")
    return [end for key in arrows.entries for end in key.split(" -> ")] if isinstance(arrows, Table) else []


def _merged(base: Table, variant: Table, path: tuple[str, ...]) -> Table:
    entries, keys = dict(base.entries), dict(base.keys)
    for key, entry in variant.entries.items():
        old = entries.get(key)
        if is_null(entry) and (old is not None or not path):
            entries.pop(key, None)
            keys.pop(key, None)
            continue
        if is_null(entry) and path != ("states",):
            cause = f"'{key}' has no value, and the base has no such entry to remove"
            raise ModelError(cause, variant.keys[key].place, suggest(key, base.entries, "entries"))
        if (*path, key) == ("states",) and isinstance(old, Items) and isinstance(entry, Table):
            old = labelled(old)
        if isinstance(old, Table) and isinstance(entry, Table):
            entry = _merged(old, entry, (*path, key))
        entries[key], keys[key] = entry, variant.keys[key]
    return Table(entries, variant.place, keys)
