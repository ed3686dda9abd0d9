"""Systems of many variables.

As a script, `test_large.py [NAME...]` counts the finds and the false claims of the matrix-free search in each family
whose name contains a NAME. The environment's SEED is the first seed, and COUNT how many there are.
"""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import staycourse
from families import large
from test_claims import seeds


@pytest.mark.parametrize("name", large.BUILDERS)
def test_claims(name):
    found = 0
    for seed, mode in enumerate(["solve", "solve", "trace", "explore"]):
        case = large.BUILDERS[name](np.random.default_rng(seed))
        result = large.search(case, mode, seed, 1500)
        assert not large.faults(case, result)
        found += len(result.equilibria)
    assert found


@pytest.mark.parametrize(("name", "fewest"), [("flame_front", 5), ("competing_species", 10)])
def test_variables_that_vanish_keep_their_scale(name, fewest):
    for seed in range(3):
        case = large.BUILDERS[name](np.random.default_rng(seed))
        result = large.search(case, "explore", seed, 8000)
        assert len(result.equilibria) >= fewest and not large.faults(case, result)
        assert all(np.ptp(found.errors) == 0 for found in result.equilibria)


def test_a_trace_finds_its_way_back_to_a_curve_that_turns_sharply():
    # From the sink of a plate, the isocline bends just before the saddle with one nodal line.
    x = np.pi * np.arange(1, 41) / 41
    rates = (2 - 2 * np.cos(x)) * (41 / np.pi) ** 2
    damping, waves = 1 / (1 + (rates[:, None] + 2.25 * rates) / 32), np.sin(np.outer(x, np.arange(1, 41))) / 20.5**0.5

    def step(u):
        u = u.reshape(40, 40)
        for _ in range(4):
            u = waves @ (damping * (waves @ (u + (u - u**3) / 4) @ waves)) @ waves
        return u.ravel()

    one, two = (np.outer(np.sin(k * x), np.sin(x)).ravel() for k in (1, 2))
    (sink,) = staycourse.solve(step, one, is_map=True).equilibria
    for seed in range(20):
        options = {"charts.derivatives": "products"}
        result = staycourse.trace(step, sink.point, direction=two - 0.3 * one, is_map=True, seed=seed, options=options)
        (saddle,) = result.equilibria
        assert saddle.unstable == 1 and abs(saddle.point @ one) < 1e-6 * abs(saddle.point @ two)


def memory(n):
    """A network that stores two bits, each in half of its units. It rests where each half is 0 or ±LEVEL."""
    halves = np.kron(np.eye(2), np.ones((n // 2, n // 2))) * 4 / n
    return lambda h: np.tanh(halves @ h), lambda h: (1 - np.tanh(halves @ h) ** 2)[:, None] * halves


# The root of x = tanh 2x.
LEVEL = 0.9575040240772688


def assert_nine(result):
    places = sorted((*(found.point[[0, -1]] / LEVEL).round(7), found.unstable) for found in result.equilibria)
    assert places == [(a, b, 2 - abs(a) - abs(b)) for a in (-1, 0, 1) for b in (-1, 0, 1)]


def test_starts_and_an_executor():
    (step, _), starts = memory(50), np.repeat(np.random.default_rng(0).uniform(-1, 1, (30, 2)), 25, axis=1)
    keywords = {"is_map": True, "starts": starts, "bounds": [(-1, 1)] * 50, "evaluations": 1500}
    with ThreadPoolExecutor(3) as pool:
        alone, spread = staycourse.explore(step, **keywords), staycourse.explore(step, executor=pool, **keywords)
    assert_nine(alone)
    assert alone.digest == spread.digest


@pytest.mark.parametrize(("n", "has_jacobian"), [(24, False), (64, True)])
def test_an_exploration_with_matrices_finds_its_way_in_an_empty_box(n, has_jacobian):
    step, jacobian = memory(n)
    result = staycourse.explore(step, is_map=True, bounds=[(-1, 1)] * n, jacobian=jacobian if has_jacobian else None)
    assert_nine(result)
    assert all(len(found.eigenvalues) == n for found in result.equilibria)


def test_matrices_take_over_where_a_total_is_conserved():
    result = staycourse.solve(lambda x: 0.5 * (x + x.mean()), np.arange(40.0), is_map=True)
    (found,) = result.equilibria
    assert found.kind == "sink" and len(result.conserved) == 1
    np.testing.assert_allclose(found.point, 19.5)


def test_a_stiff_field_is_told_what_would_help():
    def rod(u):
        return 1e7 * np.diff(u, 2, prepend=0, append=0) + 1

    result = staycourse.solve(rod, np.sin(np.pi * np.arange(1, 3001) / 3001))
    assert not result.equilibria and result.status == "stalled" and "time-stepper" in result.reason


def test_a_long_result_is_whole_however_it_is_read(tmp_path):
    def step(x):
        return 1 + np.sin(x - 1) * gains

    gains = 1.5 / np.arange(1, 5001) ** 2
    result = staycourse.solve(step, np.full(5000, 1.1), is_map=True, out=tmp_path)
    (found,) = result.equilibria
    assert found.unstable == 1 and np.all(abs(found.point - 1) <= found.errors)
    resumed = staycourse.solve(step, np.full(5000, 1.1), is_map=True, out=tmp_path, resume=True)
    for copy in pickle.loads(pickle.dumps(result)), staycourse.load(tmp_path), resumed:
        assert copy.to_dict() == result.to_dict() and np.array_equal(copy.path[-1], found.point)
    with pytest.raises(ValueError, match="another function"):
        staycourse.solve(lambda x: 0.5 * x, np.full(5000, 1.1), is_map=True, out=tmp_path, resume=True)


def tally(name):
    runs, counts, false = {"solve": [], "trace": [], "explore": []}, [], 0
    for seed in seeds(8):
        for mode, results in runs.items():
            case = large.BUILDERS[name](np.random.default_rng(seed))
            results.append(large.search(case, mode, seed))
            for fault in large.faults(case, results[-1]):
                false += 1
                print(f"{name} {mode} {seed}: {fault}", file=sys.stderr)
        counts.append(case.count)
    solved, traced, explored = (sum(len(result.equilibria) for result in results) for results in runs.values())
    calls = np.median([result.work.field_evaluations for result in runs["solve"]])
    doubts = sum(len(result.candidates) for results in runs.values() for result in results)
    known = "" if None in counts else f" of {sum(counts)}"
    return f"{name}: solve {solved} in {calls:.0f} calls, trace {traced}, explore {explored}{known}; " + (
        f"{doubts} candidates, {false} false"
    )


if __name__ == "__main__":
    for name in large.BUILDERS:
        if any(part in name for part in sys.argv[1:] or [""]):
            print(tally(name), flush=True)
