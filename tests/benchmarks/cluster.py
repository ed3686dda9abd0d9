"""Gradient calls from the minimum of seven Lennard-Jones atoms to a first-order saddle, beside Sella and ASE's dimer.

All three leave the minimum along the same 40 random directions. With `serve`, this is staycourse's simulator.
"""

import json
import sys
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from shared import Array, program, result

# The first atom is at the origin, the second on the x axis, and the third in the xy plane.
FREE = [3, 6, 7, *range(9, 21)]
BIPYRAMID = [1.124, 1.471, 1.069, 0.562, 1.730, 0, -0.347, 1.069, 0, 0.562, 0.774, 0.574, 0.562, 0.774, -0.574]
BUDGET, TOLERANCE, PUSH = 2000, 1e-5, 0.1
Attempt = tuple[Array | None, int]


def positions(q: Array) -> Array:
    x = np.zeros(21)
    x[FREE] = q
    return x.reshape(7, 3)


def energy_and_forces(x: Array) -> tuple[float, Array]:
    gaps = x[:, None] - x[None]
    squares = (gaps**2).sum(axis=-1) + np.eye(7)
    sixth = (1 - np.eye(7)) / squares**3
    return float(2 * (sixth**2 - sixth).sum()), (((48 * sixth - 24) * sixth / squares)[:, :, None] * gaps).sum(axis=1)


def force(q: Array) -> Array:
    return energy_and_forces(positions(q))[1].ravel()[FREE]


def is_first_order_saddle(x: Array) -> bool:
    """One negative curvature, and none near zero but the six of rigid motion."""
    steps = 1e-5 * np.eye(21).reshape(21, 7, 3)
    hessian = np.array(
        [(energy_and_forces(x - step)[1] - energy_and_forces(x + step)[1]).ravel() / 2e-5 for step in steps]
    )
    curvatures = np.linalg.eigvalsh(hessian)
    at_rest = np.abs(energy_and_forces(x)[1]).max() < 10 * TOLERANCE
    return bool(at_rest and (curvatures < -1e-2).sum() == 1 and (curvatures > 1e-2).sum() == 14)


def with_ase(start: Array, optimize: Callable[[Any], bool]) -> Attempt:
    from ase import Atoms
    from ase.calculators.calculator import Calculator

    class Counted(Calculator):  # type: ignore[misc]
        implemented_properties = ("energy", "forces")
        calls = 0

        def calculate(self, atoms: Any = None, *arguments: Any) -> None:
            super().calculate(atoms, *arguments)
            Counted.calls += 1
            if Counted.calls > BUDGET:
                raise TimeoutError
            self.results = dict(zip(self.implemented_properties, energy_and_forces(atoms.positions), strict=True))

    atoms = Atoms("H7", positions=start, calculator=Counted())
    try:
        return atoms.positions if optimize(atoms) else None, Counted.calls
    except (TimeoutError, RuntimeError, np.linalg.LinAlgError):
        return None, Counted.calls


def sella(minimum: Array, direction: Array) -> Attempt:
    from sella import Sella

    start = positions(minimum + PUSH * direction)
    return with_ase(start, lambda atoms: bool(Sella(atoms, order=1, logfile=None).run(TOLERANCE, BUDGET)))


def dimer(minimum: Array, direction: Array) -> Attempt:
    from ase.mep import DimerControl, MinModeAtoms, MinModeTranslate

    def optimize(atoms: Any) -> bool:
        control = DimerControl(initial_eigenmode_method="displacement", displacement_method="vector", logfile=None)
        mode = MinModeAtoms(atoms, control, random_seed=0)
        mode.displace(displacement_vector=positions(PUSH * direction), mask=[True] * 7)
        return bool(MinModeTranslate(mode, logfile=None).run(TOLERANCE, BUDGET))

    return with_ase(positions(minimum), optimize)


def main() -> None:
    from scipy.optimize import root

    warnings.simplefilter("ignore")
    minimum, binary = root(force, BIPYRAMID, tol=1e-14).x, program()
    directions = np.random.default_rng(0).normal(size=(40, 15))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    def staycourse(minimum: Array, direction: Array) -> Attempt:
        with tempfile.NamedTemporaryFile("w", suffix=".toml") as file:
            file.write(f"[start]\npoint = {minimum.tolist()}\ndirection = {direction.tolist()}\n")
            file.write(f"[stop]\nunstable = 1\nevaluations = {BUDGET}\n")
            file.flush()
            found = result(binary, "trace", file.name, "--json", "--", sys.executable, __file__, "serve")
        saddle = positions(found["equilibria"][-1]["point"]) if found["status"] == "found" else None
        return saddle, found["work"]["field_evaluations"]

    print("| Method | First-order saddles of 40 | Median gradient calls |\n|---|---|---|")
    for method in (staycourse, sella, dimer):
        attempts = [method(minimum, direction) for direction in directions]
        calls = [count for x, count in attempts if x is not None and is_first_order_saddle(x)]
        print(f"| {method.__name__} | {len(calls)} | {np.median(calls):.0f} |", flush=True)


def serve() -> None:
    for line in sys.stdin:
        print(json.dumps({"vectors": [force(q).tolist() for q in json.loads(line)["points"]]}), flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["serve"] else main()
