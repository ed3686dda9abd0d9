//! How a caller describes a field with parameters, and what is to be drawn of it.

use super::storage::Shape;
use crate::error::Error;
use crate::numerics::LARGEST;
use crate::system::Function;
use crate::thresholds::SAME_PLACE;

/// The points of all branches by default. A diagram of a few variables has some hundreds.
const POINTS: usize = 4096;
/// There is room for a special point, and for a branch, for every so many points.
const POINTS_PER_FEATURE: usize = 16;
/// The vectors of a matrix-free subspace. They hold some fifty slow directions.
const VECTORS: usize = 160;

/// A field that depends on parameters. Pass the same family to every step of a diagram.
///
/// Its functions take the n variables and then the parameters. Without their [`jacobian`](Function::jacobian), which has
/// a column for each of those, evaluations count as expensive. None is asked for outside the box or the ranges.
#[derive(Clone, Copy)]
pub struct Family<'a> {
    pub(super) field: &'a dyn Function,
    pub(super) constraints: Option<(&'a dyn Function, usize)>,
    pub(super) is_map: bool,
}

impl<'a> Family<'a> {
    /// The function gives the n components.
    pub const fn new(field: &'a dyn Function) -> Self {
        Self { field, constraints: None, is_map: false }
    }

    /// The function gives the next state instead of a rate.
    #[must_use]
    pub const fn as_map(self) -> Self {
        Self { is_map: true, ..self }
    }

    /// The states are the zeros of so many constraints, which must have their Jacobian. Whatever of the field is not
    /// tangent to them is projected away.
    #[must_use]
    pub const fn on_level_set(self, constraints: &'a dyn Function, count: usize) -> Self {
        Self { constraints: Some((constraints, count)), ..self }
    }
}

/// The ranges of a diagram's parameters, and the room that it has.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub(super) ranges: [[f64; 2]; 2],
    parameters: usize,
    points: usize,
    is_matrix_free: bool,
    pub(super) guesses: Option<u32>,
}

impl Task {
    /// The branches of equilibria while one parameter goes from low to high.
    pub const fn branches(range: [f64; 2]) -> Self {
        Self { ranges: [range; 2], parameters: 1, points: POINTS, is_matrix_free: false, guesses: None }
    }

    /// The curves of folds, Hopf points, flips and tori in two parameters. Each needs a
    /// [suggestion](super::Diagram::suggest_special).
    pub const fn curves(first: [f64; 2], second: [f64; 2]) -> Self {
        Self { ranges: [first, second], parameters: 2, guesses: Some(0), ..Self::branches(first) }
    }

    /// The most points on all branches together: 4,096 by default.
    #[must_use]
    pub const fn with_points(self, points: usize) -> Self {
        Self { points, ..self }
    }

    /// How many scattered guesses in a row must lead to no new branch before the diagram ends. With 0 it follows only
    /// what is suggested, and the branches that cross those.
    #[must_use]
    pub const fn with_guesses(self, guesses: u32) -> Self {
        Self { guesses: Some(guesses), ..self }
    }

    /// Uses only products with ∇X. It suits a time-stepper that damps all but a few of its many directions.
    #[must_use]
    pub const fn matrix_free(self) -> Self {
        Self { is_matrix_free: true, ..self }
    }

    /// The number of `f64` that a diagram in `n` variables needs, or `usize::MAX` if no memory could hold them.
    pub const fn storage_len(&self, n: usize) -> usize {
        self.shape(n).len()
    }

    pub(super) const fn shape(&self, n: usize) -> Shape {
        let vectors = if n < VECTORS { n } else { VECTORS };
        Shape {
            n,
            width: n.saturating_add(self.parameters),
            vectors: if self.is_matrix_free { vectors } else { 0 },
            points: self.points,
            features: self.points.div_ceil(POINTS_PER_FEATURE),
        }
    }

    pub(super) fn check(&self, family: &Family, n: usize) -> Result<(), Error> {
        let is_range = |&[low, high]: &[f64; 2]| {
            let size = low.abs().max(high.abs());
            size <= LARGEST && high - low > (SAME_PLACE * size).max(1.0 / LARGEST)
        };
        Error::unless(
            self.ranges.iter().all(is_range),
            "range",
            "must be finite, and its low end clearly below the high",
        )?;
        Error::unless(n > 0, "start", "needs a point")?;
        Error::unless(self.points >= POINTS_PER_FEATURE, "points", "must be at least 16")?;
        let is_plain = family.is_map && self.parameters == 1;
        Error::unless(
            is_plain || !self.is_matrix_free,
            "derivatives",
            "can be products only for a map in one parameter",
        )?;
        let is_manifold = family.constraints.is_none_or(|(_, count)| (1..n).contains(&count) && !family.is_map);
        Error::unless(is_manifold, "constraints", "must be fewer than the variables, and do not go with a map")
    }
}
