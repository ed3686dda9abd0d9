//! φ as a Gaussian process, and the paper's two ways to carry sampled vectors into a chart through it.
//!
//! φ reads a point's principal components, so its cost does not grow with the ambient dimension.

use super::chart::LearnedChart;
use super::expansion::Terms;
use super::model::{Fit, Footing, Model};
use super::rank_cap;
use super::regression::{Regression, Tuning};
use super::samples::Samples;
use crate::geometry::{Frame, Surface};
use crate::numerics::{Pool, add_scaled, combine, difference, norm, project, scale};
use crate::settings::Pushforward;

fn components(footing: &Footing, radius: f64, point: &[f64], out: &mut [f64], mut pool: Pool) {
    let offset = pool.claim(point.len());
    difference(offset, point, footing.mean);
    project(out, footing.basis, offset);
    scale(out, 1.0 / radius);
}

/// Fills `footing.inverse` with φ's centers and weights, and returns its tuning and rank.
pub(super) fn fit_inverse(
    samples: Samples,
    footing: &mut Footing,
    radius: f64,
    mut pool: Pool,
) -> Option<(Tuning, usize)> {
    let (count, m) = (samples.count(), footing.basis.len() / samples.n);
    let (inputs, row, cap) = (pool.claim(count * m), pool.zeros(m), rank_cap(m, count));
    for (i, point) in samples.points.chunks_exact(samples.n).enumerate() {
        components(footing, radius, point, row, pool.scope());
        row.iter().enumerate().for_each(|(a, value)| inputs[a * count + i] = *value);
    }
    let blocks = [(m + 1) * (m + 1), cap * cap, cap * cap].map(|len| pool.claim(len));
    let mut regression = Regression::new(inputs, m, blocks, &mut pool)?;
    let (outputs, lines) = (pool.copy(footing.coordinates), pool.zeros(m * (m + 1)));
    for (output, line) in outputs.chunks_exact_mut(count).zip(lines.chunks_exact_mut(m + 1)) {
        regression.detrend(output, line, pool.scope());
    }
    let tuning = regression.tune(None, [outputs, &[]], pool);
    regression.set_nugget(tuning.nuggets[0]).then_some(())?;
    let rank = regression.kernel.rank;
    let (centers, weights) = footing.inverse[..(2 * rank + m + 1) * m].split_at_mut(rank * m);
    for ((weights, output), line) in
        weights.chunks_exact_mut(rank + m + 1).zip(outputs.chunks_exact_mut(count)).zip(lines.chunks_exact(m + 1))
    {
        regression.solve(output, &mut weights[..rank]);
        weights[rank..].copy_from_slice(line);
    }
    regression.finish(centers, weights);
    Some((tuning, rank))
}

pub(crate) struct Inverse<'a> {
    footing: &'a Footing<'a>,
    radius: f64,
    length: f64,
    centers: &'a [f64],
    weights: &'a [f64],
}

impl<'a> Inverse<'a> {
    pub(super) fn new(footing: &'a Footing<'a>, radius: f64, (tuning, rank): (Tuning, usize)) -> Self {
        let m = footing.basis.len() / footing.mean.len();
        let (centers, weights) = footing.inverse.split_at(rank * m);
        Self { footing, radius, length: tuning.kernel_length(), centers, weights }
    }

    /// Writes φ(point), and Dφᵀ with one ambient column for each coordinate.
    pub fn apply(&self, point: &[f64], u: &mut [f64], gradients: &mut [f64], mut pool: Pool) {
        let [inputs, change] = pool.several(u.len());
        components(self.footing, self.radius, point, inputs, pool.scope());
        let terms = Terms::new(self.centers, self.length, inputs, &mut pool);
        project(u, self.weights, terms.values);
        let slopes = pool.claim(terms.values.len());
        gradients.fill(0.0);
        for (a, axis) in self.footing.basis.chunks_exact(point.len()).enumerate() {
            terms.slopes(a, slopes);
            project(change, self.weights, slopes);
            gradients
                .chunks_exact_mut(point.len())
                .zip(&*change)
                .for_each(|(gradient, change)| add_scaled(gradient, change / self.radius, axis));
        }
    }
}

/// Pushes each vector forward to the chart, and writes the tangent vector that it stands for there.
pub(super) fn apply(
    samples: Samples,
    (model, fit): (&Model, &Fit),
    method: Pushforward,
    out: &mut [f64],
    mut pool: Pool,
) -> Option<()> {
    let (chart, inverse) = (LearnedChart::new(model, fit), model.inverse(fit)?);
    let (n, m) = chart.dimensions();
    let [u, pushed, later] = pool.several(m);
    let (gradients, successor, mut frame) = (pool.zeros(n * m), pool.zeros(n), Frame::new((n, m), &mut pool));
    let time = 1e-3 * fit.spread.radius / fit.field_unit;
    for (i, (point, vector)) in samples.points.chunks_exact(n).zip(samples.vectors.chunks_exact(n)).enumerate() {
        u.iter_mut().enumerate().for_each(|(a, u)| *u = model.frame.coordinates[a * fit.count + i]);
        chart.embed(u, &mut frame, pool.scope()).ok()?;
        // Dφ is only defined along the manifold.
        let tangent = &mut out[i * n..][..n];
        project(pushed, frame.basis, vector);
        combine(tangent, frame.basis, pushed);
        inverse.apply(point, u, gradients, pool.scope());
        project(pushed, gradients, tangent);
        // A successor that rounding would blur is the limit of the difference.
        if method == Pushforward::Pairs && fit.spread.radius > 1e-5 * norm(point) {
            successor.copy_from_slice(point);
            add_scaled(successor, time, tangent);
            inverse.apply(successor, later, gradients, pool.scope());
            difference(pushed, later, u);
            scale(pushed, 1.0 / time);
        }
        frame.push(pushed, tangent, pool.scope());
    }
    Some(())
}
