//! Matrix-free searches in flat space, for a field or a map with many variables and few slow directions.
//!
//! ∇X is never formed. It is known only by its products with vectors, each of which is one evaluation. The vectors that
//! a search meets span a small Krylov subspace, and all of its linear algebra is done there. So the evaluations hardly
//! grow with the number of variables, and the storage grows linearly.
//!
//! ```
//! use staycourse_core::krylov::{KrylovSearch, Task};
//! use staycourse_core::{Error, Event, Kind, Settings, Start};
//!
//! // A map of 5,000 variables that amplifies the first and damps the others.
//! let n = 5000;
//! let gain = |j: usize| 1.5 / (1 + j * j) as f64;
//! let (task, guess) = (Task::solve().as_map(), vec![0.1; n]);
//! let mut search = KrylovSearch::new(vec![0.0; task.storage_len(n)], &task, &Settings::new(), &Start::at(&guess))?;
//! loop {
//!     match search.step() {
//!         Event::NeedField => {
//!             let points = search.field_points().iter().enumerate();
//!             let next: Vec<f64> = points.map(|(i, x)| gain(i % n) * x / (1.0 + x * x)).collect();
//!             search.tell(&next, None)?;
//!         }
//!         Event::Found | Event::Ended(_) => break,
//!         _ => {}
//!     }
//! }
//! let origin = search.equilibrium().expect("the guess is near it");
//! assert_eq!((origin.kind(), origin.unstable()), (Kind::Saddle, 1));
//! assert!(search.work().field_evaluations < 80);
//! # Ok::<(), Error>(())
//! ```

mod arnoldi;
mod audit;
mod isocline;
mod leg;
mod lengths;
mod magnitudes;
mod newton;
mod orbit;
mod place;
mod plan;
mod precision;
mod projection;
mod run;
mod search;
mod sites;
mod storage;
mod subspace;
mod task;
mod walk;

pub use search::KrylovSearch;
pub use task::Task;
