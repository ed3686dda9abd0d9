"""`staycourse.ase`, against symmetric saddles that ASE's own optimizer finds."""

import io
import pickle
import shutil

import numpy as np
import pytest
from ase.calculators.calculator import CalculationFailed
from ase.calculators.lj import LennardJones
from ase.constraints import FixBondLengths, FixCartesian, FixedLine, FixInternals
from ase.io import read
from ase.optimize import BFGS
from staycourse.ase import Saddle, explore
from structures import REST, Alkane, adatom, cluster, near_rhombus, tetrahedron, wavenumbers
from systems import STORED


@pytest.fixture(scope="module")
def rhombus():
    """Its energy. In its plane it is a minimum."""
    atoms = near_rhombus()
    atoms.positions[:, 2] = 0
    BFGS(atoms, logfile=None).run(1e-6)
    return pytest.approx(atoms.get_potential_energy(), abs=1e-5)


def test_a_saddle_with_its_frequency_and_its_minima(rhombus, tmp_path):
    atoms = near_rhombus()
    search = Saddle(atoms, logfile=None)
    assert search.run(1e-4, 60) and atoms.get_potential_energy() == rhombus
    assert (search.unstable, search.index) == (1, "estimated")
    expected = -wavenumbers(atoms, tmp_path)[0]
    assert search.imaginary_frequency == pytest.approx(expected, rel=0.2)
    assert (search.verify(), search.index) == (1, "measured")
    assert search.imaginary_frequency == pytest.approx(expected, rel=0.01)
    ends = search.minima(1e-4)
    assert [end.get_potential_energy() for end in ends] == pytest.approx([-6, -6])
    assert np.prod([np.linalg.det(end.positions[1:] - end.positions[0]) for end in ends]) < 0


def test_orientation_and_order_change_nothing():
    def energies(atoms):
        return [atoms.get_potential_energy() for _ in Saddle(atoms, logfile=None).irun(1e-3, 60)]

    turned = cluster(near_rhombus().positions[[2, 0, 3, 1]] + 50)
    turned.euler_rotate(20, 70, 130)
    assert energies(turned) == pytest.approx(energies(near_rhombus()), abs=1e-5)


def test_from_a_minimum_along_a_direction_on_a_periodic_surface():
    slab, direction = adatom("hollow"), np.zeros((19, 3))
    fixed, direction[-1, 0] = slab.positions[:9].copy(), 1
    slab.positions[10] += slab.cell[0]
    assert Saddle(slab, logfile=None, direction=direction).run(1e-3, 60)
    assert slab.get_potential_energy() == pytest.approx(adatom("bridge").get_potential_energy(), abs=1e-4)
    assert (slab.positions[:9] == fixed).all()


@pytest.mark.parametrize(("carbons", "bond"), [(4, 1), (7, 0), (7, 2), (11, 4)])
def test_a_turn_about_a_bond_of_a_small_or_large_molecule(carbons, bond):
    alkane = Alkane(carbons)
    atoms, x = alkane.start.copy(), alkane.start.positions
    atoms.calc, is_beyond = alkane, np.array(alkane.owners)[:, None] > bond
    direction = is_beyond * np.cross(x[bond + 1] - x[bond], x - x[bond])
    assert Saddle(atoms, logfile=None, direction=direction).run(1e-3, 50)
    assert atoms.get_potential_energy() == pytest.approx(Alkane.BARRIER, abs=1e-4)
    assert abs(atoms.get_dihedral(alkane.torsions[0, bond], bond, bond + 1, alkane.torsions[1, bond]) % 120 - 60) > 58


def test_a_descent_leaves_the_line_that_symmetry_holds_it_on():
    atoms = cluster([[-1.1, 0, 0], [0, 0, 0], [1.15, 0, 0]])
    Saddle(atoms, logfile=None, order=0, verify=True).run(1e-4, 100)
    assert atoms.get_potential_energy() == pytest.approx(-3)


