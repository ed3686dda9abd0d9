//! Fits ψ, the field and the energy on one patch, and measures the fit.
//!
//! Coordinates and ψ are in units of the patch's radius, and vectors in units of their largest entry.

use super::chart::LearnedChart;
use super::diffusion;
use super::pca::{Spread, principal};
use super::pushforward::{self, Inverse};
use super::rank_cap;
use super::regression::{Regression, Tuning};
use super::samples::Samples;
use crate::numerics::{
    Pool, accumulate, add_scaled, all_finite, cholesky, combine, dot, norm, orthonormalize, project, remove_span,
    scale, solve_upper_transposed,
};
use crate::settings::Pushforward;

#[derive(Clone, Copy)]
pub(crate) struct Recipe {
    pub diffusion: bool,
    pub pushforward: Pushforward,
    /// Whether φ is wanted even if the push-forward does not need it.
    pub inverse: bool,
    /// Where the search for the tuning starts, and whether it stays there.
    pub hint: Option<Tuning>,
    pub fixed: bool,
}

/// The single numbers of a fitted chart. Errors called relative are in units of the field's variation over the patch,
/// direction by direction, so that a stiff direction does not hide a soft one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fit {
    pub count: usize,
    pub spread: Spread,
    pub tuning: Tuning,
    pub rank: usize,
    pub inverse: Option<(Tuning, usize)>,
    pub has_energy: bool,
    /// Whether the coordinates are a diffusion map's.
    pub diffused: bool,
    pub field_unit: f64,
    pub nugget: f64,
    /// The posterior's amplitude, calibrated by leave-one-out errors: in the field's units, and relative.
    pub amplitude: f64,
    pub relative_amplitude: f64,
    /// What rounding in the sum of kernels adds to the field's error.
    pub jitter: f64,
    /// The scatter of the points around ψ, as a length, and their own nugget.
    pub point_scatter: f64,
    pub point_nugget: f64,
    /// The posterior's deviation inside the patch, in units of the amplitude.
    pub typical: f64,
    /// The relative size of what a linear fit leaves.
    pub bend: f64,
    /// ‖∇X‖ of the linear fit.
    pub rate: f64,
}

impl Fit {
    /// The larger of the scatter and the interpolation error, in units of the amplitude.
    pub fn roughness(&self) -> f64 {
        self.typical.max(libm::sqrt(self.nugget))
    }
}

/// The arrays of a fitted chart.
pub(crate) struct Model<'a> {
    pub(super) frame: Footing<'a>,
    pub(super) process: Process<'a>,
}

pub(super) struct Footing<'a> {
    pub mean: &'a mut [f64],
    pub basis: &'a mut [f64],
    /// The samples' coordinates, one column for each.
    pub coordinates: &'a mut [f64],
    pub inverse: &'a mut [f64],
}

pub(super) struct Process<'a> {
    pub centers: &'a mut [f64],
    /// One column for each of n outputs of ψ, n of the field, and the energy.
    pub weights: &'a mut [f64],
    /// The covariance of the field's error along the principal axes, with trace 1.
    pub shares: &'a mut [f64],
    pub linear_upper: &'a mut [f64],
    pub pivot_upper: &'a mut [f64],
    pub ridge_upper: &'a mut [f64],
}

impl<'a> Footing<'a> {
    fn new((n, m): (usize, usize), count: usize, pool: &mut Pool<'a>) -> Self {
        let inverse = (2 * rank_cap(m, count) + m + 1) * m;
        let [mean, basis, coordinates, inverse] = [n, n * m, count * m, inverse].map(|len| pool.claim(len));
        Self { mean, basis, coordinates, inverse }
    }
}

impl<'a> Process<'a> {
    fn new((n, m): (usize, usize), count: usize, pool: &mut Pool<'a>) -> Self {
        let cap = rank_cap(m, count);
        let lens = [cap * m, (cap + m + 1) * (2 * n + 1), m * m, (m + 1) * (m + 1), cap * cap, cap * cap];
        let [centers, weights, shares, linear_upper, pivot_upper, ridge_upper] = lens.map(|len| pool.claim(len));
        Self { centers, weights, shares, linear_upper, pivot_upper, ridge_upper }
    }
}

