"""Fields on level sets. What is not tangent is projected at right angles in the user's units."""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq

from .problem import Problem, Zero, decades, family
from .reference import EPSILON


def on_the_sphere(rng, normal, **keywords):
    """The flow towards a matrix's leading eigenvector, plus `normal` times the radius."""
    gains, start = rng.permutation([-1, 0.2, 1.5]) + rng.uniform(-0.3, 0.3, 3), rng.normal(size=3)
    mean = f"({gains[0]}*x^2 + {gains[1]}*y^2 + {gains[2]}*z^2)"
    rates = {name: f"{name}*({gain} - {mean} + {normal})" for name, gain in zip("xyz", gains, strict=True)}
    zeros = [Zero(sign * np.eye(3)[k], True, np.delete(gains, k) - gains[k]) for k in range(3) for sign in (-1, 1)]
    start /= np.linalg.norm(start)
    return Problem(rates, zeros, start=start, constraints=["x^2 + y^2 + z^2 - 1"], **keywords)


@family()
def tangent_in_mixed_units(rng):
    return on_the_sphere(rng, "0", bounds=[(-1.5, 1.5)] * 3)


@family()
def large_normal_force(rng):
    return on_the_sphere(rng, f"{decades(rng, 0, 4)}*(2 + x)", one_unit=True)


@family()
def wind_on_an_ellipsoid(rng):
    """The axes are decades apart, so a projection in scaled variables has other zeros."""
    axes, wind, start = 10 ** rng.uniform(-1, 1, 3), rng.uniform(0.3, 1, 3), rng.normal(size=3)
    size, tangents = np.linalg.norm(axes * wind), null_space(wind[None])
    bends = size * np.linalg.eigvalsh(tangents.T / axes**2 @ tangents)
    slacks = {"slack": 4 * EPSILON * axes, "eigenvalue_slack": 16 * EPSILON * bends.max()}
    return Problem(
        dict(zip("xyz", map(str, wind), strict=True)),
        [Zero(sign * axes**2 * wind / size, True, -sign * bends, **slacks) for sign in (-1, 1)],
        start=axes * start / np.linalg.norm(start),
        constraints=[f"(x/{axes[0]})^2 + (y/{axes[1]})^2 + (z/{axes[2]})^2 - 1"],
        one_unit=True,
        floor=axes.max(),
    )


@family()
def tangent_only_in_places(rng):
    """A bead on a flat ellipse starts where the field is tangent. Elsewhere a wind pushes across the wire."""
    height, level, wind = decades(rng, -2, -0.5), rng.uniform(-0.5, 0.5), rng.uniform(0.3, 1)
    speed = f"(y/{height} - {level})"
    rates = {"x": f"-{speed}*y/{height}", "y": f"{speed}*x*{height} + {wind}*max(x, 0)"}

    def along(angle):
        sin, cos = np.sin(angle), np.cos(angle)
        return (sin - level) * (sin**2 + (height * cos) ** 2) + height * cos * wind * np.maximum(cos, 0)

    angles, zeros = np.linspace(-np.pi / 2, 3 * np.pi / 2, 20001), []
    for k in np.flatnonzero(np.diff(np.sign(along(angles)))):
        angle = brentq(along, angles[k], angles[k + 1], xtol=1e-17, rtol=4 * EPSILON)
        point, rising = [np.cos(angle), height * np.sin(angle)], int(along(angles[k]) < 0)
        zeros.append(Zero(point, True, unstable=rising, slack=32 * EPSILON * np.array([1, height])))
    constraints = [f"x^2 + (y/{height})^2 - 1"]
    return Problem(rates, zeros, start=[-0.6, 0.8 * height], constraints=constraints, one_unit=True)


@family()
def bead_that_never_rests(rng):
    """It circles a very flat ellipse. On one side a force presses it against the wire, which changes nothing."""
    height, press, angle = decades(rng, -5, -1), decades(rng, -1, 1), rng.uniform(2, 4)
    force = f"{press}*max(x, 0)"
    return Problem(
        {"x": f"{force}*x*{height} - y/{height}", "y": f"{force}*y/{height} + x*{height}"},
        [],
        str(rng.choice(["solve", "explore"])),
        [np.cos(angle), height * np.sin(angle)],
        constraints=[f"x^2 + (y/{height})^2 - 1"],
        evaluations=1500,
        one_unit=True,
    )


@family()
def budget_in_mixed_units(rng):
    """Each share relaxes to its goal, on a plane that misses it. The zero is the goal's nearest point there."""
    sizes, shares = 10 ** rng.uniform(-2, 2, 3), rng.uniform(0.4, 0.9, 3)
    goal, normal = sizes * shares, 1 / sizes
    point = goal - normal * (shares.sum() - 1) / (normal @ normal)
    return Problem(
        {name: f"{value} - {name}" for name, value in zip("xyz", goal, strict=True)},
        [Zero(point, True, [-1, -1], slack=16 * EPSILON * sizes)],
        "solve",
        sizes * rng.dirichlet([2] * 3),
        constraints=[f"x/{sizes[0]} + y/{sizes[1]} + z/{sizes[2]} - 1"],
        one_unit=True,
    )
