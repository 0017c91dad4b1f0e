"""Tasks on processes, executors and a real Dask cluster on loopback."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

import smp
from smp import parallel
from smp.cli import app
from smp.parallel import check_workers, cluster, mapped, workers


def on_two_processes(function, tasks):
    with workers(2, None) as pool:
        yield from mapped(function, tasks, executor=pool)


def test_one_job_is_lazy():
    done = []
    answers = mapped(done.append, range(5))
    assert (next(answers), done) == ((0, None), [0])


def test_processes_give_every_answer_and_then_end():
    before = set(multiprocessing.active_children())
    assert dict(on_two_processes(abs, range(0, -50, -1))) == {k: k for k in range(50)}
    assert set(multiprocessing.active_children()) <= before


def test_more_tasks_than_are_handed_out_at_once():
    with ThreadPoolExecutor(2) as threads:
        assert dict(mapped(str, range(5000), executor=threads)) == {k: str(k) for k in range(5000)}


def test_closing_ends_running_processes():
    before = set(multiprocessing.active_children())
    answers = on_two_processes(time.sleep, [0, *[3600] * 9])
    assert next(answers) == (0, None)
    answers.close()
    assert set(multiprocessing.active_children()) <= before


def test_closing_cancels_waiting_tasks_and_leaves_the_executor_running():
    gate, begun = threading.Event(), []

    def task(number):
        begun.append(number)
        return number == 0 or gate.wait()

    with ThreadPoolExecutor(1) as threads:
        answers = mapped(task, range(20), executor=threads)
        next(answers)
        answers.close()
        gate.set()
        assert threads.submit(abs, -1).result() == 1
    assert begun in ([0], [0, 1])


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(smp.ModelError, match="no-such-model"):
        list(on_two_processes(smp.load, ["no-such-model"]))


def test_a_worker_that_dies_is_reported():
    with pytest.raises(smp.AccuracyError, match="a worker stopped"):
        list(on_two_processes(os._exit, [1]))


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_prints_nothing_from_workers():
    script = """
import time
from smp.parallel import mapped, workers
try:
    with workers(2, None) as pool:
        for _ in mapped(time.sleep, [0.2, 0.2, 3600, 3600, 3600], executor=pool):
            print(flush=True)
except KeyboardInterrupt:
    print("stopped")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    restore = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", restore + script], start_new_session=True, **pipes) as child:
        child.stdout.readline(), child.stdout.readline()
        os.killpg(child.pid, signal.SIGINT)
        assert (child.stdout.read(), child.stderr.read()) == ("stopped\n", "")


@pytest.mark.parametrize("jobs", [0, -1, 1.5, True, "2", None])
def test_bad_numbers_of_jobs_are_refused_at_once(jobs):
    with pytest.raises(smp.ModelError, match="whole number, 1 or more"):
        check_workers(jobs, None)


def test_bad_executors_are_refused():
    with pytest.raises(smp.ModelError, match=r"concurrent\.futures executor"):
        check_workers(1, ThreadPoolExecutor)
    with ThreadPoolExecutor(1) as threads, pytest.raises(smp.ModelError, match="Keep one"):
        check_workers(2, threads)


def test_no_address_is_no_cluster():
    with cluster(None) as executor:
        assert executor is None


def test_a_missing_extra_has_a_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(smp.ModelError, match=r"pip install 'dask\[distributed\]'"), cluster("tcp://127.0.0.1:0"):
        pass


def local_cluster(size):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=size,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def test_an_address_without_a_host_is_refused():
    pytest.importorskip("distributed")
    with pytest.raises(smp.ModelError, match="names no host"), cluster(" "):
        pass


@pytest.mark.parametrize(("scheme", "listening"), [("tcp", False), ("tcp", True), ("http", False), ("tls", False)])
def test_an_address_where_nothing_answers(monkeypatch, scheme, listening):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_PATIENCE_SECONDS", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"{scheme}://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(smp.ModelError, match="no Dask scheduler answers"), cluster(address):
            pass


def test_a_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(parallel, "_PATIENCE_SECONDS", 2)
    with (
        local_cluster(0) as empty,
        pytest.raises(smp.ModelError, match="has no workers"),
        cluster(empty.scheduler_address),
    ):
        pass


@pytest.fixture(scope="module")
def scheduler():
    with local_cluster(2) as running:
        yield running.scheduler_address


def test_workers_with_another_version_are_refused(scheduler, monkeypatch):
    monkeypatch.setattr(parallel, "__version__", "0")
    with pytest.raises(smp.ModelError, match="not every worker"), cluster(scheduler):
        pass


@pytest.mark.parametrize(
    "words",
    [
        ["simulate", "preparation-time", "--seed", "5", "--precision", "4%", "--budget", "600"],
        ["simulate", "preparation-time", "--seed", "5", "--precision", "20%", "--budget", "600", "--at", "10,50"],
        ["sweep", "preparation-time", "--vary", "alpha1=0.05:0.5:6"],
    ],
)
def test_dask_gives_the_serial_results(scheduler, words):
    def printed(*more):
        result = CliRunner().invoke(app, [*words, "--json", *more], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    assert printed("--scheduler", scheduler) == printed()
