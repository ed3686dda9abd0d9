//! Atoms through the library and the command, on a force field whose saddles are known in closed form.

mod common;

use approx::assert_relative_eq;
use common::*;
use libm::{cos, sin};
use serde_json::Value;
use staycourse_core::nalgebra::Vector3;
use staycourse_host::{Answer, Atoms, Input, Job, Mode, Monitor, Outcome, Question, Responder, execute};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A chain of four carbon atoms with springs, and the energy BARRIER (1 + cos 3φ) / 2 + BIAS (1 + cos φ) in its torsion.
const BARRIER: f64 = 0.15;
const BIAS: f64 = 0.02;
const BOND: f64 = 1.53;
const ANGLE: f64 = 1.95;

fn torsion_energy(cosine: f64) -> f64 {
    0.5 * BARRIER * (1.0 + cosine * (4.0 * cosine * cosine - 3.0)) + BIAS * (1.0 + cosine)
}

/// The cosines of the torsion at the gauche minimum, and with the other sign at the saddle beside it.
fn gauche() -> f64 {
    (0.25 - BIAS / (6.0 * BARRIER)).sqrt()
}

fn energy(x: &[f64]) -> f64 {
    let bonds = [0, 1, 2]
        .map(|i| Vector3::from_column_slice(&x[3 * i + 3..][..3]) - Vector3::from_column_slice(&x[3 * i..][..3]));
    let cosine = |a: &Vector3<f64>, b: &Vector3<f64>| a.dot(b) / (a.dot(a) * b.dot(b)).sqrt();
    let stretches = bonds.iter().map(|bond| (30.0, bond.dot(bond).sqrt() - BOND));
    let bends = [0, 1].map(|i| (5.0, cosine(&bonds[i], &bonds[i + 1]) + cos(ANGLE)));
    let springs: f64 = stretches.chain(bends).map(|(constant, strain)| 0.5 * constant * strain * strain).sum();
    springs + torsion_energy(cosine(&bonds[0].cross(&bonds[1]), &bonds[1].cross(&bonds[2])))
}

fn chain(torsion: f64, strain: f64) -> Vec<f64> {
    let (along, across) = (-BOND * cos(ANGLE), (BOND + strain) * sin(ANGLE));
    vec![
        -along,
        across,
        0.0,
        0.0,
        0.0,
        0.0,
        BOND - strain,
        0.0,
        0.0,
        BOND + along,
        across * cos(torsion),
        across * sin(torsion),
    ]
}

/// Fails at the calls for which its function holds.
struct ForceField(AtomicUsize, fn(usize) -> bool);

impl Responder for ForceField {
    fn answer(&self, question: &Question) -> Outcome<Answer> {
        let Question::Field { points, .. } = question else { panic!("atoms need no samples") };
        let moved =
            |i: usize, by: f64| energy(&(0..12).map(|j| points[0][j] + by * f64::from(i == j)).collect::<Vec<_>>());
        let forces = (0..12).map(|i| (moved(i, -1e-5) - moved(i, 1e-5)) / 2e-5).collect();
        let works = !self.1(self.0.fetch_add(1, Relaxed));
        Ok(Answer::of_field(vec![(works.then_some(forces), works.then(|| energy(&points[0])))]))
    }

    fn concurrency(&self) -> usize {
        1
    }
}

struct Quiet;

impl Monitor for Quiet {
    fn check(&self) -> Outcome<()> {
        Ok(())
    }

    fn protect(&self) {}

    fn progress(&self, _: std::fmt::Arguments) {}

    fn finish(&self) {}
}

fn job(mode: Mode, input: Input, keys: &str, fails: fn(usize) -> bool) -> Job {
    let set = keys.split_whitespace().map(str::to_owned).collect();
    Job { set, responder: Some(Arc::new(ForceField(AtomicUsize::new(0), fails))), ..Job::new(mode, input) }
}

fn run(mode: Mode, positions: Vec<f64>, keys: &str, fails: fn(usize) -> bool) -> Value {
    let atoms = Atoms { numbers: vec![6; 4], positions, ..Atoms::default() };
    serde_json::from_str(&execute(&job(mode, Input::Atoms(atoms), keys, fails), &Quiet).unwrap().json()).unwrap()
}

