"""Finding a model by path or built-in name, and following `extends`."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from smp.errors import ModelError, Place, suggest
from smp.model import limits
from smp.model.document import Scalar, Table, Tree, from_python, is_null
from smp.model.model import Model, with_down
from smp.model.reading import declaration
from smp.model.sections import TEXTS, merged, outline, word
from smp.model.spreadsheet import SUFFIXES, has_header, parse_table
from smp.model.text import read_text
from smp.model.yaml_tree import parse

ModelLike: TypeAlias = Model | str | os.PathLike[str]
_PACKAGE = Path(__file__).parent.parent
# A wheel carries the built-in models inside the package; a checkout has them beside it.
SPECS = _PACKAGE / "model_specs" if (_PACKAGE / "model_specs").is_dir() else _PACKAGE.parent / "model_specs"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(SPECS.glob("*.yaml"), key=lambda path: path.stem)}


def load(source: ModelLike, /, *, down: str | Iterable[object] | None = None, max_states: int | None = None) -> Model:
    """Read a model file, a CSV table of transitions, or a built-in model by name.

    `down` gives the failed states, in place of the model's own: names, or in the rule form a condition.
    `max_states` raises the limit on the model's size.
    """
    if isinstance(source, Model):
        model = source
    elif isinstance(source, str | os.PathLike):
        path, origin = find(os.fspath(source), Path(), None)
        document, files = _extended(_read(path, origin), path.parent, (path.resolve(),))
        model = _model(document, path.stem, files)
    else:
        fix = "smp.build makes a model from a mapping."
        raise ModelError(f"a model, a path or a built-in name is needed, not {type(source).__name__}", fix=fix)
    if down is not None:
        model = with_down(model, down)
    if max_states is None:
        return model
    if not isinstance(max_states, numbers.Real) or not 1 <= max_states < 2**31:
        raise ModelError(f"the limit on states must lie between 1 and {2**31 - 1:,}")
    return replace(model, _max_states=int(max_states))


def build(sections: Mapping[str, object] | None = None, /, **more: object) -> Model:
    """Make a model from the sections of a model file, given as Python values.

    A law may be text, a law from `smp.laws`, or a scipy.stats distribution. A transition's key may be a
    pair of states, and `extends` may be a Model.
    """
    if not isinstance(sections, Mapping | None):
        raise ModelError(f"a mapping is needed, not {type(sections).__name__}", fix="smp.load reads a model file.")
    given = {**(sections or {}), **more}
    if isinstance(base := given.get("extends"), Model):
        del given["extends"]
        variant = _model(merged(base._document, outline(from_python(given))), base.name, base._files)
        return replace(variant, _max_states=base._max_states)
    document, files = _extended(from_python(given), Path(), ())
    return _model(document, "model", files)


def find(name: str, folder: Path, place: Place | None, excluded: tuple[Path, ...] = ()) -> tuple[Path, str]:
    """The file that a name stands for, and what to call it in messages. A file wins over a built-in name."""
    path, models = folder / name, built_in()
    try:
        if path.exists() and not path.is_dir() and not (name in models and path.resolve() in excluded):
            return path, str(path)
        nearby = [
            str(Path(name).with_name(other.name))
            for other in path.parent.glob("*.*")
            if other.suffix in (".yaml", ".yml", ".json", *SUFFIXES)
        ]
    except (OSError, ValueError):
        nearby = []
    if name in models:
        return models[name], name
    fix = suggest(name, [*nearby, *models])
    for other in (other for other in nearby if Path(other).with_suffix("") == Path(name)):
        fix = f"Did you mean '{other}'?"
    if name and os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on some names)
        fix = "That is a folder; name a file in it."
    elif not fix.startswith("Did"):
        fix = "Check the path; 'smp list' shows the built-in models."
    raise ModelError(f"there is no model file or built-in model '{name}'", place, fix)


def _read(path: Path, origin: str) -> Tree:
    text = read_text(path, origin)
    # A spreadsheet saves its tab-separated tables as .txt.
    is_table = path.suffix.lower() in SUFFIXES or (path.suffix.lower() == ".txt" and has_header(text))
    return parse_table(text, origin) if is_table else parse(text, origin)


def _extended(tree: Tree, folder: Path, files: tuple[Path, ...]) -> tuple[Table, tuple[Path, ...]]:
    own = outline(tree)
    if is_null(reference := own.entries.pop("extends", Scalar(None, own.place))):
        return own, files
    path, origin = find(word(reference, "a model").text or "", folder, reference.place, files)
    if path.resolve() in files:
        circle = " -> ".join(file.name for file in (*files, path))
        raise ModelError(f"'extends' runs in a cycle: {circle}", reference.place, "Remove one of these 'extends'.")
    if len(files) > limits.EXTENDS_DEPTH:
        cause = f"'extends' is past the limit of {limits.EXTENDS_DEPTH} files deep"
        raise ModelError(cause, reference.place, "'smp export' writes a base with its own bases merged in.")
    base, files = _extended(_read(path, origin), path.parent, (*files, path.resolve()))
    return merged(base, own), files


def _model(document: Table, fallback_name: str, files: tuple[Path, ...]) -> Model:
    texts = []
    for key in TEXTS:
        tree = document.entries.get(key, Scalar(None, document.place))
        if not isinstance(tree, Scalar):
            raise ModelError(f"'{key}' must be text", tree.place, "Put it in quotes.")
        texts.append((tree.text or "").strip())
    name, description, source, time_unit = texts
    return Model(name or fallback_name, description, source, time_unit, document, declaration(document), _files=files)
