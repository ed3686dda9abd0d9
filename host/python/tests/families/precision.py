"""Functions that answer with fewer digits than a double holds, or that mislead in other ways."""

import hashlib
from dataclasses import replace

import numpy as np
from scipy.optimize import bisect

from .formulas import in_floats
from .problem import Problem, Zero, decades, either_sign, family


def three_roots(rng):
    return np.array([-1.1, 0, 1.1]) + rng.uniform(-0.25, 0.25, 3)


def switch(rng, **keywords):
    """Two sinks and a saddle on a slanted line."""
    (a, b, c), (slope, feedback, rate) = three_roots(rng), rng.uniform(0.4, 1.2, 3)
    lag = f"({slope}*x - y)"
    rates = {"x": f"({a} - x)*(x - {b})*(x - {c}) - {feedback}*{lag}", "y": f"{rate}*{lag}"}
    zeros = [Zero([root, slope * root]) for root in (a, b, c)]
    return Problem(rates, zeros, bounds=[(-2, 2)] * 2, **{"may_doubt": True, "evaluations": 2000} | keywords)


def valley(rng, **keywords):
    """An energy with two wells on a parabola, and the pass between them."""
    half, bend, offset = rng.uniform(0.7, 1.2), rng.uniform(-0.5, 0.5), rng.uniform(-20, 20)
    floor, well = f"(y - {bend}*x^2)", f"(x^2 - {half**2})"
    rates = {"x": f"2*x*{bend}*{floor} - x*{well}", "y": f"-{floor}"}
    zeros = [Zero([x, bend * x * x]) for x in (-half, 0, half)]
    energy = f"{well}^2/4 + {floor}^2/2 + {offset}"
    return Problem(rates, zeros, bounds=[(-2, 2)] * 2, energy=energy, may_doubt=True, unit_decades=1, **keywords)


def printed(values, pattern):
    return np.array([float(pattern % value) for value in values])


def in_single_precision(function):
    return lambda x: function(x.astype(np.float32))


def with_digits(count):
    return lambda function: lambda x: printed(function(x), f"%.{count}g")


def through(solver):
    """The first variable reaches the field by way of an inner solver."""
    return lambda function: lambda x: function(np.array([solver(x[0]), x[1]]))


def with_repeatable_noise(size):
    def noise(x, count):
        words = np.frombuffer(hashlib.shake_128(x.tobytes()).digest(4 * count), "<u4")
        return size * (words / 2**31 - 1)

    def spoil(function):
        def noisy(x):
            value = function(x)
            return value + noise(x, len(value))

        return noisy

    return spoil


@family("function")
def six_digits_through_a_file(rng):
    """The point is printed as well as the answer, so the answer's small values have false digits."""
    return switch(rng, outer=lambda f: lambda x: printed(f(printed(x, "%.6g")), "%.6g"), useful=2e-3)


@family("function")
def six_digits_in_the_answer(rng):
    """The zeros keep all their digits, but differences do not."""
    return switch(rng, outer=lambda f: lambda x: printed(f(x), "%.6g"), useful=1e-4)


@family("function")
def four_decimals(rng):
    return switch(rng, outer=lambda f: lambda x: printed(f(x), "%.4f"), useful=3e-2, unit_decades=0.5)


@family("function")
def switch_in_single_precision(rng):
    """Half of them convert back to doubles and to other units, which hides the grid."""
    return switch(rng, useful=3e-4, **{str(rng.choice(["inner", "outer"])): in_single_precision})


@family("function")
def one_rounded_term(rng):
    """Smooth terms beside it leave no answer repeated and none on a grid."""
    digits, weight = int(rng.integers(5, 9)), rng.uniform(0.3, 1)

    def spoil(function):
        return lambda x: function(x) + [weight * (round(np.exp(x[0]), digits) - np.exp(x[0])), 0]

    return switch(rng, inner=spoil, useful=300 * 10.0**-digits)


@family("function")
def one_rounded_input(rng):
    """As a temperature in kelvin is in single precision. The other variable keeps all its digits."""
    grain = decades(rng, -6, -2.5)
    return switch(rng, inner=through(lambda x: grain * np.round(x / grain)), useful=100 * grain)


@family("function")
def inner_bisection(rng):
    tolerance = decades(rng, -10, -4)

    def recovered(x):
        return bisect(lambda z: np.sinh(z) - np.sinh(x), -3, 3.5, xtol=tolerance)

    return switch(rng, inner=through(recovered), useful=300 * tolerance)


