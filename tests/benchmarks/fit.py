"""One chart fit beside the same steps in NumPy and SciPy, at the same hyperparameters, on one thread."""

import json
import os
import tempfile
import time
from collections.abc import Callable
from functools import partial

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.optimize import least_squares
from scipy.sparse.linalg import eigsh
from scipy.spatial.distance import cdist
from shared import Array, executable, result

LENGTH, NUGGET = 2, -12  # 2^(LENGTH/2) patch radii, and 10^NUGGET
Chart = Callable[[Array], Array]


def patch(count: int, radius: float, rng: np.random.Generator) -> Array:
    flat = rng.normal(size=(count, 2))
    flat *= (radius * np.sqrt(rng.random(count)) / np.linalg.norm(flat, axis=1))[:, None]
    return np.column_stack([flat, np.sqrt(1 - (flat**2).sum(axis=1))])


def field(points: Array) -> Array:
    x, y, z = points.T
    ambient = np.column_stack([np.sin(6 * y) + z, np.cos(5 * x) * y, x * y])
    return np.asarray(ambient - (ambient * points).sum(axis=1, keepdims=True) * points)


def gaussian(points: Array, width: float) -> Array:
    scaled = points / (np.sqrt(2) * width)
    kernel: Array = cdist(scaled, scaled, "sqeuclidean")
    return np.exp(np.negative(kernel, out=kernel), out=kernel)


def fit(points: Array, vectors: Array, lanczos: bool) -> Chart:
    """A diffusion map with α = 1, then one Gaussian process with a linear mean for ψ and the field."""
    count = len(points)
    kernel = gaussian(points, float(np.median(cdist(points[:8], points[8:24]))))
    density = 1 / kernel.sum(axis=1)
    root_degree = np.sqrt(density * (kernel @ density))
    weights = density / root_degree
    kernel *= weights
    kernel *= weights[:, None]
    if lanczos:
        modes = eigsh(kernel, k=3, ncv=8, tol=1e-8)[1]
    else:
        modes = eigh(kernel, subset_by_index=[count - 3, count - 1], overwrite_a=True, check_finite=False)[1]
    u = modes[:, :2] / root_degree[:, None]
    u -= u.mean(axis=0)
    u /= np.sqrt((u**2).sum(axis=1).max())
    linear, outputs = np.column_stack([np.ones(count), u]), np.hstack([points, vectors])
    mean = np.linalg.solve(linear.T @ linear, linear.T @ outputs)
    width = 2 ** (LENGTH / 2)
    kernel = gaussian(u, width)
    kernel.flat[:: count + 1] += 10.0**NUGGET
    factor = cho_factor(kernel.T, overwrite_a=True, check_finite=False)
    alpha = cho_solve(factor, outputs - linear @ mean, check_finite=False)
    return lambda at: np.exp(-((u - at) ** 2).sum(axis=1) / (2 * width**2)) @ alpha + mean[0] + at @ mean[1:]


def predict(chart: Chart, target: Array) -> Array:
    """The chart's point nearest to the target, and the field projected on the chart's tangent plane there."""

    def jacobian(at: Array) -> Array:
        return np.column_stack([(chart(at + step) - chart(at - step))[:3] / 2e-3 for step in 1e-3 * np.eye(2)])

    at = least_squares(lambda at: chart(at)[:3] - target, np.zeros(2), jac=jacobian, gtol=1e-15).x
    point, vector = chart(at).reshape(2, 3)
    frame = np.linalg.qr(jacobian(at))[0]
    return np.array([point, frame @ (frame.T @ vector)])


def error(predictions: Array) -> float:
    """The root mean square error of the vectors, at the predicted points."""
    points = predictions[:, 0] / np.linalg.norm(predictions[:, 0], axis=1, keepdims=True)
    return float(np.sqrt(((predictions[:, 1] - field(points)) ** 2).sum(axis=1).mean()))


def median_seconds(job: Callable[[], object]) -> float:
    seconds: list[float] = []
    while sum(seconds) < 1 or len(seconds) < 5:
        begun = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - begun)
    return float(np.median(seconds))


def main() -> None:
    ours = executable("bench", "--no-run", "--package", "staycourse-core", "--bench", "fit_samples")
    print("| K | staycourse | SciPy | Ratio | Error, staycourse | Error, SciPy |\n|---|---|---|---|---|---|")
    for count in (64, 256, 1024):
        rng = np.random.default_rng(count)
        points, targets = patch(count, 0.2, rng), patch(100, 0.14, rng)
        vectors = field(points)
        arrays = {"points": points, "vectors": vectors, "targets": targets}
        with tempfile.NamedTemporaryFile("w") as file:
            json.dump(
                {name: rows.ravel().tolist() for name, rows in arrays.items()} | {"tuning": [LENGTH, NUGGET]}, file
            )
            file.flush()
            mine = result(ours, file.name)
        # SciPy gets the faster of its two eigensolvers.
        seconds, lanczos = min((median_seconds(partial(fit, points, vectors, way)), way) for way in (False, True))
        chart = fit(points, vectors, lanczos)
        errors = error(np.array(mine["predictions"])), error(np.array([predict(chart, target) for target in targets]))
        times = f"{1e3 * mine['seconds']:.3f} ms | {1e3 * seconds:.3f} ms | {seconds / mine['seconds']:.1f}"
        print(f"| {count} | {times} | {errors[0]:.1e} | {errors[1]:.1e} |")


if __name__ == "__main__":
    main()
