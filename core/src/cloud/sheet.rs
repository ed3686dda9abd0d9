//! Separates the sheet at a patch's center from other sheets and from stray points that a ball also holds.
//!
//! A plane is seeded by random sample consensus (Fischler and Bolles, 1981), and grown as a quadratic graph.

use super::{Cloud, CloudShape, CloudSpace, fill, quantile};
use crate::numerics::{
    NEGLIGIBLE, Pool, Random, accumulate, add_scaled, combine, difference, distance, dot, norm, orthonormalize,
    remove_span, scale,
};
use crate::thresholds::UNCERTAINTIES;

/// A term of the graph is left out if less than this is independent of the others.
const INDEPENDENT: f64 = 1e-4;
/// A sheet departs from a quadratic by up to this fraction of the patch's width.
const ROUGHNESS: f64 = 0.005;
/// The same fraction of the radius to which it has grown. It is larger, since the quadratic is extrapolated.
const GROWING_ROUGHNESS: f64 = 0.02;
/// A growing sheet also admits this many times its median residual.
const MEDIANS: f64 = 8.0;
/// It admits at most this many times the [`QUANTILE`] of its residuals, which keeps out a sheet close by.
const QUANTILES: f64 = 4.0;
/// A high one, that a few points of another sheet do not reach.
const QUANTILE: f64 = 0.9;
/// The planes through random points that are tried, so that some have all their points on one sheet.
const PLANES: usize = 60;
/// The independence that a plane's edges need. Thinner ones tilt with the noise.
const SOUND_PLANE: f64 = 0.2;
/// The weight of the heights of the points over a plane, beside that of the center.
const FIT_WEIGHT: f64 = 3.0;
/// Each round reaches half as many candidates again.
const MOST_ROUNDS: usize = 30;

const fn quadratic_terms(m: usize) -> usize {
    (m + 1) * (m + 2) / 2
}

/// The space for two kinds of residuals of `len` samples, beside that of their plane.
pub(super) const fn space(n: usize, m: usize, len: usize) -> usize {
    3 * len * n + 2 * len * (quadratic_terms(m) + 2) + (n + 1) * (2 * m + 4)
}

/// What is left of the `rows` of the `tested` samples after a fit to those of `basis`, as a function on their principal
/// plane of dimension `m`. The fit is quadratic if there are samples enough.
pub(super) fn detrend<'p>(
    cloud: &Cloud,
    m: usize,
    [basis, tested]: [&[usize]; 2],
    rows: &[f64],
    pool: &mut Pool<'p>,
) -> &'p mut [f64] {
    let (n, count, height) = (cloud.n, basis.len(), basis.len() + tested.len());
    let (rest, mut pool) = (cloud.gather(rows, tested, pool), pool.scope());
    let (plane, u) = (cloud.axes(basis, m, &mut pool), pool.zeros(m + 1));
    let terms = if count >= 2 * quadratic_terms(m) { quadratic_terms(m) } else { m + 1 };
    let (columns, values, weights) = (pool.claim(terms * height), cloud.gather(rows, basis, &mut pool), pool.claim(n));
    u[0] = 1.0;
    for (row, &i) in basis.iter().chain(tested).enumerate() {
        plane.components(cloud.point(i), &mut u[1..], pool.scope());
        scale(&mut u[1..], 1.0 / plane.spreads[0].max(NEGLIGIBLE));
        let products = (0..=m).flat_map(|a| (a..=m).map(move |b| (a, b)));
        columns[row..].iter_mut().step_by(height).zip(products).for_each(|(entry, (a, b))| *entry = u[a] * u[b]);
    }
    values
        .chunks_exact_mut(n)
        .chain(rest.chunks_exact_mut(n))
        .for_each(|value| add_scaled(value, -1.0, &rows[basis[0] * n..]));
    // Gram–Schmidt over the basis, with the tested rows carried along.
    for term in 0..terms {
        let (done, later) = columns.split_at_mut(term * height);
        let column = &mut later[..height];
        done.chunks_exact(height).for_each(|earlier| add_scaled(column, -dot(&column[..count], earlier), earlier));
        let length = norm(&column[..count]);
        scale(column, if length > INDEPENDENT { 1.0 / length } else { 0.0 });
        combine(weights, values, &column[..count]);
        rest.chunks_exact_mut(n)
            .zip(&column[count..])
            .for_each(|(rest, fraction)| accumulate(rest, weights, n, &[-fraction]));
    }
    rest
}

