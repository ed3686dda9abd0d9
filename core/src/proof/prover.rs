//! A proof as a state machine that the caller steps.

use super::boxes::{Boxes, Counts};
use super::certificate::Certifier;
use super::krawczyk::Newton;
use super::{Domain, Equations, Interval};
use crate::equilibrium::Equilibrium;
use crate::error::Error;
use crate::numerics::{Pool, total};

/// Finds and proves the zeros of a [`Domain`], and certifies equilibria that were found in other ways. `I` and `N` are
/// its storage for intervals and for numbers: arrays, `Vec`s, or borrows of these.
///
/// Each call must be given the same equations.
#[derive(Clone)]
pub struct Prover<I, N> {
    state: State,
    intervals: I,
    numbers: N,
}

#[derive(Clone, Copy)]
struct State {
    n: usize,
    lens: ([usize; 7], [usize; 5]),
    counts: Counts,
    has_totals: bool,
    size: f64,
}

/// The intervals are the whole box, the hull of what was given up, the zeros, the box at hand, the hull of what is open,
/// Newton's, and the boxes that wait. The numbers are the periods, a point, its errors, marks on the zeros, and Newton's.
const fn lens(n: usize, zeros: usize, waiting: usize) -> ([usize; 7], [usize; 5]) {
    let [intervals, numbers] = Newton::space(n);
    ([n, n, 2 * n * (zeros + 1), n, n, intervals, waiting * n], [n, n, n, zeros, numbers])
}

impl Domain<'_> {
    /// How many intervals and numbers a [`Prover`] needs to list this many zeros, while this many boxes may wait.
    /// What finds no room stays undecided.
    pub const fn prover_lens(&self, zeros: usize, waiting: usize) -> [usize; 2] {
        let n = self.bounds.len();
        if (n as u128 + 2) * (n as u128 + zeros as u128 + waiting as u128 + 2) > (usize::MAX / 8) as u128 {
            return [usize::MAX; 2];
        }
        let (intervals, numbers) = lens(n, zeros, if waiting == 0 { 1 } else { waiting });
        [total(intervals), total(numbers)]
    }
}

impl State {
    fn new(domain: &Domain, zeros: usize, intervals: &mut [Interval], numbers: &mut [f64]) -> Result<Self, Error> {
        let (n, [least, needed]) = (domain.bounds.len(), domain.prover_lens(zeros, 1));
        Error::check_room("intervals", intervals.len(), least).and(Error::check_room(
            "numbers",
            numbers.len(),
            needed,
        ))?;
        domain.sides(intervals)?;
        numbers.iter_mut().take(n).enumerate().for_each(|(j, out)| *out = domain.period(j).unwrap_or(f64::INFINITY));
        let (lens, has_totals) = (lens(n, zeros, 1 + (intervals.len() - least) / n), !domain.totals.is_empty());
        let mut state = Self { n, lens, counts: Counts::default(), has_totals, size: domain.size };
        state.certifier(intervals, numbers).boxes.begin();
        Ok(state)
    }

    fn certifier<'a>(&'a mut self, intervals: &'a mut [Interval], numbers: &'a mut [f64]) -> Certifier<'a> {
        let (mut intervals, mut numbers) = (Pool::new(intervals), Pool::new(numbers));
        let [whole, abandoned, zeros, region, open, newton, queue] = self.lens.0.map(|len| intervals.claim(len));
        let [periods, point, errors, is_listed, space] = self.lens.1.map(|len| numbers.claim(len));
        let newton = Newton::new(self.n, &mut Pool::new(newton), space);
        let boxes = Boxes { whole, periods, abandoned, region, zeros, queue, newton, counts: &mut self.counts };
        Certifier { boxes, open, point, errors, is_listed, has_totals: self.has_totals, size: self.size }
    }
}

impl<I: AsRef<[Interval]> + AsMut<[Interval]>, N: AsMut<[f64]>> Prover<I, N> {
    /// Begins a proof that lists up to this many zeros. [`Domain::prover_lens`] gives the lengths of the storage, which
    /// may hold any values.
    ///
    /// # Errors
    /// If the domain is not as its methods ask, or the storage is short.
    pub fn new(domain: &Domain, zeros: usize, mut intervals: I, mut numbers: N) -> Result<Self, Error> {
        Ok(Self { state: State::new(domain, zeros, intervals.as_mut(), numbers.as_mut())?, intervals, numbers })
    }

    fn certifier(&mut self) -> Certifier<'_> {
        self.state.certifier(self.intervals.as_mut(), self.numbers.as_mut())
    }

    /// Discards the next box, shows that it holds one zero, or halves it. False if none is left.
    pub fn step(&mut self, equations: &mut dyn Equations) -> bool {
        self.certifier().boxes.advance(equations)
    }

    /// How many boxes it has looked at.
    pub fn boxes(&self) -> u64 {
        self.state.counts.boxes
    }

    /// For each zero that is proved so far, the sides of a box of a few rounding errors that holds it. A zero within
    /// rounding of a face of the domain counts.
    pub fn zeros(&self) -> impl ExactSizeIterator<Item = &[Interval]> {
        let (n, [whole, abandoned, ..]) = (self.state.n, self.state.lens.0);
        let pairs = self.intervals.as_ref()[whole + abandoned..].chunks_exact(2 * n);
        pairs.take(self.state.counts.found).map(move |pair| &pair[n..])
    }

    /// A box around all that may hold another zero. `None` once the proof is whole.
    pub fn undecided(&mut self) -> Option<&[Interval]> {
        self.certifier().undecided()
    }

    /// The same for a list of equilibria. The box also holds each proved zero that the list lacks, and each entry that
    /// is no zero or is a second copy of one. `None` proves that the list is complete.
    pub fn undecided_beside<'e>(
        &mut self,
        equations: &mut dyn Equations,
        listed: impl IntoIterator<Item = Equilibrium<'e>>,
    ) -> Option<&[Interval]> {
        self.certifier().undecided_beside(equations, &mut listed.into_iter())
    }

    /// Tries to prove that exactly one zero lies within an equilibrium's errors, which it widens as far as that needs.
    /// The result is then [certified](crate::Evidence::Certified). Otherwise it keeps its evidence.
    ///
    /// The values of totals are known only to rounding. With them nothing is certified, and only errors that are proved
    /// too small are widened.
    pub fn certify<'e>(&'e mut self, equations: &mut dyn Equations, found: Equilibrium<'e>) -> Equilibrium<'e> {
        self.certifier().certify(equations, found)
    }
}
