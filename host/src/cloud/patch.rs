//! Picks the samples that answer a request.

use super::{Cloud, sheet};
use crate::algebra::{Dice, Principal, difference, distance, median, norm, quantile};
use staycourse_core::{Request, fewest_samples};
use std::collections::HashSet;

impl Cloud {
    /// `None` if there is no data where the path stands, or at a zero that it has met.
    pub fn patch(&self, request: &Request, path_point: &[f64]) -> Option<Vec<usize>> {
        let (m, patch) =
            (self.dimension, self.select(request.center, request.radius, request.count, request.seed.into()));
        if patch.len() < fewest_samples(m) {
            return None;
        }
        // The samples around a hole surround its middle, but say nothing sure about it.
        let gaps_from = |i: usize| patch.iter().map(move |&j| distance(self.point(i), self.point(j)));
        let spacing = median(
            patch
                .iter()
                .step_by(patch.len().div_ceil(32))
                .map(|&i| quantile(gaps_from(i), (2 * m + 2) as f64 / patch.len() as f64)),
        );
        let (place, widest) = if request.polishing { (request.center, 1.5) } else { (path_point, 2.5) };
        // Only the part of the gap that lies along the manifold counts, since a start may lie off it.
        let nearest = self.point(self.tree.nearest(place, 1).first()?.1);
        let shape = Principal::new(&self.points_of(&patch), self.tree.n, m);
        (distance(&shape.components(place), &shape.components(nearest)) <= widest * spacing.max(self.narrow_gap / 1.5))
            .then_some(patch)
    }

    /// `count` well-spread samples within `radius`, or the nearest if that ball has too few. Where those lie along a
    /// row of a grid, along one trajectory or all on the dense side, the ball grows until they surround the center.
    pub(super) fn select(&self, center: &[f64], radius: f64, count: usize, seed: u64) -> Vec<usize> {
        let (n, m, mut dice) = (self.tree.n, self.dimension, Dice::new(seed));
        let inside = self.tree.within(center, radius);
        let mut best: (f64, Vec<usize>) = (-1.0, Vec::new());
        let mut best_reach = 0.0;
        for growth in 0..12 {
            let wanted = inside.len().max(count) << growth;
            let mut candidates = if wanted == inside.len() { inside.clone() } else { self.nearest(center, wanted) };
            let reach = self.reach(&candidates, center);
            self.thin(&mut candidates, (center, reach), 4 * count, &mut dice);
            let mut patch = self.spread(&candidates, center, count);
            if m < n && !sheet::is_single(self, &patch) {
                // The nearest samples are the densest, and so the surest guide to which sheet is meant.
                candidates.extend(self.nearest(center, count));
                patch = self.spread(&sheet::nearest_sheet(self, candidates, center), center, count);
            }
            let merit = self.balance(&patch, center) * (patch.len() as f64 / (0.7 * count as f64)).min(1.0);
            if merit > 1.2 * best.0 || merit >= 1.0 {
                (best, best_reach) = ((merit, patch), reach);
            }
            if merit >= 1.0 || wanted >= self.len() || (best.0 > 0.05 && reach > 2.5 * best_reach) {
                break;
            }
        }
        best.1
    }

    /// Keeps about `count` candidates: one for each cell of a grid, so that sparse parts keep all of theirs.
    fn thin(&self, candidates: &mut Vec<usize>, (center, reach): (&[f64], f64), count: usize, dice: &mut Dice) {
        if candidates.len() <= count {
            return;
        }
        let len = candidates.len();
        (1..len).for_each(|i| candidates.swap(i, dice.below(i + 1)));
        let shape = Principal::new(&self.points_of(&candidates[..count]), self.tree.n, self.dimension);
        let middle = shape.components(center);
        let offsets: Vec<Vec<f64>> =
            candidates.iter().map(|&i| difference(&shape.components(self.point(i)), &middle)).collect();
        let mut kept = Vec::new();
        for cells in (2..40).map(|step| libm::pow(1.5, step.into())) {
            let mut taken = HashSet::new();
            let cell = |offset: &Vec<f64>| {
                offset.iter().fold(0_i64, |hash, x| {
                    hash.wrapping_mul(1_000_003).wrapping_add(libm::floor(x * cells / reach) as i64)
                })
            };
            kept = candidates
                .iter()
                .zip(&offsets)
                .filter(|(_, offset)| taken.insert(cell(offset)))
                .map(|(&i, _)| i)
                .collect();
            if 2 * kept.len() >= count {
                break;
            }
        }
        dice.keep(&mut kept, 2 * count);
        *candidates = kept;
    }

    /// 1 if a patch is round and lies about the center, and less as it is thin or to one side.
    fn balance(&self, patch: &[usize], center: &[f64]) -> f64 {
        let m = self.dimension;
        if patch.len() <= m {
            return 0.0;
        }
        let shape = Principal::new(&self.points_of(patch), self.tree.n, m);
        let offsets: Vec<f64> = shape
            .components(center)
            .iter()
            .zip(&shape.spreads)
            .map(|(offset, spread)| offset / spread.max(1e-300))
            .collect();
        (shape.spreads[m - 1] / shape.spreads[0].max(1e-300) / 0.5).min(1.0)
            * (0.7 / norm(&offsets).max(1e-300)).min(1.0)
    }

    /// Starts nearest to the center, and then always takes the candidate farthest from those taken.
    pub(super) fn spread(&self, candidates: &[usize], center: &[f64], count: usize) -> Vec<usize> {
        if candidates.len() <= count {
            return candidates.to_vec();
        }
        let (points, n) = (self.points_of(candidates), self.tree.n);
        let mut gaps: Vec<f64> = points.chunks_exact(n).map(|point| -distance(point, center)).collect();
        (0..count)
            .map(|round| {
                let next = (0..gaps.len()).fold(0, |best, i| if gaps[i] > gaps[best] { i } else { best });
                for (gap, point) in gaps.iter_mut().zip(points.chunks_exact(n)) {
                    *gap = distance(point, &points[next * n..][..n]).min(if round == 0 { f64::INFINITY } else { *gap });
                }
                candidates[next]
            })
            .collect()
    }
}
