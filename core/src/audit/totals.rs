//! Whether the field keeps the totals that are only assumed.

use super::polish::SLACK;
use super::regular::FLANK;
use super::{Auditor, Next, generic};
use crate::coordinates::write_breaches;
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, combine_magnitudes};

/// A slope of a total's rate below this fraction of its terms is their rounding, even where the slopes are supplied.
const CANCELLATION: f64 = 1e-9;
/// The line that shows a leak, as a fraction of the range: so short that fast terms stay small, and yet some steps of single
/// precision.
const LEAK_LINE: f64 = 5e-5;

impl Auditor<'_> {
    /// Writes by how much the field, or else its slope along some variable, changes each total beyond its errors.
    /// False if it changes none.
    pub(super) fn breaks_totals(&self, rates: &mut [f64], mut pool: Pool) -> bool {
        let (coordinates, size) = (self.subject.system.coordinates, self.size());
        if let Some(total) = self.state.leak {
            rates[total] = 1.0;
            return true;
        }
        let [noise, precision, blur] = pool.several(size);
        self.write_noise(self.point, self.values, noise, pool);
        self.write_precision(self.point, precision);
        combine_magnitudes(blur, self.jacobian, Some(precision));
        let fraction = CANCELLATION + coordinates.traits.coefficient_error + coordinates.traits.rounding;
        let mut changes = |vector: &[f64], blur: &dyn Fn(usize) -> f64| {
            let term = |i: usize| {
                [vector[i], SLACK * blur(i) + fraction * vector[i].abs()].map(|x| x / coordinates.weights()[i])
            };
            write_breaches(coordinates.coefficients(), |i| term(i).into(), rates)
        };
        // A chain of amplifiers is singular to rounding, and suggests a total whose terms fade along it. So a guess that is
        // no stoichiometry may not count on a slope that is lost in the rounding of an exact function.
        let is_strict =
            coordinates.traits.coefficient_error > 0.0 && !self.state.is_coarse && !coordinates.traits.is_coarse();
        changes(self.values, &|i| noise[i] + blur[i])
            || self.jacobian.chunks_exact(size).enumerate().any(|(j, column)| {
                let hidden = if self.state.is_supplied { 0.0 } else { 1.0 / self.spacings[j] };
                let error = |i: usize| self.uncertainty[j * size + i].abs() + hidden * noise[i];
                changes(column, &|i| if is_strict && column[i] == 0.0 { 0.0 } else { error(i) })
            })
    }

    /// Whether a guessed total may have a leak that the noise of the answers hides, and that is still to be looked for.
    pub(super) fn may_leak(&mut self) -> bool {
        let traits = self.subject.system.coordinates.traits;
        let is_coarse = self.state.is_coarse || traits.is_coarse();
        is_coarse && traits.totals > traits.given_totals && !core::mem::replace(&mut self.state.has_sought_leak, true)
    }

    pub(super) fn leak_probe(&self, probe: usize, out: &mut [f64]) {
        for (j, x) in out.iter_mut().enumerate() {
            let (side, room) = self.roomier_side(j);
            let range = self.subject.range(j).min(room);
            *x += side * generic(j).abs() * Gauge::NARROW.offset(probe, range, LEAK_LINE * range);
        }
    }

    pub(super) fn judge_leak(&mut self) -> Next {
        self.state.leak = self.find_leak();
        Next::Regular
    }

    /// The noise of a fast reaction cancels in a total as the reaction does. So a guessed total whose rate is steady along
    /// a short line has a leak, even if that is far below the noise of each equation.
    fn find_leak(&self) -> Option<usize> {
        let coordinates = self.subject.system.coordinates;
        let fraction = CANCELLATION + coordinates.traits.coefficient_error;
        let leaks = |coefficients: &[f64]| {
            let (mut low, mut high, mut size) = (f64::INFINITY, f64::NEG_INFINITY, 0.0_f64);
            for probe in 0..GAUGE_POINTS {
                let terms =
                    (0..self.size()).map(|i| coefficients[i] * self.sample(probe)[i] / coordinates.weights()[i]);
                let rate: f64 = terms.clone().sum();
                (low, high, size) = (low.min(rate), high.max(rate), size.max(terms.map(f64::abs).sum()));
            }
            // Rounded values can have the very same sum by chance.
            let scatter = (high - low).max(f64::from(f32::EPSILON) * size);
            low.abs().min(high.abs()) > FLANK * scatter + fraction * size && self.sample(0) != self.sample(1)
        };
        let mut guessed = coordinates.totals().enumerate().skip(coordinates.traits.given_totals);
        guessed.find(|(_, total)| leaks(total.coefficients())).map(|(place, _)| place)
    }
}
