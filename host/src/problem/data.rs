//! A problem whose field or manifold is a table: reads it, and chooses between a fitted field and learned charts.

use super::cloud::{Cloud, dimension_of};
use super::measured::{Delays, Frame, Measured, Steps, unlike_units};
use super::method::{self, Method, Treatment};
use super::{Problem, Progress, Shape};
use crate::algebra::quantile;
use crate::failure::{Failure, Outcome, say};
use crate::input::formula::Formulas;
use crate::input::keys::{list, whole, word};
use crate::input::{Columns, Job, Records, slices};
use staycourse_core::Sampler;
use std::path::Path;

/// The points from which it is judged whether data fills its space.
const JUDGED: usize = 20_000;
/// Paths in up to this many coordinates may lie on a thin attractor and still show the field around it.
const MOST_FOR_ATTRACTORS: usize = 4;
/// These keys speak of lengths in the file's own units.
const UNIT_KEYS: [&str; 5] = ["charts", "step", "scales", "stop.length", "stop.tolerance"];

fn merge_repeats(records: &mut Records) {
    let repeats = records.merge_repeats();
    if repeats > 0 {
        say(format_args!("note: {repeats} samples repeat another's point; their vectors are averaged"));
    }
}

/// Whether the points lie on a manifold of fewer dimensions than the frame has.
fn is_thin(records: &Records, frame: &Frame) -> bool {
    let (rows, d) = (records.points.chunks_exact(records.names.len()), frame.dimension());
    let mut dice = crate::algebra::Dice::new(0);
    let share = rows.len().div_ceil(JUDGED);
    let mut points: Vec<_> = rows.filter(|_| dice.below(share) == 0).map(|point| frame.lower(point)).collect();
    points.dedup();
    dimension_of(points.iter().flat_map(|point| &point[..d]).copied().collect(), d).is_some_and(|m| m < d)
}

impl Problem {
    fn read_records(&self, job: &Job, path: &Path, is_computed: bool) -> Outcome<Records> {
        let keys = &self.keys;
        if !matches!(self.equations.shape, Shape::Flat | Shape::Unknown) {
            return Err(keys.fault("manifold", "a point cloud takes no formulas for the manifold"));
        }
        if !matches!(self.settings.sampler, Sampler::Automatic | Sampler::Cloud) {
            return Err(keys.fault("charts.sampler", "a point cloud brings its own samples"));
        }
        let name =
            |value: &toml::Value| value.as_integer().map_or_else(|| word(value), |number| Ok(number.to_string()));
        let columns = Columns {
            points: keys.read("columns.points", |value| list(value, name))?,
            vectors: keys.read("columns.vectors", |value| list(value, name))?,
            energy: keys.read("columns.energy", name)?,
            time: keys.read("columns.time", name)?,
            trajectory: keys.read("columns.trajectory", name)?,
            zone: keys.read("columns.zone", whole)?,
            points_only: is_computed,
        };
        let mut records = match job.arrays() {
            Some(arrays) => Records::from_arrays(path, arrays, &columns)?,
            None => Records::read(path, &columns)?,
        };
        let n = records.names.len();
        if let Some(expected) = self.equations.ambient_dimension().filter(|&expected| expected != n) {
            let cause =
                format_args!("has {expected} names, but the cloud has {n} coordinates; `columns.points` picks them");
            return Err(keys.fault("variables", cause));
        }
        if let Some(field) = &self.equations.field {
            let evaluator = field.tape.evaluator();
            let filled = records.fill_field(|point, vector| field.evaluate(&evaluator, point, vector));
            filled.map_err(|row| {
                keys.fault("field", format_args!("is not finite at sample {row} of {}", path.display()))
            })?;
        }
        if self.settings.max_energy.is_some() && records.energies.is_empty() && !job.is_simulated() {
            return Err(keys.fault("stop.energy", "needs a column named `energy`"));
        }
        if !self.names.is_empty() {
            records.names.clone_from(&self.names);
        }
        Ok(records)
    }

    fn delays(&self, records: &Records) -> Outcome<Option<Delays>> {
        self.keys.read("columns.delays", |value| match (value.as_str(), whole(value)) {
            _ if records.times.is_empty() => Err("needs a column of times; pick it with --set columns.time=…".into()),
            (Some("auto"), _) => Ok(Delays::Automatic),
            (_, Ok(count @ 1..)) => Ok(Delays::Count(count)),
            _ => Err("must be `auto`, or a count from 1".into()),
        })
    }

    /// The lowest value at which each angle is reported: that of its bounds, or as the file has them.
    fn lowest_angles(&self, records: &Records) -> Vec<Option<f64>> {
        let n = records.names.len();
        let lowest = |a: usize| {
            let period = records.periods[a]?;
            let bound = self.bounds.as_ref().and_then(|bounds| Some(bounds.get(a)?[0])).filter(|low| low.is_finite());
            bound.or((records.points[a..].iter().step_by(n).all(|&x| x >= 0.0)).then_some(0.0)).or(Some(-0.5 * period))
        };
        (0..n).map(lowest).collect()
    }

