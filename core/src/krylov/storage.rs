//! How the caller's numbers are split. Each array is listed once, where it is both counted and carved.

use super::arnoldi::Spectrum;
use super::place::{Place, PlaceState};
use super::projection::Projection;
use super::sites::{self, Sites};
use super::subspace::{Subspace, SubspaceState};
use crate::numerics::Pool;

#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub n: usize,
    /// The most vectors in a subspace.
    pub vectors: usize,
    pub legs: usize,
    pub sites: usize,
    pub starts: usize,
}

/// What all legs share. `T` is a slice, which may be mutable.
pub(super) struct Shared<T> {
    /// The unit of each variable. Points are kept in the user's units, and all other vectors in these.
    pub scales: T,
    pub bounds: T,
    pub starts: T,
    /// Each start's distance to what is known or tried.
    pub gaps: T,
    pub direction: T,
    /// Unused if there is only one leg.
    pub requests: T,
    pub sites: Sites<T>,
}

/// The arrays of one leg, and the working space.
pub(super) struct Workspace<'a> {
    pub place: Place<'a>,
    pub subspace: Subspace<'a>,
    pub spectrum: Spectrum<&'a mut [f64]>,
    /// The tangent and the bearing of an isocline, while the subspace does not hold them.
    pub tangent: &'a mut [f64],
    pub bearing: &'a mut [f64],
    /// A point that the leg may return to. Once it has a finding, the errors of that.
    pub kept: &'a mut [f64],
    pub pool: Pool<'a>,
}

/// The arrays of a leg that are read from outside.
pub(super) struct View<'a> {
    pub point: &'a [f64],
    pub value: &'a [f64],
    pub trial: &'a [f64],
    pub errors: &'a [f64],
    pub basis: &'a [f64],
    pub spectrum: Spectrum<&'a [f64]>,
}

/// A slice that can be cut in two.
pub(super) trait Slice: Default {
    fn cut(self, len: usize) -> (Self, Self);
}

impl Slice for &[f64] {
    fn cut(self, len: usize) -> (Self, Self) {
        self.split_at(len)
    }
}

impl Slice for &mut [f64] {
    fn cut(self, len: usize) -> (Self, Self) {
        self.split_at_mut(len)
    }
}

pub(super) fn carve<T: Slice, const COUNT: usize>(mut numbers: T, lens: [usize; COUNT]) -> [T; COUNT] {
    lens.map(|len| {
        let part;
        (part, numbers) = core::mem::take(&mut numbers).cut(len);
        part
    })
}

pub(super) fn sum<const COUNT: usize>(lens: [usize; COUNT]) -> usize {
    lens.into_iter().fold(0, usize::saturating_add)
}

impl Layout {
    fn shared_lens(self) -> [usize; 7] {
        let times = |count: usize| count.saturating_mul(self.n);
        let sites = sum(sites::lens(self.sites, self.n));
        [self.n, times(2), times(self.starts), self.starts, self.n, times(self.legs), sites]
    }

    fn leg_lens(self) -> [usize; 8] {
        let Self { n, vectors, .. } = self;
        let (others, basis) = (n.saturating_mul(Place::OTHER_VECTORS), Subspace::basis_len(n, vectors));
        [n, others, n, n, n, basis, sum(Subspace::lens(vectors)), sum(Spectrum::<()>::lens(vectors))]
    }

    fn lens(self) -> [usize; 3] {
        [sum(self.shared_lens()), sum(self.leg_lens()).saturating_mul(self.legs), Projection::space(self.vectors)]
    }

    pub fn len(self) -> usize {
        sum(self.lens())
    }

    /// The shared arrays, those of one leg, and the working space.
    pub fn split<T: Slice>(self, numbers: T, leg: usize) -> (Shared<T>, T, T) {
        let ([shared, legs, pool], len) = (carve(numbers, self.lens()), sum(self.leg_lens()));
        let [scales, bounds, starts, gaps, direction, requests, sites] = carve(shared, self.shared_lens());
        let ([_, own], sites) = (carve(legs, [leg * len, len]), Sites::new(sites, self.sites, self.n));
        (Shared { scales, bounds, starts, gaps, direction, requests, sites }, own, pool)
    }

    /// `bounds` is empty if there are none.
    pub fn workspace<'a>(
        self,
        (numbers, pool): (&'a mut [f64], &'a mut [f64]),
        (scales, bounds): (&'a mut [f64], &'a [[f64; 2]]),
        (place, subspace): (&'a mut PlaceState, &'a mut SubspaceState),
    ) -> Workspace<'a> {
        let [point, others, tangent, bearing, kept, basis, small, spectrum] = carve(numbers, self.leg_lens());
        Workspace {
            place: Place::new(place, point, others, scales, bounds),
            subspace: Subspace::new(subspace, basis, small, self.n, self.vectors),
            spectrum: Spectrum::new(spectrum, self.vectors),
            tangent,
            bearing,
            kept,
            pool: Pool::new(pool),
        }
    }

    pub fn view(self, numbers: &[f64]) -> View<'_> {
        let [point, others, _, _, errors, basis, _, spectrum] = carve(numbers, self.leg_lens());
        View {
            point,
            value: &others[..self.n],
            trial: &others[self.n..][..self.n],
            errors,
            basis,
            spectrum: Spectrum::new(spectrum, self.vectors),
        }
    }
}
