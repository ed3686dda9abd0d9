//! A problem whose field or manifold is a table: reads it, and chooses between a fitted field and learned charts.

use super::bursts::RIGID;
use super::cloud::Cloud;
use super::frames::has_bonds;
use super::measured::{self, Measured, Paths};
use super::method::{self, Treatment};
use super::{Origin, Problem, Progress, Shape};
use crate::failure::{Failure, Outcome, say};
use crate::input::formula::Formulas;
use crate::input::keys::{list, whole, word};
use crate::input::{Columns, Job, Records, slices};
use staycourse_core::data::{Delays, Method, Options};
use staycourse_core::{Error, Sampler};
use std::path::Path;

/// These keys speak of lengths in the file's own units.
const UNIT_KEYS: [&str; 5] = ["charts", "step", "scales", "stop.length", "stop.tolerance"];

fn merge_repeats(records: &mut Records) {
    let repeats = records.merge_repeats();
    if repeats > 0 {
        say(format_args!("note: {repeats} samples repeat another's point; their vectors are averaged"));
    }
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
        if self.is_rigid()? {
            return self.load_frames(records, job.mode);
        }
        let stated = |a: usize| records.periods.get(a).copied().flatten();
        records.periods = self
            .by_name("periods", &records.names, formulas)?
            .into_iter()
            .enumerate()
            .map(|(a, given)| given.or(stated(a)))
            .collect();
        let mut options = Options::default();
        (options.delays, options.dimension) = (self.delays(&records)?, dimension);
        (options.overlap, options.is_terrain) = (treatment.overlap, records.is_terrain);
        options.drops_labels = self.keys.get("columns.points").is_none()
            && self.names.is_empty()
            && records.periods.iter().all(Option::is_none);
        let steps = (!records.times.is_empty()).then(|| measured::take_steps(&mut records, &options)).transpose();
        let steps = steps.map_err(|cause| Failure::at(&file, cause))?;
        if steps.is_none() {
            merge_repeats(&mut records);
        }
        (self.names, self.periods) = (records.names.clone(), records.periods.clone());
        (self.dimension, self.equations.shape) = (dimension.unwrap_or(1), Shape::Unknown);
        self.repeat_for_delays(steps.as_ref().map_or(1, |steps| steps.delays().0));
        self.check_sizes()?;

        let (are_paths, has_vectors) = (steps.is_some(), steps.is_some() || !records.vectors.is_empty());
        treatment.settle(&self.keys, is_computed, has_vectors)?;
        if let Some(method) = treatment.method {
            options.method = method;
            let rows = steps.as_ref().map_or_else(|| measured::rows(&records), |steps| steps.rows());
            let rows = rows.within(self.bounds.as_deref().unwrap_or_default()).in_subspace(&records.slice);
            match measured::fit(&rows, &options, job.threads, progress)? {
                Ok(fit) => {
                    self.dimension = fit.summary().dimension;
                    let paths = steps.as_ref().map(Paths::from);
                    self.origin = Origin::Measured(Box::new(Measured { fit, has_vectors, paths }));
                    return Ok(());
                }
                Err(Error::NotFlat) if has_vectors && method == Method::Automatic => {}
                Err(error) => return Err(self.refusal(error, &file, has_vectors)),
            }
        }
        if let Some(steps) = steps {
            let is_thermal = steps.diffusion().is_some() && has_bonds(steps.rows().columns()[0], self.names.len());
            if is_thermal && self.keys.get(RIGID).is_none() {
                let cause =
                    "these seem to be frames of a molecule in thermal motion, which charts would take for a field";
                return Err(Failure::at(
                    file,
                    format_args!("{cause}. Set `{RIGID}` to true, or to false if they are not"),
                ));
            }
            [records.points, records.vectors, records.energies] = steps.rows().columns().map(<[f64]>::to_vec);
            merge_repeats(&mut records);
        }
        if !is_computed && self.periods.iter().all(Option::is_none) {
            self.rescale(&mut records).map_err(|cause| Failure::at(&file, cause))?;
        }
        let cloud =
            Cloud::new(records, are_paths, dimension, &mut self.settings).map_err(|cause| Failure::at(file, cause))?;
        (self.dimension, self.origin) = (cloud.dimension, Origin::Cloud(Box::new(cloud)));
        Ok(())
    }

    /// Why the rows could not be fitted, in the words of a problem file.
    fn refusal(&self, error: Error, file: &str, has_vectors: bool) -> Failure {
        match error {
            Error::NotFlat if has_vectors => {
                self.keys.fault(method::KEY, "regression needs points that fill a space of 1 to 8 dimensions")
            }
            Error::NotFlat => {
                Failure::at(file, "energies alone must fill a space of 1 to 8 coordinates; add the vectors")
            }
            Error::Setting { name: "method", .. } => {
                self.keys.fault(method::KEY, "persistence needs an even grid of one or two axes")
            }
            Error::Setting { name: "bounds", rule, .. } => self.keys.fault("stop.bounds", rule),
            error => Failure::at(file, error),
        }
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
    fn rescale(&mut self, records: &mut Records) -> Result<(), Error> {
        let n = records.names.len();
        let mut units = vec![0.0; n];
        measured::rows(records).units(&mut units, &mut vec![0.0; records.points.len() / n + n])?;
        if units.iter().all(|&unit| unit == 1.0) {
            return Ok(());
        }
        if let Some(key) = UNIT_KEYS.into_iter().find(|key| self.keys.get(key).is_some()) {
            say(format_args!("note: the columns' spreads differ widely, but are kept since `{key}` is given"));
            return Ok(());
        }
        // New units have other right angles.
        slices::project(&mut records.vectors, &records.slice, n);
        for values in
            [&mut records.points, &mut records.vectors].into_iter().chain(&mut self.point).chain(&mut self.direction)
        {
            values.iter_mut().zip(units.iter().cycle()).for_each(|(value, unit)| *value /= unit);
        }
        self.bounds.iter_mut().flatten().zip(&units).for_each(|(ends, unit)| *ends = ends.map(|end| end / unit));
        self.units = Some(units);
        Ok(())
    }
}