@pytest.mark.parametrize(
    "constraint", [FixBondLengths([(0, 1)]), FixCartesian([0, 1], [0, 0, 1]), FixedLine(0, [0, 1, 0])]
)
def test_constraints_hold(constraint):
    atoms = near_rhombus()
    start, free = atoms.copy(), near_rhombus()
    atoms.set_constraint(constraint)
    search = Saddle(atoms, logfile=None, verify=True)
    assert search.run(1e-3, 80) and search.unstable == 1
    assert abs(np.linalg.det(atoms.positions[1:] - atoms.positions[0])) < 0.02
    start.set_constraint(constraint.copy())
    start.set_positions(atoms.positions)
    np.testing.assert_allclose(start.positions, atoms.positions, atol=1e-9)
    if isinstance(constraint, FixBondLengths):
        assert atoms.get_distance(0, 1) == pytest.approx(free.get_distance(0, 1), abs=1e-10)


class Fragile(LennardJones):
    def __init__(self, fails):
        super().__init__(rc=100)
        self.fails, self.calls = fails, 0

    def calculate(self, *arguments):
        self.calls += 1
        if self.fails(self.calls):
            raise CalculationFailed("the SCF has not converged")
        super().calculate(*arguments)


def test_failed_force_calls_are_stepped_back_from(rhombus):
    atoms = near_rhombus()
    atoms.calc = Fragile(lambda call: call in (2, 3, 6))
    assert Saddle(atoms, logfile=None).run(1e-4, 60) and atoms.get_potential_energy() == rhombus
    atoms = near_rhombus()
    atoms.calc = Fragile(lambda call: call > 1)
    with pytest.raises(CalculationFailed):
        Saddle(atoms, logfile=None).run(1e-4, 60)
    assert (atoms.positions == near_rhombus().positions).all()


def test_log_trajectory_observers_and_restart(tmp_path):
    whole, log, seen = near_rhombus(), io.StringIO(), []
    search = Saddle(whole, logfile=log, trajectory=str(tmp_path / "a.traj"))
    search.attach(lambda: seen.append(whole.get_potential_energy()))
    search.run(1e-4, 60)
    assert [image.get_potential_energy() for image in read(tmp_path / "a.traj", ":")] == seen
    assert log.getvalue().count("Saddle:") == len(seen) == search.nsteps + 1

    assert not Saddle(near_rhombus(), tmp_path / "restart.json", None).run(1e-4, 3)
    atoms = near_rhombus()
    resumed = Saddle(atoms, tmp_path / "restart.json", None)
    assert resumed.run(1e-4, 60) and resumed.nsteps == search.nsteps - 3 and (atoms.positions == whole.positions).all()


def test_a_restart_file_of_an_earlier_release_goes_on(rhombus, tmp_path):
    whole, atoms = Saddle(near_rhombus(), logfile=None), near_rhombus()
    resumed = Saddle(atoms, shutil.copy(STORED / "restart-1.json", tmp_path), None)
    assert whole.run(1e-4, 60) and resumed.run(1e-4, 60)
    assert resumed.nsteps < whole.nsteps and atoms.get_potential_energy() == rhombus


def test_mistakes_are_named():
    atoms = near_rhombus()
    with pytest.raises(ValueError, match="direction: has 3 numbers"):
        Saddle(atoms, direction=[1, 0, 0])
    with pytest.raises(ValueError, match="atoms 1 and 2"):
        Saddle(cluster([[0, 0, 0], [0, 0, 0], [REST, 0, 0]]))
    atoms.set_constraint(FixInternals(angles_deg=[[60, [0, 1, 2]]]))
    with pytest.raises(ValueError, match="FixInternals is not supported; use"):
        Saddle(atoms)


def test_a_landscape_lists_each_structure_once(rhombus):
    atoms = tetrahedron()
    atoms.rattle(0.05, seed=1)
    result = pickle.loads(pickle.dumps(explore(atoms, evaluations=1500)))
    minimum, saddle = result.equilibria[:2]
    assert (minimum.energy, saddle.atoms.get_potential_energy()) == (pytest.approx(-6), rhombus)
    assert [each.kind for each in result.equilibria].count("sink") == 1 and saddle.index == "measured"
    assert [(getattr(edge, "from"), edge.to) for edge in result.connections][:2] == [(1, 0), (1, 0)]
    assert all(each.energy > saddle.energy + 0.1 for each in result.equilibria[2:])
