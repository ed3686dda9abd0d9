//! A fitted model as the tracer sees it.

use super::expansion::Terms;
use super::model::{Fit, Model};
use crate::dimensions::Dimensions;
use crate::geometry::{Attempt, Chart, Frame, Jet, Surface, Uncertainty, locate};
use crate::numerics::{
    Pool, accumulate, add_scaled, combine, difference, dot, norm, project, scale, solve_upper_transposed, surrounds,
};
use crate::thresholds::{CLEAR, DEVIATIONS, SLIGHT, SOLVE_ROUNDING};

/// A chart ends at this fraction of the patch's radius, beyond which it would extrapolate.
const EDGE: f64 = 0.95;

pub(crate) struct LearnedChart<'a> {
    model: &'a Model<'a>,
    fit: &'a Fit,
    length: f64,
    /// The relative error at which the chart ends.
    pub limit: f64,
    /// Whether it also ends at the samples' convex hull.
    pub within_hull: bool,
}

impl<'a> LearnedChart<'a> {
    /// The space of any call on a chart of `count` samples: the terms, their slopes, a form, and a number for each
    /// sample.
    pub const fn space(Dimensions { n, m }: Dimensions, count: usize) -> usize {
        let rank = super::rank_cap(m, count);
        Terms::len(m, rank) + (rank + m + 1) + (n + m * m + m) + count
    }

    pub fn new(model: &'a Model<'a>, fit: &'a Fit) -> Self {
        Self { model, fit, length: fit.tuning.kernel_length(), limit: f64::INFINITY, within_hull: false }
    }

    fn terms<'p>(&self, u: &[f64], pool: &mut Pool<'p>) -> Terms<'p> {
        Terms::new(&self.model.process.centers[..self.fit.rank * u.len()], self.length, u, pool)
    }

    /// The weights of ψ (0), the field (1) or the energy (2).
    fn weights(&self, group: usize) -> &[f64] {
        let Dimensions { n, m } = self.dimensions();
        &self.model.process.weights[group * n * (self.fit.rank + m + 1)..]
    }

    /// The posterior's standard deviation in units of the amplitude, with that of the linear mean.
    pub(super) fn deviation(&self, u: &[f64], pool: Pool) -> f64 {
        let [unseen, leverage] = self.variances(u, pool);
        libm::sqrt(unseen + self.fit.nugget * leverage)
    }

    /// The posterior's variance without noise, and the factor by which a nugget adds to it.
    fn variances(&self, u: &[f64], mut pool: Pool) -> [f64; 2] {
        let (process, terms) = (&self.model.process, self.terms(u, &mut pool));
        let (kernels, linear) = pool.copy(terms.values).split_at_mut(self.fit.rank);
        solve_upper_transposed(process.pivot_upper, kernels);
        let unseen = (1.0 - dot(kernels, kernels)).max(0.0);
        solve_upper_transposed(process.ridge_upper, kernels);
        solve_upper_transposed(process.linear_upper, linear);
        [unseen, dot(kernels, kernels) + dot(linear, linear)]
    }

    /// Finds the coordinates nearest to an ambient point, and returns the distance that remains.
    pub fn find(&self, point: &[f64], u: &mut [f64], frame: &mut Frame, mut pool: Pool) -> Attempt<f64> {
        let offset = pool.claim(point.len());
        difference(offset, point, self.model.frame.mean);
        project(u, self.model.frame.basis, offset);
        scale(u, 1.0 / self.fit.spread.radius.max(norm(u)));
        locate(self, point, u, frame, pool)
    }

    fn place(&self, terms: &Terms, frame: &mut Frame, mut pool: Pool) -> Attempt {
        let (radius, slopes) = (self.fit.spread.radius, pool.claim(terms.values.len()));
        project(frame.point, self.weights(0), terms.values);
        scale(frame.point, radius);
        add_scaled(frame.point, 1.0, self.model.frame.mean);
        for (a, column) in frame.basis.chunks_exact_mut(frame.point.len()).enumerate() {
            terms.slopes(a, slopes);
            project(column, self.weights(0), slopes);
            scale(column, radius);
        }
        frame.factor(pool)
    }
}

