//! The calibration's last rounds: it guesses conserved totals from samples, and tries them and the given ones afar.

use super::calibration::{Calibration, Calibrator, Plan, Round, spread};
use super::totals;
use crate::numerics::{LARGEST_DENSE, Lu, Pool, Random, scale};
use crate::thresholds::{CANCELLED, CLEAR, SLIGHT};

/// Samples beyond one for each variable.
pub(super) const SPARE_SAMPLES: usize = 3;
/// While a total has a faint term, the samples spread this much farther along the variables that start at 0.
const WIDENING: f64 = 100.0;
/// So many widenings cross six decades.
const MOST_WIDENINGS: u32 = 3;
/// A total must also hold at this many scattered points.
const SCATTERED: usize = 8;
/// It must hold in the lowest and the highest corner too, beyond the threshold of any gate.
const CORNERS: [f64; 2] = [-1.0, 1.0];
/// All of those points.
pub(super) const CONFIRMATIONS: usize = SCATTERED + CORNERS.len();
/// The corners and half of the scattered points lie up to this many ranges away.
const FARTHEST: f64 = 300.0;
/// The others lie down to this fraction of a range away, where terms show that larger ones would drown.
const NEAREST: f64 = 1e-12;

impl Calibrator<'_> {
    /// Whether a sum vanishes depends on the noise, however slight, so that is measured first.
    pub(super) fn turn_to_totals(&mut self, pool: Pool) -> Round {
        let may_conserve = self.may_conserve(pool);
        if (may_conserve || self.state.plan.tests_totals) && self.state.plan.may_be_coarse && !self.state.is_gauged {
            return self.begin_gauge(true);
        }
        if may_conserve { Round::Samples } else { self.test_totals() }
    }

    fn may_conserve(&self, mut pool: Pool) -> bool {
        let (n, Plan { seeks_totals, is_frugal, spacing, .. }) = (self.n(), self.state.plan);
        seeks_totals
            && ((!is_frugal && n <= LARGEST_DENSE) || {
                let matrix = pool.copy(self.ranges.jacobian);
                matrix.chunks_exact_mut(n).zip(&*self.ranges.ranges).for_each(|(column, &range)| scale(column, range));
                let blur = self.ranges.slope_blur(spacing, |j| self.base(j), pool.scope());
                // Noise that was too slight to be noticed can leave a pivot where there is none.
                Lu::new(matrix, n, &mut pool).independence < SLIGHT + CLEAR * blur
            })
    }

    fn test_totals(&self) -> Round {
        let is_assumed = self.state.totals > self.state.given_totals || self.state.plan.tests_totals;
        if is_assumed { Round::Confirmations } else { Round::Done }
    }

    pub(super) fn write_totals_probe(&self, probe: usize, point: &mut [f64]) {
        let is_sample = self.state.round == Round::Samples;
        let (mut random, widened) =
            (Random::new(is_sample.into(), probe as u64), libm::pow(WIDENING, self.state.widenings.into()));
        let stride = 2.0 * (probe + 1) as f64 / SCATTERED as f64 - 1.0;
        for (j, x) in point.iter_mut().enumerate() {
            *x = if is_sample {
                self.moved(j, if self.ranges.priors[j] > 0.0 { 1.0 } else { widened } * random.uniform())
            } else if let Some(corner) = probe.checked_sub(SCATTERED) {
                self.moved(j, CORNERS[corner] * self.sides[j] * FARTHEST * spread(j))
            } else {
                let reach =
                    if stride > 0.0 { libm::pow(FARTHEST, stride) } else { libm::pow(NEAREST, random.uniform()) };
                let [low, high] = [-1.0, 1.0].map(|side| self.moved(j, side * reach));
                (low + random.uniform() * (high - low)).clamp(low.min(high), low.max(high))
            };
        }
    }

    pub(super) fn judge_samples(&mut self, pool: Pool) -> Round {
        let given = self.state.given_totals;
        let guess = totals::guess(
            self.samples,
            (self.ranges.noise, self.noise.rounding(&self.ranges)),
            given,
            self.arrays.subspace,
            pool,
        );
        if guess.is_faint && self.state.widenings < MOST_WIDENINGS && self.ranges.priors.contains(&0.0) {
            self.state.widenings += 1;
            return Round::Samples;
        }
        // A field that vanishes everywhere leaves nothing to search in.
        self.state.totals = if given + guess.count < self.n() { given + guess.count } else { given };
        self.state.coefficient_error = guess.error;
        self.test_totals()
    }

    /// Drops the guesses that the field's values at a probe refute, and notes a given total that they do.
    pub(super) fn confirm(&mut self, probe: usize, values: &[f64], mut pool: Pool) {
        let (n, Calibration { totals: count, given_totals: given, .. }) = (self.n(), *self.state);
        let fraction = CANCELLED + self.state.coefficient_error + self.noise.rounding(&self.ranges);
        let errors = pool.zeros(n);
        (0..n).for_each(|i| errors[i] = fraction * values[i].abs() + self.ranges.blur(i, |j| self.base(j)));
        let (known, breaches) = (&mut self.arrays.subspace[..count * n], &mut self.breaches[..count]);
        totals::write_breaches(known, |i| (values[i], errors[i]), breaches);
        self.state.totals = given + totals::refute(&mut known[given * n..], &breaches[given..], pool.scope());
        let broken = breaches[..given].iter().position(|&breach| breach != 0.0);
        if broken.is_some() && self.state.plan.tests_totals && self.state.broken.is_none() {
            self.point(probe, errors);
            self.start.copy_from_slice(errors);
            self.state.broken = broken;
        }
    }
}
