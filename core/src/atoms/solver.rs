//! The legs that lead to one equilibrium of the index that is sought, and on from a saddle to its two minima.

use super::curvature::Curvatures;
use super::optimizer::Goal;
use super::storage::Arrays;
use crate::error::Ending;
use crate::numerics::scale;

/// A search goes on this often from a point of the wrong index. Each time breaks a symmetry, and few atoms have more.
pub(super) const RETRIES: usize = 3;

/// How a leg leaves the `origin` of the arrays.
#[derive(Clone, Copy)]
pub(super) enum Departure {
    /// Up along their `way`, to a saddle.
    Climb,
    /// From a little way along it.
    Push(Goal, Option<Summit>),
}

/// A point at rest that is left downwards.
#[derive(Clone, Copy, Default)]
pub(super) struct Summit {
    pub energy: f64,
    /// As [`Curvatures::softest`].
    pub curvature: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Solver {
    goal: Goal,
    retries: usize,
    /// Whether the last leg met the goal.
    is_solved: bool,
    /// The sides of the saddle that are still to be descended.
    descents: usize,
    saddle: Summit,
    /// The last point at rest.
    rest: Summit,
}

impl Solver {
    pub fn new(goal: Goal) -> Self {
        Self { goal, retries: 0, is_solved: false, descents: 0, saddle: Summit::default(), rest: Summit::default() }
    }

    /// Whether a point at rest is the answer.
    pub fn accepts(&mut self, energy: f64, curvatures: Curvatures) -> bool {
        self.rest = Summit { energy, curvature: curvatures.softest };
        self.is_solved = curvatures.unstable == self.goal.index();
        self.is_solved
    }

    /// Makes the two minima beside the latest point the next goals.
    pub fn descend(
        &mut self,
        energy: f64,
        curvatures: Curvatures,
        Arrays { structure, vectors, modes, .. }: &mut Arrays,
    ) {
        vectors.saddle.copy_from_slice(vectors.x);
        modes.soft(structure, curvatures, 0, vectors.unstable_mode);
        (self.is_solved, self.descents) = (true, 2);
        self.saddle = Summit { energy, curvature: curvatures.softest };
    }

    /// The leg that follows one which came to rest, or why there is none.
    pub fn next_leg(&mut self, curvatures: Curvatures, arrays: &mut Arrays) -> Result<Departure, Ending> {
        let Arrays { structure, vectors, modes, .. } = arrays;
        if self.is_solved {
            let descents = self.descents.checked_sub(1).ok_or(Ending::Found)?;
            *self = Self { descents, saddle: self.saddle, ..Self::new(Goal::Minimum) };
            vectors.origin.copy_from_slice(vectors.saddle);
            vectors.way.copy_from_slice(vectors.unstable_mode);
            scale(vectors.way, if descents > 0 { 1.0 } else { -1.0 });
            return Ok(Departure::Push(Goal::Minimum, Some(self.saddle)));
        }
        if self.retries == RETRIES {
            return Err(Ending::Unsolved);
        }
        // A minimum is left along its softest mode, and any other point along the first unstable mode too many.
        self.retries += 1;
        vectors.origin.copy_from_slice(vectors.x);
        modes.soft(structure, curvatures, self.goal.index().min(curvatures.unstable), vectors.way);
        Ok(if curvatures.unstable == 0 { Departure::Climb } else { Departure::Push(self.goal, Some(self.rest)) })
    }
}
