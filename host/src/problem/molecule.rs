//! Atoms as the core takes them, with the free ones first, and the keys that only atoms have.

use super::{Problem, Shape};
use crate::algebra::{distance, norm, orthonormalize};
use crate::failure::{Failure, Outcome};
use crate::input::keys::{list, truth, whole};
use crate::input::{Atoms, Job, LARGEST, MOST_ATOMS, Mode};
use staycourse_core::internals::{Element, Structure};

/// Atoms nearer than this many ångström are a mistake.
const OVERLAP: f64 = 0.1;
/// Lattice vectors must be at least this independent.
const FLAT_CELL: f64 = 1e-3;
/// A constraint holds within this many ångström: above the digits of a file, and far below any step.
const HELD: f64 = 1e-6;
/// A length within this many ångström of the present one is that one, so that no bit depends on who computed it.
const ROUNDING: f64 = 1e-12;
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

/// The part of the forces that would move the atoms as a whole, and that no such motion removes.
#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Drift {
    None,
    Force,
    ForceAndTorque,
}

/// Atoms that are ready for a search.
#[derive(Clone)]
pub struct Molecule {
    /// As they were given.
    pub(crate) atoms: Atoms,
    /// The user's number of each atom.
    order: Vec<usize>,
    elements: Vec<Element>,
    fixed: Vec<f64>,
    lattice: Vec<[f64; 3]>,
    planes: Vec<(usize, [f64; 3])>,
    bonds: Vec<([usize; 2], f64)>,
    modes: Vec<f64>,
    /// The free atoms' positions, with each fixed bond at its length.
    start: Vec<f64>,
    /// What a search has learned of a field around the atoms.
    pub(crate) wrenches: Vec<[f64; 6]>,
    pub(crate) drift: Drift,
    /// The largest force at rest in a field that is too weak for the tolerance that was asked for.
    pub(crate) field_tolerance: Option<f64>,
    /// Whether to measure the index, and to find the minima that a saddle joins.
    pub(crate) verifies: bool,
    pub(crate) descends: bool,
}

impl Molecule {
    /// Checks them.
    pub fn new(atoms: Atoms) -> Result<Self, String> {
        let count = atoms.numbers.len();
        let mut named =
            atoms.fixed.iter().chain(atoms.bonds.as_flattened()).chain(atoms.planes.iter().map(|(atom, _)| atom));
        if !(1..=MOST_ATOMS).contains(&count) || atoms.positions.len() != 3 * count || named.any(|&atom| atom >= count)
        {
            return Err(format!(
                "there must be from 1 to {MOST_ATOMS} atoms, each with a position, and constraints may name only those"
            ));
        }
        let has_masses =
            atoms.masses.is_empty() || (atoms.masses.len() == count && atoms.masses.iter().all(|&mass| mass > 0.0));
        if !has_masses
            || !atoms.positions.iter().chain(atoms.cell.as_flattened()).chain(&atoms.masses).all(|x| x.abs() <= LARGEST)
        {
            return Err("the positions and the cell must be finite, and the masses positive".into());
        }
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_cached_key(|atom| atoms.fixed.contains(atom));
        let free = order.partition_point(|atom| !atoms.fixed.contains(atom));
        let place = |atom: usize| order.iter().position(|&other| other == atom).unwrap_or_default();
        let element = |&atom: &usize| {
            Element::new(atoms.numbers[atom]).ok_or_else(|| format!("atom {} is no element from H to Cm", atom + 1))
        };
        let lattice: Vec<[f64; 3]> = atoms
            .cell
            .into_iter()
            .zip(atoms.periodic)
            .filter_map(|(vector, repeats)| repeats.then_some(vector))
            .collect();
        if lattice.iter().any(|vector| norm(vector) < OVERLAP)
            || (!lattice.is_empty() && orthonormalize(&mut lattice.concat(), 3) < FLAT_CELL)
        {
            return Err("the atoms are periodic, but their cell has no independent vectors there".into());
        }
        let mut molecule = Self {
            elements: order.iter().map(element).collect::<Result<_, _>>()?,
            fixed: order[free..].iter().flat_map(|&atom| &atoms.positions[3 * atom..][..3]).copied().collect(),
            planes: atoms
                .planes
                .iter()
                .map(|&(atom, normal)| (place(atom), normal))
                .filter(|&(atom, _)| atom < free)
                .collect(),
            bonds: Vec::new(),
            modes: Vec::new(),
            start: Vec::new(),
            wrenches: Vec::new(),
            drift: Drift::None,
            field_tolerance: None,
            lattice,
            order,
            atoms,
            verifies: false,
            descends: false,
        };
        molecule.start = molecule.gather(&molecule.atoms.positions);
        let structure = molecule.structure();
        let pairs = || (0..free).flat_map(|a| (a + 1..count).map(move |b| [a, b]));
        let overlap = pairs().find(|&pair| structure.distance(&molecule.start, pair) < OVERLAP);
        let overlap = overlap.map(|pair| pair.map(|atom| molecule.order[atom]));
        if let Some([a, b]) = overlap.or(molecule.atoms.bonds.iter().copied().find(|[a, b]| a == b)) {
            return Err(format!("atoms {} and {}, counted from 1, are at the same place", a + 1, b + 1));
        }
        if free == 0 || (count == 1 && molecule.planes.is_empty()) {
            return Err("no atom can move against another".into());
        }
        molecule.hold_modes()?;
        molecule.hold_bonds()?;
        Ok(molecule)
    }

