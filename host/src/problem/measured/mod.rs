//! Data that fills a flat space: its fitted field, and the zeros of that.

mod delays;
mod field;
mod frame;
mod index;
mod landscape;
mod lattice;
mod rounding;
mod rows;
mod screened;
mod steps;
mod zeros;

pub use delays::Delays;
pub use frame::{Frame, unlike_units};
pub use steps::Steps;

use super::Progress;
use super::method::Treatment;
use crate::algebra::{norm, quantile};
use crate::failure::{Failure, Outcome};
use crate::input::{Job, Records};
use field::{Estimate, FittedField};
use landscape::{Features, Landscape};
use rows::{Indexed, Rows};
use screened::Screened;
use staycourse_core::internals::{Lapse, MeasuredZero, Place, Quantity, Regression};
use staycourse_core::{CloudSpace, Neighbours};

/// Rows beyond this many are merged into cells: those of a field, and those of paths, which repeat each other.
const MOST_ROWS: usize = 100_000;
const MOST_STEPS: usize = 6000;
/// A diffusion shows far less detail, and gets this many cells for each dimension.
const MOST_DIFFUSIVE: usize = 1500;
/// The least side of a cell as a share of the spread, and in standard deviations of a point. Within its noise, a
/// smooth path shows no slope.
const LEAST_SIDE: f64 = 0.004;
const NOISE_SIDE: f64 = 3.0;
/// Noise on the points, or a mean over a cell, blurs the field. That moves a zero by up to this many times the
/// variance, if the field bends no faster than within a sixth of the spread.
const BLUR: f64 = 3.0;
/// A cell's variance is its squared side over this.
const UNIFORM: f64 = 12.0;
/// The pairs of steps that show how much of the motion the state leaves unexplained.
const PAIRS: usize = 3000;
/// Above this share of it a path is no flow in its columns, and its zeros mean nothing.
const NO_FLOW: f64 = 0.5;
/// A zero of delayed copies lies on their diagonal, within this many times its errors.
const DIAGONAL: f64 = 2.0;

/// A point is among the rows if the nearest of this many is closer than this share of the last one's distance, or than
/// the second share of the spread.
const NEAR_ROWS: usize = 6;
const AMONG: f64 = 0.8;
const NARROW_GAP: f64 = 0.08;
/// A fit is not trusted where its standard error passes this share of the field there, and of its median size.
const DOUBTFUL: f64 = 0.3;
/// The rows at which that median is taken.
const SPEEDS: usize = 500;

struct Space(Vec<f64>, Vec<usize>);

impl Space {
    fn new(regression: &Regression) -> Self {
        let [numbers, indices] = regression.space_lens();
        Self(vec![0.0; numbers], vec![0; indices])
    }

    fn lend(&mut self) -> CloudSpace<'_> {
        CloudSpace::new(&mut self.0, &mut self.1)
    }
}

/// What stands for the field between the rows.
enum Model {
    Patches(FittedField),
    /// For an energy that is too rough for them.
    Spline(Box<Landscape>),
}

pub struct Measured {
    pub frame: Frame,
    data: Indexed,
    model: Model,
    /// Those that are most surely established come first.
    pub zeros: Vec<MeasuredZero>,
    /// The places of a saddle and of a sink to which it leads, where a landscape shows that.
    pub links: Vec<[Place; 2]>,
    /// The step to which each column of values was rounded, or 0.
    pub rounding: Vec<f64>,
    is_weighed_by_persistence: bool,
    pub steps: Option<Steps>,
    /// The rows or steps that were given, and those that were left out as wrong.
    pub count: usize,
    pub wrong: usize,
    /// The share of a smooth path's motion that its state does not explain, and that lasts from step to step.
    pub unexplained: f64,
    usual_speed: f64,
}

/// The fitted field, for many queries.
pub struct Fitted<'a> {
    measured: &'a Measured,
    pub regression: Regression<'a>,
}