impl<'a> Model<'a> {
    /// The model that [`fit`] left at the front of the pool.
    pub fn new(dimensions: (usize, usize), fit: &Fit, pool: &mut Pool<'a>) -> Self {
        Self { frame: Footing::new(dimensions, fit.count, pool), process: Process::new(dimensions, fit.count, pool) }
    }

    pub fn basis(&self) -> &[f64] {
        self.frame.basis
    }

    /// φ, if the recipe asked for it.
    pub fn inverse(&self, fit: &Fit) -> Option<Inverse<'_>> {
        fit.inverse.map(|shape| Inverse::new(&self.frame, fit.spread.radius, shape))
    }
}

/// Leaves a [`Model`] at the front of the pool. `None` if the samples do not make a chart.
pub(crate) fn fit(samples: Samples, m: usize, recipe: Recipe, mut pool: Pool) -> Option<Fit> {
    let (n, count) = (samples.n, samples.count());
    let mut footing = Footing::new((n, m), count, &mut pool);
    let spread = principal(samples.points, footing.mean, footing.basis, footing.coordinates, pool.scope())?;
    let mut fit = Fit { count, spread, has_energy: all_finite(samples.energies), ..Fit::default() };
    if recipe.diffusion && !(spread.rest < 1e-4 && is_linear(samples, &footing, pool.scope())) {
        fit.diffused = diffuse(samples, footing.coordinates, pool.scope());
    }
    if recipe.inverse || recipe.pushforward != Pushforward::Projection {
        fit.inverse = Some(pushforward::fit_inverse(samples, &mut footing, spread.radius, pool.scope())?);
    }
    let mut model = Model { frame: footing, process: Process::new((n, m), count, &mut pool) };
    regress(samples, &mut model, recipe, &mut fit, pool.scope())?;
    if recipe.pushforward != Pushforward::Projection {
        let vectors = pool.claim(n * count);
        pushforward::apply(samples, (&model, &fit), recipe.pushforward, vectors, pool.scope())?;
        regress(Samples { vectors, ..samples }, &mut model, recipe, &mut fit, pool.scope())?;
    }
    let (chart, probe, probes) = (LearnedChart::new(&model, &fit), pool.zeros(m), count.min(12));
    let mut sum = 0.0;
    for i in (0..probes).map(|probe| probe * count / probes) {
        probe.iter_mut().enumerate().for_each(|(a, u)| *u = 0.75 * model.frame.coordinates[a * count + i]);
        sum += chart.deviation(probe, pool.scope());
    }
    fit.typical = sum / probes as f64;
    (fit.typical + fit.amplitude + fit.relative_amplitude + fit.point_scatter + fit.jitter).is_finite().then_some(fit)
}

/// On a flat patch with a linear field, any other coordinates could only add error.
fn is_linear(samples: Samples, footing: &Footing, mut pool: Pool) -> bool {
    let (count, m) = (samples.count(), footing.basis.len() / samples.n);
    let (span, upper, along) = (pool.claim(count * (m + 1)), pool.zeros((m + 1) * (m + 1)), pool.zeros(m + 1));
    span[..count].fill(1.0);
    span[count..].copy_from_slice(footing.coordinates);
    orthonormalize(span, count, upper, pool.scope());
    let part = pool.claim(count);
    footing.basis.chunks_exact(samples.n).all(|axis| {
        project(part, samples.vectors, axis);
        along.fill(0.0);
        remove_span(part, span, along, pool.scope());
        norm(part) <= 1e-4 * norm(&along[1..]) + 1e-13 * along[0].abs()
    })
}