@family("function")
def inner_iteration(rng):
    """Its error jumps with the number of iterations. Between jumps it is smooth, and no sample can reveal it."""
    tolerance = decades(rng, -9, -4)

    def recovered(x):
        target, z = x + np.sin(x) / 2, 0.0
        while abs(step := target - np.sin(z) / 2 - z) > tolerance:
            z += step
        return z

    problem = switch(rng, inner=through(recovered), useful=300 * tolerance)
    # So the zeros of the function as it is given count as well as those that were meant.
    for zero, unstable in zip(problem.zeros, (0, 1, 0), strict=True):
        root = zero.point[0]
        given = bisect(lambda x, root=root: recovered(x) - root, -2, 2, xtol=1e-16)
        zero.exact, zero.unstable, zero.slack = True, unstable, np.array([abs(given - root) + 2e-15, 0])
    return problem


@family("function")
def hashed_noise(rng):
    size = decades(rng, -11, -4)
    return switch(rng, inner=with_repeatable_noise(size), useful=300 * size)


@family("function")
def fresh_noise(rng):
    """The same point never gets the same answer, and each component has noise of its own size."""
    sizes, source = 10 ** rng.uniform(-10, -4, 2), np.random.default_rng(rng.integers(2**32))
    return switch(rng, inner=lambda f: lambda x: f(x) + sizes * source.normal(size=2), useful=300 * sizes.max())


@family("function")
def faint_spiral_in_noise(rng):
    """The noise may hide which way it spirals, so only the truth of what is said counts."""
    growth, size = either_sign(rng) * decades(rng, -6, -2), decades(rng, -8, -4)
    rates = {"x": f"x*({growth} - x^2 - y^2) - y", "y": f"y*({growth} - x^2 - y^2) + x"}
    zero, noise = Zero([0, 0], wanted=False), with_repeatable_noise(size)
    return Problem(rates, [zero], "solve", rng.uniform(-0.5, 0.5, 2), inner=noise, may_doubt=True)


@family("function")
def noisy_energy(rng):
    size = decades(rng, -12, -7)
    return valley(rng, inner=with_repeatable_noise(size), useful=30 * size**0.5, evaluations=10000)


@family("function")
def rounded_energy(rng):
    digits = int(rng.integers(6, 11))
    return valley(rng, inner=lambda f: lambda x: f(x).round(digits), useful=30 * 10 ** (-digits / 2), evaluations=10000)


@family("function")
def bump_in_a_wide_trap(rng):
    """Seen from afar the energy is a parabola, and differences that suit that step over the bump."""
    height, center, reach = rng.uniform(0.2, 0.7), rng.choice([0, rng.uniform(-0.8, 0.8)]), decades(rng, 0.7, 5)
    rate = f"2*{height}*x*exp(-x^2) + {center} - x"
    energy = f"{height}*exp(-x^2) + (x - {center})^2/2"
    guesses = np.linspace(-3, 3, 6000)
    signs = np.sign(in_floats("x", [rate])([guesses])[0])
    zeros = [Zero([x]) for x in guesses[1:][signs[1:] != signs[:-1]]]
    return Problem({"x": rate}, zeros, "solve", [reach], energy=energy, evaluations=30000, unit_decades=1)


@family("function")
def energy_with_a_kink(rng):
    """It is lowest at the kink, where it has no gradient."""
    kink, lean = rng.uniform(-1, 1), rng.uniform(-0.7, 0.7)
    rates, energy = {"x": f"-sign(x - {kink}) - {lean}", "y": "-2*y"}, f"abs(x - {kink}) + {lean}*x + y^2"
    return Problem(rates, [], bounds=[(-2, 2)] * 2, energy=energy, evaluations=20000, unit_decades=1)


def spring_through(rng, cube, tolerance):
    """Duffing's oscillator. Between two steps of the inner solver the spring is linear, and every zero a saddle."""
    stiffness, damping = decades(rng, 0, 0.3), decades(rng, -1.5, 0)
    load = either_sign(rng) * rng.uniform(0.15, 0.3)
    return Problem(
        {"x": "v", "v": f"{stiffness}*x - x^3 - {damping}*v + {load}"},
        [Zero([x, 0]) for x in np.roots([-1, 0, stiffness, load]).real],
        bounds=[(-2, 2)] * 2,
        inner=lambda f: lambda x: f(x) + [0, x[0] ** 3 - cube(x[0])],
        useful=300 * tolerance,
        may_doubt=True,
    )


