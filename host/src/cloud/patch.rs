//! Picks the samples that answer a request.

use super::{Cloud, sheet};
use crate::algebra::{Dice, Principal, distance};
use staycourse_core::{Request, fewest_samples};

impl Cloud {
    /// `None` if there is no data where it is needed.
    pub fn patch(&self, request: &Request) -> Option<Vec<usize>> {
        let patch = self.select(request.center, request.radius, request.count, request.seed.into());
        let reach = patch.iter().map(|&i| distance(request.center, self.point(i))).fold(0.0, f64::max);
        let gap = self.tree.nearest(request.center, 1).first()?.0;
        // The samples around a hole surround its middle, but say nothing sure about it.
        let floor = 2.0 * self.noise[0] * (self.tree.n as f64).sqrt();
        let in_hole = request.polishing && gap > floor + libm::pow(0.36, 1.0 / self.dimension as f64) * reach;
        (!in_hole && patch.len() >= fewest_samples(self.dimension)).then_some(patch)
    }

    /// `count` well-spread samples within `radius`, or the nearest if that ball has too few. Where those lie along a
    /// row of a grid or along one trajectory, the ball grows until they span the manifold.
    pub(super) fn select(&self, center: &[f64], radius: f64, count: usize, seed: u64) -> Vec<usize> {
        let (n, m, mut dice) = (self.tree.n, self.dimension, Dice::new(seed));
        let inside = self.tree.within(center, radius);
        let mut best: (f64, Vec<usize>) = (-1.0, Vec::new());
        for growth in 0..8 {
            let wanted = inside.len().max(count) << growth;
            let nearest = |count| self.tree.nearest(center, count).into_iter().map(|(_, i)| i).collect::<Vec<_>>();
            let mut candidates = if wanted == inside.len() { inside.clone() } else { nearest(wanted) };
            dice.keep(&mut candidates, 4 * count);
            let mut patch = self.spread(&candidates, center, count);
            if m < n && !sheet::is_single(self, &patch) {
                // The nearest samples are the densest, and so the surest guide to which sheet is meant.
                candidates.extend(nearest(count));
                patch = self.spread(&sheet::nearest_sheet(self, candidates, center), center, count);
            }
            let spreads =
                if patch.len() > m { Principal::new(&self.points_of(&patch), n, m).spreads } else { vec![0.0; m] };
            let roundness = (spreads[m - 1] / spreads[0].max(1e-300) / 0.35).min(1.0);
            let merit = roundness * (patch.len() as f64 / (0.7 * count as f64)).min(1.0);
            if merit > 1.2 * best.0 || merit >= 1.0 {
                best = (merit, patch);
            }
            if merit >= 1.0 || wanted >= self.len() {
                break;
            }
        }
        best.1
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
