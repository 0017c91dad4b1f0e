"""YAML or JSON text to a tree. No value is interpreted here, so `01`, `on` and `1e-6` stay as written."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from smp.errors import ModelError, Place
from smp.model import limits
from smp.model.document import Items, Scalar, Table, Tree, is_null
from smp.model.text import tidied

# Curly quotes around a whole value. The first two alternatives step over text in straight quotes.
_CURLY = re.compile(
    r"""("[^"\n]*"|(?<!\w)'[^'\n]*')|(?:^|(?<=[:,\[{-]))( *)"""
    r"""(?:[“„”]([^“”„"\\\n]*)[”“]|[‘’]([^‘’'\n]*)’)(?= *(?:[:,\]}#]|$))""",
    re.MULTILINE,
)
_NULLS = {"", "~", "null", "Null", "NULL"}
_SHORTER = "A large model is shorter in the rule form, with variables and rules."
_QUOTE_IT = 'Put the expression in quotes, as in {rate: "min(a[1], b)"}, or give it a line of its own.'


def parse(text: str, origin: str) -> Tree:
    text = _CURLY.sub(_straightened, tidied(text, origin))
    if text.count(",") + text.count("\n") > limits.ENTRIES:
        raise ModelError(f"the file is past the limit of {limits.ENTRIES:,} values", Place(origin), _SHORTER)
    if not re.search(r"(?m)^ *\t", text):
        return _Reader(text.replace("\t", " "), origin).document()
    # Where tabs and spaces are mixed, the meaning may depend on how wide the editor drew a tab.
    readings, failures = [], []
    for width in (2, 4, 8):
        try:
            readings.append(_Reader(_without_tabs(text, width), origin).document())
        except ModelError as error:
            failures.append(error)
        if readings and not re.search(r"(?m)^\t* ", text):
            break
    if not readings:
        raise max(failures, key=lambda error: error.place.line if error.place else 0)
    if any(_shape(reading) != _shape(readings[0]) for reading in readings):
        place = Place(origin, text.count("\n", 0, text.index("\t")) + 1)
        raise ModelError("tabs and spaces are mixed, so the nesting is in doubt", place, "Indent with spaces.")
    return readings[0]


def _straightened(found: re.Match[str]) -> str:
    if found[1] is not None:
        return found[1]
    return f'{found[2]}"{found[3]}"' if found[3] is not None else f"{found[2]}'{found[4]}'"


def _without_tabs(text: str, width: int) -> str:
    return re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(width), text).replace("\t", " ")


def _shape(tree: Tree) -> object:
    if isinstance(tree, Table):
        return {key: _shape(entry) for key, entry in tree.entries.items()}
    return [_shape(item) for item in tree.items] if isinstance(tree, Items) else (tree.text or "").split()


class _Reader:
    def __init__(self, text: str, origin: str) -> None:
        self.origin, self.lines = origin, text.split("\n")
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Tree, int, int]] = {}
        self.count = self.deepest = 0

    def document(self) -> Tree:
        trees: list[Tree] = []
        try:
            for event in self.events:
                if isinstance(event, events.NodeEvent):
                    trees.append(self.tree(event, 0))
        except MarkedYAMLError as error:
            raise self.explained(error) from None
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise ModelError(f"this is not valid YAML: {error}", Place(self.origin)) from None
        trees = [tree for tree in trees if not is_null(tree)]
        if len(trees) > 1:
            raise ModelError("a second document starts here", trees[1].place, "Keep one model in a file.")
        return trees[0] if trees else Scalar(None, Place(self.origin))

    def place(self, start: Any, end: Any = None) -> Place:
        row = min(start.line, len(self.lines) - 1)
        width = end.column - start.column if end and end.line == start.line else 0
        return Place(self.origin, row + 1, self.lines[row], start.column, width)

    def tree(self, event: Any, depth: int) -> Tree:
        place = self.place(event.start_mark, event.end_mark)
        before, outer_deepest, self.deepest = self.count, self.deepest, depth
        self.count += 1 + len(getattr(event, "value", "")) // limits.CHARACTERS_PER_ENTRY
        tree: Tree
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                fix = "An alias *name repeats an earlier value marked &name."
                raise ModelError(f"the alias '*{event.anchor}' has no finished anchor before it", place, fix)
            tree, size, height = self.anchors[event.anchor]
            self.count += size
            self.deepest += height
        if self.count > limits.ENTRIES:
            cause = f"with its aliases, the file is past the limit of {limits.ENTRIES:,} values"
            raise ModelError(cause, place, "Use fewer aliases within aliases.")
        if self.deepest > limits.NESTING:
            raise ModelError(
                f"the file is nested past the limit of {limits.NESTING} levels", place, "Check the brackets."
            )
        if not isinstance(event, events.AliasEvent):
            tree = self.written(event, place, depth)
            if event.anchor:
                self.anchors[event.anchor] = tree, self.count - before, self.deepest - depth
        self.deepest = max(self.deepest, outer_deepest)
        return tree

    def written(self, event: Any, place: Place, depth: int) -> Tree:
        if event.ctag is not None and not str(event.tag).endswith((":str", ":int", ":float", ":map", ":seq")):
            raise ModelError("a value cannot start with '!'", place, "Write 'not x' for a negation.")
        if isinstance(event, events.ScalarEvent):
            # JSON writes a character beyond U+FFFF as two escapes.
            text = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            more = tuple(self.lines[event.start_mark.line + 1 : event.end_mark.line + 1])
            return Scalar(None if not event.style and text in _NULLS else text, place, more)
        children = []
        while not isinstance(child := next(self.events), events.CollectionEndEvent):
            children.append(self.tree(child, depth + 1))
        if isinstance(event, events.SequenceStartEvent):
            return Items(tuple(_rejoined(children) if event.flow_style else children), place)
        return _table(children, place, bool(event.flow_style))

    def explained(self, error: MarkedYAMLError) -> ModelError:
        problem, context = error.problem or "", error.context or ""
        unclosed = "stream end" in problem or "end of stream" in problem or "expected ':'" in problem
        place = self.place((unclosed and error.context_mark) or error.problem_mark or error.context_mark)
        at = place.text[place.column : place.column + 1]
        place = place.narrowed(0, 1)
        if "flow" in context and at == "[":
            return ModelError("a square bracket splits this expression inside {...} or [...]", place, _QUOTE_IT)
        if any(line.lstrip().startswith(("//", "/*")) for line in self.lines[: place.line]):
            fix = "Start a comment with #, not with //."
        elif "mapping values are not allowed" in problem:
            fix = "Check the indentation, and put text that holds ': ' in quotes."
        elif "flow" in context:
            opened = error.context_mark.line + 1 if error.context_mark else place.line
            fix = f"Check the commas and the closing bracket of the {{...}} or [...] opened on line {opened}."
        elif "simple key" in context:
            fix = "Write 'key: value', with a space after the colon."
        elif "quoted" in context:
            fix = "Close the quotation mark."
        elif "alias" in context:
            fix = "A value cannot start with '*'. End the previous line with it instead."
        elif place.text[: place.column].strip():
            fix = "If this is one expression, put all of it in quotes."
        else:
            fix = "Indent the entries of a section alike, with spaces."
        return ModelError(f"this is not valid YAML: {problem or context}", place, fix)


