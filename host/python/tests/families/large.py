"""Large systems for the matrix-free search, and a judge that uses their whole Jacobian.

Each builder takes a random generator and gives a `Case`. The exact function must take complex rows, so that complex
steps give its Jacobian to rounding.
"""

from dataclasses import dataclass, field

import numpy as np
import staycourse

BUILDERS = {}


@dataclass
class Case:
    exact: object
    start: np.ndarray
    is_map: bool = True
    # What the search is given instead of `exact`.
    given: object = None
    keywords: dict = field(default_factory=dict)
    # The unit of each variable, in which `exact` is written.
    units: object = 1.0
    # How many zeros there are, if that is known. Points of one set of zeros count once.
    count: int | None = None
    is_on_sets: bool = False


def builder(function):
    BUILDERS[function.__name__] = function
    return function


def laplacian(n, ends):
    matrix = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    if ends == "closed":
        matrix[0, 0] = matrix[-1, -1] = -1
    elif ends == "periodic":
        matrix[0, -1] = matrix[-1, 0] = 1
    return matrix


def stepper(linear, reaction, dt, steps):
    """Implicit in the linear part, so that its fixed points are the zeros of the sum."""
    inverse = np.linalg.inv(np.eye(len(linear)) - dt * linear).T

    def step(u):
        for _ in range(steps):
            u = (u + dt * reaction(u)) @ inverse
        return u

    return step


def waves(rng, n, size):
    x = np.pi * np.arange(1, n + 1) / (n + 1)
    return size * rng.normal(size=3) / [1, 1.5, 2] @ np.sin(np.outer([1, 2, 3], x))


def cubic(u):
    return u - u**3


@builder
def bistable_rod(rng, dt=0.1, steps=5):
    """With k unstable modes at 0 it has 2k + 1 equilibria (Chafee and Infante, 1974)."""
    n, modes = 120, rng.integers(1, 4)
    linear = laplacian(n, "fixed") * ((n + 1) / np.pi / (modes + rng.uniform(0.3, 0.7))) ** 2
    return Case(stepper(linear, cubic, dt, steps), waves(rng, n, 0.5), count=2 * modes + 1)


@builder
def short_time_step(rng):
    return bistable_rod(rng, 0.01, 1)


@builder
def single_precision(rng):
    case = bistable_rod(rng)
    case.given = lambda u: case.exact(u.astype(np.float32).astype(float)).astype(np.float32)
    return case


@builder
def five_decimals(rng):
    case = bistable_rod(rng)
    case.given = lambda u: case.exact(u).round(5)
    return case


@builder
def noisy(rng):
    case = bistable_rod(rng)
    case.given = lambda u: case.exact(u) + 1e-8 * rng.normal(size=u.shape)
    return case


@builder
def other_unit_and_origin(rng):
    case, origin = bistable_rod(rng), rng.choice([0, 300])
    return Case(
        lambda u: case.exact(u - origin) + origin,
        case.start + origin,
        units=10.0 ** rng.integers(-12, 12),
        count=case.count,
    )


@builder
def mixed_units(rng):
    """Two rods that do not touch, one of them in a far smaller unit."""
    n = 60
    step = stepper(laplacian(n, "fixed") * ((n + 1) / np.pi / 1.5) ** 2, cubic, 0.1, 5)

    def both(u):
        return np.concatenate([step(u[..., :n]), step(u[..., n:])], axis=-1)

    return Case(
        both,
        np.concatenate([waves(rng, n, 0.7), waves(rng, n, 0.3)]),
        units=np.repeat([1, 10.0 ** -rng.integers(2, 14)], n),
        count=9,
    )


@builder
def square_plate(rng):
    """Its symmetry makes the second unstable eigenvalue at 0 a double one."""
    side = 12
    line = laplacian(side, "fixed") * ((side + 1) / np.pi) ** 2 / 6
    linear = np.kron(line, np.eye(side)) + np.kron(np.eye(side), line)
    return Case(stepper(linear, cubic, 0.2, 4), 0.05 * rng.normal(size=side**2))


@builder
def ignition(rng):
    """Bratu's problem has two solutions below its fold at 3.51, and none above."""
    n, heat = 100, rng.permutation([1, 3.3, 3.51, 3.52, 3.6])[0]
    step = stepper(laplacian(n, "fixed") * (n + 1) ** 2, lambda u: heat * np.exp(u), 0.02, 3)
    return Case(step, np.abs(waves(rng, n, 0.5)), count=2 * int(heat < 3.513))


