"""Independent tasks, run here, on several cores, or on any `concurrent.futures` executor such as Dask's."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from itertools import islice
from numbers import Integral
from queue import SimpleQueue
from typing import Any, TypeVar
from weakref import WeakSet

from smp import progress
from smp.errors import AccuracyError, ModelError
from smp.version import __version__

Task = TypeVar("Task")
Answer = TypeVar("Answer")

# Tasks handed out at a time: enough to feed a large cluster, and few enough to cancel at once.
_IN_FLIGHT = 2048
# How long a scheduler may take to answer, and then to show a worker.
_PATIENCE_SECONDS = 5
# Windows cannot wait on more processes than this.
_WINDOWS_PROCESSES = 61
# The pools started here, whose tasks end with their workers.
_OWN_POOLS: WeakSet[Executor] = WeakSet()


def mapped(
    function: Callable[[Task], Answer], tasks: Iterable[Task], *, executor: Executor | None = None
) -> Generator[tuple[int, Answer], None, None]:
    """Yield (index of the task, `function(task)`) as tasks finish. Closing the iterator cancels the rest.

    With no executor, each task runs here when its answer is asked for. Otherwise the function and the tasks must
    pickle. An exception in a task is raised here. The executor is left running.
    """
    numbered = enumerate(tasks)
    if executor is None:
        yield from ((index, function(task)) for index, task in numbered)
        return
    pending: dict[Future[Answer], int] = {}
    finished: SimpleQueue[Future[Answer]] = SimpleQueue()
    try:
        while True:
            for index, task in islice(numbered, _IN_FLIGHT - len(pending)):
                future = executor.submit(_quietly, function, task)
                pending[future] = index
                future.add_done_callback(finished.put)
            if not pending:
                return
            future = finished.get()
            yield pending.pop(future), future.result()
    except BrokenExecutor as error:
        raise AccuracyError(
            "a worker stopped before its task was done",
            fix="If memory ran out, use fewer jobs. In a script, put the call under `if __name__ == '__main__':`.",
        ) from error
    finally:
        # Python 3.11 prints a traceback if a pool loses its workers while it holds cancelled tasks.
        if executor not in _OWN_POOLS:
            for future in pending:
                future.cancel()


def _quietly(function: Callable[[Task], Answer], task: Task) -> Answer:
    """A forked worker inherits its parent's listener, and must not draw on its progress bar."""
    with progress.listening(None):
        return function(task)


def check_workers(jobs: int, executor: Executor | None) -> None:
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or jobs < 1:
        raise ModelError(
            f"the number of jobs must be a whole number, 1 or more, but is {jobs!r}",
            fix=f"Give the number of cores to use. This machine has {os.cpu_count() or 1}.",
        )
    if executor is None:
        return
    if hasattr(executor, "get_executor"):
        raise ModelError("a Dask client is not an executor", fix="Pass executor=client.get_executor().")
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise ModelError(
            f"the executor must be a concurrent.futures executor, but is {executor!r}",
            fix="Pass one such as ProcessPoolExecutor(), or give jobs=N instead.",
        )
    if jobs != 1:
        raise ModelError(
            "both a number of jobs and a scheduler or executor are given",
            fix="Keep one: a scheduler or executor has its own workers.",
        )


@contextmanager
def workers(jobs: int, executor: Executor | None) -> Iterator[Executor | None]:
    """The executor that these arguments ask for, or None for this process. It serves several calls of `mapped`."""
    check_workers(jobs, executor)
    if jobs == 1:
        yield executor
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # A forked worker starts with everything imported, and does not rerun the user's script. Only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    size = min(int(jobs), os.cpu_count() or 1, _WINDOWS_PROCESSES if sys.platform == "win32" else int(jobs))
    pool = ProcessPoolExecutor(size, mp_context=context, initializer=_follow_parent)
    _OWN_POOLS.add(pool)
    try:
        yield pool
    finally:
        # `shutdown` alone waits for running tasks, and before Python 3.14 there is no public way to end them.
        for process in list(pool._processes.values()):
            process.kill()
        # Or the pool would wait for the rest of an answer that a worker was halfway through sending.
        pool._result_queue._writer.close()  # type: ignore[attr-defined]
        pool.shutdown()


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    import multiprocessing

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """An executor on the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    with _client(address) as client:
        _check_cluster(client, address)
        yield client.get_executor(pure=False)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install it with: pip install 'dask[distributed]'") from None
    fix = "Give the address that 'dask scheduler' prints, such as tcp://HOST:8786."
    # Given no address, Dask would start a cluster of its own; given no host, it would pick one.
    if not address.strip().rpartition("://")[2].partition(":")[0]:
        raise ModelError(f"--scheduler '{address}' names no host", fix=fix)
    if not _is_scheduler(address.strip()):
        raise ModelError(f"no Dask scheduler answers at '{address}'", fix=fix)
    connect: Any = Client
    return connect(address.strip(), set_as_default=False)


def _is_scheduler(address: str) -> bool:
    """Asked first, because a client waits for ever on a port that is open but silent, and fails noisily."""
    import asyncio

    import distributed

    dask: Any = distributed

    async def identity() -> Any:
        async with dask.rpc(address, connection_args=dask.Security().get_connection_args("client")) as peer:
            return await peer.identity()

    try:
        return bool(asyncio.run(asyncio.wait_for(identity(), _PATIENCE_SECONDS))["type"] == "Scheduler")
    except Exception:
        # An unknown scheme, missing certificates and another program's reply each raise something else.
        return False


def _check_cluster(client: Any, address: str) -> None:
    """Without workers the tasks would wait for ever, and with another smp the answers could differ."""
    try:
        client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
    except TimeoutError:
        raise ModelError(
            f"the Dask scheduler at '{address}' has no workers", fix=f"Start one with: dask worker {address}"
        ) from None
    try:
        same = set(client.run(_installed).values()) == {__version__}
    except ImportError:
        same = False
    if not same:
        raise ModelError(
            f"not every worker at '{address}' has smp {__version__}",
            fix="Install this version on the scheduler and on every worker.",
        )


def _installed() -> str:
    return __version__
