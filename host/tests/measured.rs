//! Data as instruments give it, against equilibria in closed form.

mod common;

use approx::assert_relative_eq;
use common::systems::Generator;
use common::*;
use libm::{cos, sin};
use serde_json::Value;
use std::f64::consts::{PI, TAU};

const WELLS: [[f64; 2]; 3] = [[-1.0, 0.0], [0.0, 0.0], [1.0, 0.0]];

fn wells([x, y]: [f64; 2]) -> [f64; 2] {
    [x - x * x * x, -1.5 * y]
}

fn beam([x, y]: [f64; 2]) -> [f64; 2] {
    [y, x - x * x * x - 0.4 * y]
}

fn square(generator: &mut Generator) -> [f64; 2] {
    [(); 2].map(|()| 3.4 * generator.uniform() - 1.7)
}

fn scattered<const WIDTH: usize>(
    count: usize,
    mut row: impl FnMut([f64; 2], &mut Generator) -> [f64; WIDTH],
) -> Vec<Vec<f64>> {
    let mut generator = Generator(1);
    (0..count).map(|_| row(square(&mut generator), &mut generator).to_vec()).collect()
}

/// Rows of time, track and state, frame by frame, by Heun's method.
fn paths<const N: usize>(
    field: impl Fn([f64; N]) -> [f64; N],
    mut states: Vec<[f64; N]>,
    step: f64,
    frames: usize,
    noise: f64,
) -> Vec<Vec<f64>> {
    let (mut generator, mut rows, h) = (Generator(2), Vec::new(), step / 4.0);
    for frame in 0..frames {
        for (track, x) in states.iter_mut().enumerate() {
            rows.push([&[frame as f64 * step, track as f64][..], x].concat());
            for _ in 0..4 {
                let (kick, first) = (x.map(|_| noise * h.sqrt() * generator.normal()), field(*x));
                let second = field(std::array::from_fn(|a| x[a] + h * first[a] + kick[a]));
                *x = std::array::from_fn(|a| x[a] + 0.5 * h * (first[a] + second[a]) + kick[a]);
            }
        }
    }
    rows
}

fn starts(count: usize) -> Vec<[f64; 2]> {
    let mut generator = Generator(3);
    (0..count).map(|_| square(&mut generator)).collect()
}

fn blurred(mut rows: Vec<Vec<f64>>, noise: f64) -> Vec<Vec<f64>> {
    let mut generator = Generator(4);
    rows.iter_mut().flat_map(|row| &mut row[2..]).for_each(|x| *x += noise * generator.normal());
    rows
}

fn explore(text: String, options: &str) -> Value {
    Desk::new().write("data", text).solve(&format!("explore data {options}"))
}

/// Returns the saddle.
#[track_caller]
fn assert_wells(result: &Value, tolerance: f64) -> &Value {
    let places = assert_finds(result, &WELLS, tolerance);
    assert!(places.iter().enumerate().all(|(i, place)| result["equilibria"][i]["unstable"] == place % 2));
    &result["equilibria"][places.iter().position(|&place| place == 1).unwrap()]
}

#[test]
fn a_diffusion_gives_its_drift_and_smaller_errors_from_more_rows() {
    let errors = [30, 240].map(|tracks| {
        let result = explore(csv("t,track,x,y", paths(wells, starts(tracks), 0.05, 1500, 0.6)), "");
        assert_relative_eq!(numbers(&result["data"]["diffusion"])[..], [0.18; 2][..], max_relative = 0.04);
        let saddle = assert_wells(&result, 0.15);
        assert_relative_eq!(saddle["eigenvalues"][0][0].as_f64().unwrap(), -1.5, max_relative = 0.15);
        assert_eq!(items(&result["connections"]).len(), 2);
        saddle["error"].as_f64().unwrap()
    });
    assert!(errors[1] < 0.6 * errors[0], "{errors:?}");
}

#[test]
fn noise_in_the_readings_is_no_diffusion() {
    let smooth = explore(csv("t,track,x,y", blurred(paths(beam, starts(80), 0.02, 600, 0.0), 0.02)), "");
    assert_wells(&smooth, 0.03);
    assert_eq!(smooth["data"]["kind"], "paths");
    let driven = explore(csv("t,track,x,y", blurred(paths(wells, starts(100), 0.02, 2000, 0.6), 0.05)), "");
    assert_wells(&driven, 0.15);
    assert_relative_eq!(numbers(&driven["data"]["diffusion"])[..], [0.18; 2][..], max_relative = 0.1);
    for (result, noise) in [(smooth, 0.02), (driven, 0.05)] {
        assert_relative_eq!(numbers(&result["data"]["reading_noise"])[..], [noise; 2][..], max_relative = 0.15);
    }
}

