//! The methods by which a [`Search`](crate::Search) follows its path.
//!
//! By default a search chooses among them when it starts, so a program links them all. One that names its method, with
//! [`Search::with_method`](crate::Search::with_method), links only that. The bits are the same either way.

mod automatic;
mod context;
mod exact;
mod learned;
mod logbook;
mod secant;

pub use automatic::Automatic;
pub(crate) use context::{Context, Outcome, Step};
pub use exact::Exact;
pub use learned::{Learned, Sampled};
pub(crate) use learned::{Order, learned_space};
pub(crate) use logbook::{Entry, entries, entry_len};
pub use secant::Secant;

use crate::dimensions::Dimensions;
use crate::error::Error;
use crate::learn::Samples;
use crate::numerics::Pool;
use crate::settings::Settings;
use core::ops::Range;

/// One of the types in this module.
#[allow(private_bounds, reason = "only this crate can make a method")]
pub trait Method: Choice + Clone {}

impl<M: Choice + Clone> Method for M {}

/// How ∇X is had.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Exact,
    Secant,
    Learned,
}

/// What a type of method stands for.
pub(crate) trait Choice: Sized {
    /// The one mode that it serves, unless it serves all.
    const MODE: Option<Mode>;
    /// Whether it evaluates the field at points of its own choosing. If not, nothing that does is linked.
    const CHOOSES_POINTS: bool = true;

    fn new(mode: Mode, settings: &Settings) -> Self;
    fn chosen(&self) -> &dyn Resume;
    fn chosen_mut(&mut self) -> &mut dyn Resume;
}

/// What is known of the start, and waits in the finding.
#[derive(Clone, Copy)]
pub(crate) enum Hint {
    /// The field and ∇X, which may have been measured by forward differences.
    Measured { is_forward: bool },
    /// A guess of ∇X.
    Guessed,
    /// The start is this regular equilibrium.
    AtRest,
}

/// A method with its state. The search calls `resume` until it asks for something or has news.
pub(crate) trait Resume {
    /// Does a bounded piece of work. It finds the first [`held_len`](Self::held_len) numbers of the pool as it left them.
    fn resume(&mut self, context: Context, pool: Pool) -> Step<Outcome>;

    /// The length of the arrays that it holds until its next call.
    fn held_len(&self, dimensions: Dimensions, most_samples: usize) -> usize;

    /// Forgets the path, which begins anew.
    fn restart(&mut self, settings: &Settings);

    /// Takes the audit's word on its [`Outcome::Propose`].
    fn hear_audit(&mut self, _is_established: bool, _context: Context) -> Outcome {
        Outcome::Working
    }

    fn take_hint(&mut self, _hint: Hint) {}

    /// Whether the variables may be scaled anew now.
    fn is_between_steps(&self) -> bool {
        false
    }

    /// The slots of the batch that it is about to use, and that are worth remembering. `answered` is how many hold new
    /// answers.
    fn fresh_slots(&self, _answered: usize, _settings: &Settings) -> Range<usize> {
        0..0
    }

    /// The patch of its latest [`Outcome::AskSamples`].
    fn order(&self) -> Option<Order> {
        None
    }

    /// Takes the answer to that.
    fn take_samples(&mut self, _samples: Samples, _context: Context, _pool: Pool) -> Result<(), Error> {
        Err(Error::NotAsked)
    }

    /// The standard deviations of the noise on points and on vectors, if it knows of any.
    fn noise(&self) -> Option<[f64; 2]> {
        None
    }
}
