//! Hooks for this project's own tests and benchmarks. Not a supported interface: it may change in any release.

use crate::dimensions::Dimensions;
use crate::geometry::{Chart, Jet};
use crate::learn::{FitOptions, LearnedChart, Model, Samples, Tuning, fit};
use crate::numerics::{Pool, combine};
use crate::settings::Pushforward;

pub use crate::numerics::simd::limit_width;

/// A fitted chart, and the space that holds it.
pub struct Fitted<'a> {
    fit: crate::learn::Fit,
    dimensions: Dimensions,
    space: &'a mut [f64],
}

/// Fits a diffusion map, ψ and the field. With `tuning`, ℓ = 2^(first/2) radii and η = 10^second stay fixed.
pub fn fit_chart<'a>(
    n: usize,
    m: usize,
    points: &[f64],
    vectors: &[f64],
    energies: &[f64],
    tuning: Option<(i32, i32)>,
    space: &'a mut [f64],
) -> Option<Fitted<'a>> {
    let hint = tuning.map(|(length, nugget)| Tuning { length, nuggets: [nugget; 3] });
    let options = FitOptions {
        diffusion: true,
        pushforward: Pushforward::Projection,
        inverse: false,
        hint,
        fixed: hint.is_some(),
    };
    fit(Samples { n, points, vectors, energies }, m, options, Pool::new(space)).map(|fit| Fitted {
        fit,
        dimensions: Dimensions { n, m },
        space,
    })
}

impl Fitted<'_> {
    /// Writes the chart's point nearest to `target`, and the field's tangent vector there.
    pub fn predict(&mut self, target: &[f64], point: &mut [f64], vector: &mut [f64]) -> Option<()> {
        let mut pool = Pool::new(self.space);
        let model = Model::new(self.dimensions, &self.fit, &mut pool);
        let (chart, mut jet, u) =
            (LearnedChart::new(&model, &self.fit), Jet::new(self.dimensions, &mut pool), pool.zeros(self.dimensions.m));
        chart.find(target, u, &mut jet.frame, pool.scope()).and_then(|_| chart.jet(u, &mut jet, pool)).ok()?;
        point.copy_from_slice(jet.frame.point);
        combine(vector, jet.frame.basis, jet.field);
        Some(())
    }

    /// The number of kernel columns kept.
    pub fn rank(&self) -> usize {
        self.fit.rank
    }
}
