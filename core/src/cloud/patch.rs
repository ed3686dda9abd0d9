//! Picks the samples that answer a request: thinned on a grid, then spread by farthest-point sampling (Gonzalez, 1985).

use super::{Cloud, CloudShape, CloudSpace, fill, median, quantile, sheet};
use crate::error::Error;
use crate::numerics::{NEGLIGIBLE, Pool, Random, distance, norm};
use crate::sample::PatchSize;
use crate::search::Request;
use crate::settings::fewest_samples;
use crate::thresholds::WIDER;

/// Thinning aims at this many candidates for each sample wanted, so that it has a choice.
const CANDIDATES: usize = 4;
/// The most that there are for each, with the nearest ones added.
pub(super) const MOST_CANDIDATES: usize = 2 * CANDIDATES + 1;
/// The ball doubles its samples up to this many times.
const MOST_GROWTHS: usize = 12;
/// A patch with this fraction of the samples wanted fits about as well as a full one.
const FULL: f64 = 0.7;
/// A patch is round enough if its thinnest direction has this fraction of its spread.
const ROUND: f64 = 0.5;
/// A patch surrounds its center if that lies within this many spreads of its mean.
const CENTERED: f64 = 0.7;
/// A larger ball must be better by this factor, since it fits worse.
const BETTER: f64 = 1.2;
/// A ball with this merit can carry a chart.
const USABLE: f64 = 0.05;
/// No ball is tried beyond this many times the radius of a usable one, where other sheets may come in.
const MOST_WIDENING: f64 = 2.5;
/// The grid of the thinning is refined up to this many times, which is to seven digits of the radius.
const MOST_REFINEMENTS: u32 = 40;
/// A zero may lie this many spacings from the nearest sample. Farther off it is in a hole.
const ZERO_GAP: f64 = 1.5;
/// The path may lie this many spacings from it, since nothing is claimed there.
const PATH_GAP: f64 = 2.5;

/// The samples of a patch at which its spacing is measured.
const SPACING_PROBES: usize = 32;

