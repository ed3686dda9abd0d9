"""`Saddle` under constraints, in fields, and when these change."""

import json

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms, FixBondLengths, FixCom, FixedMode, FixScaled, Hookean
from ase.io import read, write
from ase.optimize import BFGS
from staycourse.ase import Saddle, explore
from structures import REST, adatom, cluster, near_rhombus, tetrahedron


def largest(forces):
    return np.linalg.norm(forces, axis=1).max()


class Pulled(LennardJones):
    """With a constant force on each atom, which does work unless it is an error."""

    def __init__(self, pull, works=True):
        super().__init__(rc=100)
        self.pull, self.works = np.array(pull, float), works

    def calculate(self, *arguments):
        super().calculate(*arguments)
        self.results["forces"] = self.results["forces"] + self.pull
        self.results["energy"] -= self.works * (self.pull * self.atoms.positions).sum()
        self.results["free_energy"] = self.results["energy"]


def dipole(degrees):
    angle = np.radians(degrees)
    return Atoms(
        "Ar2",
        [[REST * np.cos(angle), 0, REST * np.sin(angle)], [0, 0, 0]],
        calculator=Pulled([[0.3, 0, 0], [-0.3, 0, 0]]),
    )


def relaxed(atoms):
    other = atoms.copy()
    other.calc = atoms.calc
    assert BFGS(other, logfile=None).run(1e-5, 2000)
    return pytest.approx(other.get_potential_energy(), abs=1e-4)


