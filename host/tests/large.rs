//! Matrix-free searches through the command: the choice of method, long vectors in the protocol and the journal, and starts.

mod common;

use common::{Desk, assert_finds, commas, csv, items, numbers};
use serde_json::Value;

/// A fixed point of the mock's map, by its first two variables.
fn fixed_point([a, b]: [f64; 2], n: usize) -> Vec<f64> {
    [a, b].into_iter().chain(std::iter::repeat_n(a + b, n - 2)).collect()
}

fn desk_with(n: usize) -> Desk {
    let desk = Desk::new();
    desk.write("map.toml", format!("field.map = true\nstart.point = [{}]\n", commas(&fixed_point([0.9, 0.1], n))));
    desk
}

fn calls(result: &Value) -> usize {
    result["work"]["field_evaluations"].as_u64().unwrap() as usize
}

#[test]
fn products_are_chosen_where_differences_cost_more() {
    let desk = desk_with(100);
    let [products, differences] = ["", "--set charts.derivatives=secant"]
        .map(|option| desk.solve(&format!("solve map.toml {option} -- MOCK log")));
    for result in [&products, &differences] {
        assert_finds(result, &[fixed_point([1.0, 0.0], 100)], 1e-8);
        assert_eq!(result["equilibria"][0]["unstable"], 1);
    }
    assert!(calls(&products) < 100 && calls(&differences) > 200);
}

#[test]
fn packed_requests_give_the_same_bits_and_a_packed_journal_resumes() {
    let (n, desk) = (3000, desk_with(3000));
    let whole = desk.solve("solve map.toml --set result.eigenvectors=true -- MOCK log");
    assert_finds(&whole, &[fixed_point([1.0, 0.0], n)], 1e-7);
    let unstable = items(items(&whole["equilibria"][0]["eigenvectors"]).last().unwrap());
    assert!(numbers(&unstable[0])[0].abs() < 1e-5 && numbers(&unstable[1])[0].abs() > 1e-2);

    desk.assert_refuses(
        "solve map.toml --out run --set field.encoding=base64 -- MOCK first die 20",
        3,
        &["request 21"],
    );
    let journal = desk.read("run/journal.jsonl");
    assert!(
        journal.starts_with(r#"{"staycourse_journal":2"#)
            && journal.lines().skip(2).all(|line| line.len() < 11 * n + 200)
    );
    desk.write("run/journal.jsonl", &journal[..journal.len() - 100]);
    let resumed = desk.solve("solve map.toml --out run --resume -- MOCK second");
    assert_eq!((&resumed["digest"], calls(&resumed)), (&whole["digest"], calls(&whole)));
    assert_eq!(desk.read("second").lines().count(), calls(&whole) - 19);
    assert_eq!(desk.solve("solve map.toml --out run --resume -- MOCK third die 0")["digest"], whole["digest"]);
    desk.assert_refuses("explore run/journal.jsonl", 2, &["keeps no points"]);
    desk.assert_refuses("solve map.toml -- MOCK log garbled 3", 3, &["request 4", "3 bytes"]);
}

#[test]
fn an_exploration_takes_a_table_of_starts_and_any_number_of_copies() {
    let (n, desk) = (40, Desk::new());
    let header: Vec<String> = (1..=n).map(|j| format!("h{j}")).collect();
    let states = (0..12).map(|i| fixed_point([libm::sin(i as f64), libm::cos(1.7 * i as f64)], n));
    desk.write("states.csv", csv(&header.join(","), states));
    desk.write("map.toml", "field.map = true\nstart.points = 'states.csv'\nstop.evaluations = 2500\n");
    let [alone, together] =
        [1, 3].map(|copies| desk.solve(&format!("explore map.toml --set explore.copies={copies} -- MOCK log")));
    let grid: Vec<Vec<f64>> = (0..9).map(|i| fixed_point([f64::from(i / 3 - 1), f64::from(i % 3 - 1)], n)).collect();
    assert_finds(&alone, &grid, 1e-8);
    assert_eq!(
        (&alone["digest"], &alone["index_sum"], items(&alone["connections"]).len()),
        (&together["digest"], &1.into(), 8)
    );
    desk.assert_refuses(
        "explore map.toml --set start.points=[[1,2],[3]] -- MOCK log",
        2,
        &["start.points", "point 2 has 1"],
    );
}

#[test]
fn a_start_may_be_a_file_of_numpy() {
    let npy = |numbers: &[f64]| {
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({},), }}\n", numbers.len());
        let lead = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
        lead.into_iter().chain(numbers.iter().flat_map(|x| x.to_le_bytes())).collect::<Vec<u8>>()
    };
    let desk = desk_with(50);
    desk.write("sink.npy", npy(&fixed_point([1.0, 1.0], 50))).write("way.npy", npy(&fixed_point([-1.0, 0.0], 50)));
    let result = desk.solve("trace map.toml --start sink.npy --direction way.npy -- MOCK log");
    assert_finds(&result, &[fixed_point([0.0, 1.0], 50)], 1e-8);
    desk.write("bad.npy", npy(&[1.0, f64::NAN])).assert_refuses(
        "solve map.toml --start bad.npy -- MOCK log",
        2,
        &["number 2"],
    );
}

#[test]
fn what_needs_matrices_is_named() {
    let desk = desk_with(2500);
    desk.assert_refuses("solve map.toml --set periods.x1=6 -- MOCK log", 2, &["2000 variables", "`periods`"]);
    desk.assert_refuses("solve map.toml --set charts.derivatives=secant -- MOCK log", 2, &["`charts.derivatives`"]);
    desk.assert_refuses("solve @muller-brown-sphere.toml --set charts.derivatives=products", 2, &["a manifold"]);

    let n = 2500;
    let [names, map] = [|j| format!("u{j}"), |j| format!("1 + sin(u{} - 1)/4", (j + 1) % 2500)]
        .map(|text: fn(usize) -> String| (0..n).map(text).collect::<Vec<_>>());
    desk.write("ring.toml", format!("variables = {names:?}\nfield.map = {map:?}\nstart.point = {:?}\n", vec![0.5; n]));
    desk.assert_refuses("solve ring.toml", 2, &["2000 variables", "charts.derivatives=products"]);
    assert_finds(&desk.solve("solve ring.toml --set charts.derivatives=products"), &[vec![1.0; n]], 1e-8);
}
