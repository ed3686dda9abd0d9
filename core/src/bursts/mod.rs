//! Equilibria of a noisy simulator that can only be run for a short while from given states.
//!
//! An equilibrium is a state from which such a burst goes nowhere on average. The search asks for rounds of bursts, which
//! may all run at once. It measures their noise, learns the slow directions, and follows isoclines of the drift. A point is
//! reported only if fresh bursts establish its place and the stability of every direction. A [`FrameSearch`]
//! judges the stored frames of a molecule in the same way.
//!
//! ```
//! use staycourse_core::bursts::{BurstSearch, Task};
//! use staycourse_core::{Error, Event, Kind, Settings, Start};
//!
//! // A double well in x, a variable y that follows it, and noise from a generator that the caller owns.
//! let mut state = 1_u64;
//! let mut noise = || {
//!     state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
//!     0.1 * ((state >> 11) as f64 / (1_u64 << 53) as f64 - 0.5)
//! };
//! let mut burst = |&[x, y]: &[f64; 2]| [x + 0.2 * (x - x * x * x) + noise(), 0.5 * (x + y) + noise()];
//!
//! let (task, settings) = (Task::trace(), Settings::new());
//! let storage = vec![0.0; task.storage_len(2, &settings)?];
//! let mut search = BurstSearch::new(storage, &task, &settings, &Start::at(&[1.0, 1.0]).heading(&[-1.0, -1.0]))?;
//! loop {
//!     match search.step() {
//!         Event::NeedField => {
//!             let ends: Vec<f64> = search.field_points().as_chunks().0.iter().flat_map(&mut burst).collect();
//!             search.tell(&ends)?;
//!         }
//!         Event::Found | Event::Ended(_) => break,
//!         _ => {}
//!     }
//! }
//!
//! let saddle = search.equilibrium().expect("one lies between the wells");
//! assert_eq!(saddle.kind(), Kind::Saddle);
//! assert!(saddle.point().iter().zip(saddle.errors()).all(|(x, error)| x.abs() < error && error < 0.1));
//! # Ok::<(), Error>(())
//! ```

mod archive;
mod bracket;
mod chart;
mod components;
mod course;
mod frame;
mod frames;
mod leg;
mod molecule;
mod patch;
mod recording;
mod regression;
mod root;
mod search;
mod sites;
mod still;
mod storage;
mod task;
mod trial;
mod verdict;

pub use frames::{FrameSearch, Frames};
pub use search::BurstSearch;
pub use task::Task;

use nalgebra::{SMatrix, SVector};

/// The most directions of a chart.
const AXES: usize = 8;
/// The bursts in a round by default. Their mean drift is known to an eighth of the noise.
const ROUND: usize = 64;
/// A verdict fits all variables at once, which takes seconds at this size.
const MOST_VARIABLES: usize = 300;

/// In a chart, and in noise lengths.
type Vector = SVector<f64, AXES>;
type Matrix = SMatrix<f64, AXES, AXES>;

/// The spread, in noise lengths, to which a long run settles along a direction that one burst shrinks by `rate`. Over this
/// length the free energy rises by kT/2.
fn thermal_width(rate: f64) -> f64 {
    1.0 / libm::sqrt(2.0 * rate.clamp(crate::thresholds::SIX_DIGITS, 0.5))
}