impl Cloud<'_> {
    /// The samples that answer a search's request, while its path stands at `path_point`. There are none if there is no
    /// data there, or at a zero that it has met: then [`decline`](crate::Search::decline).
    ///
    /// # Errors
    /// If a size does not suit the cloud, or the space is short.
    pub fn patch<'s>(
        &self,
        shape: &CloudShape,
        request: &Request,
        path_point: &[f64],
        mut space: CloudSpace<'s>,
    ) -> Result<&'s [usize], Error> {
        let (m, size) = (shape.dimension, PatchSize { radius: request.radius, count: request.count.min(self.len()) });
        self.check_dimension(m)?;
        self.check_space(&space, size.count)?;
        Error::check_numbers("center", request.center, self.n)?;
        Error::check_numbers("path_point", path_point, self.n)?;
        let (patch, CloudSpace { mut numbers, mut indices, .. }) =
            (self.select(shape, request.center, size, request.seed.into(), &mut space), space);
        if patch.len() < fewest_samples(m) {
            return Ok(&[]);
        }
        // The samples around a hole surround its middle, but say nothing sure about it.
        let gaps = numbers.claim(patch.len());
        let spacings = patch.iter().step_by(patch.len().div_ceil(SPACING_PROBES)).map(|&i| {
            fill(gaps, patch.iter().map(|&j| distance(self.point(i), self.point(j))));
            quantile(gaps, (2 * m + 2) as f64 / patch.len() as f64)
        });
        let spacing = median(spacings, SPACING_PROBES, numbers.scope()).max(shape.narrow_gap / ZERO_GAP);
        let (place, widest) = if request.polishing { (request.center, ZERO_GAP) } else { (path_point, PATH_GAP) };
        // Only the part of the gap that lies along the manifold counts, since a start may lie off it.
        let (plane, [here, nearest]) = (self.axes(patch, m, &mut numbers), numbers.several(m));
        plane.components(place, here, numbers.scope());
        plane.components(self.point(self.nearest(place, 1, &mut indices, numbers.scope())[0]), nearest, numbers);
        Ok(if distance(here, nearest) <= widest * spacing { patch } else { &[] })
    }

    /// Well-spread samples within the radius, or the nearest if that ball has too few. Where those lie along a row of a
    /// grid, along one trajectory or all on the dense side, the ball grows until they surround the center.
    pub(super) fn select<'s>(
        &self,
        shape: &CloudShape,
        center: &[f64],
        PatchSize { radius, count }: PatchSize,
        seed: u64,
        space: &mut CloudSpace<'s>,
    ) -> &'s [usize] {
        let (m, best, mut random) = (shape.dimension, space.indices.claim(count), Random::new(seed, 0));
        let (mut best_len, mut best_merit, mut best_reach, mut inside) = (0, -1.0, 0.0, 0);
        for growth in 0..MOST_GROWTHS {
            let mut space = space.scope();
            let (patch, kept) =
                (space.indices.claim(count), space.indices.claim((MOST_CANDIDATES * count).min(self.len() + count)));
            let (wanted, reach, mut len) = {
                let mut space = space.scope();
                inside = if growth == 0 {
                    self.within(center, radius, space.indices.scope().claim(self.len()))
                } else {
                    inside
                };
                let wanted = inside.max(count).saturating_mul(1 << growth);
                // What `within` has just written is still at the front.
                let ball = if wanted == inside {
                    space.indices.claim(inside)
                } else {
                    self.nearest(center, wanted, &mut space.indices, space.numbers.scope())
                };
                let reach = self.reach(ball, center);
                (
                    wanted,
                    reach,
                    self.thin(
                        m,
                        ball,
                        PatchSize { radius: reach, count: CANDIDATES * count },
                        &mut random,
                        kept,
                        space.numbers,
                    ),
                )
            };
            let mut taken = self.spread(&kept[..len], center, patch, space.numbers.scope());
            if m < self.n && !sheet::is_single(self, shape, &patch[..taken], space.numbers.scope()) {
                // The nearest samples are the densest, and so the surest guide to which sheet is meant.
                len += fill(
                    &mut kept[len..],
                    self.nearest(center, count, &mut space.indices.scope(), space.numbers.scope()).iter().copied(),
                );
                let sheet = sheet::nearest(self, shape, &mut kept[..len], center, &mut space);
                taken = self.spread(sheet, center, patch, space.numbers.scope());
            }
            let merit = self.balance(m, &patch[..taken], center, space.numbers)
                * (taken as f64 / (FULL * count as f64)).min(1.0);
            if merit > BETTER * best_merit || merit >= 1.0 {
                best.copy_from_slice(patch);
                (best_len, best_merit, best_reach) = (taken, merit, reach);
            }
            if merit >= 1.0 || wanted >= self.len() || (best_merit > USABLE && reach > MOST_WIDENING * best_reach) {
                break;
            }
        }
        &best[..best_len]
    }

    /// Writes about `size.count` candidates, and at most twice that: one for each cell of a grid, so that sparse parts
    /// keep all of theirs. Returns their number.
    fn thin(
        &self,
        m: usize,
        candidates: &mut [usize],
        size: PatchSize,
        random: &mut Random,
        kept: &mut [usize],
        mut pool: Pool,
    ) -> usize {
        /// Mixes the indices of a cell into one number. Two cells that meet by chance only lose a candidate.
        const MIXER: i64 = 1_000_003;
        if candidates.len() <= size.count {
            return fill(kept, candidates.iter().copied());
        }
        (1..candidates.len()).for_each(|i| candidates.swap(i, random.below(i + 1)));
        let (plane, places) = (self.axes(&candidates[..size.count], m, &mut pool), pool.claim(candidates.len() * m));
        places
            .chunks_exact_mut(m)
            .zip(&*candidates)
            .for_each(|(place, &i)| plane.components(self.point(i), place, pool.scope()));
        let (taken, mut len) = (pool.claim((2 * size.count).min(candidates.len())), 0);
        for cells in (2..MOST_REFINEMENTS).map(|step| libm::pow(WIDER, step.into()) / size.radius) {
            len = 0;
            for (&i, place) in candidates.iter().zip(places.chunks_exact(m)) {
                let cell = place
                    .iter()
                    .fold(0_i64, |cell, x| cell.wrapping_mul(MIXER).wrapping_add(libm::floor(x * cells) as i64));
                let cell = (cell % (1 << f64::MANTISSA_DIGITS)) as f64;
                if len < taken.len()
                    && let Err(at) = taken[..len].binary_search_by(|other| other.total_cmp(&cell))
                {
                    taken.copy_within(at..len, at + 1);
                    (taken[at], kept[len], len) = (cell, i, len + 1);
                }
            }
            if 2 * len >= size.count {
                break;
            }
        }
        len
    }

    /// 1 if a patch is round and lies about the center, and less as it is thin or to one side.
    fn balance(&self, m: usize, patch: &[usize], center: &[f64], mut pool: Pool) -> f64 {
        if patch.len() <= m {
            return 0.0;
        }
        let (plane, offsets) = (self.axes(patch, m, &mut pool), pool.claim(m));
        plane.components(center, offsets, pool);
        offsets.iter_mut().zip(&*plane.spreads).for_each(|(offset, spread)| *offset /= spread.max(NEGLIGIBLE));
        (plane.spreads[m - 1] / plane.spreads[0].max(NEGLIGIBLE) / ROUND).min(1.0)
            * (CENTERED / norm(offsets).max(NEGLIGIBLE)).min(1.0)
    }

    /// Starts nearest to the center, and then always takes the candidate farthest from those taken. Returns their
    /// number.
    pub(super) fn spread(&self, candidates: &[usize], center: &[f64], taken: &mut [usize], mut pool: Pool) -> usize {
        if candidates.len() <= taken.len() {
            return fill(taken, candidates.iter().copied());
        }
        let (n, points, gaps) = (self.n, self.gather(self.points, candidates, &mut pool), pool.claim(candidates.len()));
        fill(gaps, points.chunks_exact(n).map(|point| -distance(point, center)));
        fill(
            taken,
            (0..).map(|round| {
                let next = (0..gaps.len()).fold(0, |best, i| if gaps[i] > gaps[best] { i } else { best });

                for (gap, point) in gaps.iter_mut().zip(points.chunks_exact(n)) {
                    *gap = distance(point, &points[next * n..][..n]).min(if round == 0 { f64::INFINITY } else { *gap });
                }
                candidates[next]
            }),
        )
    }
}
