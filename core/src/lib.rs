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
//! use staycourse_core::nalgebra::{Matrix2, Vector1, Vector3};
//! use staycourse_core::typed::{Field, Search, Start, System};
//! use staycourse_core::{Error, Event, Kind, Settings};
//!
//! // The potential xyz on the unit sphere.
//! let sphere = |p: &Vector3<f64>| Vector1::new(p.norm_squared() - 1.0);
//! let energy = |p: &Vector3<f64>| Vector1::new(p.x * p.y * p.z);
//! let system = System::level_set(&sphere, Field::Potential(&energy));
//!
//! let (point, direction) = (Vector3::new(0.8, 0.6, 0.0), Vector3::new(-0.6, 0.8, 0.0));
//! let mut search = Search::<3, 2>::new();
//! search.start(&system, &Settings::new(), &Start::at(&point).heading(&direction))?;
//! while !matches!(search.step(&system), Event::Found | Event::Ended(_)) {}
//!
//! let saddle = search.equilibrium().expect("the equator leads to one");
//! let gradient: Matrix2<f64> = saddle.gradient();
//! assert_eq!(saddle.kind(), Kind::Saddle);
//! assert!((saddle.point() - Vector3::y()).norm() < 1e-9 && (gradient.determinant() + 1.0).abs() < 1e-6);
//! # Ok::<(), Error>(())
//! ```
//!
//! [`typed`] serves sizes that are known at compile time, and the items at the top level take slices of any size.
//! [`Search`] follows one isocline or [solves](Search::solve) from a guess, [`Explorer`] maps a landscape with many
//! searches, and [`Cloud`] answers their requests from a fixed set of samples. A [`Settler`] follows the flow to its
//! end, and a [`Response`] gives sensitivities. [`data`] fits a field to measurements,
//! [`proof`] shows by interval arithmetic that a box holds no other equilibrium, and [`options`] sets any setting by its
//! key in a problem file. [`krylov`] has the search for millions of variables, [`bursts`] the one for noisy simulators,
//! and [`atoms`] the one for molecules and solids. [`branches`] draws bifurcation diagrams.

#![no_std]

#[cfg(all(target_arch = "x86", not(target_feature = "sse2")))]
compile_error!("x87 arithmetic rounds twice, so its bits differ from other targets'. Build for a target with SSE2.");

#[cfg(test)]
extern crate std;

pub mod atoms;
mod audit;
pub mod branches;
mod budget;
pub mod bursts;
mod cloud;
mod coordinates;
pub mod data;
mod dimensions;
mod equilibrium;
mod error;
mod explore;
mod flow;
mod geometry;
mod integrate;
pub mod krylov;
mod learn;
pub mod methods;
mod nonlinear;
mod numerics;
pub mod options;
pub mod proof;
mod response;
mod sample;
mod search;
mod settings;
mod system;
mod thresholds;
mod trace;
pub mod typed;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use budget::Work;
pub use cloud::{Cloud, CloudIndex, CloudShape, CloudSpace, Neighbours};
pub use coordinates::Total;
pub use equilibrium::{Candidate, Doubt, Equilibrium, Evidence, Kind};
pub use error::{Ending, Error};
pub use explore::{Arrival, BATCH, Closure, Explorer, Link};
pub use flow::Settler;
pub use learn::{diffusion_map, diffusion_map_len, principal_components, principal_components_len};
pub use nalgebra;
pub use response::Response;
pub use search::{Event, Fixed, Request, Search, Sizes, Start};
pub use settings::{
    Derivatives, Learner, Lifting, Pushforward, Sampler, Scheme, Settings, default_samples, fewest_samples,
};
pub use system::{AtlasChart, Field, Function, Manifold, System};
pub use trace::{Refusal, Route};