@family("function")
def spring_by_bisection(rng):
    tolerance = decades(rng, -7, -4)
    return spring_through(rng, lambda x: bisect(lambda z: np.cbrt(z) - x, -30, 31, xtol=tolerance), tolerance)


@family("function")
def spring_by_warm_iteration(rng):
    """The inner solver starts from its last answer, so the same point need not give the same value."""
    tolerance, last = decades(rng, -9, -4), 0.0

    def cube(x):
        nonlocal last
        while abs(last - x**3) > tolerance:
            last = (last + x**3) / 2
        return last

    return spring_through(rng, cube, tolerance)


@family("function")
def epidemic_at_its_threshold(rng):
    """Two zeros lie about as close as single precision resolves, and the slow rate changes its sign between them."""
    spread = float(np.float32(1 + decades(rng, -6.5, -3)))
    rates = {"s": f"(1 - s)/128 - {spread}*s*i", "i": f"{spread}*s*i - i"}
    zeros = [Zero([1, 0], wanted=False), Zero([1 / spread, (1 - 1 / spread) / 128], wanted=False)]
    keywords = {"inner": in_single_precision, "may_doubt": True, "shifted": False}
    return Problem(rates, zeros, start=[0.9, 0.01], bounds=[(0, 1.5), (0, 1)], **keywords)


@family("function")
def masked_region(rng):
    """The mask covers one sink, and has zeros under it."""
    problem = switch(rng, may_doubt=False)
    edge = (problem.zeros[1].point[0] + problem.zeros[2].point[0]) / 2

    def spoil(function):
        return lambda x: np.ma.array(np.zeros(2), mask=True) if x[0] > edge else function(x)

    def with_zeros_under_the_mask(function):
        def masked(x):
            value = function(x)
            return np.ma.array(np.ma.filled(value, 0), mask=np.ma.getmask(value))

        return masked

    return replace(problem, zeros=problem.zeros[:2], inner=spoil, outer=with_zeros_under_the_mask)


@family("function")
def wrong_jacobian(rng):
    """It is transposed, too large, or has a sign wrong. To refuse it is as good as to do without it."""
    (a, b, c), damping, mistake = three_roots(rng), rng.uniform(0.2, 0.8), rng.integers(3)
    slope = np.polyder(-np.poly([a, b, c]))

    def jacobian(x):
        true = np.array([[0, 1], [np.polyval(slope, x[0]), -damping]])
        return [true.T, 3 * true, true * [[1, 1], [1, -1]]][mistake]

    rates = {"x": "v", "v": f"({a} - x)*(x - {b})*(x - {c}) - {damping}*v"}
    zeros = [Zero([root, 0], wanted=False) for root in (a, b, c)]
    return Problem(rates, zeros, bounds=[(-2, 2)] * 2, jacobian=jacobian, may_refuse=True, may_doubt=True)


@family("function")
def heater_that_saturates(rng):
    """It never reaches its goal, and the integrator winds up to where few digits hide everything."""
    rates = {"T": "(293 - T)/100 + (1 + tanh(q))/2", "q": f"{decades(rng, -3, -2)}*({rng.uniform(400, 460)} - T)"}
    spoil = with_digits(rng.integers(4, 10))
    return Problem(rates, [], start=[300, 0], outer=spoil, evaluations=1500, unit_decades=1, shifted=False)


@family("function")
def slow_exchange_in_few_digits(rng):
    """The slow terms are near the rounding of the fast ones, so they may pass for a total or a set of zeros."""
    fast, slow, golden = decades(rng, 3, 5), decades(rng, -2.5, -1), (1 + 5**0.5) / 2
    rates = {"a": f"{fast}*(b - 2*a) + {slow}", "b": f"{fast}*(2*a - b) - {slow}*b^2/(1 + b)"}
    spoil = [with_digits(rng.integers(6, 12)), in_single_precision][rng.integers(2)]
    asked = {"evaluations": 1500, "may_doubt": True, "useful": 1e-2, "shifted": False, "unit_decades": 0}
    return Problem(
        rates, [Zero([golden / 2, golden], wanted=False)], "solve", [1, 1], [(0, 20)] * 2, outer=spoil, **asked
    )
