"""Argon, whose forces are below the usual tolerances far from any equilibrium."""

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.lj import LennardJones
from staycourse.ase import Saddle

DEPTH, SIZE = 0.0104, 3.4
LOOSE = [(0, 0, 0), (1.355, -3.169, 1.599), (2.93, -6.588, 2.127), (4.461, -3.924, -0.457), (-2.274, -3.439, 0.507)]
LOOSE += [(2.612, 2.009, -1.892)]


def argon(positions):
    return Atoms(f"Ar{len(positions)}", positions, calculator=LennardJones(epsilon=DEPTH, sigma=SIZE, rc=100))


def negative_curvatures(atoms):
    """By differences, with the six rigid motions left out as the curvatures nearest to 0."""
    steps = 1e-4 * np.eye(atoms.positions.size).reshape(-1, *atoms.positions.shape)
    sides = [[argon(atoms.positions + side * step).get_forces().ravel() for step in steps] for side in (1, -1)]
    curvatures = np.linalg.eigvalsh((np.array(sides[1]) - sides[0]) / 2e-4)
    return sum(value < 0 for value in sorted(curvatures, key=abs)[6:])


@pytest.mark.parametrize("order", [0, 1])
def test_a_verified_run_converges_until_the_index_is_sure(order):
    atoms = argon(LOOSE)
    search = Saddle(atoms, logfile=None, verify=True, order=order)
    assert search.run(fmax=0.01, steps=600)
    assert (search.unstable, search.index) == (order, "measured") and negative_curvatures(atoms) == order


def test_an_index_that_the_remaining_force_hides_is_not_called_measured():
    search = Saddle(argon(LOOSE), logfile=None)
    assert search.run(fmax=0.01, steps=600)
    with pytest.warns(UserWarning, match="lower fmax"):
        search.verify()
    assert search.index == "estimated"


def test_descents_leave_a_flat_saddle():
    rhombus = argon(SIZE * np.array([(0, 0, 0), (1.1, 0, 0), (0.55, 0.95, 0.1), (0.55, -0.95, 0.2)]))
    search = Saddle(rhombus, logfile=None, verify=True)
    assert search.run(fmax=1e-6, steps=200)
    assert [end.get_potential_energy() for end in search.minima()] == pytest.approx([-6 * DEPTH] * 2, abs=1e-6)
