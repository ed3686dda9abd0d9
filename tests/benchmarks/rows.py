"""Time and peak memory of a whole `trace` on a CSV file of 100,000 rows and of 1,000,000."""

import tempfile
from pathlib import Path

import numpy as np
from shared import measured, program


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
            seconds, peak = measured(binary, "trace", str(path), "--start", "0.95,0.25,0.18")
        print(f"| {rows:,} | {seconds:.2f} s | {peak / 1e6:.0f} MB | {rows * 48 / 1e6:.1f} MB |")


if __name__ == "__main__":
    main()