#[test]
fn tracks_are_read_as_trackers_save_them() {
    let mut generator = Generator(5);
    let rows: Vec<Vec<f64>> =
        paths(beam, starts(80), 0.05, 100, 0.0).into_iter().filter(|_| generator.uniform() > 0.15).collect();
    type Form = (&'static str, fn(&[f64]) -> String);
    let forms: [Form; 5] = [
        ("x,y,mass,t,particle", |row| commas(&[row[2], row[3], 900.0 + row[0], row[0], row[1]])),
        ("Time (s),TRACK_ID,POSITION_X,POSITION_Y", |row| format!("{},fish {},{}", row[0], row[1], commas(&row[2..]))),
        ("when,id,x_um,y_um", |row| format!("2024-02-29T23:59:{:05.2}Z,{}", row[0], commas(&row[1..]))),
        ("time,worm,a,b", |row| format!("9:00:{:05.2},{}", row[0], commas(&row[1..]))),
        ("t_s,run,dose,a,b", |row| commas(&[row[0], row[1], sin(row[1]), row[2], row[3]])),
    ];
    for (header, line) in forms {
        let result = explore(rows.iter().fold(header.to_owned(), |text, row| text + "\n" + &line(row)), "");
        let rate = assert_wells(&result, 2e-3)["eigenvalues"][1][0].as_f64().unwrap();
        assert_relative_eq!(rate, 1.04_f64.sqrt() - 0.2, max_relative = 0.02);
    }
}

#[test]
fn units_change_nothing() {
    let plain = scattered(1500, |p, generator| {
        [p[0], p[1], beam(p)[0] + 0.01 * generator.normal(), beam(p)[1] + 0.01 * generator.normal()]
    });
    let scaled = plain.iter().map(|row| vec![1e-9 * row[0], 300.0 + 4e3 * row[1], 1e-6 * row[2], 4e6 * row[3]]);
    let [plain, scaled] = [csv("x,y,u,v", plain.clone()), csv("x,y,u,v", scaled)].map(|text| explore(text, ""));
    let saddle = numbers(&assert_wells(&plain, 0.01)["point"]);
    let twin = items(&scaled["equilibria"]).iter().find(|found| found["kind"] == "saddle").unwrap();
    assert_relative_eq!(twin["point"][0].as_f64().unwrap(), 1e-9 * saddle[0], epsilon = 1e-15);
    assert_relative_eq!(
        twin["eigenvalues"][1][0].as_f64().unwrap(),
        1e3 * (1.04_f64.sqrt() - 0.2),
        max_relative = 0.03
    );
}

#[test]
fn a_curved_manifold_may_have_unlike_units() {
    let (mut generator, units) = (Generator(6), [1e-6, 1.0, 1e3]);
    let row = |_| {
        let p = [(); 3].map(|()| generator.normal());
        let p = p.map(|x| x / distance(&p, &[0.0; 3]));
        (0..6).map(|i| units[i % 3] * if i < 3 { p[i] } else { f64::from(i == 5) - p[2] * p[i - 3] }).collect()
    };
    let result = explore(csv("x,y,z,u,v,w", (0..3000).map(row)), "");
    let places = assert_finds(&result, &[[0.0, 0.0, 1e3], [0.0, 0.0, -1e3]], 0.1);
    assert!(result["dimension"] == 2 && result["equilibria"][places[0]]["point"][0].as_f64().unwrap().abs() < 1e-10);
}

#[test]
fn an_angle_wraps() {
    let rows = paths(|[a]| [0.4 - sin(a - 2.6)], vec![[0.0]; 40], 0.05, 1500, 1.0);
    let wrapped = rows.into_iter().map(|row| vec![row[0], row[1], libm::remainder(row[2], TAU)]);
    let result = explore(csv("t,track,angle [rad]", wrapped), "--set periods.angle=2*pi");
    assert_finds(&result, &[[2.6 + libm::asin(0.4)], [2.6 - PI - libm::asin(0.4)]], 0.15);
}

#[test]
fn velocity_fields_are_read_as_their_programs_save_them() {
    let mut generator = Generator(7);
    // Each row has its vector, and whether the program knows it to be bad. One in twenty is wrong without a flag.
    let rows: Vec<([f64; 4], bool)> = (0..48 * 30)
        .map(|i| {
            let (p, fate) = ([0.15 * f64::from(i % 48) - 0.7, 0.15 * f64::from(i / 48) - 2.2], generator.uniform());
            let exact = [sin(p[0]) * cos(0.5 * p[1]), -2.0 * cos(p[0]) * sin(0.5 * p[1])];
            let [u, v] =
                exact.map(
                    |part| if fate < 0.15 { 6.0 * generator.uniform() - 2.0 } else { part + 0.02 * generator.normal() },
                );
            ([p[0], p[1], u, v], fate < 0.1 || p[0] > 4.0)
        })
        .collect();
    type Form = (&'static str, fn([f64; 4], bool) -> String);
    let forms: [Form; 5] = [
        ("# x\ty\tu\tv\tflags\tmask", |row, bad| format!("{}\t{}\t0", commas(&row).replace(',', "\t"), u8::from(bad))),
        (r#"TITLE="a" VARIABLES="X mm", "Y mm", "U m/s", "V m/s", "CHC", ZONE I=48, J=30, F=POINT"#, |row, bad| {
            format!("{}, {}", commas(&row), if bad { -1 } else { 1 })
        }),
        (r#"#DaVis 8.1 2D-vector 16 48 30 "position" "mm" "position" "mm" "velocity" "m/s""#, |row, bad| {
            commas(&if bad { [row[0], row[1], 0.0, 0.0] } else { row }).replace(',', "\t").replace('.', ",")
        }),
        (
            "latitude,longitude,u10,v10",
            |[x, y, u, v], bad| if bad { format!("{y},{x},,") } else { commas(&[y, x, u, v]) },
        ),
        ("x [mm];y [mm];Velocity u [m/s];Velocity v [m/s];isValid", |row, bad| {
            format!("{};{}", commas(&row).replace(',', ";"), !bad)
        }),
    ];
    for (header, line) in forms {
        let mut result =
            explore(rows.iter().fold(header.to_owned(), |text, &(row, bad)| text + "\n" + &line(row, bad)), "");
        for found in result["equilibria"].as_array_mut().unwrap().iter_mut().filter(|_| header.starts_with("lat")) {
            found["point"].as_array_mut().unwrap().reverse();
        }
        assert_finds(&result, &[[0.0, 0.0], [PI, 0.0]], 0.02);
        assert!((30..70).contains(&result["data"]["wrong_rows"].as_u64().unwrap()), "{}", result["data"]);
    }
}

