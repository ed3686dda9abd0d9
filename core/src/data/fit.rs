//! A fit as a state machine that the caller steps.

use super::features::Features;
use super::frame::Scaling;
use super::landscape::Landscape;
use super::patches::Patches;
use super::results::Results;
use super::rounding::Rounding;
use super::stages::{Run, Spread, Stage};
use super::steps::Motion;
use super::storage::{Arrays, Sizes};
use super::table::Table;
use super::{Method, Options, PILOT, Place, Rows, split};
use crate::cloud::{CloudSpace, fill};
use crate::equilibrium::{Doubt, Equilibrium};
use crate::error::Error;
use crate::numerics::Pool;

/// Fits a field to [`Rows`], and finds its equilibria. `N` and `I` are its storage for numbers and for indices: arrays,
/// `Vec`s, or borrows of these.
///
/// Until [`step`](Self::step) has returned `None`, it lists no equilibrium and knows no field.
#[derive(Clone)]
pub struct Fit<N, I> {
    state: State,
    numbers: N,
    indices: I,
}

/// What a step of a [`Fit`] has worked on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The task, for people.
    pub task: &'static str,
    /// The fraction of it that is done.
    pub fraction: f64,
}

/// What a [`Fit`] has learned of its rows so far.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary<'a> {
    /// The dimension of the space that the points fill.
    pub dimension: usize,
    /// The method that was chosen. It is never [`Method::Automatic`].
    pub method: Method,
    /// The rows that were given.
    pub rows: usize,
    /// Those that were left out since their vectors are exactly 0, as instruments write them under a mask.
    pub masked_rows: usize,
    /// Those that were left out since they disagree with their neighbours.
    pub wrong_rows: usize,
    /// Those that are left for [`Fit::row`], after many were merged into cells.
    pub kept_rows: usize,
    /// How many neighbours are worth one independent row.
    pub shared_rows: f64,
    /// The step to which each column of the vectors, or else the energy, was rounded, or 0. Empty for paths.
    pub rounding: &'a [f64],
    /// The fraction of a smooth path's motion that its columns do not explain. It is large where paths cross.
    pub unexplained: f64,
    /// The local polynomials that make up the field.
    pub patches: usize,
}

/// What a fit keeps beside its arrays.
#[derive(Clone)]
pub(super) struct State {
    pub sizes: Sizes,
    lens: ([usize; 10], [usize; 3]),
    pub options: Options,
    pub scaling: Scaling,
    pub motion: Option<Motion>,
    /// The standard deviation of each working coordinate of a point.
    pub noise: Place,
    pub stage: Stage,
    pub table: Table,
    pub landscape: Option<Landscape>,
    pub features: Features,
    pub patches: Patches,
    pub tally: Tally,
    pub method: Method,
}

/// What the stages have found.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    /// Whether the points lie on a manifold of fewer dimensions than the frame has.
    pub is_thin: bool,
    pub is_noisy: bool,
    pub masked: usize,
    pub wrong: usize,
    /// The side of the cells over which rows were averaged, or 0.
    pub side: f64,
    pub pairs: usize,
    pub guesses: usize,
    /// Those of the regression, which are stored after the features.
    pub zeros: usize,
    pub equilibria: usize,
    pub candidates: usize,
    pub unexplained: f64,
    pub usual_speed: f64,
}

impl Progress {
    pub(super) fn new(task: &'static str, done: usize, total: usize) -> Self {
        Self { task, fraction: if done < total { done as f64 / total as f64 } else { 1.0 } }
    }
}