/// Replaces principal components by diffusion coordinates, mixed linearly so that the chart stays near an isometry.
/// The components stay if no independent coordinates cover the patch.
fn diffuse(samples: Samples, coordinates: &mut [f64], mut pool: Pool) -> bool {
    let (count, m) = (samples.count(), coordinates.len() / samples.count());
    let bandwidth = diffusion::median_distance(samples.points, samples.n, pool.scope());
    let (span, upper, along) = (pool.claim(count * (m + 1)), pool.zeros((m + 1) * (m + 1)), pool.zeros(m + 1));
    span[..count].fill(1.0);
    let kernel = (bandwidth, diffusion::patch_rank(m, count));
    if !(bandwidth > 0.0 && diffusion::embed(samples.points, samples.n, kernel, &mut span[count..], pool.scope()))
        || !(orthonormalize(span, count, upper, pool.scope()) > 1e-3)
    {
        return false;
    }
    let mixed = pool.claim(count * m);
    for (mixed, component) in mixed.chunks_exact_mut(count).zip(coordinates.chunks_exact(count)) {
        project(along, span, component);
        combine(mixed, span, along);
        if !(norm(along) > 0.97 * norm(component)) {
            return false;
        }
    }
    coordinates.copy_from_slice(mixed);
    true
}

/// Applies R⁻ᵀ to each sample's m values, which are stored one column for each.
fn whiten(columns: &mut [f64], upper: &[f64], count: usize, mut pool: Pool) {
    let row = pool.zeros(columns.len() / count);
    for i in 0..count {
        row.iter_mut().enumerate().for_each(|(a, entry)| *entry = columns[a * count + i]);
        solve_upper_transposed(upper, row);
        row.iter().enumerate().for_each(|(a, entry)| columns[a * count + i] = *entry);
    }
}

fn gram(columns: &[f64], count: usize, out: &mut [f64]) {
    let m = columns.len() / count;
    out.chunks_exact_mut(m).zip(columns.chunks_exact(count)).for_each(|(out, column)| project(out, columns, column));
}

/// Fills the detrended tangent parts of the vectors, and Cholesky's factor of their covariance before detrending.
fn tangent_parts(
    samples: Samples,
    basis: &[f64],
    regression: &Regression,
    fit: &mut Fit,
    [parts, root]: [&mut [f64]; 2],
    mut pool: Pool,
) -> bool {
    let (count, m) = (samples.count(), basis.len() / samples.n);
    let (line, mut rate) = (pool.zeros(m + 1), 0.0);
    for (column, axis) in parts.chunks_exact_mut(count).zip(basis.chunks_exact(samples.n)) {
        project(column, samples.vectors, axis);
        scale(column, 1.0 / fit.field_unit);
        let mean = column.iter().sum::<f64>() / count as f64;
        column.iter_mut().for_each(|entry| *entry -= mean);
    }
    gram(parts, count, root);
    scale(root, 1.0 / count as f64);
    // A direction in which the field hardly varies must not be magnified without limit.
    let floor = 1e-7 * root.iter().step_by(m + 1).sum::<f64>() + 1e-14;
    root.iter_mut().step_by(m + 1).for_each(|entry| *entry += floor);
    for column in parts.chunks_exact_mut(count) {
        regression.detrend(column, line, pool.scope());
        rate += dot(&line[1..], &line[1..]);
    }
    fit.rate = libm::sqrt(rate) * fit.field_unit / fit.spread.radius;
    cholesky(root, m)
}

