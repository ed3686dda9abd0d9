"""Exceptions, interrupts, threads, the journal and executors."""

import os
import signal
import threading
import time
import traceback
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import cloudpickle
import pytest
import staycourse
import systems
from distributed import Client, LocalCluster
from systems import BOX, assert_wells, beam, beam_jacobian


def failing_after(count, calls):
    def fragile(x):
        if len(calls) >= count:
            raise KeyError("the licence has run out")
        calls.append(x)
        return beam(x)

    return fragile


@pytest.mark.parametrize("keywords", [{}, {"jacobian": beam_jacobian}, {"executor": ThreadPoolExecutor(2)}])
def test_an_exception_arrives_with_its_traceback_and_what_was_found(keywords):
    with pytest.raises(KeyError) as caught:
        staycourse.explore(failing_after(200, []), bounds=BOX, **keywords)
    assert traceback.extract_tb(caught.tb)[-1].name == "fragile" and caught.value.partial_result.equilibria


def test_a_resumed_run_pays_for_nothing_twice(tmp_path):
    whole, first, second = staycourse.explore(beam, bounds=BOX), [], []
    with pytest.raises(KeyError):
        staycourse.explore(failing_after(100, first), bounds=BOX, out=tmp_path)
    with pytest.raises(ValueError, match="journal"):
        staycourse.explore(beam, bounds=BOX, out=tmp_path)
    resumed = staycourse.explore(failing_after(10**6, second), bounds=BOX, out=tmp_path, resume=True)
    # Only the request that was under way is made again.
    assert resumed.digest == whole.digest and 0 <= len(first) + len(second) - whole.work.field_evaluations < 15


ENDLESS = {"stop.equilibria": 10**9, "stop.steps": 10**12}
RELEASED = threading.Event()


@pytest.fixture
def heeding_interrupts():
    """A shell starts its background jobs with SIGINT ignored, and Python then installs no handler."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("heeding_interrupts")
@pytest.mark.parametrize(
    "run",
    [
        lambda: staycourse.trace(["sin(x)"], [0.1], variables=["x"], options=ENDLESS | {"step.length": 1e-6}),
        lambda: staycourse.solve(lambda x: time.sleep(600), [0.1]),
        lambda: staycourse.explore(lambda x: RELEASED.wait(600), bounds=BOX, executor=ThreadPoolExecutor(2)),
    ],
)
def test_ctrl_c_ends_a_run_that_would_go_on(run):
    """The timer is a Python thread, so it also shows that the interpreter's lock is free."""
    RELEASED.clear()
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        run()
    RELEASED.set()


def test_executors_keep_the_bits_and_have_many_calls_in_flight():
    alone, running, most = staycourse.explore(beam, bounds=BOX), [], []

    def watched(x):
        running.append(x)
        most.append(len(running))
        time.sleep(0.002)
        running.pop()
        return beam(x)

    with ThreadPoolExecutor(8) as threads, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        assert staycourse.explore(watched, bounds=BOX, executor=threads).digest == alone.digest
        assert staycourse.explore(beam, bounds=BOX, executor=processes).digest == alone.digest
    assert max(most) > 4


def cluster_in_this_process():
    return LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)


def test_a_value_is_kept_if_its_worker_dies_just_after_handing_it_over():
    class Bereft(Client):
        """Hears of the death before the value arrives, as a real client does only now and then."""

        async def _gather(self, futures, *arguments, **keywords):
            values = await super()._gather(futures, *arguments, **keywords)
            for future in futures:
                self._handle_lost_data(future.key)
                lost.append(future.key)
            return values

    lost = []
    with cluster_in_this_process() as cluster, Bereft(cluster) as client:
        result = staycourse.solve(beam, [0.5, 0.5], executor=client)
    assert result.digest == staycourse.solve(beam, [0.5, 0.5]).digest
    assert len(lost) == result.work.field_evaluations


@pytest.mark.parametrize("kind", [KeyError, StopIteration])
def test_an_exception_on_a_cluster_arrives_and_leaves_the_client_working(kind):
    def broken(x):
        raise kind("the licence has run out")

    with cluster_in_this_process() as cluster, Client(cluster) as client:
        with pytest.raises(kind, match="licence") as caught:
            staycourse.explore(broken, bounds=BOX, executor=client)
        assert traceback.extract_tb(caught.tb)[-1].name == "broken"
        assert staycourse.solve(beam, [0.5, 0.5], executor=client).equilibria


def test_a_cluster_survives_the_death_of_a_worker(tmp_path):
    cloudpickle.register_pickle_by_value(systems)

    def deadly(x, folder):
        with open(Path(folder) / "calls", "a") as calls:
            calls.write(".")
            is_due = calls.tell() > 60
        if is_due and not (Path(folder) / "killed").exists():
            (Path(folder) / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return beam(x)

    cluster = LocalCluster(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        result = staycourse.explore(deadly, bounds=BOX, args=(str(tmp_path),), executor=client)
    assert (tmp_path / "killed").exists() and result.digest == staycourse.explore(beam, bounds=BOX).digest
    assert_wells(result, 1e-8)
