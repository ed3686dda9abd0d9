"""How much sooner 32 workers finish a search on bursts that each sleep for 20 ms. Usage: workers.py"""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import staycourse
from distributed import Client

WORKERS, SLEEP = 32, 0.02


def burst(points: Any, seed: int) -> Any:
    time.sleep(SLEEP * len(points))
    x, y = points.T
    ends = np.column_stack([x + 0.2 * (x - x**3), 0.5 * (x + y)])
    return ends + 0.03 * np.random.default_rng(seed).standard_normal(ends.shape)


def timed(name: str, executor: Any) -> float:
    begun = time.perf_counter()
    result = staycourse.solve(burst=burst, start=[0.3, 0.1], executor=executor)
    seconds = time.perf_counter() - begun
    print(f"{name:8} {result.work.field_evaluations} bursts in {seconds:.2f} s, digest {result.digest}")
    return seconds


if __name__ == "__main__":
    alone = timed("alone", None)
    with ThreadPoolExecutor(WORKERS) as pool:
        print(f"{alone / timed('threads', pool):.1f} times as fast")
    with Client(n_workers=1, threads_per_worker=WORKERS, host="127.0.0.1", dashboard_address=None) as client:
        client.submit(burst, np.zeros((1, 2)), 0).result()
        print(f"{alone / timed('Dask', client):.1f} times as fast")
