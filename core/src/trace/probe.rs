//! Weighs a learned chart's evidence for a zero, by looking at its field around the point, and bounds the zero's error.
//!
//! This is all that samples can say. A zero is regular if Newton's step is down to the uncertainty and A⁻¹∇X stays near
//! the identity over several times the error, where A is ∇X there. Otherwise it is degenerate, and counts only if the
//! field vanishes within its uncertainty and clearly rises on both sides.

use super::examine::Examiner;
use super::linearization::Linearization;
use super::optional;
use crate::equilibrium::Verdict;
use crate::geometry::{Attempt, Jet};
use crate::numerics::{Pool, accumulate, add_scaled, combine, dot, generic_direction, norm, normalize, project, scale};
use crate::thresholds::{CLEAR, DEVIATIONS, HALF_DIGITS, POWER_ROUNDS, SOLVE_ROUNDING, UNCERTAINTIES};

/// Some errors away, the weakest rate of ∇X must stay within these factors.
const STEADY: core::ops::Range<f64> = 0.3..3.0;
/// The fraction of the length scale up to which ∇X says something of the candidate.
const FARTHEST_PROBE: f64 = 0.8;
/// The fraction of the length scale at which the field must have risen around a degenerate zero.
const FLANK: f64 = 0.4;
/// Where the field is undefined on the flank, this fraction of the way is tried. A direction whose error is above this
/// fraction of the length scale is not resolved.
const NEARBY: f64 = 0.1;
/// The relative error of a computed eigenvalue.
const RATE_ROUNDING: f64 = 1e-12;

/// The verdict on a regular zero at `u`, if that is one.
pub(super) fn regular(examiner: Examiner, u: &[f64], jet: &Jet, mut pool: Pool) -> Attempt<Option<Verdict>> {
    let (Examiner { chart, length, .. }, probe) = (examiner, Probe::new(examiner, u, jet, &mut pool));
    let linear = Linearization::new(chart, u, jet, length, &mut pool);
    let (errors, verdict) = (linear.errors(length, &mut pool), probe.verdict(&linear, pool.scope()));
    let grain = CLEAR * CLEAR * f64::EPSILON * (norm(jet.frame.point) + length);
    let mut steadiness =
        Steadiness { probe, linear: &linear, errors, resolution: grain.max(HALF_DIGITS * length), pool };
    let is_regular = steadiness.has_converged()
        && STEADY.contains(&steadiness.rate_ratio(1.0)?)
        && STEADY.contains(&steadiness.rate_ratio(-1.0)?);
    Ok(is_regular.then(|| Verdict {
        error: verdict.error + DEVIATIONS * norm(errors),
        regular: true,
        isolated: true,
        ..verdict
    }))
}

/// The verdict on a degenerate zero at `u`, if that is one.
pub(super) fn degenerate(
    examiner: Examiner,
    u: &[f64],
    jet: &Jet,
    arrival: Option<&[f64]>,
    mut pool: Pool,
) -> Attempt<Option<Verdict>> {
    let (Examiner { chart, length, .. }, probe) = (examiner, Probe::new(examiner, u, jet, &mut pool));
    let linear = Linearization::new(chart, u, jet, length, &mut pool);
    let (parts, mut verdict) = (&linear.parts, probe.verdict(&linear, pool.scope()));
    let across = pool.zeros(u.len());
    match arrival {
        Some(arrival) => project(across, jet.frame.basis, arrival),
        None if parts.values.len() == across.len() => across.copy_from_slice(parts.right(0)),
        None => generic_direction(across),
    }
    normalize(across);
    let mut flanks =
        Flanks { probe, linear: &linear, verdict, across, rounding: 0.0, uncertainty: 0.0, width: 0.0, pool };
    if !(flanks.rises()? && flanks.vanishes()) {
        return Ok(None);
    }
    let isolated = flanks.is_isolated()?;
    let errors = linear.errors(length, &mut flanks.pool);
    let strong_errors: f64 = errors[..parts.weak()].iter().filter(|&&error| error < NEARBY * length).sum();
    verdict.error += flanks.width + DEVIATIONS * strong_errors;
    verdict.rate_error += 2.0 * parts.values[parts.weak()];
    Ok(Some(Verdict { isolated, ..verdict }))
}

