"""The user's function that runs bursts, in the form in which the native library calls it."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._field import Array, Callbacks, Function, real
from ._spread import POLL, Spreader


@dataclass
class Burst:
    function: Function
    args: tuple[Any, ...]

    def __call__(self, points: Array, seed: int) -> Array:
        # The function may move its points in place.
        given = self.function(points.copy(), seed, *self.args)
        if given is None:
            raise TypeError("`burst` returned None; it must return the ends, with a row of NaN for a burst that failed")
        if isinstance(given, list | tuple):
            given = [np.full(points.shape[1], np.nan) if end is None else end for end in given]
        ends, (count, n) = real(given, "what `burst` returns"), points.shape
        if ends.shape not in [(count, n), (count, n / 3, 3), (count,) * (n == 1)] or not ends.ndim:
            raise ValueError(
                f"`burst` returned the shape {ends.shape}, but {points.shape} is needed: "
                "it gets several points as rows, and returns the end of each as a row"
            )
        return ends.reshape(count, n)


class Spread:
    """Each piece of a round waits for the executor in a thread of its own."""

    def __init__(self, burst: Burst, spreader: Spreader) -> None:
        self.burst, self.spreader, self.running, self.change = burst, spreader, 0, threading.Condition()

    def count(self, more: int) -> None:
        with self.change:
            self.running += more
            self.change.notify_all()

    def __call__(self, points: Array, seed: int) -> Any:
        self.count(1)
        try:
            try:
                # Dask's arrays lie within its messages, and so need not be aligned.
                return np.array(self.spreader.map(self.burst, [(points, seed)])[0])
            finally:
                self.count(-1)
        except Exception:
            # An exception halts the run, so the other pieces first get their turn to reach the journal.
            with self.change:
                while self.running and not self.spreader.halted.is_set():
                    self.change.wait(POLL)
            raise


def burst_callbacks(function: Function, args: tuple[Any, ...], executor: Any) -> Callbacks:
    if executor is None:
        return Callbacks(burst=Burst(function, args))
    spreader = Spreader(executor)
    return Callbacks(burst=Spread(Burst(function, args), spreader), halt=spreader.halt)


def flat(structures: Any, axes: int) -> Any:
    """Positions with a row for each particle, as one row of coordinates."""
    if isinstance(structures, np.ndarray | list | tuple) and np.ndim(structures) == axes + 1:
        return np.reshape(structures, (*np.shape(structures)[: axes - 1], -1))
    return structures
