"""Regular zeros whose eigenvalues are easy to get wrong."""

import numpy as np
from scipy.optimize import fsolve

from .formulas import in_floats
from .problem import Problem, Zero, decades, either_sign, family
from .reference import EPSILON


@family()
def map_near_a_fold(rng):
    """A short time step leaves a multiplier within a hair of 1."""
    step, a, b, shrink = decades(rng, -7, -3), rng.uniform(-1.5, -0.5), rng.uniform(0.5, 1.5), rng.uniform(-0.8, 0.8)
    rates = {"x": f"x + {step}*(x - {a})*({b} - x)", "y": f"x + {shrink}*(y - x)"}
    return Problem(rates, [Zero([a, a]), Zero([b, b])], bounds=[(-2, 2)] * 2, is_map=True, useful=1e-5, may_doubt=True)


@family()
def map_near_a_flip(rng):
    """Hénon's map, with a multiplier just inside or outside -1."""
    b = rng.uniform(0.1, 0.4)
    a = 0.75 * (1 - b) ** 2 + either_sign(rng) * decades(rng, -6, -2)
    zeros = [Zero([x, b * x]) for x in np.roots([a, 1 - b, -1])]
    rates = {"x": f"1 - {a}*x^2 + y", "y": f"{b}*x"}
    return Problem(rates, zeros, bounds=[(-5, 5)] * 2, is_map=True, may_doubt=True)


@family()
def plume_on_a_grid(rng):
    """Upwind transport in two directions. The spectrum is the sum of those of two Toeplitz matrices."""
    sides, against, along = rng.integers(6, 12, 2), rng.uniform(0.5, 1.5, 2), 10 ** rng.uniform(0.7, 2, 2)
    modes = [
        2 * np.sqrt(p * q) * np.cos(np.pi * np.arange(1, m + 1) / (m + 1))
        for m, p, q in zip(sides, against, along, strict=True)
    ]
    transport, unstable = np.sort(np.add.outer(*modes), axis=None), rng.integers(1, 4)
    decay = (transport[-unstable] + transport[-unstable - 1]) / 2
    rates = {f"u{i}_{j}": f"-{decay}*u{i}_{j} - u{i}_{j}^3" for i, j in np.ndindex(*sides)}
    for i, j in np.ndindex(*sides):
        neighbours = [(i - 1, j, along[0]), (i + 1, j, against[0]), (i, j - 1, along[1]), (i, j + 1, against[1])]
        rates[f"u{i}_{j}"] += "".join(f" + {w}*u{k}_{m}" for k, m, w in neighbours if f"u{k}_{m}" in rates)
    origin = np.zeros(len(rates))
    zero = Zero(origin, True, transport - decay, eigenvalue_slack=16 * EPSILON * decay)
    return Problem(rates, [zero], "solve", origin, one_unit=True, shifted=False)


@family()
def hidden_jordan_block(rng):
    """A similarity in whole numbers keeps the block exact."""
    n, rate = int(rng.integers(3, 6)), either_sign(rng) * rng.integers(2, 9) / 4
    lower, upper = np.tril(rng.integers(-1, 2, (n, n)), -1), np.triu(rng.integers(-1, 2, (n, n)), 1)
    basis = (np.eye(n) + lower) @ (np.eye(n) + upper)
    matrix, point = basis @ (rate * np.eye(n) + np.eye(n, k=1)) @ np.linalg.inv(basis).round(), rng.uniform(-1, 1, n)
    rates = {f"u{i}": " + ".join(f"{matrix[i, j]}*(u{j} - {point[j]})" for j in range(n)) for i in range(n)}
    return Problem(rates, [Zero(point, True, [rate] * n)], "solve", rng.uniform(-1, 1, n), may_doubt=True)


@family()
def chain_of_equal_rates(rng):
    """One eigenvalue, with a single eigenvector, dozens of times over."""
    n, rate, gain, feed = int(rng.integers(15, 50)), decades(rng, -1, 1), rng.uniform(1.5, 3), rng.uniform(0.5, 2)
    inputs = [feed] + [f"{gain}*u{i}/(1 + u{i})" for i in range(n - 1)]
    rates = {f"u{i}": f"{rate}*({inputs[i]} - u{i})" for i in range(n)}
    point = [feed]
    while len(point) < n:
        point.append(gain * point[-1] / (1 + point[-1]))
    zero = Zero(point, True, [-rate] * n, slack=16 * EPSILON)
    return Problem(rates, [zero], "solve", rng.uniform(0.5, 1.5, n), [(0, 5)] * n)


