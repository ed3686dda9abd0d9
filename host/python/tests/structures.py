"""Atoms for ASE's own calculators, and an independent check of a saddle."""

import numpy as np
from ase import Atoms
from ase.build import add_adsorbate, fcc100
from ase.calculators.calculator import Calculator
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms
from ase.optimize import BFGS
from ase.vibrations import Vibrations

# The pair's distance at the minimum.
REST = 2 ** (1 / 6)


def cluster(positions):
    return Atoms(f"Ar{len(positions)}", positions, calculator=LennardJones(rc=100))


def tetrahedron():
    return cluster(REST / np.sqrt(8) * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))


def near_rhombus(seed=0):
    """Four atoms pass through a planar rhombus from one tetrahedron to the other."""
    half = REST * np.sqrt(3) / 2
    atoms = cluster([[0, REST / 2, 0], [0, -REST / 2, 0], [half, 0, 0.2], [-half, 0, 0.2]])
    atoms.rattle(0.03, seed=seed)
    return atoms


def adatom(site):
    slab = fcc100("Cu", (3, 3, 2), vacuum=6)
    slab.set_constraint(FixAtoms(mask=slab.get_tags() > 1))
    add_adsorbate(slab, "Ag", 1.9, site)
    slab.calc = EMT()
    BFGS(slab, logfile=None).run(1e-4)
    return slab


class Alkane(Calculator):
    """Springs hold the bonds and angles of a staggered chain, and each C-C bond has a threefold barrier."""

    implemented_properties = ("energy", "forces")
    BARRIER = 0.12

    def __init__(self, carbons):
        super().__init__()
        bonds = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
        x, self.owners = [np.zeros(3)], list(range(carbons))
        for i in range(carbons - 1):
            x.append(x[i] + 1.53 * (-1) ** i * bonds[i % 2])
        for i in range(carbons):
            for bond in [2, 3] + [1] * (i == 0) + [i % 2] * (i == carbons - 1):
                x.append(x[i] + 1.09 * (-1) ** i * bonds[bond])
                self.owners.append(i)
        self.start = Atoms(f"C{carbons}H{2 * carbons + 2}", x)
        self.torsions = np.array([[self.owners.index(j, carbons) for j in (i, i + 1)] for i in range(carbons - 1)]).T
        lengths = self.start.get_all_distances()
        bonded = (lengths < 1.6).astype(int)
        self.pairs = np.nonzero(np.triu(bonded @ bonded, 1))
        self.lengths, self.springs = lengths[self.pairs], np.where(bonded[self.pairs], 30, 4)

    def energies(self, x):
        def length(vectors):
            return np.sqrt((vectors**2).sum(axis=-1))

        chain = x[:, : self.torsions.shape[1] + 1]
        hinges = np.diff(chain, axis=1)
        a, b = (np.cross(x[:, ends] - chain[:, 1:], hinges) for ends in self.torsions)
        cosines = (a * b).sum(axis=-1) / length(a) / length(b)
        stretches = length(x[:, self.pairs[0]] - x[:, self.pairs[1]]) - self.lengths
        return stretches**2 @ self.springs / 2 + self.BARRIER / 2 * (1 + 4 * cosines**3 - 3 * cosines).sum(axis=-1)

    def calculate(self, atoms, *arguments):
        super().calculate(atoms, *arguments)
        x, step = atoms.positions, 1e-20
        energies = self.energies(x + 1j * step * np.eye(x.size).reshape(-1, *x.shape))
        self.results = {"energy": energies[0].real, "forces": -energies.imag.reshape(-1, 3) / step}


def wavenumbers(atoms, folder):
    """Imaginary ones are negative."""
    fixed = [i for constraint in atoms.constraints for i in constraint.get_indices()]
    vibrations = Vibrations(atoms, [i for i in range(len(atoms)) if i not in fixed], str(folder / "vibrations"), 1e-3)
    vibrations.run()
    values = vibrations.get_frequencies()
    return np.sort(values.real - values.imag)