impl Fitted<'_> {
    /// In working coordinates.
    pub fn at(&self, point: &[f64]) -> Option<Estimate> {
        match &self.measured.model {
            Model::Patches(field) => field.at(&self.regression, point),
            Model::Spline(landscape) => landscape.at(point),
        }
    }

    /// Whether there are rows about, and the fit's error is small beside the field's usual size.
    pub fn is_trusted(&self, point: &[f64]) -> bool {
        let (data, mut near) = (&self.measured.data, [0; NEAR_ROWS]);
        data.index.nearest(point, &mut near);
        let [first, last] = [0, NEAR_ROWS - 1].map(|i| self.regression.distance(data.rows.point(near[i]), point));
        let is_among = first < (AMONG * last).max(NARROW_GAP);
        is_among
            && self.at(point).is_some_and(|estimate| {
                norm(&estimate.deviations) < DOUBTFUL * self.measured.usual_speed.max(norm(&estimate.vector))
            })
    }
}

impl Measured {
    pub fn new(
        records: &Records,
        frame: Frame,
        steps: Option<Steps>,
        treatment: Treatment,
        job: &Job,
        progress: Progress,
    ) -> Outcome<Self> {
        let given = Rows::new(records, &frame, steps.as_ref().map_or(&[], |steps| &steps.weights));
        let (count, is_diffusive) = (given.len(), steps.as_ref().is_some_and(|steps| steps.diffusion.is_some()));
        let pairs = steps
            .as_ref()
            .filter(|_| !is_diffusive)
            .map(|_| given.select((1..count).step_by(count.div_ceil(PAIRS)).flat_map(|row| [row - 1, row])));
        let readings =
            |steps: &Steps| frame.lower_vector(&steps.noise).map(|noise| noise.abs() / (steps.averaged as f64).sqrt());
        let noise = steps.as_ref().map(readings).unwrap_or_default().map(|noise| noise.max(frame.noise));
        let most_noise = quantile(noise, 1.0);

        progress(format_args!("looking for wrong vectors"))?;
        let Screened { rows, wrong, is_noisy, rounding, landscape } = match steps {
            Some(_) => Screened::of_steps(given, is_diffusive, job)?,
            None => Screened::new(given, records, &frame, treatment, job)?,
        };
        let is_noisy = is_noisy || most_noise > 0.0;
        let (rows, side) = match &steps {
            Some(_) if is_diffusive => rows.merged(LEAST_SIDE, MOST_DIFFUSIVE * frame.dimension(), true),
            Some(_) => rows.merged(LEAST_SIDE.max(NOISE_SIDE * most_noise), MOST_STEPS, is_noisy),
            None if rows.len() > MOST_ROWS => rows.merged(LEAST_SIDE, MOST_ROWS, is_noisy),
            None => (rows, 0.0),
        };
        let data = rows.indexed();
        let fewest = data.regression().fewest_rows();
        if data.rows.len() < fewest {
            let cause = format!(
                "{} distinct points are too few; dimension {} needs {fewest}, and usually hundreds",
                data.rows.len(),
                frame.dimension()
            );
            return Err(Failure::at(job.input.path().display(), cause));
        }

        let is_weighed_by_persistence = landscape.is_some();
        let features =
            landscape.as_ref().map(|(landscape, _)| landscape.features(progress)).transpose()?.unwrap_or_default();
        let (model, Features { mut zeros, links, .. }) = if let Some((landscape, true)) = landscape {
            (Model::Spline(Box::new(landscape)), features)
        } else {
            let field = FittedField::new(&data, &frame.periods, progress)?;
            let mut zeros =
                zeros::find(&data, &field, steps.as_ref().map_or(Lapse::None, |steps| steps.lapse), progress)?;
            let blur = noise.map(|noise| BLUR * (noise * noise + if is_noisy { side * side / UNIFORM } else { 0.0 }));
            for zero in &mut zeros {
                zero.errors.iter_mut().zip(&blur[..frame.dimension()]).for_each(|(error, blur)| *error += blur);
            }
            (Model::Patches(field), zeros::unite(&data.regression(), zeros, features))
        };
        let mut measured = Self {
            frame,
            data,
            model,
            zeros: Vec::new(),
            links,
            rounding,
            is_weighed_by_persistence,
            steps,
            count,
            wrong,
            unexplained: 0.0,
            usual_speed: 0.0,
        };
        let fitted = measured.fitted();
        let speeds = measured.some_rows(SPEEDS).filter_map(|(point, _)| Some(norm(&fitted.at(point)?.vector)));
        let usual_speed = quantile(speeds, 0.5);
        drop(fitted);
        measured.usual_speed = usual_speed;
        measured.unexplained = pairs.map_or(0.0, |pairs| measured.unexplained(&pairs));
        zeros.retain(|zero| measured.is_on_diagonal(zero));
        measured.zeros = zeros;
        Ok(measured)
    }

