"""Transition states and landscapes of ASE's atoms."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, constraints
from ase.calculators.singlepoint import SinglePointCalculator
from ase.optimize.optimize import Optimizer, RestartError
from numpy.typing import ArrayLike

from . import _native
from ._field import Array, Callbacks, Values, real
from ._result import Result
from ._run import Request

__all__ = ["Saddle", "explore"]

RESTART_FORMAT = 1
# `explore` gives up once this many force calls in a row have failed.
HOPELESS = 50


@dataclass
class _Given:
    numbers: list[int]
    positions: list[float]
    masses: list[float]
    cell: list[list[float]]
    periodic: list[bool]
    fixed: list[int] = field(default_factory=list)
    planes: list[tuple[int, list[float]]] = field(default_factory=list)
    bonds: list[list[int]] = field(default_factory=list)

    def hold(self, constraint: Any) -> None:
        count = len(self.numbers)
        atoms = np.ravel(np.arange(count)[getattr(constraint, "index", [])]).tolist()
        if isinstance(constraint, constraints.FixAtoms):
            self.fixed += atoms
        elif isinstance(constraint, constraints.FixBondLengths):
            self.bonds += (np.array(constraint.pairs) % count).tolist()
        elif isinstance(constraint, constraints.FixCartesian):
            self.planes += [(atom, axis) for atom in atoms for axis in np.eye(3)[constraint.mask].tolist()]
        elif isinstance(constraint, constraints.FixedPlane):
            self.planes += [(atom, constraint.dir.tolist()) for atom in atoms]
        elif isinstance(constraint, constraints.FixedLine):
            self.planes += [(atom, axis) for atom in atoms for axis in np.linalg.svd([constraint.dir])[2][1:].tolist()]
        elif not (isinstance(constraint, constraints.ExternalForce) or getattr(constraint, "_type", "") == "two atoms"):
            raise ValueError(
                f"the constraint {type(constraint).__name__} is not supported, unlike FixAtoms, FixBondLengths, "
                "FixCartesian, FixedPlane, FixedLine, ExternalForce, and Hookean between two atoms"
            )


def _given(atoms: Atoms) -> _Given:
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be ASE's Atoms, not {type(atoms).__name__}; the cell cannot be optimized")
    arrays = (atoms.numbers, atoms.positions.ravel(), atoms.get_masses(), atoms.cell.array, atoms.pbc)
    given = _Given(*(array.tolist() for array in arrays))
    for constraint in atoms.constraints:
        given.hold(constraint)
    return given


def _moved(atoms: Atoms, positions: ArrayLike) -> Atoms:
    moved = atoms.copy()
    moved.positions, moved.calc = np.reshape(positions, (-1, 3)), atoms.calc
    return moved


def _evaluate(atoms: Atoms) -> tuple[float, Array]:
    forces, energy = atoms.get_forces(), atoms.get_potential_energy()
    if not (np.isfinite(energy) and np.isfinite(forces).all()):
        raise FloatingPointError("the calculator's energy or forces are not finite")
    return float(energy), forces.ravel()


class Saddle(Optimizer):  # type: ignore[misc]
    """Finds a first-order saddle from a guess, or from a minimum and a `direction`. Each step is one force call.

    With `verify`, the index is measured at the end, and the search goes on if it is wrong. `order=0` finds a minimum.
    The other arguments are those of ASE's optimizers.
    """

    def __init__(
        self,
        atoms: Atoms,
        restart: str | os.PathLike[str] | None = None,
        logfile: Any = "-",
        trajectory: Any = None,
        *,
        direction: ArrayLike | None = None,
        verify: bool = False,
        order: int = 1,
        **kwargs: Any,
    ) -> None:
        if order not in (0, 1):
            raise ValueError("order must be 1 for a saddle, or 0 for a minimum")
        self._order, self._verifies, self._retries = order, verify, 0
        self._begin(atoms, None if direction is None else real(direction, "direction").ravel().tolist())
        super().__init__(atoms, restart=restart, logfile=logfile, trajectory=trajectory, **kwargs)

    def _begin(self, atoms: Atoms, direction: list[float] | None) -> None:
        self._search, self._direction = _native.Search(_given(atoms), self._order == 1, direction), direction
        # Each is positions, energy and forces, or None for a failed call.
        self._history: list[Any] = []
        self._has_index = False
        self._measured: tuple[int, list[float], list[list[float]]] | None = None
        self._jump: Array | None = None

    def _record(self, entry: Any) -> None:
        if entry is None:
            self._search.step_back()
        else:
            self._has_index, self._measured = self._search.tell(*entry), None
        self._history.append(entry)

    def _absorb(self) -> None:
        """Tells the search of the atoms as they are, unless it knows them."""
        positions = self.atoms.positions.ravel().tolist()
        if next((entry[0] for entry in reversed(self._history) if entry), None) != positions:
            energy, forces = _evaluate(self.atoms)
            self._record([positions, energy, forces.tolist()])
            self._save()

    def _save(self) -> None:
        if self.restart is not None and self.comm.rank == 0:
            draft = Path(f"{self.restart}.{os.getpid()}.tmp")
            draft.write_text(
                json.dumps(
                    {
                        "staycourse_restart": RESTART_FORMAT,
                        "numbers": self.atoms.numbers.tolist(),
                        "direction": self._direction,
                        "history": self._history,
                    }
                )
            )
            draft.replace(self.restart)

    def read(self) -> None:
        try:
            saved = json.loads(Path(self.restart).read_bytes())
            if saved["staycourse_restart"] != RESTART_FORMAT or saved["numbers"] != self.atoms.numbers.tolist():
                raise ValueError("it is of other atoms, or of a later version")
            self._begin(self.atoms, saved["direction"])
            for entry in saved["history"]:
                self._record(entry)
        except (KeyError, TypeError, ValueError) as error:
            raise RestartError(f"{self.restart} is no restart file of this search: {error}") from None
        # Atoms that stand where the search has been go on from where it got to.
        visited = [entry[0] for entry in self._history if entry]
        if any(np.allclose(self.atoms.positions.ravel(), positions, rtol=0, atol=1e-7) for positions in visited):
            self.atoms.positions = np.reshape(visited[-1], (-1, 3))

    def step(self, forces: Any = None) -> None:
        self._absorb()
        last, jump = self.atoms.get_positions(), self._jump
        if jump is not None:
            self._begin(self.atoms, self._direction)
        for failures in range(1, _native.MOST_FAILURES + 1):
            self.atoms.set_positions(
                np.reshape(self._search.next(), (-1, 3)) if jump is None else last + jump / failures
            )
            try:
                _evaluate(self.atoms)
                return
            except Exception:
                self.atoms.positions = last
                if failures == _native.MOST_FAILURES:
                    raise
                self._record(None)

    def converged(self, *args: Any, **kwargs: Any) -> bool:
        """Whether the forces are below `fmax`, at a point whose index is the one sought."""
        self._absorb()
        forces = np.reshape(next(entry[2] for entry in reversed(self._history) if entry), (-1, 3))
        if not (self._has_index and np.linalg.norm(forces, axis=1).max() <= self.fmax):
            return False
        if self._verifies and self._measured is None:
            self.verify()
        if self._measured is None or self._measured[0] == self._order:
            return True
        if self._jump is None:
            self._retries += 1
            if self._retries > _native.RETRIES:
                raise RuntimeError(f"the search keeps ending at points with {self._measured[0]} unstable directions")
            mode = self._measured[2][min(self._order, self._measured[0])]
            self._jump, self._direction = _native.PUSH * np.reshape(mode, (-1, 3)), None if self._measured[0] else mode
        return False

    gradient_converged = converged

    def verify(self) -> int:
        """Measures the index by two force calls for each degree of freedom, and returns it."""
        self._absorb()
        self._measured = self._search.measure(lambda positions: _evaluate(_moved(self.atoms, positions))[1].tolist())
        return self.unstable

    def _curvatures(self) -> tuple[int, list[float], list[list[float]]]:
        self._absorb()
        known = self._measured or self._search.estimate()
        if known is None:
            raise RuntimeError("the curvatures are not known at this geometry")
        return known

    @property
    def unstable(self) -> int:
        """The number of negative curvatures. `index` says how that is known."""
        return self._curvatures()[0]

    @property
    def index(self) -> str:
        """`measured` after `verify`, and else `estimated`."""
        self._absorb()
        return "estimated" if self._measured is None else "measured"

    @property
    def imaginary_frequency(self) -> float | None:
        """Its size in cm⁻¹."""
        return -frequency if (frequency := self._curvatures()[1][0]) < 0 else None

    @property
    def mode(self) -> Array:
        """The unit displacement of the lowest curvature."""
        return np.reshape(self._curvatures()[2][0], (-1, 3))

    def minima(self, fmax: float = 0.01, steps: int = 600) -> list[Atoms]:
        """The two minima that the saddle joins, by a descent to each side."""
        ends = []
        for way in (_native.PUSH, -_native.PUSH):
            end = _moved(self.atoms, self.atoms.positions)
            end.set_positions(end.positions + way * self.mode)
            if not Saddle(end, logfile=None, order=0, verify=self._verifies).run(fmax, steps):
                raise RuntimeError(f"a descent has not converged in {steps} steps")
            end.calc = SinglePointCalculator(end, energy=end.get_potential_energy(), forces=end.get_forces())
            ends.append(end)
        return ends


def explore(
    atoms: Atoms,
    *,
    seed: int | None = None,
    evaluations: int | None = None,
    fmax: float | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Maps minima, saddles and barriers, low energies first. Each equilibrium has its `atoms`."""
    given, failures = _given(atoms), [HOPELESS - 1]
    if atoms.calc is None:
        raise ValueError("the atoms have no calculator")

    def batch(points: Array) -> Values:
        try:
            energy, forces = _evaluate(_moved(atoms, points[0]))
        except Exception:
            failures[0] += 1
            if failures[0] >= HOPELESS:
                raise
            return np.full_like(points, np.nan), None
        failures[0] = 0
        return forces[None], np.array([energy])

    def add_atoms(result: Result | None) -> None:
        for found in result.equilibria if result else []:
            found.atoms = _moved(atoms, found.point)
            found.atoms.calc = SinglePointCalculator(found.atoms, energy=found.energy)

    request = Request("explore", atoms=given, callbacks=Callbacks(batch=batch), out=out, resume=resume)
    request.set_all({"seed": seed, "stop.evaluations": evaluations, "stop.tolerance": fmax})
    request.set_all(options)
    try:
        result = request.run()
    except BaseException as error:
        add_atoms(getattr(error, "partial_result", None))
        raise
    add_atoms(result)
    return result
