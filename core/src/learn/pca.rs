//! The principal subspace of a patch, by subspace iteration from a pivoted Gram–Schmidt start.

use crate::numerics::{
    LARGEST, Pool, add_scaled, combine, difference, distance, dot, norm, normalize, orthonormalize, project,
    remove_span, scale,
};

/// Points have no spread below this share of their size, and none along a direction below the second share of their
/// radius.
const COINCIDENT: f64 = 1e-14;
const FLAT: f64 = 1e-6;

/// A patch's shape. All but the radius are in units of the radius.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spread {
    /// The largest distance from the mean.
    pub radius: f64,
    /// The root mean square along the weakest principal direction, and off the subspace.
    pub thinnest: f64,
    pub rest: f64,
}

/// Fills the mean, an orthonormal basis, and the points' coordinates in it, one column for each, in units of the
/// radius. `None` if the points span fewer dimensions than the basis has.
pub(crate) fn principal(
    points: &[f64],
    mean: &mut [f64],
    basis: &mut [f64],
    coordinates: &mut [f64],
    mut pool: Pool,
) -> Option<Spread> {
    let (n, m, count) = (mean.len(), basis.len() / mean.len(), points.len() / mean.len());
    mean.fill(0.0);
    points.chunks_exact(n).for_each(|point| add_scaled(mean, 1.0 / count as f64, point));
    let radius = points.chunks_exact(n).fold(0.0, |radius: f64, point| radius.max(distance(point, mean)));
    if !(radius > COINCIDENT * norm(mean) && radius > 1.0 / LARGEST) {
        return None;
    }
    let (centered, left, upper, along) = (pool.claim(n * count), pool.zeros(count), pool.zeros(m * m), pool.zeros(m));
    for ((offset, point), left) in centered.chunks_exact_mut(n).zip(points.chunks_exact(n)).zip(left.iter_mut()) {
        difference(offset, point, mean);
        scale(offset, 1.0 / radius);
        *left = dot(offset, offset);
    }
    let total = left.iter().sum::<f64>();
    for (j, column) in coordinates.chunks_exact_mut(count).enumerate() {
        let farthest = (0..count).fold(0, |best, i| if left[i] > left[best] { i } else { best });
        let (done, rest) = basis.split_at_mut(j * n);
        let axis = &mut rest[..n];
        axis.copy_from_slice(&centered[farthest * n..][..n]);
        remove_span(axis, done, &mut along[..j], pool.scope());
        if !(normalize(axis) > FLAT) {
            return None;
        }
        project(column, centered, axis);
        left.iter_mut().zip(&*column).for_each(|(left, part)| *left -= part * part);
    }
    for _ in 0..if m < n { 4 } else { 1 } {
        basis
            .chunks_exact_mut(n)
            .zip(coordinates.chunks_exact(count))
            .for_each(|(axis, column)| combine(axis, centered, column));
        if !(orthonormalize(basis, n, upper, pool.scope()) > 0.0) {
            return None;
        }
        coordinates
            .chunks_exact_mut(count)
            .zip(basis.chunks_exact(n))
            .for_each(|(column, axis)| project(column, centered, axis));
    }
    let weakest = upper.iter().step_by(m + 1).fold(f64::INFINITY, |weakest, &value| weakest.min(value));
    let root_mean = |squares: f64| libm::sqrt(squares.max(0.0) / count as f64);
    Some(Spread { radius, thinnest: root_mean(weakest), rest: root_mean(total - dot(coordinates, coordinates)) })
}
