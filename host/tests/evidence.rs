//! Data whose errors are shared, rounded or no errors at all, and the keys that choose how it is weighed.

mod common;

use common::systems::Generator;
use common::*;
use libm::{cos, exp, log, sin};
use serde_json::Value;
use std::f64::consts::PI;

const WELLS: [[f64; 2]; 3] = [[-1.0, 0.0], [0.0, 0.0], [1.0, 0.0]];
const SIDE: usize = 44;

fn beam([x, y]: [f64; 2]) -> [f64; 2] {
    [y, x - x * x * x - 0.4 * y]
}

/// No zero lies on a node.
fn grid<const N: usize>(header: &str, mut values: impl FnMut([f64; 2], usize) -> [f64; N]) -> String {
    let row = |node: usize| {
        let point = [-1.67 + 0.077 * (node % SIDE) as f64, -1.61 + 0.073 * (node / SIDE) as f64];
        [&point[..], &values(point, node)].concat()
    };
    csv(header, (0..SIDE * SIDE).map(row))
}

/// Noise of variance 1 at each node, from square windows that are `width` spacings wide.
fn windowed(generator: &mut Generator, width: usize) -> Vec<f64> {
    let side = SIDE + width;
    let white: Vec<f64> = (0..side * side).map(|_| generator.normal()).collect();
    let window =
        |node: usize| (0..width * width).map(move |i| (node / SIDE + i / width) * side + node % SIDE + i % width);
    (0..SIDE * SIDE).map(|node| window(node).map(|i| white[i]).sum::<f64>() / width as f64).collect()
}

/// The result, even if it has no equilibrium, and the notes.
fn explore(text: &str, options: &str) -> (Value, String) {
    let output = Desk::new().write("data", text).run(&format!("explore data --json {options}"));
    let notes = String::from_utf8(output.stderr).unwrap();
    (serde_json::from_slice(&output.stdout).expect(&notes), notes)
}

fn kinds(result: &Value, places: &[usize]) -> Vec<String> {
    let kind = |place| &result["equilibria"][places.iter().position(|&found| found == place).unwrap()]["kind"];
    (0..places.len()).map(|place| kind(place).as_str().unwrap().to_owned()).collect()
}

#[test]
fn overlapping_windows_make_no_zero_in_still_water() {
    let mut generator = Generator(1);
    for width in [2, 3, 4] {
        let [u, v] = [(); 2].map(|()| windowed(&mut generator, width));
        let jet = grid("x,y,u,v", |[_, y], node| [exp(-5.0 * y * y) + 0.02 * u[node], 0.02 * v[node]]);
        let (result, _) = explore(&jet, "");
        let sharing = result["data"]["shared_rows"].as_f64().unwrap() / (width * width) as f64;
        assert!(items(&result["equilibria"]).is_empty() && (0.6..1.6).contains(&sharing), "{result}");
    }
}

#[test]
fn errors_cover_shared_noise_whether_it_is_measured_or_declared() {
    let mut generator = Generator(2);
    let noise = [(); 2].map(|()| windowed(&mut generator, 4));
    let text = grid("x,y,u,v", |point, node| [0, 1].map(|a| beam(point)[a] + 0.04 * noise[a][node]));
    assert_finds(&explore(&text, "").0, &WELLS, 0.1);
    let (declared, _) = explore(&text, "--set data.overlap=0.75");
    assert_finds(&declared, &WELLS, 0.1);
    assert_eq!(declared["data"]["shared_rows"], 16.0);
}

#[test]
fn errors_cover_rounded_values() {
    for step in [0.1, 0.01, 1.0 / 64.0] {
        let (result, _) = explore(&grid("x,y,u,v", |point, _| beam(point).map(|v| step * libm::round(v / step))), "");
        assert_finds(&result, &WELLS, step);
        approx::assert_relative_eq!(result["data"]["rounding"][1].as_f64().unwrap(), step, max_relative = 1e-9);
    }
}

