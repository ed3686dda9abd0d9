"""ASE's atoms, their constraints and their forces, as the native library takes them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from ase import Atoms, constraints
from numpy.typing import ArrayLike

from ._field import Array

# These add to the energy, and hold nothing.
SPRINGS = (constraints.ExternalForce, constraints.Hookean)
# What is copied to the files of `out`.
INFO = ("charge", "multiplicity", "spin")
COLUMNS = {"initial_magmoms": "R", "initial_charges": "R", "tags": "I"}
# Two lengths are one within this many ångström, as in the library.
HELD = 1e-6


@dataclass
class Given:
    numbers: list[int]
    positions: list[float]
    masses: list[float]
    cell: list[list[float]]
    periodic: list[bool]
    fixed: list[int] = field(default_factory=list)
    planes: list[tuple[int, list[float]]] = field(default_factory=list)
    bonds: list[list[int]] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)
    modes: list[list[float]] = field(default_factory=list)
    info: list[str] = field(default_factory=list)
    columns: list[tuple[str, list[str]]] = field(default_factory=list)

    def hold(self, constraint: Any, atoms: Atoms) -> None:
        count = len(atoms)
        named = np.ravel(np.arange(count)[getattr(constraint, "index", [])]).tolist()
        normals: Any = []
        if isinstance(constraint, constraints.FixAtoms):
            self.fixed += named
        elif isinstance(constraint, constraints.FixBondLengths):
            self.hold_bonds(constraint, atoms)
        elif isinstance(constraint, constraints.FixCartesian):
            normals = np.eye(3)[constraint.mask]
        elif isinstance(constraint, constraints.FixScaled):
            # A fractional coordinate changes along its reciprocal vector.
            duals = np.linalg.inv(atoms.cell.complete())[:, constraint.mask]
            normals = np.linalg.qr(duals)[0].T if duals.size else []
            normals = [normal * np.sign(normal[abs(normal).argmax()]) for normal in normals]
        elif isinstance(constraint, constraints.FixedPlane):
            normals = [constraint.dir]
        elif isinstance(constraint, constraints.FixedLine):
            normals = np.linalg.svd([constraint.dir])[2][1:]
        elif isinstance(constraint, constraints.FixCom):
            masses = atoms.get_masses() * np.isin(np.arange(count), named)
            self.modes += [np.outer(masses, axis).ravel().tolist() for axis in np.eye(3)]
        elif isinstance(constraint, constraints.FixedMode):
            self.modes.append(np.ravel(constraint.mode).tolist())
        elif not isinstance(constraint, SPRINGS):
            raise ValueError(
                f"the constraint {type(constraint).__name__} is not supported; use FixAtoms, FixBondLengths, "
                "FixCartesian, FixScaled, FixedPlane, FixedLine, FixedMode, FixCom, ExternalForce or Hookean"
            )
        if isinstance(constraint, constraints.FixScaled) and len(normals) == 3:
            self.fixed += named
        else:
            self.planes += [(atom, normal.tolist()) for atom in named for normal in normals]

    def hold_bonds(self, constraint: Any, atoms: Atoms) -> None:
        pairs = (np.reshape(constraint.pairs, (-1, 2)) % len(atoms)).tolist()
        present = [float(atoms.get_distance(a, b, mic=True)) for a, b in pairs]
        for (a, b), length in zip(pairs, present, strict=True):
            offset, lattice = atoms.positions[b] - atoms.positions[a], atoms.cell.array[atoms.pbc]
            if np.linalg.norm(offset - np.round(offset @ np.linalg.pinv(lattice)) @ lattice) > length + HELD:
                raise ValueError(f"the cell is too skew for the fixed bond {a}-{b}; use ase.build.minimize_tilt first")
        self.bonds += pairs
        self.lengths += present if constraint.bondlengths is None else np.ravel(constraint.bondlengths).tolist()


def given(atoms: Atoms) -> Given:
    if not isinstance(atoms, Atoms):
        raise TypeError(f"atoms must be ASE's Atoms, not {type(atoms).__name__}; the cell cannot be optimized")
    arrays = (atoms.numbers, atoms.positions.ravel(), atoms.get_masses(), atoms.cell.array, atoms.pbc)
    result = Given(*(array.tolist() for array in arrays))
    for constraint in atoms.constraints:
        result.hold(constraint, atoms)
    return result


def labelled(atoms: Atoms) -> Given:
    """With what the files of a result keep."""
    result = given(atoms)
    result.info = [f"{key}={' '.join(map(str, np.ravel(atoms.info[key])))}" for key in INFO if key in atoms.info]
    for name in filter(atoms.has, COLUMNS):
        rows = atoms.arrays[name].reshape(len(atoms), -1).tolist()
        result.columns.append((f"{name}:{COLUMNS[name]}:{len(rows[0])}", [" ".join(map(str, row)) for row in rows]))
    return result


def moved(atoms: Atoms, positions: ArrayLike) -> Atoms:
    copy = atoms.copy()
    copy.positions, copy.calc = np.reshape(positions, (-1, 3)), atoms.calc
    return copy


def evaluate(atoms: Atoms) -> tuple[float, Array]:
    """The forces are whole, since ASE takes constraints off one by one, which is wrong where they share an atom."""
    forces, energy = np.array(atoms.get_forces(apply_constraint=False), float), atoms.get_potential_energy()
    for constraint in atoms.constraints:
        if isinstance(constraint, SPRINGS):
            constraint.adjust_forces(atoms, forces)
    if not (np.isfinite(energy) and np.isfinite(forces).all()):
        raise FloatingPointError("the calculator's energy or forces are not finite")
    return float(energy), forces.ravel()


def largest(forces: ArrayLike) -> float:
    return float(np.linalg.norm(np.reshape(forces, (-1, 3)), axis=1).max())


def tightened(tolerance: float, atoms: Atoms, unbalanced: ArrayLike) -> float:
    """The tolerance for these forces that also holds those which ASE shows, and shares out by mass along a bond."""
    shown = np.array(unbalanced).reshape(-1, 3)
    for constraint in atoms.constraints:
        if not isinstance(constraint, SPRINGS):
            constraint.adjust_forces(atoms, shown)
    return tolerance * largest(unbalanced) / largest(shown) if largest(shown) > largest(unbalanced) else tolerance
