//! Whether a point lies on a piece that is already listed.
//!
//! Nearness only proposes that. It is so if the piece, corrected at the same place, is the same point within the noise.

use super::archive::{Archive, Stored};
use super::node::{Node, interpolate};
use super::solver::{Solver, Try, tried};
use crate::numerics::{Cubic, Pool};
use crate::thresholds::{CAPTURE_RADIUS, CLEAR, SLIGHT};

/// The place on a piece at which one unknown has a point's value.
#[derive(Clone, Copy)]
pub(super) struct Foot<'a> {
    ends: [Stored<'a>; 2],
    along: usize,
    fraction: f64,
    /// The piece's length, and the point's distance from it.
    length: f64,
    pub distance: f64,
}

impl Solver<'_> {
    /// `None` unless the point is beside the piece, and nearer than a part of its length and this margin.
    pub fn foot<'a>(&self, ends @ [a, b]: [Stored<'a>; 2], y: &[f64], margin: f64) -> Option<Foot<'a>> {
        let (last, part) = (y.len() - 1, |j: usize| (b.y[j] - a.y[j]).abs() / b.scales[j]);
        ((y[last] - a.y[last]).abs() / b.scales[last] <= part(last) + CAPTURE_RADIUS + margin).then_some(())?;
        let along = (0..y.len()).fold(0, |best, j| if part(j) > part(best) { j } else { best });
        let (length, span) = (part(along), b.y[along] - a.y[along]);
        let fraction = self.gap(along, y[along], a.y[along]) / span;
        ((fraction - 0.5).abs() <= 0.5 + margin / length).then_some(())?;
        let fraction = fraction.clamp(0.0, 1.0);
        let mut gaps = (0..y.len()).map(|j| {
            // At a kink the tangent belongs to one side only.
            let slope = |end: Stored| {
                let slope = span * end.tangent[j] / end.tangent[along];
                if (slope - (b.y[j] - a.y[j])).abs() <= length * b.scales[j] { slope } else { b.y[j] - a.y[j] }
            };
            self.gap(j, y[j], Cubic::new(a.y[j], slope(a), b.y[j], slope(b)).value(fraction)).abs() / b.scales[j]
        });
        let reach = CAPTURE_RADIUS * length + 2.0 * margin;
        let distance = gaps.try_fold(0.0, |most: f64, gap| (gap <= reach).then(|| most.max(gap)))?;
        Some(Foot { ends, along, fraction, length, distance })
    }

    /// The feet on all pieces of the kind that is followed, but for those that end at or after the place `before`.
    pub fn feet<'a>(
        &self,
        archive: Archive<'a>,
        y: &[f64],
        margin: f64,
        before: usize,
    ) -> impl Iterator<Item = (usize, Foot<'a>)> {
        let kind = self.state.locus.map(|locus| locus.kind);
        let places =
            archive.branches().filter(move |branch| branch.kind() == kind).flat_map(|branch| branch.places().skip(1));
        places
            .filter(move |&place| place < before)
            .filter_map(move |place| Some((place, self.foot([place - 1, place].map(|i| archive.point(i)), y, margin)?)))
    }

    /// Whether a point of the curve is on the piece of this foot. It leaves the piece's own point in `twin`.
    pub fn coincides(&mut self, foot: Foot, y: &[f64], twin: &mut [f64], pool: Pool) -> Try<bool> {
        let (Foot { ends: [a, b], along, fraction, length, distance }, precision) = (foot, self.state.precision);
        interpolate([a.y, a.tangent, b.y, b.tangent], along, fraction, twin);
        twin[along] += self.gap(along, y[along], twin[along]);
        let reach = self.most(|j| b.scales[j]) * (0.5 * length + precision.shortest());
        Ok(match tried(self.correct(twin, along, reach, true, pool))? {
            Some(()) => {
                self.clear_length(|j| 0.5 * self.gap(j, y[j], twin[j])) <= CLEAR * CLEAR * precision.tolerance()
            }
            // Where branches cross, and at a kink, nearness is all there is.
            None => distance <= SLIGHT * length,
        })
    }

    /// The piece that a node lies on: the place of its end, and its length.
    ///
    /// A first point may lie a little beyond the end of a branch, as on its wall. The pieces from the place `before` on do
    /// not count for a later one, nor do those of another stability.
    pub fn find(
        &mut self,
        archive: Archive,
        node: &Node,
        before: Option<usize>,
        mut pool: Pool,
    ) -> Try<Option<(usize, f64)>> {
        let (y, unstable) = (&*node.y, node.facts.signature.unstable);
        let (twin, margin) = (pool.zeros(y.len()), before.map_or(self.state.precision.resolution(), |_| 0.0));
        let is_alike = |foot: &Foot| before.is_none() || foot.ends.iter().all(|end| end.counts[0] == unstable);
        let mut nearer_than = -1.0;
        // The nearest goes first, since it is nearly always the one.
        loop {
            let farther = self
                .feet(archive, y, margin, before.unwrap_or(usize::MAX))
                .filter(|(_, foot)| foot.distance > nearer_than && is_alike(foot));
            let Some((place, foot)) = farther.min_by(|a, b| a.1.distance.total_cmp(&b.1.distance)) else {
                return Ok(None);
            };
            if self.coincides(foot, y, twin, pool.scope())? {
                return Ok(Some((place, foot.length)));
            }
            nearer_than = foot.distance;
        }
    }
}
