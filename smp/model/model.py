"""The Model that users hold."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

from smp.errors import ModelError, Place, spelled_out, suggest
from smp.model import limits
from smp.model.declaration import Declaration, GraphForm, RuleForm
from smp.model.document import Items, Scalar, Table, Tree, from_python
from smp.model.expressions import expression
from smp.model.parameters import parameter_values, plain
from smp.model.reading import member
from smp.model.sections import word
from smp.model.space import StateSpace, state_space
from smp.model.text import tidied
from smp.model.tokens import canonical
from smp.model.typed import split_at
from smp.results.tables import Grid, Shown


@dataclass(frozen=True, eq=False, repr=False)
class Model(Shown):
    """A declared system. Get one from `smp.load` or `smp.build`; `set` gives a changed copy."""

    name: str
    description: str
    source: str
    time_unit: str
    _document: Table
    _declaration: Declaration
    _max_states: int = limits.STATES
    # The files it was read from, which no output may overwrite.
    _files: tuple[Path, ...] = field(default=())

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of each parameter: a number, or a tuple of them."""
        return MappingProxyType({name: plain(value) for name, value in self._values.items()})

    def set(self, values: Mapping[str, object] | None = None, /, **more: object) -> Model:
        """A copy with other parameters or laws: `model.set({"lambda": 0.2}, repair="uniform(0, 4)")`.

        A value is a number, a list, a law, a scipy.stats distribution, or text as in a model file.
        """
        return with_settings(self, {**(values or {}), **more})

    @cached_property
    def _values(self) -> dict[str, Any]:
        return parameter_values(self._declaration.parameters)

    @cached_property
    def _space(self) -> StateSpace:
        return state_space(self._declaration, self._values, self._max_states)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_values", "_space")}

    def _blocks(self) -> list[Grid | str]:
        form = self._declaration.form
        size = (
            f"{len(form.labels)} states, {len(form.arrows)} transitions"
            if isinstance(form, GraphForm)
            else f"{len(form.variables)} variables, {len(form.rules)} rules"
        )
        clocks = self._document.entries.get("clocks")
        laws = clocks.entries.items() if isinstance(clocks, Table) else ()
        return [
            f"{self.name} ({size})",
            self.description,
            Grid(("Parameter", "Value"), list(self.parameters.items())),
            Grid(("Clock", "Law"), [(name, law.text) for name, law in laws if isinstance(law, Scalar)]),
        ]


def setting_name(model: Model, name: str, origin: str = "") -> str:
    """The parameter or clock that `name` spells. lambda1 also finds λ₁, if nothing else has that name."""
    known = [*model._declaration.parameters, *model._declaration.clocks]
    for spelling in (str, canonical, spelled_out):
        if len(found := [each for each in known if spelling(each) == spelling(str(name).strip())]) == 1:
            return found[0]
    fix = suggest(str(name), known, "parameters and clocks")
    raise ModelError(f"the model has no parameter or clock '{name}'", Place(origin), fix)


def with_settings(model: Model, settings: Mapping[str, object], origin: str = "") -> Model:
    declaration, document = model._declaration, model._document
    done: dict[str, str] = {}
    for written, value in settings.items():
        name = setting_name(model, written, origin)
        if done.setdefault(name, written) != written:
            raise ModelError(f"'{done[name]}' and '{written}' both set '{name}'", Place(origin), "Keep one of them.")
        tree = from_python(value, f"{origin} {name}" if origin else "")
        if name in declaration.clocks:
            key, node = "clocks", expression(tree, f"the clock '{name}'")
            declaration = replace(declaration, clocks={**declaration.clocks, name: node})
        else:
            key, node = "parameters", expression(tree, f"the parameter '{name}'")
            declaration = replace(declaration, parameters={**declaration.parameters, name: node})
        section = document.entries[key]
        assert isinstance(section, Table)
        section = replace(section, entries={**section.entries, name: tree})
        document = replace(document, entries={**document.entries, key: section})
    return replace(model, _document=document, _declaration=declaration)


def with_down(model: Model, down: str | Iterable[object], origin: str = "") -> Model:
    """A copy with other failed states: names in the graph form, conditions in the rule form."""
    given = from_python(down, origin)
    texts = [word(item, "a state").text or "" for item in (given.items if isinstance(given, Items) else [given])]
    form: GraphForm | RuleForm = model._declaration.form
    tree: Tree
    if isinstance(form, GraphForm):
        names = [name for text in texts for name in _state_names(text, form, origin)]
        form, tree = replace(form, down=tuple(dict.fromkeys(names))), from_python(names, origin)
    else:
        either = texts[0] if len(texts) == 1 else " or ".join(f"({text})" for text in texts)
        tree = from_python(tidied(either, origin) or "false", origin)
        form = replace(form, down=expression(tree, "'down'"))
    top = model._document
    document = Table({**top.entries, "down": tree}, top.place, {**top.keys, "down": Scalar("down", tree.place)})
    return replace(model, _document=document, _declaration=replace(model._declaration, form=form))


def _state_names(text: str, form: GraphForm, origin: str) -> list[str]:
    """One state's name, or several between commas."""
    for name in (text, text := tidied(text, origin)):
        if name in form.labels:
            return [name]
    inner = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    names = [name.strip() for name in split_at(inner, ",;") if name.strip()] or [text]
    places = [Place(origin, 0, text, text.find(name), len(name)) for name in names]
    return [member(Scalar(*pair), form.labels, "state", "'down'") for pair in zip(names, places, strict=True)]


def space_of(model: Model, stop_at_down: bool = False) -> StateSpace:
    """The compiled model. It is kept, so that several questions share one exploration."""
    if stop_at_down and "_space" not in vars(model):
        return state_space(model._declaration, model._values, model._max_states, stop_at_down)
    return model._space
