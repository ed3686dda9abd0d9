//! The cloud's intrinsic dimension, from the gap in local principal components at several sizes of neighbourhood: the
//! multiscale method of Little, Maggioni and Rosasco (2017).
//!
//! Noise hides the gap in small neighbourhoods, and curvature in large ones. Rows of a grid, trajectories and strips
//! show too few dimensions at some sizes, so the largest dimension seen wins.

use super::sheet::detrend;
use super::{Cloud, CloudSpace, PrincipalAxes, fill, median, quantile};
use crate::error::Error;
use crate::numerics::{NEGLIGIBLE, combine, distance, norm, remove_span};
use crate::settings::fewest_samples;
use crate::thresholds::{CLEAR, SIX_DIGITS};
use heapless::Vec;

/// A principal component this much weaker than the one before it is no tangent direction.
const GAP: f64 = 0.3;
/// The most components that are looked at: a few beyond any manifold's, to show the gap.
pub(super) const MOST_SPAN: usize = Cloud::MOST_DIMENSIONS + 4;
/// The probes for each size of neighbourhood. A median of them is steady.
const PROBES: usize = 25;
/// The samples that stand for the cloud as a whole.
const WHOLE_PROBES: usize = 400;
/// Neighbourhoods double from the first size up to a limit between the second and the last. Beyond the third they are
/// needed only while no surface has shown.
const SIZES: [usize; 4] = [10, 40, 320, 2560];
/// That limit is one part in this many of the cloud, since a larger neighbourhood shows the manifold's curvature.
const CLOUD_FRACTION: usize = 10;
/// One for each size.
const MOST_VIEWS: usize = (SIZES[3] / SIZES[0]).ilog2() as usize + 1;
/// Vectors leave a tangent space if this fraction of them lies beyond it.
const LEAVING: f64 = 0.3;
/// Across a strip, the height explains this fraction of the field's change. Noise on the points explains none.
const EXPLAINED: f64 = 0.85;
/// The kurtosis across a strip is below this: nearer to the 1.8 of an even filling than to the 3 of noise.
const EVEN: f64 = 2.2;

/// What neighbourhoods of one size show.
struct View {
    count: usize,
    /// The first gap among the components.
    dimension: Option<usize>,
    /// The fraction of the vectors that lies beyond that gap.
    normal: f64,
}

