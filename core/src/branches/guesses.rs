//! Scattered guesses, from which Newton's method may lead to a branch that no other meets.

use super::metric::within;
use super::solver::{Solver, Try};
use super::tracer::Tracer;
use crate::numerics::{Pool, Random, golden_fraction};
use crate::thresholds::{CLEAR, DIP};

/// Guesses lie up to this many decades from a wall or from the start.
const DECADES: f64 = 4.0;
/// The ways of placing a guess. Its parameter and its pinned unknown take turns with other periods.
const PLACINGS: u64 = 5;

impl Solver<'_> {
    /// Writes the guess with this number. Returns the unknown to hold fixed.
    ///
    /// With a variable fixed in place of the parameter, Newton's method also finds a loop that is narrow in the parameter.
    fn guess(&self, number: u64, random: &mut Random, y: &mut [f64]) -> usize {
        let (n, arrays) = (self.shape.n, &self.arrays);
        y.copy_from_slice(arrays.origin);
        // Near the middle, where the fourth golden fraction is, at the ends, and then evenly. A round value is too often a
        // special one.
        y[n] = within(
            arrays.walls[n],
            if matches!(number, 1 | 2) { (2 - number) as f64 } else { golden_fraction(number + 4) },
        );
        if number == 0 {
            return n;
        }
        let (common, placing) = (random.uniform(), number % PLACINGS);
        for (j, y) in y[..n].iter_mut().enumerate() {
            let ([low, high], [least, most], size) = (arrays.walls[j], arrays.extents[j], arrays.sizes[j]);
            let fraction = if placing == 1 || n > crate::numerics::LARGEST_DENSE / 4 && placing > 1 {
                common
            } else {
                random.uniform()
            };
            let near = libm::exp10(-DECADES * fraction);
            *y = match placing {
                _ if arrays.periods[j].is_finite() && (high - low).is_infinite() => arrays.periods[j] * fraction,
                3 if least < most => least + (most - least) * (3.0 * fraction - 1.0),
                0 | 1 | 3 if (high - low).is_finite() => low + (high - low) * fraction,
                2 if low >= 0.0 => low + near * if high.is_finite() { high - low } else { CLEAR * size },
                _ if (high - low).is_finite() => low + (high - low) * fraction,
                0 | 1 if low >= 0.0 => low + 2.0 * size * fraction,
                0 | 1 => *y + 2.0 * size * (2.0 * fraction - 1.0),
                _ => *y + random.sign() * CLEAR * size * near,
            };
        }
        self.clamp(y);
        if number > 2 && number.is_multiple_of(2) { random.below(n) } else { n }
    }
}

impl Tracer<'_> {
    /// Tries the guess with this number. Returns whether a branch begins.
    pub fn try_guess(&mut self, number: u64, random: &mut Random, mut pool: Pool) -> Try<bool> {
        let (mut node, archive) = (self.solver.node(&mut pool), self.ledger.read());
        let pinned = self.solver.guess(number, random, node.y);
        // To be sure of that would cost as much as the guess did.
        let is_known = |solver: &Solver, y: &[f64]| {
            !solver.state.precision.is_cheap && solver.feet(archive, y, 0.5 * DIP, usize::MAX).next().is_some()
        };
        Ok(self.solver.approach(node.y, pinned, &is_known, pool.scope())?
            && self.adopt(&mut node, pinned, true, None, pool)?)
    }
}
