//! Arnoldi's method, run until the subspace shows every unstable direction.
//!
//! Let w be a left eigenvector of length 1 for an eigenvalue z, and r the residual of (∇X − z)x = b in the subspace. Then
//! |w·b| ≤ |r|. A random unit vector b has |w·b| near 1/√n. So once |r| is far below that all along the edge of
//! stability, it is so beyond the edge too, but for islands around the Ritz values there, and no other eigenvalue can
//! hide. One vector shows a multiple eigenvalue only once. So further ones are drawn, until one shows nothing new.

use super::projection::{Projection, Residual, growth};
use super::storage::{Slice, Workspace, carve};
use crate::equilibrium::Doubt;
use crate::numerics::{Pool, Random, distance, norm, normalize};
use crate::thresholds::{CLEAR, NEAR, SLIGHT};
use core::task::{Poll, ready};

/// About the chance that an eigenvalue on the very edge of stability is missed. It is far less for one beyond.
const MISS: f64 = 1e-4;
/// The edge is looked at beside each Ritz value, and for a map at this many places of its upper half too.
const ARCS: usize = 8;
/// A stable Ritz value is taken for an eigenvalue once its residual could move it by only this fraction.
pub(super) const ACCURACY: f64 = 3e-3;

/// What an audit leaves of the spectrum. `T` is a slice, which may be mutable.
pub(super) struct Spectrum<T> {
    /// The places in the basis: first of the vectors whose products are known.
    pub order: T,
    /// The components of the latest random vector.
    pub seed: T,
    /// The eigenvalues that are reported, with their errors and the complex components of their vectors.
    pub values: T,
    pub errors: T,
    pub vectors: T,
    /// The components of the leading directions.
    pub directions: T,
}

impl<T> Spectrum<T> {
    pub fn lens(vectors: usize) -> [usize; 6] {
        let times = |count: usize| vectors.saturating_mul(count);
        [vectors, vectors, times(2), vectors, times(times(2)), times(super::sites::DIRECTIONS)]
    }
}

impl<T: Slice> Spectrum<T> {
    pub fn new(numbers: T, vectors: usize) -> Self {
        let [order, seed, values, errors, vectors, directions] = carve(numbers, Self::lens(vectors));
        Self { order, seed, values, errors, vectors, directions }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Empty,
    /// Solves for Newton's correction.
    Correcting,
    /// Solves along the edge for a random vector.
    Resolving,
    /// Makes the leading stable eigenvalues accurate, with up to this many products in all.
    Refining(usize),
}

#[derive(Clone, Copy, Default)]
pub(super) struct Arnoldi {
    stage: Stage,
    is_waiting: bool,
    /// The vectors whose products are known.
    pub size: usize,
    /// The Ritz values on or beyond the edge, before the latest random vector.
    outer: usize,
    /// Where on the edge the residual was last the largest. Nothing else is looked at until it is small there.
    sentinel: [f64; 2],
    /// How many eigenvalues the user wants.
    wanted: Option<usize>,
}

/// Places on the edge of stability. They keep `blur` away from any Ritz value, on the unstable side.
pub(super) fn edge(values: &[[f64; 2]], is_map: bool, blur: f64) -> impl Iterator<Item = [f64; 2]> {
    let (upper, arcs) = (values.iter().filter(|value| value[1] > 0.0), if is_map { ARCS } else { 0 });
    let beside =
        upper.map(move |&[real, imaginary]| if is_map { libm::atan2(imaginary, 1.0 + real) } else { imaginary });
    let even = (0..=arcs).map(|i| core::f64::consts::PI * i as f64 / ARCS as f64);
    even.chain(beside).map(move |along| {
        let at = |out: f64| match is_map {
            true => [(1.0 + out) * libm::cos(along) - 1.0, (1.0 + out) * libm::sin(along)],
            false => [out, along],
        };
        let is_close = values.iter().any(|value| distance(value, &at(0.0)) < blur);
        at(if is_close { 2.0 * blur } else { 0.0 })
    })
}

impl Arnoldi {
    pub fn new(wanted: Option<usize>) -> Self {
        Self { wanted, ..Self::default() }
    }

