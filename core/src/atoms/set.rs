//! Atoms as the caller describes them: their checks, and their copy into a search's storage.

use super::structure::{Counts, Structure, StructureMut};
use super::{Element, Vector, length};
use crate::error::Error;
use crate::numerics::{LARGEST, Pool, normalize, orthonormalize};

/// The most atoms of a search. Each step factors a dense metric of three times this size.
pub const MOST_ATOMS: usize = 2000;
/// Atoms nearer than this many ångström are a mistake: no bond is a fifth as short.
const OVERLAP: f64 = 0.1;
/// Lattice vectors must be at least this independent, or the images of an atom cannot be told apart.
const FLAT_CELL: f64 = 1e-3;
/// A constraint holds within this many ångström: above the digits of a file, and far below any step.
pub(super) const HELD: f64 = 1e-6;
/// A length within this many ångström of the present one is that one, so that no bit depends on who computed it.
const ROUNDING: f64 = 1e-12;

/// A molecule or a solid, with what holds its atoms. Lengths are in ångström, and atoms are counted from 0.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct AtomSet<'a> {
    numbers: &'a [usize],
    positions: &'a [f64],
    masses: &'a [f64],
    lattice: &'a [[f64; 3]],
    fixed: &'a [usize],
    planes: &'a [(usize, [f64; 3])],
    bonds: &'a [[usize; 2]],
    lengths: &'a [f64],
    modes: &'a [f64],
}

impl<'a> AtomSet<'a> {
    /// Free atoms with these atomic numbers, and three coordinates for each.
    pub const fn new(numbers: &'a [usize], positions: &'a [f64]) -> Self {
        Self {
            numbers,
            positions,
            masses: &[],
            lattice: &[],
            fixed: &[],
            planes: &[],
            bonds: &[],
            lengths: &[],
            modes: &[],
        }
    }

    /// Masses in daltons, for the frequencies. Without them the standard atomic weights serve.
    pub const fn with_masses(self, masses: &'a [f64]) -> Self {
        Self { masses, ..self }
    }

    /// The atoms repeat along up to three independent vectors.
    pub const fn with_lattice(self, lattice: &'a [[f64; 3]]) -> Self {
        Self { lattice, ..self }
    }

    /// These atoms do not move.
    pub const fn with_fixed_atoms(self, fixed: &'a [usize]) -> Self {
        Self { fixed, ..self }
    }

    /// Each entry is an atom, and a direction in which it does not move.
    pub const fn with_fixed_directions(self, planes: &'a [(usize, [f64; 3])]) -> Self {
        Self { planes, ..self }
    }

    /// These pairs of atoms keep their distance. With one length for each pair, the start is first moved to those.
    pub const fn with_fixed_bonds(self, bonds: &'a [[usize; 2]], lengths: &'a [f64]) -> Self {
        Self { bonds, lengths, ..self }
    }

    /// Displacements of all atoms, one after another, along which they do not move, as for a fixed centre of mass.
    pub const fn with_fixed_modes(self, modes: &'a [f64]) -> Self {
        Self { modes, ..self }
    }

    fn is_free(&self, atom: usize) -> bool {
        !self.fixed.contains(&atom)
    }

    fn moving_planes(&self) -> impl Iterator<Item = &(usize, [f64; 3])> {
        self.planes.iter().filter(|&&(atom, _)| self.is_free(atom))
    }

    fn moving_modes(&self) -> impl Iterator<Item = &[f64]> {
        let moves = |(atom, part): (usize, &[f64])| part != [0.0; 3] && self.is_free(atom);
        self.modes.chunks_exact(self.positions.len()).filter(move |mode| mode.chunks_exact(3).enumerate().any(moves))
    }

    fn can_stretch(&self, pair: &[usize; 2]) -> bool {
        pair.iter().any(|&atom| self.is_free(atom))
    }

    fn check(&self) -> Result<(), Error> {
        let count = self.numbers.len();
        Error::unless((1..=MOST_ATOMS).contains(&count), "atoms", "must be from 1 to 2000 in number")?;
        if let Some(atom) = self.numbers.iter().position(|&number| Element::new(number).is_none()) {
            return Err(Error::Element { atom });
        }
        Error::check_numbers("positions", self.positions, 3 * count)?;
        Error::check_numbers("masses", self.masses, if self.masses.is_empty() { 0 } else { count })?;
        Error::unless(self.masses.iter().all(|&mass| mass > 0.0), "masses", "must be positive")?;
        Error::check_numbers("modes", self.modes, self.modes.len().next_multiple_of(3 * count))?;
        let named = self.fixed.iter().chain(self.bonds.as_flattened());
        let exist = named.chain(self.planes.iter().map(|(atom, _)| atom)).all(|&atom| atom < count);
        Error::unless(exist, "constraints", "may name only atoms that exist")?;
        let has_direction = |&(_, normal): &(usize, [f64; 3])| length(&normal.into()).is_normal();
        Error::unless(self.planes.iter().all(has_direction), "constraints", "need finite directions that are not 0")?;
        let are_lengths = self.lengths.iter().all(|length| (OVERLAP..LARGEST).contains(length));
        let has_lengths = self.lengths.is_empty() || (self.lengths.len() == self.bonds.len() && are_lengths);
        Error::unless(has_lengths, "bonds", "that are fixed need one length each, of at least 0.1 Å")?;
        Error::unless(self.has_lattice(), "lattice", "needs independent vectors along which the atoms are periodic")
    }

