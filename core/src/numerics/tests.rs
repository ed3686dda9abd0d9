//! Each routine against nalgebra, libm or a closed form.

use super::*;
use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};
use std::vec;
use std::vec::Vec;

const SIZES: [usize; 7] = [1, 2, 3, 7, 8, 19, 45];

fn random(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    Random::new(seed, rows as u64).normal(matrix.as_mut_slice());
    matrix
}

fn random_vector(len: usize) -> DVector<f64> {
    random(len, 1, 99).column(0).into()
}

fn space() -> Vec<f64> {
    vec![f64::NAN; 20_000]
}

#[test]
fn products_and_distances_match_nalgebra() {
    for (rows, columns) in SIZES.into_iter().flat_map(|rows| SIZES.map(|columns| (rows, columns))) {
        let (matrix, factors, vector) = (random(rows, columns, 1), random_vector(columns), random_vector(rows));
        let (mut tall, mut wide) = (DVector::zeros(rows), DVector::zeros(columns));
        combine(tall.as_mut_slice(), matrix.as_slice(), factors.as_slice());
        assert_relative_eq!(tall, &matrix * &factors, epsilon = 1e-12);
        project(wide.as_mut_slice(), matrix.as_slice(), vector.as_slice());
        assert_relative_eq!(wide, matrix.transpose() * &vector, epsilon = 1e-12);
        squared_distances(tall.as_mut_slice(), matrix.as_slice(), factors.as_slice());
        assert_relative_eq!(
            tall,
            DVector::from_fn(rows, |i, _| (matrix.row(i).transpose() - &factors).norm_squared()),
            epsilon = 1e-12
        );
    }
}

#[test]
fn lengths_neither_overflow_nor_underflow() {
    for unit in [1e-200, 1.0, 1e200] {
        assert_relative_eq!(norm(&[3.0 * unit, 4.0 * unit]) / unit, 5.0, epsilon = 1e-14);
        assert_relative_eq!(distance(&[3.0 * unit, 0.0], &[0.0, 4.0 * unit]) / unit, 5.0, epsilon = 1e-14);
    }
}

#[test]
fn exp_is_within_two_ulp_of_libm() {
    let arguments: Vec<f64> = (0..20_001).map(|i| f64::from(i) * 0.034_999).collect();
    let mut values = arguments.clone();
    exp_of_scaled(&mut values, -1.0);
    for (argument, value) in arguments.iter().zip(values) {
        assert!(value.to_bits().abs_diff(libm::exp(-argument).to_bits()) <= 2, "at {argument}");
    }
}

#[test]
fn cholesky_solves_and_refuses_an_indefinite_matrix() {
    for size in SIZES {
        let factor = random(size + 3, size, 2);
        let (matrix, right) = (factor.transpose() * &factor, random_vector(size));
        let (mut upper, mut solution) = (matrix.clone(), right.clone());
        assert!(cholesky(upper.as_mut_slice(), size));
        assert_relative_eq!(upper, matrix.clone().cholesky().unwrap().l().transpose(), epsilon = 1e-10);
        solve_upper_transposed(upper.as_slice(), solution.as_mut_slice());
        solve_upper(upper.as_slice(), solution.as_mut_slice());
        assert_relative_eq!(matrix * solution, right, epsilon = 1e-9);
    }
    assert!(!cholesky(&mut [1.0, 2.0, 2.0, 1.0], 2));
}

#[test]
fn qr_solves_and_finds_the_kernel_of_a_singular_matrix() {
    for size in SIZES {
        let (matrix, right, mut space) = (random(size, size, 3), random_vector(size), space());
        let (mut packed, mut solution) = (matrix.clone(), right.clone());
        Qr::new(packed.as_mut_slice(), size, matrix.norm(), &mut Pool::new(&mut space)).solve(solution.as_mut_slice());
        assert_relative_eq!(solution, matrix.clone().lu().solve(&right).unwrap(), epsilon = 1e-9);

        let kernel = right.normalize();
        let (mut singular, mut found) =
            (&matrix - &matrix * &kernel * kernel.transpose(), &kernel + 0.1 * random(size, 1, 4).column(0));
        Qr::new(singular.as_mut_slice(), size, matrix.norm(), &mut Pool::new(&mut space))
            .inverse_iteration(found.as_mut_slice(), 2);
        assert_relative_eq!(found, kernel, epsilon = 1e-9);
    }
}

