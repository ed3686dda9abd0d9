//! An outside program: its faults, its journal, and interrupts.

mod common;

use common::systems::{Dice, SPHERE_DIRECTION, SPHERE_SADDLE, SPHERE_SINK, sample_sphere};
use common::*;

const KNOWN: &str = "--set variables=x,y,z --set manifold.constraints=x^2+y^2+z^2-1";

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write(
        "p.toml",
        format!("manifold.dimension = 2\nstart.point = {SPHERE_SINK:?}\nstart.direction = {SPHERE_DIRECTION:?}"),
    );
    desk
}

fn logged_evaluations(desk: &Desk, log: &str) -> u64 {
    desk.read(log).lines().map(|line| line.split(' ').next().unwrap().parse::<u64>().unwrap()).sum()
}

#[test]
fn every_evaluation_is_counted() {
    let mut points = vec![0.0; 3 * 3000];
    sample_sphere(&SPHERE_SADDLE, 0.6, &mut Dice(1), &mut points);
    let (differences, learned) =
        (format!("{KNOWN} --set charts.derivatives=differences"), format!("{KNOWN} --set charts.learner=pca"));
    // A batch of 2,048 points is far more than a pipe holds.
    let large = format!("{learned} --set charts.samples=2048");
    for (options, tolerance) in [
        ("", 1e-8),
        (KNOWN, 1e-8),
        (&differences, 1e-8),
        (&learned, 1e-8),
        (&large, 1e-8),
        ("--set manifold.points=points.csv", 1e-5),
    ] {
        let desk = desk();
        let result = desk
            .write("points.csv", csv("", points.chunks(3).map(<[f64]>::to_vec)))
            .solve(&format!("trace p.toml {options} -- MOCK log"));
        assert_finds(&result, &[SPHERE_SADDLE], tolerance);
        assert_eq!(result["work"]["field_evaluations"], logged_evaluations(&desk, "log"), "{options}");
    }
}

#[test]
fn explore_works_through_a_simulator() {
    let expected: Vec<Vec<f64>> =
        items(&reference("muller-brown-sphere")["equilibria"]).iter().map(|exact| numbers(&exact["point"])).collect();
    for options in ["", KNOWN] {
        let result = desk()
            .solve(&format!("explore p.toml {options} --set stop.bounds=[[0.1,1],[0.1,1],[-0.7,0.7]] -- MOCK log"));
        assert_finds(&result, &expected, 1e-7);
        assert_eq!(items(&result["connections"]).len(), 4);
    }
}

#[test]
fn faults_name_the_request_and_the_cause() {
    for (fault, cause) in [
        ("die", "exit status: 7"),
        ("chatter", "step 1 of 200"),
        ("nan", "NaN"),
        ("error", "no convergence"),
        ("short", "vector 2 has 2 numbers"),
        ("few", "vectors for"),
        ("same", "1 distinct samples"),
    ] {
        desk().assert_refuses(
            &format!("trace p.toml -- MOCK log {fault} 1"),
            3,
            &["simulator", "request 2 (sample", cause],
        );
    }
    desk().assert_refuses("trace p.toml -- ./absent", 3, &["absent", "cannot be started"]);
    desk().assert_refuses("trace p.toml --timeout 0.3 -- MOCK log hang 0", 3, &["request 1", "timeout"]);
    desk().assert_refuses("trace p.toml", 2, &["simulator after `--`"]);
}

