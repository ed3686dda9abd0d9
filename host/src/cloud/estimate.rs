//! The cloud's intrinsic dimension and its noise, from neighbourhoods of probe points.

use super::Cloud;
use super::sheet::detrended;
use crate::algebra::{Principal, accumulate, median, norm, reject};
use crate::problem::MOST_LEARNED;
use staycourse_core::{Sizes, default_samples, fewest_samples, internals};

/// A principal component this much weaker than the one before it is no tangent direction.
const GAP: f64 = 0.3;

/// What neighbourhoods of one size show.
struct View {
    count: usize,
    /// The first gap among the components.
    dimension: Option<usize>,
    /// The share of the vectors that lies beyond that gap.
    normal: f64,
}

impl Cloud {
    fn view(&self, count: usize, span: usize) -> View {
        let n = self.tree.n;
        let patches: Vec<(usize, Principal)> = self
            .probes(25)
            .map(|i| (i, Principal::new(&self.points_of(&self.nearest(self.point(i), count)), n, span)))
            .collect();
        let drop =
            |d: usize| median(patches.iter().map(|(_, patch)| patch.spreads[d] / patch.spreads[d - 1].max(1e-300)));
        let dimension = (1..span.min(MOST_LEARNED.1 + 1)).take_while(|d| 4 * d + 2 <= count).find(|&d| drop(d) < GAP);
        let normal = median(patches.iter().filter_map(|(i, patch)| {
            let (vector, mut rest) = (self.vector(*i)?, self.vector(*i)?.to_vec());
            reject(&mut rest, &patch.axes[..n * dimension?]);
            Some(norm(&rest) / norm(vector).max(1e-300))
        }));
        View { count, dimension, normal }
    }

    /// Whether the direction after the first `m` is a real but thin one, and not noise. The field must vary along it.
    /// That may be so for noise too, if the field was computed from the noisy points; so the cloud must also be
    /// `flat`, or fill the direction evenly instead of thinning out.
    fn is_strip(&self, m: usize, count: usize, flat: bool) -> bool {
        let n = self.tree.n;
        let measures = |i: usize| {
            let patch = self.nearest(self.point(i), count.max(4 * fewest_samples(m)));
            let offsets = detrended(self, m, [&patch; 2], |j| self.point(j)).concat();
            let changes = detrended(self, m, [&patch; 2], |j| self.vector(j).unwrap_or_default()).concat();
            let thin = Principal::new(&offsets, n, 1);
            let heights: Vec<f64> = offsets
                .chunks_exact(n)
                .map(|offset| thin.components(offset)[0] / thin.spreads[0].max(1e-300))
                .collect();
            let mut slope = vec![0.0; n];
            accumulate(&mut slope, &changes, &heights);
            let explained = norm(&slope) / (norm(&heights) * norm(&changes)).max(1e-300);
            [
                explained,
                heights.iter().map(|height| (height * height) * (height * height)).sum::<f64>() / patch.len() as f64,
            ]
        };
        let measured: Vec<[f64; 2]> = self.probes(15).filter(|_| !self.vectors.is_empty()).map(measures).collect();
        let [explained, kurtosis] = [0, 1].map(|part| median(measured.iter().map(|measures| measures[part])));
        explained > 0.85 && (flat || kurtosis < 2.2)
    }

    /// Looks for a gap in the local principal components at several sizes of neighbourhood. Noise hides it in small
    /// ones, and curvature in large ones. Rows of a grid, trajectories and strips show too few dimensions at some
    /// sizes, so the largest dimension seen wins.
    pub(super) fn estimate_dimension(&self) -> Option<usize> {
        let (n, sample) = (self.tree.n, self.probes(400).collect::<Vec<_>>());
        // Far outliers must not decide how many dimensions the whole cloud spans.
        let middle: Vec<f64> = (0..n).map(|a| median(sample.iter().map(|&i| self.point(i)[a]))).collect();
        let reach = 10.0 * median(sample.iter().map(|&i| crate::algebra::distance(self.point(i), &middle)));
        let sample: Vec<usize> =
            sample.into_iter().filter(|&i| crate::algebra::distance(self.point(i), &middle) <= reach).collect();
        let whole = Principal::new(&self.points_of(&sample), n, n.min(MOST_LEARNED.1 + 4)).spreads;
        let span = whole.iter().filter(|&&spread| spread > 1e-6 * whole[0]).count().max(1);
        let largest = (self.len() / 10).clamp(40.min(self.len()), 2560);
        let mut views: Vec<View> = Vec::new();
        for count in
            std::iter::successors(Some(10.min(largest)), |count| Some(2 * count)).take_while(|&count| count <= largest)
        {
            // Larger neighbourhoods are only needed while noise hides the gap, or curves hide the surface.
            if count > 320 && views.iter().any(|view| view.dimension > Some(1)) {
                break;
            }
            views.push(self.view(count, span));
        }
        let full = Some(span).filter(|&span| span <= MOST_LEARNED.1);
        let Some(best) = views
            .iter()
            .rposition(|view| view.dimension.is_some() && views.iter().all(|other| other.dimension <= view.dimension))
        else {
            return full;
        };
        let first = views.iter().position(|view| view.dimension == views[best].dimension).unwrap_or(best);
        let m = views[best].dimension?;
        let curves = m == 1 && best + 1 < views.len();
        // Vectors that leave the supposed tangent space show that its thin direction is a real one.
        let leaves = views.iter().any(|view| view.dimension.is_none()) && views[best].normal > 0.3;
        if curves || leaves {
            return full.or(Some(m));
        }
        let is_strip =
            first > 0 && m < MOST_LEARNED.1 && self.is_strip(m, views[first].count, whole[m] < GAP * whole[m - 1]);
        Some(m + usize::from(is_strip))
    }

    /// The median scatter of local fits: on points and vectors, and of the vectors relative to their variation.
    pub(super) fn estimate_noise(&self) -> Option<([f64; 2], f64)> {
        let (n, m) = (self.tree.n, self.dimension);
        let count = (3 * default_samples(m) / 2).min(self.len());
        let mut space = vec![0.0; Sizes::new(n, m, count).storage_len()];
        let scatters: Vec<[f64; 3]> = (self.probes(if m < 4 { 15 } else { 5 }))
            .filter_map(|i| {
                let patch =
                    Some(self.select(self.point(i), 0.0, count, 0)).filter(|patch| patch.len() >= fewest_samples(m))?;
                let (points, mut vectors) = (self.points_of(&patch), self.vectors_of(&patch));
                vectors.resize(points.len(), 0.0);
                let [point, vector, relative] =
                    internals::scatter((n, m), [&points, &vectors, &vec![0.0; patch.len()]], &mut space)?;
                let radius = self.reach(&patch, self.point(i));
                Some([point / ((n - m).max(1) as f64).sqrt(), vector, relative.max(point / radius)])
            })
            .collect();
        let [points, vectors, relative] = [0, 1, 2].map(|part| median(scatters.iter().map(|scatter| scatter[part])));
        (!scatters.is_empty()).then_some(([points, vectors], relative))
    }
}
