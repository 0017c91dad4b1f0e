"""The names of the measures, and how a user's word picks one."""

from __future__ import annotations

from collections.abc import Iterable

from smp.errors import ModelError, suggest
from smp.model.declaration import Declaration, GraphForm

# A measure is a key such as ("mtsf",) or ("groups", "busy").
Key = tuple[str, ...]
FIRST_FAILURE = ("mtsf", "mtsf_sd", "failure_probability")
LONG_RUN = ("availability", "unavailability", "failure_frequency", "mean_up_time", "mean_down_time")


_INSTEAD = {
    "reliability": "It depends on the time: use 'smp curve --at T'.",
    "unreliability": "It depends on the time: use 'smp curve --at T'.",
    "mtbf": "Use mean_up_time, or the inverse of failure_frequency.",
    "mttr": "Use mean_down_time.",
}


def measures_of(declaration: Declaration) -> list[Key]:
    """Every measure but the probabilities of single states."""
    named = {"groups": declaration.form.groups, "events": declaration.events, "rewards": declaration.rewards}
    return [*((name,) for name in FIRST_FAILURE + LONG_RUN), *((kind, name) for kind in named for name in named[kind])]


def measure_key(declaration: Declaration, word: str) -> Key:
    """'mtsf', 'profit', or in full 'rewards.profit'. A state's probability is 'probabilities.S0' or 'S0'."""
    keys, word = measures_of(declaration), str(word).strip()
    states = (
        [("probabilities", name) for name in declaration.form.labels] if isinstance(declaration.form, GraphForm) else []
    )
    for found in (
        [key for key in keys + states if ".".join(key) == word],
        [key for key in keys if key[-1] == word],
        [key for key in states if key[-1] == word],
        [key for key in keys if key == (word.lower().replace("-", "_"),)],
    ):
        if len(found) > 1:
            choices = " or ".join(".".join(key) for key in found)
            raise ModelError(f"'{word}' names more than one measure", fix=f"Write {choices}.")
        if found:
            return found[0]
    fix = _INSTEAD.get(word.lower()) or suggest(word, [key[-1] for key in keys], "measures")
    if "," in word:
        fix = "Name one measure at a time, and repeat --measure."
    raise ModelError(f"the model has no measure '{word}'", fix=fix)


def measure_keys(declaration: Declaration, words: str | Iterable[str] | None) -> list[Key]:
    """The measures named, or all of them."""
    words = [words] if isinstance(words, str) else list(words or ())
    return list(dict.fromkeys(measure_key(declaration, word) for word in words)) or measures_of(declaration)


def measure_name(declaration: Declaration, key: Key) -> str:
    """The shortest word that picks this measure, and is not the name of a parameter or a clock."""
    rivals = sum(other[-1] == key[-1] for other in measures_of(declaration) if other != key)
    taken = key[-1] in declaration.parameters or key[-1] in declaration.clocks
    return ".".join(key) if rivals or taken else key[-1]
