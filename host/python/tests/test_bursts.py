"""Noisy simulators that only run short bursts, and stored frames of a molecule."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import staycourse

CLIMB = {"start": [1, 1], "direction": [-1, -1]}


def burst(points, seed, noise=0.03):
    """A double well and a variable that follows it. The mean has a saddle at 0, with the multipliers 0.5 and 1.2."""
    x, y = points.T
    ends = np.column_stack([x + 0.2 * (x - x**3), 0.5 * (x + y)])
    return ends + noise * np.random.default_rng(seed).standard_normal(ends.shape)


def assert_saddle(result):
    (saddle,) = result.equilibria
    assert saddle.kind == "saddle" and np.all(abs(saddle.point) < saddle.errors) and saddle.error < 0.1
    assert np.all(abs(saddle.eigenvalues - [0.5, 1.2]) < saddle.eigenvalue_errors)


def test_a_round_goes_to_32_workers_at_once_with_the_same_bits():
    barrier = threading.Barrier(32, timeout=60)

    def together(points, seed):
        barrier.wait()
        return burst(points, seed)

    with ThreadPoolExecutor(32) as executor:
        result = staycourse.trace(burst=together, executor=executor, **CLIMB)
    assert_saddle(result)
    assert result.digest == staycourse.trace(burst=burst, **CLIMB).digest


def test_a_dask_cluster_gives_the_same_bits():
    from distributed import Client

    with Client(processes=False, n_workers=2, host="127.0.0.1", protocol="tcp", dashboard_address=None) as client:
        result = staycourse.solve(burst=burst, start=[0.1, 0.1], executor=client)
    assert result.digest == staycourse.solve(burst=burst, start=[0.1, 0.1]).digest


def test_a_vectorized_function_gets_whole_rounds_and_its_arguments():
    sizes = []

    def counted(points, seed, noise):
        sizes.append(len(points))
        return burst(points, seed, noise)

    result = staycourse.trace(burst=counted, args=(0.01,), vectorized=True, **CLIMB)
    assert_saddle(result)
    assert set(sizes[2:]) == {64} and sum(sizes) == result.work.field_evaluations


def test_an_exception_loses_no_finished_piece(tmp_path):
    seeds, lock, started = [], threading.Lock(), threading.Barrier(32, timeout=60)

    def failing(points, seed):
        with lock:
            seeds.append(seed)
            is_last = len(seeds) == 97
        started.wait()
        if is_last:
            raise OSError("node lost")
        return burst(points, seed)

    with ThreadPoolExecutor(32) as executor, pytest.raises(OSError, match="node lost"):
        staycourse.trace(burst=failing, executor=executor, out=tmp_path, **CLIMB)
    lines = (tmp_path / "journal.jsonl").read_text().splitlines()[1:]
    assert {json.loads(line)["request"]["seed"] for line in lines} == set(seeds) - {seeds[96]}
    with pytest.raises(ValueError, match="another function"):
        staycourse.trace(burst=lambda points, seed: burst(points, seed, 0.1), out=tmp_path, resume=True, **CLIMB)
    resumed = staycourse.trace(burst=burst, out=tmp_path, resume=True, **CLIMB)
    assert resumed.digest == staycourse.trace(burst=burst, **CLIMB).digest


def test_bursts_without_noise_are_solved_as_a_map():
    result = staycourse.trace(burst=burst, args=(0,), **CLIMB)
    assert abs(result.equilibria[0].point).max() < 1e-9 and "solved as a map" in result.notes[0]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda points, seed: points[0], r"shape \(2,\), but \(2, 2\) is needed"),
        (lambda points, seed: points * np.nan, "most bursts from the start fail"),
        (lambda points, seed: burst(points, 7), "draw it from the request's seed"),
        (lambda points, seed: [burst(point[None], seed)[0] for point in points], "seed \\+ k"),
    ],
)
def test_faulty_bursts_are_named(function, words):
    with pytest.raises(ValueError, match=words):
        staycourse.trace(burst=function, **CLIMB)


def test_bursts_that_forget_their_start_have_no_equilibrium():
    result = staycourse.explore(burst=lambda points, seed: burst(0 * points, seed), start=[1, 1])
    assert not result.equilibria and "no slow manifold" in result.reason and "shorter" in result.reason


def chain_frames(count):
    """Four particles that tumble. Their torsion has wells at ±π/2, and passes at 0 and π."""
    from scipy.spatial.transform import Rotation

    rng, angles = np.random.default_rng(0), [1.0]
    for kick in 0.3 * rng.standard_normal(count - 1):
        angles.append(angles[-1] + 0.15 * np.sin(2 * angles[-1]) + kick)
    frames = np.tile([[1.0, 0, -0.4], [0, 0, 0], [0, 0, 1.3], [0, 0, 1.7]], (count, 1, 1))
    frames[:, 3, :2] = np.column_stack([np.cos(angles), np.sin(angles)])
    frames += 0.02 * rng.standard_normal(frames.shape)
    return frames @ Rotation.from_rotvec(0.2 * rng.standard_normal((count, 3)).cumsum(axis=0)).as_matrix()


def test_stored_frames_give_a_structure_for_each_basin_and_pass():
    frames, times = chain_frames(30000), np.arange(30000)
    result = staycourse.explore(points=frames, times=times, rigid=True)
    # The ends of the chain are √(2.1² + 2 − 2 cos φ) apart.
    ends = [np.sum((found.point[:3] - found.point[9:]) ** 2) - 2.1**2 for found in result.equilibria]
    assert np.allclose(sorted(ends), [0, 2, 2, 4], atol=0.25) and len(result.connections) == 4
    assert [found.unstable for found in result.equilibria] == [int(abs(end - 2) > 1) for end in ends]
    with pytest.raises(ValueError, match=r"frames of a molecule.*manifold\.rigid"):
        staycourse.explore(points=frames.reshape(-1, 12), times=times, dimension=2)