#[test]
fn gram_schmidt_factors_and_completes() {
    let (matrix, mut space) = (random(9, 4, 5), space());
    let (mut basis, mut upper) = (matrix.clone().resize_horizontally(9, 0.0), DMatrix::zeros(4, 4));
    assert!(orthonormalize(&mut basis.as_mut_slice()[..36], 9, upper.as_mut_slice(), Pool::new(&mut space)) > 0.1);
    complete_basis(basis.as_mut_slice(), 9, 4, Pool::new(&mut space));
    assert_relative_eq!(basis.columns(0, 4) * upper, matrix, epsilon = 1e-13);
    assert_relative_eq!(basis.transpose() * &basis, DMatrix::identity(9, 9), epsilon = 1e-13);
    assert!(orthonormalize(&mut [1.0, 2.0, 2.0, 4.0], 2, &mut [0.0; 4], Pool::new(&mut space)) < 1e-14);
}

#[test]
fn singular_values_and_vectors_match_nalgebra() {
    for size in SIZES {
        let (matrix, mut space) = (random(size, size, 6), space());
        let svd = Svd::new(matrix.as_slice(), size, &mut Pool::new(&mut space));
        assert_relative_eq!(DVector::from_column_slice(svd.values), matrix.singular_values(), epsilon = 1e-11);
        for i in 0..size {
            let [left, right] = [svd.left(i), svd.right(i)].map(DVector::from_column_slice);
            assert_relative_eq!(&matrix * right, svd.values[i] * left, epsilon = 1e-11);
        }
    }
}

#[test]
fn symmetric_eigenvectors_diagonalize() {
    for size in SIZES {
        let (half, mut space) = (random(size, size, 7), space());
        let (matrix, mut values) = (&half + half.transpose(), DVector::zeros(size));
        let mut vectors = matrix.lower_triangle();
        assert!(symmetric_eigen(vectors.as_mut_slice(), values.as_mut_slice(), Pool::new(&mut space)));
        assert!(values.as_slice().is_sorted_by(|a, b| a >= b));
        assert_relative_eq!(&vectors * DMatrix::from_diagonal(&values) * vectors.transpose(), matrix, epsilon = 1e-11);
        assert_relative_eq!(vectors.transpose() * &vectors, DMatrix::identity(size, size), epsilon = 1e-12);
    }
}

#[test]
fn eigenvalues_match_nalgebra_and_the_roots_of_unity() {
    let check = |matrix: DMatrix<f64>, expected: Vec<[f64; 2]>| {
        let mut found = vec![[0.0; 2]; expected.len()];
        assert!(eigenvalues(matrix.as_slice(), &mut found, Pool::new(&mut space())));
        assert!(found.is_sorted_by(|a, b| a[0] <= b[0]));
        assert!(expected.iter().all(|value| found.iter().any(|other| distance(value, other) < 1e-9)), "{found:?}");
    };
    for size in SIZES {
        let matrix = random(size, size, 8);
        check(matrix.clone(), matrix.complex_eigenvalues().iter().map(|value| [value.re, value.im]).collect());
        // A cyclic shift is the classic matrix on which unshifted QR steps stand still.
        let roots =
            (0..size).map(|k| libm::sincos(core::f64::consts::TAU * k as f64 / size as f64)).map(|(im, re)| [re, im]);
        check(DMatrix::from_fn(size, size, |i, j| f64::from(i == (j + 1) % size)), roots.collect());
    }
}

#[test]
fn a_cubic_has_its_root_and_extrema() {
    // t³ − 1.5t² + 0.5625t − 0.05 turns at ¼ and ¾.
    let cubic = Cubic::new(-0.05, 0.5625, 0.0125, 0.5625);
    assert_relative_eq!(cubic.extrema().collect::<Vec<_>>()[..], [0.25, 0.75], epsilon = 1e-14);
    assert_relative_eq!(Cubic::new(-0.125, 0.0, 0.875, 3.0).root(), 0.5, epsilon = 1e-14);
}