impl State {
    /// Finds the frame, and copies the rows into it.
    fn new(rows: &Rows, options: &Options, numbers: &mut [f64], indices: usize) -> Result<Self, Error> {
        let [needed, needed_indices] = rows.fit_lens()?;
        Error::check_room("numbers", numbers.len(), needed)?;
        Error::check_room("indices", indices, needed_indices)?;
        rows.check_numbers()?;
        Error::unless(rows.vectors.len() + rows.energies.len() > 0, "rows", "must have vectors or energies")?;
        Error::unless(rows.stepped.is_none() || !rows.vectors.is_empty(), "steps", "must keep their vectors")?;
        let is_overlap = options.overlap.is_none_or(|overlap| (0.0..=Options::MOST_OVERLAP).contains(&overlap));
        Error::unless(is_overlap, "overlap", "must be a fraction from 0 to 0.95")?;

        let mut pool = Pool::new(numbers);
        let scaling = Scaling::new(rows, options.dimension, pool.claim(Scaling::len(rows.n)), pool);
        let scaling = scaling.filter(|scaling| options.dimension.is_none_or(|given| given == scaling.dimension));
        let scaling = scaling.ok_or(Error::NotFlat)?;
        let (n, d, sizes) = (rows.n, scaling.dimension, Sizes::new(rows, scaling.dimension));
        let (lens, mut pool) = (sizes.lens(), Pool::new(numbers));
        let arrays = Arrays::from(lens.0.map(|len| pool.claim(len)));
        let frame = scaling.frame(arrays.frame);
        let mut table = Table::new(sizes.rows, rows.quantity(frame.mobilities()), scaling.periods());
        for (i, point) in rows.points.chunks_exact(n).enumerate() {
            let vector = rows.vectors.get(i * n..(i + 1) * n).map(|vector| frame.lower_vector(vector));
            let values = vector.iter().flat_map(|vector| &vector[..d]).chain(rows.energies.get(i)).copied();
            table.push(arrays.table, &frame.lower(point), values, rows.stepped.map_or(1.0, |steps| steps.weights[i]));
        }
        let (mut tally, mut noise) = (Tally::default(), Place::default());
        if let Some(stepped) = rows.stepped {
            let (given, root) = (table.regression(arrays.table), libm::sqrt(stepped.motion.averaged as f64));
            noise = frame.lower_vector(stepped.noise).map(|noise| noise.abs() / root);
            let seconds = (1..sizes.rows).step_by(sizes.rows.div_ceil(PILOT)).filter(|_| !stepped.motion.is_diffusive);
            let parts =
                seconds.flat_map(|row| [row - 1, row]).flat_map(|row| [given.point(row), &given.values(row)[..d]]);
            tally.pairs = fill(arrays.pairs, parts.flatten().copied()) / (4 * d);
        } else {
            let mut rounding = Rounding::new(arrays.rounding, rows.vectors.is_empty());
            rounding.measure(rows, Pool::new(arrays.space));
            table.shared.rounding = rounding.working(&frame);
        }
        Ok(Self {
            sizes,
            lens,
            options: *options,
            scaling,
            motion: rows.stepped.map(|stepped| stepped.motion),
            noise: noise.map(|noise| noise.max(scaling.noise)),
            stage: Stage::Shape,
            table,
            landscape: None,
            features: Features::new(sizes.features()),
            patches: sizes.patches(),
            tally,
            method: Method::Regression,
        })
    }

    fn step(&mut self, numbers: &mut [f64], indices: &mut [usize], spread: Spread) -> Result<Option<Progress>, Error> {
        let (mut numbers, mut indices) = (Pool::new(numbers), Pool::new(indices));
        let mut arrays = Arrays::from(self.lens.0.map(|len| numbers.claim(len)));
        let [list, places, space] = self.lens.1.map(|len| indices.claim(len));
        let space = CloudSpace::new(core::mem::take(&mut arrays.space), space);
        Run { state: self, arrays, list, places }.step(spread, space)
    }
}

impl<N: AsRef<[f64]> + AsMut<[f64]>, I: AsRef<[usize]> + AsMut<[usize]>> Fit<N, I> {
    /// Copies the rows into storage with the lengths of [`Rows::fit_lens`], which may hold any values.
    ///
    /// # Errors
    /// If a length is wrong, a number is not finite or an option is out of range, and [`Error::NotFlat`] if the points
    /// span no direction, more than eight, or not as many as the options state.
    pub fn new(rows: &Rows, options: &Options, mut numbers: N, indices: I) -> Result<Self, Error> {
        Ok(Self { state: State::new(rows, options, numbers.as_mut(), indices.as_ref().len())?, numbers, indices })
    }

    /// Does the next piece of work: one local fit, a batch of rows, or one stage that passes over all rows a few times.
    /// Returns `None` once all is done.
    ///
    /// # Errors
    /// [`Error::FewRows`], [`Error::NotFlat`] for points that a [`Cloud`](crate::Cloud) suits better, or a method that
    /// does not suit the rows. Further steps repeat the error.
    pub fn step(&mut self) -> Result<Option<Progress>, Error> {
        self.step_with(&|out, task| out.iter_mut().enumerate().for_each(|(i, out)| *out = task(i)))
    }

