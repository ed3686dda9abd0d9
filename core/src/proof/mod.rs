//! Proofs by interval arithmetic: which zeros a box holds, and that it holds no other.
//!
//! Implement [`Equations`] with [`Interval`]s, describe the box as a [`Domain`], and step a [`Prover`].
//!
//! ```
//! use staycourse_core::proof::{Domain, Equations, Interval, Prover};
//!
//! /// x² − 2 = 0. It keeps the last box, for the derivative.
//! struct Root(Interval);
//!
//! impl Equations for Root {
//!     fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
//!         (self.0, out[0]) = (region[0], region[0].square() - Interval::point(2.0));
//!         true
//!     }
//!
//!     fn jacobian(&mut self, out: &mut [Interval]) {
//!         out[0] = Interval::point(2.0) * self.0;
//!     }
//! }
//!
//! let (domain, mut equations) = (Domain::new(&[[-1.0, 10.0]]), Root(Interval::EMPTY));
//! let [intervals, numbers] = domain.prover_lens(4, 100);
//! let mut prover = Prover::new(&domain, 4, vec![Interval::ZERO; intervals], vec![0.0; numbers])?;
//! while prover.step(&mut equations) {}
//!
//! let zeros: Vec<Interval> = prover.zeros().map(|sides| sides[0]).collect();
//! assert!(zeros.len() == 1 && zeros[0].contains(core::f64::consts::SQRT_2) && zeros[0].width() < 1e-14);
//! assert!(prover.undecided().is_none(), "there is no other");
//! # Ok::<(), staycourse_core::Error>(())
//! ```

mod boxes;
mod certificate;
mod domain;
mod functions;
mod interval;
mod krawczyk;
mod prover;
#[cfg(test)]
mod tests;

pub use domain::Domain;
pub use interval::Interval;
pub use prover::Prover;

/// n equations F(x) = 0 in n variables. A proof is as sound as these enclosures are.
pub trait Equations {
    /// Encloses F on a box. Returns whether F is sure to be defined and continuous on all of it.
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool;

    /// Encloses ∇F, row after row, on the box of the last call of `values`. At a kink it holds the slopes on both
    /// sides.
    fn jacobian(&mut self, out: &mut [Interval]);
}
