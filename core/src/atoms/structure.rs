//! What stays the same while atoms move: their elements, their cell, and what holds them.

use super::storage::{carve, split};
use super::surroundings::{Drift, MOTIONS};
use super::{Element, Vector, add_to_atom, length, of_atom};
use crate::numerics::{Pool, add_scaled, dot, normalize};
use crate::thresholds::{SIX_DIGITS, SOLVE_ROUNDING};

/// Fixed bonds are restored in at most this many sweeps. Those of a ring converge slowly.
const SWEEPS: usize = 500;
/// Parts the distances of one pair of elements from those of the next: no two atoms are so many ångström apart.
const PAIR_OFFSET: f64 = 1e4;

/// All that the length of the storage depends on. Constraints count only if they hold a free atom.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub atoms: usize,
    pub free: usize,
    /// The free atoms whose bonds have directions.
    pub covalent: usize,
    pub lattice: usize,
    pub planes: usize,
    pub bonds: usize,
    pub modes: usize,
}

impl Counts {
    /// The number of free coordinates.
    pub fn size(self) -> usize {
        3 * self.free
    }

    /// The most directions in which the atoms may not move, or move as a whole.
    pub fn most_held(self) -> usize {
        MOTIONS + self.planes + self.bonds + self.modes
    }

    /// The working space of a span of those.
    pub fn span_space(self) -> usize {
        (self.most_held() + 1) * self.size()
    }

    /// The pairs of atoms of which one is free.
    pub fn pairs(self) -> usize {
        self.free * (2 * self.atoms - self.free - 1) / 2
    }
}

/// Atoms, the free ones first. Coordinates and forces are those of the free ones. Whole numbers are kept as `f64`, since
/// the caller lends nothing else.
#[derive(Clone, Copy, Default)]
pub(super) struct Structure<'a> {
    pub counts: Counts,
    /// For each, its place in the caller's order, its atomic number and its mass.
    pub atoms: &'a [[f64; 3]],
    /// The coordinates of the atoms that do not move.
    pub fixed: &'a [f64],
    /// Up to three independent vectors along which the atoms repeat.
    pub lattice: &'a [[f64; 3]],
    /// A free atom, and a direction in which it does not move.
    pub planes: &'a [[f64; 4]],
    /// Two atoms, and the distance that they keep.
    pub bonds: &'a [[f64; 3]],
    /// Unit displacements, one after another, along which the atoms do not move, as for a fixed centre of mass.
    pub modes: &'a [f64],
    /// A geometry that meets the constraints, and from which the planes and the modes are counted.
    pub start: &'a [f64],
    /// Those of the [`Surroundings`](super::Surroundings).
    pub wrenches: &'a [[f64; 6]],
    pub drift: Drift,
}

/// The arrays of a [`Structure`] while they are written.
pub(super) struct StructureMut<'a> {
    pub atoms: &'a mut [[f64; 3]],
    pub fixed: &'a mut [f64],
    pub lattice: &'a mut [[f64; 3]],
    pub planes: &'a mut [[f64; 4]],
    pub bonds: &'a mut [[f64; 3]],
    pub modes: &'a mut [f64],
    pub start: &'a mut [f64],
}

impl<'a> StructureMut<'a> {
    pub fn new(counts: Counts, numbers: &'a mut [f64]) -> Self {
        let [atoms, fixed, lattice, planes, bonds, modes, start] = carve(numbers, Structure::lens(counts));
        let [atoms, lattice, bonds] = [atoms, lattice, bonds].map(|rows| rows.as_chunks_mut().0);
        Self { atoms, fixed, lattice, planes: planes.as_chunks_mut().0, bonds, modes, start }
    }
}

/// Orthonormal columns.
pub(super) struct Span<'a> {
    columns: &'a mut [f64],
    rows: usize,
    pub count: usize,
}

impl<'a> Span<'a> {
    pub fn new(rows: usize, most: usize, pool: &mut Pool<'a>) -> Self {
        Self { columns: pool.claim(rows * most), rows, count: 0 }
    }

    pub fn columns(&self) -> &[f64] {
        &self.columns[..self.count * self.rows]
    }

    pub fn reject(&self, vector: &mut [f64]) {
        self.columns().chunks_exact(self.rows).for_each(|column| add_scaled(vector, -dot(column, vector), column));
    }

