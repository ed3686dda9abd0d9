//! Kernels, coordinates and processes against dense algebra and closed forms.

use super::kernel::LowRank;
use super::regression::Regression;
use super::*;
use crate::dimensions::Dimensions;
use crate::geometry::{Chart, Jet, Surface};
use crate::numerics::{Pool, Random, distance, dot, norm};
use crate::settings::Pushforward;
use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};
use std::vec;
use std::vec::Vec;

fn space() -> Vec<f64> {
    vec![f64::NAN; 200_000]
}

/// One point of the unit disc in each row.
fn disc(count: usize) -> DMatrix<f64> {
    let (mut points, mut random) = (DMatrix::zeros(2, count), Random::new(3, 0));
    points.as_mut_slice().chunks_mut(2).for_each(|point| random.in_ball(point));
    points.transpose()
}

fn gaussian(points: &DMatrix<f64>, length: f64) -> DMatrix<f64> {
    DMatrix::from_fn(points.nrows(), points.nrows(), |i, j| {
        libm::exp(-(points.row(i) - points.row(j)).norm_squared() / (2.0 * length * length))
    })
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let [a, b] = [a, b].map(DVector::from_column_slice).map(|values| values.add_scalar(-values.mean()).normalize());
    a.dot(&b).abs()
}

#[test]
fn the_pivoted_factor_reproduces_the_kernel_at_low_rank() {
    let (points, mut space) = (disc(300), space());
    let mut pool = Pool::new(&mut space);
    let mut kernel = LowRank::new(300, 160, &mut pool);
    kernel.factor(points.as_slice(), 1.0, 1e-12, pool);
    let factor = DMatrix::from_column_slice(300, kernel.rank, kernel.columns());
    assert!(kernel.rank < 100);
    assert_relative_eq!(&factor * factor.transpose(), gaussian(&points, 1.0), epsilon = 2e-12);
}

#[test]
fn residuals_and_leverages_are_those_of_a_dense_process() {
    let (points, mut space) = (disc(50), space());
    let mut pool = Pool::new(&mut space);
    let [linear_upper, gram, upper] = [9, 2500, 2500].map(|len| pool.claim(len));
    let mut regression = Regression::new(points.as_slice(), 2, linear_upper, gram, upper, &mut pool).unwrap();
    regression.set_length(Tuning { length: 0, nuggets: [0; 3] }, pool.scope());
    assert!(regression.set_nugget(-3));
    let values = DVector::from_fn(50, |i, _| libm::sin(3.0 * points[(i, 0)]) * points[(i, 1)]);
    let (mut residuals, mut slack) = (values.clone(), DVector::zeros(50));
    let form = regression.solve(residuals.as_mut_slice(), pool.zeros(regression.kernel.rank));
    regression.slack(slack.as_mut_slice(), pool);
    let inverse = (gaussian(&points, 1.0) + DMatrix::<f64>::identity(50, 50) * 1e-3).try_inverse().unwrap();
    assert_relative_eq!(residuals, 1e-3 * &inverse * &values, epsilon = 1e-9);
    assert_relative_eq!(slack, 1e-3 * inverse.diagonal(), epsilon = 1e-9);
    assert_relative_eq!(form, values.dot(&(inverse * &values)), max_relative = 1e-8);
}

#[test]
fn the_diffusion_map_is_the_dense_one_with_density_normalization() {
    let (mut points, mut found) = (disc(80), vec![0.0; 80]);
    points.column_mut(0).apply(|x| *x = *x * *x * *x);
    diffusion_map(points.transpose().as_slice(), 2, Some(0.7), &mut found, &mut space()).unwrap();
    let normalized = |kernel: &DMatrix<f64>, power: f64| {
        let weights = DMatrix::from_diagonal(&kernel.column_sum().map(|sum| libm::pow(sum, -power)));
        (&weights * kernel * &weights, weights)
    };
    let (symmetric, weights) = normalized(&normalized(&gaussian(&points, 0.7), 1.0).0, 0.5);
    let mut eigen = symmetric.symmetric_eigen();
    let trivial = eigen.eigenvalues.imax();
    eigen.eigenvalues[trivial] = 0.0;
    assert!(
        correlation(&found, (weights * eigen.eigenvectors.column(eigen.eigenvalues.imax())).as_slice()) > 1.0 - 1e-7
    );
}

