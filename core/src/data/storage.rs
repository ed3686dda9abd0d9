//! The arrays of a fit, listed once to count and to carve them.
//!
//! Each has room for the worst case, such as a patch for every row. Usual data touches only a small part.

use super::basis::Basis;
use super::cells::Cells;
use super::features::Features;
use super::frame::Scaling;
use super::guesses::Guesses;
use super::lattice::Lattice;
use super::patches::Patches;
use super::rounding::Rounding;
use super::table::Table;
use super::{MOST, PILOT, Place, Quantity, Regression, Rows, SAMPLED, zeros};
use crate::cloud::{Cloud, Tree};
use crate::error::Error;
use crate::numerics::{total, widest_of};

/// Vectors or energies beyond this many are merged into cells, which bounds the time of a fit.
pub(super) const MOST_ROWS: usize = 100_000;
/// The same for the steps of smooth paths, which repeat each other.
const MOST_STEPS: usize = 6000;
/// A diffusion shows far less detail, and gets this many cells for each dimension.
const MOST_DIFFUSIVE: usize = 1500;
/// More candidates would be a line of zeros, or noise.
pub(super) const MOST_CANDIDATES: usize = 20;

#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub n: usize,
    pub d: usize,
    /// The rows that were given, and the most that are left once they are merged.
    pub rows: usize,
    pub kept: usize,
    quantity: Quantity,
    has_angles: bool,
    is_stepped: bool,
}

/// The arrays of numbers, to read or to write.
#[derive(Clone, Copy)]
pub(super) struct Arrays<T> {
    pub frame: T,
    pub rounding: T,
    pub table: T,
    /// Successive steps of smooth paths, each as its point and its vector.
    pub pairs: T,
    pub grid: T,
    pub patches: T,
    pub guesses: T,
    pub zeros: T,
    /// What is shown of each equilibrium and candidate, in the user's units.
    pub shown: T,
    /// Each stage carves this for itself.
    pub space: T,
}

impl<T> From<[T; 10]> for Arrays<T> {
    fn from([frame, rounding, table, pairs, grid, patches, guesses, zeros, shown, space]: [T; 10]) -> Self {
        Self { frame, rounding, table, pairs, grid, patches, guesses, zeros, shown, space }
    }
}

impl Rows<'_> {
    /// How many numbers and how many indices a [`Fit`](super::Fit) of these rows needs. They allow for the worst case,
    /// and most are never touched, so zeroed memory from an operating system costs little.
    ///
    /// # Errors
    /// If the lengths of the slices disagree.
    pub fn fit_lens(&self) -> Result<[usize; 2], Error> {
        self.check_sizes()?;
        let lens = (1..=self.n.min(MOST)).map(|d| Sizes::new(self, d).lens());
        Ok(lens.fold([0; 2], |most, (numbers, indices)| [most[0].max(total(numbers)), most[1].max(total(indices))]))
    }

    pub(super) fn quantity(&self, mobilities: Place) -> Quantity {
        match (self.vectors.is_empty(), self.energies.is_empty()) {
            (true, _) => Quantity::Energy(mobilities),
            (false, true) => Quantity::Vectors,
            (false, false) => Quantity::VectorsAndEnergy,
        }
    }
}

impl Sizes {
    pub fn new(rows: &Rows, d: usize) -> Self {
        let most = match rows.stepped {
            Some(stepped) if stepped.motion.is_diffusive => MOST_DIFFUSIVE * d,
            Some(_) => MOST_STEPS,
            None => MOST_ROWS,
        };
        Self {
            n: rows.n,
            d,
            rows: rows.len(),
            kept: most.min(rows.len()),
            quantity: rows.quantity(Place::default()),
            has_angles: rows.has_angles(),
            is_stepped: rows.stepped.is_some(),
        }
    }

    fn is_energy(&self) -> bool {
        self.quantity.order() > 0
    }

    fn terms(&self) -> usize {
        Basis::new(self.d, self.quantity.order()).len()
    }

    pub fn patches(&self) -> Patches {
        Patches::new(self.kept, self.d, self.quantity.polynomials(self.d) * self.terms(), self.has_angles)
    }

    /// The room for critical points. Smoothed noise has one for every two nodes of a line, and for every nine of a plane.
    pub fn features(&self) -> usize {
        if self.is_energy() && self.d <= 2 { self.rows.min(MOST_ROWS + self.rows / self.n.min(2).pow(2)) } else { 0 }
    }

    /// The most points from which it is judged whether they lie on a curved manifold. They are drawn at random.
    pub fn judged(&self) -> usize {
        self.rows.min(2 * SAMPLED)
    }

    /// The point, the errors, the eigenvalues and the eigenvectors.
    pub const fn shown_lens(&self) -> [usize; 4] {
        [self.n, self.n, 2 * self.d, 2 * self.n * self.d]
    }

    /// It takes more rows than dimensions to establish a zero by regression.
    pub fn most_equilibria(&self) -> usize {
        self.features() + self.kept / (self.d + 1)
    }

    fn space(&self) -> [usize; 2] {
        let Self { n, d, rows, kept, quantity, .. } = *self;
        let [fit_numbers, fit_indices] = Regression::space(kept, self.terms(), quantity.width(d));
        let [cloud_numbers, cloud_indices] = if d > 1 { Cloud::lens(d, self.judged(), 0, true) } else { [0; 2] };
        let stages = [
            [Scaling::space(n, rows), 0],
            [d * self.judged() + Tree::len(self.judged()) + cloud_numbers, cloud_indices],
            [rows + Lattice::space(rows).max(Lattice::len(rows)), 0],
            Cells::lens(kept, d),
            if self.features() > 0 { Features::new(self.features()).space(rows) } else { [0; 2] },
            [fit_numbers + Table::storage_len(kept.min(PILOT), d, quantity, true), fit_indices + 2 * kept],
        ];
        [0, 1].map(|kind| widest_of(stages.map(|stage| stage[kind])))
    }

    /// Those of the [`Arrays`]. The indices hold a list of zeros, the place of each in that list, and working space.
    pub fn lens(&self) -> ([usize; 10], [usize; 3]) {
        let (Self { n, d, rows, kept, quantity, .. }, space) = (*self, self.space());
        let (guesses, shown) = (kept + kept.min(PILOT), self.most_equilibria() + MOST_CANDIDATES);
        let (grids, zeros) = (if self.is_energy() { 2 } else { d }, self.features() + guesses);
        let numbers = [
            Scaling::len(n),
            if self.is_stepped { 0 } else { Rounding::len(if self.is_energy() { 1 } else { n }) },
            Table::storage_len(rows, d, quantity, self.has_angles),
            if self.is_stepped { 4 * d * rows.min(PILOT) } else { 0 },
            if self.is_stepped { 0 } else { grids * Lattice::len(rows) },
            self.patches().storage_len(),
            Guesses::storage_len(guesses, d),
            zeros * zeros::record_len(d),
            shown * total(self.shown_lens()),
            space[0],
        ];
        (numbers, [zeros, zeros, space[1]])
    }
}