#[test]
fn a_triangle_surrounds_only_its_inside() {
    let inside = |query: [f64; 2]| surrounds(&[0.0, 1.0, 0.0, 0.0, 0.0, 1.0], &query, Pool::new(&mut space()));
    assert_eq!([[0.2, 0.2], [0.49, 0.49], [0.52, 0.52], [-0.01, 0.5]].map(inside), [true, true, false, false]);
}

#[test]
fn random_points_have_the_moments_of_their_distributions() {
    let (mut random, mut point, mut squares) = (Random::new(1, 2), [0.0; 3], [0.0; 2]);
    for _ in 0..20_000 {
        random.normal(&mut point);
        squares[0] += dot(&point, &point) / 20_000.0;
        random.in_ball(&mut point);
        squares[1] += dot(&point, &point) / 20_000.0;
    }
    assert_relative_eq!(squares[..], [3.0, 0.6], max_relative = 0.02);
}

#[test]
fn elimination_solves_dense_and_banded_systems_whatever_the_rows_units() {
    for (size, band) in SIZES.into_iter().flat_map(|size| [(size, size), (size, 2)]) {
        let units = |i: usize| libm::exp10(7.0 * (i % 5) as f64 - 14.0);
        let matrix = random(size, size, 7)
            .map_with_location(|i, j, entry| if i.abs_diff(j) <= band { units(i) * entry } else { 0.0 });
        let (exact, mut packed, mut space) = (random_vector(size), matrix.clone(), space());
        let factors = Lu::new(packed.as_mut_slice(), size, &mut Pool::new(&mut space));
        let mut solved = &matrix * &exact;
        factors.solve(solved.as_mut_slice());
        assert_relative_eq!(solved, exact, epsilon = 1e-9);
    }
}

/// What the gauge measures of a function of one variable with a range of 1.
fn gauged(at: f64, mut function: impl FnMut(f64) -> f64) -> (f64, bool) {
    let (mut gauge, mut deviation, mut open) = (Gauge::default(), [0.0], [1.0]);
    loop {
        let samples: [f64; GAUGE_POINTS] = core::array::from_fn(|k| function(at + gauge.offset(k, 1.0, 1e-7)));
        if !gauge.read(&samples, &mut deviation, &mut open) {
            return (deviation[0], gauge.is_coarse);
        }
    }
}

#[test]
fn the_gauge_measures_noise_and_grids_and_leaves_smooth_functions_exact() {
    for seed in 0..20 {
        let (at, mut generator) = (0.3 + 0.031 * seed as f64, Random::new(seed, 0));
        let (deviation, is_coarse) = gauged(at, libm::exp);
        assert!(deviation < 1e-15 && !is_coarse, "{deviation:e}");

        let noisy = |x: f64| {
            let mut noise = [0.0];
            generator.normal(&mut noise);
            libm::exp(x) + 1e-7 * noise[0]
        };
        let (deviation, is_coarse) = gauged(at, noisy);
        assert!((3e-8..3e-7).contains(&deviation) && is_coarse, "{deviation:e}");

        // The coarser grid does not show along the first line.
        for step in [1e-6, 1e-2] {
            let (deviation, is_coarse) = gauged(at, |x| libm::round(libm::exp(x) / step) * step);
            assert!((0.1 * step..step).contains(&deviation) && is_coarse, "{step:e} {deviation:e}");
        }
    }
}

#[test]
fn a_drift_along_a_chain_costs_the_eigenvalues_no_digits() {
    // A tridiagonal Toeplitz matrix has the eigenvalues d + 2√(lu) cos(kπ/(n + 1)).
    let (size, lower, diagonal, upper) = (45, 100.0, -15.0, 1.0);
    let entry =
        |i: usize, j: usize| [(j + 1, lower), (j, diagonal), (j.wrapping_sub(1), upper)].into_iter().find(|e| e.0 == i);
    let matrix = DMatrix::from_fn(size, size, |i, j| entry(i, j).map_or(0.0, |e| e.1));
    let mut values = vec![[0.0; 2]; size];
    assert!(eigenvalues(matrix.as_slice(), &mut values, Pool::new(&mut space())));
    for (k, [re, im]) in values.into_iter().enumerate() {
        let expected = diagonal - 20.0 * libm::cos((k + 1) as f64 * core::f64::consts::PI / (size + 1) as f64);
        assert!((re - expected).abs() < 1e-11 && im == 0.0, "{re} {im} {expected}");
    }
}
