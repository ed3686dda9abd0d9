"""What the Python package adds to each call beside SciPy's `root`, and what eight workers gain.

It needs the installed package.
"""

import time
import timeit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import staycourse
from scipy.optimize import root
from shared import Array

SLEEP, WORKERS = 0.02, 8


def cubic(x: Array) -> Array:
    return np.roll(x, 1) - 2 * x - x**3 + 1


def waves(x: Array) -> Array:
    time.sleep(SLEEP)
    return np.sin(x + 0.3 * np.roll(x, 1))


def quickest(job: Callable[[], Any]) -> float:
    """In microseconds."""
    return min(timeit.repeat(job, number=100, repeat=7)) * 1e4


def overhead(n: int) -> str:
    start = np.linspace(2, 3, n)
    calls = staycourse.solve(cubic, start).work.field_evaluations, root(cubic, start).nfev
    whole = quickest(lambda: staycourse.solve(cubic, start)), quickest(lambda: root(cubic, start))
    own = quickest(lambda: cubic(start))
    return f"| {n} | " + " | ".join(f"{c} | {w / c - own:.1f}" for c, w in zip(calls, whole, strict=True)) + " |"


def speedup(n: int) -> str:
    with ThreadPoolExecutor(WORKERS) as executor:
        begun = time.perf_counter()
        result = staycourse.explore(waves, bounds=[(-4, 4)] * n, executor=executor)
        seconds = time.perf_counter() - begun
    calls = result.work.field_evaluations
    return f"| {n} | {len(result.equilibria)} | {calls} | {seconds:.1f} | {calls * SLEEP / seconds:.1f} |"


if __name__ == "__main__":
    print("| Variables | Calls | µs a call | SciPy: calls | µs a call |\n|---|---|---|---|---|")
    print(*map(overhead, (2, 10)), sep="\n")
    print("\n| Variables | Equilibria | Calls | Seconds | Speed-up |\n|---|---|---|---|---|")
    print(*map(speedup, (2, 3)), sep="\n")
