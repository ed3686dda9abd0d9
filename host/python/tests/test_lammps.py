"""The command, with LAMMPS as its i-PI client, against ASE's own Lennard-Jones potential."""

import os
import subprocess
import sys

import numpy as np
import pytest
from ase.build import bulk, fcc111
from ase.calculators.lj import LennardJones
from ase.cluster import Icosahedron
from ase.io import read, write
from ase.optimize import BFGS

SIGMA, EPSILON, CUTOFF = 2.3, 0.4, 5.6
NAME = f"staycourse-lammps-{os.getpid()}"
# The box and the atoms are stand-ins, since the socket brings the real ones.
SCRIPT = """units metal
atom_modify map yes
boundary p p p
box tilt large
region box prism 0 20 0 20 0 20 0 0 0
create_box 1 box
{atoms}
mass 1 63.5
pair_style lj/cut {CUTOFF}
pair_coeff 1 1 {EPSILON} {SIGMA}
pair_modify shift yes
neighbor 0.5 bin
neigh_modify check no
fix 1 all ipi {NAME} 0 unix
run 100000
"""


def crystal():
    atoms = bulk("Cu", cubic=True, a=3.58) * 2
    del atoms[0]
    return atoms


def left_handed():
    atoms = crystal()
    atoms.set_cell(atoms.cell[[1, 0, 2]])
    return atoms


def sheared():
    atoms = crystal()
    atoms.set_cell(np.array([[1, 0, 0], [0.04, 1, 0], [-0.03, 0.05, 1]]) @ atoms.cell, scale_atoms=True)
    return atoms


def unwrapped():
    atoms = sheared()
    atoms.positions += np.random.default_rng(0).integers(-5, 6, (len(atoms), 3)) @ atoms.cell
    return atoms


def film():
    """Its cell has no third vector."""
    return fcc111("Cu", (3, 4, 3), a=3.58, orthogonal=True)


def cut_from_a_crystal():
    """Its cell has no vacuum."""
    atoms = left_handed()
    atoms.pbc = [True, False, True]
    return atoms


def far_cluster():
    atoms = Icosahedron("Cu", 2, latticeconstant=3.6)
    atoms.cell, atoms.positions = None, atoms.positions + [300, -90, 0]
    return atoms


def hexagonal_slab():
    return fcc111("Cu", (4, 4, 3), a=3.58, vacuum=8)


def raised_slab():
    """All of it lies beyond a box that is centred on the origin."""
    atoms = hexagonal_slab()
    atoms.translate([0, 0, 4])
    return atoms


def relax(atoms, folder, script=SCRIPT, lacking=0):
    atoms.rattle(0.03, seed=1)
    atoms.rotate(70, (1, 2, 3), rotate_cell=True)
    atoms.info = {}
    write(folder / "start.xyz", atoms)
    places = (f"create_atoms 1 single {2 * (i % 8)} {2 * (i // 8)} 1 units box" for i in range(len(atoms) - lacking))
    (folder / "in.lmp").write_text(script.format(atoms="\n".join(places), **globals()))
    options = "solve start.xyz --set stop.unstable=0 --set stop.tolerance=1e-3 --timeout 60 --out out --ipi"
    command = [sys.executable, "-m", "staycourse", *options.split(), f"unix:{NAME}", "--", "lmp", "-in", "in.lmp"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    "build", [crystal, left_handed, sheared, unwrapped, film, hexagonal_slab, cut_from_a_crystal, far_cluster]
)
def test_a_turned_structure_relaxes_as_without_the_socket(build, tmp_path):
    atoms = build()
    done = relax(atoms, tmp_path)
    assert done.returncode == 0 and "warning:" not in done.stderr, done.stderr

    end = read(tmp_path / "out" / "equilibria.xyz")
    energy, end.calc = end.get_potential_energy(), LennardJones(sigma=SIGMA, epsilon=EPSILON, rc=CUTOFF)
    assert np.allclose(end.cell, atoms.cell) and (end.pbc == atoms.pbc).all()
    assert np.linalg.norm(end.get_forces(), axis=1).max() < 1.1e-3 and abs(end.positions - atoms.positions).max() < 0.5
    atoms.calc = end.calc
    assert BFGS(atoms, logfile=None).run(1e-3, 200)
    # LAMMPS converts its units with seven digits.
    assert energy == pytest.approx(atoms.get_potential_energy(), rel=1e-5)


@pytest.mark.parametrize(
    ("build", "right", "wrong", "advice"),
    [
        (sheared, "prism 0 20 0 20 0 20 0 0 0", "block 0 20 0 20 0 20", "change_box all triclinic"),
        (hexagonal_slab, "p p p", "p p f", "boundary p p p"),
        (raised_slab, "p p p", "p p f", "boundary p p p"),
    ],
)
def test_a_box_that_does_not_fit_is_refused(build, right, wrong, advice, tmp_path):
    done = relax(build(), tmp_path, SCRIPT.replace(right, wrong))
    assert done.returncode == 3 and advice in done.stderr


def test_atoms_that_it_lacks_are_pointed_out(tmp_path):
    assert "atom 30 feels no force" in relax(crystal(), tmp_path, lacking=2).stderr