    fn hold_modes(&mut self) -> Result<(), String> {
        let normals = self.atoms.modes.iter().flatten().chain(self.planes.iter().flat_map(|(_, normal)| normal));
        if !normals.into_iter().all(|part| part.abs() <= LARGEST)
            || self.atoms.modes.iter().any(|mode| mode.len() != self.coordinates())
        {
            return Err(
                "the direction of a constraint must be finite, and a mode have three numbers for each atom".into()
            );
        }
        let unit = |mode: Vec<f64>| {
            let length = norm(&mode);
            mode.into_iter().map(move |part| part / length)
        };
        let modes = self.atoms.modes.iter().map(|mode| self.gather(mode));
        self.modes = modes.filter(|mode| norm(mode) > 0.0).flat_map(unit).collect();
        Ok(())
    }

    /// Gives each fixed bond its length, and moves the start there.
    fn hold_bonds(&mut self) -> Result<(), String> {
        let Atoms { bonds, lengths, .. } = &self.atoms;
        let is_length = |length: &f64| (OVERLAP..LARGEST).contains(length);
        if !(lengths.is_empty() || (lengths.len() == bonds.len() && lengths.iter().all(is_length))) {
            return Err(format!("each fixed bond needs one length, of at least {OVERLAP} Å"));
        }
        let place = |atom: usize| self.order.iter().position(|&other| other == atom).unwrap_or_default();
        let with_length = |(i, pair): (usize, &[usize; 2])| {
            let pair = pair.map(place);
            let present = self.structure().distance(&self.start, pair);
            (pair, lengths.get(i).copied().filter(|length| (length - present).abs() > ROUNDING).unwrap_or(present))
        };
        let all: Vec<([usize; 2], f64)> = bonds.iter().enumerate().map(with_length).collect();
        self.bonds = all.iter().copied().filter(|([a, b], _)| 3 * a.min(b) < self.start.len()).collect();
        let (structure, mut x) = (self.structure(), self.start.clone());
        let unmet =
            |x: &[f64]| all.iter().position(|&(pair, length)| !((structure.distance(x, pair) - length).abs() <= HELD));
        if unmet(&x).is_some() {
            structure.restore_bonds(&mut x);
        }
        if let Some(bond) = unmet(&x) {
            let [a, b] = self.atoms.bonds[bond].map(|atom| atom + 1);
            return Err(format!(
                "atoms {a} and {b}, counted from 1, cannot be brought {} Å apart beside the other constraints",
                all[bond].1
            ));
        }
        self.start = x;
        Ok(())
    }