#[test]
fn a_terrace_of_rounded_energies_is_one_point_or_none() {
    for shift in (0..8).map(|i| 0.0125 * f64::from(i)) {
        let rounded = |energy: f64| [0.1 * libm::round((energy + shift) / 0.1)];
        let (result, _) = explore(&grid("x,y,energy", |[x, y], _| rounded(cos(PI * x) + libm::cosh(y))), "");
        assert_eq!(kinds(&result, &assert_finds(&result, &WELLS, 0.25)), ["sink", "saddle", "sink"], "{shift}");
        let (stairs, _) = explore(&grid("x,y,energy", |[x, y], _| rounded((0.1 + 4.0 * shift) * x + 0.1 * y * y)), "");
        assert_eq!(items(&stairs["equilibria"]).len(), 0, "{shift}");
    }
}

#[test]
fn three_lines_of_a_grid_do_not_pass_for_a_parabola() {
    let row = |node: usize| {
        let point = [-1.55 + 0.14 * (node % 23) as f64, -0.957 + 0.126 * (node / 23) as f64];
        [point, beam(point)].concat()
    };
    assert_finds(&explore(&csv("x,y,u,v", (0..23 * 16).map(row)), "").0, &WELLS, 1e-9);
}

#[test]
fn the_ripples_of_a_histogram_are_not_basins() {
    let mut generator = Generator(3);
    let text = grid("x,y,energy", |[x, y], _| {
        let expected = 300.0 * exp(-3.0 * (x * x - 1.0) * (x * x - 1.0) - 4.0 * y * y);
        let count = libm::round(expected + expected.sqrt() * generator.normal());
        [if count > 0.0 { -log(count) } else { f64::NAN }]
    });
    let (result, _) = explore(&text, "");
    let places = assert_finds(&result, &WELLS, 0.15);
    assert_eq!(kinds(&result, &places), ["sink", "saddle", "sink"]);
    assert_eq!(result["data"]["method"], "regression+persistence");
    for link in items(&result["connections"]) {
        approx::assert_abs_diff_eq!(link["barrier"].as_f64().unwrap(), 3.0, epsilon = 0.4);
    }
}

#[test]
fn the_ripples_of_a_kernel_estimate_are_not_basins() {
    let (mut generator, place) = (Generator(8), |bin: usize| 0.02 * bin as f64 - 1.49);
    for _ in 0..6 {
        let expected = (0..150).map(place).map(|x| 400.0 * exp(-3.0 * (x * x - 1.0) * (x * x - 1.0)));
        let counts: Vec<f64> = expected.map(|mean| (mean + mean.sqrt() * generator.normal()).max(0.1)).collect();
        let smoothed = counts.windows(5).map(|near| near[0] + 4.0 * (near[1] + near[3]) + 6.0 * near[2] + near[4]);
        let rows = smoothed.enumerate().map(|(bin, count)| vec![place(bin + 2), -log(count)]);
        assert_finds(&explore(&csv("x,free_energy", rows), "").0, &[[-1.0], [0.0], [1.0]], 0.25);
    }
}

#[test]
fn shared_noise_is_found_on_a_turned_grid() {
    let mut generator = Generator(9);
    let noise = [(); 2].map(|()| windowed(&mut generator, 3));
    let row = |node: usize| {
        let [i, j] = [node % SIDE, node / SIDE].map(|line| 0.08 * line as f64 - 1.7);
        let point = [0.96 * i - 0.28 * j, 0.28 * i + 0.96 * j];
        [point, [0, 1].map(|a| beam(point)[a] + 0.04 * noise[a][node])].concat()
    };
    let (result, _) = explore(&csv("x,y,u,v", (0..SIDE * SIDE).map(row)), "");
    assert_finds(&result, &WELLS, 0.1);
    assert!((6.0..14.0).contains(&result["data"]["shared_rows"].as_f64().unwrap()), "{}", result["data"]);
}

