//! Rebuilds a state from delayed copies of a signal (Takens, 1981). Their number comes from false nearest neighbours
//! (Kennel, Brown and Abarbanel, 1992).

use super::steps::{Snapshots, rows_of};
use super::{Delays, MOST, PILOT, Place, SAMPLED};
use crate::cloud::{Tree, fill};
use crate::error::Error;
use crate::numerics::{Pool, distance, total};
use core::ops::Range;

/// The delay is the lag at which the autocorrelation falls to this: an eighth of a period of an oscillation.
const CORRELATION: f64 = 0.7;
/// More copies than this would need more rows than signals usually have.
const MOST_AUTOMATIC: usize = 4;
/// The nearest points are often from the same stretch of a path, so one from another time is sought among this many.
const NEAR: usize = 12;
/// A neighbour is false if the next copy parts it by this many times its distance.
const PARTED: f64 = 5.0;
/// It must also be parted by this fraction of the spread, or noise would make false neighbours of the closest.
const FAR: f64 = 0.25;
/// The copies are enough with this fraction of false neighbours, or if one more does not halve it.
const FEW: f64 = 0.01;

/// For some states: their coordinates, the next copy, their times and their tree.
const fn lens(states: usize) -> [usize; 4] {
    [states * MOST, states * MOST, states, Tree::len(states)]
}

pub(super) const fn space(states: usize) -> usize {
    total(lens(states))
}

impl Snapshots<'_> {
    /// In rows.
    fn lag(&self) -> usize {
        let longest = self.paths.iter().map(|path| rows_of(path).len()).max().unwrap_or(0) / (2 * MOST_AUTOMATIC);
        let has_faded = |&lag: &usize| {
            (0..self.n).any(|a| {
                let [variance, step] = self.series(a).variation(lag, SAMPLED);
                step > 2.0 * (1.0 - CORRELATION) * variance
            })
        };
        let mut lags = core::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 8)).take_while(|&lag| lag < longest);
        lags.find(has_faded).unwrap_or(longest.max(1))
    }

    /// The rows of a path that have this much time before them.
    fn with_past(&self, path: &[f64; 2], span: f64) -> Range<usize> {
        let (rows, times) = (rows_of(path), &self.times[rows_of(path)]);
        let early = times.partition_point(|now| now - span < times[0] || times.len() < 2);
        rows.start + early..rows.end
    }

    /// All such rows, each with its path.
    fn states(&self, span: f64) -> impl Iterator<Item = (Range<usize>, usize)> + Clone {
        self.paths.iter().flat_map(move |path| self.with_past(path, span).map(|row| (rows_of(path), row)))
    }

    /// Some copies of the columns at a row. Between rows, the signal is interpolated.
    fn copies(
        &self,
        (path, row): (Range<usize>, usize),
        delay: f64,
        copies: Range<usize>,
    ) -> impl Iterator<Item = f64> {
        copies.flat_map(move |copy| {
            let (times, then) = (&self.times[path.clone()], self.times[row] - delay * copy as f64);
            let after = times.partition_point(|&time| time <= then).clamp(1, times.len() - 1);
            let fraction = (then - times[after - 1]) / (times[after] - times[after - 1]);
            let pair = &self.points[(path.start + after - 1) * self.n..];
            (0..self.n).map(move |a| (1.0 - fraction) * pair[a] + fraction * pair[self.n + a])
        })
    }

    /// The fraction of nearest neighbours in so many copies that one more copy parts.
    fn false_neighbours(&self, delay: f64, copies: usize, space: &mut [f64]) -> f64 {
        let (n, all, mut spreads) = (self.n, self.states(delay * copies as f64), Place::default());
        fill(&mut spreads, (0..n).map(|a| libm::sqrt(self.series(a).variation(1, SAMPLED)[0]).max(f64::MIN_POSITIVE)));
        let sampled = all.clone().step_by(all.count().div_ceil(SAMPLED).max(1));
        let (len, width, mut pool) = (sampled.clone().count(), n * copies, Pool::new(space));
        let [points, next, times, entries] = lens(len).map(|len| pool.claim(len));
        for (out, copies) in [(&mut *points, 0..copies), (&mut *next, copies..copies + 1)] {
            let values = sampled.clone().flat_map(|state| self.copies(state, delay, copies.clone()));
            fill(out, values.zip(spreads[..n].iter().cycle()).map(|(x, spread)| x / spread));
        }
        fill(times, sampled.map(|(_, row)| self.times[row]));
        Tree::build(width, &points[..len * width], entries);
        let (tree, near) = (Tree::new(width, &points[..len * width], entries), &mut [0; NEAR][..NEAR.min(len)]);
        let (mut tested, mut parted) = (0.0, 0.0);
        for i in (0..len).step_by(len.div_ceil(PILOT).max(1)) {
            tree.nearest(&points[i * width..][..width], near, &mut [0.0; Tree::space(NEAR)]);
            if let Some(&j) = near.iter().find(|&&j| (times[i] - times[j]).abs() > delay || i.abs_diff(j) > NEAR) {
                let apart = |rows: &[f64], width: usize| distance(&rows[i * width..][..width], &rows[j * width..]);
                let is_false = apart(next, n) > FAR && apart(next, n) > PARTED * apart(points, width);
                (tested, parted) = (tested + 1.0, parted + f64::from(is_false));
            }
        }
        parted / f64::max(tested, 1.0)
    }

    /// Replaces each point by its copies, which are put together in `spare`. Returns their number and the delay.
    pub fn embed(
        &mut self,
        delays: Delays,
        is_diffusive: bool,
        spare: &mut [f64],
        space: &mut [f64],
    ) -> Result<(usize, f64), Error> {
        let (delay, most) = (self.lag() as f64 * self.usual_step(space), (MOST / self.n).max(1));
        let copies = match delays {
            Delays::Count(copies) => copies,
            // A diffusion has no memory that copies could bring out.
            Delays::Automatic if is_diffusive || most == 1 => 1,
            Delays::Automatic => {
                let (most, mut fraction) = (most.min(MOST_AUTOMATIC), self.false_neighbours(delay, 1, space));
                let is_enough = |&copies: &usize| {
                    let own = core::mem::replace(&mut fraction, self.false_neighbours(delay, copies + 1, space));
                    own < FEW || 2.0 * fraction > own
                };
                (1..most).find(is_enough).unwrap_or(most)
            }
        };
        Error::unless(
            (1..=most).contains(&copies),
            "delays",
            "must be at least one copy of the columns, and at most 8 coordinates in all",
        )?;
        let (span, mut end) = (delay * (copies - 1) as f64, 0);
        let has_steps = self.paths.iter().any(|path| self.with_past(path, span).len() > 1);
        Error::unless(has_steps, "the trajectories", "are too short for this many delayed copies")?;
        let len = fill(spare, self.states(span).flat_map(|state| self.copies(state, delay, 0..copies)));
        self.points[..len].copy_from_slice(&spare[..len]);
        for i in 0..self.paths.len() {
            let rows = self.with_past(&self.paths[i], span);
            for values in [&mut *self.times, self.energies].into_iter().filter(|values| !values.is_empty()) {
                values.copy_within(rows.clone(), end);
            }
            (self.paths[i], end) = ([end as f64, (end + rows.len()) as f64], end + rows.len());
        }
        self.n *= copies;
        self.truncate(end);
        Ok((copies, delay))
    }
}