def _open_brackets(text: str) -> int:
    return text.count("(") - text.count(")")


def _is_plain(tree: Tree) -> bool:
    return isinstance(tree, Scalar) and bool(tree.text) and tree.place.width == len(tree.text or "")


def _rejoined(items: list[Tree]) -> list[Tree]:
    """In [min(a, b), c] the first comma belongs to the call, and YAML has split the call there."""
    joined: list[Tree] = []
    first: Place | None = None
    depth = 0
    for item, following in zip(items, [*items[1:], None], strict=False):
        depth += _open_brackets(item.text or "") if isinstance(item, Scalar) and _is_plain(item) else 0
        if depth > 0 and following and _is_plain(following) and following.place.line == item.place.line:
            first = first or item.place
            continue
        if first:
            width = item.place.column + item.place.width - first.column
            item = Scalar(first.text[first.column : first.column + width], first.narrowed(0, width))
        joined.append(item)
        first, depth = None, 0
    return joined


def _table(children: list[Tree], place: Place, flow: bool) -> Table:
    table = Table({}, place, {})
    merged: list[Tree] = []
    previous: Tree | None = None
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Scalar):
            raise ModelError("a key must be plain text", key.place, "Put it in quotes.")
        text = key.text or key.place.text[key.place.column : key.place.column + key.place.width]
        if flow and is_null(value) and not value.place.width:
            _refuse_split(previous, key, text)
        previous = value
        if text == "<<" and _is_plain(key):
            merged += value.items if isinstance(value, Items) else [value]
        elif text in table.entries:
            raise repeated(text, key, table.keys[text])
        else:
            table.entries[text], table.keys[text] = value, Scalar(text, key.place, key.more_lines)
    for other in merged:
        if not isinstance(other, Table):
            raise ModelError("'<<' needs a mapping to merge", other.place)
        for text in [text for text in other.entries if text not in table.entries]:
            table.entries[text], table.keys[text] = other.entries[text], other.keys[text]
    return table


def repeated(text: str, key: Scalar, first: Scalar) -> ModelError:
    fix = "Keep one of them."
    if "->" in text:
        fix = f"List several causes under one key: {text}: [{{rate: ...}}, {{rate: ...}}]"
    earlier = f" (first on line {first.place.line})" if first.place.line else ""
    return ModelError(f"the key '{text}' is repeated{earlier}", key.place, fix)


def _refuse_split(previous: Tree | None, key: Scalar, text: str) -> None:
    """A key without a value inside {...} is usually the rest of the value before it."""
    before = (previous.text or "") if isinstance(previous, Scalar) else ""
    if _open_brackets(before) > 0:
        raise ModelError(f"a comma splits the expression '{before}, ...' inside {{...}}", key.place, _QUOTE_IT)
    if before[-1:].isdigit() and text[:1].isdigit():
        raise ModelError(
            f"a comma splits '{before},{text}' inside {{...}}",
            key.place,
            f"Write {before}.{text} for a decimal comma, or {before}{text} for thousands.",
        )
    if re.fullmatch(r"\w+ *=[^=]+", text):
        raise ModelError(f"'{text}' has no value", key.place, f"Write {re.sub(' *= *', ': ', text, count=1)}")
    if ":" in text:
        fix = f"Write {text.replace(':', ': ', 1)}"
        raise ModelError(f"'{text}' lacks a space after its colon", key.place, fix)
