"""Models from a generator matrix, or from a transition matrix with holding laws."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from smp.arrays import Sparse
from smp.errors import ModelError
from smp.exchange.assembly import assembled, state_names
from smp.laws.arguments import SUM_TOLERANCE
from smp.model import limits
from smp.model.model import Model

# A transition takes up to three of the values that a model may hold, and a state one.
_MOST_ENTRIES = limits.ENTRIES // 4
_TRANSPOSE = "Its columns do: rows must be the states left, so pass its transpose."


def from_generator(matrix: Any, /, *, states: Iterable[Hashable] | None = None, **sections: object) -> Model:
    """A Markov chain whose entry [i, j] is the rate from state i to state j.

    The matrix is a list of rows, or a numpy, scipy.sparse or `sparse` array. Its rows sum to 0, or its
    diagonal is all 0. States are 0, 1, ... unless named. Other keywords are sections of a model file:

    >>> import smp
    >>> smp.solve(smp.from_generator([[-0.5, 0.5], [2, -2]], down=[1])).mtsf
    2.0
    """
    entries, listed = _square(matrix, states)
    diagonal = entries.diagonal()
    rates = (entries - sparse.diags_array(diagonal)).tocoo()
    _refuse_negative(rates, listed, "rate")
    leaving = rates.sum(axis=1)
    for row in np.flatnonzero(np.abs(leaving + diagonal) > SUM_TOLERANCE * leaving)[: int(diagonal.any())]:
        fix = "Correct the row, or set the whole diagonal to 0 to have it worked out."
        if np.allclose(rates.sum(axis=0), -diagonal, rtol=SUM_TOLERANCE, atol=0):
            fix = _TRANSPOSE
        elif np.allclose(leaving + diagonal, 1):
            fix = "For a matrix of probabilities, use from_kernel."
        total = leaving[row] + diagonal[row]
        raise ModelError(f"the generator's row for the state {listed[row]} sums to {total:.6g}, not 0", fix=fix)
    arrows = [(listed[i], listed[j], {"rate": rate}) for i, j, rate in _triples(rates)]
    return assembled(dict.fromkeys(listed, ""), arrows, sections)


def from_kernel(matrix: Any, laws: Any, /, *, states: Iterable[Hashable] | None = None, **sections: object) -> Model:
    """A semi-Markov process with the kernel Q_ij(t) = p_ij F_ij(t). A row of zeros is an absorbing state.

    `laws` gives the holding times: one law for all; a list with, for each state, a law or a row of laws;
    or a mapping from states, or from pairs of states, to laws. The rest is as for `from_generator`.
    """
    entries, listed = _square(matrix, states)
    _refuse_negative(entries.tocoo(), listed, "probability")
    totals = entries.sum(axis=1)
    for row in np.flatnonzero((np.abs(totals - 1) > SUM_TOLERANCE) & (totals > 0))[:1]:
        fix = _TRANSPOSE if np.allclose(entries.sum(axis=0), 1) else "A row sums to 1, or is all 0 if never left."
        raise ModelError(f"the row for the state {listed[row]} sums to {totals[row]:.12g}, not 1", fix=fix)
    law_between, arrows = _lookup(laws, listed), []
    for i, j, probability in _triples(entries.tocoo()):
        if (law := law_between(i, j)) is not None:
            arrows.append((listed[i], listed[j], {"probability": probability, "after": law}))
        elif i != j or probability != 1:
            raise ModelError(f"there is no holding law for {listed[i]} -> {listed[j]}", fix="Add it to the laws.")
    return assembled(dict.fromkeys(listed, ""), arrows, sections)


def _square(matrix: Any, states: Iterable[Hashable] | None) -> tuple[Sparse, list[Hashable]]:
    if hasattr(matrix, "columns"):  # a pandas frame names its states
        if [*map(str, matrix.index)] != [*map(str, matrix.columns)]:
            raise ModelError("the frame's rows and columns have different names", fix="Label both with the states.")
        states = matrix.index if states is None else states
    try:
        if hasattr(matrix, "asformat") and hasattr(matrix, "fill_value"):
            matrix = matrix.asformat("coo").to_scipy_sparse()
        if np.iscomplexobj(matrix):
            raise ValueError("it is complex")
        matrix = matrix if sparse.issparse(matrix) else np.asarray(matrix, dtype=float)
    except (TypeError, ValueError) as error:
        raise ModelError(f"this is not a matrix of real numbers: {error}", fix="Give rows of equal length.") from None
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] > 0:
        raise ModelError(f"the matrix has the shape {matrix.shape}", fix="Give a row and a column for each state.")
    if (
        max(matrix.shape[0], np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.size)
        > _MOST_ENTRIES
    ):
        cause = f"the matrix is past the limit of {_MOST_ENTRIES:,} states or entries"
        raise ModelError(cause, fix="Declare so large a model by variables and rules.")
    entries = sparse.csr_array(matrix, dtype=float, copy=True)
    entries.sum_duplicates()
    listed = list(range(matrix.shape[0]) if states is None else states)
    if len(state_names(listed)) != matrix.shape[0]:
        raise ModelError(f"{len(listed)} states are named, but the matrix has {matrix.shape[0]}", fix="Name each once.")
    for i, j, value in _triples(entries.tocoo()) if not np.isfinite(entries.data).all() else ():
        if not np.isfinite(value):
            raise ModelError(f"the entry for {listed[i]} -> {listed[j]} is {value}", fix="Write 0 for no transition.")
    return entries, listed


def _triples(entries: Sparse) -> list[tuple[int, int, float]]:
    triples = zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    return sorted(triple for triple in triples if triple[2])


def _refuse_negative(entries: Sparse, states: list[Hashable], kind: str) -> None:
    for k in np.flatnonzero(entries.data < 0)[:1]:
        arrow = f"{states[entries.row[k]]} -> {states[entries.col[k]]}"
        fix = "Only a generator's diagonal is negative; from_generator reads a generator."
        raise ModelError(f"the {kind} of {arrow} is negative ({entries.data[k]:g})", fix=fix)


def _is_row(value: object) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def _lookup(laws: Any, states: list[Hashable]) -> Callable[[int, int], Any]:
    if isinstance(laws, Mapping):
        known = set(states)
        for key in laws:
            if key not in known and not (isinstance(key, tuple) and len(key) == 2 and known.issuperset(key)):
                raise ModelError(f"the laws have the key {key!r}", fix="A key is a state, or a pair of states.")
        return lambda i, j: laws.get((states[i], states[j]), laws.get(states[i]))
    if not _is_row(laws):
        return lambda i, j: laws
    for row in (row for row in (laws, *laws) if _is_row(row) and len(row) != len(states)):
        raise ModelError(f"{len(row)} laws are listed for {len(states)} states", fix="Put None where none is needed.")
    return lambda i, j: laws[i][j] if _is_row(laws[i]) else laws[i]
