"""Hands evaluations to an executor, and waits for them."""

import concurrent.futures
import threading
from collections.abc import Callable
from typing import Any

# How often, in seconds, a wait looks whether the run was stopped.
POLL = 0.05


class Spreader:
    def __init__(self, executor: Any) -> None:
        # Dask would take equal calls for one, and keep their results.
        self.executor = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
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