fn regress(
    samples: Samples,
    Model { frame, process }: &mut Model,
    recipe: Recipe,
    fit: &mut Fit,
    mut pool: Pool,
) -> Option<()> {
    let (n, count, radius) = (samples.n, samples.count(), fit.spread.radius);
    let m = frame.basis.len() / n;
    let blocks = [&mut *process.linear_upper, &mut *process.pivot_upper, &mut *process.ridge_upper];
    let mut pool = pool.scope();
    let mut regression = Regression::new(frame.coordinates, m, blocks, &mut pool)?;
    fit.field_unit = samples.vectors.iter().fold(1e-150, |largest: f64, entry| largest.max(entry.abs()));
    let (parts, root, values) = (pool.claim(count * m), pool.zeros(m * m), pool.claim(count));
    tangent_parts(samples, frame.basis, &regression, fit, [parts, root], pool.scope()).then_some(())?;
    let gather = |values: &mut [f64], rows: &[f64], a: usize, (origin, unit): (f64, f64)| {
        values
            .iter_mut()
            .zip(rows[a..].iter().step_by(rows.len() / count))
            .for_each(|(value, x)| *value = (x - origin) / unit);
    };
    {
        let mut pool = pool.scope();
        let (whitened, sketch, line) = (pool.copy(parts), pool.zeros(count), pool.zeros(m + 1));
        whiten(whitened, root, count, pool.scope());
        fit.bend = norm(whitened) / libm::sqrt(whitened.len() as f64);
        // One generic mixture stands for all n outputs of ψ.
        for a in 0..if recipe.fixed { 0 } else { n } {
            gather(values, samples.points, a, (frame.mean[a], radius));
            add_scaled(sketch, libm::sin(1.0 + (a * a) as f64), values);
        }
        regression.detrend(sketch, line, pool.scope());
        fit.tuning = match recipe.hint.filter(|_| recipe.fixed) {
            Some(tuning) => {
                regression.set_length(tuning, pool);
                tuning
            }
            None => regression.tune(recipe.hint, [sketch, whitened], pool),
        };
    }
    let rank = regression.kernel.rank;
    let (weights, mut point_form) = (&mut process.weights[..(rank + m + 1) * (2 * n + 1)], 0.0);
    let (kernels, line) = weights[(rank + m + 1) * 2 * n..].split_at_mut(rank);
    kernels.fill(0.0);
    line.fill(0.0);
    if fit.has_energy {
        gather(values, samples.energies, 0, (0.0, fit.field_unit * radius));
        regression.detrend(values, line, pool.scope());
        if !recipe.fixed {
            regression.tune_nugget(&mut fit.tuning.nuggets[2], recipe.hint.is_none(), values, pool.scope());
        }
        regression.set_nugget(fit.tuning.nuggets[2]).then_some(())?;
        regression.solve(values, kernels);
    }
    for (output, weights) in weights.chunks_exact_mut(rank + m + 1).take(2 * n).enumerate() {
        if output == 0 || (output == n && fit.tuning.nuggets[0] != fit.tuning.nuggets[1]) {
            regression.set_nugget(fit.tuning.nuggets[output / n]).then_some(())?;
        }
        if output < n {
            gather(values, samples.points, output, (frame.mean[output], radius));
        } else {
            gather(values, samples.vectors, output - n, (0.0, fit.field_unit));
        }
        let (kernels, line) = weights.split_at_mut(rank);
        regression.detrend(values, line, pool.scope());
        let form = regression.solve(values, kernels);
        if output < n {
            (point_form, fit.point_nugget) = (point_form + form * regression.nugget, regression.nugget);
        }
    }
    let spare = pool.claim(rank);
    parts.chunks_exact_mut(count).for_each(|column| _ = regression.solve(column, spare));
    regression.finish(process.centers, weights);
    (fit.rank, fit.nugget) = (rank, regression.nugget);
    regression.slack(values, pool.scope());

    let freedom = (count - m - 1) as f64;
    for column in parts.chunks_exact_mut(count) {
        column.iter_mut().zip(&*values).for_each(|(error, slack)| *error /= libm::sqrt(slack * fit.nugget * freedom));
    }
    let amplitude = norm(parts);
    gram(parts, count, process.shares);
    scale(process.shares, if amplitude > 1e-100 { 1.0 / (amplitude * amplitude) } else { 0.0 });
    whiten(parts, root, count, pool.scope());
    (fit.amplitude, fit.relative_amplitude) = (amplitude * fit.field_unit, norm(parts) / libm::sqrt(m as f64));
    fit.point_scatter = radius * libm::sqrt(point_form / freedom);
    let tangent = pool.zeros(rank + m + 1);
    for axis in frame.basis.chunks_exact(n) {
        tangent.fill(0.0);
        accumulate(tangent, &weights[n * tangent.len()..], tangent.len(), axis);
        fit.jitter = fit.jitter.max(f64::EPSILON * norm(tangent) * fit.field_unit);
    }
    all_finite(weights).then_some(())
}
