//! Follows one isocline; detects, polishes and classifies equilibria. It sees a [`Chart`] and nothing else.

mod adaptive;
mod bordered;
mod control;
mod departure;
mod examine;
mod flow;
mod linearization;
mod newton;
mod node;
mod paper;
mod path;
mod polisher;
mod predictor;
mod probe;
mod zeros;

pub(crate) use bordered::{Bordered, isocline_tangent};
pub(crate) use control::{BLIND_CUT, Controller, Estimate, Ruling};
pub(crate) use departure::{AT_REST, aim, asked_direction, depart, measure_length};
pub(crate) use examine::{examination_space, examine};
pub(crate) use flow::implicit;
pub(crate) use newton::{Iterate, NEAR_REACH};
pub use path::Route;
pub(crate) use path::{FIRST_STEP, POINT_GRAIN, PathState, SAME_PLACE, StepState};
pub(crate) use polisher::{Landing, Polisher};

use crate::audit::{Audit, Conclusion, Proposal, Venue};
use crate::dimensions::Dimensions;
use crate::equilibrium::Finding;
use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Fault, Jet};
use crate::numerics::Pool;
use crate::settings::{Scheme, Settings};

/// The longest step, as a share of the length scale, or of the radius of a learned chart.
const LONGEST_STEP: f64 = 0.5;
const LONGEST_LEARNED_STEP: f64 = 0.25;
/// A return this near the start closes the curve, in the same shares. Learned curves shift from chart to chart.
pub(crate) const CLOSING_GAP: f64 = 1e-4;
const LEARNED_CLOSING_GAP: f64 = 0.05;
/// A step that leaves the chart is halved down to this share of its radius, or to the second before the path has moved
/// in it.
const EDGE_STEP: f64 = 0.08;
const FIRST_EDGE_STEP: f64 = 0.02;

/// What one attempted step did.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Progress {
    /// The step was rejected, and the next will be shorter.
    Retry,
    Advanced,
    /// The path advanced past a zero, which is now in the finding.
    Zero,
    /// The path is at the edge of this chart.
    LeftChart,
    Ended(Ending),
}

/// What a step works with.
#[derive(Clone, Copy)]
pub(crate) struct StepContext<'a> {
    pub chart: &'a dyn Chart,
    pub settings: &'a Settings,
    /// The patch's radius if the chart is learned.
    pub radius: Option<f64>,
    /// Where a zero is audited at once, if the chart is exact.
    pub venue: Option<Venue<'a>>,
}

impl StepContext<'_> {
    /// Fills the finding with the zero near `u`, if there is one, and may use `u` and `jet` up. `arrival` is the ambient
    /// direction of arrival. A learned chart gives its own evidence, which later patches or the audit replace.
    fn look_for_zero(
        &self,
        (u, jet): (&mut [f64], &mut Jet),
        arrival: Option<&[f64]>,
        proposal: Proposal,
        finding: &mut Finding,
        mut pool: Pool,
    ) -> Attempt<bool> {
        let Some(venue) = self.venue else {
            let verdict = examine(self.chart, u, jet, arrival, proposal.reach, proposal.length, pool)?;
            return Ok(verdict.map(|verdict| finding.fill(u, jet, verdict)).is_some());
        };
        let mut audit = || {
            self.chart.embed(u, &mut jet.frame, pool.scope())?;
            Audit::new(proposal, self.settings).run(venue, jet.frame.point, u, finding, pool.scope())
        };
        match optional(audit())? {
            Some(Conclusion::BrokenTotal) => Err(Fault::BrokenTotal),
            conclusion => Ok(conclusion == Some(Conclusion::Established)),
        }
    }

    /// The distance over which the chart and the field are taken to change.
    fn length(&self, path: &PathState) -> f64 {
        self.radius.unwrap_or_else(|| path.local_length())
    }

    fn longest_step(&self, path: &PathState) -> f64 {
        let share = if self.radius.is_some() { LONGEST_LEARNED_STEP } else { LONGEST_STEP };
        (share * self.length(path)).min(self.settings.step_length.unwrap_or(f64::INFINITY))
    }

    /// How near a return to the start must pass.
    fn closing_gap(&self, path: &PathState) -> f64 {
        self.radius.map_or(CLOSING_GAP * path.state.length, |radius| LEARNED_CLOSING_GAP * radius)
    }

    /// Answers a step of length `span` that ended beyond the chart: near the edge, hand over.
    fn at_edge(&self, path: &mut PathState, span: f64) -> Progress {
        let shortest = if path.state.moved_in_chart { EDGE_STEP } else { FIRST_EDGE_STEP };
        if span <= shortest * self.length(path) {
            return Progress::LeftChart;
        }
        path.state.step = 0.5 * span;
        path.scale_time_step(0.5);
        Progress::Retry
    }
}

impl From<Fault> for Ending {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::NotFinite => Self::NotFinite,
            Fault::Singular => Self::Singular,
            Fault::Budget => Self::Evaluations,
            Fault::BrokenTotal => Self::BrokenTotal,
        }
    }
}

/// Keeps only the faults that no shorter step can avoid.
fn optional<T>(attempt: Attempt<T>) -> Attempt<Option<T>> {
    match attempt {
        Err(fault @ (Fault::Budget | Fault::BrokenTotal)) => Err(fault),
        other => Ok(other.ok()),
    }
}

/// The space of a step or a departure, beside a look for a zero and the chart's own: its two ends, and a node between.
pub(crate) const fn step_space(dimensions: Dimensions) -> usize {
    3 * (node::Node::len(dimensions) + 2 * dimensions.n)
}

/// Attempts one step from `path.u`.
pub(crate) fn advance(context: StepContext, path: &mut PathState, finding: &mut Finding, pool: Pool) -> Progress {
    let attempt = match (path.state.route, context.settings.scheme) {
        (Route::Newton, _) => newton::step(context, path, finding, pool),
        (Route::Flow, _) => flow::step(context, path, finding, pool),
        (Route::Isocline, Scheme::Adaptive) => adaptive::step(context, path, finding, pool),
        (Route::Isocline, Scheme::Paper) => paper::step(context, path, finding, pool),
    };
    attempt.unwrap_or_else(|fault| Progress::Ended(fault.into()))
}