#[test]
fn seven_lines_do_not_make_a_sextic_exact() {
    let row = |node: usize| {
        let [x, y] = [node % 7, node / 7].map(|line| 0.566 * line as f64 - 1.67);
        vec![x, y, cos(PI * x) - exp(-y * y)]
    };
    let (result, _) = explore(&csv("x,y,energy", (0..49).map(row)), "");
    let points = items(&result["equilibria"]).iter().chain(items(&result["candidates"]));
    let is_covered = |found: &Value| {
        WELLS.iter().any(|well| distance(&numbers(&found["point"]), well) < found["error"].as_f64().unwrap())
    };
    assert!(points.count() > 0 && items(&result["equilibria"]).iter().all(is_covered), "{result}");
}

#[test]
fn the_persistence_of_a_well_is_its_barrier() {
    let text = grid("x,y,energy", |[x, y], _| [2.0 * (x * x - 1.0) * (x * x - 1.0) + 3.0 * y * y]);
    let (result, _) = explore(&text, "--set data.method=persistence");
    assert_finds(&result, &WELLS, 0.02);
    let depths: Vec<f64> =
        items(&result["equilibria"]).iter().map(|found| found["persistence"].as_f64().unwrap()).collect();
    assert!(depths[0] > 2.5 && depths[1..].iter().all(|depth| (1.9..2.01).contains(depth)), "{depths:?}");
}

#[test]
fn independent_noise_is_not_taken_for_shared() {
    let mut generator = Generator(7);
    for wave in [1.0, 2.0, 3.0, 4.0] {
        let cells = |[x, y]: [f64; 2], _| [sin(wave * x), sin(wave * y)].map(|part| part + 0.02 * generator.normal());
        assert_eq!(explore(&grid("x,y,u,v", cells), "").0["data"]["shared_rows"], Value::Null, "{wave}");
    }
}

#[test]
fn a_terrain_with_creases_gives_its_pits_and_passes() {
    // Waves of every length down to the spacing, too faint to move a point of the longest by much.
    let mut generator = Generator(4);
    let waves: Vec<[f64; 4]> = (0..1000)
        .map(|_| {
            let (number, angle) = (5.0 * exp(2.0 * generator.uniform()), 2.0 * PI * generator.uniform());
            [0.002 / number, number * cos(angle), number * sin(angle), 2.0 * PI * generator.uniform()]
        })
        .collect();
    let text = grid("x,y,elevation", |[x, y], _| {
        let detail: f64 = waves.iter().map(|[size, a, b, phase]| size * sin(a * x + b * y + phase)).sum();
        [cos(PI * x) + y * y + detail]
    });
    let (result, _) = explore(&text, "");
    assert_eq!(kinds(&result, &assert_finds(&result, &WELLS, 0.15)), ["sink", "saddle", "sink"]);
    assert_eq!(result["data"]["method"], "persistence");
    assert_eq!(items(&result["connections"]).len(), 2);
}

#[test]
fn noise_and_spikes_on_a_slope_make_no_peak() {
    let mut generator = Generator(5);
    let spiked =
        grid("x,y,energy", |[x, _], _| [x + 0.02 * generator.normal() + 3.0 * f64::from(generator.uniform() < 0.01)]);
    let noise = windowed(&mut generator, 3);
    for text in [spiked, grid("x,y,energy", |_, node| [noise[node]])] {
        assert_eq!(items(&explore(&text, "").0["equilibria"]).len(), 0);
    }
}

fn scattered(mut values: impl FnMut([f64; 2], &mut Generator) -> [f64; 3]) -> String {
    let mut generator = Generator(6);
    let row = |_| {
        let point = [(); 2].map(|()| 3.2 * generator.uniform() - 1.6);
        [&point[..], &values(point, &mut generator)].concat()
    };
    csv("x,y,u,v,energy", (0..2500).map(row))
}

#[test]
fn a_ring_of_zeros_holds_no_isolated_one() {
    let ring = scattered(|[x, y], generator| {
        let gap = 1.0 - x * x - y * y;
        [x * gap + 0.02 * generator.normal(), y * gap + 0.02 * generator.normal(), 0.25 * gap * gap]
    });
    assert_finds(&explore(&ring, "").0, &[[0.0, 0.0]], 0.02);
}

