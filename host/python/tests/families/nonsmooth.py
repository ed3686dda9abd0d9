"""Changes of sign and small values that are no zeros, and zeros at kinks."""

import numpy as np

from .formulas import in_floats
from .problem import Problem, Zero, decades, either_sign, family

SQUARE = [(-2, 2)] * 2


def with_follower(rng, rate, roots, bounds=SQUARE, **keywords):
    """x moves at `rate`, and y follows it. `roots` has the keywords of the zero at each x."""
    slope = rng.uniform(0.3, 0.9)
    zeros = [Zero([x, slope * x], **{"exact": True} | more) for x, more in roots.items()]
    return Problem({"x": rate, "y": f"{slope}*x - y"}, zeros, bounds=bounds, **{"evaluations": 1500} | keywords)


@family()
def bang_bang_servo(rng):
    """It chatters about its goal under a load, and never rests."""
    goal, thrust, load = rng.uniform(-1, 1), decades(rng, -3, 0), rng.uniform(0.1, 0.8)
    rates = {"x": "v", "v": f"{thrust}*({load} - sign(x - {goal} + v/2)) - v"}
    return Problem(rates, [], bounds=SQUARE, evaluations=1500)


@family()
def block_on_a_belt(rng):
    """Dry friction jumps at the belt's speed, close beside the one zero."""
    belt, grip, spring = decades(rng, -5, -0.5), rng.uniform(0.3, 1), rng.uniform(0.8, 2)
    rates = {"x": "v", "v": f"{grip}*sign({belt} - v)/(1 + abs({belt} - v)) - {spring}*x"}
    return Problem(rates, [Zero([grip / (1 + belt) / spring, 0], wanted=belt > 1e-3)], bounds=SQUARE, evaluations=1500)


@family()
def staircase(rng):
    """Some steps hold a zero, and some change the sign with none."""
    level, height = rng.uniform(-0.5, 0.9), either_sign(rng) * rng.uniform(0.4, 0.8)
    roots = [level + height * k for k in range(-2, 2) if np.floor(level + height * k) == k]
    return with_follower(rng, f"{level} + {height}*floor(x) - x", dict.fromkeys(roots, {"exact": False}))


@family()
def pole_beside_a_zero(rng):
    pole, gap = rng.uniform(-1, 1), either_sign(rng) * decades(rng, -3, -0.3)
    return with_follower(rng, f"({pole + gap} - x)/(x - {pole})", {pole + gap: {"wanted": abs(gap) > 0.03}})


@family()
def ghost_of_a_fold(rng):
    """The rate comes very near zero, and turns back."""
    ghost, root, gap = rng.uniform(-1.5, 0), rng.uniform(0.7, 1.5), decades(rng, -12, -5)
    return with_follower(rng, f"((x - {ghost})^2 + {gap})*({root} - x)", {root: {}})


@family()
def gaussian_tails(rng):
    """The force underflows in much of the box."""
    center, sharpness = rng.uniform(-0.5, 0.5), decades(rng, 2.3, 3)
    rate = f"({center} - x)*exp(-{sharpness}*(x - {center})^2)"
    return with_follower(rng, rate, {center: {}}, start=[center + 0.3 / np.sqrt(sharpness), 0])


@family()
def tanh_tail(rng):
    """The rate rounds to zero where tanh rounds to 1."""
    rate, command = f"1 - tanh({decades(rng, 1.2, 2)}*(x - {rng.uniform(-1, 0)}))", rng.choice(["solve", "explore"])
    return with_follower(rng, rate, {}, command=str(command), start=[-1.2, 0])


@family()
def kink_at_the_zero(rng):
    """There is no Jacobian, so slopes that differ much leave only a candidate."""
    root, sign, (left, right) = rng.uniform(-1, 1), either_sign(rng), 10 ** rng.uniform(-0.7, 0.7, 2)
    rate = f"{sign * left}*min(x - {root}, 0) + {sign * right}*max(x - {root}, 0)"
    return with_follower(
        rng, rate, {root: {"unstable": int(sign > 0), "wanted": 1 / 1.3 < left / right < 1.3}}, may_doubt=True
    )


@family()
def kink_that_touches(rng):
    """It attracts from one side and repels on the other, so it is neither a sink nor a saddle."""
    root, lean = rng.uniform(-1, 1), rng.uniform(-0.7, 0.7)
    zero = {"unstable": 1, "degenerate": True, "wanted": False}
    return with_follower(rng, f"abs(x - {root}) + {lean}*(x - {root})", {root: zero}, may_doubt=True)


@family()
def rectified_network_at_rest(rng):
    """One neuron excites itself, so the origin repels. Inside the corner the others silence it."""
    weights = -rng.uniform(2, 4, (3, 3))
    weights[0, 0] = rng.uniform(1.5, 2.5)
    rates = {name: f"max(0, {w[0]}*x + {w[1]}*y + {w[2]}*z) - {name}" for name, w in zip("xyz", weights, strict=True)}
    zero = Zero([0, 0, 0], True, unstable=1, wanted=False)
    return Problem(rates, [zero], "solve", [0, 0, 0], [(0, 5)] * 3, evaluations=1000, shifted=False)


@family()
def epidemic_without_hosts(rng):
    """At the origin the rate of infection reads 0/0, and there is no Jacobian. It repels along one axis only."""
    infection, death = f"{rng.uniform(2.5, 4)}*x*y/(x + y)", rng.uniform(0.4, 0.8)
    rates = {"x": f"0.1*x - {infection} - 0.01*x^2", "y": f"{infection} - {death}*y"}
    zeros = [Zero([10, 0], True, unstable=1), Zero([0, 0], True, unstable=1, wanted=False)]
    return Problem(rates, zeros, start=[1, 1], bounds=[(0, 20)] * 2, evaluations=3000, shifted=False)


def piecewise_oscillator(rng, force):
    """Its force is odd and homogeneous, so a quadrature over the angle gives the growth in a turn."""
    angles = (np.arange(20000) + 0.5) * np.pi / 10000
    x, v = np.cos(angles), np.sin(angles)
    pull = np.concatenate(list(map(in_floats("xv", [force]), zip(x, v, strict=True))))
    growth = np.mean((x - pull) * v / (x * pull + v * v))
    zero = Zero([0, 0], True, unstable=2 * int(growth > 0), wanted=False)
    return Problem(
        {"x": "v", "v": f"-({force})"}, [zero], "solve", [0.3, 0.2], SQUARE, evaluations=1500, may_doubt=True
    )


@family()
def stiffness_that_switches(rng):
    """Along both axes it is one linear field, whose damping says nothing of the whole."""
    (inward, outward), damping = rng.uniform(0.3, 3, 2), rng.uniform(-0.2, 0.2)
    return piecewise_oscillator(rng, f"{damping}*v + if(x*v > 0, {outward}, {inward})*x")


@family("formulas")
def median_of_three_controllers(rng):
    a, b, c = (f"({rng.uniform(0.5, 3)}*x + {rng.uniform(-1, 1)}*v)" for _ in range(3))
    return piecewise_oscillator(rng, f"max(min({a}, {b}), min(max({a}, {b}), {c}))")
