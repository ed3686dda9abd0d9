"""Simulated measurements of systems whose equilibria are known in closed form."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator
from shared import Array

Field = Callable[[Array], Array]
Zeros = list[tuple[list[float], int]]


@dataclass
class Recording:
    columns: dict[str, Array]
    # Those that must be found, each with its unstable directions, and how near counts as found.
    zeros: Zeros
    tolerance: float | Array
    options: list[str] = field(default_factory=list)
    # True ones at the edge of the data.
    optional: Zeros = field(default_factory=list)
    period: float = 0.0


def named(names: str, *blocks: Array) -> dict[str, Array]:
    return dict(zip(names.split(), np.column_stack(blocks).T, strict=True))


def stack(*components: Array) -> Array:
    return np.stack(components, axis=-1)


def wells(p: Array) -> Array:
    return stack(p[..., 0] * (1 - p[..., 0] ** 2), -1.5 * p[..., 1])


def beam(p: Array) -> Array:
    return stack(p[..., 1], p[..., 0] * (1 - p[..., 0] ** 2) - 0.4 * p[..., 1])


def vortices(p: Array) -> Array:
    return stack(np.sin(p[..., 0]) * np.cos(p[..., 1]), -np.cos(p[..., 0]) * np.sin(p[..., 1]))


def lorenz(p: Array) -> Array:
    x, y, z = np.moveaxis(p, -1, 0)
    return stack(10 * (y - x), 28 * x - x * z - y, x * y - 8 * z / 3)


THREE: Zeros = [([-1, 0], 0), ([0, 0], 1), ([1, 0], 0)]
EYES: Zeros = [([s * np.sqrt(72), s * np.sqrt(72), 27], 2) for s in (-1, 1)]


def simulate(rng: Generator, drift: Field, x: Array, step: float, rows: int, noise: float | Array = 0.0) -> Array:
    """Heun's method. Returns rows of track, time and state, frame by frame."""
    frames, h = [], step / 4
    for row in range(rows):
        frames.append(np.column_stack([np.arange(len(x)), np.full(len(x), row * step), x]))
        for _ in range(4):
            kick, slope = noise * np.sqrt(h) * rng.normal(size=x.shape), drift(x)
            x = x + kick + h / 2 * (slope + drift(x + h * slope + kick))
    return np.concatenate(frames)


def square(rng: Generator, count: int) -> Array:
    return rng.uniform(-1.7, 1.7, (count, 2))


def blurred(rng: Generator, rows: Array, noise: float) -> Array:
    return np.column_stack([rows[:, :2], rows[:, 2:] + noise * rng.normal(size=rows[:, 2:].shape)])


def brownian(rng: Generator, size: int = 1) -> Recording:
    return Recording(named("track t x y", simulate(rng, wells, square(rng, 100 * size), 0.02, 2000, 0.6)), THREE, 0.15)


def brownian_blurred(rng: Generator) -> Recording:
    rows = blurred(rng, simulate(rng, wells, square(rng, 100), 0.02, 2000, 0.6), 0.05)
    return Recording(named("track t x y", rows[rng.random(len(rows)) > 0.1]), THREE, 0.15)


def underdamped(rng: Generator) -> Recording:
    rows = simulate(rng, beam, square(rng, 50), 0.05, 1000, np.array([0, 0.4]))
    return Recording(named("track t x v", rows), THREE, 0.1)


def rotor(rng: Generator) -> Recording:
    rows = simulate(rng, lambda a: 0.4 + np.sin(a), square(rng, 100)[:, :1], 0.02, 2000, 1.0)
    zeros: Zeros = [([np.pi + np.arcsin(0.4)], 0), ([-np.arcsin(0.4)], 1)]
    columns = named("track t angle", rows[:, :2], rows[:, 2] % (2 * np.pi))
    return Recording(columns, zeros, 0.2, ["--set", "periods.angle=2*pi"], period=2 * np.pi)


def mixed_units(rng: Generator) -> Recording:
    x, units = square(rng, 3000), np.array([1e-9, 4e3])
    zeros = [(list(units * point), unstable) for point, unstable in THREE]
    return Recording(named("x y fx fy", x * units, beam(x) * units), zeros, 1e-3 * units)


def tracks(rng: Generator) -> Recording:
    rows = blurred(rng, simulate(rng, beam, square(rng, 150), 0.05, 80), 0.002)
    return Recording(named("track t x y", rows), THREE, 0.03)


def tracks_blurred(rng: Generator) -> Recording:
    rows = blurred(rng, simulate(rng, beam, square(rng, 100), 0.02, 1000), 0.03)
    return Recording(named("track t x y", rows), THREE, 0.05)