@builder
def oscillating_reactor(rng):
    """A Brusselator in a tube, on either side of its first Hopf points."""
    n, feed = 50, rng.uniform(4.5, 6.5)
    linear = np.kron(np.diag([0.008, 0.004]), laplacian(n, "fixed") * (n + 1) ** 2)

    def reaction(z):
        u, v = z[..., :n] + 2, z[..., n:] + feed / 2
        return np.concatenate([2 - (feed + 1) * u + u * u * v, feed * u - u * u * v], axis=-1)

    return Case(stepper(linear, reaction, 0.05, 20), np.tile(waves(rng, n, 0.1), 2))


@builder
def flowing_reactor(rng):
    """Convection makes its Jacobian far from normal."""
    n, speed = 100, rng.choice([2, 10, 25])
    linear = laplacian(n, "fixed") * (n + 1) ** 2 + speed * (n + 1) * (np.eye(n, k=-1) - np.eye(n, k=1)) / 2
    gain = (np.pi**2 + speed**2 / 4) * rng.choice([0.6, 0.9, 1.2])
    return Case(stepper(linear / gain, cubic, 0.2, 10), waves(rng, n, 0.1))


@builder
def conserved_mass(rng):
    """Cahn and Hilliard's equation has a zero for each total. The last term returns what the inverse leaks."""
    n = 80
    second = laplacian(n, "closed") * (n / np.pi) ** 2
    step = stepper(-0.4 * second @ second + 2 * second, lambda u: (u**3 - 3 * u) @ second, 0.2, 10)
    return Case(
        lambda u: (v := step(u)) + (u - v).mean(axis=-1, keepdims=True),
        0.1 + 0.6 * np.cos(np.pi * (np.arange(n) + 0.5) / n) + waves(rng, n, 0.05),
        is_on_sets=True,
    )


@builder
def ring(rng):
    """A pattern on a ring can be turned."""
    n = 128
    step = stepper(laplacian(n, "periodic") * (n / 2 / np.pi) ** 2 * 0.6, cubic, 0.2, 5)
    return Case(
        step, 0.7 * np.sin(2 * np.pi * np.arange(n) / n + rng.uniform(0, 6)) + waves(rng, n, 0.02), is_on_sets=True
    )


def spectrum(rng, leading, n=150, bulk=0.4, is_map=True):
    """A zero at a random place, with these blocks and a random bulk, seen through a rotation."""
    matrix, rotation, zero = (
        bulk * rng.normal(size=(n, n)) / np.sqrt(n),
        np.linalg.qr(rng.normal(size=(n, n)))[0],
        rng.normal(size=n),
    )
    k = len(leading)
    matrix[:k], matrix[:, :k] = 0, 0
    matrix[:k, :k] = leading
    matrix = rotation @ (matrix - (0 if is_map else np.eye(n))) @ rotation.T
    return Case(lambda x: is_map * zero + np.tanh(x - zero) @ matrix.T, zero + 0.02 * rng.normal(size=n), is_map)


@builder
def barely_unstable(rng):
    return spectrum(rng, np.diag([1 + 10 ** rng.uniform(-4, -2), 1 - 10 ** rng.uniform(-4, -2), 0.99, 0.98]))


@builder
def multiple_eigenvalue(rng):
    return spectrum(rng, rng.choice([1.3, -1.2]) * np.eye(rng.integers(2, 6)), is_map=rng.random() < 0.5)


@builder
def jordan_block(rng):
    return spectrum(rng, rng.choice([0.9, 1.1]) * np.eye(3) + np.eye(3, k=1))


@builder
def spiral(rng):
    angle = rng.uniform(0.1, 3)
    return spectrum(
        rng,
        rng.choice([0.999, 1.001, 1.2]) * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]),
    )


@builder
def one_local_instability(rng):
    """No other variable feels the unstable one, and the start has it at its zero."""
    n = 300
    gains = np.append(rng.uniform(-0.5, 0.9, n - 1), 1.01)
    return Case(lambda x: 1 + gains * np.sin(x - 1), np.append(1 + 0.1 * rng.normal(size=n - 1), 1))


@builder
def near_a_fold(rng):
    """Two zeros that are close, one that is double, or a near miss."""
    n = 100
    rotation, rates = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(0.5, 1, n - 1)
    gap = rng.choice([-1e-4, -1e-8, 0, 1e-8, 1e-4])

    def rate(x):
        z = (x - 1) @ rotation
        return np.concatenate([z[..., :1] ** 2 + gap, -rates * (z[..., 1:] - z[..., :1] ** 2)], axis=-1) @ rotation.T

    return Case(rate, 1 + 0.1 * rng.normal(size=n), False, count=2 * int(gap < 0))


