//! What stays the same while atoms move: their elements, their cell, and what holds them.

use super::{Element, Vector, add_to_atom, length, of_atom};
use crate::numerics::{Pool, add_scaled, dot, normalize};

/// A direction is new if more than this share of it is.
const INDEPENDENT: f64 = 1e-6;
/// Fixed bonds are restored in at most this many sweeps, to this error.
const SWEEPS: usize = 500;
const EXACT: f64 = 1e-13;
/// Parts the distances of one pair of elements from those of the next.
const PAIR_OFFSET: f64 = 1e4;

/// Atoms, the free ones first. Coordinates and forces are those of the free ones.
#[derive(Clone, Copy, Default)]
pub struct Structure<'a> {
    /// Of all atoms.
    pub elements: &'a [Element],
    /// The coordinates of the atoms that do not move.
    pub fixed: &'a [f64],
    /// Up to three independent vectors along which the atoms repeat.
    pub lattice: &'a [[f64; 3]],
    /// A free atom, and a direction in which it does not move.
    pub planes: &'a [(usize, [f64; 3])],
    /// Two atoms, and the distance that they keep.
    pub bonds: &'a [([usize; 2], f64)],
    /// Unit displacements, one after another, along which the atoms do not move, as for a fixed centre of mass.
    pub modes: &'a [f64],
    /// A geometry that lies on the planes, and from which the modes are counted.
    pub start: &'a [f64],
    /// Net forces, each with its torque about the origin, that a field can exert. A rigid motion on which one of them
    /// does work changes the energy, and is searched like a change of shape.
    pub wrenches: &'a [[f64; 6]],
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
            if normalize(vector) > INDEPENDENT {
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

impl Structure<'_> {
    /// The number of free coordinates.
    pub fn size(&self) -> usize {
        3 * self.elements.len() - self.fixed.len()
    }

    /// The most directions in which the atoms may not move, or move as a whole.
    pub(super) fn most_held(&self) -> usize {
        6 + self.planes.len() + self.bonds.len() + self.modes.len() / self.size()
    }

    pub(super) fn position(&self, x: &[f64], atom: usize) -> Vector {
        if 3 * atom < x.len() { of_atom(x, atom) } else { of_atom(self.fixed, atom - x.len() / 3) }
    }

    /// The lattice vectors, with zeros for those that it lacks.
    pub(super) fn cell(&self) -> [Vector; 3] {
        core::array::from_fn(|i| self.lattice.get(i).map_or(Vector::zeros(), |&vector| vector.into()))
    }

    /// The dual of each lattice vector, within their span.
    pub(super) fn reciprocal(&self) -> [Vector; 3] {
        let [a, b, c] = self.cell();
        let c = if self.lattice.len() == 2 { a.cross(&b) } else { c };
        match self.lattice.len() {
            0 => [Vector::zeros(); 3],
            1 => [a / a.dot(&a), b, b],
            _ => [b.cross(&c), c.cross(&a), a.cross(&b)].map(|normal| normal / a.dot(&b.cross(&c))),
        }
    }

    /// The lattice vector that takes an offset into the cell around 0.
    pub(super) fn shift(&self, reciprocal: &[Vector; 3], offset: &Vector) -> Vector {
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
    pub(super) fn normals(&self, x: &[f64], vector: &mut [f64], mut visit: impl FnMut(&mut [f64])) {
        for &(atom, normal) in self.planes {
            vector.fill(0.0);
            add_to_atom(vector, atom, &normal.into());
            visit(vector);
        }
        for &(atoms, _) in self.bonds {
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
    pub(super) fn held<'p>(&self, x: &[f64], pool: &mut Pool<'p>) -> Span<'p> {
        let mut span = Span::new(x.len(), self.most_held(), pool);
        self.normals(x, pool.scope().claim(x.len()), |normal| span.add(normal));
        span
    }

    /// Restores the fixed bonds (Ryckaert, Ciccotti and Berendsen, 1977), and keeps the other constraints meanwhile.
    pub fn restore_bonds(&self, x: &mut [f64]) {
        for _ in 0..SWEEPS {
            let mut worst = 0.0_f64;
            for &(atoms, wanted) in self.bonds {
                let (offset, movers) =
                    (self.offset(x, atoms), atoms.iter().filter(|&&atom| 3 * atom < x.len()).count());
                let share = (1.0 - wanted / length(&offset)) / movers.max(1) as f64;
                worst = worst.max(share.abs());
                add_to_atom(x, atoms[0], &(offset * share));
                add_to_atom(x, atoms[1], &(offset * -share));
            }
            if worst < EXACT {
                return;
            }
            self.restore_linear(x);
        }
    }

    /// One sweep back onto the planes and across the modes.
    pub fn restore_linear(&self, x: &mut [f64]) {
        for &(atom, normal) in self.planes {
            let normal = Vector::from(normal);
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
        let pairs = (0..x.len() / 3).flat_map(|a| (a + 1..self.elements.len()).map(move |b| [a, b]));
        for (out, atoms) in out.iter_mut().zip(pairs) {
            let [a, b] = atoms.map(|atom| self.elements[atom].number() as f64);
            *out = PAIR_OFFSET * (f64::from(u8::MAX) * a.min(b) + a.max(b)) + self.distance(x, atoms);
        }
        out.sort_unstable_by(f64::total_cmp);
    }
}
