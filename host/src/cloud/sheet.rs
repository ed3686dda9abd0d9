//! Separates the sheet at a patch's center from other sheets and from stray points that a ball also holds.

use super::Cloud;
use crate::algebra::{
    Dice, Principal, accumulate, difference, distance, median, norm, orthonormalize, quantile, reject,
};

/// What is left of `value` at each of `tested` after a fit to `basis`, as a function on their principal plane of
/// dimension `m`. The fit is quadratic if there are samples enough.
pub fn detrended<'a>(
    cloud: &Cloud,
    m: usize,
    [basis, tested]: [&[usize]; 2],
    value: impl Fn(usize) -> &'a [f64],
) -> Vec<Vec<f64>> {
    let (n, count, origin) = (cloud.tree.n, basis.len(), value(basis[0]));
    let plane = Principal::new(&cloud.points_of(basis), n, m);
    let quadratic = count >= (m + 1) * (m + 2);
    let terms = |i: usize| {
        let u: Vec<f64> = [1.0]
            .into_iter()
            .chain(plane.components(cloud.point(i)).iter().map(|u| u / plane.spreads[0].max(1e-300)))
            .collect();
        (0..if quadratic { m + 1 } else { 1 })
            .flat_map(|a| (a..=m).map(move |b| (a, b)))
            .map(|(a, b)| u[a] * u[b])
            .collect::<Vec<f64>>()
    };
    // Gram–Schmidt over the basis, with the tested rows carried along.
    let rows: Vec<Vec<f64>> = basis.iter().chain(tested).map(|&i| terms(i)).collect();
    let mut columns: Vec<Vec<f64>> = Vec::new();
    for term in 0..rows[0].len() {
        let mut column: Vec<f64> = rows.iter().map(|row| row[term]).collect();
        for earlier in &columns {
            let along = crate::algebra::dot(&column[..count], earlier);
            accumulate(&mut column, earlier, &[-along]);
        }
        let length = norm(&column[..count]);
        columns.extend((length > 1e-4).then(|| column.iter().map(|entry| entry / length).collect()));
    }
    let offsets: Vec<f64> = basis.iter().flat_map(|&i| difference(value(i), origin)).collect();
    let mut weights = vec![0.0; n * columns.len()];
    weights
        .chunks_exact_mut(n)
        .zip(&columns)
        .for_each(|(weights, column)| accumulate(weights, &offsets, &column[..count]));
    let residual = |(row, &i): (usize, &usize)| {
        let mut rest = difference(origin, value(i));
        accumulate(&mut rest, &weights, &columns.iter().map(|column| column[count + row]).collect::<Vec<_>>());
        rest
    };
    tested.iter().enumerate().map(residual).collect()
}

/// How far each of `tested` lies from a graph fitted to `basis`.
fn residuals(cloud: &Cloud, basis: &[usize], tested: &[usize]) -> Vec<f64> {
    detrended(cloud, cloud.dimension, [basis, tested], |i| cloud.point(i)).iter().map(|rest| norm(rest)).collect()
}

/// Whether one smooth graph, with the cloud's noise, explains the whole patch.
pub fn is_single(cloud: &Cloud, patch: &[usize]) -> bool {
    let radius = 0.5 * cloud.reach(patch, cloud.point(patch[0]));
    let noise = cloud.noise[0] * (((cloud.tree.n - cloud.dimension) as f64).sqrt() + 4.0);
    residuals(cloud, patch, patch).iter().all(|&residual| residual <= 0.01 * radius + noise)
}

/// A few samples of one sheet: those nearest to the best of many random planes through nearby samples.
fn seed(cloud: &Cloud, near: &[usize], center: &[f64]) -> Vec<usize> {
    let (n, m, mut dice) = (cloud.tree.n, cloud.dimension, Dice::new(0));
    let mut best = (f64::INFINITY, near.to_vec());
    for _ in 0..60 {
        let origin = cloud.point(near[dice.below(near.len())]);
        let mut plane: Vec<f64> =
            (0..m).flat_map(|_| difference(cloud.point(near[dice.below(near.len())]), origin)).collect();
        if orthonormalize(&mut plane, n) < 0.2 {
            continue;
        }
        let height = |point: &[f64]| {
            let mut offset = difference(point, origin);
            reject(&mut offset, &plane);
            norm(&offset)
        };
        let mut heights: Vec<(f64, usize)> = near.iter().map(|&i| (height(cloud.point(i)), i)).collect();
        heights.sort_by(|a, b| a.0.total_cmp(&b.0));
        heights.truncate(2 * m + 4);
        let score = 3.0 * heights[heights.len() - 1].0 + height(center);
        if score < best.0 {
            best = (score, heights.into_iter().map(|(_, i)| i).collect());
        }
    }
    best.1
}

/// Grows the sheet outwards from the center, admitting samples that continue the graph fitted so far.
pub fn nearest_sheet(cloud: &Cloud, mut candidates: Vec<usize>, center: &[f64]) -> Vec<usize> {
    let gap = |i: usize| distance(cloud.point(i), center);
    candidates.sort_by_cached_key(|&i| (gap(i).to_bits(), i));
    candidates.dedup();
    let noise = cloud.noise[0] * (((cloud.tree.n - cloud.dimension) as f64).sqrt() + 4.0);
    let mut reached = (6 * cloud.dimension + 8).min(candidates.len());
    let mut sheet = seed(cloud, &candidates[..reached], center);
    for _ in 0..30 {
        let (scatter, radius) = (residuals(cloud, &sheet, &sheet), gap(candidates[reached - 1]));
        let allowed = noise + 0.02 * radius + (8.0 * median(scatter.iter().copied())).min(4.0 * quantile(scatter, 0.9));
        let fits = residuals(cloud, &sheet, &candidates[..reached]);
        let grown: Vec<usize> =
            candidates.iter().zip(fits).filter(|(_, residual)| *residual <= allowed).map(|(&i, _)| i).collect();
        let settled = grown.len() <= sheet.len();
        if grown.len() > cloud.dimension + 1 {
            sheet = grown;
        }
        if reached == candidates.len() && settled {
            break;
        }
        reached = (reached + reached / 2).min(candidates.len());
    }
    sheet
}
