//! The metric, the connection and ∇X against closed forms on the sphere.

use super::*;
use crate::dimensions::Dimensions;
use crate::numerics::{add_scaled, distance, dot};
use crate::system::{Field, Manifold, System};
use crate::trace::isocline_tangent;
use approx::assert_relative_eq;
use libm::{cos, pow, sin};
use std::vec;

fn polar(u: &[f64], out: &mut [f64]) {
    out.copy_from_slice(&[sin(u[0]) * cos(u[1]), sin(u[0]) * sin(u[1]), cos(u[0])]);
}

fn stereographic(u: &[f64], out: &mut [f64]) {
    let nu = dot(u, u);
    out.copy_from_slice(&[2.0 * u[0], 2.0 * u[1], nu - 1.0].map(|x| x / (nu + 1.0)));
}

/// Lends the chart of the potential xyz, and its jet at a point with these coordinates.
fn with_jet(manifold: Manifold, point: &[f64], mut u: [f64; 2], check: impl FnOnce(&ExactChart, &[f64], &Jet, Pool)) {
    let energy = |p: &[f64], out: &mut [f64]| out[0] = p[0] * p[1] * p[2];
    let (system, budget, mut space) =
        (System::new(manifold, Field::Potential(&energy)), EvaluationBudget::new(0, u64::MAX), vec![0.0; 2000]);
    let mut pool = Pool::new(&mut space);
    let surface = KnownSurface::around(&system, point, &mut u, 0.25, &mut pool).unwrap();
    let chart = ExactChart::new(&surface, &system, &budget).unwrap();
    let mut jet = Jet::new(Dimensions { n: 3, m: 2 }, &mut pool);
    chart.jet(&u, &mut jet, pool.scope()).unwrap();
    check(&chart, &u, &jet, pool);
}

#[test]
fn the_stereographic_metric_is_conformal_with_factor_four_over_nu_plus_one_squared() {
    with_jet(Manifold::Parameterized(&stereographic), &[0.0; 3], [0.3, -0.7], |_, _, jet, _| {
        assert_relative_eq!(jet.frame.root[..], [2.0 / 1.58, 0.0, 0.0, 2.0 / 1.58], epsilon = 1e-10);
    });
}

#[test]
fn christoffel_symbols_in_polar_coordinates() {
    with_jet(Manifold::Parameterized(&polar), &[0.0; 3], [0.9, 0.4], |chart, u, jet, mut pool| {
        let (theta, phi, mut symbols) = ([1.0, 0.0], [0.0, 1.0], [0.0; 2]);
        for (a, b, expected) in [
            (theta, theta, [0.0; 2]),
            (theta, phi, [0.0, cos(0.9) / sin(0.9)]),
            (phi, phi, [-sin(0.9) * cos(0.9), 0.0]),
        ] {
            chart.christoffel(u, &jet.frame, &a, &b, &mut symbols, pool.scope()).unwrap();
            assert_relative_eq!(symbols[..], expected, epsilon = 1e-8);
        }
    });
}

#[test]
fn transport_around_a_latitude_turns_by_the_enclosed_area() {
    with_jet(Manifold::Parameterized(&polar), &[0.0; 3], [0.6, 0.0], |chart, _, _, mut pool| {
        let (step, mut vector, mut frame) =
            (core::f64::consts::TAU / 2000.0, [1.0, 0.0], Frame::new(Dimensions { n: 3, m: 2 }, &mut pool));
        for i in 0..2000 {
            let (u, mut turn, mut halfway) = ([0.6, step * f64::from(i)], [0.0; 2], vector);
            chart.embed(&u, &mut frame, pool.scope()).unwrap();
            chart.christoffel(&u, &frame, &[0.0, step], &vector, &mut turn, pool.scope()).unwrap();
            add_scaled(&mut halfway, -0.5, &turn);
            chart.christoffel(&u, &frame, &[0.0, step], &halfway, &mut turn, pool.scope()).unwrap();
            add_scaled(&mut vector, -1.0, &turn);
        }
        assert_relative_eq!(
            libm::atan2(vector[1] * sin(0.6), vector[0]),
            core::f64::consts::TAU * (1.0 - cos(0.6)),
            epsilon = 1e-4
        );
    });
}

#[test]
fn the_covariant_derivative_is_the_same_in_every_chart() {
    let (sphere, mut point) = (|p: &[f64], out: &mut [f64]| out[0] = dot(p, p) - 1.0, [0.0; 3]);
    polar(&[0.9, 0.4], &mut point);
    let [x, y, z] = point;
    let charts = [
        (Manifold::LevelSet(&sphere), [0.0; 2]),
        (Manifold::Parameterized(&polar), [0.9, 0.4]),
        (Manifold::Parameterized(&stereographic), [x / (1.0 - z), y / (1.0 - z)]),
    ];
    for (manifold, u) in charts {
        with_jet(manifold, &point, u, |_, _, jet, _| {
            assert!(distance(jet.frame.point, &point) < 1e-14);
            // ∇X = −Hess E + 3E on the tangent space, since E is homogeneous of degree 3.
            for (i, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let (a, b) = (&jet.frame.basis[3 * i..], &jet.frame.basis[3 * j..]);
                let hessian =
                    z * (a[0] * b[1] + a[1] * b[0]) + y * (a[0] * b[2] + a[2] * b[0]) + x * (a[1] * b[2] + a[2] * b[1]);
                assert_relative_eq!(
                    jet.jacobian[2 * j + i],
                    3.0 * x * y * z * f64::from(i == j) - hessian,
                    epsilon = 1e-7
                );
            }
        });
    }
}

#[test]
fn the_tangent_of_xyz_follows_the_papers_closed_form_line_field() {
    // Coefficient, power of p, power of q.
    const TERMS: [(i32, i32, i32); 21] = [
        (1, 11, 0),
        (5, 9, 2),
        (10, 7, 4),
        (10, 5, 6),
        (5, 3, 8),
        (1, 1, 10),
        (-5, 9, 0),
        (28, 7, 2),
        (50, 5, 4),
        (-4, 3, 6),
        (-21, 1, 8),
        (-6, 7, 0),
        (-130, 5, 2),
        (-130, 3, 4),
        (-6, 1, 6),
        (6, 5, 0),
        (124, 3, 2),
        (6, 1, 4),
        (5, 3, 0),
        (-11, 1, 2),
        (-1, 1, 0),
    ];
    let line =
        |p: f64, q: f64| TERMS.iter().map(|&(c, i, j)| f64::from(c) * pow(p, i.into()) * pow(q, j.into())).sum::<f64>();
    for [p, q] in [[0.3, 0.1], [-0.7, 0.45], [1.3, -0.2], [0.2, 1.7]] {
        with_jet(Manifold::Parameterized(&stereographic), &[0.0; 3], [p, q], |_, _, jet, pool| {
            let (mut v, mut z, expected) = ([jet.field[0], jet.field[1]], [1.0, 0.3], [line(p, q), line(q, p)]);
            crate::numerics::normalize(&mut v);
            isocline_tangent(jet.jacobian, &v, &mut z, pool);
            assert!((z[0] * expected[1] - z[1] * expected[0]).abs() < 1e-6 * crate::numerics::norm(&expected));
        });
    }
}