    fn has_lattice(&self) -> bool {
        let (mut space, count) = ([0.0; 24], self.lattice.len());
        let mut pool = Pool::new(&mut space);
        count <= 3
            && self.lattice.iter().all(|&vector| (OVERLAP..LARGEST).contains(&length(&Vector::from(vector))))
            && orthonormalize(pool.copy(self.lattice.as_flattened()), 3, pool.claim(count * count), pool) >= FLAT_CELL
    }

    /// Checks all that needs no storage.
    pub(super) fn counts(&self) -> Result<Counts, Error> {
        self.check()?;
        let free = || (0..self.numbers.len()).filter(|&atom| self.is_free(atom));
        free().next().ok_or(Error::Rigid)?;
        Ok(Counts {
            atoms: self.numbers.len(),
            free: free().count(),
            covalent: free().filter_map(|atom| Element::new(self.numbers[atom])).filter(|e| e.is_covalent()).count(),
            lattice: self.lattice.len(),
            planes: self.moving_planes().count(),
            bonds: self.bonds.iter().filter(|pair| self.can_stretch(pair)).count(),
            modes: self.moving_modes().count(),
        })
    }

    /// Writes a [`Structure`], whose start has each fixed bond at its length.
    pub(super) fn store(&self, counts: Counts, numbers: &mut [f64], mut pool: Pool) -> Result<(), Error> {
        let stored = StructureMut::new(counts, numbers);
        let order = |is_free: bool| (0..counts.atoms).filter(move |&atom| self.is_free(atom) == is_free);
        let positions = stored.start.chunks_exact_mut(3).chain(stored.fixed.chunks_exact_mut(3));
        for ((row, position), atom) in stored.atoms.iter_mut().zip(positions).zip(order(true).chain(order(false))) {
            let standard = Element::new(self.numbers[atom]).map_or(1.0, Element::mass);
            *row = [atom as f64, self.numbers[atom] as f64, self.masses.get(atom).copied().unwrap_or(standard)];
            position.copy_from_slice(&self.positions[3 * atom..][..3]);
        }
        stored.lattice.copy_from_slice(self.lattice);
        let structure = Structure { atoms: stored.atoms, fixed: stored.fixed, lattice: self.lattice, ..<_>::default() };
        let pairs = (0..counts.free).flat_map(|a| (a + 1..counts.atoms).map(move |b| [a, b]));
        let overlap = pairs.into_iter().find(|&pair| structure.distance(stored.start, pair) < OVERLAP);
        let overlap = overlap.map(|pair| pair.map(|place| structure.given_place(place)));
        if let Some(atoms) = overlap.or(self.bonds.iter().copied().find(|[a, b]| a == b)) {
            return Err(Error::AtomPair { atoms, fault: "are at the same place" });
        }
        for (row, &(atom, [x, y, z])) in stored.planes.iter_mut().zip(self.moving_planes()) {
            *row = [structure.place_of(atom) as f64, x, y, z];
        }
        for (row, mode) in stored.modes.chunks_exact_mut(counts.size()).zip(self.moving_modes()) {
            structure.gather(mode, row);
            normalize(row);
        }
        let given = pool.copy(stored.start);
        for (row, (_, [a, b], length)) in stored.bonds.iter_mut().zip(self.moving_bonds(&structure, given)) {
            *row = [a as f64, b as f64, length];
        }

        let (structure, start) = (Structure::new(counts, numbers), pool.copy(given));
        let unmet = |x: &[f64]| {
            let mut bonds = self.bonds_with_lengths(&structure, given);
            bonds.find(|&(_, pair, length)| !((structure.distance(x, pair) - length).abs() <= HELD))
        };
        if unmet(start).is_some() {
            structure.restore_bonds(start);
        }
        if let Some((atoms, ..)) = unmet(start) {
            let fault = "cannot be brought to their fixed distance beside the other constraints";
            return Err(Error::AtomPair { atoms, fault });
        }
        StructureMut::new(counts, numbers).start.copy_from_slice(start);
        Ok(())
    }

    /// Each fixed bond as it was given, by the places in the structure, and with its length.
    fn bonds_with_lengths(&self, structure: &Structure, x: &[f64]) -> impl Iterator<Item = FixedBond> {
        self.bonds.iter().enumerate().map(move |(i, &atoms)| {
            let pair = atoms.map(|atom| structure.place_of(atom));
            let (present, asked) = (structure.distance(x, pair), self.lengths.get(i).copied());
            (atoms, pair, asked.filter(|length| (length - present).abs() > ROUNDING).unwrap_or(present))
        })
    }

    fn moving_bonds(&self, structure: &Structure, x: &[f64]) -> impl Iterator<Item = FixedBond> {
        self.bonds_with_lengths(structure, x).filter(|(atoms, ..)| self.can_stretch(atoms))
    }
}

type FixedBond = ([usize; 2], [usize; 2], f64);
