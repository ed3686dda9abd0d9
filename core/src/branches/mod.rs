//! Bifurcation diagrams: the branches of equilibria over a range of a parameter, and the special points on them.
//!
//! A [`Diagram`] needs no start on a branch, no scale and no step. It finds branches from scattered guesses and where they
//! cross, follows each both ways, and solves for each point at which the stability changes.
//!
//! ```
//! use staycourse_core::branches::{Diagram, Family, Special, Task};
//! use staycourse_core::{Error, Event, Settings, Start};
//!
//! // A circle of equilibria, which touches neither the bounds nor the ends of the range.
//! let field = |y: &[f64], rate: &mut [f64]| rate[0] = 1.0 - y[0] * y[0] - y[1] * y[1];
//! let (family, task) = (Family::new(&field), Task::branches([-2.0, 2.0]));
//! let start = Start::at(&[2.0]).within(&[[-3.0, 3.0]]);
//! let mut diagram = Diagram::new(vec![0.0; task.storage_len(1)], &task, &family, &Settings::new(), &start)?;
//! while !matches!(diagram.step(&family), Event::Ended(_)) {}
//!
//! assert_eq!((diagram.branches().len(), diagram.bifurcations().len()), (1, 2));
//! for fold in diagram.bifurcations() {
//!     assert!(fold.kind == Special::Fold && (fold.parameters[0].abs() - 1.0).abs() < 1e-9);
//! }
//! # Ok::<(), Error>(())
//! ```

mod archive;
mod audit;
mod bracket;
mod conflicts;
mod corrector;
mod criticality;
mod departures;
mod diagram;
mod family;
mod guesses;
mod kink;
mod linear;
mod locate;
mod loci;
mod metric;
mod node;
mod overlap;
mod precision;
mod seeds;
mod solver;
mod spectrum;
mod storage;
mod subspace;
mod tracer;
mod watch;

pub use archive::{Bifurcation, Branch, BranchPoint, End, Special};
pub use diagram::{Coverage, Diagram};
pub use family::{Family, Task};
pub use metric::{is_logarithmic, within};
