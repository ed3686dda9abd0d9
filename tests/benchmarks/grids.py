"""Simulated grids whose errors are not independent: shared by neighbours, made by rounding, or no errors but detail."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from recordings import THREE, Recording, Zeros, beam, named, stack
from scipy.ndimage import gaussian_filter, uniform_filter
from shared import Array

TERRAIN_SIDE = 48


def nodes(rng: Generator) -> Array:
    """A square grid on whose nodes no zero lies."""
    return stack(*np.meshgrid(*(np.linspace(-1.7, 1.7, rng.integers(30, 60)) + rng.uniform(-0.1, 0.1) for _ in "xy")))


def shared(rng: Generator, x: Array, columns: int, deviation: float) -> Array:
    """Noise from windows that overlap by a half to three quarters, or from a Gaussian filter."""
    white, width = rng.normal(size=(*x.shape[:2], columns)), rng.integers(1, 5)
    noise: Array = uniform_filter(white, width, axes=(0, 1)) if width > 1 else gaussian_filter(white, 1, axes=(0, 1))
    noise *= deviation / noise.std()
    return noise


def table(names: str, x: Array, values: Array) -> dict[str, Array]:
    return named(names, x.reshape(-1, 2), values.reshape(x.size // 2, -1))


def ridges(x: Array) -> Array:
    energy: Array = np.cos(np.pi * x[..., :1]) + np.cosh(x[..., 1:])
    return energy


def shared_noise(rng: Generator) -> Recording:
    x = nodes(rng)
    return Recording(table("x y u v", x, beam(x) + shared(rng, x, 2, 0.04)), THREE, 0.1)


def shared_noise_in_energies(rng: Generator) -> Recording:
    x = nodes(rng)
    return Recording(table("x y energy", x, ridges(x) + shared(rng, x, 1, 0.02)), THREE, 0.2)


def still_water(rng: Generator) -> Recording:
    x = nodes(rng)
    jet = stack(np.exp(-5 * x[..., 1] ** 2), 0 * x[..., 0])
    return Recording(table("x y u v", x, jet + shared(rng, x, 2, 0.02)), [], 0.0)


def level_ground(rng: Generator) -> Recording:
    x = nodes(rng)
    return Recording(table("x y energy", x, shared(rng, x, 1, 1.0)), [], 0.0)


def rounded_vectors(rng: Generator) -> Recording:
    x = nodes(rng)
    return Recording(table("x y u v", x, np.round(beam(x), rng.integers(1, 3))), THREE, 0.05)


def rounded_energies(rng: Generator) -> Recording:
    x = nodes(rng)
    return Recording(table("x y energy", x, np.round(ridges(x), rng.integers(1, 3))), THREE, 0.15)


def critical_points(waves: Array, amplitudes: Array) -> Zeros:
    """Those of a sum of plane waves, by Newton's method on its exact derivatives from a grid three times as fine."""

    def derivatives(at: Array) -> tuple[Array, Array]:
        along, across = (np.exp(1j * np.outer(at[:, a], waves)) for a in (0, 1))

        def part(i: int, j: int) -> Array:
            summed: Array = (((along * (1j * waves) ** i) @ amplitudes) * across * (1j * waves) ** j).sum(axis=1).real
            return summed

        return stack(part(1, 0), part(0, 1)), stack(stack(part(2, 0), part(1, 1)), stack(part(1, 1), part(0, 2)))

    x = stack(*np.meshgrid(*[np.arange(0, TERRAIN_SIDE, 1 / 3)] * 2)).reshape(-1, 2)
    for _ in range(8):
        gradient, hessian = derivatives(x)
        step = np.linalg.solve(hessian, gradient[..., None])[..., 0]
        length = np.linalg.norm(step, axis=1)
        x, length, hessian = (x - step)[length < 0.5], length[length < 0.5], hessian[length < 0.5]
    x, unstable = x[length < 1e-8], (np.linalg.eigvalsh(hessian[length < 1e-8]) < 0).sum(axis=1)
    return [(list(x[i]), int(unstable[i])) for i in np.unique(x.round(4), axis=0, return_index=True)[1]]


def rough_terrain(rng: Generator) -> Recording:
    """Exact heights with detail down to the spacing. A point must be found if it stays when that is smoothed away."""
    waves = 2 * np.pi * np.fft.fftfreq(TERRAIN_SIDE + 1)
    squares = waves[:, None] ** 2 + waves**2
    amplitudes = np.fft.fft2(rng.normal(size=squares.shape)) / (squares + 0.15) ** rng.uniform(1.3, 1.8)
    every, *smoothed = (critical_points(waves, amplitudes * np.exp(-squares * width**2 / 2)) for width in (0, 1, 2))

    def stays(point: list[float], unstable: int) -> bool:
        return all(3 < x < TERRAIN_SIDE - 4 for x in point) and all(
            any(k == unstable and np.abs(np.subtract(p, point)).max() < 1 for p, k in zeros) for zeros in smoothed
        )

    x = stack(*np.indices(squares.shape)).astype(float)
    clear, faint = ([zero for zero in every if stays(*zero) == wanted] for wanted in (True, False))
    return Recording(table("x y energy", x, np.fft.ifft2(amplitudes).real), clear, 2.0, optional=faint)


KINDS: list[Callable[[Generator], Recording]] = [
    *(shared_noise, shared_noise_in_energies, still_water, level_ground),
    *(rounded_vectors, rounded_energies, rough_terrain),
]
