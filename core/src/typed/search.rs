//! One search, with vectors of a fixed size in and out.

use super::{Equilibrium, System};
use crate::error::Error;
use crate::search::{self as erased, Event, Fixed};
use crate::settings::Settings;
use nalgebra::SVector;

/// The first point of a path. Its methods are those of [`crate::Start`].
#[derive(Clone, Copy, Debug)]
pub struct Start<'a, const N: usize>(erased::Start<'a>);

impl<'a, const N: usize> Start<'a, N> {
    /// An ambient point. It is projected on the manifold.
    pub fn at(point: &'a SVector<f64, N>) -> Self {
        Self(erased::Start::at(point.as_slice()))
    }

    /// The direction in which to leave.
    #[must_use]
    pub fn heading(self, direction: &'a SVector<f64, N>) -> Self {
        Self(self.0.heading(direction.as_slice()))
    }

    /// The lowest and highest value of each coordinate.
    #[must_use]
    pub fn within(self, bounds: &'a [[f64; 2]; N]) -> Self {
        Self(self.0.within(bounds))
    }

    /// The period of each variable that is an angle.
    #[must_use]
    pub fn with_periods(self, periods: &'a [Option<f64>; N]) -> Self {
        Self(self.0.with_periods(periods))
    }

    /// The typical size of each variable for which the search is not to find one itself.
    #[must_use]
    pub fn with_scales(self, scales: &'a [Option<f64>; N]) -> Self {
        Self(self.0.with_scales(scales))
    }

    /// The coefficients of totals to hold at the start's values.
    #[must_use]
    pub fn conserving(self, totals: &'a [SVector<f64, N>]) -> Self {
        Self(self.0.conserving(flattened(totals)))
    }
}

/// A search on a manifold of dimension M in Rᴺ, with up to K samples in a patch. It holds its own storage, and its
/// methods are those of [`crate::Search`].
#[derive(Clone)]
pub struct Search<const N: usize, const M: usize, const K: usize = 0>(erased::Search<Fixed<N, M, K>>);

#[allow(unsafe_code, reason = "the vectors are to be read in place, since there is no room to copy K of them")]
fn flattened<const N: usize>(vectors: &[SVector<f64, N>]) -> &[f64] {
    // SAFETY: nalgebra's fixed matrices are `repr(C)` and hold only `f64`, so there is no padding.
    unsafe { core::slice::from_raw_parts(vectors.as_ptr().cast(), size_of_val(vectors) / size_of::<f64>()) }
}

impl<const N: usize, const M: usize, const K: usize> Search<N, M, K> {
    /// A search that has not started. It can be a `static`.
    pub const fn new() -> Self {
        Self(erased::Search::fixed())
    }

    /// Begins to follow an isocline.
    ///
    /// # Errors
    /// If the settings or the start do not suit the system.
    pub fn start<const C: usize>(
        &mut self,
        system: &System<N, M, C>,
        settings: &Settings,
        start: &Start<N>,
    ) -> Result<(), Error> {
        system.erased(|system| self.0.start(system, settings, &start.0))
    }

    /// Begins to look for the equilibrium that the start is a guess of.
    ///
    /// # Errors
    /// As for [`start`](Self::start).
    pub fn solve<const C: usize>(
        &mut self,
        system: &System<N, M, C>,
        settings: &Settings,
        guess: &Start<N>,
    ) -> Result<(), Error> {
        system.erased(|system| self.0.solve(system, settings, &guess.0))
    }

    /// Does a bounded piece of work.
    pub fn step<const C: usize>(&mut self, system: &System<N, M, C>) -> Event {
        system.erased(|system| self.0.step(system))
    }

    /// The path's latest point, once the search has started.
    pub fn point(&self) -> Option<SVector<f64, N>> {
        self.0.point().first_chunk().map(|&point| point.into())
    }

    /// The equilibrium of the last [`Event::Found`].
    pub fn equilibrium(&self) -> Option<Equilibrium<'_, N, M>> {
        self.0.stored().map(|stored| Equilibrium { erased: stored.into(), stored })
    }

    /// The points at which [`Event::NeedField`] asks for the field.
    pub fn field_points(&self) -> impl ExactSizeIterator<Item = SVector<f64, N>> {
        self.0.field_points().as_chunks().0.iter().map(|&point| point.into())
    }

    /// Answers with one vector for each of them. One that is not finite says that the field is undefined there.
    ///
    /// # Errors
    /// If their number is wrong. The request then stays open.
    pub fn tell_field(&mut self, vectors: &[SVector<f64, N>], energies: Option<&[f64]>) -> Result<(), Error> {
        self.0.tell_field_where_defined(flattened(vectors), energies)
    }

    /// The middle of the patch that [`Event::NeedSamples`] asks for, and the rest of the request.
    pub fn request(&self) -> Option<(SVector<f64, N>, erased::Request<'_>)> {
        self.0.request().map(|request| (SVector::from_column_slice(request.center), request))
    }

    /// Answers with points and their vectors.
    ///
    /// # Errors
    /// If they cannot make a chart. The request then stays open.
    pub fn tell_samples(
        &mut self,
        points: &[SVector<f64, N>],
        vectors: &[SVector<f64, N>],
        energies: Option<&[f64]>,
    ) -> Result<(), Error> {
        self.0.tell_samples(flattened(points), flattened(vectors), energies)
    }

    /// Says that the open request cannot be answered, which ends the search.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        self.0.decline()
    }

    /// The search on slices, which tells its work, its digest, its ending and the rest.
    pub const fn erased(&self) -> &erased::Search<Fixed<N, M, K>> {
        &self.0
    }
}

impl<const N: usize, const M: usize, const K: usize> Default for Search<N, M, K> {
    fn default() -> Self {
        Self::new()
    }
}
