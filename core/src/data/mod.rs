//! Equilibria from measurements: vectors, energies or paths that fill a flat space of up to eight dimensions.
//!
//! Describe the table as [`Rows`], and step a [`Fit`] until it is done. It then lists the equilibria that the data
//! establishes, with errors that are 99% intervals, and the candidates that it only hints at. Snapshots along paths
//! first become rows through [`Steps`]. A [`Curve`] follows the fitted field from one equilibrium to the next.
//!
//! ```
//! use staycourse_core::data::{Fit, Options, Rows};
//! use staycourse_core::{Error, Event, Kind};
//!
//! // Noisy readings of x' = x − x³.
//! let points: Vec<f64> = (0..400).map(|row| f64::from(row) / 125.0 - 1.6).collect();
//! let vectors: Vec<f64> = points.iter().map(|x| x - x * x * x + 0.05 * libm::sin(1e5 * x * x)).collect();
//! let rows = Rows::new(1, &points).with_vectors(&vectors);
//!
//! let [numbers, indices] = rows.fit_lens()?;
//! let mut fit = Fit::new(&rows, &Options::default(), vec![0.0; numbers], vec![0; indices])?;
//! while fit.step()?.is_some() {}
//!
//! assert_eq!(fit.equilibria().len(), 3);
//! for (x, kind) in [(-1.0, Kind::Sink), (0.0, Kind::Source), (1.0, Kind::Sink)] {
//!     let found = fit.equilibrium(fit.nearest(&[x], None)?.unwrap()).unwrap();
//!     assert!(found.kind() == kind && (found.point()[0] - x).abs() < found.error() && found.error() < 0.05);
//! }
//!
//! // The flow leads from the source to a sink.
//! let (source, mut storage) = (fit.nearest(&[0.0], None)?.unwrap(), vec![0.0; fit.curve_len()]);
//! let mut orbit = fit.orbit(source, true, &mut storage)?;
//! while !matches!(orbit.step(), Event::Ended(_)) {}
//! assert_eq!(orbit.met(), fit.nearest(&[1.0], None)?);
//! # Ok::<(), Error>(())
//! ```
//!
//! The field is fitted by local polynomial regression. Each window grows while the confidence intervals of all smaller
//! ones still intersect (Goldenshluger and Nemirovski, 1997), and the window and degree with the least error are kept.
//! An energy on a grid may be too rough for that. Its critical points are then weighed by their persistence.

mod basis;
mod cells;
mod curve;
mod delays;
mod features;
mod fit;
mod frame;
mod grid;
mod guesses;
mod increments;
mod index;
mod landscape;
mod lattice;
mod least_squares;
mod lines;
mod outliers;
mod patches;
mod persistence;
mod polynomial;
mod regression;
mod results;
mod rounding;
mod rows;
mod signs;
mod stages;
mod steps;
mod storage;
mod support;
mod surface;
mod table;
mod terrain;
mod variogram;
mod window;
mod zero;
mod zeros;

pub use curve::Curve;
pub use fit::{Fit, Progress, Summary};
pub use rows::{Delays, Method, Options, Rows};
pub use steps::Steps;

use crate::cloud::{Cloud, fill, quantile};
use regression::{Quantity, Regression};
use support::Support;

/// The most working coordinates.
const MOST: usize = Cloud::MOST_DIMENSIONS;
/// The rows or nodes that a step works through, where each takes microseconds.
const BATCH: usize = 1024;
/// The rows that stand for all where each needs a fit or a query. A median of them is good to a few per cent.
const PILOT: usize = 2000;
/// The rows that stand for all where each costs next to nothing, as for the noise or the rounding.
const SAMPLED: usize = 20_000;
/// A mean or a median of differences needs this many, or it says nothing.
const FEWEST: usize = 20;

/// A point or a vector in working coordinates. Entries past the dimension are 0.
type Place = [f64; MOST];

/// The fitted field at a point.
struct Estimate {
    vector: Place,
    energy: Option<f64>,
    /// The standard error of each component.
    deviations: Place,
}

fn place(point: &[f64]) -> Place {
    core::array::from_fn(|a| point.get(a).copied().unwrap_or(0.0))
}

/// Reads the arrays that a pool has carved with these lengths.
fn split<T, const COUNT: usize>(mut storage: &[T], lens: [usize; COUNT]) -> [&[T]; COUNT] {
    lens.map(|len| storage.split_off(..len).unwrap_or_default())
}

/// The quantile of as many values as `space` has room for.
fn quantile_of(values: impl Iterator<Item = f64>, fraction: f64, space: &mut [f64]) -> f64 {
    let count = fill(space, values);
    quantile(&mut space[..count], fraction)
}
