//! Chooses between diffusion coordinates and principal components for a patch.

use super::diffusion;
use super::model::PrincipalFrame;
use super::samples::Samples;
use crate::numerics::{Pool, combine, norm, orthonormalize, project, remove_span};
use crate::thresholds::{SLIGHT, SOLVE_ROUNDING};

/// A field is linear if the fit leaves this fraction of its slope.
pub(crate) const LINEAR: f64 = 1e-4;
/// Diffusion coordinates must reproduce this fraction of each principal component, or they fold the patch.
const COVERED: f64 = 0.97;

/// On a flat patch with a linear field, any other coordinates could only add error.
pub(super) fn is_linear(samples: Samples, principal_frame: &PrincipalFrame, mut pool: Pool) -> bool {
    let (count, m) = (samples.count(), principal_frame.basis.len() / samples.n);
    let (span, upper, along) = (pool.claim(count * (m + 1)), pool.zeros((m + 1) * (m + 1)), pool.zeros(m + 1));
    span[..count].fill(1.0);
    span[count..].copy_from_slice(principal_frame.coordinates);
    orthonormalize(span, count, upper, pool.scope());
    let part = pool.claim(count);
    principal_frame.basis.chunks_exact(samples.n).all(|axis| {
        project(part, samples.vectors, axis);
        along.fill(0.0);
        remove_span(part, span, along, pool.scope());
        norm(part) <= LINEAR * norm(&along[1..]) + SOLVE_ROUNDING * along[0].abs()
    })
}

/// Replaces principal components by diffusion coordinates, mixed linearly so that the chart stays near an isometry.
/// The components stay if no independent coordinates cover the patch.
pub(super) fn diffuse(samples: Samples, coordinates: &mut [f64], mut pool: Pool) -> bool {
    let (count, m) = (samples.count(), coordinates.len() / samples.count());
    let bandwidth = diffusion::median_distance(samples.points, samples.n, pool.scope());
    let (span, upper, along) = (pool.claim(count * (m + 1)), pool.zeros((m + 1) * (m + 1)), pool.zeros(m + 1));
    span[..count].fill(1.0);
    let cap = diffusion::patch_rank(m, count);
    let embedded = bandwidth > 0.0
        && diffusion::embed(samples.points, samples.n, bandwidth, cap, &mut span[count..], pool.scope());
    if !(embedded && orthonormalize(span, count, upper, pool.scope()) > SLIGHT) {
        return false;
    }
    let mixed = pool.claim(count * m);
    for (mixed, component) in mixed.chunks_exact_mut(count).zip(coordinates.chunks_exact(count)) {
        project(along, span, component);
        combine(mixed, span, along);
        if !(norm(along) > COVERED * norm(component)) {
            return false;
        }
    }
    coordinates.copy_from_slice(mixed);
    true
}