impl Surface for LearnedChart<'_> {
    fn dimensions(&self) -> Dimensions {
        let frame = &self.model.frame;
        Dimensions { n: frame.mean.len(), m: frame.basis.len() / frame.mean.len() }
    }

    fn embed(&self, u: &[f64], frame: &mut Frame, mut pool: Pool) -> Attempt {
        self.place(&self.terms(u, &mut pool), frame, pool)
    }

    fn curvature(&self, u: &[f64], _frame: &Frame, a: &[f64], b: &[f64], out: &mut [f64], mut pool: Pool) -> Attempt {
        let terms = self.terms(u, &mut pool);
        let bends = pool.claim(terms.values.len());
        // The vectors are scaled first, since their product could overflow in a tiny patch.
        let a = pool.copy(a);
        scale(a, self.fit.spread.radius);
        terms.bends(a, b, bends, pool);
        project(out, self.weights(0), bends);
        Ok(())
    }
}

impl Chart for LearnedChart<'_> {
    fn space(&self) -> usize {
        Self::space(self.dimensions(), self.fit.count)
    }

    fn jet(&self, u: &[f64], jet: &mut Jet, pool: Pool) -> Attempt {
        let mut pool = pool.within(self.space());
        let (Dimensions { n, m }, unit, radius) = (self.dimensions(), self.fit.field_unit, self.fit.spread.radius);
        let terms = self.terms(u, &mut pool);
        self.place(&terms, &mut jet.frame, pool.scope())?;
        let (ambient, slopes, form, change) =
            (pool.claim(n), pool.claim(terms.values.len()), pool.claim(m * m), pool.claim(m));
        for (a, column) in form.chunks_exact_mut(m).enumerate() {
            terms.slopes(a, slopes);
            project(ambient, self.weights(1), slopes);
            project(change, jet.frame.basis, ambient);
            project(column, jet.frame.root, change);
        }
        project(ambient, self.weights(1), terms.values);
        project(jet.field, jet.frame.basis, ambient);
        jet.keep_normal(ambient);
        if m < n {
            slopes.fill(0.0);
            accumulate(slopes, self.weights(0), slopes.len(), ambient);
            scale(slopes, radius);
            terms.add_hessian(slopes, form, pool);
        }
        jet.jacobian.fill(0.0);
        jet.add_form(form);
        // A gradient that is only rounding error would steer the path at random.
        let is_constant = norm(jet.jacobian) * radius < SOLVE_ROUNDING * norm(jet.field);
        scale(jet.jacobian, if is_constant { 0.0 } else { unit });
        scale(jet.field, unit);
        jet.normal *= unit;
        jet.energy = self.fit.has_energy.then(|| unit * radius * dot(self.weights(2), terms.values));
        jet.check()
    }

    fn uncertainty(&self, u: &[f64], jet: &Jet, mut pool: Pool) -> Uncertainty {
        let (fit, [unseen, leverage]) = (self.fit, self.variances(u, pool.scope()));
        let deviation = libm::sqrt(unseen + fit.nugget * leverage);
        // The leverage is the field's. A larger nugget only lowers it.
        let leverage = if fit.point_nugget > CLEAR * fit.nugget { leverage.min(1.0) } else { leverage };
        // A manifold curves the same way in all m directions more often than the prior expects, so errors add up.
        let point = u.len() as f64 * fit.point_scatter * libm::sqrt(unseen / fit.point_nugget + leverage);
        // An error in ψ tilts the tangent space by about this angle.
        let tilt = 2.0 * point / fit.spread.radius;
        let outside = !(norm(u) <= EDGE && deviation * fit.relative_amplitude <= self.limit)
            || (self.within_hull && !surrounds(self.model.frame.coordinates, u, pool));
        Uncertainty {
            field: deviation * fit.amplitude + fit.jitter + tilt * jet.normal,
            bearing: DEVIATIONS * fit.typical * fit.relative_amplitude + tilt,
            point,
            outside,
        }
    }

    fn uncertainty_fraction(&self, direction: &[f64], mut pool: Pool) -> f64 {
        let [along, weighted] = pool.several(self.dimensions().m);
        project(along, self.model.frame.basis, direction);
        combine(weighted, self.model.process.fractions, along);
        libm::sqrt(dot(along, weighted).max(0.0) + SLIGHT).min(1.0)
    }
}
