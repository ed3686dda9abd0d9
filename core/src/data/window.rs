//! Chooses the window and the degree of a fit.

use super::least_squares::{LocalFit, Moments};
use super::polynomial::Polynomial;
use super::{MOST, Place, Regression, place};
use crate::cloud::CloudSpace;
use crate::numerics::Pool;

/// Each window has half as many rows again as the last. A query of the index fetches this many times what is needed.
const FETCH: usize = 3;
/// The half-width of the intervals that must intersect, in standard errors.
const INTERVAL: f64 = 2.5;
/// If the logarithm of the residuals' variance falls by this, a higher degree explains what smaller windows took for
/// noise. Their intervals are then void.
const EXPLAINED: f64 = 2.5;
/// The growth ends after this many windows that were no better. A higher degree wins only with several times the rows.
const PATIENCE: usize = 5;
/// Above this many times the terms, the amplification of errors shows that the rows do not surround the center.
const LOPSIDED: f64 = 30.0;
/// A patch stands for the nearest one in this many of its rows, where its fit is best.
const CORE: usize = 5;
/// It stands for at least one in this many of the rows that it tried, which keeps the work linear in the rows.
const TRIED: usize = 40;
/// A patch reaches this many times as far as the rows that it stands for, so that patches overlap.
const OVERLAP: f64 = 1.8;

/// How good a window is.
#[derive(Clone, Copy)]
pub(super) struct Merit {
    /// A window that is not adequate never beats one that is, and never ends the growth.
    pub is_adequate: bool,
    pub cost: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Window {
    pub count: usize,
    pub degree: usize,
    /// The rows of the largest window that was tried.
    pub tried: usize,
}

/// The fit around one place.
pub(super) struct Patch<'a> {
    pub polynomial: Polynomial<'a>,
    /// How far from its center the polynomial holds.
    pub support_radius: f64,
    /// The standard error of each component of the field at the center.
    pub deviations: Place,
    /// The rows near the center, which need no patch of their own.
    pub core: &'a [usize],
}

/// What is left of the intervals of each entry of the jet.
struct Intersection {
    intervals: [[f64; 2]; MOST * (MOST + 1)],
    /// The lowest so far.
    scatter: f64,
}

impl Intersection {
    const WHOLE: Self = Self { intervals: [[f64::NEG_INFINITY, f64::INFINITY]; _], scatter: f64::INFINITY };

    /// False once one is empty.
    fn narrow(&mut self, fit: &LocalFit, degree: usize, dimension: usize) -> bool {
        if fit.scatter() < self.scatter - EXPLAINED {
            *self = Self::WHOLE;
        }
        self.scatter = self.scatter.min(fit.scatter());
        let mut variances = [0.0; MOST * (MOST + 1)];
        fit.perturb(degree, |change| {
            variances.iter_mut().zip(change.entries(dimension)).for_each(|(sum, entry)| *sum += entry * entry);
        });
        let jet = fit.jet(degree);
        self.intervals.iter_mut().zip(jet.entries(dimension).zip(variances)).all(|([low, high], (entry, variance))| {
            let half = INTERVAL * libm::sqrt(variance);
            (*low, *high) = (low.max(entry - half), high.min(entry + half));
            low <= high
        })
    }
}

impl Regression<'_> {
    pub fn is_balanced(&self, fit: &LocalFit, degree: usize) -> bool {
        fit.amplification(degree) < LOPSIDED * self.basis.terms(degree) as f64
    }

    /// Grows a window, and returns the best. `rows` then begins with those that were tried, nearest first.
    /// With space to sort them in, errors heed the residuals.
    pub fn choose(
        &self,
        center: Place,
        rows: &mut [usize],
        mut sorted: Option<&mut [usize]>,
        mut judge: impl FnMut(&LocalFit, usize) -> Merit,
        mut pool: Pool,
    ) -> Option<Window> {
        let mut moments = Moments::new(self, center, &mut pool);
        let mut intersection = Intersection::WHOLE;
        let (mut best, mut fetched, mut idle, mut tried): (Option<(Merit, Window)>, _, _, _) = (None, 0, 0, 0);
        while tried < self.len() && (idle < PATIENCE || !best.is_some_and(|(merit, _)| merit.is_adequate)) {
            tried = (tried + tried / 2).max(self.fewest_rows()).min(self.len());
            if tried > fetched {
                fetched = (FETCH * tried).min(self.len());
                self.nearest(&center, &mut rows[..fetched], pool.scope());
            }
            let mut pool = pool.scope();
            moments.extend(&rows[..tried], pool.scope());
            let Some(mut fit) = moments.fit(&mut pool) else { continue };
            if let Some(sorted) = &mut sorted {
                fit.heed_residuals(by_index(&rows[..tried], sorted), pool);
            }
            let degree = fit.best_degree();
            // The intervals of an extrapolation are not to be relied on.
            let is_balanced = self.is_balanced(&fit, fit.safer(degree));
            if is_balanced && !intersection.narrow(&fit, fit.safer(degree), self.dimension()) {
                break;
            }
            let merit = judge(&fit, degree);
            let is_better =
                best.is_none_or(|(best, _)| (!merit.is_adequate, merit.cost) < (!best.is_adequate, best.cost));
            idle = if is_better { 0 } else { idle + usize::from(is_balanced) };
            if is_better && merit.cost.is_finite() {
                best = Some((merit, Window { count: tried, degree, tried }));
            }
        }
        best.map(|(_, window)| Window { tried, ..window })
    }

    /// The fit with the least error around a place.
    pub fn patch<'s>(&self, center: &[f64], space: CloudSpace<'s>) -> Option<Patch<'s>> {
        let (center, (mut pool, mut indices)) = (place(center), (space.numbers, space.indices));
        let (rows, storage) = (indices.claim(self.len()), pool.claim(Self::POLYNOMIAL_LEN));
        let judge =
            |fit: &LocalFit, degree| Merit { is_adequate: self.is_balanced(fit, degree), cost: fit.cost(degree) };
        let Window { count, degree, tried } = self.choose(center, rows, None, judge, pool.scope())?;
        let mut pool = pool.scope();
        let moments = Moments::of(self, center, &rows[..count], &mut pool);
        let (fit, mut variances) = (moments.fit(&mut pool)?, [0.0; MOST]);
        fit.perturb(degree, |change| {
            variances.iter_mut().zip(change.value).for_each(|(sum, entry)| *sum += entry * entry)
        });
        let core = (count / CORE).max(tried / TRIED).max(self.dimension() + 1);
        Some(Patch {
            polynomial: self.polynomial(&fit, center, degree, storage),
            support_radius: OVERLAP * self.distance(self.point(rows[core]), &center),
            deviations: variances.map(libm::sqrt),
            core: &rows[..core],
        })
    }

    /// The zero of a linear field that is fitted to these rows, if it lies among them. It may be in a hole of the data,
    /// where no patch reaches.
    pub fn linear_root(&self, center: &[f64], rows: &[usize], mut pool: Pool) -> Option<Place> {
        let (center, storage, mut pool) = (place(center), pool.claim(Self::POLYNOMIAL_LEN), pool.scope());
        let moments = Moments::of(self, center, rows, &mut pool);
        self.root(&self.polynomial(&moments.fit(&mut pool)?, center, 1 + self.quantity.order(), storage), &center)
    }
}

pub(super) fn by_index<'s>(rows: &[usize], space: &'s mut [usize]) -> &'s [usize] {
    let sorted = &mut space[..rows.len()];
    sorted.copy_from_slice(rows);
    sorted.sort_unstable();
    sorted
}
