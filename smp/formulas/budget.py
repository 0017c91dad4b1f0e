"""What keeps a derivation short: its work is counted, and a model that needs too much is refused."""

from __future__ import annotations

from dataclasses import dataclass

from sympy import Expr

from smp.errors import ModelError

SMALLER = "Make the model smaller with --set, or ask for less with --measure; 'smp solve' gives the numbers."
NUMBERS = "'smp solve' gives the numbers."
# A unit of work is one product of two monomials. Building one sympy expression costs about this many.
STEP = 60
# A number takes the room of one symbol for every four digits or so. Beyond the limit it is never written.
_BITS_A_SYMBOL, MOST_BITS = 14, 4000


class NoFormula(ModelError):
    """The model is sound, but has no closed form of a size worth showing."""


def too_large(what: str) -> NoFormula:
    return NoFormula(f"the model is too large for formulas: {what}", fix=SMALLER)


@dataclass
class Budget:
    left: int

    def spend(self, units: int, what: str) -> None:
        self.left -= units
        if self.left < 0:
            raise too_large(what)


def size(expression: Expr, known: dict[Expr, int] | None = None) -> int:
    """How many symbols, numbers and operations it takes to write out. Shared parts are visited once."""
    known = {} if known is None else known
    if expression not in known:
        bits = (expression.p * expression.q).bit_length() if expression.is_Rational else 0
        own = 1 + bits // _BITS_A_SYMBOL if bits <= MOST_BITS else 10**9
        known[expression] = own + sum(size(part, known) for part in expression.args)
    return known[expression]
