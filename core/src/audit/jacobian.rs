//! The equations' Jacobian, with an error for each entry.
//!
//! Careful differences take a point on either side along each unknown. The step is right once the second difference
//! just shows above the noise, since the errors from the two are then alike (Gill, Murray, Saunders and Wright, 1983).

use super::regular::FLANK;
use super::{Auditor, Conclusion, Next, Round, generic};
use crate::geometry::EvaluationBudget;
use crate::nonlinear::{WIDE_SPACING, roomier_side};
use crate::numerics::{LARGEST_DENSE, Pool, all_finite, difference, largest};
use crate::thresholds::CANCELLED;

/// The step of a forward difference on an exact function, as a fraction of the range. Its truncation error is about as
/// large, and its rounding error far smaller.
pub(super) const EXACT_SPACING: f64 = 1e-6;
/// The second point lies at this fraction of the step on the other side. Were the two even, an odd function would seem
/// straight over any step.
pub(super) const BACK: f64 = 0.6;
/// The second difference should be within these multiples of the noise.
const BEND: core::ops::Range<f64> = 3.0..100.0;
/// A step changes by at most this factor in a round.
const STRIDE: f64 = 1e3;
/// Enough rounds to cross fifteen decades.
const MOST_ROUNDS: u8 = 6;

impl Auditor<'_> {
    /// The first guess at a step, from the search's range and the precision found at the start.
    pub(super) fn first_spacing(&self, j: usize) -> f64 {
        let (range, precision) = (self.subject.range(j), self.subject.system.coordinates.traits.precision);
        let spacing = libm::sqrt(precision).clamp(EXACT_SPACING, WIDE_SPACING) * range;
        spacing.max(
            libm::sqrt(self.subject.grain(j, self.point[j]))
                * libm::sqrt(range.max(self.subject.grain(j, self.point[j]))),
        )
    }

    /// The side of unknown `j` with more room in the box, and that room.
    pub(super) fn roomier_side(&self, j: usize) -> (f64, f64) {
        let [low, high] = self.subject.walls(j);
        let rooms = [self.point[j] - low, high - self.point[j]];
        let side = roomier_side(self.point[j], [low, high], self.subject.range(j));
        (side, rooms[usize::from(side > 0.0)])
    }

    /// Takes the field's own Jacobian, or begins to measure one.
    pub(super) fn linearize(&mut self, mut pool: Pool) -> Next {
        self.measured_at.copy_from_slice(self.point);
        self.state.newton.is_fresh = true;
        if self.state.is_supplied && self.take_supplied(pool.scope()) {
            return self.plan(pool);
        }
        // Without a finite Jacobian, the quick way has no line to judge differences by.
        self.state.is_careful |= self.state.is_bounded;
        (self.state.is_supplied, self.state.column_rounds) = (false, 0);
        self.pending.fill(1.0);
        for j in 0..self.size() {
            (self.sides[j], self.caps[j]) = (0.0, WIDE_SPACING * self.subject.widest(j, self.point[j]));
            self.fit_spacing(j, self.spacings[j]);
        }
        Next::Round(Round::Columns)
    }

    /// On a wall, the slopes are those just inside. Where the zero is not regular, their errors are how they change
    /// over the uncertainty of the point.
    fn take_supplied(&mut self, mut pool: Pool) -> bool {
        let inside = pool.copy(self.point);
        self.step_off_walls(inside);
        if !self.subject.jacobian(inside, self.jacobian, pool.scope()) {
            return false;
        }
        if self.state.newton.is_singular() {
            for (j, x) in inside.iter_mut().enumerate() {
                let reach = (FLANK * self.floors[j]).max(self.spacings[j] / STRIDE).min(self.spacings[j]);
                *x += self.roomier_side(j).0 * generic(j).abs() * reach;
            }
            if self.subject.jacobian(inside, self.uncertainty, pool) {
                crate::numerics::add_scaled(self.uncertainty, -1.0, self.jacobian);
                return true;
            }
        }
        self.uncertainty.fill(0.0);
        true
    }

    /// Adds to the errors of a supplied Jacobian the rounding of its own terms, which may cancel as those of the equations
    /// do. The bound on that grows along a variable by as much.
    pub(super) fn add_cancellation(&mut self, mut pool: Pool) {
        let (size, [here, there, place]) = (self.size(), pool.several(self.size()));
        if size > LARGEST_DENSE || !self.subject.rounding(self.point, here, pool.scope()) {
            return;
        }
        for j in 0..size {
            let step = self.roomier_side(j).0 * self.first_spacing(j);
            place.copy_from_slice(self.point);
            place[j] += step;
            self.subject.rounding(place, there, pool.scope());
            for (i, error) in self.uncertainty[j * size..][..size].iter_mut().enumerate() {
                let growth = (there[i] - here[i]).abs() / step.abs();
                let is_slope = self.jacobian[j * size + i] != 0.0 && growth.is_finite();
                *error += libm::copysign(if is_slope { growth } else { 0.0 }, *error);
            }
        }
    }

    /// A field that is a function can afford a stencil of fourth order, which is taken if it agrees with the differences.
    pub(super) fn refine_jacobian(&mut self, budget: &EvaluationBudget, mut pool: Pool) {
        let finer = pool.claim(self.jacobian.len());
        let is_derived = self.subject.derive(self.point, budget, finer, pool);
        let rounding = CANCELLED * largest(self.jacobian);
        let agrees = |at: usize| (finer[at] - self.jacobian[at]).abs() <= self.uncertainty[at] + rounding;
        if is_derived && (0..finer.len()).all(agrees) {
            for ((entry, error), finer) in self.jacobian.iter_mut().zip(&mut *self.uncertainty).zip(finer) {
                // An entry that is known better than the stencil's rounding stays as it is.
                *entry = if (*finer - *entry).abs() <= *error { *finer } else { *entry };
            }
        }
    }

    /// Sets a step within its limits, and the side on which it has room.
    fn fit_spacing(&mut self, j: usize, wanted: f64) {
        let ([low, high], (roomier, room)) = (self.subject.walls(j), self.roomier_side(j));
        // At a multiple root an equation may be all bend and no noise, and would shorten the step without end.
        let blur = if self.state.newton.is_singular() { self.first_spacing(j) } else { 0.0 };
        let least = (STRIDE * self.subject.grain(j, self.point[j])).max(blur / STRIDE);
        self.spacings[j] = wanted.min(self.caps[j]).max(least).min(room).max(f64::MIN_POSITIVE);
        let is_free = (low..=high).contains(&(self.point[j] - roomier * BACK * self.spacings[j]));
        if self.sides[j].abs() < 2.0 {
            self.sides[j] = roomier * if is_free { 1.0 } else { 2.0 };
        }
    }

    pub(super) fn column_offset(&self, j: usize, is_second: bool) -> f64 {
        let fraction = match (is_second, self.sides[j].abs() == 2.0) {
            (false, _) => 1.0,
            (true, false) => -BACK,
            (true, true) => 1.0 - BACK,
        };
        let [low, high] = self.subject.walls(j);
        // The offset as it comes out, so that a large coordinate does not round into the slope.
        (self.point[j] + fraction * libm::copysign(self.spacings[j], self.sides[j])).clamp(low, high) - self.point[j]
    }

    #[inline(never)]
    pub(super) fn judge_columns(&mut self, mut pool: Pool) -> Next {
        self.state.column_rounds += 1;
        let (size, is_last) = (self.size(), self.state.column_rounds >= MOST_ROUNDS);
        let mut scope = pool.scope();
        let noise = scope.copy(self.noise);
        for j in 0..size {
            if self.pending[j] == 0.0 {
                continue;
            }
            let is_defined =
                [&*self.jacobian, &*self.uncertainty].map(|values| all_finite(&values[j * size..][..size]));
            if is_defined[0] && (is_defined[1] || !self.state.is_careful) {
                let wanted = self.take_column(j, noise, scope.scope());
                self.pending[j] = f64::from(wanted.is_some() && !is_last && self.adapt(j, wanted.unwrap_or_default()));
            } else if is_last {
                return Next::End(Conclusion::Refuted);
            } else {
                // The other side, and then a shorter step, may keep to where the field is defined.
                if self.sides[j].abs() == 2.0 {
                    self.caps[j] = self.spacings[j] / STRIDE;
                }
                let ([low, high], side) = (self.subject.walls(j), libm::copysign(2.0, self.sides[j]));
                let turns = !is_defined[0] && (low..=high).contains(&(self.point[j] - side * self.spacings[j]));
                self.sides[j] = if turns { -side } else { side };
                self.fit_spacing(j, self.spacings[j]);
            }
        }
        if self.pending.contains(&1.0) { Next::Round(Round::Columns) } else { self.plan(pool) }
    }

    /// False if the step is as near to the one wanted as it can be.
    fn adapt(&mut self, j: usize, wanted: f64) -> bool {
        let (before, side) = (self.spacings[j], self.sides[j]);
        if wanted < before {
            self.caps[j] = before / BEND.start;
        }
        self.fit_spacing(j, wanted);
        let changes = !(0.5 * before..2.0 * before).contains(&self.spacings[j]);
        if !changes {
            (self.spacings[j], self.sides[j]) = (before, side);
        }
        changes
    }

    /// Turns the values in column `j` into slopes and their errors. Returns a better step, if there is one.
    fn take_column(&mut self, j: usize, noise: &[f64], mut pool: Pool) -> Option<f64> {
        let (size, [ahead, behind]) = (self.size(), [false, true].map(|is_second| self.column_offset(j, is_second)));
        let (slopes, errors) = (&mut self.jacobian[j * size..][..size], &mut self.uncertainty[j * size..][..size]);
        let changes = pool.zeros(size);
        difference(changes, slopes, self.values);
        if ahead == 0.0 || (self.state.is_careful && (behind == 0.0 || behind == ahead)) {
            // Bounds that pin a variable leave nothing to measure.
            slopes.fill(0.0);
            errors.fill(0.0);
            return None;
        }
        if !self.state.is_careful {
            for ((slope, error), change) in slopes.iter_mut().zip(errors).zip(&*changes) {
                (*slope, *error) = (change / ahead, BEND.start * EXACT_SPACING * (change / ahead).abs());
            }
            return None;
        }
        let (mut bend, grain) = (0.0_f64, self.subject.grain(j, self.point[j]));
        // At a multiple root the slopes count as they are anywhere within the point's own error.
        let reach = if self.state.newton.is_singular() {
            (FLANK * self.floors[j] / ahead.abs()).clamp(1.0, STRIDE)
        } else {
            1.0
        };
        for (i, (slope, error)) in slopes.iter_mut().zip(errors).enumerate() {
            let chords = [changes[i] / ahead, (*error - self.values[i]) / behind];
            let curvature = (chords[0] - chords[1]) / (ahead - behind);
            let blur = noise[i] + chords[0].abs() * grain + f64::EPSILON * (changes[i].abs() + self.values[i].abs());
            // An exact function that ignores a variable gives the very same bits.
            let is_absent = chords == [0.0; 2] && !self.state.is_coarse;
            let second = (curvature * ahead * ahead).abs();
            *slope = chords[0] - curvature * ahead;
            *error = if is_absent {
                0.0
            } else {
                (1.5 * reach * second + blur * (1.0 + ahead / behind).abs().max(1.0)) / ahead.abs()
            };
            bend = bend.max(second / blur.max(f64::MIN_POSITIVE));
        }
        // Until some step has shown a bend, nothing says how much longer it may be.
        let is_unbent = self.caps[j] == WIDE_SPACING * self.subject.widest(j, self.point[j]);
        let factor = if bend < 1.0 && is_unbent && !self.state.is_coarse {
            STRIDE
        } else {
            libm::sqrt(libm::sqrt(BEND.start * BEND.end) / bend).max(1.0 / STRIDE)
        };
        let stride = if self.state.is_coarse { libm::cbrt(STRIDE) } else { STRIDE };
        (!BEND.contains(&bend)).then_some(ahead.abs() * factor.min(stride))
    }
}
