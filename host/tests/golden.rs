//! Pins the digest and the work of each fixture, and that stored files still open. `RENEW=1` rewrites the pins.

mod common;

use common::systems::Generator;
use common::*;

/// Noisy measurements of two wells with a saddle between them, and a terrain that is rough down to its spacing.
fn write_measurements(desk: &Desk) {
    let mut generator = Generator(1);
    let vectors = (0..600).map(|_| {
        let [x, y] = [(); 2].map(|()| 3.4 * generator.uniform() - 1.7);
        vec![x, y, x - x * x * x + 0.05 * generator.normal(), -1.5 * y + 0.05 * generator.normal()]
    });
    desk.write("vectors.csv", csv("x,y,u,v", vectors));
    let mut x = 1.0;
    let path = (0..20_000).map(|row| {
        x += 0.02 * (x - x * x * x) + 0.1 * generator.normal();
        vec![0.02 * f64::from(row), x]
    });
    desk.write("path.csv", csv("t,x", path));
    let nodes = || (0..40 * 40).map(|node| [node % 40, node / 40].map(|line| 0.08 * f64::from(line) - 1.56));
    let wells = |x: f64, y: f64| 0.25 * x * x * x * x - 0.5 * x * x + 0.75 * y * y;
    let energies = nodes().map(|[x, y]| vec![x, y, wells(x, y) + 0.005 * generator.normal()]);
    desk.write("energies.csv", csv("x,y,energy", energies));
    let terrain = nodes().map(|[x, y]| vec![x, y, libm::sin(4.0 * x).abs() + libm::sin(3.0 * y + x).abs()]);
    desk.write("terrain.csv", csv("x,y,height", terrain));
}

#[test]
fn digests_and_work_are_as_recorded() {
    let (desk, path) = (Desk::new(), fixture("golden.txt"));
    let recorded = std::fs::read_to_string(&path).unwrap();
    write_measurements(&desk);
    let line = |line: &str| {
        let command = line.split(" | ").next().unwrap();
        let result = desk.solve(command);
        let work =
            ["field_evaluations", "charts", "steps"].map(|counter| format!("{} {counter}", result["work"][counter]));
        format!("{command} | {} | {}\n", result["digest"].as_str().unwrap(), work.join(", "))
    };
    let current: String = recorded.lines().map(line).collect();
    if std::env::var_os("RENEW").is_some() {
        std::fs::write(&path, &current).unwrap();
    } else {
        current.lines().zip(recorded.lines()).for_each(|(current, recorded)| assert_eq!(current, recorded));
    }
}

#[test]
fn a_journal_of_format_1_opens() {
    let result = Desk::new().solve("trace @stored/journal-1.jsonl --start 0.96,0.2,0.2 --direction 0,-1,-1");
    assert_finds(&result, &[[1.0, 0.0, 0.0]], 1e-4);
    assert_eq!(result["variables"], serde_json::json!(["x", "y", "z"]));
}

/// A package holds only its own folder, and symbolic links break on Windows, so some files are kept twice.
#[test]
fn copies_equal_their_originals() {
    let licenses = ["core", "host", "host/python"].into_iter().flat_map(|folder| {
        ["MIT", "APACHE"].map(|name| (format!("../LICENSE-{name}"), format!("../{folder}/LICENSE-{name}")))
    });
    for (original, copy) in licenses {
        if std::env::var_os("RENEW").is_some() {
            std::fs::copy(fixture(&original), fixture(&copy)).unwrap();
        }
        assert!(std::fs::read(fixture(&original)).unwrap() == std::fs::read(fixture(&copy)).unwrap(), "{copy}");
    }
}
