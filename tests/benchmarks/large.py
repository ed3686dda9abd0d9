"""The calls, the time and the memory of a matrix-free search, beside SciPy's newton_krylov.

Usage: large.py [SIDE ...]. Both look for a saddle of a time-stepper for the Allen–Cahn equation on SIDE² points. Each
run has a process of its own. Own time is all that is not spent in the time-stepper, and memory is the rise of the
process's peak.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import staycourse
from scipy import fft, optimize

REPEATS = 3


def measure(solver: str, side: int) -> tuple[float, int, float, float]:
    x = np.pi * np.arange(1, side + 1) / (side + 1)
    rates = (2 - 2 * np.cos(x)) * ((side + 1) / np.pi) ** 2
    damping = 1 / (1 + (rates[:, None] + 2.25 * rates) / 32)
    spent: list[float] = []

    def step(u: Any) -> Any:
        began, u = time.perf_counter(), u.reshape(side, side)
        for _ in range(4):
            u = fft.idstn(damping * fft.dstn(u + (u - u * u * u) / 4, 1), 1)
        spent.append(time.perf_counter() - began)
        return u.ravel()

    guess = np.outer(0.5 * np.sin(2 * x) + 0.1 * np.sin(x), np.sin(x)).ravel()
    step(guess)
    spent.clear()
    memory, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    if solver == "newton_krylov":
        point = optimize.newton_krylov(lambda u: step(u) - u, guess, f_tol=1e-9)
    else:
        (found,) = staycourse.solve(step, guess, is_map=True).equilibria
        assert found.unstable == 1
        point = found.point
    own, calls = time.perf_counter() - began - sum(spent), len(spent)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - memory
    assert abs(step(point) - point).max() < 1e-9
    return own / calls, calls, sum(spent[:calls]) / calls, memory / 1024


if __name__ == "__main__":
    print("| Variables | Solver | Calls | Own time for each (ms) | One call (ms) | Memory (MiB) |")
    print("|---" * 6 + "|")
    for side in map(int, sys.argv[1:] or ["99", "319", "999"]):
        for solver in "staycourse", "newton_krylov":
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
                own, calls, call, memory = min(pool.submit(measure, solver, side).result() for _ in range(REPEATS))
            print(
                f"| {side**2:,} | `{solver}` | {calls} | {1e3 * own:.2f} | {1e3 * call:.1f} | {memory:.0f} |",
                flush=True,
            )
