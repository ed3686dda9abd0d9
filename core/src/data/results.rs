//! What can be read from a fit: its field, and its zeros in the user's units.

use super::fit::State;
use super::frame::Frame;
use super::stages::Stage;
use super::storage::Arrays;
use super::zero::MeasuredZero;
use super::zeros::Zeros;
use super::{Estimate, Method, PILOT, Place, Quantity, Regression, Support, place, quantile_of, split};
use crate::cloud::{Tree, fill};
use crate::equilibrium::{Doubt, Eigenvectors, Equilibrium, Evidence, Kind, Summary};
use crate::error::Error;
use crate::numerics::{Pool, norm, total};
use crate::search::Digest;

/// If this fraction of a path's motion is unexplained, it is no flow in its columns, and its zeros mean nothing.
const NO_FLOW: f64 = 0.5;
/// A zero of delayed copies lies on their diagonal, within this many times its errors.
const DIAGONAL: f64 = 2.0;
/// The neighbours that tell whether a point is among the rows.
const NEAR_ROWS: usize = 6;
/// From outside they are all about as far. From among them, the nearest has less than this fraction of that distance.
const AMONG: f64 = 0.8;
/// A gap between rows that is narrower than this fraction of the spread counts as filled, as between two tracks.
const NARROW_GAP: f64 = 0.08;
/// A fit is not trusted where its standard error passes this fraction of the field there, and of its median size.
const DOUBTFUL: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Results<'a> {
    pub state: &'a State,
    pub arrays: Arrays<&'a [f64]>,
    /// The zeros that are equilibria and then those that are candidates, and each zero's place among them.
    pub list: &'a [usize],
    pub places: &'a [usize],
}

