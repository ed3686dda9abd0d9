//! Minima and first-order saddles of atoms, in ångström and eV, in few force calls.
//!
//! The atoms are a manifold inside the space of their redundant internal coordinates. Each step builds those anew,
//! with weights that make them a metric, fits a Gaussian process in them to the forces so far, and moves on that.

mod chart;
mod directions;
mod elements;
mod force_field;
mod optimizer;
mod primitive;
mod rigid;
mod spectrum;
mod step;
mod structure;
mod surrogate;

pub use elements::Element;
pub use optimizer::{Goal, Optimizer, Workspace};
pub use primitive::Primitive;
pub use spectrum::Spectrum;
pub use structure::Structure;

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
