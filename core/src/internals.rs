//! Hooks for this project's own host, tests and benchmarks. Not a supported interface: it may change in any release.

use crate::geometry::{Chart, Jet};
use crate::learn::{LearnedChart, Model, Recipe, Samples, Tuning, fit};
use crate::numerics::{Pool, combine};
use crate::settings::Pushforward;

pub use crate::numerics::simd::limit_width;

/// A fitted chart, and the space that holds it.
pub struct Fitted<'a>(crate::learn::Fit, (usize, usize), &'a mut [f64]);

/// Fits a diffusion map, ψ and the field. With `tuning`, ℓ = 2^(first/2) radii and η = 10^second stay fixed.
pub fn fit_chart<'a>(
    (n, m): (usize, usize),
    [points, vectors, energies]: [&[f64]; 3],
    tuning: Option<(i32, i32)>,
    space: &'a mut [f64],
) -> Option<Fitted<'a>> {
    let hint = tuning.map(|(length, nugget)| Tuning { length, nuggets: [nugget; 3] });
    let recipe =
        Recipe { diffusion: true, pushforward: Pushforward::Projection, inverse: false, hint, fixed: hint.is_some() };
    fit(Samples { n, points, vectors, energies }, m, recipe, Pool::new(space)).map(|fit| Fitted(fit, (n, m), space))
}

impl Fitted<'_> {
    /// Writes the chart's point nearest to `target`, and the field's tangent vector there.
    pub fn predict(&mut self, target: &[f64], point: &mut [f64], vector: &mut [f64]) -> Option<()> {
        let mut pool = Pool::new(self.2);
        let model = Model::new(self.1, &self.0, &mut pool);
        let (chart, mut jet, u) =
            (LearnedChart::new(&model, &self.0), Jet::new(self.1, &mut pool), pool.zeros(self.1.1));
        chart.find(target, u, &mut jet.frame, pool.scope()).and_then(|_| chart.jet(u, &mut jet, pool)).ok()?;
        point.copy_from_slice(jet.frame.point);
        combine(vector, jet.frame.basis, jet.field);
        Some(())
    }

    /// The number of kernel columns kept.
    pub fn rank(&self) -> usize {
        self.0.rank
    }
}

/// The scatter of a patch around its chart: of the points as a length, of each tangent component of the vectors, and
/// of those relative to the field's variation.
pub fn scatter(
    (n, m): (usize, usize),
    [points, vectors, energies]: [&[f64]; 3],
    space: &mut [f64],
) -> Option<[f64; 3]> {
    let recipe =
        Recipe { diffusion: false, pushforward: Pushforward::Projection, inverse: false, hint: None, fixed: false };
    let fit = fit(Samples { n, points, vectors, energies }, m, recipe, Pool::new(space))?;
    let root = libm::sqrt(fit.nugget);
    Some([fit.point_scatter, root * fit.amplitude / libm::sqrt(m as f64), root * fit.relative_amplitude])
}

/// Gram–Schmidt on columns of `rows` numbers. `space` needs the square of their count, and that count again.
pub fn orthonormalize(columns: &mut [f64], rows: usize, space: &mut [f64]) -> f64 {
    let (upper, rest) = space.split_at_mut((columns.len() / rows).pow(2));
    crate::numerics::orthonormalize(columns, rows, upper, Pool::new(rest))
}

/// Overwrites a symmetric matrix with its eigenvectors, by falling eigenvalue. `space` needs three columns.
pub fn symmetric_eigen(matrix: &mut [f64], values: &mut [f64], space: &mut [f64]) -> bool {
    crate::numerics::symmetric_eigen(matrix, values, Pool::new(space))
}

/// `out = matrixᵀ · vector`.
pub fn project(out: &mut [f64], matrix: &[f64], vector: &[f64]) {
    crate::numerics::project(out, matrix, vector);
}

/// `sum += matrix · factors`.
pub fn accumulate(sum: &mut [f64], matrix: &[f64], factors: &[f64]) {
    crate::numerics::accumulate(sum, matrix, sum.len(), factors);
}