impl<'a> Results<'a> {
    pub fn frame(&self) -> Frame<'a> {
        self.state.scaling.frame(self.arrays.frame)
    }

    pub fn rows(&self) -> Regression<'a> {
        self.state.table.regression(self.arrays.table)
    }

    pub fn zeros(&self) -> Zeros<&'a [f64]> {
        Zeros { storage: self.arrays.zeros, d: self.state.sizes.d }
    }

    /// By its place in the list.
    pub fn zero(&self, index: usize) -> MeasuredZero {
        self.zeros().get(self.list[index])
    }

    pub fn lower(&self, point: &[f64]) -> Result<Place, Error> {
        Error::check_numbers("point", point, self.state.sizes.n).map(|()| self.frame().lower(point))
    }

    /// The field at a point in working coordinates.
    pub fn at(&self, point: &[f64]) -> Option<Estimate> {
        match (self.state.stage, &self.state.landscape, self.state.method) {
            (Stage::Listing | Stage::Done, Some(landscape), Method::Persistence) => {
                landscape.at(self.arrays.grid, point)
            }
            (Stage::Listing | Stage::Done, ..) => self.state.patches.at(self.arrays.patches, &self.rows(), point),
            _ => None,
        }
        .filter(|estimate| crate::numerics::all_finite(&estimate.vector))
    }

    pub fn is_trusted(&self, point: &Place) -> bool {
        self.at(point).is_some_and(|estimate| {
            let (rows, mut near) = (self.rows(), [0; NEAR_ROWS]);
            rows.index.nearest(point, &mut near, &mut [0.0; Tree::space(NEAR_ROWS)]);
            let [first, last] = [0, NEAR_ROWS - 1].map(|i| rows.distance(rows.point(near[i]), point));
            first < (AMONG * last).max(NARROW_GAP)
                && norm(&estimate.deviations) < DOUBTFUL * self.state.tally.usual_speed.max(norm(&estimate.vector))
        })
    }

    pub fn usual_speed(&self, mut pool: Pool) -> f64 {
        let rows = self.rows();
        let sampled = (0..rows.len()).step_by(rows.len().div_ceil(PILOT));
        quantile_of(
            sampled.filter_map(|row| Some(norm(&self.at(rows.point(row))?.vector))),
            0.5,
            pool.claim(rows.len()),
        )
    }

    /// The largest fraction of a coordinate's motion that the fit leaves, and that lasts from one step to the next.
    pub fn unexplained(&self) -> f64 {
        let (d, mut lasting, mut squares) = (self.state.sizes.d, Place::default(), [f64::MIN_POSITIVE; super::MOST]);
        for pair in self.arrays.pairs.chunks_exact(4 * d).take(self.state.tally.pairs) {
            let [here, one, there, next] = split(pair, [d; 4]);
            if let [Some(first), Some(second)] = [here, there].map(|point| self.at(point)) {
                for a in 0..d {
                    lasting[a] += (one[a] - first.vector[a]) * (next[a] - second.vector[a]);
                    squares[a] += 0.5 * (one[a] * one[a] + next[a] * next[a]);
                }
            }
        }
        lasting.iter().zip(squares).map(|(lasting, squares)| lasting / squares).fold(0.0, f64::max)
    }

    /// Whether the rows can be a dynamical system in their columns at all.
    pub fn is_flow(&self) -> bool {
        self.state.tally.unexplained < NO_FLOW && !self.state.motion.is_some_and(|motion| motion.are_unrelated)
    }

    /// At rest, a signal equals its delayed copies.
    pub fn is_on_diagonal(&self, zero: &MeasuredZero) -> bool {
        let columns = self.state.sizes.n / self.state.motion.map_or(1, |motion| motion.copies);
        let lifted = || self.frame().lift(zero.point).zip(self.frame().lift_errors(zero.point, zero.errors));
        let mut copies = lifted().skip(columns).zip(core::iter::repeat_with(|| lifted().take(columns)).flatten());
        copies.all(|((x, error), (own, own_error))| (x - own).abs() <= DIAGONAL * (error + own_error))
    }

    /// Writes what [`shown`](Self::shown) reads.
    pub fn show(&self, zero: &MeasuredZero, out: &mut [f64]) {
        let (frame, d) = (self.frame(), self.state.sizes.d);
        let eigenvectors = zero.eigenvectors[..d].iter().flat_map(|&[real, imaginary]| {
            frame.lift_vector(real).zip(frame.lift_vector(imaginary)).flat_map(<[f64; 2]>::from)
        });
        let place = frame.lift(zero.point).chain(frame.lift_errors(zero.point, zero.errors));
        fill(out, place.chain(zero.eigenvalues[..d].as_flattened().iter().copied()).chain(eigenvectors));
    }

    pub fn shown(&self, index: usize) -> Equilibrium<'a> {
        let (zero, lens) = (self.zero(index), self.state.sizes.shown_lens());
        let [point, errors, eigenvalues, eigenvectors] = split(&self.arrays.shown[index * total(lens)..], lens);
        Equilibrium {
            point,
            errors,
            eigenvalues: eigenvalues.as_chunks().0,
            eigenvalue_errors: &[],
            eigenvectors: Eigenvectors::Complex(eigenvectors.as_chunks().0),
            summary: Summary {
                kind: Kind::of_regular(zero.unstable, zero.stable, self.state.sizes.d),
                unstable: zero.unstable as u32,
                residual: self.frame().length(zero.deviations),
                error: norm(errors),
                is_isolated: true,
                energy: zero.energy,
                arc_length: 0.0,
            },
            evidence: Evidence::Statistical {
                is_inferred: zero.support == Support::Inferred,
                persistence: zero.persistence,
            },
        }
    }

    pub fn doubt(&self, index: usize) -> Doubt {
        match self.zero(index) {
            _ if !self.is_flow() => Doubt::NoState,
            MeasuredZero { is_significant: false, .. } => Doubt::Chance,
            MeasuredZero { persistence: Some(_), .. } => Doubt::Level,
            _ => Doubt::Outside,
        }
    }

    /// Whether an equilibrium has this many unstable directions, if a number is asked for.
    pub fn has_index(&self, index: usize, unstable: Option<u32>) -> bool {
        unstable.is_none_or(|unstable| self.zero(index).unstable as u32 == unstable)
    }

    /// The nearest of the equilibria that `admits` takes, given their place in the list and their distance.
    pub fn nearest(&self, point: &[f64], admits: impl Fn(usize, f64) -> bool) -> Option<usize> {
        let (rows, zeros) = (self.rows(), self.zeros());
        let gaps =
            self.list[..self.state.tally.equilibria].iter().map(|&i| rows.distance(zeros.location(i).point, point));
        gaps.enumerate().filter(|&(i, gap)| admits(i, gap)).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(i, _)| i)
    }

    pub fn row(&self, index: usize, point: &mut [f64], vector: &mut [f64]) -> Option<f64> {
        let (rows, frame) = (self.rows(), self.frame());
        let components = if rows.quantity.order() == 0 { rows.dimension() } else { 0 };
        fill(point, frame.lift(place(rows.point(index))));
        fill(vector, frame.lift_vector(place(&rows.values(index)[..components])));
        rows.values(index).last().copied().filter(|_| rows.quantity != Quantity::Vectors)
    }

    pub fn digest(&self) -> Digest {
        let mut digest = Digest::new();
        for found in (0..self.state.tally.equilibria).map(|index| self.shown(index)) {
            digest.add(found.point);
            digest.add(found.eigenvalues.as_flattened());
        }
        digest
    }
}
