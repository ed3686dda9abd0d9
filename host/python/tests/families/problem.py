"""A problem in its natural variables, with the truth about it, and the register of families."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

FAMILIES = {}
POSITIVE = (0, float("inf"))


@dataclass
class Zero:
    point: Sequence[float]
    exact: bool = False  # Otherwise `point` is a guess, which the reference polishes.
    eigenvalues: Sequence[complex] | None = None  # By default from the reference's Jacobian.
    unstable: int | None = None  # Given where there is no Jacobian to count from.
    degenerate: bool = False
    wanted: bool = True
    slack: object = 0.0  # The reference's own error in `point`, beyond rounding.
    eigenvalue_slack: object = 0.0


@dataclass
class Problem:
    rates: dict[str, str]
    zeros: list[Zero]
    command: str = "explore"
    start: Sequence[float] | None = None
    bounds: Sequence[tuple[float, float]] | None = None
    is_map: bool = False
    constraints: Sequence[str] = ()
    stated: Sequence[Sequence[float]] = ()  # Totals that the user claims.
    evaluations: int = 4000  # The budget of a function.

    # The rest of the truth.
    totals: Sequence[Sequence[float]] = ()
    distance_to_set: Callable | None = None  # From a point to a connected set of zeros.
    set_wanted: bool = True
    more_zeros: bool = False  # `zeros` is not known to be all, so others are checked by Newton's method.

    # What is asked of the result.
    useful: float = 1e-6  # The largest `errors` of a find, relative to each coordinate or to `floor`.
    floor: float = 1.0
    may_doubt: bool = False  # Noise or rounding can hide an eigenvalue's sign.
    may_refuse: bool = False
    must_refuse: bool = False  # The first stated total is false.

    # How a function departs from the formulas. Each takes the exact function, and returns the user's.
    inner: Callable | None = None  # In natural variables.
    outer: Callable | None = None  # In the user's.
    jacobian: Callable | None = None  # A function of the natural point.
    energy: str | None = None  # Given alone. `rates` is minus its gradient.

    # How it is disguised.
    unit_decades: float = 3
    one_unit: bool = False
    shifted: bool = True


def family(*ways):
    """Registers a maker of problems, to be given as "formulas", as a "function", or by default as both."""

    def register(make):
        for way in ways or ("formulas", "function"):
            FAMILIES[f"{make.__name__}/{way}"] = make, way
        return make

    return register


def decades(rng, low, high):
    return 10 ** rng.uniform(low, high)


def either_sign(rng):
    return int(rng.choice([-1, 1]))


def clip(formula, low, high):
    return f"min(max({formula}, {low}), {high})"