    /// Adds what is new in `vector`, if there is room. `vector` is overwritten.
    pub fn add(&mut self, vector: &mut [f64]) {
        if (self.count + 1) * self.rows <= self.columns.len() && normalize(vector) > 0.0 {
            self.reject(vector);
            if normalize(vector) > SIX_DIGITS {
                self.reject(vector);
                normalize(vector);
                self.columns[self.count * self.rows..][..self.rows].copy_from_slice(vector);
                self.count += 1;
            }
        }
    }

    /// Fills the room that is left with axes. The larger of what they add go first.
    pub fn complete(&mut self, vector: &mut [f64]) {
        for least in [0.5, 0.5 / self.rows as f64] {
            for axis in 0..self.rows {
                if 1.0 - self.columns().iter().skip(axis).step_by(self.rows).map(|part| part * part).sum::<f64>()
                    > least
                {
                    vector.fill(0.0);
                    vector[axis] = 1.0;
                    self.add(vector);
                }
            }
        }
    }
}

impl<'a> Structure<'a> {
    pub fn lens(counts @ Counts { atoms, free, lattice, planes, bonds, modes, .. }: Counts) -> [usize; 7] {
        [3 * atoms, 3 * (atoms - free), 3 * lattice, 4 * planes, 3 * bonds, modes * counts.size(), counts.size()]
    }

    pub fn new(counts: Counts, numbers: &'a [f64]) -> Self {
        let [atoms, fixed, lattice, planes, bonds, modes, start] = split(numbers, Self::lens(counts));
        let [atoms, lattice, bonds] = [atoms, lattice, bonds].map(|rows| rows.as_chunks().0);
        Self { counts, atoms, fixed, lattice, planes: planes.as_chunks().0, bonds, modes, start, ..Self::default() }
    }

    pub fn size(&self) -> usize {
        self.counts.size()
    }

    /// The place of an atom in the caller's order.
    pub fn given_place(&self, atom: usize) -> usize {
        self.atoms[atom][0] as usize
    }

    /// The inverse of that.
    pub fn place_of(&self, given: usize) -> usize {
        (0..self.atoms.len()).find(|&atom| self.given_place(atom) == given).unwrap_or_default()
    }

    pub fn element(&self, atom: usize) -> Element {
        Element(self.atoms[atom][1] as u8)
    }

    pub fn mass(&self, atom: usize) -> f64 {
        self.atoms[atom][2]
    }

    pub fn planes(&self) -> impl Iterator<Item = (usize, Vector)> {
        self.planes.iter().map(|&[atom, x, y, z]| (atom as usize, Vector::new(x, y, z)))
    }

    fn bonds(&self) -> impl Iterator<Item = ([usize; 2], f64)> {
        self.bonds.iter().map(|&[a, b, length]| ([a as usize, b as usize], length))
    }

    /// Writes the free atoms' part of a vector of the caller's.
    pub fn gather(&self, all: &[f64], out: &mut [f64]) {
        for (atom, part) in out.chunks_exact_mut(3).enumerate() {
            part.copy_from_slice(&all[3 * self.given_place(atom)..][..3]);
        }
    }

    fn scatter(&self, free: &[f64], fixed: &[f64], out: &mut [f64]) {
        for (atom, part) in free.chunks_exact(3).chain(fixed.chunks_exact(3)).enumerate() {
            out[3 * self.given_place(atom)..][..3].copy_from_slice(part);
        }
    }

    /// Writes the positions of all atoms in the caller's order.
    pub fn positions(&self, x: &[f64], out: &mut [f64]) {
        self.scatter(x, self.fixed, out);
    }

    /// The same for a displacement or for forces.
    pub fn displacement(&self, free: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.scatter(free, &[], out);
    }

    pub fn position(&self, x: &[f64], atom: usize) -> Vector {
        if 3 * atom < x.len() { of_atom(x, atom) } else { of_atom(self.fixed, atom - x.len() / 3) }
    }

    /// The lattice vectors, with zeros for those that it lacks.
    pub fn cell(&self) -> [Vector; 3] {
        core::array::from_fn(|i| self.lattice.get(i).map_or(Vector::zeros(), |&vector| vector.into()))
    }

    /// The dual of each lattice vector, within their span.
    pub fn reciprocal(&self) -> [Vector; 3] {
        let [a, b, c] = self.cell();
        let c = if self.lattice.len() == 2 { a.cross(&b) } else { c };
        match self.lattice.len() {
            0 => [Vector::zeros(); 3],
            1 => [a / a.dot(&a), b, b],
            _ => [b.cross(&c), c.cross(&a), a.cross(&b)].map(|normal| normal / a.dot(&b.cross(&c))),
        }
    }

