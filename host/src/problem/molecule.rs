//! Atoms as the core takes them, and the keys that only atoms have.

use super::{Origin, Problem, Shape};
use crate::failure::{Failure, Outcome};
use crate::input::keys::{list, truth, whole};
use crate::input::{Atoms, Job, Mode};
use staycourse_core::atoms::{AtomSearch, AtomSet, Task};
use staycourse_core::{Error, Settings};

/// A landscape has room for as many structures as fit in this many numbers, 256 MiB, which are touched only as they fill.
const LANDSCAPE_NUMBERS: usize = 1 << 25;
/// These keys have no meaning for atoms.
const FOREIGN: [&str; 13] = [
    "variables",
    "field",
    "manifold",
    "columns",
    "charts",
    "step",
    "scales",
    "periods",
    "stop.bounds",
    "stop.length",
    "stop.equilibria",
    "start.point",
    "start.coordinates",
];

/// Atoms that the core has accepted.
#[derive(Clone)]
pub struct Molecule {
    pub atoms: Atoms,
    /// Whether to measure the index, and to find the minima that a saddle joins.
    verifies: bool,
    pub descends: bool,
}

impl Atoms {
    fn with_set<T>(&self, job: impl FnOnce(&AtomSet) -> T) -> T {
        let periodic = self.cell.into_iter().zip(self.periodic).filter(|&(_, repeats)| repeats);
        let (lattice, modes): (Vec<_>, _) = (periodic.map(|(vector, _)| vector).collect(), self.modes.concat());
        job(&AtomSet::new(&self.numbers, &self.positions)
            .with_masses(&self.masses)
            .with_lattice(&lattice)
            .with_fixed_atoms(&self.fixed)
            .with_fixed_directions(&self.planes)
            .with_fixed_bonds(&self.bonds, &self.lengths)
            .with_fixed_modes(&modes))
    }

    /// A search with storage of its own.
    pub fn search(&self, task: &Task, settings: &Settings) -> Result<AtomSearch<Vec<f64>>, Error> {
        self.with_set(|set| AtomSearch::new(vec![0.0; task.storage_len(set)?], set, task, settings))
    }

    fn landscape_capacity(&self) -> Result<usize, Error> {
        self.with_set(|set| {
            let structure_len = Task::explore(2).storage_len(set)? - Task::explore(1).storage_len(set)?;
            Ok(LANDSCAPE_NUMBERS / structure_len)
        })
    }
}

impl Problem {
    pub fn search_atoms(
        &self,
        Molecule { atoms, verifies, .. }: &Molecule,
        mode: Mode,
    ) -> Outcome<AtomSearch<Vec<f64>>> {
        let search = || {
            let task = if mode == Mode::Explore { Task::explore(atoms.landscape_capacity()?) } else { Task::solve() };
            let task = self.direction.as_deref().map_or(task, |direction| task.heading(direction));
            atoms.search(&task.verifying(*verifies), &self.settings)
        };
        search().map_err(|error| match error {
            Error::Setting { name, .. } | Error::Length { name, .. } | Error::NotFinite { name, .. }
                if !["atoms", "positions", "masses", "modes", "constraints", "bonds", "lattice"].contains(&name) =>
            {
                super::settings::explain(&self.keys, error)
            }
            _ => Failure::at(&self.keys.file, error),
        })
    }

    pub(super) fn load_atoms(&mut self, job: &Job, mut atoms: Atoms) -> Outcome<()> {
        let (keys, count) = (&self.keys, atoms.numbers.len());
        if let Some(key) = FOREIGN.into_iter().find(|key| keys.get(key).is_some()) {
            return Err(keys.fault(key, "has no meaning for atoms"));
        }
        if !job.is_simulated() {
            return Err(Failure::at(&keys.file, "atoms need forces: give --ipi, or a simulator after `--`"));
        }
        let atom = |value: &toml::Value| match whole(value)? {
            number @ 1.. if number <= count => Ok(number - 1),
            _ => Err(format!("must be an atom's number, from 1 to {count}")),
        };
        let pair = |value: &toml::Value| list(value, atom)?.try_into().map_err(|_| "must be two atoms".to_owned());
        atoms.fixed.extend(keys.read("atoms.fixed", |value| list(value, atom))?.into_iter().flatten());
        atoms.bonds.extend(keys.read("atoms.bonds", |value| list::<[usize; 2]>(value, pair))?.into_iter().flatten());
        let verifies = keys.read("atoms.verify", truth)?.unwrap_or(job.mode == Mode::Explore);
        let molecule = Molecule { atoms, verifies, descends: keys.read("atoms.descend", truth)?.unwrap_or(false) };
        self.dimension = self.search_atoms(&molecule, Mode::Solve)?.dimension();
        let symbols = molecule.atoms.symbols().enumerate();
        let named = symbols.flat_map(|(i, symbol)| ["x", "y", "z"].map(|axis| format!("{symbol}{}.{axis}", i + 1)));
        (self.names, self.point) = (named.collect(), Some(molecule.atoms.positions.clone()));
        (self.equations.shape, self.origin) = (Shape::Flat, Origin::Atoms(Box::new(molecule)));
        Ok(())
    }
}
