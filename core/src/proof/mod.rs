//! Proves which zeros a box holds, by branch and prune with intervals (Neumaier, Interval Methods for Systems of
//! Equations, 1990).
//!
//! Each box is discarded, shown to hold one zero, or halved. The largest go first, so that work which is cut short has
//! narrowed the undecided part evenly.

mod functions;
mod interval;
mod krawczyk;

pub use interval::Interval;

use crate::numerics::Pool;
use krawczyk::{Newton, Survey};

/// A side is not halved below this share of the whole box's, or of its own place. That leaves a few last digits.
const FINEST: f64 = 1e-13;
/// A box is contracted again while its longest side falls to this share.
const CONTRACTED: f64 = 0.7;
/// A side is cut a little off its middle, where symmetric problems have their zeros.
const CUT: f64 = 0.492_187_5;
/// A side is not chosen while another is longer by this factor, as shares of the whole box's.
const MOST_ASPECT: f64 = 1e4;

impl Default for Interval {
    fn default() -> Self {
        Self::ZERO
    }
}

/// n equations F(x) = 0 in n variables.
pub trait Equations {
    /// Encloses F on a box. Returns whether F is sure to be defined and continuous on all of it.
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool;

    /// Encloses ∇F, row after row, on the box of the last call of `values`. At a kink it holds the slopes on both
    /// sides.
    fn slopes(&mut self, out: &mut [Interval]);
}

/// A proof in progress.
pub struct Prover<'a> {
    whole: &'a mut [Interval],
    /// The hull of the boxes that were given up.
    abandoned: &'a mut [Interval],
    region: &'a mut [Interval],
    /// For each zero, a box in which it is alone and then a tight one. The next pair is working space.
    zeros: &'a mut [Interval],
    found: usize,
    /// A ring of the boxes that wait.
    queue: &'a mut [Interval],
    first: usize,
    waiting: usize,
    newton: Newton<'a>,
    /// The boxes that were looked at.
    pub boxes: u64,
}

fn covers(outer: &[Interval], inner: &[Interval]) -> bool {
    outer.iter().zip(inner).all(|(outer, inner)| outer.covers(*inner))
}

fn are_apart(a: &[Interval], b: &[Interval]) -> bool {
    a.iter().zip(b).any(|(a, b)| a.meet(*b).is_empty())
}

/// A zero that is proved.
#[derive(Clone, Copy)]
pub struct Zero<'a> {
    /// A box that holds no other.
    pub alone: &'a [Interval],
    /// A box of a few rounding errors that holds it.
    pub tight: &'a [Interval],
}

impl Zero<'_> {
    /// Whether it is proved to be the same as another.
    pub fn is(self, other: Zero) -> bool {
        covers(self.alone, other.tight) || covers(other.alone, self.tight)
    }
}

impl<'a> Prover<'a> {
    /// How many intervals and numbers it needs, for this many zeros and waiting boxes.
    pub const fn space(n: usize, zeros: usize, waiting: usize) -> [usize; 2] {
        let [intervals, numbers] = Newton::space(n);
        [intervals + (3 + 2 * (zeros + 1) + waiting) * n, numbers]
    }

    /// What `intervals` has beyond the room for the zeros is for waiting boxes. `None` unless there is room for one.
    pub fn new(
        whole: &[Interval],
        zeros: usize,
        intervals: &'a mut [Interval],
        numbers: &'a mut [f64],
    ) -> Option<Self> {
        let (n, [least, needed]) = (whole.len(), Self::space(whole.len(), zeros, 0));
        let room =
            intervals.len().checked_sub(least)?.checked_div(n).filter(|&room| room > 0 && numbers.len() >= needed)?;
        let mut pool = Pool::new(intervals);
        let ([whole, abandoned, region], zeros) =
            ([whole; 3].map(|whole| pool.copy(whole)), pool.claim(2 * (zeros + 1) * n));
        let (queue, newton) = (pool.claim(room * n), Newton::new(n, &mut pool, numbers));
        abandoned.fill(Interval::EMPTY);
        let mut prover =
            Self { whole, abandoned, region, zeros, found: 0, queue, first: 0, waiting: 0, newton, boxes: 0 };
        prover.enqueue();
        Some(prover)
    }

