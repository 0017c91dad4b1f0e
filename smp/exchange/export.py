"""`export`: a model as a file for another tool, in the format that the file's suffix names."""

from __future__ import annotations

import os
from pathlib import Path

from smp.errors import ModelError
from smp.exchange.graphs import graphml
from smp.exchange.markov import matrix_market
from smp.exchange.model_file import json_text, yaml_text
from smp.exchange.prism import prism
from smp.files import check_target, write_file
from smp.model.declaration import RuleForm
from smp.model.loading import ModelLike, load
from smp.model.model import Model, space_of
from smp.model.names import check_names
from smp.model.rule_form import check_rules
from smp.model.variables import rule_scope
from smp.results.export import Export

_PRISM = (".prism", ".sm", ".pm")
_SUFFIXES = (".yaml", ".yml", ".json", ".graphml", ".mtx", *_PRISM)


def export(model: ModelLike, output: str | os.PathLike[str], /) -> Export:
    """Write a model file (.yaml, .json), GraphML (.graphml), Matrix Market (.mtx) or PRISM (.prism, .sm, .pm).

    Matrix Market holds the generator of a Markov model, and the embedded chain of any other.
    """
    model, suffix = load(model), Path(output).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ModelError(f"the name '{output}' does not tell the format", fix=f"End it in {', '.join(_SUFFIXES)}.")
    check_target(output, model._files)
    data: str | bytes
    notices: tuple[str, ...] = ()
    if suffix == ".graphml":
        data, content = graphml(model), "the state graph"
    elif suffix == ".mtx":
        data, content = matrix_market(model)
    elif suffix in _PRISM:
        (data, notices), content = prism(model), "the Markov chain in the PRISM language"
    else:
        _check(model)
        data, content = json_text(model) if suffix == ".json" else yaml_text(model), "the model file"
    write_file(output, data, model._files)
    return Export(os.fspath(output), content, notices)


def _check(model: Model) -> None:
    """The checks that need no exploration of the states, which a model file does not list."""
    declaration = model._declaration
    if isinstance(declaration.form, RuleForm):
        check_rules(declaration.form, declaration.clocks, scope := rule_scope(declaration.form, model._values))
        for name, node in declaration.rewards.items():
            check_names(node, scope.values, f"the reward '{name}'")
    else:
        space_of(model)
