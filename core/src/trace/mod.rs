//! Follows one isocline; detects, polishes and classifies equilibria. It sees a [`Chart`] and nothing else.

mod adaptive;
mod course;
mod departure;
mod equilibrium;
mod examine;
mod flow;
mod node;
mod paper;
mod stride;
mod zeros;

pub(crate) use course::{Course, Pace, Route};
pub(crate) use departure::{AT_REST, aim, depart, measure_length};
pub use equilibrium::{Equilibrium, Kind};
pub(crate) use equilibrium::{Finding, Verdict};
pub(crate) use examine::examine;
pub(crate) use flow::implicit;
pub(crate) use node::{Bordered, isocline_tangent};

use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Fault};
use crate::numerics::Pool;
use crate::settings::{Scheme, Settings};

/// What one attempted step did.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Progress {
    /// The step was rejected, and the next will be shorter.
    Retry,
    Advanced,
    /// The course advanced past a zero, which is now in the finding.
    Zero,
    /// The course is at the edge of this chart.
    LeftChart,
    Ended(Ending),
}

/// What a step works with.
#[derive(Clone, Copy)]
pub(crate) struct Terrain<'a> {
    pub chart: &'a dyn Chart,
    pub settings: &'a Settings,
    /// The patch's radius if the chart is learned.
    pub radius: Option<f64>,
}

impl Terrain<'_> {
    /// The distance over which the chart and the field are taken to change.
    fn length(&self, course: &Course) -> f64 {
        self.radius.unwrap_or_else(|| course.local_length())
    }

    fn longest_step(&self, course: &Course) -> f64 {
        let share = if self.radius.is_some() { 0.25 } else { 0.5 };
        (share * self.length(course)).min(self.settings.step_length.unwrap_or(f64::INFINITY))
    }

    /// How near a return to the start must pass.
    fn closing_gap(&self, course: &Course) -> f64 {
        self.radius.map_or(1e-4 * course.pace.length, |radius| 0.05 * radius)
    }

    /// Answers a step of length `span` that ended beyond the chart: near the edge, hand over.
    fn at_edge(&self, course: &mut Course, span: f64) -> Progress {
        let shortest = if course.pace.moved_in_chart { 0.08 } else { 0.02 };
        if span <= shortest * self.length(course) {
            return Progress::LeftChart;
        }
        course.pace.step = 0.5 * span;
        course.pace.time_step *= 0.5;
        Progress::Retry
    }
}

impl From<Fault> for Ending {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::NotFinite => Self::NotFinite,
            Fault::Singular => Self::Singular,
            Fault::Budget => Self::Evaluations,
        }
    }
}

/// Keeps only the fault that no shorter step can avoid.
fn optional<T>(attempt: Attempt<T>) -> Attempt<Option<T>> {
    match attempt {
        Err(Fault::Budget) => Err(Fault::Budget),
        other => Ok(other.ok()),
    }
}

/// Attempts one step from `course.u`.
pub(crate) fn advance(terrain: Terrain, course: &mut Course, finding: &mut Finding, pool: Pool) -> Progress {
    let attempt = match (course.pace.route, terrain.settings.scheme) {
        (Route::Flow, _) => flow::step(terrain, course, finding, pool),
        (Route::Isocline, Scheme::Adaptive) => adaptive::step(terrain, course, finding, pool),
        (Route::Isocline, Scheme::Paper) => paper::step(terrain, course, finding, pool),
    };
    attempt.unwrap_or_else(|fault| Progress::Ended(fault.into()))
}