    fn unexplained(&self, pairs: &Rows) -> f64 {
        let (fitted, d) = (self.fitted(), self.frame.dimension());
        let (mut lasting, mut squares) = (vec![0.0; d], vec![f64::MIN_POSITIVE; d]);
        for rows in (0..pairs.len()).step_by(2).map(|row| [row, row + 1]) {
            if let [Some(first), Some(second)] = rows.map(|row| fitted.at(pairs.point(row))) {
                for (a, (one, next)) in pairs.values(rows[0]).iter().zip(pairs.values(rows[1])).enumerate().take(d) {
                    lasting[a] += (one - first.vector[a]) * (next - second.vector[a]);
                    squares[a] += 0.5 * (one * one + next * next);
                }
            }
        }
        lasting.iter().zip(squares).map(|(lasting, squares)| lasting / squares).fold(0.0, f64::max)
    }

    /// At rest, a signal equals its delayed copies.
    fn is_on_diagonal(&self, zero: &MeasuredZero) -> bool {
        let (point, errors) = (self.frame.lift(&zero.point), self.frame.lift_errors(&zero.point, &zero.errors));
        let n = point.len() / self.steps.as_ref().map_or(1, |steps| steps.copies);
        (n..point.len()).all(|a| (point[a] - point[a % n]).abs() <= DIAGONAL * (errors[a] + errors[a % n]))
    }

    pub fn fitted(&self) -> Fitted<'_> {
        Fitted { measured: self, regression: self.data.regression() }
    }

    pub fn patches(&self) -> usize {
        if let Model::Patches(field) = &self.model { field.pieces.len() } else { 0 }
    }

    pub fn is_spline(&self) -> bool {
        matches!(self.model, Model::Spline(_))
    }

    pub fn method(&self) -> &'static str {
        match self.model {
            Model::Spline(_) => "persistence",
            Model::Patches(_) if self.is_weighed_by_persistence => "regression+persistence",
            Model::Patches(_) => "regression",
        }
    }

    /// How many rows are worth one that is independent.
    pub fn sharing(&self) -> f64 {
        self.data.rows.shared.rows
    }

    /// Whether the rows can be a dynamical system in their columns at all.
    pub fn is_flow(&self) -> bool {
        self.unexplained < NO_FLOW && !self.steps.as_ref().is_some_and(|steps| steps.are_unrelated)
    }

    pub fn establishes(&self, zero: &MeasuredZero) -> bool {
        zero.is_established() && self.is_flow()
    }

    /// Up to `most` rows in working coordinates, evenly through the data, each with its values.
    pub fn some_rows(&self, most: usize) -> impl Iterator<Item = (&[f64], &[f64])> {
        let rows = &self.data.rows;
        (0..rows.len()).step_by(rows.len().div_ceil(most)).map(|row| (rows.point(row), rows.values(row)))
    }

    pub fn has_vectors(&self) -> bool {
        !matches!(self.data.rows.quantity, Quantity::Energy(_))
    }
}