    fn abandon(&mut self) {
        self.abandoned.iter_mut().zip(&*self.region).for_each(|(hull, side)| *hull = hull.hull(*side));
    }

    fn enqueue(&mut self) {
        let (n, room) = (self.region.len(), self.queue.len() / self.region.len());
        if self.waiting == room {
            return self.abandon();
        }
        self.queue[(self.first + self.waiting) % room * n..][..n].copy_from_slice(self.region);
        self.waiting += 1;
    }

    /// A side of the box as a share of the whole's, or 0 if it cannot be halved.
    fn share(&self, j: usize) -> f64 {
        let (side, whole) = (self.region[j], self.whole[j].width());
        if side.width() > FINEST * whole.max(side.magnitude()) { side.width() / whole } else { 0.0 }
    }

    fn longest(&self) -> f64 {
        (0..self.region.len()).map(|j| self.share(j)).fold(0.0, f64::max)
    }

    /// Tries to show that the box holds no zero but one, which is then listed.
    fn isolate(&mut self, equations: &mut dyn Equations) -> bool {
        let n = self.region.len();
        let (known, next) = self.zeros.split_at_mut(2 * n * self.found);
        let (has_room, (alone, tight)) = (next.len() > 2 * n, next[..2 * n].split_at_mut(n));
        if !self.newton.isolate(equations, self.region, alone, tight) {
            return false;
        }
        let (new, mut known) = (
            Zero { alone, tight },
            known.chunks_exact(2 * n).map(|pair| Zero { alone: &pair[..n], tight: &pair[n..] }),
        );
        if are_apart(tight, self.whole) || known.clone().any(|old| old.is(new)) {
            return true;
        }
        let is_listed = has_room && known.all(|old| are_apart(old.tight, tight));
        self.found += usize::from(is_listed);
        is_listed
    }

    /// The side with the largest share of the equations' change over the box (Kearfott and Novoa, 1990).
    fn side_to_cut(&self, survey: Survey) -> usize {
        let (n, longest) = (self.region.len(), self.longest());
        let change = |row: &[Interval], j: usize| row[j].magnitude() * self.region[j].width();
        let weight = |j: usize| match survey {
            _ if MOST_ASPECT * self.share(j) < longest => -1.0,
            Survey::Linearized => self
                .newton
                .slopes
                .chunks_exact(n)
                .map(|row| (change(row, j) / (0..n).map(|k| change(row, k)).sum::<f64>()).max(0.0))
                .sum(),
            _ => self.share(j),
        };
        (0..n)
            .map(|j| (j, weight(j)))
            .fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
            .0
    }

    /// Looks at the next box. False if none is left.
    pub fn advance(&mut self, equations: &mut dyn Equations) -> bool {
        let n = self.region.len();
        let Some(waiting) = self.waiting.checked_sub(1) else { return false };
        self.region.copy_from_slice(&self.queue[self.first * n..][..n]);
        (self.first, self.waiting) = ((self.first + 1) % (self.queue.len() / n), waiting);
        let survey = loop {
            self.boxes += 1;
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

    /// The zeros that are proved so far. One within rounding of a face counts.
    pub fn zeros(&self) -> impl ExactSizeIterator<Item = Zero<'_>> {
        let n = self.region.len();
        self.zeros.chunks_exact(2 * n).take(self.found).map(move |pair| Zero { alone: &pair[..n], tight: &pair[n..] })
    }

    /// The extent along one variable of all that may hold another zero. It is empty once the proof is whole.
    pub fn undecided(&self, j: usize) -> Interval {
        let (n, room) = (self.region.len(), self.queue.len() / self.region.len());
        (0..self.waiting).fold(self.abandoned[j], |hull, i| hull.hull(self.queue[(self.first + i) % room * n + j]))
    }

    /// Proves that some box around `region` holds exactly one zero, apart from the search. The zero need not lie in
    /// `region` itself.
    pub fn certify(&mut self, equations: &mut dyn Equations, region: &[Interval]) -> Option<Zero<'_>> {
        let (alone, tight) = self.zeros[2 * region.len() * self.found..][..2 * region.len()].split_at_mut(region.len());
        self.newton.looks_beyond = true;
        let is_isolated = self.newton.isolate(equations, region, alone, tight);
        self.newton.looks_beyond = false;
        is_isolated.then_some(Zero { alone, tight })
    }
}
