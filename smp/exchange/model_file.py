"""A model as plain mappings and lists, and as YAML or JSON text that reads back the same."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

from smp.errors import ModelError
from smp.laws.catalogue import as_law
from smp.model import limits
from smp.model.declaration import GraphForm
from smp.model.document import Items, Table, Tree, is_null
from smp.model.model import Model
from smp.model.sections import FORMAT, SECTIONS, TEXTS

_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,20})(\.[0-9]{1,20})?([eE][-+]?[0-9]{1,2})?")
# Text that YAML of either version reads as text without quotes; inside {...} and [...] it has no , [ or ].
_BARE = re.compile(
    r"(?!(?i:null|true|false|yes|no|on|off|y|n)$)([^\W\d]|\(|-?[\d.]+ ?[*/^ ])[\w .,+*/^%()\[\]<>=!-]*(?<! )"
)
# YAML allows 1024 characters in a key.
_LONGEST_KEY = 1000
_WIDTH = 100


def sections(model: Model) -> dict[str, Any]:
    """What `smp.build` needs to make the model again, with its bases and settings merged in."""
    given = {key: text for key in TEXTS if (text := getattr(model, key))} | {"format": FORMAT}
    for key, tree in model._document.entries.items():
        if key not in ("format", *TEXTS) and not is_null(tree) and (value := _plain(tree, (key,))) != {}:
            given[key] = value
    if isinstance(form := model._declaration.form, GraphForm):
        # Said outright, so that a tool that sorts the keys does not move the start.
        given.setdefault("initial", next(iter(form.initial)))
    return {key: given[key] for key in SECTIONS if key in given}


def _plain(tree: Tree, path: tuple[str, ...]) -> Any:
    """Names stay text, and an expression that is one number becomes that number if no digit is lost."""
    if isinstance(tree, Table):
        return {key: _plain(entry, (*path, key)) for key, entry in tree.entries.items()}
    if isinstance(tree, Items):
        return [_plain(item, path) for item in tree.items]
    if tree.text is None or tree.given is not None:
        return tree.given
    text = tree.text.strip()
    is_name = path[0] in ("states", "down", "groups") or path == ("initial",)
    if is_name or path[2:] in (("clock",), ("restart",), ("event",), ("values",)) or not _NUMBER.fullmatch(text):
        return text
    if text.lstrip("-").isdigit():
        return int(text)
    return float(text) if Fraction(repr(float(text))) == Fraction(text) else text


def as_text(value: Any) -> Any:
    """The same data with each law spelled out."""
    if isinstance(value, dict):
        return {key: as_text(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [as_text(entry) for entry in value]
    if value is None or isinstance(value, str | int | float):
        return value
    if "scipy.stats" in (text := str(as_law(value))):
        raise ModelError(f"{text} cannot be written to a file", fix="Use a law from smp.laws, or to_networkx.")
    return text


def yaml_text(model: Model) -> str:
    blocks = ["\n".join(_lines(key, value, "")) for key, value in as_text(sections(model)).items()]
    gaps = ["\n\n" if "\n" in block + following else "\n" for block, following in pairwise(blocks)]
    return _readable("".join(block + gap for block, gap in zip(blocks, [*gaps, "\n"], strict=True)))


def json_text(model: Model) -> str:
    return _readable(_json(as_text(sections(model)), "") + "\n")


def _readable(text: str) -> str:
    if len(text.encode()) > limits.FILE_BYTES:
        cause = f"the file would be past the limit of {limits.FILE_BYTES // 10**6} MB, and could not be read back"
        raise ModelError(cause, fix="Export to .graphml or .mtx instead.")
    return text


def _quoted(text: str) -> str:
    """In double quotes, with an escape for whatever the reader would tidy away."""
    composed = unicodedata.is_normalized("NFC", text)

    def kept(character: str) -> bool:
        return character.isprintable() and character not in '"\\“”„‘’' and (composed or character.isascii())

    def escape(character: str) -> str:
        return json.dumps(character)[1:-1].replace("\x7f", "\\u007f")

    return '"' + "".join(c if kept(c) else escape(c) for c in text) + '"'


def _key(key: str, is_json: bool, in_flow: bool) -> str:
    if len(text := _flow(key, is_json, in_flow)) > _LONGEST_KEY:
        raise ModelError(f"the name '{key[:40]}...' is too long for a model file", fix="Shorten it.")
    return text


def _flow(value: Any, is_json: bool, in_flow: bool = True) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_key(k, is_json, True)}: {_flow(v, is_json)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_flow(entry, is_json) for entry in value) + "]"
    if not isinstance(value, str):
        return json.dumps(value)
    is_bare = _BARE.fullmatch(value) and not (in_flow and re.search(r"[,\[\]]", value))
    return value if is_bare and not is_json and unicodedata.is_normalized("NFC", value) else _quoted(value)


def _lines(key: str, value: Any, indent: str) -> Iterator[str]:
    head = f"{indent}{_key(key, False, False)}:"
    if isinstance(value, dict) and value and (not indent or len(head + _flow(value, False)) > _WIDTH):
        yield head
        for name, entry in value.items():
            yield from _lines(name, entry, indent + "  ")
    else:
        yield f"{head} {_flow(value, False, in_flow=False)}"


def _json(value: Any, indent: str) -> str:
    if not isinstance(value, dict) or not value or (len(indent) > 2 and len(_flow(value, True)) <= _WIDTH):
        return _flow(value, True)
    lines = [f"{indent}  {_key(key, True, True)}: {_json(entry, indent + '  ')}" for key, entry in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