    /// The lattice vector that takes an offset into the cell around 0.
    pub fn shift(&self, reciprocal: &[Vector; 3], offset: &Vector) -> Vector {
        self.lattice
            .iter()
            .zip(reciprocal)
            .map(|(&vector, dual)| Vector::from(vector) * -libm::round(dual.dot(offset)))
            .sum()
    }

    fn offset(&self, x: &[f64], [from, to]: [usize; 2]) -> Vector {
        let offset = self.position(x, to) - self.position(x, from);
        offset + self.shift(&self.reciprocal(), &offset)
    }

    /// The distance between two atoms, or between their images in one cell.
    pub fn distance(&self, x: &[f64], atoms: [usize; 2]) -> f64 {
        length(&self.offset(x, atoms))
    }

    /// Shows the normal of each constraint.
    pub fn normals(&self, x: &[f64], vector: &mut [f64], mut visit: impl FnMut(&mut [f64])) {
        for (atom, normal) in self.planes() {
            vector.fill(0.0);
            add_to_atom(vector, atom, &normal);
            visit(vector);
        }
        for (atoms, _) in self.bonds() {
            vector.fill(0.0);
            add_to_atom(vector, atoms[0], &-self.offset(x, atoms));
            add_to_atom(vector, atoms[1], &self.offset(x, atoms));
            visit(vector);
        }
        for mode in self.modes.chunks_exact(x.len()) {
            vector.copy_from_slice(mode);
            visit(vector);
        }
    }

    /// The constraints' normals, as a span.
    pub fn held<'p>(&self, x: &[f64], pool: &mut Pool<'p>) -> Span<'p> {
        let mut span = Span::new(x.len(), self.counts.most_held(), pool);
        self.normals(x, pool.scope().claim(x.len()), |normal| span.add(normal));
        span
    }

    /// The directions that change no shape, in a span with room for `most`.
    pub fn unchanging<'p>(&self, x: &[f64], most: usize, pool: &mut Pool<'p>) -> Span<'p> {
        let (mut span, vector) = (Span::new(x.len(), most, pool), pool.claim(x.len()));
        self.rigid_motions(x, vector, |motion| span.add(motion));
        self.normals(x, vector, |normal| span.add(normal));
        span
    }

    /// In how many ways the shape of the start can change.
    pub fn freedom(&self, mut pool: Pool) -> usize {
        self.size() - self.unchanging(self.start, self.counts.most_held(), &mut pool).count
    }

    /// Restores the fixed bonds (Ryckaert, Ciccotti and Berendsen, 1977), and keeps the other constraints meanwhile.
    pub fn restore_bonds(&self, x: &mut [f64]) {
        for _ in 0..SWEEPS {
            let mut worst = 0.0_f64;
            for (atoms, wanted) in self.bonds() {
                let (offset, movers) =
                    (self.offset(x, atoms), atoms.iter().filter(|&&atom| 3 * atom < x.len()).count());
                let fraction = (1.0 - wanted / length(&offset)) / movers.max(1) as f64;
                worst = worst.max(fraction.abs());
                add_to_atom(x, atoms[0], &(offset * fraction));
                add_to_atom(x, atoms[1], &(offset * -fraction));
            }
            if worst < SOLVE_ROUNDING {
                return;
            }
            self.restore_linear(x);
        }
    }

    /// One sweep back onto the planes and across the modes.
    pub fn restore_linear(&self, x: &mut [f64]) {
        for (atom, normal) in self.planes() {
            let height = normal.dot(&(of_atom(x, atom) - of_atom(self.start, atom))) / normal.dot(&normal);
            add_to_atom(x, atom, &(normal * -height));
        }
        for mode in self.modes.chunks_exact(x.len()) {
            add_scaled(x, dot(mode, self.start) - dot(mode, x), mode);
        }
    }

    /// Writes what no rigid motion, mirror or swap of like atoms changes: the distances of each pair of elements, in
    /// rising order. `out` has room for all pairs of atoms of which one is free.
    pub fn fingerprint(&self, x: &[f64], out: &mut [f64]) {
        let pairs = (0..x.len() / 3).flat_map(|a| (a + 1..self.atoms.len()).map(move |b| [a, b]));
        for (out, atoms) in out.iter_mut().zip(pairs) {
            let [a, b] = atoms.map(|atom| self.element(atom).number() as f64);
            *out = PAIR_OFFSET * (f64::from(u8::MAX) * a.min(b) + a.max(b)) + self.distance(x, atoms);
        }
        out.sort_unstable_by(f64::total_cmp);
    }
}
