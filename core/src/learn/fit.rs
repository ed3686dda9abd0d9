//! Fits ψ, the field and the energy on one patch, and measures the fit.

use super::chart::LearnedChart;
use super::coordinates::{diffuse, is_linear};
use super::diffusion::PAIRS;
use super::model::{Fit, Model, PrincipalFrame, Process};
use super::pca::principal;
use super::pushforward::{self};
use super::regression::{Regression, Tuning};
use super::samples::Samples;
use crate::dimensions::Dimensions;
use crate::geometry::Frame;
use crate::numerics::{
    LARGEST, Pool, accumulate, add_scaled, all_finite, cholesky, dot, generic_wave, norm, project, scale,
    solve_upper_transposed, widest_of,
};
use crate::settings::Pushforward;
use crate::thresholds::SINGLE_PRECISION;

/// The typical error is taken at this fraction of the way from the middle to some samples.
const PROBE_FRACTION: f64 = 0.75;
/// The least variance along a direction, as a fraction of the whole.
const LEAST_VARIANCE: f64 = 1e-7;

#[derive(Clone, Copy)]
pub(crate) struct FitOptions {
    pub diffusion: bool,
    pub pushforward: Pushforward,
    /// Whether φ is wanted even if the push-forward does not need it.
    pub inverse: bool,
    /// Where the search for the tuning starts, and whether it stays there.
    pub hint: Option<Tuning>,
    pub fixed: bool,
}

impl FitOptions {
    /// Principal components, and a tuning from scratch.
    pub const PLAIN: Self =
        Self { diffusion: false, pushforward: Pushforward::Projection, inverse: false, hint: None, fixed: false };
}

/// The space of a fit to `count` samples. Finding the coordinates takes less than the model and the regression that
/// follow.
pub(crate) const fn fit_space(dimensions @ Dimensions { n, m }: Dimensions, count: usize) -> usize {
    let (pushed, outputs) = (n * count, 2 * (count * m + count) + m * m + m + 1);
    let pushing = Frame::len(dimensions) + n * m + 2 * n + 5 * m + LearnedChart::space(dimensions, count);
    Model::len(dimensions, count) + pushed + widest_of([Regression::space(m, count) + outputs, pushing, PAIRS])
}

/// Leaves a [`Model`] at the front of the pool. `None` if the samples do not make a chart.
pub(crate) fn fit(samples: Samples, m: usize, options: FitOptions, pool: Pool) -> Option<Fit> {
    let (n, count) = (samples.n, samples.count());
    let mut pool = pool.within(fit_space(Dimensions { n, m }, count));
    let mut principal_frame = PrincipalFrame::new(Dimensions { n, m }, count, &mut pool);
    let spread = principal(
        samples.points,
        principal_frame.mean,
        principal_frame.basis,
        principal_frame.coordinates,
        pool.scope(),
    )?;
    let mut fit = Fit { count, spread, has_energy: all_finite(samples.energies), ..Fit::default() };
    if options.diffusion
        && !(spread.rest < super::coordinates::LINEAR && is_linear(samples, &principal_frame, pool.scope()))
    {
        fit.diffused = diffuse(samples, principal_frame.coordinates, pool.scope());
    }
    if options.inverse || options.pushforward != Pushforward::Projection {
        fit.inverse = Some(pushforward::fit_inverse(samples, &mut principal_frame, spread.radius, pool.scope())?);
    }
    let mut model = Model { frame: principal_frame, process: Process::new(Dimensions { n, m }, count, &mut pool) };
    regress(samples, &mut model, options, &mut fit, pool.scope())?;
    if options.pushforward != Pushforward::Projection {
        let vectors = pool.claim(n * count);
        pushforward::apply(samples, &model, &fit, options.pushforward, vectors, pool.scope())?;
        regress(Samples { vectors, ..samples }, &mut model, options, &mut fit, pool.scope())?;
    }
    let (chart, probe, probes) = (LearnedChart::new(&model, &fit), pool.zeros(m), count.min(12));
    let mut sum = 0.0;
    for i in (0..probes).map(|probe| probe * count / probes) {
        probe.iter_mut().enumerate().for_each(|(a, u)| *u = PROBE_FRACTION * model.frame.coordinates[a * count + i]);
        sum += chart.deviation(probe, pool.scope());
    }
    fit.typical = sum / probes as f64;
    (fit.typical + fit.amplitude + fit.relative_amplitude + fit.point_scatter + fit.jitter).is_finite().then_some(fit)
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
    parts: &mut [f64],
    root: &mut [f64],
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
    let floor = LEAST_VARIANCE * root.iter().step_by(m + 1).sum::<f64>() + SINGLE_PRECISION * SINGLE_PRECISION;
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
    options: FitOptions,
    fit: &mut Fit,
    mut pool: Pool,
) -> Option<()> {
    let (n, count, radius) = (samples.n, samples.count(), fit.spread.radius);
    let m = frame.basis.len() / n;

    let mut pool = pool.scope();
    let mut regression = Regression::new(
        frame.coordinates,
        m,
        process.linear_upper,
        process.pivot_upper,
        process.ridge_upper,
        &mut pool,
    )?;
    fit.field_unit = samples.vectors.iter().fold(1.0 / LARGEST, |largest: f64, entry| largest.max(entry.abs()));
    let (parts, root, values) = (pool.claim(count * m), pool.zeros(m * m), pool.claim(count));
    tangent_parts(samples, frame.basis, &regression, fit, parts, root, pool.scope()).then_some(())?;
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
        for a in 0..if options.fixed { 0 } else { n } {
            gather(values, samples.points, a, (frame.mean[a], radius));
            add_scaled(sketch, generic_wave(a), values);
        }
        regression.detrend(sketch, line, pool.scope());
        fit.tuning = match options.hint.filter(|_| options.fixed) {
            Some(tuning) => {
                regression.set_length(tuning, pool);
                tuning
            }
            None => regression.tune(options.hint, [sketch, whitened], pool),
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
        if !options.fixed {
            regression.tune_nugget(&mut fit.tuning.nuggets[2], options.hint.is_none(), values, pool.scope());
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
    gram(parts, count, process.fractions);
    scale(process.fractions, if amplitude > 1.0 / LARGEST { 1.0 / (amplitude * amplitude) } else { 0.0 });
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