/// How far each of the tested samples lies from a graph fitted to the basis.
fn residuals<'p>(cloud: &Cloud, m: usize, samples: [&[usize]; 2], pool: &mut Pool<'p>) -> &'p mut [f64] {
    let residuals = pool.claim(samples[1].len());
    fill(residuals, detrend(cloud, m, samples, cloud.points, &mut pool.scope()).chunks_exact(cloud.n).map(norm));
    residuals
}

fn noise_reach(cloud: &Cloud, shape: &CloudShape) -> f64 {
    shape.noise[0] * (libm::sqrt((cloud.n - shape.dimension) as f64) + UNCERTAINTIES)
}

/// Whether one smooth graph, with the cloud's noise, explains the whole patch.
pub(super) fn is_single(cloud: &Cloud, shape: &CloudShape, patch: &[usize], mut pool: Pool) -> bool {
    let Some(&first) = patch.first() else { return true };
    let allowed = ROUGHNESS * cloud.reach(patch, cloud.point(first)) + noise_reach(cloud, shape);
    residuals(cloud, shape.dimension, [patch; 2], &mut pool).iter().all(|&residual| residual <= allowed)
}

/// Writes a few samples of one sheet: those nearest to the best of many random planes through `near`. Returns their
/// number.
fn seed(
    cloud: &Cloud,
    m: usize,
    near: &[usize],
    center: &[f64],
    seed: &mut [usize],
    CloudSpace { mut numbers, mut indices, .. }: CloudSpace,
) -> usize {
    let (n, mut random, mut lowest, mut len) =
        (cloud.n, Random::new(0, 0), f64::INFINITY, fill(seed, near.iter().copied()));
    let [plane, upper, offset, along, heights] = [n * m, m * m, n, m, near.len()].map(|len| numbers.zeros(len));
    let (order, mut any) = (indices.claim(near.len()), || cloud.point(near[random.below(near.len())]));
    for _ in 0..PLANES {
        let origin = any();
        plane.chunks_exact_mut(n).for_each(|edge| difference(edge, any(), origin));
        if orthonormalize(plane, n, upper, numbers.scope()) < SOUND_PLANE {
            continue;
        }
        let mut height = |point: &[f64]| {
            difference(offset, point, origin);
            remove_span(offset, plane, along, numbers.scope());
            norm(offset)
        };
        fill(heights, near.iter().map(|&i| height(cloud.point(i))));
        fill(order, 0..);
        order.sort_unstable_by_key(|&k| (heights[k].to_bits(), k));
        let closest = &order[..near.len().min(2 * m + 4)];
        let score = FIT_WEIGHT * heights[closest[closest.len() - 1]] + height(center);
        if score < lowest {
            (lowest, len) = (score, fill(seed, closest.iter().map(|&k| near[k])));
        }
    }
    len
}

/// Grows the sheet outwards from the center, admitting samples that continue the graph fitted so far.
pub(super) fn nearest<'s>(
    cloud: &Cloud,
    shape: &CloudShape,
    candidates: &mut [usize],
    center: &[f64],
    space: &mut CloudSpace<'s>,
) -> &'s [usize] {
    let (m, gap) = (shape.dimension, |i: usize| distance(cloud.point(i), center));
    candidates.sort_unstable_by_key(|&i| (gap(i).to_bits(), i));
    let [distinct, sheet] = space.indices.several(candidates.len());
    let count = fill(distinct, candidates.chunk_by(|a, b| a == b).map(|same| same[0]));
    let mut reached = (6 * m + 8).min(count);
    let mut len = seed(cloud, m, &distinct[..reached], center, sheet, space.scope());
    for _ in 0..MOST_ROUNDS {
        let mut pool = space.numbers.scope();
        let [scatter, fits] =
            [&sheet[..len], &distinct[..reached]].map(|tested| residuals(cloud, m, [&sheet[..len], tested], &mut pool));
        let usual = (MEDIANS * quantile(scatter, 0.5)).min(QUANTILES * quantile(scatter, QUANTILE));
        let allowed = noise_reach(cloud, shape) + GROWING_ROUGHNESS * gap(distinct[reached - 1]) + usual;
        let grown = distinct.iter().zip(&*fits).filter(|(_, residual)| **residual <= allowed).map(|(&i, _)| i);
        let (before, after) = (len, grown.clone().count());
        if after > m + 1 {
            len = fill(sheet, grown);
        }
        if reached == count && after <= before {
            break;
        }
        reached = (reached + reached / 2).min(count);
    }
    &sheet[..len]
}
