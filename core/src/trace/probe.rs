//! Gathers the evidence for a zero by looking at a chart's field around the candidate, and bounds the zero's error.

use super::examine::Examiner;
use super::linearization::Linearization;
use super::optional;
use super::zero::{
    CLEAR, Convergence, Degeneracy, MARGIN, PROBE_ERRORS, Regularity, STEADY, Zero, degenerate_zero, is_regular,
};
use crate::equilibrium::Verdict;
use crate::geometry::{Attempt, Jet};
use crate::numerics::{Pool, accumulate, add_scaled, combine, dot, generic_direction, norm, normalize, project, scale};

/// A singular value below this share of the largest is rounding error.
const SINGULAR: f64 = 1e-13;
/// Without a bound on rounding, a zero is resolved to about √ε of the length scale, as a double root is.
const RESOLUTION: f64 = 1e-8;
/// The share of the length scale up to which ∇X says something of the candidate.
const FARTHEST_PROBE: f64 = 0.8;
/// The share of the length scale at which the field must have risen around a degenerate zero.
const FLANK: f64 = 0.4;
/// Where the field is undefined on the flank, this share of the way is tried. A direction whose error is above this
/// share of the length scale is not resolved.
const NEARBY: f64 = 0.1;
/// A faint force is compared with ∇X at this share of the length scale, and must agree with it to the second share.
const FAINT_OFFSET: f64 = 0.02;
const FAINT_AGREEMENT: f64 = 0.2;
/// The relative error of a computed eigenvalue.
const RATE_ROUNDING: f64 = 1e-12;

/// The verdict on a regular zero at `u`, if that is one.
pub(super) fn regular(examiner: Examiner, u: &[f64], jet: &Jet, mut pool: Pool) -> Attempt<Option<Verdict>> {
    let (Examiner { chart, length, .. }, probe) = (examiner, Probe::new(examiner, u, jet, &mut pool));
    let linear = Linearization::new(chart, u, jet, length, true, &mut pool);
    let (errors, verdict) = (linear.errors(length, &mut pool), probe.verdict(&linear, pool.scope()));
    let grain = CLEAR * CLEAR * f64::EPSILON * (norm(jet.frame.point) + length);
    let resolution = if linear.is_bounded { grain } else { grain.max(RESOLUTION * length) };
    let is_regular = is_regular(&mut Steadiness { probe, linear: &linear, errors, resolution, pool })?;
    Ok(is_regular.then(|| Verdict {
        error: verdict.error + MARGIN * norm(errors),
        regular: true,
        isolated: true,
        ..verdict
    }))
}

/// The verdict on a degenerate zero at `u`, if that is one. ∇X has this many `weak` singular values.
pub(super) fn degenerate(
    examiner: Examiner,
    u: &[f64],
    jet: &Jet,
    arrival: Option<&[f64]>,
    weak: usize,
    mut pool: Pool,
) -> Attempt<Option<Verdict>> {
    let (Examiner { chart, length, .. }, probe) = (examiner, Probe::new(examiner, u, jet, &mut pool));
    let linear = Linearization::new(chart, u, jet, length, false, &mut pool);
    let (parts, mut verdict) = (&linear.parts, probe.verdict(&linear, pool.scope()));
    let [across, nearby] = pool.several(u.len());
    match arrival {
        Some(arrival) => project(across, jet.frame.basis, arrival),
        None if parts.values.len() == across.len() => across.copy_from_slice(parts.right(0)),
        None => generic_direction(across),
    }
    normalize(across);
    let mut flanks =
        Flanks { probe, linear: &linear, verdict, weak, across, nearby, nearby_uncertainty: 0.0, width: 0.0, pool };
    // With a bound on rounding, most candidates fail before the field is asked for anything.
    if linear.is_bounded && !flanks.vanishes()? {
        return Ok(None);
    }
    let Some(zero) = degenerate_zero(&mut flanks)? else { return Ok(None) };
    let errors = linear.errors(length, &mut flanks.pool);
    let strong_errors: f64 = errors[..parts.weak()].iter().filter(|&&error| error < NEARBY * length).sum();
    verdict.error += flanks.width + MARGIN * strong_errors;
    verdict.rate_error += 2.0 * parts.values[parts.weak()];
    Ok(Some(Verdict { isolated: zero == Zero::Multiple, ..verdict }))
}

/// Visits places near a candidate.
struct Probe<'a> {
    examiner: Examiner<'a>,
    u: &'a [f64],
    jet: &'a Jet<'a>,
    /// The place visited last, with the uncertainty of the field and the rounding error of each equation there.
    there: Jet<'a>,
    uncertainty: f64,
    rounding: &'a mut [f64],
}

