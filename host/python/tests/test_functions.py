"""Functions whose answers are hard to read: spirals, walls on a manifold, drifts and inner integrators."""

import itertools

import numpy as np
import pytest
import staycourse
from scipy.integrate import solve_ivp
from scipy.linalg import eigvalsh_tridiagonal, expm


@pytest.mark.parametrize(("outer", "inner", "gain"), [(-0.05, -0.2, 10), (-0.1, -0.16, 30), (-0.13, -0.21, 5)])
def test_no_connection_crosses_a_limit_cycle(outer, inner, gain):
    def field(p):
        # The energy's level `outer` is invariant, and lies between the saddle and each sink.
        energy = p[1] ** 2 / 2 - p[0] ** 2 / 2 + p[0] ** 4 / 4
        return [p[1], p[0] - p[0] ** 3 - gain * p[1] * (energy - outer) * (energy - inner)]

    result = staycourse.explore(field, bounds=[(-2, 2)] * 2)
    assert sorted(found.kind for found in result.equilibria) == ["saddle", "sink", "sink"]
    assert not result.connections


def test_a_spiral_ends_in_the_sink_that_integration_reaches():
    def field(p):
        return [p[1], 0.01 - np.sin(3.62 * p[0]) - 0.18 * p[0] - 0.32 * p[1]]

    def end(start):
        return solve_ivp(lambda t, p: field(p), (0, 100), start, method="DOP853", rtol=1e-10, atol=1e-12).y[0, -1]

    result = staycourse.explore(field, bounds=[(-6, 6)] * 2).to_dict()
    places = [found["point"][0] for found in result["equilibria"]]
    assert len(result["connections"]) == 2 * sum(found["kind"] == "saddle" for found in result["equilibria"]) > 0
    for link in result["connections"]:
        ends = [end([places[link["from"]] + push, 0]) for push in (1e-7, -1e-7)]
        assert min(abs(places[link["to"]] - x) for x in ends) < 1e-3


def test_zeros_on_the_faces_of_a_simplex_are_found():
    payoffs, zeros = np.random.default_rng(2).normal(size=(4, 4)), []
    for support in itertools.chain(*(itertools.combinations(range(4), size) for size in range(1, 5))):
        shares = np.zeros(4)
        shares[list(support)] = np.linalg.solve(payoffs[np.ix_(support, support)], np.ones(len(support)))
        zeros += [shares / shares.sum()] * bool(np.all(shares / shares.sum() >= 0))

    def replicator(x):
        assert np.all(x >= 0) and abs(x.sum() - 1) < 1e-9
        return x * (payoffs @ x - x @ payoffs @ x)

    simplex = {"variables": list("abcd"), "constraints": ["a + b + c + d - 1"], "bounds": [(0, 1)] * 4}
    listed = staycourse.explore(replicator, [0.25] * 4, **simplex).equilibria
    assert len(listed) == len(zeros)
    assert all(any(np.all(abs(found.point - zero) <= found.errors) for found in listed) for zero in zeros)


def test_a_weak_drift_along_a_long_chain_leaves_the_eigenvalues_their_digits():
    n, upstream, downstream = 200, 1.7, 1

    def field(u):
        padded = np.r_[1, u, 0]
        return upstream * (padded[:-2] - u) + downstream * (padded[2:] - u) - 0.01 * u

    (sink,) = staycourse.solve(field, np.full(n, 0.5)).equilibria
    diagonal, coupling = np.full(n, -upstream - downstream - 0.01), np.full(n - 1, np.sqrt(upstream * downstream))
    assert np.all(abs(sink.eigenvalues - eigvalsh_tridiagonal(diagonal, coupling)) <= sink.eigenvalue_errors)
    assert sink.eigenvalue_errors.max() < 1e-3


def test_the_zero_state_of_a_river_has_its_slowest_rate():
    n, upstream, downstream, growth = 100, 200, 100, 8

    def field(u):
        padded = np.r_[0, u, 0]
        return upstream * (padded[:-2] - u) + downstream * (padded[2:] - u) + growth * u * (1 - u)

    (sink,) = staycourse.solve(field, np.zeros(n), evaluations=5000).equilibria
    slowest = growth - upstream - downstream + 2 * np.sqrt(upstream * downstream) * np.cos(np.pi / (n + 1))
    assert sink.kind == "sink" and abs(sink.eigenvalues[-1] - slowest) <= sink.eigenvalue_errors[-1]


@pytest.mark.parametrize("seed", [1, 34, 50])
def test_an_adaptive_integrator_does_not_turn_a_sink_into_a_source(seed):
    """Very near rest, it takes one step that is too long to be stable."""
    damping, stiffness, load, time = np.random.default_rng(seed).uniform([0.1, 0.5, -0.2, 0.3], [1, 2, 0.2, 2])

    def step(start):
        rates = lambda t, p: [p[1], stiffness * p[0] - p[0] ** 3 + load - damping * p[1]]  # noqa: E731
        return solve_ivp(rates, (0, time), start).y[:, -1]

    result = staycourse.explore(step, is_map=True, bounds=[(-2, 2.2), (-1, 1.1)], evaluations=20000)
    met = [found.point[0] for found in [*result.equilibria, *result.candidates]]
    assert all(np.isclose(root, met, atol=1e-6).any() for root in np.roots([-1, 0, stiffness, load]))
    for found in result.equilibria:
        jacobian = np.array([[0, 1], [stiffness - 3 * found.point[0] ** 2, -damping]])
        assert found.kind == ["sink", "saddle"][np.sum(abs(np.linalg.eigvals(expm(time * jacobian))) > 1)]
