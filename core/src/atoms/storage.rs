//! How a search on atoms divides its storage. Each list of lengths both counts and carves its arrays.

use super::curvature::{self, Differences, Modes};
use super::landscape::Sites;
use super::optimizer::{self, Memory};
use super::structure::{Counts, Structure};
use super::survey;
use crate::numerics::{Pool, total, widest_of};

/// Splits numbers that are only read.
pub(super) fn split<const COUNT: usize>(mut numbers: &[f64], lens: [usize; COUNT]) -> [&[f64]; COUNT] {
    lens.map(|len| numbers.split_off(..len).unwrap_or_default())
}

/// Vectors of all atoms in the caller's order.
pub(super) struct Shown<T> {
    /// Where the forces are wanted.
    pub request: T,
    /// The latest point of the path, and its forces along the constraints.
    pub point: T,
    pub forces: T,
    /// Along which the leg began to climb.
    pub direction: T,
}

impl<T> From<[T; 4]> for Shown<T> {
    fn from([request, point, forces, direction]: [T; 4]) -> Self {
        Self { request, point, forces, direction }
    }
}

/// Vectors of the free atoms.
pub(super) struct Vectors<'a> {
    /// The latest point of the path, its forces along the constraints, and the geometry to try next.
    pub x: &'a mut [f64],
    pub forces: &'a mut [f64],
    pub next: &'a mut [f64],
    /// The geometry from which the leg set out, and the way that it took.
    pub origin: &'a mut [f64],
    pub way: &'a mut [f64],
    /// The saddle whose minima are sought, and its unstable mode.
    pub saddle: &'a mut [f64],
    pub unstable_mode: &'a mut [f64],
}

pub(super) struct Arrays<'a> {
    pub structure: Structure<'a>,
    pub shown: Shown<&'a mut [f64]>,
    pub vectors: Vectors<'a>,
    pub modes: Modes<&'a mut [f64]>,
    pub differences: Differences<'a>,
    /// The answers to a survey's probes.
    pub answers: &'a mut [f64],
    /// The optimizer's.
    pub memory: &'a mut [f64],
    pub sites: Sites<&'a mut [f64]>,
    pub pool: Pool<'a>,
}

/// The arrays that a caller reads.
pub(super) struct Results<'a> {
    pub shown: Shown<&'a [f64]>,
    pub modes: Modes<&'a [f64]>,
    pub sites: Sites<&'a [f64]>,
}

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub counts: Counts,
    /// The structures that a landscape can hold.
    capacity: usize,
}

impl Layout {
    pub fn new(counts: Counts, capacity: usize) -> Self {
        Self { counts, capacity }
    }

    fn lens(self) -> [usize; 9] {
        let counts = self.counts;
        [
            total(Structure::lens(counts)),
            total([3 * counts.atoms; 4]),
            total(Modes::lens(counts)),
            Sites::len(counts).saturating_mul(self.capacity),
            total([counts.size(); 7]),
            total(Differences::lens(counts)),
            survey::answers_len(counts),
            total(Memory::lens(counts)),
            // A few vectors of the method's own stand beside the widest routine.
            2 * counts.size()
                + widest_of([optimizer::space(counts), curvature::space(counts), survey::space(counts)])
                    .max(Sites::space(counts)),
        ]
    }

    pub fn len(self) -> usize {
        self.lens().into_iter().fold(0, usize::saturating_add)
    }

    /// The room of the structure, and working space.
    pub fn unfilled(self, numbers: &mut [f64]) -> (&mut [f64], Pool<'_>) {
        let (structure, rest) = numbers.split_at_mut(self.lens()[0]);
        (structure, Pool::new(rest))
    }

    pub fn arrays(self, numbers: &mut [f64]) -> Arrays<'_> {
        let (counts, mut pool) = (self.counts, Pool::new(numbers));
        let [structure, shown, modes, sites, vectors, differences, answers, memory, space] =
            self.lens().map(|len| pool.claim(len));
        let [x, forces, next, origin, way, saddle, unstable_mode] = carve(vectors, [counts.size(); 7]);
        Arrays {
            structure: Structure::new(counts, structure),
            shown: carve(shown, [3 * counts.atoms; 4]).into(),
            vectors: Vectors { x, forces, next, origin, way, saddle, unstable_mode },
            modes: carve(modes, Modes::lens(counts)).into(),
            differences: carve(differences, Differences::lens(counts)).into(),
            answers,
            memory,
            sites: Sites::new(counts, sites),
            pool: Pool::new(space),
        }
    }

    pub fn results(self, numbers: &[f64]) -> Results<'_> {
        let [_, shown, modes, sites, ..] = split(numbers, self.lens());
        Results {
            shown: split(shown, [3 * self.counts.atoms; 4]).into(),
            modes: split(modes, Modes::lens(self.counts)).into(),
            sites: Sites::new(self.counts, sites),
        }
    }
}

pub(super) fn carve<const COUNT: usize>(numbers: &mut [f64], lens: [usize; COUNT]) -> [&mut [f64]; COUNT] {
    let mut pool = Pool::new(numbers);
    lens.map(|len| pool.claim(len))
}