impl<'a> Probe<'a> {
    fn new<'p: 'a>(examiner: Examiner<'a>, u: &'a [f64], jet: &'a Jet<'a>, pool: &mut Pool<'p>) -> Self {
        let there = Jet::new(examiner.chart.dimensions(), pool);
        Self { examiner, u, jet, there, uncertainty: 0.0, rounding: pool.zeros(u.len()) }
    }

    /// Evaluates at an offset along `components`. With `settles`, it then settles along all but the weakest direction.
    fn visit(&mut self, components: &[f64], offset: f64, settles: bool, mut pool: Pool) -> Attempt<bool> {
        const ROUNDS: u32 = 8;
        let u = pool.copy(self.u);
        self.jet.frame.displace(u, offset, components, pool.scope());
        let settler = Examiner { reach: 0.5 * offset.abs(), ..self.examiner };
        let rounds = if settles && u.len() > 1 { ROUNDS } else { 0 };
        let reached = optional(settler.newton(u, &mut self.there, 1, rounds, pool.scope()))?.is_some();
        if reached {
            self.uncertainty = settler.chart.uncertainty(u, &self.there, pool.scope()).field;
            settler.chart.rounding(u, &self.there, settler.length, self.rounding, pool);
        }
        Ok(reached)
    }

    /// Visits this share of the length scale, or less where the field is undefined there.
    fn visit_flank(&mut self, direction: &[f64], share: f64, mut pool: Pool) -> Attempt<bool> {
        let offset = share * self.examiner.length;
        Ok(self.visit(direction, offset, false, pool.scope())?
            || self.visit(direction, NEARBY * offset, false, pool)?)
    }

