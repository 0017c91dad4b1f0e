"""Solving a model at many points: in batches where that can be vouched for, and otherwise one by one."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smp import progress
from smp.arrays import Floats, Ints
from smp.errors import AccuracyError, SmpError
from smp.model.measures import Key
from smp.model.model import Model, with_settings
from smp.parallel import mapped
from smp.results.tables import cell_text
from smp.solvers.batch.dependence import structural
from smp.solvers.batch.points import distinct_rows
from smp.solvers.batch.solve import LEAST_POINTS, Batch, batched
from smp.solvers.solve import solution
from smp.studies.axes import Axis

# The points of one task. This is fixed, so that no digit of a result depends on the number of workers.
_BATCH = 2000


@dataclass(frozen=True)
class Sample:
    """The measures at one point. If it failed they are NaN, and `failure` says why."""

    values: Floats
    exact: bool = False
    error: float = np.nan
    notices: tuple[str, ...] = ()
    failure: SmpError | None = None


@dataclass
class Remark:
    """A notice as it reads at one point, and at how many points it is given, but for its figures."""

    point: int
    text: str
    count: int


def sampled(model: Model, settings: Mapping[str, object], keys: list[Key]) -> Sample:
    try:
        with progress.listening(None):
            result = solution(with_settings(model, settings), keys)
    except SmpError as error:
        failure = error.with_traceback(None)
    except MemoryError:
        failure = AccuracyError("there is not enough memory")
    except Exception as error:  # even a fault in smp must not cost the other points
        cause = f"smp failed unexpectedly ({type(error).__name__}: {error})"
        failure = AccuracyError(cause, fix="Run 'smp solve' at this point, and please report it with the model.")
    else:
        return Sample(np.array([result._measure(key) for key in keys]), result.exact, result.error, result.notices)
    return Sample(np.full(len(keys), np.nan), failure=failure)


def described(settings: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {cell_text(value, 7)}" for name, value in settings.items())


class Table:
    """The measures at every point of a grid. Whatever `fill` has finished stays, however it ends."""

    def __init__(self, model: Model, axes: list[Axis], keys: list[Key]) -> None:
        self.model, self.axes, self.keys = model, axes, keys
        # [axis, point]: the position of each point's value.
        self.index = np.indices([len(axis.values) for axis in axes]).reshape(len(axes), -1)
        count = self.index.shape[1]
        self.values, self.error = np.full((len(keys), count), np.nan), np.full(count, np.nan)
        self.exact, self.done = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
        self.failures: dict[int, SmpError] = {}
        self.remarks: dict[str, Remark] = {}

    def settings(self, point: int) -> dict[str, Any]:
        return {axis.name: axis.values.item(k) for axis, k in zip(self.axes, self.index[:, point], strict=True)}

    def sample(self, point: int) -> Sample:
        exact, error = bool(self.exact[point]), float(self.error[point])
        return Sample(self.values[:, point], exact, error, failure=self.failures.get(point))

    def fill(self, task: str, executor: Executor | None = None) -> None:
        def report() -> None:
            progress.report(f"{task}: {finished:,} of {len(self.done):,} points", finished / len(self.done))

        finished, pieces = 0, list(self._pieces())
        with closing(mapped(_batches, map(self._batch_task, pieces), executor=executor)) as answers:
            for k, batches in answers:
                for batch, notices in batches:
                    points = pieces[k][batch.points]
                    self.values[:, points], self.error[points], self.exact[points] = batch.values, batch.error, True
                    self._note(int(points[0]), notices, len(points))
                    self.done[points] = True
                    finished += len(points)
                report()
        left = np.flatnonzero(~self.done).tolist()
        tasks = ((self.model, self.settings(point), self.keys) for point in left)
        with closing(mapped(_single, tasks, executor=executor)) as samples:
            for k, sample in samples:
                point = left[k]
                self.values[:, point], self.error[point], self.exact[point] = sample.values, sample.error, sample.exact
                if sample.failure:
                    self.failures[point] = sample.failure
                self._note(point, sample.notices, 1)
                self.done[point] = True
                finished += 1
                report()

    def check_any_solved(self) -> None:
        """Where every point fails, the fault is in the model or in the question."""
        if len(self.failures) == len(self.done):
            first = self.failures[0]
            where = described({axis.name: axis.labels().item(0) for axis in self.axes})
            raise type(first)(f"{first.cause} (at {where}; every point fails)", first.place, first.fix)

    def _note(self, point: int, notices: tuple[str, ...], count: int) -> None:
        for text in notices:
            remark = self.remarks.setdefault(re.sub(r"\d[\d.,e+-]*", "", text), Remark(point, text, 0))
            remark.count += count
            if point < remark.point:
                remark.point, remark.text = point, text

    @cached_property
    def _batched(self) -> list[bool]:
        """For each axis, whether one batch may hold several of its values."""
        # A parameter that is varied no longer follows from others.
        declaration = self.model._declaration
        own = {axis.name for axis in self.axes}
        cut = {
            name: replace(n, kind="list", children=()) if name in own else n
            for name, n in declaration.parameters.items()
        }
        fixed = structural(replace(declaration, parameters=cut))
        return [axis.is_numeric and axis.name not in fixed for axis in self.axes]

    def _pieces(self) -> Iterator[Ints]:
        _, group = distinct_rows(self.index[np.logical_not(self._batched)], len(self.done))
        if (size := len(group) // (int(group.max()) + 1)) >= LEAST_POINTS:
            for points in np.argsort(group, kind="stable").reshape(-1, size):
                yield from np.array_split(points, -(-size // _BATCH))

    def _batch_task(self, points: Ints) -> tuple[Model, dict[str, Floats], list[Key]]:
        columns = zip(self.axes, self.index[:, points], self._batched, strict=True)
        varied = {axis.name: axis.values[index] for axis, index, together in columns if together}
        fixed = {name: value for name, value in self.settings(points[0]).items() if name not in varied}
        return with_settings(self.model, fixed), varied, self.keys


def _batches(task: tuple[Model, dict[str, Floats], list[Key]]) -> list[tuple[Batch, tuple[str, ...]]]:
    """Each batch, with the notices of a single solve at its first point."""
    model, varied, keys = task

    def notices(point: int) -> tuple[str, ...]:
        return sampled(model, {name: values[point] for name, values in varied.items()}, keys).notices

    with progress.listening(None):
        return [(batch, notices(batch.points[0]) if batch.is_remarkable else ()) for batch in batched(*task)]


def _single(task: tuple[Model, dict[str, Any], list[Key]]) -> Sample:
    return sampled(*task)
