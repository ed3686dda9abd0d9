"""Hands evaluations to an executor, and waits for them."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any

# How often, in seconds, a wait looks whether the run was stopped.
POLL = 0.05


class Cluster:
    """A Dask Client as an executor.

    Dask's own, `Client.get_executor`, takes a value for an exception if the worker dies just after handing it over.
    """

    def __init__(self, client: Any) -> None:
        self.client = client

    def submit(self, function: Callable[..., Any], *arguments: Any) -> concurrent.futures.Future[Any]:
        # Dask would take equal calls for one, and keep their results.
        task = self.client.submit(function, *arguments, pure=False)
        future: concurrent.futures.Future[Any] = concurrent.futures.Future()
        future.add_done_callback(lambda ended: task.cancel() if ended.cancelled() else None)
        self.client.loop.add_callback(relay, task, future)
        return future


async def relay(task: Any, future: concurrent.futures.Future[Any]) -> None:
    """Fetches a task's outcome as soon as there is one, since a worker that dies takes its values with it."""
    value = None
    try:
        # Asked for and not raised, because a coroutine would turn a StopIteration into a RuntimeError.
        error = await task.exception()
        if error is None:
            value = await task
        else:
            error = error.with_traceback(await task.traceback())
    except BaseException as raised:
        error = raised
    if not future.set_running_or_notify_cancel():
        return
    if error is None:
        future.set_result(value)
    else:
        future.set_exception(error)


class Spreader:
    def __init__(self, executor: Any) -> None:
        self.executor = Cluster(executor) if hasattr(executor, "get_executor") else executor
        if not hasattr(self.executor, "submit"):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, not {type(executor).__name__}"
            )
        self.halted = threading.Event()

    def halt(self) -> None:
        self.halted.set()

    def map(self, function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
        futures = [self.executor.submit(function, *arguments) for arguments in calls]
        try:
            while not self.halted.is_set():
                done, waiting = concurrent.futures.wait(futures, POLL, concurrent.futures.FIRST_EXCEPTION)
                results = [future.result() for future in futures if future in done]
                if not waiting:
                    return results
            raise concurrent.futures.CancelledError
        finally:
            for future in futures:
                if not future.done():
                    future.cancel()