fn energies(result: &Value) -> Vec<f64> {
    items(&result["equilibria"]).iter().map(|found| found["energy"].as_f64().unwrap()).collect()
}

#[test]
fn a_guess_leads_to_its_saddle_and_on_to_both_minima() {
    let result =
        run(Mode::Solve, chain(1.9, 0.08), "stop.tolerance=1e-5 atoms.descend=true atoms.verify=true", |_| false);
    let mut found = energies(&result);
    found[1..].sort_by(f64::total_cmp);
    assert_relative_eq!(found[..], [-gauche(), -1.0, gauche()].map(torsion_energy)[..], epsilon = 1e-8);
    let saddle = &result["equilibria"][0];
    assert!(saddle["index"] == "measured" && result["dimension"] == 6);
    assert_eq!(
        numbers(&saddle["frequencies"]).iter().map(|&frequency| frequency < 0.0).collect::<Vec<_>>(),
        [true, false, false, false, false, false]
    );
}

#[test]
fn a_minimum_is_left_the_way_that_is_given_despite_failed_calls() {
    let start = libm::acos(gauche());
    for (way, cosine) in [(1e-3, -gauche()), (-1e-3, 1.0)] {
        let direction: Vec<f64> = chain(start + way, 0.0).iter().zip(chain(start, 0.0)).map(|(a, b)| a - b).collect();
        let keys = format!("stop.tolerance=1e-4 start.direction={}", commas(&direction));
        let result = run(Mode::Trace, chain(start, 0.0), &keys, |call| call % 4 == 2);
        assert_relative_eq!(energies(&result)[..], [torsion_energy(cosine)][..], epsilon = 1e-6);
        assert_eq!(result["equilibria"][0]["index"], "estimated");
    }
    assert_eq!(run(Mode::Solve, chain(1.9, 0.08), "", |call| call > 1)["status"], "stalled");
}

#[test]
fn fixed_atoms_and_bonds_hold() {
    let start = chain(1.9, 0.08);
    let result = run(Mode::Solve, start.clone(), "stop.tolerance=1e-5 atoms.fixed=[1] atoms.bonds=[[2,3]]", |_| false);
    let point = numbers(&result["equilibria"][0]["point"]);
    assert!(point[..3] == start[..3] && result["dimension"] == 5);
    assert_relative_eq!(distance(&point[3..6], &point[6..9]), BOND - 0.08, epsilon = 1e-10);
    assert_relative_eq!(energies(&result)[0], torsion_energy(-gauche()) + 15.0 * 0.08 * 0.08, epsilon = 1e-8);
}

#[test]
fn a_landscape_has_each_conformer_once() {
    let result = run(Mode::Explore, chain(2.9, 0.05), "stop.energy=0.5 stop.evaluations=1500", |_| false);
    assert_relative_eq!(
        energies(&result)[..],
        [-1.0, gauche(), -gauche(), 1.0].map(torsion_energy)[..],
        epsilon = 1e-6
    );
    let ends: Vec<_> = items(&result["connections"])
        .iter()
        .map(|edge| [&edge["from"], &edge["to"]].map(|end| end.as_u64().unwrap()))
        .collect();
    assert_eq!(ends, [[2, 0], [2, 1], [3, 1], [3, 1]]);
}

#[test]
fn the_saved_saddle_is_a_start_again() {
    let (desk, atoms) = (Desk::new(), chain(1.9, 0.08));
    let lines = atoms.chunks(3).enumerate().map(|(i, atom)| format!("c{i} {} 0.1\r\n", commas(atom).replace(',', " ")));
    desk.write("start.xyz", format!("4\r\nbutane, charge=0\r\n{}\r\n", lines.collect::<String>()));
    let solve = |input: &str, out: &str| {
        let job = Job {
            out: Some(desk.path(out)),
            ..job(Mode::Solve, Input::File(desk.path(input)), "atoms.fixed=[2]", |_| false)
        };
        execute(&job, &Quiet).map(|report| energies(&serde_json::from_str(&report.json()).unwrap()))
    };
    for (input, out) in [("start.xyz", "first"), ("first/equilibria.xyz", "second")] {
        assert_relative_eq!(solve(input, out).unwrap()[0], torsion_energy(-gauche()), epsilon = 1e-3);
    }
    assert!(
        desk.read("second/equilibria.xyz").contains("move_mask:L:1")
            && desk.read("second/path.xyz").contains("charge=0")
    );
    assert!(solve("first/equilibria.xyz", "first").unwrap_err().to_string().contains("would overwrite"));
}