fn double_well() -> String {
    scattered(|[x, y], _| [x - x * x * x, -2.0 * y, 0.25 * (x * x - 1.0) * (x * x - 1.0) + y * y])
}

#[test]
fn only_the_method_and_the_keys_of_charts_choose_the_method() {
    let text = double_well();
    let (plain, _) = explore(&text, "");
    for key in ["stop.length=1e9", "stop.tolerance=1e-3", "stop.energy=9", "step.length=0.1"] {
        let (result, notes) = explore(&text, &format!("--set {key}"));
        assert!(
            result == plain && notes.contains(&format!("`{}` has no effect", key.split('=').next().unwrap())),
            "{notes}"
        );
    }
    for (options, method) in [
        ("", "regression"),
        ("--set data.method=charts", "charts"),
        ("--set charts.learner=pca", "charts"),
        ("--set charts.learner=pca --set data.method=regression", "regression"),
    ] {
        let (result, notes) = explore(&text, options);
        assert_eq!((result["data"]["method"].as_str(), items(&result["equilibria"]).len()), (Some(method), 3));
        assert_eq!(notes.contains("`charts"), options.contains("pca"), "{notes}");
    }
}

#[test]
fn limits_hold_on_a_fitted_field() {
    let desk = Desk::new();
    desk.write("data", double_well());
    let trace = |options: &str| {
        let output = desk.run(&format!("trace data --json --start=-1,0 --direction=1,0 {options}"));
        serde_json::from_slice::<Value>(&output.stdout).unwrap()
    };
    let short = trace("--set stop.length=0.5 --set step.length=0.02");
    assert!((0.5..0.53).contains(&short["arc_length"].as_f64().unwrap()) && short["status"] == "budget", "{short}");
    // The barrier is a quarter high.
    let low = trace("--set stop.energy=0.1");
    let farthest = items(&low["path"]).iter().map(|point| numbers(point)[0]).fold(-1.0, f64::max);
    assert!(low["switched_to_descent"] == true && (-0.61..-0.2).contains(&farthest), "{low}");
}

#[test]
fn a_method_that_cannot_work_is_refused() {
    let desk = Desk::new();
    desk.write("both", double_well()).write("grid", grid("x,y,energy", |[x, y], _| [x * x + y * y]));
    desk.assert_refuses("explore both --set data.method=persistence", 2, &["data.method", "energies alone"]);
    desk.assert_refuses("explore grid --set data.method=charts", 2, &["data.method", "need vectors"]);
    desk.assert_refuses("explore grid --set data.overlap=50", 2, &["data.overlap", "0.5 for 50%"]);
    let energies = "explore both --set columns.points=x,y --set columns.energy=energy --set data.method=persistence";
    desk.assert_refuses(energies, 2, &["data.method"]);
}

#[test]
fn a_key_without_effect_gets_a_note() {
    let desk = Desk::new();
    let problem = "variables = ['x']\n[define]\na = 2\nb = 3\n[field]\ncomponents = ['a - x']\n[start]\npoint = [0]\n";
    desk.write("problem.toml", problem);
    let notes = |line: &str| String::from_utf8(desk.run(line).stderr).unwrap();
    assert_eq!(notes("solve problem.toml"), "note: `define.b` has no effect, since no formula uses it\n");
    for (command, key) in [
        ("solve", "stop.equilibria=2"),
        ("solve", "explore.capacity=9"),
        ("explore", "stop.unstable=1"),
        ("explore", "explore.copies=2"),
        ("trace", "charts.samples=40"),
        ("trace", "columns.energy=3"),
        ("trace", "data.method=charts"),
    ] {
        let notes = notes(&format!("{command} problem.toml --set {key}"));
        assert!(notes.contains(&format!("`{}` has no effect", key.split('=').next().unwrap())), "{notes}");
    }
}
