//! Whether two finds are one equilibrium. Every method decides it by this rule.

use super::Stored;
use crate::coordinates::wrapped;
use crate::numerics::norm;
use crate::thresholds::{DEVIATIONS, SIX_DIGITS};

/// Where a find lies. Its coordinates may be any numbers that all descriptions of one equilibrium share.
#[derive(Clone, Copy)]
pub(crate) struct Location<'a> {
    pub point: &'a [f64],
    pub errors: &'a [f64],
    /// Whether an odd number of its directions are unstable, if that is established.
    pub is_odd: Option<bool>,
}

impl Location<'_> {
    /// The widest gap of a coordinate to another find, in sums of their errors. `None` if they are two equilibria: if
    /// that passes `most`, or if their indices are opposite, however close they are. A coordinate that has no period, or
    /// an infinite one, is no angle.
    pub fn separation(self, other: Location, periods: &[f64], most: f64) -> Option<f64> {
        let is_opposite = self.is_odd.zip(other.is_odd).is_some_and(|(own, theirs)| own != theirs);
        Some(self.widest_gap(other, periods)).filter(|&gap| gap <= most && !is_opposite)
    }

    fn widest_gap(self, other: Location, periods: &[f64]) -> f64 {
        let gap = |j: usize| {
            let period = periods.get(j).copied().unwrap_or(f64::INFINITY);
            wrapped(self.point[j] - other.point[j], -0.5 * period, period).abs() / (self.errors[j] + other.errors[j])
        };
        (0..self.point.len()).map(gap).fold(0.0, f64::max)
    }
}

impl<'a> Stored<'a> {
    fn location(&self) -> Location<'a> {
        let is_odd = self.verdict.regular.then_some(self.verdict.unstable % 2 == 1);
        Location { point: self.shown(), errors: self.errors(), is_odd }
    }

    /// The same for the finds of searches, which may be sets of zeros. `length` is the distance over which the field
    /// changes.
    pub fn separation(&self, other: &Stored, length: f64) -> Option<f64> {
        let (own, theirs, periods) = (self.verdict, other.verdict, self.coordinates.periods());
        if own.isolated || theirs.isolated {
            // On learned charts the errors are only standard ones.
            return self.location().separation(other.location(), periods, DEVIATIONS);
        }
        // Points of one set of zeros may be far apart, but they share its energy and its type.
        let rate = own.rate_error + SIX_DIGITS * norm(other.jacobian());
        let blur = (own.residual + theirs.residual + rate * length) * length;
        let is_level = |(a, b): (f64, f64)| (a - b).abs() <= SIX_DIGITS * (a.abs() + b.abs()) + blur;
        (own.energy.zip(theirs.energy).is_none_or(is_level) && own.unstable == theirs.unstable)
            .then(|| self.location().widest_gap(other.location(), periods))
    }
}