    pub(crate) fn structure(&self) -> Structure<'_> {
        Structure {
            elements: &self.elements,
            fixed: &self.fixed,
            lattice: &self.lattice,
            planes: &self.planes,
            bonds: &self.bonds,
            modes: &self.modes,
            start: &self.start,
            wrenches: &self.wrenches,
        }
    }

    /// Where a search begins.
    pub fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    /// Moves the free atoms to a geometry nearby that meets the constraints.
    pub fn restore(&self, x: &mut [f64]) {
        self.structure().restore_linear(x);
        self.structure().restore_bonds(x);
    }

    /// Whether positions of all atoms meet the constraints as the start does.
    pub fn admits(&self, positions: &[f64]) -> bool {
        positions.len() == self.coordinates() && {
            let mut x = self.gather(positions);
            self.restore(&mut x);
            self.positions(&x).iter().zip(positions).all(|(a, b)| (a - b).abs() <= HELD)
        }
    }

    /// What searches have learned of a field around the atoms, as a text to store.
    pub fn surroundings(&self) -> String {
        match self.field_tolerance {
            Some(tolerance) => serde_json::to_string(&(&self.wrenches, self.drift, tolerance)),
            None => serde_json::to_string(&(&self.wrenches, self.drift)),
        }
        .unwrap_or_default()
    }

    /// Takes such a text.
    pub fn set_surroundings(&mut self, text: &str) -> Result<(), String> {
        (self.wrenches, self.drift, self.field_tolerance) = serde_json::from_str(text)
            .or_else(|_| serde_json::from_str(text).map(|(wrenches, drift)| (wrenches, drift, None)))
            .map_err(|error| error.to_string())?;
        Ok(())
    }

    /// The largest force at rest: the one that was asked for, or less in a weak field.
    pub fn tolerance(&self, asked: f64) -> f64 {
        self.field_tolerance.map_or(asked, |tolerance| tolerance.min(asked))
    }

    fn free(&self) -> &[usize] {
        &self.order[..self.order.len() - self.fixed.len() / 3]
    }

    /// The free atoms' part of a vector of the user's.
    pub fn gather(&self, all: &[f64]) -> Vec<f64> {
        self.free().iter().flat_map(|&atom| &all[3 * atom..][..3]).copied().collect()
    }

    fn scatter(&self, free: &[f64], mut all: Vec<f64>) -> Vec<f64> {
        self.free()
            .iter()
            .zip(free.chunks_exact(3))
            .for_each(|(&atom, part)| all[3 * atom..][..3].copy_from_slice(part));
        all
    }

    /// The positions of all atoms.
    pub fn positions(&self, free: &[f64]) -> Vec<f64> {
        self.scatter(free, self.atoms.positions.clone())
    }

    /// A displacement of all atoms.
    pub fn displacement(&self, free: &[f64]) -> Vec<f64> {
        self.scatter(free, vec![0.0; self.atoms.positions.len()])
    }

    /// The number of the user's coordinates.
    pub fn coordinates(&self) -> usize {
        self.atoms.positions.len()
    }

    /// One for each free coordinate.
    pub(crate) fn masses(&self) -> Vec<f64> {
        self.free()
            .iter()
            .zip(&self.elements)
            .flat_map(|(&atom, element)| [self.atoms.masses.get(atom).copied().unwrap_or(element.mass()); 3])
            .collect()
    }

    pub(crate) fn symbols(&self) -> impl Iterator<Item = &'static str> {
        self.atoms.numbers.iter().map(|&number| Element::new(number).map_or("", Element::symbol))
    }

    /// Checks a direction of the user's, and gathers it.
    pub fn direction(&self, all: &[f64]) -> Result<Vec<f64>, String> {
        match all.len() == self.coordinates() {
            true if distance(&self.gather(all), &vec![0.0; all.len()]).is_normal() => Ok(self.gather(all)),
            true => Err("must be finite, and move a free atom".into()),
            false => Err(format!("has {} numbers, but needs {}: three for each atom", all.len(), self.coordinates())),
        }
    }
}

impl Problem {
    pub(super) fn load_atoms(&mut self, job: &Job, mut atoms: Atoms) -> Outcome<()> {
        let (keys, count) = (&self.keys, atoms.numbers.len());
        if let Some(key) = FOREIGN.into_iter().find(|key| keys.get(key).is_some()) {
            return Err(keys.fault(key, "has no meaning for atoms"));
        }
        if !job.is_simulated() {
            return Err(Failure::at(&keys.file, "atoms need forces: give --ipi, or a simulator after `--`"));
        }
        if self.settings.unstable.is_some_and(|unstable| unstable > 1) {
            return Err(keys.fault("stop.unstable", "must be 0 or 1 for atoms"));
        }
        let atom = |value: &toml::Value| match whole(value)? {
            number @ 1.. if number <= count => Ok(number - 1),
            _ => Err(format!("must be an atom's number, from 1 to {count}")),
        };
        let pair = |value: &toml::Value| list(value, atom)?.try_into().map_err(|_| "must be two atoms".to_owned());
        atoms.fixed.extend(keys.read("atoms.fixed", |value| list(value, atom))?.into_iter().flatten());
        atoms.bonds.extend(keys.read("atoms.bonds", |value| list::<[usize; 2]>(value, pair))?.into_iter().flatten());
        let mut molecule = Molecule::new(atoms).map_err(|cause| Failure::at(&keys.file, cause))?;
        molecule.verifies = keys.read("atoms.verify", truth)?.unwrap_or(job.mode == Mode::Explore);
        molecule.descends = keys.read("atoms.descend", truth)?.unwrap_or(false);
        self.direction
            .iter()
            .try_for_each(|direction| molecule.direction(direction).map(drop))
            .map_err(|cause| keys.fault("start.direction", cause))?;

        let named = molecule
            .symbols()
            .enumerate()
            .flat_map(|(i, symbol)| ["x", "y", "z"].map(|axis| format!("{symbol}{}.{axis}", i + 1)));
        (self.names, self.point) = (named.collect(), Some(molecule.atoms.positions.clone()));
        let (structure, x) = (molecule.structure(), molecule.start());
        self.dimension = structure.freedom(&x, &mut vec![0.0; structure.spectrum_space(0)]);
        if self.dimension == 0 {
            return Err(Failure::at(&keys.file, "no atom can move against another"));
        }
        (self.equations.shape, self.molecule) = (Shape::Flat, Some(molecule));
        Ok(())
    }
}
