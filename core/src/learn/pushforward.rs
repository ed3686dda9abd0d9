//! φ as a Gaussian process, and the paper's two ways to carry sampled vectors into a chart through it.
//!
//! φ reads a point's principal components, so its cost does not grow with the ambient dimension.

use super::chart::LearnedChart;
use super::expansion::Terms;
use super::model::{Fit, Model, PrincipalFrame};
use crate::thresholds::SHORT;

use super::regression::Tuning;
use super::samples::Samples;
use super::surrogate::fit_square;
use crate::dimensions::Dimensions;
use crate::geometry::{Frame, Surface};
use crate::numerics::{Pool, add_scaled, combine, difference, norm, project, scale};
use crate::settings::Pushforward;

/// Rounding blurs the step to a successor in a patch below this fraction of the point's size.
const BLURRED: f64 = 1e-5;

fn components(principal_frame: &PrincipalFrame, radius: f64, point: &[f64], out: &mut [f64], mut pool: Pool) {
    let offset = pool.claim(point.len());
    difference(offset, point, principal_frame.mean);
    project(out, principal_frame.basis, offset);
    scale(out, 1.0 / radius);
}

/// Fills `principal_frame.inverse` with φ's centers and weights, and returns its tuning and rank.
pub(super) fn fit_inverse(
    samples: Samples,
    principal_frame: &mut PrincipalFrame,
    radius: f64,
    mut pool: Pool,
) -> Option<(Tuning, usize)> {
    let (count, m) = (samples.count(), principal_frame.basis.len() / samples.n);
    let (inputs, row) = (pool.claim(count * m), pool.zeros(m));
    for (i, point) in samples.points.chunks_exact(samples.n).enumerate() {
        components(principal_frame, radius, point, row, pool.scope());
        row.iter().enumerate().for_each(|(a, value)| inputs[a * count + i] = *value);
    }
    fit_square(inputs, principal_frame.coordinates, m, principal_frame.inverse, pool)
}

pub(crate) struct Inverse<'a> {
    principal_frame: &'a PrincipalFrame<'a>,
    radius: f64,
    length: f64,
    centers: &'a [f64],
    weights: &'a [f64],
}

impl<'a> Inverse<'a> {
    pub(super) fn new(principal_frame: &'a PrincipalFrame<'a>, radius: f64, tuning: Tuning, rank: usize) -> Self {
        let m = principal_frame.basis.len() / principal_frame.mean.len();
        let (centers, weights) = principal_frame.inverse.split_at(rank * m);
        Self { principal_frame, radius, length: tuning.kernel_length(), centers, weights }
    }

    /// Writes φ(point), and Dφᵀ with one ambient column for each coordinate.
    pub fn apply(&self, point: &[f64], u: &mut [f64], gradients: &mut [f64], mut pool: Pool) {
        let [inputs, change] = pool.several(u.len());
        components(self.principal_frame, self.radius, point, inputs, pool.scope());
        let terms = Terms::new(self.centers, self.length, inputs, &mut pool);
        project(u, self.weights, terms.values);
        let slopes = pool.claim(terms.values.len());
        gradients.fill(0.0);
        for (a, axis) in self.principal_frame.basis.chunks_exact(point.len()).enumerate() {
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
    model: &Model,
    fit: &Fit,
    method: Pushforward,
    out: &mut [f64],
    mut pool: Pool,
) -> Option<()> {
    let (chart, inverse) = (LearnedChart::new(model, fit), model.inverse(fit)?);
    let Dimensions { n, m } = chart.dimensions();
    let [u, pushed, later] = pool.several(m);
    let (gradients, successor, mut frame) =
        (pool.zeros(n * m), pool.zeros(n), Frame::new(Dimensions { n, m }, &mut pool));
    let time = SHORT * fit.spread.radius / fit.field_unit;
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
        if method == Pushforward::Pairs && fit.spread.radius > BLURRED * norm(point) {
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
