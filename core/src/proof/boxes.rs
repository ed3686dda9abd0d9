//! Proves which zeros a box holds, by branch and prune with intervals (Neumaier, Interval Methods for Systems of
//! Equations, 1990).
//!
//! Each box is discarded, shown to hold one zero, or halved. The largest go first, so that work which is cut short has
//! narrowed the undecided part evenly.

use super::krawczyk::{Newton, Survey};
use super::{Equations, Interval};
use crate::thresholds::SOLVE_ROUNDING;

/// A box is contracted again while its longest side falls to this fraction.
const CONTRACTED: f64 = 0.7;
/// A side is cut a little off its middle, where symmetric problems have their zeros.
const CUT: f64 = 0.492_187_5;
/// A side is not chosen while another is longer by this factor, as fractions of the whole box's.
const MOST_ASPECT: f64 = 1e4;

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub found: usize,
    /// The place in the queue of the next box, and how many wait.
    first: usize,
    waiting: usize,
    /// The boxes that were looked at.
    pub boxes: u64,
}

pub(super) struct Boxes<'a> {
    pub whole: &'a [Interval],
    /// Infinite for a variable that is no angle.
    pub periods: &'a [f64],
    /// The hull of the boxes that were given up.
    pub abandoned: &'a mut [Interval],
    pub region: &'a mut [Interval],
    /// For each zero, a box in which it is alone and then a tight one. The next pair is spare.
    pub zeros: &'a mut [Interval],
    /// A ring of the boxes that wait.
    pub queue: &'a mut [Interval],
    pub newton: Newton<'a>,
    pub counts: &'a mut Counts,
}

pub(super) fn extend(hull: &mut [Interval], sides: impl Iterator<Item = Interval>) {
    hull.iter_mut().zip(sides).for_each(|(hull, side)| *hull = hull.hull(side));
}

/// An angle may be covered a period higher or lower, since both ends of a whole turn are searched.
fn covers(outer: &[Interval], inner: &[Interval], periods: &[f64]) -> bool {
    outer.iter().zip(inner).zip(periods).all(|((outer, &inner), &period)| {
        // The true period, as 2π is, may be no double.
        let turn = Interval::new(period.next_down(), period.next_up());
        outer.covers(inner) || (period.is_finite() && (outer.covers(inner + turn) || outer.covers(inner - turn)))
    })
}

fn are_apart(a: &[Interval], b: &[Interval]) -> bool {
    a.iter().zip(b).any(|(a, b)| a.meet(*b).is_empty())
}

/// A zero that is proved.
#[derive(Clone, Copy)]
pub(super) struct Zero<'a> {
    /// A box that holds no other.
    pub alone: &'a [Interval],
    /// A box of a few rounding errors that holds it.
    pub tight: &'a [Interval],
}

impl<'a> Zero<'a> {
    fn new(pair: &'a [Interval]) -> Self {
        let (alone, tight) = pair.split_at(pair.len() / 2);
        Self { alone, tight }
    }

    /// Whether it is proved to be the same as another.
    pub fn is(self, other: Zero, periods: &[f64]) -> bool {
        covers(self.alone, other.tight, periods) || covers(other.alone, self.tight, periods)
    }
}

