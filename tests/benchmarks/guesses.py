"""`solve` through an outside program beside SciPy's `root`, on square systems of Moré, Garbow and Hillstrom (1981).

With a system's name as its argument, this file is that outside program.
"""

import json
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from shared import Array, program, result

Field = Callable[[Array], Array]
N = 10
RANKS = np.arange(1.0, N + 1)
NODES = RANKS / (N + 1)


def neighbours(x: Array) -> tuple[Array, Array]:
    return np.append(0, x[:-1]), np.append(x[1:], 0)


def wood(p: Array) -> Array:
    first, second = p[1] - p[0] ** 2, p[3] - p[2] ** 2
    coupling = np.array([[20.2, 19.8], [19.8, 20.2]]) @ (p[1::2] - 1)
    odd = p[::2] - 1 - np.array([200 * first, 180 * second]) * p[::2]
    return np.array([odd[0], 200 * first + coupling[0], odd[1], 180 * second + coupling[1]])


def integral(x: Array) -> Array:
    green = np.minimum.outer(NODES, NODES) * (1 - np.maximum.outer(NODES, NODES))
    return np.asarray(x + green @ (x + NODES + 1) ** 3 / (2 * (N + 1)))


def variably_dimensioned(x: Array) -> Array:
    moment = float(RANKS @ (x - 1))
    return np.asarray(x - 1 + RANKS * moment * (1 + 2 * moment * moment))


def banded(x: Array) -> Array:
    band = np.tri(N, k=1) - np.tri(N, k=-6) - np.eye(N)
    return np.asarray(x * (2 + 5 * x * x) + 1 - band @ (x * (1 + x)))


SYSTEMS: dict[str, tuple[Field, list[float] | Array]] = {
    "rosenbrock": (lambda p: np.array([1 - p[0], 10 * (p[1] - p[0] ** 2)]), [-1.2, 1]),
    "freudenstein-roth": (lambda p: p[0] + np.polyval([[-1, 1], [5, 1], [-2, -14], [-13, -29]], p[1]), [0.5, -2]),
    "powell-singular": (
        lambda p: np.array(
            [p[0] + 10 * p[1], 5**0.5 * (p[2] - p[3]), (p[1] - 2 * p[2]) ** 2, 10**0.5 * (p[0] - p[3]) ** 2]
        ),
        [3, -1, 0, 1],
    ),
    "powell-badly-scaled": (lambda p: np.array([1e4 * p.prod() - 1, np.exp(-p).sum() - 1.0001]), [0, 1]),
    "wood": (wood, [-3, -1, -3, -1]),
    "helical-valley": (
        lambda p: np.array([10 * p[2] - 50 * np.arctan2(p[1], p[0]) / np.pi, 10 * np.hypot(p[0], p[1]) - 10, p[2]]),
        [-1, 0, 0],
    ),
    "brown": (lambda x: np.append(x[:-1] + x.sum() - (N + 1), x.prod() - 1), [0.5] * N),
    "boundary-value": (
        lambda x: 2 * x - sum(neighbours(x)) + (x + NODES + 1) ** 3 / (2 * (N + 1) ** 2),
        NODES * (NODES - 1),
    ),
    "integral": (integral, NODES * (NODES - 1)),
    "trigonometric": (lambda x: N - np.cos(x).sum() + RANKS * (1 - np.cos(x)) - np.sin(x), [0.1] * N),
    "variably-dimensioned": (variably_dimensioned, 1 - RANKS / N),
    "broyden-tridiagonal": (lambda x: (3 - 2 * x) * x - neighbours(x)[0] - 2 * neighbours(x)[1] + 1, [-1] * N),
    "broyden-banded": (banded, [-1] * N),
}


def serve(field: Field) -> None:
    for line in sys.stdin:
        vectors = [field(np.array(point)).tolist() for point in json.loads(line)["points"]]
        print(json.dumps({"vectors": vectors}), flush=True)


def compare(binary: str, name: str, guess: Array) -> tuple[int | None, int | None]:
    """The calls of staycourse and of SciPy, or None for one that failed."""
    from scipy.optimize import root

    field, calls = SYSTEMS[name][0], 0

    def counted(point: Array) -> Array:
        nonlocal calls
        calls += 1
        return field(point)

    def is_zero(point: Array) -> bool:
        return bool(np.abs(field(point)).max() < 1e-7)

    peer = root(counted, guess, tol=1e-12).x
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "guess.toml"
        path.write_text(f"start.point = {guess.tolist()}")
        ours = result(binary, "solve", str(path), "--json", "--", sys.executable, __file__, name)
    if not all(is_zero(np.array(found["point"])) for found in ours["equilibria"]):
        sys.exit(f"a false equilibrium of {name} from {guess}")
    return ours["work"]["field_evaluations"] if ours["equilibria"] else None, calls if is_zero(peer) else None


def main() -> None:
    binary = program()
    guesses = [
        (name, factor * np.array(start, float)) for name, (_, start) in SYSTEMS.items() for factor in (1, 10, 100)
    ]
    runs = [compare(binary, name, guess) for name, guess in guesses]
    print(*(f"{name}: {run}" for (name, _), run in zip(guesses, runs, strict=True)), sep="\n", file=sys.stderr)
    both = [(ours, peer) for ours, peer in runs if ours and peer]
    print(f"| Method | Solved of {len(runs)} | Median calls where both succeed | All those calls | Cheaper in |")
    print("|---|---|---|---|---|")
    for side, method in enumerate(("staycourse", "SciPy")):
        calls, cheaper = [pair[side] for pair in both], sum(pair[side] < pair[1 - side] for pair in both)
        solved = sum(run[side] is not None for run in runs)
        print(f"| {method} | {solved} | {statistics.median(calls):g} | {sum(calls):,} | {cheaper} of {len(both)} |")


if __name__ == "__main__":
    np.seterr(all="ignore")
    serve(SYSTEMS[sys.argv[1]][0]) if sys.argv[1:] else main()
