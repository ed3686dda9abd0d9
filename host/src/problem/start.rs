//! The starts of an exploration: those that the user lists, and one that is chosen if there is none.

use super::Problem;
use super::points::{Points, finite_ends};
use crate::failure::{Failure, Outcome};
use crate::input::formula::Formulas;
use crate::input::keys::{finite, list};
use crate::input::{Columns, Job, Records, states};

/// The first choice lies in the middle part of the bounds, which begins at this fraction.
const MIDDLE_FROM: f64 = 0.3;
/// The fraction that this part spans.
const MIDDLE_SPAN: f64 = 0.4;
/// Its multiples spread the variables over that part, so that no symmetry singles the start out.
const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// The steps of formulas that may go into finding where they are defined: about a second.
const WORK: usize = 30_000_000;
/// Drawing a coordinate costs about this many steps.
const STEPS_PER_VARIABLE: usize = 10;
/// However long the formulas, each kind of point is tried at each of its sizes.
const FEWEST_TRIES: usize = 400;

impl Problem {
    /// The rows of a table, in the order of the variables if its columns are named after them.
    fn starts_in_table(&self, job: &Job, name: &str) -> Outcome<Vec<Vec<f64>>> {
        let columns = Columns { points_only: true, ..Columns::default() };
        let Records { names, points, .. } = Records::read(&job.input.beside(name), &columns)?;
        let places: Option<Vec<usize>> =
            self.names.iter().map(|name| names.iter().position(|own| own == name)).collect();
        let places = places.filter(|places| !places.is_empty()).unwrap_or_else(|| (0..names.len()).collect());
        Ok(points.chunks_exact(names.len()).map(|row| places.iter().map(|&j| row[j]).collect()).collect())
    }

    /// Without another start, the first of the list takes that place.
    pub(super) fn read_starts(&mut self, job: &Job, formulas: &mut Formulas) -> Outcome<()> {
        const KEY: &str = "start.points";
        let has_data = job.input.is_table() || self.keys.get("manifold.points").is_some();
        let rows = match self.keys.get(KEY).filter(|_| job.mode.explores() && !has_data) {
            None => return Ok(()),
            Some(toml::Value::String(name)) if states::is_named(name) => states::read(&job.input.beside(name))?,
            Some(toml::Value::String(name)) => self.starts_in_table(job, name)?,
            Some(value) => list(value, |row| list(row, |item| finite(item, formulas)))
                .map_err(|cause| self.keys.fault(KEY, cause))?,
        };
        let known = self
            .equations
            .ambient_dimension()
            .or(self.point.as_ref().map(Vec::len))
            .or(self.bounds.as_ref().map(Vec::len));
        let n = known.or(rows.first().map(Vec::len)).unwrap_or_default();
        if let Some(i) = rows.iter().position(|row| row.len() != n) {
            return Err(self
                .keys
                .fault(KEY, format_args!("point {} has {} numbers, but needs {n}", i + 1, rows[i].len())));
        }
        let mut rows = rows.into_iter();
        if self.point.is_none() && self.coordinates.is_none() {
            self.point = rows.next();
        }
        self.starts = rows.flatten().collect();
        Ok(())
    }

    /// Formulas are tried at once. Any other field is asked only when the first choice has failed.
    pub(super) fn choose_start(&mut self) -> Outcome<()> {
        if self.point.is_some() || self.coordinates.is_some() || self.cloud_file.is_some() {
            return Ok(());
        }
        let place = |j: usize| {
            let [low, high] = finite_ends(self, j)?;
            Some(low + (high - low) * (MIDDLE_FROM + MIDDLE_SPAN * (GOLDEN * (j + 1) as f64).fract()))
        };
        self.point = (0..self.names.len()).map(place).collect();
        self.is_start_chosen = self.point.is_some();
        // Bounds in the wrong order have a message of their own.
        let is_box = self.is_flat() && self.bounds.iter().flatten().all(|[low, high]| low < high);
        let Some((field, first)) = self.equations.field.as_ref().zip(self.point.clone()).filter(|_| is_box) else {
            return Ok(());
        };
        let tries = (WORK / (field.tape.steps() + STEPS_PER_VARIABLE * first.len())).max(FEWEST_TRIES);
        let evaluator = field.tape.evaluator();
        let found =
            [first].into_iter().chain(self.other_starts()).take(tries).find(|at| field.is_defined(&evaluator, at));
        self.point = Some(found.ok_or_else(|| self.nowhere_defined(tries as u64))?);
        Ok(())
    }

    /// Endless points of the box, to try in place of a start at which the field is undefined.
    pub fn other_starts(&self) -> impl Iterator<Item = Vec<f64>> + use<> {
        let mut points = Points::new(self);
        std::iter::repeat_with(move || points.inside())
    }

    pub fn nowhere_defined(&self, tries: u64) -> Failure {
        let cause =
            format!("is needed: the field is undefined at all {tries} points that were tried within the bounds");
        self.keys.fault("start.point", cause)
    }
}
