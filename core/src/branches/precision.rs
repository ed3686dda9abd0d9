//! How precise the field and its derivatives are, and the lengths that follow from that.

use super::solver::{Solver, Try, tried};
use crate::nonlinear::{WIDE_SPACING, roomier_side};
use crate::numerics::{GAUGE_POINTS, Gauge, Pool, generic_wave};
use crate::thresholds::{CANCELLED, CLEAR, CONVERGED, DEVIATIONS, DIP, NEAR, RESCALE, ROUNDING, SHORT, SOLVE_ROUNDING};

/// Up to this relative noise a forward difference keeps six digits, and costs half of a central one.
const FORWARD_NOISE: f64 = 1e-13;
/// Where branches cross, the noise moves a point at the distance d by ε/d, and a straight line errs by d². So a special
/// point is approached no nearer than about the cube root of the rounding error.
const FINEST_RESOLUTION: f64 = 1e-5;
/// With differences it is this many square roots of their error, so that an eigenvalue which only touches 0 is clear.
const RESOLUTION_ROOTS: f64 = 5.0;

/// All lengths are fractions of the scales.
#[derive(Clone, Copy, Default)]
pub(super) struct Precision {
    /// Whether the field has its own Jacobian, and whether that is the Jacobian of the equations.
    pub is_cheap: bool,
    pub is_supplied: bool,
    /// Whether differences are to be central in any case.
    pub is_careful: bool,
    /// The noise as a fraction of the field's change over the scales, or 0 until it is measured.
    pub noise: f64,
}

impl Precision {
    pub fn is_central(self) -> bool {
        self.is_careful || self.is_cheap || self.noise > FORWARD_NOISE
    }

    /// The step of a difference, at which its two errors balance.
    pub fn spacing(self) -> f64 {
        let noise = self.noise.max(f64::EPSILON);
        if self.is_central() { libm::cbrt(noise).min(0.5 * WIDE_SPACING) } else { 2.0 * libm::sqrt(noise) }
    }

    /// Differences whose errors are not those of these: central ones, or ones with twice the step.
    pub fn other(self) -> Self {
        /// The step goes with the cube root of the noise.
        const COARSER: f64 = 8.0;
        Self { is_careful: true, noise: if self.is_central() { COARSER * self.noise } else { self.noise }, ..self }
    }

    /// The relative error of a derivative.
    pub fn accuracy(self) -> f64 {
        match () {
            () if self.is_supplied => ROUNDING,
            () if self.is_central() => self.spacing() * self.spacing(),
            () => self.spacing(),
        }
    }

    /// An entry that vanishes by cancellation, as at a center, has the error of its terms. So a growth rate below this
    /// fraction of its eigenvalue may be 0.
    pub fn cancellation(self) -> f64 {
        (self.accuracy() * if self.is_central() { 1.0 } else { CLEAR }).max(CONVERGED)
    }

    /// The corrector goes on until the Jacobian at its point is as good as that at the zero.
    pub fn tolerance(self) -> f64 {
        self.accuracy().clamp(SOLVE_ROUNDING, SHORT)
    }

    /// How near the flanks of a special point come to it.
    pub fn resolution(self) -> f64 {
        (RESOLUTION_ROOTS * libm::sqrt(self.accuracy())).clamp(FINEST_RESOLUTION, DIP)
    }

    /// What cannot be passed with a step of this length is a kink or an end.
    pub fn shortest(self) -> f64 {
        self.accuracy().clamp(CANCELLED, SHORT)
    }

    /// Differences blur whatever is shorter than this.
    pub fn blur(self) -> f64 {
        if self.is_supplied { self.shortest() } else { (CLEAR * self.spacing()).min(self.resolution()) }
    }

    /// A smaller part of a tangent may be 0.
    pub fn flatness(self) -> f64 {
        (CLEAR * self.accuracy()).clamp(CONVERGED, SHORT)
    }
}

impl Solver<'_> {
    /// Measures the noise on a line beside a point, unless the field bounds its own. An undefined line changes nothing.
    /// Returns whether it is of another order than before.
    pub fn gauge(&mut self, y: &[f64], mut pool: Pool) -> Try<bool> {
        let (n, mut gauge) = (self.shape.n, Gauge::SHORT);
        let ([deviations, open, changes], samples) = (pool.several(n), pool.zeros(GAUGE_POINTS * n));
        let (place, mut is_first) = (pool.zeros(y.len()), true);
        if self.state.precision.is_cheap && self.family.field.rounding(y, open) {
            self.state.precision.noise = f64::EPSILON;
            return Ok(false);
        }
        open.fill(1.0);
        loop {
            for (k, sample) in samples.chunks_exact_mut(n).enumerate() {
                for (j, place) in place.iter_mut().enumerate() {
                    let (scale, part) = (self.arrays.scales[j], 0.75 + 0.25 * generic_wave(j));
                    let offset = part * gauge.offset(k, scale, self.state.precision.spacing() * scale);
                    *place = y[j] + offset * roomier_side(y[j], self.arrays.walls[j], scale);
                }
                self.clamp(place);
                if tried(self.rates(place, sample, pool.scope()))?.is_none() {
                    return Ok(false);
                }
            }
            if core::mem::take(&mut is_first) {
                let (first, last) = (&samples[..n], &samples[(GAUGE_POINTS - 1) * n..]);
                let length = gauge.offset(0, 1.0, 0.0);
                (0..n).for_each(|i| changes[i] = (last[i] - first[i]).abs() / length + first[i].abs());
            }
            if !gauge.read(samples, deviations, open) {
                break;
            }
        }
        // On one line the terms of an equation may cancel. A Jacobian nearby shows each of them.
        if !self.shape.is_matrix_free() && self.most(|j| self.arrays.measured_at[j] - y[j]) <= NEAR {
            for (change, row) in changes.iter_mut().zip(self.arrays.jacobian.chunks_exact(y.len())) {
                *change = row
                    .iter()
                    .zip(&*self.arrays.scales)
                    .map(|(slope, scale)| 0.5 * slope.abs() * scale)
                    .fold(*change, f64::max);
            }
        }
        let fractions = deviations.iter().zip(&*changes).map(|(deviation, change)| deviation / change);
        let noise = DEVIATIONS * fractions.filter(|fraction| fraction.is_finite()).fold(0.0, f64::max);
        let differ = |a: f64, b: f64| a.max(b) > RESCALE * a.min(b) && a.min(b) > 0.0;
        let has_changed = differ(self.state.precision.noise, noise.max(f64::EPSILON))
            || self.arrays.deviations.iter().zip(&*deviations).any(|(&old, &new)| differ(old, new));
        self.state.precision.noise = noise.max(f64::EPSILON);
        self.arrays.deviations[..n].copy_from_slice(deviations);
        Ok(has_changed)
    }
}