    /// A verdict with the error that no polishing can remove.
    fn verdict(&self, linear: &Linearization, mut pool: Pool) -> Verdict {
        let (jet, length, uncertainty) =
            (self.jet, self.examiner.length, self.examiner.chart.uncertainty(self.u, self.jet, pool.scope()));
        let parts = &linear.parts;
        let weighted_error = RATE_ROUNDING * parts.strongest + CLEAR * norm(linear.floors) / length;
        let lightest = linear.weights.iter().fold(f64::INFINITY, |lightest, &weight| lightest.min(weight));
        Verdict {
            residual: norm(jet.field) + uncertainty.field,
            error: MARGIN * uncertainty.point + f64::EPSILON * (norm(jet.frame.point) + length),
            rate_error: weighted_error / lightest,
            rate_share: weighted_error / linear.direction(parts.weak(), pool.zeros(self.u.len())),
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

impl Regularity for Steadiness<'_> {
    fn convergence(&self) -> Option<Convergence> {
        let (linear, parts) = (self.linear, &self.linear.parts);
        let is_down =
            |i: usize| linear.residuals[i] <= CLEAR * linear.floors[i] || self.errors[i] <= CLEAR * self.resolution;
        let has_converged = linear.excess(self.probe.jet.field) <= CLEAR && (0..self.errors.len()).all(is_down);
        (has_converged && parts.values[parts.weak()] > SINGULAR * parts.strongest).then(|| Convergence {
            error: norm(self.errors),
            farthest_probe: FARTHEST_PROBE * self.probe.examiner.length,
        })
    }

    /// By power iteration on A⁻¹∇X − I.
    fn rate_ratio(&mut self, side: f64) -> Attempt<f64> {
        const ROUNDS: usize = 4;
        let (linear, probe, mut pool) = (self.linear, &mut self.probe, self.pool.scope());
        let [direction, change, image] = pool.several(probe.u.len());
        generic_direction(change);
        scale(change, self.resolution);
        for (i, error) in self.errors.iter().enumerate() {
            linear.direction(i, direction);
            add_scaled(change, libm::copysign(PROBE_ERRORS * error, dot(change, direction)), direction);
        }
        if !probe.visit(change, side, false, pool.scope())? {
            return Ok(f64::NAN);
        }
        let gains = pool.copy(linear.parts.values);
        gains.iter_mut().for_each(|gain| *gain = 1.0 / *gain);
        generic_direction(image);
        for _ in 0..ROUNDS {
            direction.copy_from_slice(image);
            normalize(direction);
            combine(change, probe.jet.gradient, direction);
            scale(change, -1.0);
            accumulate(change, probe.there.gradient, direction.len(), direction);
            linear.solve(change, gains, image, pool.scope());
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
    weak: usize,
    across: &'a [f64],
    /// Beside a sample a model's uncertainty is lower than is usual for the chart, and at a multiple root ∇X says
    /// nothing of the size of the field's terms. So each equation's rounding error, and the uncertainty, are taken from
    /// the flanks too.
    nearby: &'a mut [f64],
    nearby_uncertainty: f64,
    /// How far along the weakest direction the field first stands out.
    width: f64,
    pool: Pool<'a>,
}

impl Degeneracy for Flanks<'_> {
    fn rises(&mut self) -> Attempt<bool> {
        let (probe, mut rise) = (&mut self.probe, f64::INFINITY);
        self.nearby_uncertainty = f64::INFINITY;
        for side in [FLANK, -FLANK] {
            if probe.visit_flank(self.across, side, self.pool.scope())? {
                rise = rise.min(norm(probe.there.field));
                self.nearby_uncertainty = self.nearby_uncertainty.min(probe.uncertainty);
                self.nearby.iter_mut().zip(&*probe.rounding).for_each(|(near, there)| *near = near.max(*there));
            }
        }
        let rises = rise.is_finite() && rise > CLEAR * (self.verdict.residual + norm(self.nearby));
        if self.linear.is_bounded {
            self.nearby.fill(0.0);
        }
        Ok(rises)
    }

    fn vanishes(&mut self) -> Attempt<bool> {
        let (linear, uncertainty) = (self.linear, self.nearby_uncertainty);
        let along =
            |i: usize| linear.residuals[i] <= CLEAR * (linear.floors[i] + norm(self.nearby)) + MARGIN * uncertainty;
        let mut equations = self.probe.jet.field.iter().zip(linear.rounding).zip(&*self.nearby);
        Ok((0..linear.residuals.len()).all(along)
            && (!self.probe.examiner.chart.is_flat()
                || equations.all(|((value, own), near)| value.abs() <= CLEAR * (own + near + uncertainty))))
    }

    fn is_near_miss(&mut self) -> Attempt<bool> {
        if self.linear.is_bounded && self.is_on_plateau()? {
            return Ok(true);
        }
        // A model's own error is as smooth as any field, so only an exact chart can tell a faint force from it.
        let is_exact = self.verdict.residual - norm(self.probe.jet.field) <= norm(self.nearby);
        let count = self.linear.parts.values.len();
        for i in (count - self.weak..count).filter(|_| is_exact) {
            if self.is_faint_but_real(i)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Walks in along the valley of the weakest direction, to where X no longer stands out from the uncertainty.
    fn is_isolated(&mut self) -> Attempt<bool> {
        let mut offset = FLANK * self.probe.examiner.length;
        while offset > self.verdict.error && self.stands_out(offset)? {
            (self.width, offset) = (offset, FLANK * offset);
        }
        Ok(self.width > 0.0)
    }
}

impl Flanks<'_> {
    /// Whether some equation has only faded into its rounding error, as 1 − tanh x does. One that is exactly zero has
    /// not.
    fn is_on_plateau(&mut self) -> Attempt<bool> {
        let (probe, mut pool) = (&mut self.probe, self.pool.scope());
        let direction = pool.zeros(probe.u.len());
        generic_direction(direction);
        for side in [FLANK, -FLANK] {
            if probe.visit_flank(direction, side, pool.scope())?
                && probe.there.field.iter().zip(&*probe.rounding).any(|(value, error)| value.abs() < *error)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether X has a part along singular direction `i` that keeps its sign and changes as ∇X says. Then it is no
    /// rounding error, however small beside a stiff direction, as where an atom has left a cluster.
    fn is_faint_but_real(&mut self, i: usize) -> Attempt<bool> {
        let (probe, left, right) = (&mut self.probe, self.linear.parts.left(i), self.linear.parts.right(i));
        let (offset, here) = (FAINT_OFFSET * probe.examiner.length, dot(left, probe.jet.field));
        let change = offset * probe.jet.rate(left, right);
        for side in [1.0, -1.0] {
            let reached = here.abs() > change.abs() && probe.visit(right, side * offset, false, self.pool.scope())?;
            if !(reached
                && (dot(left, probe.there.field) - here - side * change).abs() < FAINT_AGREEMENT * change.abs())
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn stands_out(&mut self, offset: f64) -> Attempt<bool> {
        let (probe, linear, weak) = (&mut self.probe, self.linear, self.linear.parts.weak());
        for offset in [offset, -offset] {
            if probe.visit(linear.parts.right(weak), offset, true, self.pool.scope())? {
                let rounding = norm(self.nearby).max(norm(probe.rounding));
                let blur =
                    MARGIN * (linear.floors[weak] + linear.residuals[weak]) + CLEAR * (rounding + probe.uncertainty);
                let mut equations = probe.there.field.iter().zip(&*probe.jet.field).zip(&*probe.rounding);
                let one_rises = linear.is_bounded
                    && equations.any(|((there, here), error)| there.abs() > MARGIN * here.abs() + CLEAR * error);
                if !(one_rises || norm(probe.there.field) > blur) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
