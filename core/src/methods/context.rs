//! What a search lends to its method for one call, and what it gets back.

use crate::audit::Proposal;
use crate::budget::Budget;
use crate::dimensions::Dimensions;
use crate::equilibrium::Finding;
use crate::error::Ending;
use crate::geometry::Attempt;
use crate::numerics::Pool;
use crate::sample::{Batch, Retraction};
use crate::settings::Settings;
use crate::system::{Manifold, System};
use crate::trace::{PathState, Progress};
use core::ops::Range;

/// An error ends the route.
pub(crate) type Step<T = ()> = Result<T, Ending>;

pub(crate) enum Outcome {
    Working,
    /// The field is needed at these slots of the batch.
    Ask(Range<usize>),
    /// The caller is to give a patch around the center.
    AskSamples,
    /// The finding's point is to be audited.
    Propose(Proposal),
    /// The path has a new point, and has perhaps passed the zero in the finding.
    Moved {
        has_found: bool,
    },
}

impl Outcome {
    pub fn of(progress: Progress) -> Step<Self> {
        match progress {
            Progress::Advanced | Progress::Zero => Ok(Self::Moved { has_found: progress == Progress::Zero }),
            Progress::Retry | Progress::LeftChart => Ok(Self::Working),
            Progress::Ended(ending) => Err(ending),
        }
    }
}

pub(crate) struct Context<'a, 'b> {
    pub system: &'a System<'a>,
    pub settings: &'a Settings,
    /// The most samples in a patch.
    pub most_samples: usize,
    /// A logbook, whose samples patches may reuse.
    pub recalled: &'a [f64],
    pub budget: &'a mut Budget,
    pub path: &'a mut PathState<'b>,
    pub finding: &'a mut Finding<'b>,
    pub batch: &'a mut Batch<'b>,
    /// The slots of the batch that were asked for last, if this is the first call since.
    pub answered: Option<Range<usize>>,
    /// The point and the coordinates around which the batch's coordinates are meant.
    pub center: &'a mut [f64],
    pub anchor: &'a mut [f64],
    /// Whether the path is to leave the other way than it would.
    pub reversed: bool,
    /// Whether an equilibrium at the start is reported.
    pub reports_start: bool,
}

impl<'a, 'b> Context<'a, 'b> {
    /// The same context, for a shorter time.
    pub fn lend(&mut self) -> Context<'_, 'b> {
        let Self { budget, path, finding, batch, center, anchor, .. } = self;
        Context { budget, path, finding, batch, center, anchor, answered: self.answered.clone(), ..*self }
    }

    pub fn dimensions(&self) -> Dimensions {
        Dimensions { n: self.center.len(), m: self.anchor.len() }
    }

    /// The known manifold around the center.
    pub fn retraction<'p>(&self, pool: &mut Pool<'p>) -> Attempt<Option<Retraction<'p>>>
    where
        'a: 'p,
    {
        if matches!(self.system.manifold, Manifold::Unknown) {
            return Ok(None);
        }
        Retraction::new(self.system, self.center, self.anchor, self.path.state.length, pool).map(Some)
    }

    /// Makes the answered vectors tangent. A field that is a function is evaluated first.
    pub fn complete_answers(&mut self, mut pool: Pool) -> Attempt {
        if self.answered.is_some() {
            let mut pool = pool.scope();
            let retraction = self.retraction(&mut pool)?;
            self.complete_answers_on(retraction.as_ref(), pool);
        }
        Ok(())
    }

    /// Without a retraction, the vectors stay whole.
    pub fn complete_answers_on(&mut self, retraction: Option<&Retraction>, pool: Pool) {
        let (slots, length) = (self.answered.clone().unwrap_or_default(), self.path.state.length);
        self.budget
            .evaluate(|counter| Retraction::answer(retraction, self.system, length, counter, self.batch, slots, pool));
    }
}
