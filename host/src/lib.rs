//! The host of staycourse: it feeds the core samples and field values, and writes what the core finds.
//!
//! Its layers depend one way: input, problem, run, result, output. Front ends describe a [`Job`] and [`execute`] it.
//! This library serves the project's own front ends, and is no supported interface. Link `staycourse-core` instead.

mod algebra;
pub mod command;
mod execute;
mod failure;
mod input;
mod numerals;
mod output;
mod problem;
mod result;
mod run;

pub use execute::{Report, convert, execute};
pub use failure::{Failure, Outcome, collecting_notes};
pub use input::protocol::{Answer, Question};
pub use input::{Archive, Atoms, FieldFunction, Input, Job, Mode, Responder, partners};
pub use run::Monitor;
