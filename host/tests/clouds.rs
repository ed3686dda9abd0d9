//! Clouds of every shape, against equilibria in closed form.

mod common;

use approx::assert_relative_eq;
use common::systems::{Generator, dot, xyz_force};
use common::*;
use libm::{cos, sin};
use serde_json::Value;
use std::f64::consts::PI;

const TO_SADDLE: &str = "--start 0.96,0.2,0.2 --direction 0,-1,-1";

/// A row of the xyz cloud at the direction of `point`.
fn xyz_row(point: [f64; 3]) -> Vec<f64> {
    let (point, mut force) = (point.map(|x| x / dot(&point, &point).sqrt()), [0.0; 3]);
    xyz_force(&point, &mut force);
    point.into_iter().chain((0..3).map(|a| force[a] - dot(&force, &point) * point[a])).collect()
}

fn sphere(count: usize) -> Vec<Vec<f64>> {
    let mut generator = Generator(1);
    (0..count).map(|_| xyz_row([(); 3].map(|()| generator.normal()))).collect()
}

fn solve(command: &str, rows: impl IntoIterator<Item = Vec<f64>>, options: &str) -> Value {
    Desk::new().write("cloud.csv", csv("", rows)).solve(&format!("{command} cloud.csv {options}"))
}

fn double_well([x, y]: [f64; 2]) -> Vec<f64> {
    vec![x, y, x - x * x * x, -y]
}

fn rectangle(count: usize, height: f64) -> Vec<Vec<f64>> {
    let mut generator = Generator(2);
    (0..count).map(|_| double_well([4.0 * generator.uniform() - 2.0, height * (generator.uniform() - 0.5)])).collect()
}

#[test]
fn repeats_row_order_and_far_outliers_do_no_harm() {
    let clean = solve("trace", sphere(3000), TO_SADDLE);
    assert_finds(&clean, &[[1.0, 0.0, 0.0]], 1e-5);
    assert_eq!(solve("trace", [sphere(3000), sphere(1000)].concat().into_iter().rev(), TO_SADDLE), clean);
    let outliers = sphere(30).into_iter().map(|row| row.iter().map(|x| 1e5 * x).collect());
    assert_finds(&solve("trace", sphere(3000).into_iter().chain(outliers), TO_SADDLE), &[[1.0, 0.0, 0.0]], 1e-5);
}

#[test]
fn a_zero_on_the_rim_of_a_dense_spot_is_found() {
    let spot = sphere(15_000).into_iter().map(|row| xyz_row([1.0 + 0.1 * row[0], 0.1 + 0.1 * row[1], 0.1 * row[2]]));
    assert_finds(&solve("trace", sphere(1500).into_iter().chain(spot), TO_SADDLE), &[[1.0, 0.0, 0.0]], 1e-5);
}

#[test]
fn noise_is_measured_and_the_error_grows_to_match() {
    let errors = [1e-4, 1e-2].map(|noise| {
        let mut generator = Generator(3);
        let result = solve(
            "trace",
            sphere(10_000).into_iter().map(|row| row.iter().map(|x| x + noise * generator.normal()).collect()),
            TO_SADDLE,
        );
        assert_finds(&result, &[[1.0, 0.0, 0.0]], 2.0 * noise);
        assert_relative_eq!(result["noise"]["points"].as_f64().unwrap(), noise, max_relative = 0.25);
        result["equilibria"][0]["error"].as_f64().unwrap()
    });
    assert!((30.0..300.0).contains(&(errors[1] / errors[0])));
}

#[test]
fn pure_noise_gives_no_equilibrium() {
    let mut generator = Generator(4);
    let rows = rectangle(2000, 2.0).into_iter().map(|row| vec![row[0], row[1], generator.normal(), generator.normal()]);
    assert_finds(&solve("trace", rows, "--start 0,0"), &[[0.0; 2]; 0], 0.0);
}

#[test]
fn grids_and_thin_strips_keep_both_dimensions() {
    let grid = |columns: u32, rows: u32, height: f64| {
        let place = |i: u32, count: u32| f64::from(i) / f64::from(count - 1) - 0.5;
        (0..columns * rows)
            .map(|i| double_well([4.0 * place(i / rows, columns), height * place(i % rows, rows)]))
            .collect::<Vec<_>>()
    };
    for rows in [grid(41, 21, 2.0), grid(600, 15, 2.0), grid(120, 3, 0.06), rectangle(4000, 0.04)] {
        let result = solve("trace", rows, "--start 1,0 --direction -1,0");
        assert_finds(&result, &[[0.0; 2]], 1e-6);
        assert!(result["dimension"] == 2 && result["equilibria"][0]["kind"] == "saddle");
    }
}

#[test]
fn hundreds_of_coordinates_hold_a_surface() {
    let spread = |three: &[f64]| {
        (0..200)
            .map(|i| (1..4).map(|a| 0.1 * three[a - 1] * cos(PI * a as f64 * (f64::from(i) + 0.5) / 200.0)).sum())
            .collect::<Vec<f64>>()
    };
    let rows = sphere(1500).into_iter().map(|row| [spread(&row[..3]), spread(&row[3..])].concat());
    let result = solve(
        "trace",
        rows,
        &format!("--start {} --direction {}", commas(&spread(&[0.96, 0.2, 0.2])), commas(&spread(&[0.0, -1.0, -1.0]))),
    );
    assert_finds(&result, &[spread(&[1.0, 0.0, 0.0])], 1e-4);
    assert_eq!(result["dimension"], 2);
}