/// Visits places near a candidate.
struct Probe<'a> {
    examiner: Examiner<'a>,
    u: &'a [f64],
    jet: &'a Jet<'a>,
    /// The place visited last, with the uncertainty of the field there.
    there: Jet<'a>,
    uncertainty: f64,
}

impl<'a> Probe<'a> {
    fn new<'p: 'a>(examiner: Examiner<'a>, u: &'a [f64], jet: &'a Jet<'a>, pool: &mut Pool<'p>) -> Self {
        let there = Jet::new(examiner.chart.dimensions(), pool);
        Self { examiner, u, jet, there, uncertainty: 0.0 }
    }

    /// Evaluates at an offset along `components`. With `settles`, it then settles along all but the weakest direction.
    fn visit(&mut self, components: &[f64], offset: f64, settles: bool, mut pool: Pool) -> Attempt<bool> {
        /// The strong directions converge quadratically, so few rounds settle them.
        const ROUNDS: u32 = 8;
        let u = pool.copy(self.u);
        self.jet.frame.displace(u, offset, components, pool.scope());
        let settler = Examiner { reach: 0.5 * offset.abs(), ..self.examiner };
        let rounds = if settles && u.len() > 1 { ROUNDS } else { 0 };
        let reached = optional(settler.newton(u, &mut self.there, 1, rounds, pool.scope()))?.is_some();
        if reached {
            self.uncertainty = settler.chart.uncertainty(u, &self.there, pool.scope()).field;
        }
        Ok(reached)
    }

    fn rounding(&self) -> f64 {
        libm::sqrt(self.u.len() as f64) * self.there.rounding(self.examiner.length)
    }

    /// Visits this fraction of the length scale, or less where the field is undefined there.
    fn visit_flank(&mut self, direction: &[f64], fraction: f64, mut pool: Pool) -> Attempt<bool> {
        let offset = fraction * self.examiner.length;
        Ok(self.visit(direction, offset, false, pool.scope())?
            || self.visit(direction, NEARBY * offset, false, pool)?)
    }

    /// A verdict with the error that no polishing can remove.
    fn verdict(&self, linear: &Linearization, mut pool: Pool) -> Verdict {
        let (jet, length, uncertainty) =
            (self.jet, self.examiner.length, self.examiner.chart.uncertainty(self.u, self.jet, pool.scope()));
        let parts = &linear.parts;
        let rate_error = RATE_ROUNDING * parts.strongest + CLEAR * norm(linear.floors) / length;
        Verdict {
            residual: norm(jet.field) + uncertainty.field,
            error: DEVIATIONS * uncertainty.point + f64::EPSILON * (norm(jet.frame.point) + length),
            rate_error,
            rate_fraction: rate_error / parts.values[parts.weak()],
            energy: jet.energy,
            ..Verdict::default()
        }
    }
}

/// Compares ∇X at the candidate with ∇X a few errors away.
struct Steadiness<'a> {
    probe: Probe<'a>,
    linear: &'a Linearization<'a>,
    /// How far the zero may lie along each singular direction, and the least distance that can be told.
    errors: &'a [f64],
    resolution: f64,
    pool: Pool<'a>,
}

