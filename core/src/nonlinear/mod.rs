//! A step controller, a damped Newton's method, the step back to a curve, and the rules of differences. Nothing here knows of manifolds.

mod control;
mod curve;
mod differences;
mod newton;

pub(crate) use control::{BLIND_CUT, Controller, Estimate, Ruling};
pub(crate) use curve::cancel_pinned;
pub(crate) use differences::{Stencil, WIDE_SPACING, central_spacing, forward_spacing, roomier_side};
pub(crate) use newton::{Damping, damped_newton};