#[test]
fn extended_xyz_is_read_by_its_specification_and_keeps_what_the_atoms_are() {
    let (desk, atoms) = (Desk::new(), chain(1.9, 0.08));
    let comment = r#"note="not \"pbc=F\"" "Lattice" = [[30, 0, 0], [1, 31, 0], [0, 0, 32]] pbc=[T, F, T] charge="1 \" pbc=F" spin=[1, 2]"#;
    let properties = "Properties=species:S:1:tags:I:1:pos:R:3:forces:R:1:initial_magmoms:R:3:charges:R:1";
    let line = |(i, atom)| format!("C {i} {} 9.0 0 0 {i}.5 -1D-1\n", commas(atom).replace(',', " "));
    desk.write(
        "a.xyz",
        format!("4\n{comment} {properties}\n{}", atoms.chunks(3).enumerate().map(line).collect::<String>()),
    );
    for (input, out) in [("a.xyz", "first"), ("first/equilibria.xyz", "second")] {
        let job = Job { out: Some(desk.path(out)), ..job(Mode::Solve, Input::File(desk.path(input)), "", |_| false) };
        execute(&job, &Quiet).unwrap();
        let saved = desk.read(&format!("{out}/equilibria.xyz"));
        let lines: Vec<&str> = saved.lines().collect();
        let start = r#"Lattice="30.0 0.0 0.0 1.0 31.0 0.0 0.0 0.0 32.0" Properties=species:S:1:pos:R:3:tags:I:1:initial_magmoms:R:3:charges:R:1 "#;
        assert!(
            lines[1].starts_with(start) && lines[1].ends_with(r#"pbc="T F T" charge="1 \" pbc=F" spin="1 2""#),
            "{saved}"
        );
        assert!(lines[5].ends_with(" 3 0 0 3.5 -1e-1"), "{saved}");
    }
}

#[test]
fn a_malformed_file_is_refused_with_its_line() {
    let cases: [(&str, &[&str]); _] = [
        ("", &["empty"]),
        ("two\n\n", &["line 1", "number of atoms"]),
        ("2000000000\n\n", &["line 1", "2000"]),
        ("2\nH 0 0 0\nH 0 0 1\n", &["line 4", "1 of 2 atoms"]),
        ("2\n\nH 0 0 0\nH 0 0 1\nH 0 0 2\n", &["line 5", "number of atoms"]),
        ("2\n\nH 0 0 0\nQ 0 0 1\n", &["line 4", "`Q`"]),
        ("2\n\nH 0 0\nH 0 0 1\n", &["line 3", "4 columns"]),
        ("2\n\nH 0 0 nan\nH 0 0 1\n", &["line 3", "`nan`"]),
        ("2\nLattice=\"1 2 3\"\nH 0 0 0\nH 0 0 1\n", &["line 2", "needs 9"]),
        ("2\nProperties=species:S:1\nH 0 0 0\nH 0 0 1\n", &["line 2", "Properties"]),
        ("2\npbc=\"T T T\"\nH 0 0 0\nH 0 0 1\n", &["periodic"]),
        ("2\nLattice=\"4 0 0 0 4 0 0 0 4\"\nH 0 0 0\nH 0 0 4\n", &["atoms 1 and 2"]),
    ];
    for (text, words) in cases {
        Desk::new().write("a.xyz", text).assert_refuses("solve a.xyz --ipi 0", 2, words);
    }
    let desk = Desk::new();
    desk.write("a.xyz", "2\n\nH 0 0 0\nH 0 0 1\n").assert_refuses("solve a.xyz", 2, &["--ipi"]);
    desk.assert_refuses("solve a.xyz --ipi nowhere", 2, &["unix:NAME"]);
    desk.assert_refuses("solve a.xyz --ipi 0 --set atoms.fixed=3", 2, &["from 1 to 2"]);
    desk.assert_refuses("solve a.xyz --ipi 0 --timeout 0.1", 3, &["timeout"]);
    desk.assert_refuses("solve a.xyz --ipi 0 -- false", 3, &["without connecting"]);
}