@builder
def chaotic_network(rng):
    n = 100
    weights = rng.uniform(0.7, 1.3) * rng.normal(size=(n, n)) / np.sqrt(n)
    return Case(lambda x: np.tanh(x) @ weights.T - x, 0.3 * rng.normal(size=n), False)


@builder
def rectified_network(rng):
    n = 100
    weights, drive = 0.6 * rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=n)

    def step(x):
        total = x @ weights.T + drive
        return total * (total.real > 0)

    return Case(step, rng.random(n), keywords={"bounds": [(0, None)] * n})


@builder
def competing_species(rng):
    """Most of its zeros lie on the walls, and it is undefined beyond them."""
    n = 40
    pressure, growth = np.eye(n) + rng.uniform(0, 0.08, (n, n)), rng.uniform(0.3, 1.5, n)

    def exact(x):
        return x * np.exp(0.5 * (growth - x @ pressure.T))

    return Case(
        exact,
        rng.uniform(0.2, 0.6, n),
        given=lambda x: exact(x) if x.min() >= 0 else 1 / 0,
        keywords={"bounds": [(0, None)] * n},
    )


@builder
def stiff_rod(rng):
    n = 60
    linear = laplacian(n, "fixed") * ((n + 1) / np.pi / 2.5) ** 2
    return Case(lambda u: u @ linear + cubic(u), waves(rng, n, 0.5), False, count=5)


@builder
def flame_front(rng):
    """Odd solutions of Kuramoto and Sivashinsky's equation, by sine modes. It is stiff, and many modes vanish."""
    k, length = np.arange(1.0, 25), rng.uniform(5.7, 5.8)
    grid = np.outer(k, np.linspace(0, np.pi, 50, endpoint=False) + np.pi / 100)

    def exact(a):
        u, slope = a @ np.sin(grid), (k * a) @ np.cos(grid)
        return (length**2 * k**2 - 4 * k**4) * a - length**2 * (u * slope) @ np.sin(grid).T / 25

    return Case(exact, -5.7 * (k == 2) - 2 * (k == 4), False, count=5)


def search(case, mode, seed=0, evaluations=4000):
    function, keywords = case.given or case.exact, {"options": {"charts.derivatives": "products"}} | case.keywords

    def scaled(x):
        return case.units * function(x / case.units)

    with np.errstate(all="ignore"):
        return getattr(staycourse, mode)(
            scaled, case.units * case.start, is_map=case.is_map, seed=seed, evaluations=evaluations, **keywords
        )


def faults(case, result):
    """What is false in a result."""
    found, zeros = [], []

    def rate(x):
        return case.exact(x) - case.is_map * x

    def jacobian(x):
        return rate(x + 1e-30j * np.eye(len(x))).imag.T * 1e30

    for each in result.equilibria:
        zero = point = each.point / case.units
        for _ in range(12):
            zero = zero - np.linalg.lstsq(jacobian(zero), rate(zero), rcond=1e-7 if case.is_on_sets else 1e-14)[0]
        errors = each.errors / case.units
        if not (np.all(abs(zero - point) <= errors + 1e-14 * abs(zero).max()) and abs(rate(zero)).max() < 1e-9):
            found.append(f"off by {abs(zero - point).max():.1e}, with errors of {errors.max():.1e}")
        values = np.linalg.eigvals(jacobian(zero)) + case.is_map
        growth = abs(values) - 1 if case.is_map else values.real
        unstable, neutral = (growth > 1e-7).sum(), (abs(growth) <= 1e-7).sum()
        kind = "degenerate" if neutral else "sink" if not unstable else "saddle" if unstable < len(zero) else "source"
        if (each.kind, each.unstable, each.isolated) != (kind, unstable, not (neutral and case.is_on_sets)):
            found.append(f"{each.kind} with {each.unstable}, not {kind} with {unstable}")
        for value, error in zip(each.eigenvalues, each.eigenvalue_errors, strict=True):
            if abs(values - value).min() > error + 1e-12:
                found.append(f"the eigenvalue {value:.6f} is off by {abs(values - value).min():.1e}, not {error:.1e}")
        if any(abs(zero - other).max() < 1e-9 for other in zeros):
            found.append("listed twice")
        zeros.append(zero)
    return found
