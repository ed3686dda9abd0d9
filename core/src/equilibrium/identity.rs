//! Whether two finds are one equilibrium.

use super::Equilibrium;
use crate::numerics::norm;

/// Finds on learned charts are one within this many times their errors, which are only standard ones.
const ERRORS_APART: f64 = 3.0;
/// Two points of one set of zeros agree in energy to this share of it, and of what ∇X changes over the length scale.
const SAME_ENERGY: f64 = 1e-6;

impl Equilibrium<'_> {
    /// How far it is from another find, where 1 is as far as their errors allow. `None` if they are two equilibria.
    /// `length` is the distance over which the field changes.
    pub(crate) fn separation(&self, other: &Equilibrium, length: f64) -> Option<f64> {
        let (own, theirs) = (&self.verdict, &other.verdict);
        let gaps =
            self.point().iter().zip(other.point()).enumerate().map(|(j, (&x, &y))| self.coordinates.gap(j, x, y));
        let allowed = self.errors().zip(other.errors()).map(|(a, b)| ERRORS_APART * (a + b));
        let separation = gaps.zip(allowed).fold(0.0, |most: f64, (gap, allowed)| most.max(gap.abs() / allowed));
        let is_same = if !own.isolated && !theirs.isolated {
            // Points of one set of zeros may be far apart, but they share its energy and its type.
            let rate = own.rate_error + SAME_ENERGY * norm(other.stored().gradient);
            let blur = (own.residual + theirs.residual + rate * length) * length;
            let is_level = |(a, b): (f64, f64)| (a - b).abs() <= SAME_ENERGY * (a.abs() + b.abs()) + blur;
            own.energy.zip(theirs.energy).is_none_or(is_level) && own.unstable == theirs.unstable
        } else {
            // Regular zeros of opposite index are two, however close.
            separation <= 1.0 && !(own.regular && theirs.regular && (own.unstable + theirs.unstable) % 2 == 1)
        };
        is_same.then_some(separation)
    }
}
