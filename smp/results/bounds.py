"""The result of `bounds`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from smp.results.tables import Grid, Result, cell_text, digits_for

_End = TypeVar("_End")


@dataclass(frozen=True)
class Range(Generic[_End]):
    lower: _End
    upper: _End


@dataclass(frozen=True)
class ExtremeLaw:
    """A discrete law at which the MTSF equals a bound."""

    # As a model file spells it.
    law: str
    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    # Whether it has all the given moments. If not, laws that do have them come arbitrarily close to it.
    attained: bool


@dataclass(frozen=True)
class Mission:
    """The reliability at the time `t`."""

    t: float
    # A true lower bound for every law with the given moments; None for a model in which none is known.
    guaranteed: float | None
    # 1 - t/MTSF at the two bounds on the MTSF. The reliability need not lie between them.
    approximate: Range[float]


@dataclass(frozen=True, repr=False)
class Bounds(Result):
    """What can be said of a model when one clock is known only by its moments."""

    name: str
    time_unit: str
    clock: str
    moments: tuple[float, ...]
    # The estimated relative error of the bounds on the MTSF.
    error: float
    # The MTSF depends on the clock's law G through a = 1 - G̃(rate) alone.
    rate: float
    a: Range[float]
    mtsf: Range[float]
    laws: Range[ExtremeLaw]
    # The wider bounds on the MTSF from the last two partial sums of a = rate m1 - rate² m2/2! + ...
    partial_sums: Range[float]
    reliability: tuple[Mission, ...]
    # An observed mean life, and the range of each fitted parameter that allows it.
    observed: float | None
    fitted: Mapping[str, Range[Any]]
    notices: tuple[str, ...]

    def _blocks(self) -> list[Grid | str]:
        digits = digits_for(self.error)
        known = ", ".join(f"m{n} = {cell_text(moment)}" for n, moment in enumerate(self.moments, 1))
        head = f"{self.name}\nKnown of the clock '{self.clock}': {known or 'nothing'}."
        rows: list[tuple[object, ...]] = [("MTSF, sharp bounds", self.mtsf.lower, self.mtsf.upper, self.time_unit)]
        laws = []
        if self.rate:
            head += (
                f"\nThe MTSF depends on its law through a alone: the chance that a rate of {self.rate:.10g} beats it."
            )
            rows += [
                ("MTSF, by partial sums", self.partial_sums.lower, self.partial_sums.upper, self.time_unit),
                ("a", self.a.lower, self.a.upper, ""),
            ]
            laws = [
                (side, "attained by" if law.attained else "approached near", _short(law))
                for side, law in (("lower", self.laws.lower), ("upper", self.laws.upper))
            ]
        blocks: list[Grid | str] = [
            head,
            Grid(("Quantity", "Lower", "Upper", ""), rows, digits),
            Grid(("Bound", "Is", "The law"), laws),
        ]
        if self.reliability:
            missions = [(m.t, m.guaranteed, m.approximate.lower, m.approximate.upper) for m in self.reliability]
            blocks += [
                "Reliability. 'At least' is a true bound. The other two columns are the APPROXIMATION 1 - t/MTSF\n"
                "at each bound on the MTSF, and R(t) may lie outside them.",
                Grid(("t", "At least", "Approx. lower", "Approx. upper"), missions, digits),
            ]
        if self.fitted:
            blocks += [
                f"Values that allow the observed mean life of {cell_text(self.observed)}:",
                Grid(("Parameter", "From", "To"), [(n, r.lower, r.upper) for n, r in self.fitted.items()], digits),
            ]
        return blocks


def _short(law: ExtremeLaw) -> str:
    if len(law.values) == 1:
        return "a time that never ends" if law.values[0] == float("inf") else f"always {cell_text(law.values[0])}"
    atoms = zip(law.values, law.probabilities, strict=True)
    return ", ".join(f"{value:.6g} with chance {share:.6g}" for value, share in atoms)
