"""Force calls to a first-order saddle, and the time of a step without them, beside Sella.

Usage: atoms.py [calls] [time] [FOLDER]. FOLDER holds guesses of molecules as XYZ files with their charge and
multiplicity, for GFN2-xTB. It needs the installed package.
"""

import contextlib
import io
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms
from ase.build import add_adsorbate, fcc100
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms
from ase.io import read
from ase.optimize import BFGS
from sella import Sella
from staycourse.ase import Saddle

FORCE, BUDGET = 0.01, 600
Maker = Callable[[Any], Any]


class Metered(Calculator):  # type: ignore[misc]
    implemented_properties = ("energy", "forces")

    def __init__(self, inner: Any) -> None:
        super().__init__()
        self.inner, self.calls, self.seconds = inner, 0, 0.0

    def calculate(self, atoms: Any = None, *arguments: Any) -> None:
        super().calculate(atoms, *arguments)
        self.calls, begun = self.calls + 1, time.perf_counter()
        if self.calls > BUDGET:
            sys.exit()  # No optimizer catches this.
        self.results = {"forces": self.inner.get_forces(atoms), "energy": self.inner.get_potential_energy(atoms)}
        self.seconds += time.perf_counter() - begun


def xtb(atoms: Any) -> Any:
    from tblite.ase import TBLite

    state = {key: atoms.info[key] for key in ("charge", "multiplicity")}
    return TBLite(method="GFN2-xTB", accuracy=0.01, verbosity=0, **state)


def is_saddle(atoms: Any, step: float = 2e-3) -> bool:
    """By a whole Hessian, from which rigid motions are taken out."""
    x, held = atoms.get_positions(), [i for constraint in atoms.constraints for i in constraint.index]
    moves = np.delete(np.eye(x.size).reshape(-1, 3, x.size), held, axis=0).reshape(-1, x.size)
    if not held:
        arms = x - x.mean(axis=0)
        rigid = np.array([part.ravel() for axis in np.eye(3) for part in (0 * x + axis, np.cross(axis, arms))]).T
        left, sizes, _ = np.linalg.svd(rigid)
        moves = left.T[(sizes > 0.01).sum() :]

    def forces(move: Any) -> Any:
        atoms.positions = x + step * move.reshape(-1, 3)
        return moves @ atoms.get_forces().ravel()

    hessian = np.array([forces(-move) - forces(move) for move in moves]) / (2 * step)
    return bool((np.linalg.eigvalsh((hessian + hessian.T) / 2) < -0.02).sum() == 1)


def calls(optimizer: Maker, start: Any, calculator: Maker) -> float:
    atoms = start.copy()
    atoms.calc = meter = Metered(calculator(start))
    with contextlib.suppress(Exception, SystemExit), contextlib.redirect_stdout(io.StringIO()):
        if optimizer(atoms).run(FORCE, BUDGET):
            atoms.calc = calculator(start)
            return meter.calls if is_saddle(atoms) else np.inf
    return np.inf


def pushed(atoms: Any, count: int, movers: int, distance: float) -> Iterator[Any]:
    """From the relaxed structure, in random directions of its last atoms."""
    BFGS(atoms, logfile=None).run(1e-4)
    for push in np.random.default_rng(7).normal(size=(count, movers, 3)):
        start = atoms.copy()
        start.positions[-movers:] += distance * push / np.linalg.norm(push)
        yield start


def surface(width: int, free_layers: int = 1) -> Any:
    slab = fcc100("Al", (width, width, 2 + free_layers), vacuum=6)
    slab.set_constraint(FixAtoms(mask=slab.get_tags() > free_layers))
    add_adsorbate(slab, "Au", 1.7, "hollow")
    slab.calc = EMT()
    return slab


def count_calls(folders: list[str]) -> None:
    turns = 0.4 * np.pi * np.arange(5)
    ring = 0.96 * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    seven = Atoms("Ar7", [*ring, (0, 0, 0.57), (0, 0, -0.57)], calculator=LennardJones(rc=100))
    works: list[tuple[str, list[Any], Maker]] = [
        *((Path(f).name, [read(path) for path in sorted(Path(f).glob("*.xyz"))], xtb) for f in folders),
        ("Seven Lennard-Jones atoms", list(pushed(seven, 40, 7, 0.3)), lambda _: LennardJones(rc=100)),
        ("Gold on aluminium, 10 free atoms", list(pushed(surface(3), 10, 1, 0.5)), lambda _: EMT()),
        ("The same, 50 free atoms", list(pushed(surface(7), 5, 1, 0.5)), lambda _: EMT()),
    ]
    print("| Work | Starts | Saddles | Median calls | Sella: saddles | Median calls |\n|---|---|---|---|---|---|")
    for name, starts, calculator in works:

        def peer(atoms: Any, internal: bool = calculator is xtb) -> Any:
            return Sella(atoms, internal=internal, logfile=None)

        costs = [[calls(make, s, calculator) for s in starts] for make in (lambda a: Saddle(a, logfile=None), peer)]
        cells = " | ".join(f"{np.isfinite(each).sum()} | {np.median(each):g}" for each in costs)
        print(f"| {name} | {len(starts)} | {cells} |", flush=True)


def time_steps(steps: int = 15) -> None:
    print("| Free atoms | Seconds a step | Sella |\n|---|---|---|")
    for slab in (surface(7), surface(10, 5)):
        slab.positions[-1] += [0.4, 0.2, 0.1]
        seconds = []
        for optimizer in (Saddle, Sella):
            atoms = slab.copy()
            atoms.calc, begun = Metered(EMT()), time.perf_counter()
            optimizer(atoms, logfile=None).run(1e-9, steps)
            seconds.append(f"{(time.perf_counter() - begun - atoms.calc.seconds) / steps:.3f}")
        print(f"| {len(slab) - len(slab.constraints[0].index)} | {' | '.join(seconds)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if "calls" in sys.argv:
        count_calls([word for word in sys.argv[1:] if word not in ("calls", "time")])
    if "time" in sys.argv:
        time_steps()