    /// Does one piece of work. True once the subspace is as it must be.
    pub fn resume(&mut self, space: &mut Workspace, random: &mut Random) -> Poll<Result<bool, Doubt>> {
        let Workspace { place, subspace, spectrum, pool, .. } = space;
        if self.is_waiting {
            if !ready!(place.take_product()) {
                return Poll::Ready(Err(Doubt::Undefined));
            }
            let image = subspace.take_in(Some(place.answer), pool);
            subspace.set_column(spectrum.order[self.size] as usize, image);
            (self.size, self.is_waiting) = (self.size + 1, false);
        }
        if !ready!(place.anchor()) {
            return Poll::Ready(Err(Doubt::Undefined));
        }
        if self.stage == Stage::Empty {
            subspace.clear(0.0);
            spectrum.order.iter_mut().enumerate().for_each(|(i, place)| *place = i as f64);
            if !place.is_at_rest() {
                let value = subspace.take_in(Some(place.value), pool);
                subspace.value.copy_from_slice(value);
            }
            self.stage = Stage::Correcting;
        }
        let projection = Projection::new(subspace, spectrum.order, self.size, pool);
        let (has_room, is_whole) = (subspace.has_room(1, usize::MAX), self.size == place.point.len());
        let pending = match self.stage {
            _ if is_whole => return Poll::Ready(Ok(true)),
            Stage::Empty | Stage::Correcting => {
                let (_, residual) = projection.solve(&projection.shifted([0.0; 2], pool), subspace.value, pool);
                let enough = (NEAR * norm(subspace.value)).max(place.state.precision.noise);
                (residual.length > enough).then_some(residual.pending)
            }
            Stage::Resolving => self.resolve(&projection, space),
            Stage::Refining(most) => {
                let pending = self.refine(&projection, space).filter(|_| self.size < most && has_room);
                if pending.is_none() {
                    return Poll::Ready(Ok(true));
                }
                pending
            }
        };
        let Workspace { place, subspace, spectrum, pool, .. } = space;
        match pending {
            None if matches!(self.stage, Stage::Refining(_)) => {}
            _ if !has_room => return Poll::Ready(Err(Doubt::Spectrum)),
            Some(pending) if pending >= subspace.count() => return Poll::Ready(Err(Doubt::Spectrum)),
            Some(pending) => {
                spectrum.order.swap(self.size, pending);
                let n = place.point.len();
                place.trial.copy_from_slice(&subspace.basis[spectrum.order[self.size] as usize * n..][..n]);
                place.ask_product();
                self.is_waiting = true;
                return Poll::Pending;
            }
            None => {
                random.fill_signed(subspace.spare());
                let seed = subspace.take_in(None, pool);
                normalize(seed);
                spectrum.seed.copy_from_slice(seed);
                self.stage = Stage::Resolving;
            }
        }
        Poll::Ready(Ok(false))
    }

    /// The pending vector to take next. `None` if the random vector has shown all that it can: then either another is
    /// due, or the stage has changed.
    fn resolve(&mut self, projection: &Projection, space: &mut Workspace) -> Option<usize> {
        let (blur, Workspace { place, spectrum, pool, .. }) = (space.place.state.precision.blur(), space);
        let (is_map, enough) = (place.state.is_map, MISS / libm::sqrt(place.point.len() as f64));
        let residual = |at: [f64; 2], mut pool: Pool| -> Residual {
            projection.solve(&projection.shifted(at, &mut pool), spectrum.seed, &mut pool).1
        };
        let first = residual(self.sentinel, pool.scope());
        // Beside an eigenvalue that lies on the edge the residual is never small, so that place must move now and then.
        if !(first.length <= enough || self.size.is_multiple_of(ARCS / 2)) || self.size == 0 {
            return Some(first.pending);
        }
        let Some(values) = projection.ritz_values(is_map, pool) else { return Some(first.pending) };
        let everywhere = edge(values, is_map, blur).map(|at| (at, residual(at, pool.scope())));
        let (at, worst) = everywhere.max_by(|a, b| a.1.length.total_cmp(&b.1.length))?;
        if worst.length > enough {
            self.sentinel = at;
            return Some(worst.pending);
        }
        let outer = values.iter().take_while(|&&value| growth(value, is_map) > -blur).count();
        for (i, &value) in values[..outer].iter().enumerate() {
            let mut scope = pool.scope();
            let pair = projection.ritz_pair(value, i, &mut scope);
            if pair.residual.length > (SLIGHT * growth(value, is_map).abs() / pair.condition).max(blur / CLEAR) {
                return Some(pair.residual.pending);
            }
        }
        if outer <= core::mem::replace(&mut self.outer, outer) {
            self.stage = Stage::Refining(if self.wanted.is_some() { usize::MAX } else { 2 * self.size });
        }
        None
    }

    fn refine(&self, projection: &Projection, space: &mut Workspace) -> Option<usize> {
        let (blur, Workspace { place, pool, .. }) = (space.place.state.precision.blur(), space);
        let values = projection.ritz_values(place.state.is_map, pool)?;
        let (wanted, accuracy) = self.wanted.map_or((self.outer + 1, ACCURACY), |wanted| (wanted, NEAR * ACCURACY));
        let rough = values.iter().enumerate().take(wanted).find_map(|(i, value)| {
            let mut scope = pool.scope();
            let pair = projection.ritz_pair(*value, i, &mut scope);
            (!pair.is_accurate(accuracy, blur, place.state.is_map)).then_some(pair.residual)
        });
        rough.map(|residual| residual.pending)
    }
}