impl Boxes<'_> {
    /// A box that is not bounded cannot be halved, and stays undecided.
    pub fn begin(&mut self) {
        self.region.copy_from_slice(self.whole);
        self.abandoned.fill(Interval::EMPTY);
        if self.whole.iter().all(|side| side.is_bounded()) { self.enqueue() } else { self.abandon() }
    }

    fn abandon(&mut self) {
        extend(self.abandoned, self.region.iter().copied());
    }

    fn enqueue(&mut self) {
        let (n, room) = (self.region.len(), self.queue.len() / self.region.len());
        if self.counts.waiting == room {
            return self.abandon();
        }
        self.queue[(self.counts.first + self.counts.waiting) % room * n..][..n].copy_from_slice(self.region);
        self.counts.waiting += 1;
    }

    /// A side of the box as a fraction of the whole's, or 0 if it cannot be halved.
    fn fraction(&self, j: usize) -> f64 {
        let (side, whole) = (self.region[j], self.whole[j].width());
        // A side that is down to its last digits is not halved.
        if side.width() > SOLVE_ROUNDING * whole.max(side.magnitude()) { side.width() / whole } else { 0.0 }
    }

    fn longest(&self) -> f64 {
        (0..self.region.len()).map(|j| self.fraction(j)).fold(0.0, f64::max)
    }

    /// Tries to show that the box holds no zero but one, which is then listed.
    fn isolate(&mut self, equations: &mut dyn Equations) -> bool {
        let n = self.region.len();
        let (known, next) = self.zeros.split_at_mut(2 * n * self.counts.found);
        let (has_room, (alone, tight)) = (next.len() > 2 * n, next[..2 * n].split_at_mut(n));
        if !self.newton.isolate(equations, self.region, alone, tight) {
            return false;
        }
        let (new, mut known) = (Zero { alone, tight }, known.chunks_exact(2 * n).map(Zero::new));
        if are_apart(tight, self.whole) || known.clone().any(|old| old.is(new, self.periods)) {
            return true;
        }
        let is_listed = has_room && known.all(|old| are_apart(old.tight, tight));
        self.counts.found += usize::from(is_listed);
        is_listed
    }

    /// The side with the largest fraction of the equations' change over the box (Kearfott and Novoa, 1990).
    fn side_to_cut(&self, survey: Survey) -> usize {
        let (n, longest) = (self.region.len(), self.longest());
        let change = |row: &[Interval], j: usize| row[j].magnitude() * self.region[j].width();
        let weight = |j: usize| match survey {
            _ if MOST_ASPECT * self.fraction(j) < longest => -1.0,
            Survey::Linearized => self
                .newton
                .jacobian
                .chunks_exact(n)
                .map(|row| (change(row, j) / (0..n).map(|k| change(row, k)).sum::<f64>()).max(0.0))
                .sum(),
            _ => self.fraction(j),
        };
        (0..n)
            .map(|j| (j, weight(j)))
            .fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
            .0
    }

    /// Looks at the next box. False if none is left.
    pub fn advance(&mut self, equations: &mut dyn Equations) -> bool {
        let n = self.region.len();
        let Some(waiting) = self.counts.waiting.checked_sub(1) else { return false };
        self.region.copy_from_slice(&self.queue[self.counts.first * n..][..n]);
        (self.counts.first, self.counts.waiting) = ((self.counts.first + 1) % (self.queue.len() / n), waiting);
        let survey = loop {
            self.counts.boxes += 1;
            let (before, survey) = (self.longest(), self.newton.survey(equations, self.region));
            if survey == Survey::Free || (survey == Survey::Linearized && !self.newton.contract(self.region)) {
                return true;
            }
            if before > 0.0 && !(self.longest() <= CONTRACTED * before) {
                break survey;
            }
            if self.isolate(equations) {
                return true;
            }
            if self.longest() == 0.0 {
                self.abandon();
                return true;
            }
        };
        let j = self.side_to_cut(survey);
        let Interval { low, high } = self.region[j];
        let cut = low + CUT * (high - low);
        for half in [Interval::new(low, cut), Interval::new(cut, high)] {
            self.region[j] = half;
            self.enqueue();
        }
        true
    }

    pub fn zeros(&self) -> impl Iterator<Item = Zero<'_>> {
        self.zeros.chunks_exact(2 * self.region.len()).take(self.counts.found).map(Zero::new)
    }

    /// Writes the hull of all that may hold another zero. It is empty once the proof is whole.
    pub fn undecided(&self, hull: &mut [Interval]) {
        hull.copy_from_slice(self.abandoned);
        let (late, early) = self.queue.split_at(self.counts.first * hull.len());
        let boxes = early.chunks_exact(hull.len()).chain(late.chunks_exact(hull.len()));
        boxes.take(self.counts.waiting).for_each(|sides| extend(hull, sides.iter().copied()));
    }

    /// Whether some box around the one at hand holds exactly one zero, which is then the spare one. It need not lie in
    /// the box at hand itself.
    pub fn isolate_beyond(&mut self, equations: &mut dyn Equations) -> bool {
        let n = self.region.len();
        let (alone, tight) = self.zeros[2 * n * self.counts.found..][..2 * n].split_at_mut(n);
        self.newton.looks_beyond = true;
        let is_isolated = self.newton.isolate(equations, self.region, alone, tight);
        self.newton.looks_beyond = false;
        is_isolated
    }

    pub fn spare(&self) -> Zero<'_> {
        Zero::new(&self.zeros[2 * self.region.len() * self.counts.found..][..2 * self.region.len()])
    }
}
