//! A problem whose simulator only runs short bursts.

use super::{Problem, Shape};
use crate::failure::{Failure, Outcome};
use crate::input::keys::{truth, whole};
use crate::input::{Job, Mode};
use staycourse_core::Error;
use staycourse_core::bursts::Task;

pub type BurstSearch = staycourse_core::bursts::BurstSearch<Vec<f64>>;

pub const RIGID: &str = "manifold.rigid";
const BURSTS: &str = "field.bursts";
const PIECES: &str = "field.pieces";
pub const DEFAULT_CAPACITY: usize = 500;

/// The keys that have no effect on bursts, and those that have one although they have none on other simulators.
pub const IDLE: [&str; 7] =
    ["charts", "step", "scales", "result", "stop.tolerance", "manifold.dimension", "manifold.conserved"];
pub const USED: [&str; 4] = ["charts.samples", "explore.copies", "stop.energy", PIECES];

pub struct Bursts {
    pub is_rigid: bool,
    /// Into how many requests a round is cut.
    pub pieces: Option<usize>,
}

impl Problem {
    pub(super) fn is_rigid(&self) -> Outcome<bool> {
        Ok(self.keys.read(RIGID, truth)?.unwrap_or(false))
    }

    /// False if the problem has no bursts.
    pub(super) fn load_bursts(&mut self, job: &Job) -> Outcome<bool> {
        let (keys, is_rigid) = (&self.keys, self.is_rigid()?);
        let has_table = job.input.is_table() || keys.get("manifold.points").is_some();
        if keys.read(BURSTS, truth)? != Some(true) {
            let cause = "needs `field.bursts`, or a table of frames with their times";
            return if is_rigid && (!has_table || job.is_simulated()) {
                Err(keys.fault(RIGID, cause))
            } else {
                Ok(false)
            };
        }
        if !job.is_simulated() || job.ipi.is_some() {
            return Err(keys.fault(BURSTS, "needs the simulator after `--`"));
        }
        if has_table || self.equations.field.is_some() || !matches!(self.equations.shape, Shape::Flat | Shape::Unknown)
        {
            return Err(keys.fault(BURSTS, "takes no data, and no formulas for the field or the manifold"));
        }
        let (pieces, point) = (keys.read(PIECES, whole)?, self.point.as_ref());
        if pieces == Some(0) {
            return Err(keys.fault(PIECES, "must be at least 1"));
        }
        let n = point.ok_or_else(|| keys.fault("start.point", "is missing; bursts need a state to begin from"))?.len();
        if self.names.is_empty() {
            self.names = (1..=n).map(|i| format!("x{i}")).collect();
        } else if self.names.len() != n {
            return Err(keys.fault("start.point", format_args!("has {n} numbers, but needs {}", self.names.len())));
        }
        // Bursts without noise go to the search for maps.
        (self.dimension, self.equations.shape, self.equations.is_map) = (n, Shape::Flat, true);
        self.bursts = Some(Bursts { is_rigid, pieces });
        Ok(true)
    }

    pub fn search_bursts(&self, bursts: &Bursts, mode: Mode) -> Outcome<BurstSearch> {
        let task = match mode {
            Mode::Solve => Task::solve(),
            Mode::Settle => {
                return Err(self.keys.fault("field.bursts", "a noisy simulator has no flow to settle; use `solve`"));
            }
            Mode::Trace => Task::trace(),
            Mode::Explore | Mode::Branches => Task::explore(self.capacity.unwrap_or(DEFAULT_CAPACITY)),
        };
        let (task, start) = (if bursts.is_rigid { task.rigid() } else { task }, self.start()?);
        let len = task.storage_len(self.names.len(), &self.settings);
        let search = len.and_then(|len| BurstSearch::new(vec![0.0; len], &task, &self.settings, &start));
        search.map_err(|error| self.explain_task(error))
    }

    pub(super) fn explain_task(&self, error: Error) -> Failure {
        match error {
            Error::Setting { name: "rigid", rule, .. } => self.keys.fault(RIGID, rule),
            Error::Setting { name: "capacity", rule, .. } => self.keys.fault("explore.capacity", rule),
            error => self.explain(error),
        }
    }
}