    /// The same for a caller with threads. `spread(out, task)` must set each `out[i]` to `task(i)`, in any order.
    ///
    /// # Errors
    /// As for [`step`](Self::step).
    #[allow(clippy::type_complexity, reason = "an alias would be one more public name")]
    pub fn step_with(
        &mut self,
        spread: &dyn Fn(&mut [f64], &(dyn Fn(usize) -> f64 + Sync)),
    ) -> Result<Option<Progress>, Error> {
        self.state.step(self.numbers.as_mut(), self.indices.as_mut(), spread)
    }
}

impl<N: AsRef<[f64]>, I: AsRef<[usize]>> Fit<N, I> {
    pub(super) fn results(&self) -> Results<'_> {
        let [list, places, _] = split(self.indices.as_ref(), self.state.lens.1);
        Results { state: &self.state, arrays: split(self.numbers.as_ref(), self.state.lens.0).into(), list, places }
    }

    /// What it has learned of the rows.
    pub fn summary(&self) -> Summary<'_> {
        let State { sizes, table, patches, tally, method, .. } = &self.state;
        Summary {
            dimension: sizes.d,
            method: *method,
            rows: sizes.rows,
            masked_rows: tally.masked,
            wrong_rows: tally.wrong,
            kept_rows: table.len,
            shared_rows: table.shared.rows,
            rounding: Rounding::steps(self.results().arrays.rounding),
            unexplained: tally.unexplained,
            patches: patches.len,
        }
    }

    /// The equilibria that the data establishes within the bounds, the surest first.
    pub fn equilibria(&self) -> impl ExactSizeIterator<Item = Equilibrium<'_>> {
        let results = self.results();
        (0..self.state.tally.equilibria).map(move |i| results.shown(i))
    }

    /// One of them, by its place in that list.
    pub fn equilibrium(&self, index: usize) -> Option<Equilibrium<'_>> {
        (index < self.state.tally.equilibria).then(|| self.results().shown(index))
    }

    /// Up to twenty zeros of the fitted field that the data does not establish, each with the reason. Nothing is claimed
    /// of them.
    pub fn candidates(&self) -> impl ExactSizeIterator<Item = (Equilibrium<'_>, Doubt)> {
        let (results, Tally { equilibria, candidates, .. }) = (self.results(), self.state.tally);
        (equilibria..equilibria + candidates).map(move |i| (results.shown(i), results.doubt(i)))
    }

    /// The place in the list of the equilibrium that is nearest to a point, with each column counted by its spread.
    /// `unstable` is the number of unstable directions that it must have.
    ///
    /// # Errors
    /// If the point has the wrong length, or is not finite.
    pub fn nearest(&self, point: &[f64], unstable: Option<u32>) -> Result<Option<usize>, Error> {
        let results = self.results();
        Ok(results.nearest(&results.lower(point)?, |i, _| results.has_index(i, unstable)))
    }

    /// Writes the fitted field at a point. Returns false, and writes nothing, if the point is far from the data.
    ///
    /// # Errors
    /// If a slice has the wrong length, or the point is not finite.
    pub fn field(&self, point: &[f64], vector: &mut [f64]) -> Result<bool, Error> {
        let results = self.results();
        Error::check_room("vector", vector.len(), point.len())?;
        let estimate = results.at(&results.lower(point)?);
        Ok(estimate.map(|estimate| fill(vector, results.frame().lift_vector(estimate.vector))).is_some())
    }

    /// Whether there are rows around a point, and the error of the field there is small beside its usual size.
    pub fn is_trusted(&self, point: &[f64]) -> bool {
        self.results().lower(point).is_ok_and(|point| self.results().is_trusted(&point))
    }

    /// Writes the point and the vector of one of the [rows that were kept](Summary::kept_rows), and returns its energy.
    /// The vector is 0 if only energies were given.
    ///
    /// # Errors
    /// If there is no such row, or a slice is short.
    pub fn row(&self, index: usize, point: &mut [f64], vector: &mut [f64]) -> Result<Option<f64>, Error> {
        Error::unless(index < self.state.table.len, "index", "must be that of a row that was kept")?;
        Error::check_room("point", point.len(), self.state.sizes.n)?;
        Error::check_room("vector", vector.len(), self.state.sizes.n)?;
        Ok(self.results().row(index, point, vector))
    }

    /// A hash of the bits of the equilibria.
    pub fn digest(&self) -> u64 {
        self.results().digest().0
    }
}