#[test]
fn energies_alone_give_barriers_and_rates_in_the_users_units() {
    let rows = scattered(1200, |[x, y], _| [x, 100.0 * y, 7.0 + x * x * x * x / 4.0 - x * x / 2.0 + y * y]);
    for header in ["x,y,energy", "east,north,elevation"] {
        let result = explore(csv(header, rows.clone()), "");
        let rates: Vec<[f64; 2]> = serde_json::from_value(assert_wells(&result, 1e-4)["eigenvalues"].clone()).unwrap();
        assert_relative_eq!(rates.concat()[..], [-2e-4, 0.0, 1.0, 0.0][..], max_relative = 1e-5);
        assert_relative_eq!(result["connections"][0]["barrier"].as_f64().unwrap(), 0.25, epsilon = 1e-6);
    }
}

#[test]
fn plumed_gives_periods_and_a_gradient() {
    let ranges =
        ["a", "b"].map(|name| format!("#! SET min_{name} -pi\n#! SET max_{name} pi\n#! SET periodic_{name} true"));
    for width in [3, 5] {
        let fields = ["a", "b", "file.free", "der_a", "der_b"][..width].join(" ");
        let rows = (0..900).map(|i| [i % 30, i / 30].map(|node| TAU * f64::from(node) / 30.0 - PI));
        let rows = rows.map(|[a, b]| {
            [a, b, cos(a - 0.05) + 2.0 * cos(b - 1.0), -sin(a - 0.05), -2.0 * sin(b - 1.0)][..width].to_vec()
        });
        let result = explore(csv(&format!("#! FIELDS {fields}\n{}", ranges.join("\n")), rows).replace(',', " "), "");
        let places =
            assert_finds(&result, &[[0.05 - PI, 1.0 - PI], [0.05, 1.0 - PI], [0.05 - PI, 1.0], [0.05, 1.0]], 1e-4);
        assert!(
            places.iter().enumerate().all(|(i, &place)| result["equilibria"][i]["unstable"] == [0, 1, 1, 2][place])
        );
    }
}

