//! The thresholds that several modules share. A new one needs a reason why none of these will do.
//!
//! The first group follows from the arithmetic and from statistics, and the audit may rest on it. The second only steers
//! searches. `tests/benchmarks/thresholds.py` shows what halving or doubling any of them does.

/// The rounding error of a short sum of products, as a fraction of its terms.
pub(crate) const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The rounding error of a factorization, as a fraction of the matrix. A smaller pivot or singular value is no different
/// from 0.
pub(crate) const SOLVE_ROUNDING: f64 = 1e-13;
/// A pivot below this fraction of its column is 0. It is far below rounding, since slow rates may truly be tiny, and the
/// scales along a chain of variables may span seventy decades.
pub(crate) const LEAST_PIVOT: f64 = 1e-140;
/// An iteration has converged once it moves by this fraction. That is just above [`SOLVE_ROUNDING`], so it can be met.
pub(crate) const CONVERGED: f64 = 1e-12;
/// A sum below this fraction of its terms has cancelled. What is left may be the rounding of a long computation.
pub(crate) const CANCELLED: f64 = 1e-10;
/// Places within this fraction of their size are one. A difference over a longer way keeps six digits.
pub(crate) const SAME_PLACE: f64 = 1e-9;
/// About √ε. A double root, and a slope from a forward difference, are known no better than this.
pub(crate) const HALF_DIGITS: f64 = 1e-8;
/// The rounding of single precision, in which many simulators work and many files are written.
pub(crate) const SINGLE_PRECISION: f64 = 1e-7;
/// The rounding of a number that was typed or printed with six digits. Nothing should turn on a smaller fraction.
pub(crate) const SIX_DIGITS: f64 = 1e-6;
/// A bound on a random error is this many of its standard deviations. A normal one passes it once in 370 times.
pub(crate) const DEVIATIONS: f64 = 3.0;
/// A value within this many times its estimated uncertainty may be 0. It is above [`DEVIATIONS`], since the estimate errs
/// too.
pub(crate) const UNCERTAINTIES: f64 = 4.0;
/// A value clearly stands out from an error, or from other values, once it is an order of magnitude above them.
pub(crate) const CLEAR: f64 = 10.0;
/// The rounds of a power or inverse iteration. Only wide gaps in a spectrum matter to its users, and those show at once.
pub(crate) const POWER_ROUNDS: usize = 4;

/// The most rounds of an iteration that converges linearly. At a rate of 0.9, as Newton's method has at a root of order
/// ten, they gain all digits.
pub(crate) const MOST_ITERATIONS: u32 = 400;
/// A step is cut at most this often in a row. Halvings have then passed all digits of the point.
pub(crate) const MOST_CUTS: u32 = 60;
/// Over this fraction of its length scale a smooth field is straight to [`SIX_DIGITS`], and yet changes by far more than
/// [`SINGLE_PRECISION`]. Differences are taken over it, and a search looks for no detail below it.
pub(crate) const SHORT: f64 = 1e-3;
/// A relative error that is too slight to steer a search. Slopes from differences or from a fit are often no better.
pub(crate) const SLIGHT: f64 = 1e-3;
/// Within this fraction of the length scale of an equilibrium, the field is linear enough for Newton's method.
pub(crate) const NEAR: f64 = 0.03;
/// A place that seems [`NEAR`] a zero or a curve is corrected by up to this fraction of the scale at hand. Farther off it
/// could be drawn to another.
pub(crate) const CAPTURE_RADIUS: f64 = 0.1;
/// A field that dips to this fraction of its usual size may touch zero, or hide a close pair of zeros.
pub(crate) const DIP: f64 = 0.02;
/// A step aims at this fraction of its limit, so that few are refused.
pub(crate) const AIM: f64 = 0.8;
/// The factor of a step or a radius that has failed with no estimate of by how much.
pub(crate) const NARROWER: f64 = 0.4;
/// The factor of a radius that may grow. It is mild, since a radius that is too large costs a whole patch.
pub(crate) const WIDER: f64 = 1.5;
/// A scale that is off by this factor is plainly wrong, and a guessed one is changed by it.
pub(crate) const RESCALE: f64 = 1e3;
/// A try has clearly gained if it leaves this fraction of an error. Chance and noise seldom do that.
pub(crate) const GAIN: f64 = 0.3;
/// The first step along the flow takes this fraction of the fastest time scale, which any stepper follows.
pub(crate) const FIRST_TIME: f64 = 0.1;
