"""Multiple roots, sets of zeros, and regular zeros that are nearly such."""

import numpy as np

from .nonsmooth import SQUARE, with_follower
from .problem import POSITIVE, Problem, Zero, decades, either_sign, family


@family()
def double_root(rng):
    double, simple = rng.uniform(-1.5, -0.2), rng.uniform(0.5, 1.5)
    roots = {double: {"degenerate": True}, simple: {}}
    return with_follower(rng, f"(x - {double})^2*({simple} - x)", roots, useful=1e-3)


@family()
def triple_root(rng):
    """Half are multiplied out, with numbers that are exact in binary, so that rounding hides the root."""
    root, sign = rng.integers(-12, 13) / 8, either_sign(rng)
    cube = rng.choice([f"(x - {root})^3", f"(x^3 - {3 * root}*x^2 + {3 * root**2}*x - {root**3})"])
    return with_follower(rng, f"{sign}*{cube}", {root: {"degenerate": True}}, useful=1e-2)


@family()
def nullity_two(rng):
    """A monkey saddle, beside a regular direction."""
    (a, b, c), rate = rng.uniform(-1, 1, 3), either_sign(rng) * rng.uniform(0.5, 2)
    rates = {"x": f"(y - {b})^2 - (x - {a})^2", "y": f"2*(x - {a})*(y - {b})", "z": f"{rate}*(z - {c}) + x - {a}"}
    return Problem(rates, [Zero([a, b, c], True, [0, 0, rate], degenerate=True)], bounds=[(-2, 2)] * 3, useful=1e-3)


@family()
def squares_at_the_origin(rng):
    """After Powell's singular function. Two equations are all bend, and have no rounding errors at the zero."""
    a, b, c = rng.uniform(0.5, 3, 3)
    rates = {"x": f"{a}*x + 10*y", "y": f"{b}*(z - w)", "z": "(y - 2*z)^2", "w": f"{c}*(x - w)^2"}
    return Problem(rates, [Zero([0] * 4, True, [0, 0, 0, a], degenerate=True)], bounds=[(-2, 2)] * 4, useful=1e-3)


@family()
def close_pair(rng):
    first, gap = rng.uniform(-1, 1), decades(rng, -7, -2)
    roots = dict.fromkeys([first, first + gap], {"wanted": gap > 1e-5})
    return with_follower(rng, f"(x - {first})*({first + gap} - x)", roots, may_doubt=gap < 1e-5)


@family()
def line_of_zeros(rng):
    """The rates vanish together but are not in proportion, so there is no total."""
    slope, height = rng.uniform(0.2, 0.8), rng.uniform(-0.3, 0.3)
    gap = f"({slope}*x + {height} - y)"
    return Problem(
        {"x": f"-{gap}*(1 + y^2)", "y": f"{gap}*(2 + x^2 + x)"},
        [],
        bounds=SQUARE,
        distance_to_set=lambda p: abs(slope * p[0] + height - p[1]) / np.hypot(slope, 1),
    )


def shell(rng, swirl):
    """Spirals lead from the origin to a sphere of zeros."""
    radius, names = rng.uniform(0.6, 1.5), "xyz"[: len(swirl)]
    gap = f"({radius**2} - {' - '.join(f'{name}^2' for name in names)})"
    return Problem(
        {name: f"{gap}*({name} + {turn})" for name, turn in zip(names, swirl, strict=True)},
        [Zero([0] * len(names))],
        bounds=[(-2, 2)] * len(names),
        distance_to_set=lambda p: abs(np.linalg.norm(p) - radius),
    )


@family()
def swirling_ring(rng):
    swirl = rng.uniform(-2, 2)
    return shell(rng, [f"{swirl}*y", f"{-swirl}*x"])


@family()
def sphere_of_zeros(rng):
    swirl = rng.uniform(-1, 1)
    return shell(rng, [f"{swirl}*y", f"{-swirl}*x", "z/2"])


@family()
def tilted_ring(rng):
    """A slight tilt leaves one sink and one saddle of the ring."""
    square, tilt = rng.uniform(0.5, 2), decades(rng, -8, -2)
    rates = {"x": f"x*({square} - x^2 - y^2) + {tilt}", "y": f"y*({square} - x^2 - y^2)"}
    zeros = [Zero([x, 0], wanted=tilt > 1e-4 or abs(x) < 0.1) for x in np.roots([-1, 0, square, tilt])]
    return Problem(rates, zeros, bounds=SQUARE, may_doubt=tilt < 1e-4)


@family()
def end_of_an_edge_of_zeros(rng):
    """Without b and c nothing reacts. The flow ends in a corner of the box, at one end of that edge."""
    k, start = 10 ** rng.uniform(-1, 2, 4), 10 ** rng.uniform(-1, 1, 4)
    u, v, w, z = f"{k[0]}*b*c", f"{k[1]}*a*b", f"{k[2]}*b*d", f"{k[3]}*c*c"
    rates = {"a": f"{u} - {v}", "b": f"-{u} - {w}", "c": f"-{u} - {z}", "d": f"{u} + {v} + {w} + {z}"}
    return Problem(
        rates,
        [Zero([0, start.sum(), 0, 0], True, slack=1e-14)],
        "solve",
        start,
        [POSITIVE] * 4,
        totals=[[1, 1, 1, 1]],
        distance_to_set=lambda p: np.hypot(p[1], p[2]),
        evaluations=20000,
        shifted=False,
    )