impl Steadiness<'_> {
    /// Whether Newton's step is down to the uncertainty, with room around it for the probes.
    fn has_converged(&self) -> bool {
        let (linear, parts) = (self.linear, &self.linear.parts);
        let is_down =
            |i: usize| linear.residuals[i] <= CLEAR * linear.floors[i] || self.errors[i] <= CLEAR * self.resolution;
        (0..self.errors.len()).all(is_down)
            && parts.values[parts.weak()] > SOLVE_ROUNDING * parts.strongest
            && UNCERTAINTIES * norm(self.errors) <= FARTHEST_PROBE * self.probe.examiner.length
    }

    /// The eigenvalue of A⁻¹∇X that is farthest from 1 on this side, by power iteration. NaN if there is no field.
    fn rate_ratio(&mut self, side: f64) -> Attempt<f64> {
        let (linear, probe, mut pool) = (self.linear, &mut self.probe, self.pool.scope());
        let [direction, change, image] = pool.several(probe.u.len());
        generic_direction(change);
        scale(change, self.resolution);
        for (i, error) in self.errors.iter().enumerate() {
            direction.copy_from_slice(linear.parts.right(i));
            add_scaled(change, libm::copysign(UNCERTAINTIES * error, dot(change, direction)), direction);
        }
        if !probe.visit(change, side, false, pool.scope())? {
            return Ok(f64::NAN);
        }
        let gains = pool.copy(linear.parts.values);
        gains.iter_mut().for_each(|gain| *gain = 1.0 / *gain);
        generic_direction(image);
        for _ in 0..POWER_ROUNDS {
            direction.copy_from_slice(image);
            normalize(direction);
            combine(change, probe.jet.jacobian, direction);
            scale(change, -1.0);
            accumulate(change, probe.there.jacobian, direction.len(), direction);
            linear.parts.solve(change, gains, image);
        }
        // A complex pair shows in the length of the image alone.
        Ok(1.0 + if 1.0 + norm(image) < STEADY.end { dot(image, direction) } else { norm(image) })
    }
}

/// Compares the field at the candidate with the field far to either side.
struct Flanks<'a> {
    probe: Probe<'a>,
    linear: &'a Linearization<'a>,
    verdict: Verdict,
    across: &'a [f64],
    /// Beside a sample a model's uncertainty is lower than is usual for the chart, and at a multiple root ∇X says
    /// nothing of the size of the field's terms. So the rounding error and the uncertainty are taken from the flanks too.
    rounding: f64,
    uncertainty: f64,
    /// How far along the weakest direction the field first stands out.
    width: f64,
    pool: Pool<'a>,
}

impl Flanks<'_> {
    /// Whether the field stands out from its uncertainty on both sides.
    fn rises(&mut self) -> Attempt<bool> {
        let (probe, mut rise) = (&mut self.probe, f64::INFINITY);
        self.uncertainty = f64::INFINITY;
        for side in [FLANK, -FLANK] {
            if probe.visit_flank(self.across, side, self.pool.scope())? {
                rise = rise.min(norm(probe.there.field));
                self.uncertainty = self.uncertainty.min(probe.uncertainty);
                self.rounding = self.rounding.max(probe.rounding());
            }
        }
        Ok(rise.is_finite() && rise > CLEAR * (self.verdict.residual + self.rounding))
    }

    fn vanishes(&self) -> bool {
        let mut each = self.linear.residuals.iter().zip(self.linear.floors);
        each.all(|(residual, floor)| *residual <= CLEAR * (floor + self.rounding) + DEVIATIONS * self.uncertainty)
    }

    /// Walks in along the valley of the weakest direction, to where X no longer stands out from the uncertainty.
    fn is_isolated(&mut self) -> Attempt<bool> {
        let mut offset = FLANK * self.probe.examiner.length;
        while offset > self.verdict.error && self.stands_out(offset)? {
            (self.width, offset) = (offset, FLANK * offset);
        }
        Ok(self.width > 0.0)
    }

    fn stands_out(&mut self, offset: f64) -> Attempt<bool> {
        let (probe, linear, weak) = (&mut self.probe, self.linear, self.linear.parts.weak());
        for offset in [offset, -offset] {
            if probe.visit(linear.parts.right(weak), offset, true, self.pool.scope())? {
                let rounding = self.rounding.max(probe.rounding());
                let blur = DEVIATIONS * (linear.floors[weak] + linear.residuals[weak])
                    + CLEAR * (rounding + probe.uncertainty);
                if !(norm(probe.there.field) > blur) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