impl Cloud<'_> {
    fn view(&self, count: usize, span: usize, mut space: CloudSpace) -> View {
        // For each dimension and probe: the drop to the next component, and the vector's fraction beyond.
        let [mut drops, mut normals] = [[[0.0; PROBES]; MOST_SPAN]; 2];
        for (probe, i) in self.probes(PROBES).enumerate() {
            let CloudSpace { mut numbers, mut indices, .. } = space.scope();
            let patch =
                self.axes(self.nearest(self.point(i), count, &mut indices, numbers.scope()), span, &mut numbers);
            let rest = numbers.copy(self.vector(i));
            for d in 1..span {
                drops[d][probe] = patch.spreads[d] / patch.spreads[d - 1].max(NEGLIGIBLE);
                if !rest.is_empty() {
                    remove_span(rest, &patch.axes[(d - 1) * self.n..], &mut [0.0], numbers.scope());
                    normals[d][probe] = norm(rest) / norm(self.vector(i)).max(NEGLIGIBLE);
                }
            }
        }
        let mut resolved = (1..span.min(Self::MOST_DIMENSIONS + 1)).take_while(|d| 4 * d + 2 <= count);
        let dimension = resolved.find(|&d| quantile(&mut drops[d], 0.5) < GAP);
        View { count, dimension, normal: dimension.map_or(0.0, |d| quantile(&mut normals[d], 0.5)) }
    }

    /// Whether the direction after the first `m` is a real but thin one, and not noise. The field must vary along it.
    /// That may be so for noise too, if the field was computed from the noisy points; so the cloud must also be `flat`,
    /// or fill the direction evenly instead of thinning out.
    fn is_strip(&self, m: usize, count: usize, flat: bool, mut space: CloudSpace) -> bool {
        let [mut explained, mut kurtosis] = [[0.0; PROBES]; 2];
        for (probe, i) in self.probes(PROBES).enumerate().filter(|_| !self.vectors.is_empty()) {
            let CloudSpace { mut numbers, mut indices, .. } = space.scope();
            let patch = &*self.nearest(self.point(i), count.max(4 * fewest_samples(m)), &mut indices, numbers.scope());
            let [offsets, changes] =
                [self.points, self.vectors].map(|rows| detrend(self, m, [patch; 2], rows, &mut numbers));
            let mut thin = PrincipalAxes::new(self.n, 1, &mut numbers);
            thin.fit(offsets, numbers.scope());
            let (heights, slope) = (numbers.claim(patch.len()), numbers.claim(self.n));
            crate::numerics::project(heights, offsets, thin.axes);
            crate::numerics::normalize(heights);
            combine(slope, changes, heights);
            explained[probe] = norm(slope) / norm(changes).max(NEGLIGIBLE);
            kurtosis[probe] =
                heights.iter().map(|height| (height * height) * (height * height)).sum::<f64>() * patch.len() as f64;
        }
        quantile(&mut explained, 0.5) > EXPLAINED && (flat || quantile(&mut kurtosis, 0.5) < EVEN)
    }

    /// The principal spreads of the whole cloud, which far outliers must not decide.
    fn whole_spreads(&self, CloudSpace { mut numbers, mut indices, .. }: CloudSpace) -> [f64; MOST_SPAN] {
        let (middle, sample, mut spreads) = (numbers.claim(self.n), indices.claim(WHOLE_PROBES), [0.0; MOST_SPAN]);
        fill(sample, self.probes(WHOLE_PROBES));
        fill(
            middle,
            (0..self.n).map(|a| median(sample.iter().map(|&i| self.point(i)[a]), WHOLE_PROBES, numbers.scope())),
        );
        let gap = |i: usize| distance(self.point(i), middle);
        let reach = CLEAR * median(sample.iter().map(|&i| gap(i)), WHOLE_PROBES, numbers.scope());
        let count =
            fill(&mut sample[..self.len().min(WHOLE_PROBES)], self.at_most(WHOLE_PROBES).filter(|&i| gap(i) <= reach));
        fill(&mut spreads, self.axes(&sample[..count], self.n.min(MOST_SPAN), &mut numbers).spreads.iter().copied());
        spreads
    }

    /// The dimension of the manifold, unless the points show none up to [`MOST_DIMENSIONS`](Self::MOST_DIMENSIONS).
    ///
    /// # Errors
    /// If a number is not finite, or the space is short.
    pub fn dimension(&self, mut space: CloudSpace) -> Result<Option<usize>, Error> {
        self.check_numbers()?;
        self.check_space(&space, 0)?;
        let whole = self.whole_spreads(space.scope());
        let span = whole.iter().filter(|&&spread| spread > SIX_DIGITS * whole[0]).count().max(1);
        let largest = (self.len() / CLOUD_FRACTION).clamp(SIZES[1].min(self.len()), SIZES[3]);
        let mut views: Vec<View, MOST_VIEWS> = Vec::new();
        for count in core::iter::successors(Some(SIZES[0].min(largest)), |count| Some(2 * count))
            .take_while(|&count| count <= largest)
        {
            if count > SIZES[2] && views.iter().any(|view| view.dimension > Some(1)) {
                break;
            }
            let _ = views.push(self.view(count, span, space.scope()));
        }
        let full = Some(span).filter(|&span| span <= Self::MOST_DIMENSIONS);
        let Some(m) = views.iter().filter_map(|view| view.dimension).max() else { return Ok(full) };
        let shows = |view: &View| view.dimension == Some(m);
        let [first, last] =
            [views.iter().position(shows), views.iter().rposition(shows)].map(Option::unwrap_or_default);
        let curves = m == 1 && last + 1 < views.len();
        // Vectors that leave the supposed tangent space show that its thin direction is a real one.
        let leaves = views.iter().any(|view| view.dimension.is_none()) && views[last].normal > LEAVING;
        if curves || leaves {
            return Ok(full.or(Some(m)));
        }
        let is_strip = first > 0
            && m < Self::MOST_DIMENSIONS
            && self.is_strip(m, views[first].count, whole[m] < GAP * whole[m - 1], space);
        Ok(Some(m + usize::from(is_strip)))
    }

    /// All samples, or `most` probes if there are more.
    pub(super) fn at_most(&self, most: usize) -> impl Iterator<Item = usize> + use<> {
        let len = self.len();
        self.probes(most.min(len)).enumerate().map(move |(i, probe)| if len <= most { i } else { probe })
    }
}