CHANGES = {
    "calculator": lambda atoms: setattr(atoms, "calc", LennardJones(rc=100, sigma=1.05)),
    "parameter": lambda atoms: atoms.calc.set(sigma=0.96) and atoms.calc.reset(),
    "spring": lambda atoms: atoms.set_constraint(Hookean(0, 1, 5, 0.8)),
    "bond": lambda atoms: atoms.set_constraint(FixBondLengths([(0, 1)], bondlengths=[1.3])),
    "positions": lambda atoms: atoms.rattle(0.05),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_after_convergence_is_followed(change):
    atoms = tetrahedron()
    search = Saddle(atoms, logfile=None, order=0, verify=True)
    assert search.run(1e-3, 50) and search.index == "measured"
    CHANGES[change](atoms)
    assert not search.converged() and search.index == "estimated"
    assert search.run(1e-3, 50) and largest(atoms.get_forces()) <= 1e-3
    assert atoms.get_potential_energy() == relaxed(atoms)


def test_atoms_that_are_set_free_or_fixed_and_a_new_cell():
    slab = adatom("hollow")
    search = Saddle(slab, logfile=None, order=0)
    assert search.run(0.005, 50)
    slab.set_constraint()
    assert search.run(0.005, 80) and largest(slab.get_forces()) <= 0.005
    slab.set_cell(slab.cell * 0.98, scale_atoms=True)
    slab.set_constraint(FixAtoms([18]))
    held = slab.positions[18].copy()
    assert search.run(0.005, 80) and largest(slab.get_forces()) <= 0.005 and (slab.positions[18] == held).all()


def test_a_restart_file_of_another_calculator_or_other_constraints(tmp_path):
    assert Saddle(near_rhombus(), tmp_path / "r.json", None).run(1e-3, 60)
    atoms = near_rhombus()
    atoms.calc = LennardJones(rc=100, sigma=1.03)
    assert Saddle(atoms, tmp_path / "r.json", None).run(1e-3, 60) and largest(atoms.get_forces()) <= 1e-3
    assert Saddle(near_rhombus(), tmp_path / "s.json", None).run(1e-3, 60)
    atoms = near_rhombus()
    atoms.set_constraint(FixAtoms([0]))
    with pytest.warns(UserWarning, match="other constraints"):
        assert Saddle(atoms, tmp_path / "s.json", None).run(1e-3, 60)
    assert (atoms.positions[0] == near_rhombus().positions[0]).all()


def test_a_new_calculator_of_the_same_surface_at_each_step_costs_nothing():
    plain, atoms = Saddle(near_rhombus(), logfile=None), near_rhombus()
    search = Saddle(atoms, logfile=None)
    search.attach(lambda: setattr(atoms, "calc", LennardJones(rc=100)))
    assert plain.run(1e-3, 60) and search.run(1e-3, 60) and search.nsteps == plain.nsteps


@pytest.mark.parametrize("others", [[], [FixAtoms([0])], [FixCom()]])
def test_a_bond_is_brought_to_its_length(others):
    def triangle():
        atoms = Atoms("HAuC", [[0, 0, 0], [1.1, 0, 0], [0.5, 1, 0.1]], calculator=LennardJones(rc=100))
        atoms.set_constraint([*others, FixBondLengths([(0, 1)], bondlengths=[1.4])])
        return atoms

    atoms, expected = triangle(), pytest.approx(4 * (1.4**-12 - 1.4**-6) - 2, abs=1e-6)
    assert Saddle(atoms, logfile=None, order=0).run(1e-4, 60) and atoms.get_potential_energy() == expected
    assert atoms.get_distance(0, 1) == pytest.approx(1.4, abs=1e-9)
    assert explore(triangle(), evaluations=100).equilibria[0].energy == expected
    if others and isinstance(others[0], FixCom):
        np.testing.assert_allclose(atoms.get_center_of_mass(), triangle().get_center_of_mass(), atol=1e-8)
    elif others:
        assert not atoms.positions[0].any()


@pytest.mark.parametrize("mask", [(True, True, False), (True, False, False), (False, True, True)])
def test_selective_dynamics_of_a_poscar_in_a_skew_cell(mask, tmp_path):
    crystal = bulk("Cu") * 2
    crystal.rattle(0.08, seed=1)
    crystal.set_constraint([FixAtoms([0]), FixScaled([1, 2], mask)])
    write(tmp_path / "POSCAR", crystal)
    crystal = read(tmp_path / "POSCAR")
    crystal.calc, before = EMT(), crystal.get_scaled_positions(wrap=False)
    assert Saddle(crystal, logfile=None, order=0).run(1e-3, 60)
    np.testing.assert_allclose(crystal.get_scaled_positions(wrap=False)[1:3, mask], before[1:3, mask], atol=1e-9)
    # No force is left along a lattice vector that an atom may follow.
    along = crystal.get_forces(apply_constraint=False) @ crystal.cell.T / crystal.cell.lengths()
    assert abs(along[1:3, ~np.array(mask)]).max() <= 1e-3 < abs(along[1:3]).max() and abs(along[3:]).max() <= 1e-3


def test_a_fixed_mode_and_a_spring_to_a_point():
    mode = np.random.default_rng(0).normal(size=(4, 3))
    for constraint in FixedMode(mode), Hookean(0, (2, 1, 0), 2, 0.0):
        atoms = tetrahedron()
        atoms.rattle(0.05, seed=2)
        start = atoms.get_positions()
        atoms.set_constraint(constraint)
        assert Saddle(atoms, logfile=None, order=0).run(1e-3, 150) and largest(atoms.get_forces()) <= 1e-3
        assert atoms.get_potential_energy() == pytest.approx(-6, abs=1e-4)
        assert isinstance(constraint, Hookean) or abs(((atoms.positions - start) * mode).sum()) < 1e-8


@pytest.mark.parametrize("degrees", [10, 90, 170, 180])
def test_a_dipole_turns_into_a_field(degrees):
    atoms = dipole(degrees)
    assert Saddle(atoms, logfile=None, order=0, verify=degrees == 180).run(1e-3, 80)
    assert atoms.get_potential_energy() == relaxed(dipole(0)) and largest(atoms.get_forces()) <= 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_index_in_a_field_counts_the_turns(seed):
    atoms = near_rhombus(seed)
    atoms.calc = Pulled(np.outer([0.1, -0.1, 0, 0], [0.3, 1, 0.4]))
    search = Saddle(atoms, logfile=None, verify=True)
    assert search.run(1e-4, 200) and largest(atoms.get_forces()) <= 1e-4

    def forces(step):
        return Pulled(atoms.calc.pull).get_forces(Atoms("Ar4", atoms.positions + step.reshape(4, 3))).ravel()

    hessian = np.array([forces(-step) - forces(step) for step in 1e-4 * np.eye(12)]) / 2e-4
    assert (np.linalg.eigvalsh(hessian + hessian.T) < -2e-3).sum() == search.unstable == 1


def test_a_search_in_a_field_restarts_where_it_was(tmp_path):
    whole, atoms = dipole(120), dipole(120)
    assert Saddle(whole, logfile=None, order=0).run(1e-3, 80)
    assert not Saddle(dipole(120), tmp_path / "r.json", None, order=0).run(1e-3, 8)
    assert (
        Saddle(atoms, tmp_path / "r.json", None, order=0).run(1e-3, 80) and (atoms.positions == whole.positions).all()
    )


@pytest.mark.parametrize("works", [True, False])
@pytest.mark.parametrize("order", [0, 1])
def test_a_net_force_is_left_out_with_a_warning(order, works):
    plain, atoms = near_rhombus(), near_rhombus()
    atoms.calc = Pulled([0.03, 0, -0.02], works)
    with pytest.warns(UserWarning, match="net force"):
        assert Saddle(atoms, logfile=None, order=order).run(1e-3, 80)
    assert Saddle(plain, logfile=None, order=order).run(1e-3, 80)
    assert cluster(atoms.positions).get_potential_energy() == pytest.approx(plain.get_potential_energy(), abs=1e-5)


def test_a_landscape_in_a_field():
    lowest = explore(dipole(100), evaluations=200).equilibria[0]
    assert lowest.energy == relaxed(dipole(0)) and lowest.unstable == 0


def test_keywords_of_other_optimizers_work_or_say_what_does(tmp_path):
    atoms = near_rhombus()
    search = Saddle(atoms, logfile=None, internal=True, constraints=None, maxstep=0.02, loginterval=2, master=True)
    path = np.array([atoms.get_positions() for _ in search.irun(1e-3, 100)])
    assert search.converged() and np.linalg.norm(np.diff(path, axis=0), axis=2).max() == pytest.approx(0.02)
    (tmp_path / "old.traj").write_text("kept")
    advice = {
        "delta0": "maxstep",
        "v0": "direction",
        "constraints": "set_constraint",
        "gamma": "verify",
        "step": "maxstep",
    }
    for keyword, words in advice.items():
        with pytest.raises(TypeError, match=f"{keyword}.*{words}"):
            Saddle(atoms, trajectory=tmp_path / "old.traj", **{keyword: 0.1})
    assert (tmp_path / "old.traj").read_text() == "kept"


@pytest.mark.parametrize("constraint", [FixAtoms([0, 1]), FixBondLengths([(0, 1)])])
def test_a_journal_of_forces_that_ase_has_constrained_is_resumed(constraint, tmp_path):
    """Earlier releases wrote those."""
    atoms, journal = near_rhombus(), tmp_path / "journal.jsonl"
    atoms.set_constraint(constraint)
    explore(atoms, evaluations=1, out=tmp_path)
    header, entry = map(json.loads, journal.read_text().splitlines())
    entry["answer"]["vectors"] = [atoms.get_forces().ravel().tolist()]
    journal.write_text(f"{json.dumps(header)}\n{json.dumps(entry)}\n")
    assert explore(atoms, evaluations=100, out=tmp_path, resume=True).equilibria[0].unstable == 0


def test_the_files_of_a_landscape_keep_what_the_atoms_are(tmp_path):
    atoms = tetrahedron()
    atoms.set_tags([3, 0, 1, 2])
    atoms.set_initial_magnetic_moments([[0, 0, 1.5]] * 4)
    atoms.set_initial_charges([0.5, -0.5, 0, 1])
    atoms.info = {"charge": 1, "spin": 'high "pbc=T" \\'}
    explore(atoms, evaluations=40, out=tmp_path)
    saved = read(tmp_path / "equilibria.xyz", 0)
    assert all(
        (saved.arrays[name] == atoms.arrays[name]).all() for name in ("tags", "initial_magmoms", "initial_charges")
    )
    assert saved.info.items() >= atoms.info.items() and not saved.pbc.any()
    assert explore(atoms, evaluations=80, out=tmp_path, resume=True).equilibria[0].energy == pytest.approx(-6)
    atoms.calc = LennardJones(rc=100, epsilon=1.1)
    with pytest.raises(ValueError, match="another function"):
        explore(atoms, evaluations=80, out=tmp_path, resume=True)


def against(field, degrees=180, net=0.0):
    atoms = dipole(degrees)
    atoms.calc = Pulled([[field + net, 0, 0], [net - field, 0, 0]])
    return atoms


@pytest.mark.filterwarnings("ignore:a net force")
@pytest.mark.parametrize("net", [0, 0.02, 0.2])
@pytest.mark.parametrize("degrees", [180, 120, 0])
@pytest.mark.parametrize("field", [0.003, 0.03, 0.1, 0.2])
def test_a_field_below_the_tolerance_still_turns_a_dipole(field, degrees, net):
    atoms = against(field, degrees, net)
    search = Saddle(atoms, logfile=None, order=0, verify=True)
    assert search.run(0.05, 100) and (search.unstable, search.index) == (0, "measured")
    assert atoms.get_distance(1, 0, vector=True)[0] == pytest.approx(REST, abs=0.01)


def test_a_landscape_in_a_field_below_the_tolerance():
    found = explore(against(0.03), fmax=0.05, evaluations=200).equilibria
    assert all(each.unstable > 0 or each.atoms.get_distance(1, 0, vector=True)[0] > 1 for each in found)


def test_a_dipole_against_a_weak_field_has_two_unstable_turns():
    atoms = against(0.1)
    search = Saddle(atoms, logfile=None, order=0)
    assert search.run(1e-3, 50) and search.run(0.05, 50)
    assert (search.verify(), search.index) == (2, "measured")
    assert search.imaginary_frequency == pytest.approx(521.47 * np.sqrt(0.2 / REST / 39.948), rel=0.01)


def test_an_index_is_not_measured_while_a_weak_field_still_turns_the_atoms():
    search = Saddle(against(0.01, 80), logfile=None, order=0)
    assert search.run(0.05, 50)
    with pytest.warns(UserWarning, match="weak field"):
        search.verify()
    assert search.index == "estimated"


class Rough(LennardJones):
    """With random errors in the forces, or with the ripple of a grid."""

    def __init__(self, seed, is_grid):
        super().__init__(rc=100)
        self.random, self.is_grid = np.random.default_rng(seed), is_grid

    def calculate(self, *arguments):
        super().calculate(*arguments)
        phases = 40 * self.atoms.positions
        error = np.sin(phases) if self.is_grid else self.random.normal(size=phases.shape)
        self.results["forces"] = self.results["forces"] + 2e-3 * error
        self.results["energy"] += 2e-3 / 40 * np.cos(phases).sum() if self.is_grid else 1e-5 * error[0, 0]
        self.results["free_energy"] = self.results["energy"]


@pytest.mark.parametrize("is_grid", [False, True])
def test_noise_is_no_field(is_grid):
    for seed in range(20):
        atoms = near_rhombus(seed)
        atoms.calc = Rough(seed, is_grid)
        search = Saddle(atoms, logfile=None, order=0, verify=True)
        assert search.run(0.05, 60) and (search.unstable, search.index) == (0, "measured")
        assert search._search.surroundings() == ([], "None", None)
