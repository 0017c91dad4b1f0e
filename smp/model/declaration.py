"""What a model file says, parsed but not yet evaluated."""

from __future__ import annotations

from dataclasses import dataclass

from smp.errors import Place
from smp.model.document import Scalar
from smp.model.expressions import Node


@dataclass(frozen=True)
class Transition:
    """The keys that an arrow and a rule share. It has exactly one of `rate`, `clock` and `after`."""

    name: str
    place: Place
    rate: Node | None
    clock: str | None
    after: Node | None
    probability: Node | None
    restart: frozenset[str]
    events: tuple[str, ...]


@dataclass(frozen=True)
class Arrow:
    source: str
    target: str
    transition: Transition


@dataclass(frozen=True)
class GraphForm:
    labels: dict[str, str]  # every state, in order, with its label or ""
    initial: dict[str, Node]
    arrows: tuple[Arrow, ...]
    down: tuple[str, ...]
    groups: dict[str, tuple[str, ...]]

    @property
    def transitions(self) -> list[Transition]:
        return [arrow.transition for arrow in self.arrows]


@dataclass(frozen=True)
class VariableDeclaration:
    place: Place
    low: Node | None
    high: Node | None
    initial: Node | None
    size: Node | None
    values: tuple[Scalar, ...]


@dataclass(frozen=True)
class Assignment:
    variable: str
    index: Node | None
    value: Node


@dataclass(frozen=True)
class Rule:
    transition: Transition
    loop: tuple[str, Node, Node] | None
    when: Node | None
    then: tuple[Assignment, ...]


@dataclass(frozen=True)
class RuleForm:
    variables: dict[str, VariableDeclaration]
    rules: tuple[Rule, ...]
    down: Node | None
    groups: dict[str, Node]

    @property
    def transitions(self) -> list[Transition]:
        return [rule.transition for rule in self.rules]


@dataclass(frozen=True)
class Declaration:
    parameters: dict[str, Node]
    clocks: dict[str, Node]
    form: GraphForm | RuleForm
    rewards: dict[str, Node]

    @property
    def events(self) -> list[str]:
        return list(dict.fromkeys(event for each in self.form.transitions for event in each.events))
