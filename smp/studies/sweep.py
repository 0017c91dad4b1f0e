"""`sweep`: the measures on a grid of parameter values and laws."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor

import numpy as np

from smp.model.loading import ModelLike, load
from smp.model.measures import FIRST_FAILURE, LONG_RUN, measure_keys, measure_name
from smp.parallel import check_workers, workers
from smp.results.studies import STATUS, Sweep
from smp.results.tables import Frozen
from smp.studies.axes import sweep_axes
from smp.studies.table import Table, described


class Interrupted(UserWarning):
    """Ctrl-C ended a sweep, which returns the rows it had finished."""


def sweep(
    model: ModelLike,
    /,
    vary: Mapping[str, object],
    *,
    measures: str | Iterable[str] | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
) -> Sweep:
    """The measures at every combination of the values in `vary`.

    Each parameter or clock is given a list of numbers or laws, or text: "LOW:HIGH:COUNT", "LOW:HIGH:COUNT:log",
    "1..5" or "1,2,5". A point that fails is reported in its row. Ctrl-C returns the rows that are finished.
    """
    model = load(model)
    check_workers(jobs, executor)
    table = Table(model, sweep_axes(model, vary), measure_keys(model._declaration, measures))
    try:
        with workers(jobs, executor) as pool:
            table.fill("Sweeping", pool)
    except KeyboardInterrupt:
        if not table.done.any():
            raise
        warnings.warn(_interruption(table), Interrupted, stacklevel=2)
    table.check_any_solved()
    return _result(table)


def _interruption(table: Table) -> str:
    return f"The sweep was interrupted, and holds {table.done.sum():,} of its {len(table.done):,} points."


def _result(table: Table) -> Sweep:
    model, done = table.model, table.done
    labels = {axis.name: axis.labels()[index] for axis, index in zip(table.axes, table.index, strict=True)}
    # Every column needs a name of its own.
    reserved = (*STATUS, *FIRST_FAILURE, *LONG_RUN)
    varied = {f"parameters.{name}" if name in reserved else name: column for name, column in labels.items()}
    names = [".".join(key) if key[-1] in STATUS else measure_name(model._declaration, key) for key in table.keys]
    problems = np.full(len(done), None, dtype=object)
    problems[list(table.failures)] = [failure.cause for failure in table.failures.values()]
    columns = varied | dict(zip([*names, *STATUS], [*table.values, table.exact, table.error, problems], strict=True))
    columns = {name: column[done] for name, column in columns.items()}
    for column in columns.values():
        column.flags.writeable = False

    def at(point: int, count: int) -> str:
        more = f" (and {count - 1:,} more point{'s' * (count > 2)})" if count > 1 else ""
        return described({name: column.item(point) for name, column in labels.items()}) + more

    remarks = sorted(table.remarks.values(), key=lambda remark: (remark.point, remark.text))
    notices = [f"At {at(remark.point, remark.count)}: {remark.text}" for remark in remarks]
    if table.failures:
        first = min(table.failures)
        notices.insert(0, f"Not solved at {at(first, len(table.failures))}: {table.failures[first].cause}.")
    if not done.all():
        notices.append(_interruption(table))
    exact = bool(table.exact[done & ~np.isnan(table.error)].all())
    return Sweep(
        model.name,
        model.time_unit,
        tuple(varied),
        tuple(names),
        Frozen(columns),
        exact,
        bool(done.all()),
        tuple(notices),
        Frozen({name: key[0] for name, key in zip(names, table.keys, strict=True) if len(key) > 1}),
    )
