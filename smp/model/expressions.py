"""The grammar of expressions. Text becomes a tree of nodes, and never reaches Python's own parser."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from typing import Any

from smp.errors import ModelError, Place
from smp.model import limits
from smp.model.document import Items, Scalar, Table, Tree
from smp.model.tokens import Token, canonical, tokens

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_POWER = {"or": 2, "and": 3, **dict.fromkeys((*COMPARISONS, "in", "not"), 5), "+": 6, "-": 6}
_POWER |= {"*": 7, "/": 7, "//": 7, "%": 7, "^": 9, "if": 1}
_NOT, _SIGN = 4, 8
_SPLIT_IT = "Give its parts names under 'parameters', or look values up in a list."
# Most expressions of a large model are numbers as simple as this, which need no parser.
_NUMBER = re.compile(r"(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?(?:e[-+]?[0-9]{1,2})?")
_INSTEAD = {
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not', or != to compare.",
    ",": "Write a decimal comma as a point, and a list in square brackets.",
    ";": "Separate entries with commas.",
    "{": "Group with round brackets, as in 10^(-3).",
    "∞": "Use a large number; a rate of 0 is no transition.",
    "√": "Write sqrt(...).",
    ".": "An expression holds only numbers, names, operators and the built-in functions.",
}


@dataclass(frozen=True)
class Node:
    """One step of an expression.

    kind       value                     children
    constant   a number or a law
    name       the name
    list                                 the entries
    index                                list, position
    call       (function, keywords)      the arguments, those with keywords last
    sum        the signs                 the terms
    binary     the operator              left, right
    compare    the operators             the operands
    not, and, or                         the operands
    if                                   condition, then, otherwise
    each       the counter's name        entry, what it runs over, condition
    term       (time or count, text)     the argument, if its text is an expression
    """

    kind: str
    value: Any
    children: tuple[Node, ...]
    place: Place = field(compare=False)

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    def names(self, bound: frozenset[str] = frozenset()) -> Iterator[Node]:
        """The names that the expression takes from outside, but for those inside time() and count()."""
        if self.kind == "name" and self.value not in bound:
            yield self
        elif self.kind != "term":
            for position, child in enumerate(self.children):
                yield from child.names(bound | {self.value} if self.kind == "each" and position != 1 else bound)


def expression(tree: Tree, role: str) -> Node:
    """The expression written at `tree`; `role` says what it is for, as in 'the rate of a -> b'."""
    if isinstance(tree, Items):
        _refuse_decimal_commas([item.place for item in tree.items])
        return Node("list", None, tuple(expression(item, role) for item in tree.items), tree.place)
    if isinstance(tree, Table):
        fix = "A law is written as a call, such as weibull(shape=2, scale=500)."
        raise ModelError(f"{role} must be an expression, not a mapping", tree.place, fix)
    if tree.given is not None:
        return Node("constant", tree.given, (), tree.place)
    if _NUMBER.fullmatch(tree.text or ""):
        return Node("constant", _reduced(Fraction(tree.text or "")), (), tree.place)
    parser = _Parser(tree, role)
    return parser.finished(parser.parse())


def _reduced(value: Fraction) -> int | Fraction:
    return value.numerator if value.denominator == 1 else value


def counted_range(tree: Scalar, role: str) -> tuple[str, Node, Node]:
    """The counter and the ends of 'i in LOW..HIGH'."""
    parser = _Parser(tree, role)
    fix = "Write it as: for: i in 1..n"
    counter = parser.take()
    if counter.kind != "name":
        raise parser.unexpected(counter, fix)
    parser.expect("in", fix)
    low = parser.parse()
    parser.expect("..", fix)
    return counter.text, parser.shallow(low), parser.finished(parser.parse())


def _refuse_decimal_commas(places: list[Place]) -> None:
    """In [0,5, 0,25] the tight commas are decimal ones; in [1,2,3] and [1, 2, 3] none is."""
    pairs = [(a, b) for a, b in pairwise(places) if a.line == b.line and a.text == b.text and a.column < b.column]
    tight = [b for _, b in pairs if re.fullmatch(r"\d,\d", b.text[max(b.column - 2, 0) : b.column + 1])]
    spaced = any(b.text[b.column - 1 : b.column] == " " for _, b in pairs)
    if tight and spaced:
        fix = "Write a decimal comma as a point, and put a space after each comma that separates."
        raise ModelError("this comma may be a decimal comma or a separator", tight[0].narrowed(-1, 1), fix)


class _Parser:
    """Precedence climbing, with Python's order of operations."""

    def __init__(self, source: Scalar, role: str) -> None:
        self.source, self.role = source, role
        self.tokens, self.at, self.nesting = tokens(source), 0, 0
        if self.next.kind == "end":
            raise ModelError(f"{role} is empty", source.place, "Give it a value.")

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self) -> Token:
        token = self.next
        self.at += token.kind != "end"
        return token

    def accept(self, sign: str) -> bool:
        found = self.next.kind == "sign" and self.next.text == sign
        self.at += found
        return found

    def expect(self, sign: str, fix: str = "") -> None:
        if not self.accept(sign):
            missing = f"A '{sign}' is missing." if self.next.kind == "end" or sign.isalpha() else ""
            raise self.unexpected(self.next, fix or missing)

    def place(self, first: Token, last: Token | None = None) -> Place:
        return self.source.locate(first.start, (last or self.tokens[self.at - 1]).end - first.start)

    def unexpected(self, token: Token, fix: str = "") -> ModelError:
        place, index = self.place(token, token), bisect_left(self.tokens, token.start, key=lambda each: each.start)
        if token.kind == "end":
            return ModelError(f"{self.role} ends too early", place, fix or "A number or a name must follow.")
        before = self.tokens[max(index - 1, 0)]
        follows_value = index and (before.kind in ("number", "name") or before.text in (")", "]"))
        if not fix and follows_value and (token.kind in ("number", "name") or token.text == "("):
            fix = f"Write {before.text}*{token.text} for a product."
            if token.kind == before.kind == "number":
                fix += " A number has no spaces in it."
            elif before.kind == "number" and re.fullmatch(r"[xX](10)?", token.text):
                fix = f"Write * or × for a product, as in {before.text}*10^-3."
            elif before.kind == "number":
                fix += " A number takes no unit."
            return ModelError(f"an operator is missing before '{token.text}' in {self.role}", place, fix)
        what = "comma" if token.text == "," else f"'{token.text}'"
        return ModelError(
            f"unexpected {what} in {self.role}",
            place,
            fix or _INSTEAD.get(token.text, "Remove it, or check what stands before it."),
        )

    def finished(self, node: Node) -> Node:
        if self.next.kind != "end":
            raise self.unexpected(self.next)
        return self.shallow(node)

    def shallow(self, node: Node) -> Node:
        layer = [node]
        for _ in range(limits.EXPRESSION_DEPTH):
            if not (layer := [child for parent in layer for child in parent.children]):
                return node
        cause = f"{self.role} is past the limit of {limits.EXPRESSION_DEPTH} nested steps"
        raise ModelError(cause, node.place, _SPLIT_IT)

    def parse(self, above: int = 0) -> Node:
        first = self.next
        self.nesting += 1
        if self.nesting > limits.EXPRESSION_NESTING:
            cause = f"{self.role} is nested past the limit of {limits.EXPRESSION_NESTING} levels"
            raise ModelError(cause, self.place(first, first), _SPLIT_IT)
        left = self.prefixed()
        while self.next.kind == "sign" and (power := _POWER.get(self.next.text, 0)) > above:
            left = self.infix(left, first, power)
        self.nesting -= 1
        return left

    def infix(self, left: Node, first: Token, power: int) -> Node:
        sign = self.take().text
        if sign == "if":
            condition = self.parse(power)
            self.expect("else")
            return Node("if", None, (condition, left, self.parse()), self.place(first))
        if sign in ("*", "/", "//", "%", "^"):
            return Node("binary", sign, (left, self.parse(_SIGN if sign == "^" else power)), self.place(first))
        signs, operands = [], [left]
        while True:
            if sign == "not":
                self.expect("in")
                sign = "not in"
            signs.append(sign)
            operands.append(self.parse(power))
            if self.next.kind != "sign" or _POWER.get(self.next.text) != power:
                break
            sign = self.take().text
        if sign in ("+", "-"):
            return Node("sum", ("+", *signs), tuple(operands), self.place(first))
        return Node(sign if sign in ("and", "or") else "compare", tuple(signs), tuple(operands), self.place(first))

    def prefixed(self) -> Node:
        first = self.next
        if self.accept("not"):
            return Node("not", None, (self.parse(_NOT),), self.place(first))
        if self.accept("-") or self.accept("+"):
            return Node("sum", (first.text,), (self.parse(_SIGN),), self.place(first))
        node = self.atom()
        while self.accept("["):
            position = self.parse()
            self.expect("]")
            node = Node("index", None, (node, position), self.place(first))
        return node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return Node("constant", self.number(token), (), self.place(token))
        if token.kind == "quoted":
            return Node("name", canonical(token.text[1:-1]), (), self.place(token))
        if token.kind == "name":
            if self.accept("("):
                return self.term(token) if token.text.lower() in ("time", "count") else self.call(token)
            if token.text in ("true", "True", "TRUE", "false", "False", "FALSE"):
                return Node("constant", int(token.text.lower() == "true"), (), self.place(token))
            return Node("name", token.text, (), self.place(token))
        if token.text == "(":
            inner = self.parse()
            self.expect(")")
            return inner
        if token.text == "[":
            entries, keywords = self.entries("]")
            if keywords:
                raise ModelError(f"a list in {self.role} cannot name its entries", self.place(token))
            if len(entries) == 1 and entries[0].kind == "each":
                return entries[0]
            return Node("list", None, entries, self.place(token))
        raise self.unexpected(token)

    def number(self, token: Token) -> int | Fraction:
        text = token.text
        if re.match(r"0\d", text):
            fix = "Write a decimal comma as a point, and drop leading zeros."
            raise ModelError(f"the number '{text}' in {self.role} starts with a zero", self.place(token), fix)
        size = abs(float(text))
        vanishes = size < 1e-307 and re.match(r"[0._]*[1-9]", text)
        if len(text) > 400 or size > 1.7e308 or vanishes or re.search(r"[eE][-+]?\d{4}", text):
            fix = "Keep numbers between 1e-307 and 1e308, by another unit of time if need be."
            raise ModelError(f"the number '{text[:20]}' is beyond the range of a double", self.place(token), fix)
        value = Fraction(text)
        if self.next.text == "%":
            after = self.tokens[self.at + 1]
            divides = after.kind in ("number", "name") or after.text == "("
            # 10 % n and 10%3 are remainders, but 95% n is more likely a product that lacks its sign.
            clings = token.end == self.next.start and (after.kind != "number" or after.start > self.next.end)
            if after.text in ("+", "-") or (divides and clings):
                fix = f"Write ({text}%) or {text}%*... for a percentage, or {text} % (...) for a remainder."
                raise ModelError("this % may be a percentage or a remainder", self.place(self.next, self.next), fix)
            if not divides:
                value /= 100
                self.take()
        return _reduced(value)

    def entries(self, closing: str) -> tuple[tuple[Node, ...], tuple[str, ...]]:
        values: list[Node] = []
        keywords: list[str] = []
        while not self.accept(closing):
            first = self.next
            if first.kind == "name" and self.tokens[self.at + 1].text == "=":
                if first.text.lower() in keywords:
                    raise ModelError(f"'{first.text}' is given twice in {self.role}", self.place(first, first))
                keywords.append(first.text.lower())
                self.at += 2
            elif keywords:
                fix = "Write a decimal comma as a point." if first.kind == "number" else "Name it too."
                raise ModelError("an argument without a name follows a named one", self.place(first, first), fix)
            value = self.parse()
            values.append(self.each(value, first) if self.accept("for") else value)
            if not self.accept(","):
                self.expect(closing)
                break
        _refuse_decimal_commas([value.place for value in values])
        return tuple(values), tuple(keywords)

    def each(self, entry: Node, first: Token) -> Node:
        counter = self.take()
        if counter.kind != "name":
            raise self.unexpected(counter)
        self.expect("in")
        over = self.parse(_POWER["if"])
        if self.next.text == "..":
            raise self.unexpected(self.next, "Inside an expression, write range(a, b + 1).")
        condition = self.parse(_POWER["if"]) if self.accept("if") else Node("constant", 1, (), over.place)
        return Node("each", counter.text, (entry, over, condition), self.place(first))

    def call(self, name: Token) -> Node:
        arguments, keywords = self.entries(")")
        return Node("call", (name.text.lower(), keywords), arguments, self.place(name))

    def term(self, name: Token) -> Node:
        """time(...) and count(...) keep their text, because a state or an event may be called anything."""
        start, depth = self.at, 1
        while depth:
            if (token := self.take()).kind == "end":
                raise self.unexpected(token, "A ')' is missing.")
            depth += (token.text == "(") - (token.text == ")")
        stop, nesting = self.at, self.nesting
        text = (self.source.text or "")[self.tokens[start - 1].end : token.start].strip()
        if stop - start == 2 and self.tokens[start].kind == "quoted":
            text = text[1:-1]
        self.at = start
        try:
            argument: tuple[Node, ...] = (self.parse(),)
            self.expect(")")
        except ModelError:
            argument = ()
        self.at, self.nesting = stop, nesting
        return Node("term", (name.text.lower(), text), argument, self.place(name))
