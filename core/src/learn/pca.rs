//! Principal components by subspace iteration: the subspace of a patch, and the single axes of any points.

use crate::error::Error;
use crate::numerics::{
    LARGEST, NEGLIGIBLE, Pool, Random, accumulate, add_scaled, combine, difference, distance, dot, largest, norm,
    normalize, orthonormalize, project, remove_span, scale, symmetric_eigen,
};
use crate::thresholds::{POWER_ROUNDS, SIX_DIGITS, SOLVE_ROUNDING};

/// This much of the old axis keeps a basis whole where the points do not span it.
const TRACE: f64 = 1e-12;

/// One round on centered points. It keeps `trace` of each axis, and returns how independent the new ones were. `scores`
/// holds the points' coordinates along each axis, before and after.
fn iterate(points: &[f64], n: usize, trace: f64, [basis, scores, upper]: [&mut [f64]; 3], pool: Pool) -> f64 {
    let count = points.len() / n;
    for (axis, scores) in basis.chunks_exact_mut(n).zip(scores.chunks_exact(count)) {
        axis.iter_mut().for_each(|entry| *entry = trace * *entry + 0.0);
        accumulate(axis, points, n, scores);
    }
    let independence = orthonormalize(basis, n, upper, pool);
    scores.chunks_exact_mut(count).zip(basis.chunks_exact(n)).for_each(|(out, axis)| project(out, points, axis));
    independence
}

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
/// radius. `None` if the points span fewer dimensions than the basis has, which a start by pivoting shows.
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
    if !(radius > SOLVE_ROUNDING * norm(mean) && radius > 1.0 / LARGEST) {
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
        if !(normalize(axis) > SIX_DIGITS) {
            return None;
        }
        project(column, centered, axis);
        left.iter_mut().zip(&*column).for_each(|(left, part)| *left -= part * part);
    }
    for _ in 0..if m < n { POWER_ROUNDS } else { 1 } {
        (iterate(centered, n, 0.0, [basis, coordinates, upper], pool.scope()) > 0.0).then_some(())?;
    }
    let weakest = upper.iter().step_by(m + 1).fold(f64::INFINITY, |weakest, &value| weakest.min(value));
    let root_mean = |squares: f64| libm::sqrt(squares.max(0.0) / count as f64);
    Some(Spread { radius, thinnest: root_mean(weakest), rest: root_mean(total - dot(coordinates, coordinates)) })
}

/// Leading principal axes. Their start is random, so they exist even where the points do not span that many.
pub(crate) struct PrincipalAxes<'a> {
    pub mean: &'a mut [f64],
    pub axes: &'a mut [f64],
    /// The root mean square along each axis, falling.
    pub spreads: &'a mut [f64],
}

impl<'a> PrincipalAxes<'a> {
    /// The space for `count` axes of `len` points, with a copy of the points.
    pub const fn space(n: usize, len: usize, count: usize) -> usize {
        (n + n * count + count) + len * n + (n + len + count + 3) * count + n
    }

    /// `count` must not exceed n.
    pub fn new(n: usize, count: usize, pool: &mut Pool<'a>) -> Self {
        let [mean, axes, spreads] = [n, n * count, count].map(|len| pool.zeros(len));
        Self { mean, axes, spreads }
    }

    /// Ends with Rayleigh and Ritz's rotation. The points are overwritten.
    pub fn fit(&mut self, points: &mut [f64], mut pool: Pool) {
        let (n, count, len) = (self.mean.len(), self.spreads.len(), points.len() / self.mean.len());
        points.chunks_exact(n).for_each(|point| add_scaled(self.mean, 1.0 / len as f64, point));
        points.chunks_exact_mut(n).for_each(|point| add_scaled(point, -1.0, self.mean));
        let unit = largest(points).max(NEGLIGIBLE);
        scale(points, 1.0 / unit);
        let [basis, scores, gram] = [n * count, len * count, count * count].map(|len| pool.claim(len));
        Random::new(0, 0).normal(basis);
        orthonormalize(basis, n, gram, pool.scope());
        scores.chunks_exact_mut(len).zip(basis.chunks_exact(n)).for_each(|(out, axis)| project(out, points, axis));
        for _ in 0..if count < n { POWER_ROUNDS } else { 0 } {
            iterate(points, n, TRACE, [basis, scores, gram], pool.scope());
        }
        gram.chunks_exact_mut(count)
            .zip(scores.chunks_exact(len))
            .for_each(|(out, column)| project(out, scores, column));
        symmetric_eigen(gram, self.spreads, pool);
        self.axes
            .chunks_exact_mut(n)
            .zip(gram.chunks_exact(count))
            .for_each(|(axis, mixture)| combine(axis, basis, mixture));
        self.spreads.iter_mut().for_each(|value| *value = unit * libm::sqrt(value.max(0.0) / len as f64));
    }

    pub fn components(&self, point: &[f64], out: &mut [f64], mut pool: Pool) {
        let offset = pool.claim(point.len());
        difference(offset, point, self.mean);
        project(out, self.axes, offset);
    }
}

/// The number of `f64` that [`principal_components`] needs for `count` axes of `len` points in Rⁿ.
pub const fn principal_components_len(n: usize, len: usize, count: usize) -> usize {
    PrincipalAxes::space(n, len, count)
}

/// The mean of a data set, its `count` leading principal axes, and the root mean square along each. All three lie in
/// `space`. They are the linear counterpart of a [`diffusion_map`](crate::diffusion_map).
///
/// # Errors
/// If a size is wrong, or a number is not finite.
pub fn principal_components<'a>(
    points: &[f64],
    n: usize,
    count: usize,
    space: &'a mut [f64],
) -> Result<[&'a [f64]; 3], Error> {
    Error::unless((1..=n).contains(&count), "count", "must be from 1 to n")?;
    Error::check_numbers("points", points, (points.len() / n).max(1) * n)?;
    Error::check_room("space", space.len(), principal_components_len(n, points.len() / n, count))?;
    let mut pool = Pool::new(space);
    let mut found = PrincipalAxes::new(n, count, &mut pool);
    found.fit(pool.copy(points), pool);
    Ok([found.mean, found.axes, found.spreads])
}
