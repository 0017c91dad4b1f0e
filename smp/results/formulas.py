"""The result of `formula`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from smp.results.tables import Grid, Result

if TYPE_CHECKING:
    from sympy import Expr, Rel


@dataclass(frozen=True, repr=False)
class Formulas(Result):
    """Closed forms as sympy expressions, in which every name is a plain `Symbol` or `Function`.

    A measure that was not asked for is None, and one that is undefined is `sympy.nan`.
    """

    name: str
    time_unit: str
    # The parameters that are symbols, and those that shape the model and stay numbers; each with its value.
    parameters: Mapping[str, float]
    fixed: Mapping[str, Any]
    # The transforms and moments that are left open: the `kind`, `order`, `clock` and declared `law` of each.
    unspecified: Mapping[str, Mapping[str, Any]]
    conditions: tuple[Rel, ...]
    # The named quantities, each after those that it uses. There are none with `expand`.
    definitions: Mapping[str, Expr]
    p: Mapping[str, Mapping[str, Expr]]
    sojourn: Mapping[str, Expr]
    mtsf: Expr | None
    mtsf_sd: Expr | None
    failure_probability: Expr | None
    reliability_transform: Expr | None
    availability: Expr | None
    unavailability: Expr | None
    failure_frequency: Expr | None
    mean_up_time: Expr | None
    mean_down_time: Expr | None
    groups: Mapping[str, Expr]
    events: Mapping[str, Expr]
    rewards: Mapping[str, Expr]
    probabilities: Mapping[str, Expr]
    notices: tuple[str, ...]
    _python: Mapping[Any, str | None] = field(compare=False)
    _paragraphs: tuple[str, ...]
    _latex: str

    def to_json(self) -> Any:
        """What the command prints with --json. Each formula is text in Python's syntax."""

        def written(value: Any) -> Any:
            if isinstance(value, dict):
                return {key: written(entry) for key, entry in value.items()}
            if isinstance(value, list):
                return [written(entry) for entry in value]
            return self._python[value] if hasattr(value, "free_symbols") else value

        return {key: written(value) for key, value in super().to_json().items() if value is not None}

    def to_latex(self) -> str:
        """A whole document, which pdflatex compiles."""
        return self._latex

    def _blocks(self) -> list[Grid | str]:
        return list(self._paragraphs)
