//! Pins the digest and the work of each fixture, and that stored files still open. `RENEW=1` rewrites the pins.

mod common;

use common::*;

#[test]
fn digests_and_work_are_as_recorded() {
    let (desk, path) = (Desk::new(), fixture("golden.txt"));
    let recorded = std::fs::read_to_string(&path).unwrap();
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
    let names = std::fs::read_dir(fixture("../host/problems"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let problems = names
        .filter(|name| std::path::Path::new(&fixture(name)).exists())
        .map(|name| (format!("../host/problems/{name}"), name));
    for (original, copy) in licenses.chain(problems) {
        if std::env::var_os("RENEW").is_some() {
            std::fs::copy(fixture(&original), fixture(&copy)).unwrap();
        }
        assert!(std::fs::read(fixture(&original)).unwrap() == std::fs::read(fixture(&copy)).unwrap(), "{copy}");
    }
}
