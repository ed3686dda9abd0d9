//! Decides whether there is a zero near a place, polishes it, and bounds its error.
//!
//! A zero is regular if the weakest singular value of ∇X stays near its value over several times the error, which is
//! Kantorovich's condition. Otherwise it is degenerate, and counts only if X vanishes within the doubt and clearly
//! rises on both sides. That rules out poles, near misses and plateaus.

use super::{Verdict, optional};
use crate::geometry::{Attempt, Chart, Jet};
use crate::numerics::{Pool, Svd, add_scaled, combine, distance, dot, norm, normalize, project};

/// Standard errors in a reported error.
const MARGIN: f64 = 3.0;

struct Examiner<'a> {
    chart: &'a dyn Chart,
    reach: f64,
    length: f64,
}

/// Moves `u` to the zero within `reach`, if there is one, and leaves `jet` there. `path` is the ambient direction of
/// arrival, and `length` the distance over which the field changes.
pub(crate) fn examine(
    chart: &dyn Chart,
    u: &mut [f64],
    jet: &mut Jet,
    path: Option<&[f64]>,
    (reach, length): (f64, f64),
    pool: Pool,
) -> Attempt<Option<Verdict>> {
    Ok(optional(Examiner { chart, reach, length }.judge(u, jet, path, pool))?.flatten())
}

impl Examiner<'_> {
    /// The uncertainty of X along each left singular vector.
    fn floors(&self, u: &[f64], jet: &Jet, svd: &Svd, floors: &mut [f64], mut pool: Pool) {
        let (doubt, direction) = (self.chart.doubt(u, jet, pool.scope()).field, pool.zeros(jet.frame.point.len()));
        let rounding = jet.rounding(self.length);
        for (i, floor) in floors.iter_mut().enumerate() {
            combine(direction, jet.frame.basis, svd.left(i));
            *floor = rounding + doubt * self.chart.doubt_share(direction, pool.scope());
        }
    }

    /// Damped Newton steps along the `rank` strongest singular directions. A step must shorten the next one, or halve X.
    fn newton(&self, u: &mut [f64], jet: &mut Jet, rank: usize, rounds: usize, mut pool: Pool) -> Attempt {
        let [floors, gains, step, shift, trial] = pool.several(u.len());
        self.chart.jet(u, jet, pool.scope())?;
        let home = &*pool.copy(jet.frame.point);
        for _ in 0..rounds {
            let mut pool = pool.scope();
            let svd = Svd::new(jet.gradient, u.len(), &mut pool);
            self.floors(u, jet, &svd, floors, pool.scope());
            for (i, gain) in gains.iter_mut().enumerate() {
                let (part, value) = (dot(svd.left(i), jet.field).abs(), svd.values[i]);
                // Noise over a vanishing singular value would only wander along a set of zeros.
                let idle = i >= rank
                    || value <= 1e-14 * svd.values[0]
                    || (part <= floors[i] && floors[i] > 0.3 * self.reach * value);
                *gain = if idle || value < 1e-290 { 0.0 } else { -1.0 / value };
            }
            let solve = |field: &[f64], step: &mut [f64]| {
                step.fill(0.0);
                (0..field.len()).for_each(|i| add_scaled(step, gains[i] * dot(svd.left(i), field), svd.right(i)));
                norm(step)
            };
            let (size, speed) = (solve(jet.field, step), norm(jet.field));
            if !(size > f64::EPSILON * (norm(jet.frame.point) + 0.01 * self.length)) {
                break;
            }
            jet.frame.to_coordinates(step, shift);
            let (mut share, mut improved) = ((self.reach / size).min(1.0), false);
            for _ in 0..if size < 1e-10 * self.length { 1 } else { 8 } {
                trial.copy_from_slice(u);
                add_scaled(trial, share, shift);
                improved = optional(self.chart.jet(trial, jet, pool.scope()))?.is_some()
                    && distance(jet.frame.point, home) <= 2.0 * self.reach
                    && (solve(jet.field, step) < (1.0 - 0.1 * share) * size || norm(jet.field) < 0.5 * speed);
                if improved {
                    break;
                }
                share *= 0.3;
            }
            if !improved {
                return self.chart.jet(u, jet, pool);
            }
            u.copy_from_slice(trial);
        }
        Ok(())
    }

    fn judge(&self, u: &mut [f64], jet: &mut Jet, path: Option<&[f64]>, mut pool: Pool) -> Attempt<Option<Verdict>> {
        let m = u.len();
        self.newton(u, jet, m, 120, pool.scope())?;
        // Steps along a curved set of zeros keep leaving it, so the strong directions settle alone at the end.
        let strong = Svd::new(jet.gradient, m, &mut pool.scope())
            .values
            .iter()
            .filter(|&&value| value > 1e-3 * norm(jet.gradient))
            .count();
        if strong < m {
            self.newton(u, jet, strong, 4, pool.scope())?;
        }
        let svd = Svd::new(jet.gradient, m, &mut pool);
        let [floors, errors, across] = pool.several(m);
        self.floors(u, jet, &svd, floors, pool.scope());
        for (i, error) in errors.iter_mut().enumerate() {
            let spread = dot(svd.left(i), jet.field).abs() + floors[i];
            *error = if spread < self.length * svd.values[i] { spread / svd.values[i] } else { self.length };
        }
        let doubt = self.chart.doubt(u, jet, pool.scope());
        let least_error = MARGIN * doubt.point + f64::EPSILON * (norm(jet.frame.point) + self.length);
        let mut verdict = Verdict {
            residual: norm(jet.field) + doubt.field,
            error: MARGIN * norm(errors) + least_error,
            rate_error: 1e-12 * svd.values[0] + 10.0 * norm(floors) / self.length,
            regular: true,
            isolated: true,
            energy: jet.energy,
            ..Verdict::default()
        };

        let (weak, mut probe) =
            (m - 1, Probe { examiner: self, u, jet, there: Jet::new(self.chart.dimensions(), &mut pool), doubt: 0.0 });
        let span = (4.0 * norm(errors)).max(1e-8 * self.length);
        let mut steady = span < 0.8 * self.length && svd.values[weak] > 1e-13 * svd.values[0];
        for offset in [span, -span] {
            steady = steady
                && probe.visit(svd.right(weak), offset, 0, pool.scope())?
                && (0.3..3.0).contains(&(probe.there.rate(svd.left(weak), svd.right(weak)) / svd.values[weak]));
        }
        if steady {
            return Ok(Some(verdict));
        }

        match path {
            Some(path) => project(across, jet.frame.basis, path),
            None => across.copy_from_slice(svd.right(0)),
        }
        normalize(across);
        let (mut rise, mut rounding, mut nearby_doubt) = (f64::INFINITY, 0.0_f64, f64::INFINITY);
        for side in [0.4, -0.4] {
            if probe.visit(across, side * self.length, 0, pool.scope())?
                || probe.visit(across, 0.1 * side * self.length, 0, pool.scope())?
            {
                rise = rise.min(norm(probe.there.field));
                rounding = rounding.max(probe.there.rounding(self.length));
                nearby_doubt = nearby_doubt.min(probe.doubt);
            }
        }
        // Beside a sample a model's doubt is lower than is usual for the chart, so the doubt nearby counts too.
        let vanishes =
            (0..m).all(|i| dot(svd.left(i), jet.field).abs() <= 10.0 * (floors[i] + rounding) + MARGIN * nearby_doubt);
        if !(vanishes && rise.is_finite() && rise > 10.0 * (verdict.residual + rounding)) {
            return Ok(None);
        }
        // A model's own error is as smooth as any field, so only an exact chart can tell this.
        if doubt.field <= rounding {
            for i in strong..m {
                if probe.is_faint_but_real(&svd, i, pool.scope())? {
                    return Ok(None);
                }
            }
        }
        // Walks in along the valley of the weak direction, to where X no longer stands out from the doubt.
        let blur = MARGIN * (floors[weak] + dot(svd.left(weak), jet.field).abs()) + 10.0 * rounding;
        let (mut offset, mut width) = (0.4 * self.length, None);
        while offset > least_error && probe.stands_out(&svd, offset, blur, pool.scope())? {
            (width, offset) = (Some(offset), 0.4 * offset);
        }
        let strong_errors =
            errors.iter().take(weak).filter(|&&error| error < 0.1 * self.length).fold(0.0, |sum, error| sum + error);
        verdict.error = width.unwrap_or(0.0) + MARGIN * strong_errors + least_error;
        (verdict.regular, verdict.isolated) = (false, width.is_some());
        verdict.rate_error += 2.0 * svd.values[weak];
        Ok(Some(verdict))
    }
}

