//! Tables of samples in text and in NumPy's formats, and what their columns mean.

pub(super) mod delimited;
mod dialect;
mod headers;
pub(super) mod heading;
mod labels;
pub(super) mod layout;
mod names;
pub(super) mod npy;
pub(super) mod npz;
pub(super) mod rows;
mod stamps;

pub use layout::Columns;
pub use names::bare;
