//! Tables of samples in text and in NumPy's formats, and what their columns mean.
//!
//! `formats` knows the files of other programs by their marks. Any other table gets the `plain` reading, unless `doubts`
//! finds something against it.

pub(super) mod bearings;
pub(super) mod delimited;
mod dialect;
pub(super) mod doubts;
pub(super) mod formats;
pub(super) mod heading;
pub(super) mod labels;
pub(super) mod layout;
mod names;
pub(super) mod npy;
pub(super) mod npz;
mod plain;
pub(super) mod reading;
pub(super) mod rows;
mod stamps;
mod statement;

pub use layout::Columns;
pub use names::bare;
