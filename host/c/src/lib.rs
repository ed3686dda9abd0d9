//! The C interface: a search behind a handle, driven by ask and tell.
//!
//! Every pointer must be null or valid for its stated length, and one thread at a time may use a handle.
#![allow(unsafe_code, reason = "C passes raw pointers")]
#![allow(clippy::missing_safety_doc, reason = "the one rule is stated above, and in the header")]

mod answers;
mod atoms;
mod branches;
mod codes;
mod exploration;
mod flow;
mod handle;
mod options;
mod results;
mod simulators;
mod starts;

pub use answers::*;
pub use atoms::*;
pub use branches::*;
pub use codes::*;
pub use flow::*;
pub use handle::*;
pub use options::*;
pub use results::*;
pub use simulators::*;
pub use starts::*;
