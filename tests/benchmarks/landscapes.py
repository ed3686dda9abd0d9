"""`explore` on random problems with known equilibria: by formulas, and through a program beside multistart SciPy."""

import itertools
import json
import statistics
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from shared import Array, program, result

COUNT = 40
BUDGET = 500
Landscape = tuple[list[str], Array]


def mixture(weights: Array, terms: list[str]) -> str:
    return "(" + " + ".join(f"{weight!r}*{term}" for weight, term in zip(weights.tolist(), terms, strict=True)) + ")"


def grid(dice: np.random.Generator, n: int, gap: float) -> Landscape:
    """Mixed cubics in two mixed variables, and linear equations in the rest. Two roots of the first are `gap` apart."""
    inner, outer = (np.linalg.qr(dice.normal(size=(n, n)))[0] * dice.uniform(0.6, 1.6, n) for _ in range(2))
    levels = [np.cumsum(dice.uniform(0.5, 1.2, 3 if i < 2 else 1)) - 1.5 for i in range(n)]
    levels[0][1] = levels[0][0] + gap
    sums = [mixture(row, [f"x{j}" for j in range(n)]) for row in inner]
    factors = ["*".join(f"({u} - {r!r})" for r in level.tolist()) for u, level in zip(sums, levels, strict=True)]
    roots = np.array(list(itertools.product(*levels))) @ np.linalg.inv(inner).T
    return [mixture(row, factors) for row in outer], roots


def analytic(dice: np.random.Generator) -> Landscape:
    """A complex polynomial, all of whose roots have the same index."""
    places = dice.choice(16, 5, replace=False)
    roots = np.column_stack(np.divmod(places, 4)) + dice.uniform(-0.25, 0.25, (5, 2))
    real, imaginary = "1", "0"
    for a, b in roots.tolist():
        u, v = f"(x0 - {a!r})", f"(x1 - {b!r})"
        real, imaginary = f"({real}*{u} - {imaginary}*{v})", f"({real}*{v} + {imaginary}*{u})"
    return [real, imaginary], roots


FAMILIES: dict[str, Callable[[np.random.Generator], Landscape]] = {
    "Grid, 2 variables": lambda dice: grid(dice, 2, 0.4),
    "Grid, 4 variables": lambda dice: grid(dice, 4, 0.4),
    "Grid, 10 variables": lambda dice: grid(dice, 10, 0.4),
    "Pairs 0.001 apart, 3 variables": lambda dice: grid(dice, 3, 1e-3),
    "Complex quintic": analytic,
}


def compiled(formulas: list[str]) -> Callable[[Array], list[float]]:
    function = eval(f"lambda {', '.join(f'x{j}' for j in range(len(formulas)))}: [{', '.join(formulas)}]")
    return lambda point: function(*point)


def matches(roots: Array, points: list[Array]) -> tuple[int, int]:
    """How many roots are among the points, and how many points are no root."""
    near = np.array([np.abs(roots - point).max(axis=1) < 1e-6 for point in points]).reshape(-1, len(roots))
    return int(near.any(axis=0).sum()), int((~near.any(axis=1)).sum())


def compare(binary: str, landscape: Landscape, dice: np.random.Generator) -> list[int]:
    from scipy.optimize import root

    formulas, roots = landscape
    box, n = np.column_stack([roots.min(axis=0) - 1, roots.max(axis=0) + 1]), len(formulas)
    common = f"variables = {[f'x{j}' for j in range(n)]}\nstop.bounds = {box.tolist()}\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "landscape.toml"
        path.write_text(common + f"field.components = {formulas}")
        known = result(binary, "explore", str(path), "--json")
        path.write_text(common + f"stop.evaluations = {BUDGET}")
        hidden = result(binary, "explore", str(path), "--json", "--", sys.executable, __file__, *formulas)
    field, left, ends = compiled(formulas), BUDGET, []
    while left > 0:
        run = root(field, dice.uniform(*box.T), options={"maxfev": min(left, 50 * n)})
        left -= run.nfev
        ends.append(run.x)
    ours = [matches(roots, [np.array(found["point"]) for found in run["equilibria"]]) for run in (known, hidden)]
    counts = [len(roots), ours[0][0], known["complete"], ours[1][0], matches(roots, ends)[0], ours[0][1] + ours[1][1]]
    return [*counts, hidden["work"]["field_evaluations"] - hidden["since_last_find"]["field_evaluations"]]


def main() -> None:
    binary = program()
    print("| Family | Equilibria | By formulas | Proved | Through a program | SciPy | False | Calls to the last |")
    print("|---|---|---|---|---|---|---|---|")
    for name, family in FAMILIES.items():
        runs = [compare(binary, family(dice), dice) for dice in map(np.random.default_rng, range(COUNT))]
        *sums, _ = np.sum(runs, axis=0)
        print(f"| {name} | {' | '.join(map(str, sums))} | {statistics.median(run[-1] for run in runs):.0f} |")


def serve(field: Callable[[Array], list[float]]) -> None:
    for line in sys.stdin:
        print(json.dumps({"vectors": [field(point) for point in json.loads(line)["points"]]}), flush=True)


if __name__ == "__main__":
    serve(compiled(sys.argv[1:])) if sys.argv[1:] else main()
