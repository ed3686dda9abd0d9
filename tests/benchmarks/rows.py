"""Time and peak memory of a whole `trace` on a CSV file of 100,000 rows and of 1,000,000."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from shared import program

# A small parent measures, since a child's peak memory starts from its parent's.
MEASURE = """
import resource, subprocess, sys, time
begun = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024)
"""


def main() -> None:
    binary = program()
    print("| Rows | Time | Peak memory | Numbers loaded |\n|---|---|---|---|")
    for rows in (100_000, 1_000_000):
        points = np.random.default_rng(0).normal(size=(rows, 3))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        vectors = -np.roll(points, 1, axis=1) * np.roll(points, 2, axis=1)
        vectors -= (vectors * points).sum(axis=1, keepdims=True) * points
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cloud.csv"
            np.savetxt(path, np.hstack([points, vectors]), delimiter=",")
            command = [sys.executable, "-c", MEASURE, binary, "trace", str(path), "--start", "0.95,0.25,0.18"]
            seconds, peak = min(tuple(map(float, subprocess.check_output(command).split())) for _ in range(3))
        print(f"| {rows:,} | {seconds:.2f} s | {peak / 1e6:.0f} MB | {rows * 48 / 1e6:.1f} MB |")


if __name__ == "__main__":
    main()
