//! Follows one isocline; detects, polishes and classifies equilibria. It sees a [`Chart`] and nothing else.

mod adaptive;
mod bordered;
mod departure;
mod examine;
mod flow;
mod linearization;
mod newton;
mod node;
mod paper;
mod path;
mod predictor;
mod probe;
mod refusal;
mod zeros;

pub(crate) use bordered::{Bordered, isocline_tangent};
pub(crate) use departure::{aim, asked_direction, depart, measure_length};
pub(crate) use examine::{examination_space, examine};
pub(crate) use flow::implicit;
pub(crate) use newton::{Iterate, step as newton_step};
pub use path::Route;
pub(crate) use path::{FIRST_STEP, POINT_GRAIN, PathState, StepState};
pub use refusal::Refusal;

use crate::audit::Proposal;
use crate::dimensions::Dimensions;
use crate::equilibrium::Finding;
use crate::error::Ending;
use crate::geometry::{Attempt, Chart, Fault, Jet};
use crate::numerics::Pool;
use crate::settings::{Scheme, Settings};

/// The longest step, as a fraction of the length scale, so that no feature is passed over.
const LONGEST_STEP: f64 = 0.5;
/// The same as a fraction of the radius of a learned chart, so that little of the chart is left unused.
const LONGEST_LEARNED_STEP: f64 = 0.25;
/// A return within this fraction of the length scale closes the curve.
pub(crate) const CLOSING_GAP: f64 = 1e-4;
/// The same as a fraction of the radius. Learned curves shift from chart to chart.
const LEARNED_CLOSING_GAP: f64 = 0.05;
/// A step that leaves the chart is halved down to this fraction of its radius.
const EDGE_STEP: f64 = 0.08;
/// The same before the path has moved in the chart, which would otherwise be wasted.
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
    pub look_for_zero: LookForZero<'a>,
}

/// Fills the finding with the zero near some coordinates, if there is one, and may use them and the jet up. It is also
/// given the ambient direction of arrival.
pub(crate) type LookForZero<'a> =
    &'a dyn Fn((&mut [f64], &mut Jet), Option<&[f64]>, Proposal, &mut Finding, Pool) -> Attempt<bool>;

impl StepContext<'_> {
    /// The distance over which the chart and the field are taken to change.
    fn length(&self, path: &PathState) -> f64 {
        self.radius.unwrap_or_else(|| path.local_length())
    }

    fn longest_step(&self, path: &PathState) -> f64 {
        let fraction = if self.radius.is_some() { LONGEST_LEARNED_STEP } else { LONGEST_STEP };
        (fraction * self.length(path)).min(self.settings.step_length.unwrap_or(f64::INFINITY))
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
pub(crate) fn optional<T>(attempt: Attempt<T>) -> Attempt<Option<T>> {
    match attempt {
        Err(fault @ (Fault::Budget | Fault::BrokenTotal)) => Err(fault),
        other => Ok(other.ok()),
    }
}

/// The space of a step or a departure, beside a look for a zero and the chart's own: its two ends, and a node between.
pub(crate) const fn step_space(dimensions: Dimensions) -> usize {
    3 * (node::Node::len(dimensions) + 2 * dimensions.n)
}

/// Attempts one step from `path.u`, along the isocline or the flow.
pub(crate) fn advance(
    context: StepContext,
    path: &mut PathState,
    finding: &mut Finding,
    pool: Pool,
) -> Attempt<Progress> {
    match (path.state.route, context.settings.scheme) {
        (Route::Flow, _) => flow::step(context, path, finding, pool),
        (_, Scheme::Adaptive) => adaptive::step(context, path, finding, pool),
        (_, Scheme::Paper) => paper::step(context, path, finding, pool),
    }
}