def wrong_vectors(rng: Generator, size: int = 1) -> Recording:
    x = square(rng, 4000 * size)
    v = wells(x) + 0.02 * rng.normal(size=x.shape)
    fate = rng.random((len(x), 1))
    v = np.where(fate < 0.08, np.nan, np.where(fate > 0.92, rng.uniform(-4, 4, x.shape), v))
    return Recording(named("x y u v", x, v), THREE, 0.02)


def vortex_grid(rng: Generator) -> Recording:
    x = stack(*np.meshgrid(np.linspace(-0.8, 8.6, 64), np.linspace(-0.8, 5.5, 44))).reshape(-1, 2)
    shift = rng.uniform(-0.1, 0.1, 2)
    places = [(i, j) for i in range(6) for j in range(4) if (i + j) % 2 == 0]
    zeros = [(list(np.pi / 2 * np.array(place) + shift), 1 - place[0] % 2) for place in places]
    return Recording(named("x y u v", x, vortices(x - shift) + 0.1 * rng.normal(size=x.shape)), zeros, 0.15)


def energies(rng: Generator) -> Recording:
    x = square(rng, 2500)
    energy = np.cos(np.pi * x[:, 0]) + np.cosh(x[:, 1]) + 0.02 * rng.normal(size=len(x))
    return Recording(named("x y energy", x, energy), THREE, 0.05)


def chaos(rng: Generator) -> Recording:
    rows = simulate(rng, lorenz, rng.normal(size=(1, 3)) + [0, 0, 20], 0.01, 8000)
    return Recording(named("t x y z", rows[:, 1:]), EYES, 0.3, optional=[([0, 0, 0], 1)])


def one_signal(rng: Generator) -> Recording:
    def clock(p: Array) -> Array:
        return stack(p[..., 1], -np.sin(p[..., 0] - 0.5) - 0.05 * p[..., 1])

    rows = blurred(rng, simulate(rng, clock, np.array([[2.0, 0]]), 0.02, 4000), 0.01)
    return Recording(named("t x", rows[:, 1:3]), [([0.5], 0)], 0.05, ["--set", "columns.delays=auto"])


def many_columns(rng: Generator) -> Recording:
    x, plane = square(rng, 4000), np.linalg.qr(rng.normal(size=(50, 2)))[0].T
    points, vectors = (rng.normal(a @ plane, noise) for a, noise in ((x, 0.03), (wells(x), 0.2)))
    names = " ".join(f"{kind}{i}" for kind in "xv" for i in range(50))
    return Recording(named(names, points, vectors), [(list(np.array(p) @ plane), k) for p, k in THREE], 0.05)


def pure_noise(rng: Generator) -> Recording:
    return Recording(named("x y u v", square(rng, 4000), rng.normal(size=(4000, 2))), [], 0.0)


def random_walk(rng: Generator) -> Recording:
    walk = np.cumsum(rng.normal(size=(20_000, 2)), axis=0)
    return Recording(named("t x y", np.arange(20_000.0), walk), [], 0.0)


def walk_on_a_line(rng: Generator) -> Recording:
    walk = np.cumsum(rng.normal(size=20_000)) + rng.normal(size=20_000)
    return Recording(named("t x", np.arange(20_000.0), walk), [], 0.0)


def near_miss(rng: Generator) -> Recording:
    x = square(rng, 4000)
    return Recording(named("x y u v", x, rng.normal(stack(x[:, 0] ** 2 + 0.02, -x[:, 1]), 0.2)), [], 0.0)


def noise_on_a_line(rng: Generator) -> Recording:
    return Recording(named("x u", rng.uniform(size=2000), rng.normal(size=2000)), [], 0.0)


def line_of_zeros(rng: Generator) -> Recording:
    x = square(rng, 2000)
    return Recording(named("x y u v", x, rng.normal(stack(0 * x[:, 0], -x[:, 1]), 0.1)), [], 0.0)


def ring_of_zeros(rng: Generator) -> Recording:
    x = square(rng, 2500)
    energy = ((x**2).sum(axis=1) - 1) ** 2 + 0.05 * rng.normal(size=len(x))
    return Recording(named("x y energy", x, energy), [([0, 0], 2)], 0.05)


def walk_in_a_channel(rng: Generator) -> Recording:
    rows = simulate(rng, lambda p: p * [0, -1], square(rng, 10), 0.05, 1000, 0.5)
    return Recording(named("track t x y", rows), [], 0.0)


KINDS: list[Callable[[Generator], Recording]] = [
    *(brownian, brownian_blurred, underdamped, rotor, mixed_units, tracks, tracks_blurred, wrong_vectors, vortex_grid),
    *(energies, chaos, one_signal, many_columns, pure_noise, noise_on_a_line, line_of_zeros, near_miss),
    *(ring_of_zeros, random_walk, walk_on_a_line, walk_in_a_channel),
]