@family()
def chain_of_amplifiers(rng):
    """Its Jacobian is singular to rounding, and yet it has no total and no slow eigenvalue."""
    n, gain = int(rng.integers(35, 60)), rng.uniform(2, 3)
    rates = {f"u{i}": f"{gain}*tanh(u{i - 1} - 1) - tanh(u{i} - 1)" if i else "-tanh(u0 - 1)" for i in range(n)}
    zero = Zero([1] * n, True, [-1] * n, wanted=False)
    return Problem(rates, [zero], "solve", [1] * n, evaluations=3000, unit_decades=0, shifted=False)


@family()
def lorenz_96(rng):
    """The uniform state, whose Jacobian is circulant."""
    n, force = int(rng.integers(5, 25)), rng.uniform(0.5, 8)
    rates = {f"u{i}": f"(u{(i + 1) % n} - u{(i - 2) % n})*u{(i - 1) % n} - u{i} + {force}" for i in range(n)}
    turns = np.exp(2j * np.pi * np.arange(n) / n)
    zero = Zero([force] * n, True, force * (turns - turns**-2) - 1, eigenvalue_slack=64 * EPSILON * force)
    return Problem(rates, [zero], "solve", force + rng.choice([0, 1e-3]) * rng.normal(size=n), more_zeros=True)


@family()
def start_on_a_pure_mode(rng):
    """Competing modes, of which all but one vanish by symmetry, or are left at the size of rounding."""
    n = int(rng.integers(3, 7))
    gains, rivalry = rng.uniform(0.5, 2, n), rng.uniform(0.3, 3)
    others = [" + ".join(f"u{j}^2" for j in range(n) if j != i) for i in range(n)]
    rates = {f"u{i}": f"u{i}*({gains[i]} - u{i}^2 - {rivalry}*({others[i]}))" for i in range(n)}
    point = np.sqrt(gains[0]) * np.eye(n)[0]
    start = point + rng.choice([0, 1e-17]) * rng.normal(size=n)
    return Problem(rates, [Zero(point)], "solve", start, more_zeros=True, shifted=False)


@family()
def start_on_a_pinned_front(rng):
    """An odd profile on a lattice with inertia. Its middle vanishes because the neighbours' pulls cancel."""
    half, coupling, drag = int(rng.integers(1, 5)), decades(rng, -1, 0.5), rng.uniform(0.2, 1)
    sites = ["-1", *(f"u{i}" for i in range(2 * half + 1)), "1"]
    forces = {
        u: f"{coupling}*({left} - 2*{u} + {right}) + {u} - {u}^3"
        for left, u, right in zip(sites, sites[1:-1], sites[2:], strict=False)
    }
    guess = np.tanh(np.arange(-half, half + 1) / np.sqrt(2 * coupling))
    profile = fsolve(in_floats(forces, forces.values()), guess, xtol=1e-15, full_output=True)[0]
    rates = {u: f"v{u}" for u in forces} | {f"v{u}": f"{force} - {drag}*v{u}" for u, force in forces.items()}
    start = np.concatenate([profile, 0 * profile])
    return Problem(rates, [Zero(start)], "solve", start, more_zeros=True, may_doubt=True, shifted=False)


@family()
def start_at_the_zero_state(rng):
    """Lorenz's system at rest, where no coordinate hints at a scale."""
    prandtl, rayleigh, shape = rng.uniform(5, 15), decades(rng, -0.5, 1.5), rng.uniform(1, 3)
    rates = {"x": f"{prandtl}*(y - x)", "y": f"x*({rayleigh} - z) - y", "z": f"x*y - {shape}*z"}
    return Problem(rates, [Zero([0, 0, 0])], "solve", [0, 0, 0], more_zeros=True, unit_decades=6, shifted=False)


@family()
def true_center(rng):
    """Predators and prey with closed orbits."""
    prey, predators, rate = rng.uniform(0.5, 2, 3)
    rates = {"x": f"x*({predators} - y)", "y": f"{rate}*y*(x - {prey})"}
    return Problem(rates, [Zero([0, 0]), Zero([prey, predators])], bounds=[(-0.5, 4)] * 2)