#[test]
fn the_eyes_of_an_attractor_are_inferred() {
    let lorenz = |[x, y, z]: [f64; 3]| [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 * z / 3.0];
    let result = explore(
        csv("t,run,x,y,z", paths(lorenz, vec![[1.0, 2.0, 20.0]], 0.01, 6000, 0.0)),
        "--set stop.bounds=[[-30,30],[-30,30],[9,60]]",
    );
    assert_finds(&result, &[-1.0, 1.0].map(|side| [side * 72_f64.sqrt(), side * 72_f64.sqrt(), 27.0]), 0.01);
    assert!(items(&result["equilibria"]).iter().all(|eye| eye["inferred"] == true && eye["unstable"] == 2));
}

#[test]
fn a_limit_cycle_holds_no_saddle() {
    let rows = paths(|[x, v]| [v, (1.0 - x * x) * v - x], vec![[2.0, 0.0]], 0.02, 5000, 0.0);
    let result = explore(csv("t,run,x,v", rows), "");
    assert!(items(&result["equilibria"]).iter().all(|found| found["kind"] == "source"), "{}", result["equilibria"]);
}

#[test]
fn one_signal_needs_delays() {
    let rows = paths(|[x, v]| [v, -4.0 * (x - 0.5) - 0.1 * v], vec![[2.0, 0.0]], 0.02, 2000, 0.0);
    let desk = Desk::new();
    desk.write("data", csv("t,x", blurred(rows, 0.005).into_iter().map(|row| vec![row[0], row[2]])));
    let plain = desk.run("explore data");
    assert!(plain.status.code() == Some(1) && String::from_utf8_lossy(&plain.stdout).contains("columns.delays=auto"));
    let result = desk.solve("explore data --set columns.delays=auto");
    assert_finds(&result, &[[0.5; 2]], 0.02);
    assert_relative_eq!(numbers(&result["equilibria"][0]["eigenvalues"][1])[..], [-0.05, 2.0][..], epsilon = 0.02);
}

#[test]
fn a_plane_is_found_among_many_noisy_columns() {
    let lift =
        |p: [f64; 2], i: usize| (p[0] * cos(TAU * i as f64 / 40.0) + p[1] * sin(TAU * i as f64 / 40.0)) / 20_f64.sqrt();
    let rows = scattered::<80>(3000, |p, generator| {
        std::array::from_fn(|i| {
            if i < 40 { lift(p, i) + 0.03 * generator.normal() } else { lift(wells(p), i) + 0.2 * generator.normal() }
        })
    });
    let result = explore(csv("", rows), "");
    assert_finds(&result, &WELLS.map(|p| (0..40).map(|i| lift(p, i)).collect::<Vec<_>>()), 0.06);
    assert_eq!(result["dimension"], 2);
}

#[test]
fn noise_and_random_walks_have_no_equilibrium() {
    let walk = paths(|_| [0.0; 2], starts(1), 1.0, 10_000, 1.0);
    let mut times = 0.0;
    let boxed = paths(|_| [0.0], vec![[0.3]], 1.0, 20_000, 0.05)
        .into_iter()
        .map(|row| vec![row[0], libm::remainder(row[2], 2.0).abs()]);
    let cases = [
        (
            csv("x,y,u,v", scattered(2000, |[x, y], generator| [x, y, generator.normal(), generator.normal()])),
            "less noise",
        ),
        (csv("t,run,x,y", walk.clone()), "longer"),
        (csv("t,x", boxed), "longer"),
        (csv("x,y,energy", scattered(300, |[x, y], _| [x, y, 0.0])), "wider range"),
        (csv("t,run,x,y", blurred(walk, 2.0)), "longer"),
        (csv("t,x,y", scattered(2000, |[x, y], _| [(times += 1.0, times).1, x, y])), "Record more often"),
    ];
    for (text, advice) in cases {
        let output = Desk::new().write("data", text).run("explore data");
        let table = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.code() == Some(1) && table.contains(advice), "{table}");
    }
}

#[test]
fn a_zero_beyond_the_edge_is_a_candidate_and_the_report_shows_it() {
    let rows = scattered(3000, |p, _| [p[0], p[1], wells(p)[0], wells(p)[1]]).into_iter().filter(|row| row[0] > 0.04);
    let desk = Desk::new();
    let result = desk.write("data", csv("x,y,u,v", rows)).solve("explore data --out out");
    assert_finds(&result, &[[1.0, 0.0]], 1e-6);
    assert!(distance(&numbers(&result["candidates"][0]["point"]), &[0.0; 2]) < 1e-5);
    assert!(
        ["\"candidate\"", "\"untrusted\"", "\"streamline\""]
            .iter()
            .all(|class| desk.read("out/report.html").contains(class))
    );
    assert_finds(&desk.solve("solve data --start 0.1,3"), &[[1.0, 0.0]], 1e-6);
}
