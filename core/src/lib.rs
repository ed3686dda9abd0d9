//! Finds the equilibria of a vector field X on a manifold that is known by formulas or only through samples.
//!
//! A generalized isocline is a curve along which X = λV, for a unit vector V that is parallel along it. Its tangent
//! is the kernel of (I − VVᵀ)∇X, and it meets an equilibrium wherever λ changes sign. So one curve leads from a sink
//! to a saddle and on, with no need for a potential. Where the manifold has no formula, each piece of the curve is
//! traced in a chart that is learned from a patch of samples.
//!
//! The crate neither allocates nor needs `std`, and one seed gives the same bits on every supported target.
//!
//! ```
//! use staycourse_core::{Error, Event, Field, Kind, Manifold, Search, Settings, Start, System};
//!
//! // The potential xyz on the unit sphere.
//! let sphere = |p: &[f64], out: &mut [f64]| out[0] = p[0] * p[0] + p[1] * p[1] + p[2] * p[2] - 1.0;
//! let energy = |p: &[f64], out: &mut [f64]| out[0] = p[0] * p[1] * p[2];
//! let system = System::new(Manifold::LevelSet(&sphere), Field::Potential(&energy));
//!
//! let mut search = Search::<staycourse_core::Fixed<3, 2, 0>>::fixed();
//! search.start(&system, &Settings::new(), &Start::at(&[0.8, 0.6, 0.0]).heading(&[-0.6, 0.8, 0.0]))?;
//! while !matches!(search.step(&system), Event::Found | Event::Ended(_)) {}
//!
//! let saddle = search.equilibrium().expect("the equator leads to one");
//! assert_eq!(saddle.kind(), Kind::Saddle);
//! assert!((saddle.point()[1] - 1.0).abs() <= saddle.error());
//! # Ok::<(), Error>(())
//! ```
//!
//! [`Search`] follows one isocline, and [`Explorer`] maps a landscape with many searches.

#![no_std]

#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("x87 arithmetic rounds twice, so its bits differ from other targets'. Build for a target with SSE2.");

#[cfg(test)]
extern crate std;

mod error;
mod explore;
mod geometry;
mod learn;
mod numerics;
mod sample;
mod search;
mod secant;
mod settings;
mod system;
mod trace;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use error::{Ending, Error};
pub use explore::{Arrival, BATCH, Closure, Explorer, Link};
pub use learn::{diffusion_map, diffusion_map_len};
pub use search::{Event, Fixed, Request, Search, Sizes, Start, Work};
pub use settings::{
    Derivatives, Learner, Lifting, Pushforward, Sampler, Scheme, Settings, default_samples, fewest_samples,
};
pub use system::{AtlasChart, Field, Function, Manifold, System};
pub use trace::{Equilibrium, Kind};