    pub(super) fn load_data(
        &mut self,
        job: &Job,
        path: &Path,
        dimension: Option<usize>,
        formulas: &mut Formulas,
        progress: Progress,
    ) -> Outcome<()> {
        let (is_computed, file) = (job.is_simulated() || self.equations.field.is_some(), path.display().to_string());
        if job.function.is_some() {
            return Err(Failure::at(
                file,
                "a field on a cloud of points takes no Jacobian, and needs more than an energy",
            ));
        }
        let mut treatment = Treatment::read(&self.keys, formulas)?;
        let mut records = self.read_records(job, path, is_computed)?;
        let stated = |a: usize| records.periods.get(a).copied().flatten();
        records.periods = self
            .by_name("periods", &records.names, formulas)?
            .into_iter()
            .enumerate()
            .map(|(a, given)| given.or(stated(a)))
            .collect();
        let (delays, mut lows) = (self.delays(&records)?, self.lowest_angles(&records));
        let are_picked = self.keys.get("columns.points").is_some()
            || !self.names.is_empty()
            || records.periods.iter().any(Option::is_some);
        let steps = (!records.times.is_empty()).then(|| Steps::take(&mut records, delays, are_picked)).transpose();
        let mut steps = steps.map_err(|cause| Failure::at(&file, cause))?;
        if steps.is_none() {
            merge_repeats(&mut records);
        }
        lows = lows.into_iter().cycle().take(records.names.len()).collect();
        (self.names, self.periods) = (records.names.clone(), records.periods.clone());
        (self.dimension, self.equations.shape) = (dimension.unwrap_or(1), Shape::Unknown);
        self.repeat_for_delays(steps.as_ref().map_or(1, |steps| steps.copies));
        self.check_sizes()?;

        let (are_paths, needs_fit) = (steps.is_some(), records.vectors.is_empty() && !is_computed);
        treatment.settle(&self.keys, is_computed, !records.vectors.is_empty())?;
        let must_fit = matches!(treatment.method, Method::Regression | Method::Persistence);
        let frame = (treatment.method != Method::Charts).then(|| Frame::new(&records, dimension, &lows)).flatten();
        if let Some(frame) = frame.filter(|frame| dimension.is_none_or(|given| given == frame.dimension())) {
            let is_flat = needs_fit
                || must_fit
                || frame.is_grid
                || dimension.is_some()
                || delays.is_some()
                || frame.periods.iter().any(Option::is_some);
            let (is_thin, is_small) = (!is_flat && is_thin(&records, &frame), frame.dimension() <= MOST_FOR_ATTRACTORS);
            if !is_thin || (are_paths && is_small) {
                let measured = Measured::new(&records, frame, steps.take(), treatment, job, progress)?;
                if treatment.method == Method::Persistence && !measured.is_spline() {
                    return Err(self.keys.fault(method::KEY, "persistence needs an even grid of one or two axes"));
                }
                if !is_thin || !measured.is_flow() || measured.zeros.iter().any(|zero| zero.is_established()) {
                    (self.dimension, self.measured) = (measured.frame.dimension(), Some(measured));
                    return Ok(());
                }
            }
        }
        if needs_fit {
            return Err(Failure::at(file, "energies alone must fill a space of 1 to 8 coordinates; add the vectors"));
        }
        if must_fit {
            return Err(self.keys.fault(method::KEY, "regression needs points that fill a space of 1 to 8 dimensions"));
        }
        if are_paths {
            merge_repeats(&mut records);
        }
        if !is_computed && self.periods.iter().all(Option::is_none) {
            self.rescale(&mut records);
        }
        let cloud =
            Cloud::new(records, are_paths, dimension, &mut self.settings).map_err(|cause| Failure::at(file, cause))?;
        (self.dimension, self.cloud) = (cloud.dimension, Some(cloud));
        Ok(())
    }

    /// A start or bounds for a signal also hold for its delayed copies.
    fn repeat_for_delays(&mut self, copies: usize) {
        fn repeat<T: Copy>(given: &mut Option<Vec<T>>, copies: usize, n: usize) {
            given.iter_mut().filter(|given| given.len() * copies == n).for_each(|given| *given = given.repeat(copies));
        }
        repeat(&mut self.point, copies, self.names.len());
        repeat(&mut self.direction, copies, self.names.len());
        repeat(&mut self.bounds, copies, self.names.len());
    }

    /// Charts measure distances, so columns in unlike units are each divided by their spread.
    fn rescale(&mut self, records: &mut Records) {
        let Some(spreads) = unlike_units(records) else { return };
        if let Some(key) = UNIT_KEYS.into_iter().find(|key| self.keys.get(key).is_some()) {
            return say(format_args!("note: the columns' spreads differ widely, but are kept since `{key}` is given"));
        }
        let largest = quantile(spreads.iter().copied(), 1.0);
        // New units have other right angles.
        slices::project(&mut records.vectors, &records.slice, spreads.len());
        let units: Vec<f64> = spreads.iter().map(|spread| spread / largest).collect();
        for values in
            [&mut records.points, &mut records.vectors].into_iter().chain(&mut self.point).chain(&mut self.direction)
        {
            values.iter_mut().zip(units.iter().cycle()).for_each(|(value, unit)| *value /= unit);
        }
        self.bounds.iter_mut().flatten().zip(&units).for_each(|(ends, unit)| *ends = ends.map(|end| end / unit));
        self.units = Some(units);
    }
}
