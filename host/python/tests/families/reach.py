"""Zeros that are tiny, far away, or behind saturation."""

import numpy as np
from scipy.integrate import solve_ivp

from .formulas import in_floats
from .problem import POSITIVE, Problem, Zero, clip, decades, family


def settled(rates, start):
    """Where plain integration ends, as a guess for the reference."""
    field = in_floats(rates, rates.values())
    return solve_ivp(lambda t, x: field(x), (0, 1e5), start, method="LSODA", rtol=1e-8, atol=1e-12).y[:, -1]


@family()
def trace_of_monomer(rng):
    """Nearly all of it is in pairs and fours, and the rest is wanted to its own digits."""
    loose, split, total = decades(rng, -24, -10), rng.uniform(0.5, 2), rng.uniform(1, 5)
    pairing, stacking = f"(m^2 - {loose}*d)", f"(d^2 - {split}*q)"
    rates = {"m": f"-2*{pairing}", "d": f"{pairing} - 2*{stacking}", "q": stacking}
    pairs = np.roots([4 / split, 2, -total]).max()
    zero = Zero([np.sqrt(loose * pairs), pairs, pairs**2 / split])
    asked = {"useful": 1e-3, "floor": 0, "may_doubt": True}
    return Problem(rates, [zero], "solve", [total, 0, 0], [POSITIVE] * 3, totals=[[1, 2, 4]], shifted=False, **asked)


@family()
def trace_of_free_drug(rng):
    """A fast, tight binder in excess."""
    tight, dose, sites = decades(rng, 8, 16), rng.uniform(0.2, 1), decades(rng, 0.5, 3)
    binding = f"({tight}*drug*site - bound)"
    return Problem(
        {"drug": f"-{binding}", "site": f"-{binding}", "bound": binding},
        [Zero([dose / tight / (sites - dose), sites - dose, dose])],
        "solve",
        [dose, sites, 0],
        [POSITIVE] * 3,
        totals=[[1, 0, 1], [0, 1, 1]],
        useful=1e-4,
        floor=0,
        shifted=False,
    )


@family()
def nearly_empty_tanks(rng):
    """A drip feeds two tanks that drain by Torricelli's law, whose slope is infinite at the bottom."""
    drip, (first, second) = decades(rng, -8, -3), rng.uniform(0.5, 2, 2)
    rates = {"a": f"{drip} - {first}*sqrt(a)", "b": f"{first}*sqrt(a) - {second}*sqrt(b)"}
    zero = Zero([(drip / first) ** 2, (drip / second) ** 2])
    return Problem(rates, [zero], "solve", [1, 0.5], [(0, 2)] * 2, useful=1e-4, floor=0, shifted=False)


@family()
def nearly_pure_mixture(rng):
    """The entropy of mixing keeps the zero just off the upper wall."""
    bias = rng.uniform(10, 24)
    rates, pure = {"x": f"{bias} - log(x/(1 - x))", "y": "x - 2*y"}, 1 / (1 + np.exp(-bias))
    return Problem(rates, [Zero([pure, pure / 2])], "solve", [0.3, 0.3], [(0, 1)] * 2, shifted=False)


@family()
def far_sink(rng):
    """Gompertz growth from a few cells, with a product that they secrete."""
    room, rate = decades(rng, 7, 12), rng.uniform(0.1, 1)
    rates = {"n": f"{rate}*n*log({room}/n)", "p": "sqrt(n) - p"}
    zero, bounds = Zero([room, np.sqrt(room)]), [(1, np.inf), POSITIVE]
    return Problem(rates, [zero], "solve", [rng.uniform(2, 20), 0], bounds, shifted=False)


@family()
def zero_order_switches(rng):
    """Each tier's enzymes are saturated, so its rate is flat in all but thin layers at the walls."""
    n, rates, drive = int(rng.integers(3, 7)), {}, f"{rng.uniform(1.3, 3)}"
    for i in range(n):
        half = decades(rng, -4, -2)
        rates[f"u{i}"] = f"{drive}*(1 - u{i})/({half} + (1 - u{i})) - u{i}/({half} + u{i})"
        drive = f"{rng.uniform(1.3, 3)}*u{i}"
    return Problem(rates, [Zero(settled(rates, [0] * n))], "solve", [0] * n, [(0, 1)] * n, shifted=False)


@family()
def wound_up_level_control(rng):
    """A lagging pump starts saturated with its integrator wound up, where the Jacobian is singular."""
    goal, gain, reset = rng.uniform(0.5, 2), rng.uniform(1, 3), rng.uniform(0.05, 0.2)
    demand = clip(f"{gain}*({goal} - h) + z", 0, 1)
    rates = {"h": "q - 0.3*h", "q": f"4*({demand} - q)", "z": f"{reset}*({goal} - h)"}
    return Problem(rates, [Zero([goal, 0.3 * goal, 0.3 * goal])], "solve", [0, 0, rng.uniform(2, 20)])
