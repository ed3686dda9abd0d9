//! From samples to a chart: coordinates, Gaussian processes, and how far the chart can be trusted.

mod chart;
mod coordinates;
mod diffusion;
mod expansion;
mod fit;
mod kernel;
mod model;
mod pca;
mod pushforward;
mod regression;
mod samples;
mod surrogate;

#[cfg(test)]
mod tests;

pub(crate) use chart::LearnedChart;
pub use diffusion::{diffusion_map, diffusion_map_len};
pub(crate) use fit::{FitOptions, fit, fit_space};
pub(crate) use model::{Fit, Model};
pub(crate) use pca::{PrincipalAxes, principal};
pub use pca::{principal_components, principal_components_len};
pub(crate) use pushforward::Inverse;
pub(crate) use regression::Tuning;
pub(crate) use samples::{SampleBuffer, Samples};

pub(crate) use surrogate::{SURROGATE_EDGE, Surrogate};

/// The most kernel columns that a fit keeps. Differentiable kernels reach rounding error well before it in low
/// dimensions.
pub(crate) const fn rank_cap(m: usize, count: usize) -> usize {
    let cap = match m {
        0 | 1 => 48,
        2 => 160,
        3 => 320,
        _ => 640,
    };
    if count < cap { count } else { cap }
}