#[test]
fn the_path_keeps_to_its_sheet_of_a_tight_swiss_roll() {
    let (pitch, mut generator) = (0.15 / (2.0 * PI), Generator(5));
    let point = |t: f64, y: f64| vec![(1.0 + pitch * t) * cos(t), y, (1.0 + pitch * t) * sin(t)];
    let along =
        |t: f64| [pitch * cos(t) - (1.0 + pitch * t) * sin(t), 0.0, pitch * sin(t) + (1.0 + pitch * t) * cos(t)];
    let rows = (0..20_000).map(|_| (6.0 * PI * generator.uniform(), 2.0 * generator.uniform() - 1.0));
    let rows =
        rows.map(|(t, y)| [point(t, y), vec![along(t)[0] * sin(0.8 * t), -y, along(t)[2] * sin(0.8 * t)]].concat());
    let options = format!(
        "--start {} --direction {} --set stop.equilibria=2",
        commas(&point(PI / 0.8, 0.0)),
        commas(&along(PI / 0.8))
    );
    assert_finds(&solve("trace", rows, &options), &[2.0, 3.0].map(|k| point(k * PI / 0.8, 0.0)), 1e-5);
}

#[test]
fn no_equilibrium_is_reported_beyond_the_edge_and_one_in_a_hole_only_as_inferred() {
    let trace = |keep: fn(&Vec<f64>) -> bool, options: &str| {
        solve(
            "trace",
            rectangle(6000, 2.0).into_iter().filter(keep),
            &format!("--start 1,0 --direction -1,0 {options}"),
        )
    };
    let [half, ring]: [fn(&Vec<f64>) -> bool; 2] = [|row| row[0] > 0.03, |row| dot(&row[..2], &row[..2]) > 0.06];
    for result in [trace(half, ""), trace(half, "--set charts.learner=pca"), trace(ring, "--set charts.learner=pca")] {
        assert!(result["status"] == "boundary" && items(&result["equilibria"]).is_empty(), "{}", result["equilibria"]);
    }
    let inferred = trace(ring, "");
    assert_finds(&inferred, &[[0.0; 2]], 1e-5);
    assert_eq!(inferred["equilibria"][0]["inferred"], true);
    Desk::new().write("cloud.csv", csv("", sphere(2000))).assert_refuses(
        "trace cloud.csv --start 9,0,0",
        2,
        &["off the manifold"],
    );
}

#[test]
fn explore_needs_no_start_and_visits_each_piece() {
    let result = solve("explore", rectangle(6000, 2.0).into_iter().filter(|row| (row[0].abs() - 1.0).abs() < 0.3), "");
    assert_finds(&result, &[[1.0, 0.0], [-1.0, 0.0]], 1e-5);
}

#[test]
fn long_trajectories_give_vectors() {
    let (mut generator, mut rows) = (Generator(6), Vec::new());
    for _ in 0..150 {
        let (x, y) = (4.0 * generator.uniform() - 2.0, 2.0 * generator.uniform() - 1.0);
        // The exact flow of the double well.
        let at = |t: f64| vec![t, x / (x * x + (1.0 - x * x) * libm::exp(-2.0 * t)).sqrt(), y * libm::exp(-t)];
        rows.extend((0..100).map(|step| at(0.02 * f64::from(step))));
    }
    let result =
        Desk::new().write("runs.csv", csv("t,x,y", rows)).solve("trace runs.csv --start 0.6,0.1 --direction -1,0");
    assert_finds(&result, &[[0.0; 2]], 1e-4);
    assert_relative_eq!(result["equilibria"][0]["eigenvalues"][1][0].as_f64().unwrap(), 1.0, epsilon = 1e-2);
}

#[test]
fn formulas_may_give_the_field_on_a_cloud_of_points() {
    let desk = Desk::new();
    desk.write("points.csv", csv("a,b,c", sphere(3000).into_iter().map(|row| row[..3].to_vec())));
    desk.write("p.toml", "variables = ['x', 'y', 'z']\nfield.potential = 'x*y*z'\nmanifold.points = 'points.csv'");
    assert_finds(&desk.solve(&format!("trace p.toml {TO_SADDLE}")), &[[1.0, 0.0, 0.0]], 1e-4);
}

#[test]
fn diffusion_coordinates_unroll_the_swiss_roll() {
    let mut generator = Generator(7);
    let own: Vec<[f64; 2]> =
        (0..1200).map(|_| [PI * (2.25 + 18.0 * generator.uniform()).sqrt(), 21.0 * generator.uniform()]).collect();
    let rows = own.iter().map(|&[t, y]| vec![t * cos(t), y, t * sin(t)]);
    let text = String::from_utf8(
        Desk::new().write("roll.csv", csv("x,y,z", rows)).run("coordinates roll.csv --bandwidth 1.4").stdout,
    )
    .unwrap();
    let found: Vec<Vec<f64>> =
        text.lines().skip(1).map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    // The second may mix with a harmonic of the first, so it need order the points only across the roll.
    for (a, window, least) in [(0, f64::INFINITY, 0.95), (1, 0.1, 0.8)] {
        let pairs = (0..1200)
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .filter(|&(i, j)| (own[i][0] - own[j][0]).abs() < window);
        let signs: Vec<f64> =
            pairs.map(|(i, j)| ((own[i][a] - own[j][a]) * (found[i][a] - found[j][a])).signum()).collect();
        let kendall = signs.iter().sum::<f64>() / signs.len() as f64;
        assert!(kendall.abs() > least, "{a}: {kendall}");
    }
}