/// Looks at the field near a candidate.
struct Probe<'a, 'b> {
    examiner: &'a Examiner<'a>,
    u: &'a [f64],
    jet: &'a Jet<'a>,
    there: Jet<'b>,
    /// The field's doubt there.
    doubt: f64,
}

impl Probe<'_, '_> {
    /// Evaluates at an offset along `components`, after settling along the `rank` strongest directions.
    fn visit(&mut self, components: &[f64], offset: f64, rank: usize, mut pool: Pool) -> Attempt<bool> {
        let u = pool.copy(self.u);
        self.jet.frame.displace(u, offset, components, pool.scope());
        let settler = Examiner { reach: 0.5 * offset.abs(), ..*self.examiner };
        let reached =
            optional(settler.newton(u, &mut self.there, rank, if rank > 0 { 8 } else { 0 }, pool.scope()))?.is_some();
        self.doubt = if reached { settler.chart.doubt(u, &self.there, pool).field } else { 0.0 };
        Ok(reached)
    }

    /// Whether X has a part along a weak direction that keeps its sign and changes as ∇X says. Then it is no rounding
    /// error, however small beside a stiff direction, as where an atom has left a cluster.
    fn is_faint_but_real(&mut self, svd: &Svd, i: usize, mut pool: Pool) -> Attempt<bool> {
        let (offset, here) = (0.02 * self.examiner.length, dot(svd.left(i), self.jet.field));
        let change = offset * self.jet.rate(svd.left(i), svd.right(i));
        for side in [1.0, -1.0] {
            let reached = here.abs() > change.abs() && self.visit(svd.right(i), side * offset, 0, pool.scope())?;
            if !(reached && (dot(svd.left(i), self.there.field) - here - side * change).abs() < 0.2 * change.abs()) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn stands_out(&mut self, svd: &Svd, offset: f64, blur: f64, mut pool: Pool) -> Attempt<bool> {
        let weak = self.u.len() - 1;
        for offset in [offset, -offset] {
            if self.visit(svd.right(weak), offset, weak, pool.scope())?
                && norm(self.there.field) <= blur + 10.0 * self.doubt
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
