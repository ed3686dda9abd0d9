"""`explore` on simulated measurements, beside kernel regression with SciPy's root finder.

Usage: measurements.py [SEEDS [KIND...]], or measurements.py growth. STAYCOURSE names a program that is already built.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import grids
import numpy as np
import recordings
from recordings import Recording
from scipy.optimize import linear_sum_assignment, root
from shared import Array, measured, program, result

STARTS = 40


def samples(recording: Recording) -> tuple[Array, Array]:
    """Points with their vectors or energies, as a careful user would make them. Steps are put at their starts."""
    columns = dict(recording.columns)
    times, track, energy = (columns.pop(name, None) for name in ("t", "track", "energy"))
    state = np.column_stack(list(columns.values()))
    if energy is not None:
        return state, energy[:, None]
    if times is None:
        points, vectors = np.hsplit(state[np.isfinite(state).all(axis=1)], 2)
        return points, vectors
    order = np.arange(len(times)) if track is None else np.argsort(track, kind="stable")
    steps, lapses = np.diff(state[order], axis=0), np.diff(times[order])
    if recording.period:
        steps -= recording.period * np.round(steps / recording.period)
    return state[order][:-1][lapses > 0], steps[lapses > 0] / lapses[lapses > 0, None]


def baseline(recording: Recording) -> list[Array]:
    """Nadaraya and Watson's estimate with Scott's bandwidth, in at most two principal components of many columns."""
    points, values = samples(recording)
    is_energy, mean, lift = "energy" in recording.columns, points.mean(axis=0), np.diag(points.std(axis=0))
    if points.shape[1] > 3:
        _, sizes, axes = np.linalg.svd(points - mean, full_matrices=False)
        lift = axes[:2] * sizes[:2, None] / np.sqrt(len(points))
    lower = np.linalg.pinv(lift, rcond=0)
    u, values = (points - mean) @ lower, values if is_energy else values @ lower
    width = len(u) ** (-1 / (u.shape[1] + 4))

    def fitted(at: Array) -> Array:
        squares = ((u - at) ** 2).sum(axis=1)
        weights = np.exp((squares.min() - squares) / (2 * width**2))
        level: Array = weights @ values / weights.sum()
        return (weights * (values - level)[:, 0]) @ (u - at) / weights.sum() if is_energy else level

    zeros: list[Array] = []
    for start in u[np.random.default_rng(0).choice(len(u), STARTS)]:
        found = root(fitted, start)
        is_inside = found.success and np.linalg.norm(u - found.x, axis=1).min() < width
        if is_inside and all(np.linalg.norm(found.x - zero) > width / 2 for zero in zeros):
            zeros.append(found.x)
    return [mean + zero @ lift for zero in zeros]


def gaps(recording: Recording, point: Array, true: list[float]) -> Array:
    gap = point[: len(true)] - true
    return np.abs(gap - recording.period * np.round(gap / recording.period) if recording.period else gap)


def tally(recording: Recording, points: list[Array]) -> list[int]:
    """The zeros found, and the reports that are left when each zero has taken one."""
    known = recording.zeros + recording.optional
    pairs = [np.all(gaps(recording, point, true) <= recording.tolerance) for true, _ in known for point in points]
    near = np.reshape(pairs, (len(known), len(points)))
    matched = near[linear_sum_assignment(near, maximize=True)].sum()
    return [int(near[: len(recording.zeros)].any(axis=1).sum()), len(points) - int(matched)]


def save(recording: Recording, path: Path) -> None:
    table = np.column_stack(list(recording.columns.values()))
    np.savetxt(path, table, "%.9g", ",", header=",".join(recording.columns), comments="")


def trial(binary: str, recording: Recording, path: Path) -> list[float]:
    save(recording, path)
    begun = time.perf_counter()
    found = result(binary, "explore", str(path), "--json", *recording.options)["equilibria"]
    own = time.perf_counter() - begun
    covered = right = 0
    for each in found:
        known = recording.zeros + recording.optional
        alike = [gaps(recording, np.array(each["point"]), true) for true, index in known if index == each["unstable"]]
        covered += any(np.all(gap <= each["errors"][: len(gap)]) for gap in alike)
        right += any(np.all(gap <= recording.tolerance) for gap in alike)
    begun = time.perf_counter()
    np.loadtxt(path, delimiter=",", skiprows=1)
    peer = [] if os.environ.get("ALONE") else baseline(recording)
    counts = [*tally(recording, [np.array(each["point"]) for each in found]), len(found), covered, right]
    return [len(recording.zeros), *counts, *tally(recording, peer), own, time.perf_counter() - begun]


def growth(binary: str, path: Path) -> None:
    print("| Data | Rows | Seconds | Peak MB | Largest error |\n|---|---|---|---|---|")
    for kind, sizes in ((recordings.brownian, (1, 10)), (recordings.wrong_vectors, (1, 10, 100))):
        for size in sizes:
            recording = kind(np.random.default_rng(0), size)
            save(recording, path)
            seconds, peak = measured(binary, "explore", str(path))
            name, rows = kind.__name__.replace("_", " "), len(recording.columns["x"])
            error = max(each["error"] for each in result(binary, "explore", str(path), "--json")["equilibria"])
            print(f"| {name} | {rows:,} | {seconds:.2f} | {peak / 1e6:.0f} | {error:.2g} |")


def main() -> None:
    binary, path = program(), Path(tempfile.mkdtemp()) / "data.csv"
    if sys.argv[1:] == ["growth"]:
        return growth(binary, path)
    print("| Data | Zeros | Found | False | Covered | Right index | Seconds | Baseline: found | False | Seconds |")
    print("|---|---|---|---|---|---|---|---|---|---|")
    for kind in (kind for kind in recordings.KINDS + grids.KINDS if kind.__name__ in sys.argv[2:] or not sys.argv[2:]):
        seeds = range(int(sys.argv[1]) if sys.argv[1:] else 20)
        trials = np.array([trial(binary, kind(np.random.default_rng(seed)), path) for seed in seeds])
        zeros, found, false, reports, covered, right, peer, peer_false = trials[:, :8].sum(axis=0).astype(int)
        own, other = np.median(trials[:, 8:], axis=0)
        cells = [zeros, found, false, f"{covered} of {reports}", right, f"{own:.2f}", peer, peer_false, f"{other:.2f}"]
        print(f"| {kind.__name__.replace('_', ' ')} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
