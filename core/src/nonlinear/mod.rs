//! The one step controller and the one damped Newton's method. Nothing here knows of manifolds.

mod control;
mod newton;

pub(crate) use control::{BLIND_CUT, Controller, Estimate, Ruling};
pub(crate) use newton::{Damping, damped_newton};
