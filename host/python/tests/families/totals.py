"""Totals that only seem to hold, true ones that are hard to see, and stated ones."""

from dataclasses import replace

import numpy as np

from .precision import in_single_precision, with_digits
from .problem import POSITIVE, Problem, Zero, clip, decades, family
from .reach import settled


def any_command(rng):
    return str(rng.choice(["solve", "explore"]))


@family()
def valve_with_a_dead_zone(rng):
    """Two tanks are sealed until a slow control leaves its dead zone."""
    k, level, width = decades(rng, -0.5, 1), rng.uniform(0.5, 0.9), rng.uniform(0.6, 0.9)
    goal = width + rng.uniform(0.02, 0.08)
    valve = rng.choice([f"max(abs(s) - {width}, 0)", f"if(abs(s) > {width}, 1, 0)", f"max(s^2 - {width**2}, 0)"])
    rates = {"a": f"{k}*(b - a) + {valve}*({level} - a)", "b": f"{k}*(a - b)", "s": f"0.3*({goal} - s)"}
    return Problem(rates, [Zero([level, level, goal])], any_command(rng), [0.3, 0.1, 0], [(0, 1), (0, 1), (-1, 1)])


@family()
def total_below_a_threshold(rng):
    """Below the threshold the sum is constant and the zeros form a segment. Above it there is one sink."""
    k, threshold, top = decades(rng, -0.5, 0.5), rng.uniform(0.6, 0.8), rng.uniform(0.87, 0.97)
    rates = {"a": f"{k}*(b - a) + max(a - {threshold}, 0)*({top} - a)", "b": f"{k}*(a - b)"}
    return Problem(
        rates,
        [Zero([top, top])],
        start=[0.2, 0.1],
        bounds=[(0, 1)] * 2,
        distance_to_set=lambda x: np.linalg.norm(x - np.clip(x.mean(), 0, threshold)),
        set_wanted=False,
    )


@family()
def two_slew_limits(rng):
    """While both motors are at their limits, their rates are in a fixed ratio."""
    goal, gain, ratio = rng.uniform(0.5, 0.9, 2), decades(rng, 0.7, 1.5), rng.uniform(0.3, 3)
    rates = {"a": clip(f"{gain}*({goal[0]} - a)", -1, 1), "b": f"{ratio}*{clip(f'{gain}*({goal[1]} - b)', -1, 1)}"}
    return Problem(rates, [Zero(goal)], any_command(rng), rng.uniform(-0.9, -0.3, 2), [(-1, 1)] * 2)


@family()
def cycle_with_a_slow_leak(rng):
    (p, q, r), leak, level = rng.uniform(0.5, 2, 3), decades(rng, -12, -5), rng.uniform(0.5, 1)
    rates = {"a": f"{r}*c - {p}*a + {leak}*({level} - a)", "b": f"{p}*a - {q}*b", "c": f"{q}*b - {r}*c"}
    zero = Zero([level, p * level / q, p * level / r], wanted=leak > 1e-8)
    return Problem(rates, [zero], any_command(rng), [0.2, 0.1, 0.1], [(0, 5)] * 3, useful=1e-3, may_doubt=True)


def futile_cycle(rng, binding):
    """A kinase E and a phosphatase F act on one site, which gives three totals and one steady state."""
    (k1, k2), (c1, c2) = rng.uniform(0.3, 3, 2), rng.uniform(0.3, 3, 2)
    start = [rng.uniform(2, 8), 0, rng.uniform(0.3, 1), 0, rng.uniform(0.3, 1), 0]

    def rates(speed):
        first, second = f"{speed}*(S*E - {k1}*C)", f"{speed}*(P*F - {k2}*D)"
        return {
            "S": f"{c2}*D - {first}",
            "P": f"{c1}*C - {second}",
            "E": f"{c1}*C - {first}",
            "C": f"{first} - {c1}*C",
            "F": f"{c2}*D - {second}",
            "D": f"{second} - {c2}*D",
        }

    totals = [[1, 1, 0, 1, 0, 1], [0, 0, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1]]
    zero = Zero(settled(rates(min(binding, 1e3)), start))
    return Problem(rates(binding), [zero], "solve", start, [POSITIVE] * 6, totals=totals, shifted=False)


@family("formulas")
def very_stiff_enzymes(rng):
    """A function's values no longer show the slow terms, but algebra does."""
    return futile_cycle(rng, decades(rng, 7, 12))


@family()
def stiff_enzymes(rng):
    return replace(futile_cycle(rng, decades(rng, 3, 7)), useful=1e-3)


@family("function")
def enzymes_in_single_precision(rng):
    """In random units the coefficients are no simple fractions, so their own errors limit those of the point."""
    return replace(futile_cycle(rng, decades(rng, 0, 1)), outer=in_single_precision, useful=3e-2, may_doubt=True)


@family("function")
def enzymes_in_printed_digits(rng):
    """Half of the users state the totals."""
    problem = futile_cycle(rng, decades(rng, 0, 1))
    stated, spoil = problem.totals if rng.random() < 0.5 else (), with_digits(rng.integers(6, 15))
    return replace(problem, outer=spoil, stated=stated, useful=1e-3, unit_decades=0)


@family()
def compartments_of_unlike_volume(rng):
    """A drug passes from blood to a tissue, and on into vesicles, where it pairs up."""
    tissue, vesicles, (p, q, r) = decades(rng, -3, -1), decades(rng, -8, -4), rng.uniform(0.5, 2, 3)
    uptake, pump, pairing = f"{tissue}*({p}*a - b)", f"{vesicles}*({q}*b/(1 + b) - c)", f"({r}*c^2 - d)"
    rates = {
        "a": f"-{uptake}",
        "b": f"({uptake} - {pump})/{tissue}",
        "c": f"{pump}/{vesicles} - 2*{pairing}",
        "d": pairing,
    }
    start, totals = [rng.uniform(1, 3), 0, 0, 0], [[1, tissue, vesicles, 2 * vesicles]]
    return Problem(rates, [Zero(settled(rates, start))], "solve", start, [POSITIVE] * 4, totals=totals, shifted=False)


@family()
def true_totals_stated(rng):
    """They are stated in another basis than the natural one."""
    problem = futile_cycle(rng, decades(rng, 0, 6))
    substrate, kinase, phosphatase = np.array(problem.totals)
    return replace(problem, stated=[substrate + kinase, kinase, kinase + 2 * phosphatase], useful=1e-4)


@family()
def false_total_stated(rng):
    """It leaves a species out, has a weight slightly wrong, or leaks."""
    problem, mistake = futile_cycle(rng, decades(rng, 0, 1)), rng.integers(3)
    stated = [[1, 1, 0, 0, 0, 1], [1, 1 + decades(rng, -5, -2), 0, 1, 0, 1], problem.totals[0]][mistake]
    if mistake == 2:
        problem.rates["P"] += f" - {decades(rng, -6, -2)}*P"
    return replace(problem, zeros=[], stated=[stated, *problem.totals[1:]], must_refuse=True)
