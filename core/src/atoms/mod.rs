//! Minima and first-order saddles of molecules and solids, in ångström and eV, in few force calls.
//!
//! Describe the atoms as an [`AtomSet`], choose a [`Task`], and step an [`AtomSearch`]. It asks for the forces at one
//! geometry at a time.
//!
//! ```
//! use staycourse_core::atoms::{AtomSearch, AtomSet, Task};
//! use staycourse_core::{Error, Event, Evidence, Settings};
//!
//! // Two hydrogen atoms on a spring of 36 eV/Å², whose length is 0.74 Å.
//! fn spring(x: &[f64], forces: &mut [f64; 6]) -> f64 {
//!     let offset = [0, 1, 2].map(|axis| x[3 + axis] - x[axis]);
//!     let length = offset.iter().map(|part| part * part).sum::<f64>().sqrt();
//!     for (axis, part) in offset.into_iter().enumerate() {
//!         forces[axis] = 36.0 * (length - 0.74) * part / length;
//!         forces[3 + axis] = -forces[axis];
//!     }
//!     18.0 * (length - 0.74) * (length - 0.74)
//! }
//!
//! let (atoms, task) = (AtomSet::new(&[1, 1], &[0.0, 0.0, 0.0, 0.9, 0.0, 0.0]), Task::solve().verifying(true));
//! let mut settings = Settings::new();
//! settings.unstable = Some(0);
//! let mut search = AtomSearch::new(vec![0.0; task.storage_len(&atoms)?], &atoms, &task, &settings)?;
//! loop {
//!     match search.step() {
//!         Event::NeedField => {
//!             let mut forces = [0.0; 6];
//!             let energy = spring(search.positions(), &mut forces);
//!             search.tell(energy, &forces)?;
//!         }
//!         Event::Found | Event::Ended(_) => break,
//!         _ => {}
//!     }
//! }
//!
//! let minimum = search.equilibrium().expect("a spring has one");
//! assert!((minimum.point()[3] - minimum.point()[0] - 0.74).abs() < 1e-3);
//! let Evidence::Vibrational { frequencies, .. } = minimum.evidence() else { unreachable!() };
//! assert!((frequencies[0] - 4407.0).abs() < 1.0);
//! # Ok::<(), Error>(())
//! ```
//!
//! The atoms are a manifold inside the space of their redundant internal coordinates. Each step builds those anew,
//! with weights that make them a metric, fits a Gaussian process in them to the forces so far, and moves on that.

mod chart;
mod curvature;
mod directions;
mod elements;
mod force_field;
mod landscape;
mod method;
mod optimizer;
mod primitive;
mod rigid;
mod search;
mod set;
mod solver;
mod step;
mod storage;
mod structure;
mod surrogate;
mod surroundings;
mod survey;
mod task;

pub use elements::Element;
pub use method::Measurement;
pub use search::{AtomSearch, Geometry};
pub use set::{AtomSet, MOST_ATOMS};
pub use surroundings::{Drift, Surroundings};
pub use task::Task;

use structure::Structure;

use nalgebra::Vector3;

type Vector = Vector3<f64>;

fn length(vector: &Vector) -> f64 {
    libm::sqrt(vector.dot(vector))
}

fn of_atom(coordinates: &[f64], atom: usize) -> Vector {
    Vector::from_column_slice(&coordinates[3 * atom..][..3])
}

/// Adds to one atom's part of a vector, which ends before the fixed atoms.
fn add_to_atom(coordinates: &mut [f64], atom: usize, part: &Vector) {
    coordinates.iter_mut().skip(3 * atom).zip(part.as_slice()).for_each(|(sum, part)| *sum += part);
}

/// The length of the longest part.
fn longest(coordinates: &[f64]) -> f64 {
    (0..coordinates.len() / 3).map(|atom| length(&of_atom(coordinates, atom))).fold(0.0, f64::max)
}

/// Returns the largest change of an entry.
fn symmetrize(matrix: &mut [f64], size: usize) -> f64 {
    let mut largest = 0.0_f64;
    for (upper, lower) in (0..size).flat_map(|j| (0..j).map(move |i| (j * size + i, i * size + j))) {
        let mean = 0.5 * (matrix[upper] + matrix[lower]);
        largest = largest.max((mean - matrix[upper]).abs());
        (matrix[upper], matrix[lower]) = (mean, mean);
    }
    largest
}