#[test]
fn coordinates_on_a_long_grid_are_independent() {
    let (long, short): (Vec<f64>, Vec<f64>) = (0..36).map(|i| (f64::from(i / 3), f64::from(i % 3))).unzip();
    let (points, mut found): (Vec<f64>, _) =
        (long.iter().zip(&short).flat_map(|(a, b)| [*a, *b]).collect(), vec![0.0; 72]);
    diffusion_map(&points, 2, Some(2.0), &mut found, &mut space()).unwrap();
    assert!(correlation(&found[..36], &long) > 0.97 && correlation(&found[36..], &short) > 0.97);
}

#[test]
fn every_recipe_learns_the_sphere_and_the_gradient_of_a_field_on_it() {
    let disc = disc(90);
    let lift = |x: f64, y: f64| [x, y, libm::sqrt(1.0 - x * x - y * y)];
    let points: Vec<f64> = disc.row_iter().flat_map(|row| lift(0.2 * row[0], 0.2 * row[1])).collect();
    // The field is the tangent part of (0, 0, 1), so ∇X = −z.
    let (vectors, energies): (Vec<f64>, _) =
        ([0.0, 0.0, 1.0].repeat(90), points.chunks(3).map(|p| -p[2]).collect::<Vec<_>>());
    for (diffusion, pushforward, tolerance) in [
        (false, Pushforward::Projection, 1e-4),
        (true, Pushforward::Projection, 1e-3),
        (true, Pushforward::Jacobian, 1e-3),
        (true, Pushforward::Pairs, 2e-3),
    ] {
        let (mut space, options) =
            (space(), FitOptions { diffusion, pushforward, inverse: false, hint: None, fixed: false });
        let fit = fit(
            Samples { n: 3, points: &points, vectors: &vectors, energies: &energies },
            2,
            options,
            Pool::new(&mut space),
        )
        .unwrap();
        let mut pool = Pool::new(&mut space);
        let model = Model::new(Dimensions { n: 3, m: 2 }, &fit, &mut pool);
        let (chart, mut jet, mut u, target) = (
            LearnedChart::new(&model, &fit),
            Jet::new(Dimensions { n: 3, m: 2 }, &mut pool),
            [0.0; 2],
            lift(0.05, -0.08),
        );
        assert_eq!(fit.diffused, diffusion);
        assert!(chart.find(&target, &mut u, &mut jet.frame, pool.scope()).unwrap() < 1e-6);
        chart.jet(&u, &mut jet, pool.scope()).unwrap();
        assert_relative_eq!(jet.jacobian[..], [-target[2], 0.0, 0.0, -target[2]], epsilon = tolerance);
        assert_relative_eq!(jet.energy.unwrap(), -target[2], epsilon = 1e-6);
        let (mut unit, mut second) = ([0.0; 2], [0.0; 3]);
        jet.frame.to_coordinates(&[0.6, 0.8], &mut unit);
        chart.curvature(&u, &jet.frame, &unit, &unit, &mut second, pool.scope()).unwrap();
        assert_relative_eq!(dot(&second, &target), -1.0, epsilon = tolerance);
        let [inside, beyond] = [u, [1.5, 0.0]].map(|u| chart.uncertainty(&u, &jet, pool.scope()));
        assert!(!inside.outside && beyond.outside && beyond.point > 100.0 * inside.point);
    }
}

#[test]
fn principal_components_span_a_tilted_plane_and_refuse_a_line() {
    let points: Vec<f64> = disc(30).row_iter().flat_map(|row| [row[0], row[1], 5.0 + row[0] - 2.0 * row[1]]).collect();
    let (mut mean, mut basis, mut coordinates) = ([0.0; 3], [0.0; 6], [0.0; 60]);
    let spread = principal(&points, &mut mean, &mut basis, &mut coordinates, Pool::new(&mut space())).unwrap();
    assert!(basis.chunks(3).all(|axis| dot(axis, &[1.0, -2.0, -1.0]).abs() < 1e-13) && spread.rest < 1e-7);
    assert_relative_eq!(
        spread.radius * norm(&[coordinates[0], coordinates[30]]),
        distance(&points[..3], &mean),
        epsilon = 1e-13
    );
    let line: Vec<f64> = (0..30).flat_map(|i| [f64::from(i); 3]).collect();
    assert!(principal(&line, &mut mean, &mut basis, &mut coordinates, Pool::new(&mut space())).is_none());
}
