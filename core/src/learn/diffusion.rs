//! Diffusion maps with density normalization (α = 1) and selection of independent coordinates.
//!
//! The map is Coifman and Lafon's (2006). Coordinates that are functions of earlier ones are passed over, as Dsilva,
//! Talmon, Coifman and Kevrekidis (2018) propose.

use super::kernel::LowRank;
use crate::error::Error;
use crate::numerics::{
    LARGEST, Pool, combine, distance, dot, insertion_sort, norm, project, scale, squared_distances, symmetric_eigen,
};

/// The kernel is too narrow for its rank if this much of a diagonal entry is left out.
const MOST_LEFTOVER: f64 = 0.2;
/// A coordinate is independent from this novelty on: about halfway between a function of the others and none.
const NOVEL: f64 = 0.45;
/// The kernel is factored to this fraction of its diagonal. Any smooth coordinates make a chart, so more would be wasted.
const TOLERANCE: f64 = 1e-4;

/// The pairs of points whose distances give the median.
pub(super) const PAIRS: usize = 127;
/// The most kernel columns for a whole data set.
const MOST_COLUMNS: usize = 1024;

pub(super) const fn patch_rank(m: usize, count: usize) -> usize {
    super::rank_cap(m, if count < 24 + 8 * m { count } else { 24 + 8 * m })
}

/// The median distance between points, from a fixed selection of pairs.
pub(super) fn median_distance(points: &[f64], n: usize, mut pool: Pool) -> f64 {
    let count = points.len() / n;
    let gaps = pool.claim(PAIRS);
    for (pair, gap) in gaps.iter_mut().enumerate() {
        let first = pair * count / PAIRS;
        let second = (first + 1 + (pair * 7919) % (count - 1)) % count;
        *gap = distance(&points[first * n..][..n], &points[second * n..][..n]);
    }
    insertion_sort(gaps, f64::total_cmp);
    gaps[PAIRS / 2]
}

/// Fills `out` with one column for each coordinate, at unit root mean square. False if too few are independent.
pub(super) fn embed(points: &[f64], n: usize, bandwidth: f64, cap: usize, out: &mut [f64], mut pool: Pool) -> bool {
    let count = points.len() / n;
    let mut kernel = LowRank::new(count, cap, &mut pool);
    {
        let mut pool = pool.scope();
        let columns = pool.claim(points.len());
        for (i, point) in points.chunks_exact(n).enumerate() {
            point
                .iter()
                .zip(points)
                .enumerate()
                .for_each(|(a, (x, first))| columns[a * count + i] = (x - first) / bandwidth);
        }
        kernel.factor(columns, 1.0, TOLERANCE, pool);
    }
    let rank = kernel.rank;
    let (weights, sums) = (pool.claim(count), pool.claim(rank));
    // The first pass divides by the density, and the second makes the symmetric form of the Markov matrix.
    for markov in [false, true] {
        weights.fill(1.0);
        project(sums, kernel.columns(), weights);
        combine(weights, kernel.columns(), sums);
        if !weights.iter().all(|&weight| weight > 0.0) {
            return false;
        }
        weights.iter_mut().for_each(|weight| *weight = 1.0 / if markov { libm::sqrt(*weight) } else { *weight });
        for column in kernel.columns_mut().chunks_exact_mut(count) {
            column.iter_mut().zip(&*weights).for_each(|(entry, weight)| *entry *= weight);
        }
    }
    let vectors = pool.claim(rank * rank);
    kernel.gram(vectors);
    if kernel.leftover > MOST_LEFTOVER || !symmetric_eigen(vectors, sums, pool.scope()) {
        return false;
    }
    let mut chosen = 0;
    for vector in vectors.chunks_exact(rank).skip(1) {
        let (done, rest) = out.split_at_mut(chosen * count);
        let column = &mut rest[..count];
        combine(column, kernel.columns(), vector);
        column.iter_mut().zip(&*weights).for_each(|(entry, weight)| *entry *= weight);
        scale(column, libm::sqrt(count as f64) / norm(column));
        chosen += usize::from(chosen == 0 || novelty(done, column, pool.scope()) > NOVEL);
        if chosen * count == out.len() {
            return dot(out, out).is_finite();
        }
    }
    false
}

/// How much `candidate` differs between points that are neighbours in the `chosen` coordinates: near 1 if it is
/// independent of them, and near 0 if it is a function of them.
fn novelty(chosen: &[f64], candidate: &[f64], mut pool: Pool) -> f64 {
    let count = candidate.len();
    let (gaps, center, probes) = (pool.claim(count), pool.claim(chosen.len() / count), count.min(24));
    let mut sum = 0.0;
    for i in (0..probes).map(|probe| probe * count / probes) {
        center.iter_mut().enumerate().for_each(|(a, center)| *center = chosen[a * count + i]);
        squared_distances(gaps, chosen, center);
        gaps[i] = f64::INFINITY;
        let nearest = gaps
            .iter()
            .enumerate()
            .fold((0, f64::INFINITY), |best, (j, &gap)| if gap < best.1 { (j, gap) } else { best })
            .0;
        sum += (candidate[i] - candidate[nearest]) * (candidate[i] - candidate[nearest]);
    }
    libm::sqrt(0.5 * sum / probes as f64)
}

/// The working space that [`diffusion_map`] needs for `count` points of Rⁿ.
pub const fn diffusion_map_len(n: usize, count: usize) -> usize {
    let cap = if count < MOST_COLUMNS { count } else { MOST_COLUMNS };
    count.saturating_mul(cap + n + 3).saturating_add(cap * (cap + 5) + 2 * n + PAIRS + 1)
}

/// Writes independent diffusion coordinates of a whole data set to `out`, one coordinate after another.
///
/// `points` holds one point of Rⁿ after another, and `out` has room for a whole number of coordinates. The kernel is
/// exp(−d²/2ε²) with ε = `bandwidth`, by default the median distance. A folded sheet needs ε well below its gap.
///
/// # Errors
/// If a size is wrong, a number is not finite, or the points do not have that many independent coordinates at ε.
pub fn diffusion_map(
    points: &[f64],
    n: usize,
    bandwidth: Option<f64>,
    out: &mut [f64],
    space: &mut [f64],
) -> Result<(), Error> {
    Error::unless(n > 0 && points.len() >= 4 * n, "points", "must number at least 4")?;
    let count = points.len() / n;
    Error::check_numbers("points", points, count * n)?;
    let fits = out.len().is_multiple_of(count) && (1..=n).contains(&(out.len() / count));
    Error::unless(fits, "out", "must hold from 1 to n coordinates for each point")?;
    Error::unless(space.len() >= diffusion_map_len(n, count), "space", "must hold diffusion_map_len numbers")?;
    let mut pool = Pool::new(space);
    let bandwidth = bandwidth.unwrap_or_else(|| median_distance(points, n, pool.scope()));
    Error::unless((1.0 / LARGEST..=LARGEST).contains(&bandwidth), "bandwidth", "must be positive and finite")?;
    let independent = embed(points, n, bandwidth, count.min(MOST_COLUMNS), out, pool);
    Error::unless(
        independent,
        "bandwidth",
        "gives too few independent coordinates; it may be too small for these points",
    )
}