#[test]
fn a_resumed_run_asks_for_nothing_twice_even_after_a_torn_record() {
    for (command, options) in [("trace", ""), ("trace", KNOWN), ("explore", "--set stop.evaluations=1500")] {
        let (desk, run) = (desk(), format!("{command} p.toml {options}"));
        let whole = desk.solve(&format!("{run} -- MOCK whole"));
        desk.assert_refuses(&format!("{run} --out out -- MOCK parts die 3"), 3, &["request 4"]);
        desk.write("out/journal.jsonl", desk.read("out/journal.jsonl") + r#"{"request":{"op":"sam"#);
        assert_eq!(desk.solve(&format!("{run} --out out --resume -- MOCK parts")), whole);
        assert_eq!(desk.read("parts"), desk.read("whole"));
        assert_eq!(desk.solve(&format!("{run} --out out --resume -- ./absent")), whole);
    }
}

#[test]
fn a_journal_is_never_overwritten_or_mixed() {
    let desk = desk();
    desk.solve("trace p.toml --out out -- MOCK log");
    let journal = desk.read("out/journal.jsonl");
    desk.assert_refuses("trace p.toml --out out -- MOCK log", 2, &["--resume"]);
    desk.assert_refuses("trace p.toml --out out --resume --seed 1 -- MOCK log", 2, &["another problem", "seed"]);
    desk.assert_refuses("explore p.toml --out out --resume -- MOCK log", 2, &["another problem"]);
    assert_eq!(desk.read("out/journal.jsonl"), journal);
    let longer = desk.solve("trace p.toml --out out --resume --set stop.equilibria=2 -- MOCK log");
    assert_eq!(longer["work"]["field_evaluations"], logged_evaluations(&desk, "log"));
    assert_finds(
        &desk.solve(&format!(
            "trace out/journal.jsonl --start {} --direction {}",
            commas(&SPHERE_SINK),
            commas(&SPHERE_DIRECTION)
        )),
        &[SPHERE_SADDLE],
        1e-4,
    );
    for (from, to, cause) in
        [("\"vectors\"", "\"vect", "line 2 is damaged"), ("journal\":1", "journal\":2", "format 2")]
    {
        desk.write("out/journal.jsonl", journal.replacen(from, to, 1)).assert_refuses(
            "trace p.toml --out out --resume -- MOCK log",
            2,
            &[cause],
        );
    }
}

#[test]
#[ignore = "needs Python"]
fn the_python_example_works() {
    assert_finds(
        &Desk::new().solve("trace @unknown-sphere.toml -- python3 @../host/examples/simulator.py"),
        &[[1.0, 0.0, 0.0]],
        1e-8,
    );
}

#[cfg(target_os = "linux")]
mod signals {
    use super::*;
    use rustix::process::{Pid, Signal, kill_process};

    fn wait_until(what: &str, condition: impl Fn() -> bool) {
        let holds =
            (0..2000).any(|_| condition() || (std::thread::sleep(std::time::Duration::from_millis(10)), false).1);
        assert!(holds, "{what}");
    }

    fn assert_gone(desk: &Desk) {
        let status = format!("/proc/{}/status", desk.read("parts.pid"));
        wait_until("the simulator ends", || {
            std::fs::read_to_string(&status).map_or(true, |status| status.contains("zombie"))
        });
    }

    #[test]
    fn a_timeout_ends_the_simulators_children_too() {
        let desk = desk();
        desk.assert_refuses("trace p.toml --timeout 1 -- MOCK parts wrapper 0", 3, &["timeout"]);
        assert_gone(&desk);
    }

    #[test]
    fn an_interrupt_saves_what_was_found_and_even_a_kill_can_be_resumed() {
        for signal in [Signal::INT, Signal::KILL] {
            let (desk, run) = (desk(), "trace p.toml --set stop.equilibria=4");
            let whole = desk.solve(&format!("{run} -- MOCK whole"));
            let last = desk.read("whole").lines().count() - 1;
            let mut child = desk
                .command(&format!("{run} --out out -- MOCK parts hang {last}"))
                .stdout(std::process::Stdio::null())
                .spawn()
                .unwrap();
            wait_until("the simulator hangs", || desk.path("parts.hangs").exists());
            desk.assert_refuses(&format!("{run} --out out --resume -- MOCK other"), 2, &["another run"]);
            kill_process(Pid::from_child(&child), signal).unwrap();
            if child.wait().unwrap().code() == Some(130) {
                let saved: serde_json::Value = serde_json::from_str(&desk.read("out/result.json")).unwrap();
                assert_eq!(
                    (items(&saved["equilibria"]), saved["reason"].as_str()),
                    (&items(&whole["equilibria"])[..3], Some("interrupted"))
                );
            } else {
                assert_eq!(signal, Signal::KILL);
            }
            assert_gone(&desk);
            assert_eq!(desk.solve(&format!("{run} --out out --resume -- MOCK parts")), whole);
            assert_eq!(desk.read("parts"), desk.read("whole"));
        }
    }
}
