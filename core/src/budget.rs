//! What a search has cost, and what it may still spend.

use crate::error::Ending;
use crate::geometry::EvaluationBudget;
use crate::numerics::Random;
use crate::settings::{Scheme, Settings};

/// The steps of a search by default. An isocline that needs more is endless, as a rule.
const MOST_STEPS: u64 = 20_000;
/// The paper's fixed step is this many times shorter than an adaptive one.
const PAPER_STEPS: u64 = 100;

/// What a search has cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Points at which the field was evaluated, for any purpose.
    pub field_evaluations: u64,
    /// New samples that went into charts.
    pub samples: u64,
    /// Charts that were fitted.
    pub charts: u64,
    /// Steps that were tried.
    pub steps: u64,
}

impl core::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.field_evaluations += other.field_evaluations;
        self.samples += other.samples;
        self.charts += other.charts;
        self.steps += other.steps;
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Budget {
    pub work: Work,
    most_evaluations: u64,
    most_steps: u64,
    /// The step with which the present route ends.
    pub last_step: u64,
    seed: u64,
    /// The random streams used so far.
    streams: u64,
}

impl Budget {
    pub fn new(settings: &Settings) -> Self {
        let default_steps = if settings.scheme == Scheme::Paper { PAPER_STEPS * MOST_STEPS } else { MOST_STEPS };
        Self {
            work: Work::default(),
            most_evaluations: settings.max_evaluations.unwrap_or(u64::MAX),
            most_steps: settings.max_steps.unwrap_or(default_steps),
            last_step: u64::MAX,
            seed: settings.seed,
            streams: 0,
        }
    }

    pub fn random(&mut self) -> Random {
        self.streams += 1;
        Random::new(self.seed, self.streams)
    }

    pub fn covers(&self, evaluations: usize) -> bool {
        self.counter().covers(evaluations)
    }

    fn counter(&self) -> EvaluationBudget {
        EvaluationBudget::new(self.work.field_evaluations, self.most_evaluations)
    }

    /// Does a job that calls the field's function, and is charged for its calls.
    pub fn evaluate<T>(&mut self, job: impl FnOnce(&EvaluationBudget) -> T) -> T {
        let counter = self.counter();
        let done = job(&counter);
        self.work.field_evaluations = counter.used();
        done
    }

    pub fn has_steps(&self) -> bool {
        self.work.steps < self.most_steps
    }

    pub fn take_step(&mut self) -> Result<(), Ending> {
        if !self.has_steps() || self.work.steps >= self.last_step {
            return Err(Ending::Steps);
        }
        self.work.steps += 1;
        Ok(())
    }
}
