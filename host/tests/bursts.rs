//! An outside program that runs bursts: the protocol, its copies and its journal.

mod common;

use common::*;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("p.toml", "field.bursts = true\nstart.point = [1, 1]\nstart.direction = [-1, -1]");
    desk
}

#[test]
fn copies_give_the_same_bits() {
    let desk = desk();
    let [alone, many] =
        ["", "--set explore.copies=12"].map(|copies| desk.solve(&format!("trace p.toml {copies} -- MOCK log")));
    assert_finds(&alone, &[[0.0, 0.0]], 0.05);
    assert_eq!((&alone["equilibria"][0]["kind"], &alone["dimension"]), (&"saddle".into(), &2.into()));
    assert_eq!((&alone["digest"], &alone["work"]), (&many["digest"], &many["work"]));
}

#[test]
fn a_resumed_run_asks_for_nothing_twice() {
    let desk = desk();
    let whole = desk.solve("trace p.toml -- MOCK whole");
    desk.assert_refuses("trace p.toml --out run -- MOCK log die 100", 3, &["request 101 (burst, 2 points", "ended"]);
    assert_eq!(desk.solve("trace p.toml --out run --resume -- MOCK log")["digest"], whole["digest"]);
    assert_eq!(desk.read("log"), desk.read("whole"));
    desk.assert_refuses("explore run/journal.jsonl", 2, &["bursts is no point cloud"]);
}

#[test]
fn faults_are_named() {
    let desk = desk();
    desk.assert_refuses("trace p.toml -- MOCK log few 3", 3, &["1 ends for 2 points"]);
    desk.assert_refuses("trace p.toml", 2, &["field.bursts", "simulator"]);
    desk.assert_refuses("trace p.toml --set manifold.rigid=true -- MOCK log", 2, &["manifold.rigid", "particles"]);
    desk.assert_refuses("trace p.toml --set charts.samples=50 -- MOCK log", 2, &["charts.samples", "multiple of 64"]);
    desk.assert_refuses("solve @lorenz.toml --set manifold.rigid=true", 2, &["field.bursts"]);
    assert_finds(&desk.solve("trace p.toml -- MOCK log holes 40"), &[[0.0, 0.0]], 0.05);
}
