//! Everything that is read: problem files, formulas, tables, journals and a simulator's answers.

#[cfg(test)]
mod damage;
mod examples;
pub mod formula;
mod job;
pub mod journal;
pub mod keys;
pub mod model;
mod packed;
pub mod pairs;
mod partners;
mod planes;
pub mod protocol;
mod records;
mod schema;
mod sieve;
pub mod slices;
pub mod states;
mod table;
mod text;
mod tracks;
mod xyz;

pub use examples::text as example;
pub use job::{FieldFunction, Input, Job, Mode, Responder};
pub use partners::partners;
pub use records::Records;
pub use table::npz::Archive;
pub use table::{Columns, bare};
pub use xyz::Atoms;

/// The largest number that is read, since its square must be finite.
pub const LARGEST: f64 = 1e150;
