//! An outside program: its faults, its journal, and interrupts.

mod common;

use common::systems::{Generator, SPHERE_DIRECTION, SPHERE_SADDLE, SPHERE_SINK, sample_sphere};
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
    sample_sphere(&SPHERE_SADDLE, 0.6, &mut Generator(1), &mut points);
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
fn an_undefined_point_is_fatal_only_at_the_start() {
    for options in ["", KNOWN] {
        for fault in ["holes 0", "holes 2", "nothing 3", "fine 1"] {
            let (desk, run) = (desk(), format!("trace p.toml {options} --out out"));
            let result = desk.solve(&format!("{run} -- MOCK log {fault}"));
            // A patch without answers ends the polishing, and the error says so.
            assert_finds(&result, &[SPHERE_SADDLE], if fault == "nothing 3" { 1e-5 } else { 1e-8 });
            assert_eq!(desk.solve(&format!("{run} --resume -- ./absent")), result);
        }
    }
    desk().assert_refuses("trace p.toml -- MOCK log nothing 0", 3, &["simulator"]);
}

#[test]
fn a_prompt_is_named() {
    desk().assert_refuses("trace p.toml --timeout 4 -- MOCK log prompt 0", 3, &["`Password:`", "wait for a reply"]);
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
fn copies_of_a_simulator_give_the_same_bits_and_share_the_journal() {
    let (desk, run) = (desk(), format!("explore p.toml {KNOWN} --set stop.bounds=[[0.1,1],[0.1,1],[-0.7,0.7]]"));
    let alone = desk.solve(&format!("{run} -- MOCK alone"));
    assert_eq!(items(&alone["equilibria"]).len(), 5);
    // Each copy keeps a log of its own.
    desk.write("copy.sh", "exec \"$1\" log.$$");
    assert_eq!(desk.solve(&format!("{run} --set explore.copies=3 --out out -- sh copy.sh MOCK")), alone);
    let logs = std::fs::read_dir(desk.path("")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let counts: Vec<u64> = logs
        .filter(|name| name.starts_with("log.") && !name.ends_with("pid"))
        .map(|name| logged_evaluations(&desk, &name))
        .collect();
    assert!(
        (2..=3).contains(&counts.len()) && alone["work"]["field_evaluations"] == counts.iter().sum::<u64>(),
        "{counts:?}"
    );
    assert_eq!(desk.solve(&format!("{run} --out out --resume -- false")), alone);
    desk.assert_refuses(&format!("{run} --set explore.copies=9 -- MOCK log"), 2, &["explore.copies"]);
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
        [("\"vectors\"", "\"vect", "line 2 is damaged"), ("journal\":1", "journal\":3", "format 3")]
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

    /// The command, started by a shell after `setup`.
    fn in_shell(desk: &Desk, setup: &str, line: &str) -> std::process::Command {
        let (inner, mut shell) = (desk.command(line), std::process::Command::new("sh"));
        shell.current_dir(desk.path("")).args(["-c", &format!("{setup}; exec \"$0\" \"$@\"")]);
        shell.arg(inner.get_program()).args(inner.get_args()).stdout(std::process::Stdio::null());
        shell
    }

    #[test]
    fn a_signal_that_the_parent_ignored_stays_ignored() {
        let desk = desk();
        let mut child =
            in_shell(&desk, "trap '' HUP", "trace p.toml --timeout 2 -- MOCK parts hang 1").spawn().unwrap();
        wait_until("the simulator hangs", || desk.path("parts.hangs").exists());
        kill_process(Pid::from_child(&child), Signal::HUP).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(3));
    }

    #[test]
    fn a_program_behind_a_wrapper_gets_its_notice_and_does_not_outlive_a_kill() {
        let desk = desk();
        let mock = desk.command("MOCK").get_args().next().unwrap().to_owned();
        let inner = "trap 'sleep 0.5; touch closed; exit' TERM; \"$1\" log; sleep 60 & wait";
        desk.write("inner.sh", inner).write("outer.sh", "sh inner.sh \"$1\"; true");
        assert!(desk.command("trace p.toml -- sh outer.sh").arg(&mock).output().unwrap().status.success());
        assert!(desk.path("closed").exists());

        desk.write("outer.sh", "\"$1\" parts hang 0; true");
        let mut child = desk.command("trace p.toml -- sh outer.sh").arg(&mock).spawn().unwrap();
        wait_until("the simulator hangs", || desk.path("parts.hangs").exists());
        child.kill().and_then(|()| child.wait()).unwrap();
        assert_gone(&desk);
    }

    #[test]
    fn a_signal_ends_the_loading_of_a_file() {
        let desk = desk();
        assert!(std::process::Command::new("mkfifo").arg(desk.path("endless.csv")).status().unwrap().success());
        let mut child = desk.command("explore endless.csv").spawn().unwrap();
        // This returns once the command has opened the other end.
        let _writer = std::fs::File::create(desk.path("endless.csv")).unwrap();
        kill_process(Pid::from_child(&child), Signal::TERM).unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
    }

    #[test]
    fn memory_that_is_refused_is_an_error() {
        let desk = desk();
        let header = format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (40000000, 6), }");
        desk.write("large.npy", [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes()].concat());
        std::fs::File::options().append(true).open(desk.path("large.npy")).unwrap().set_len(2_000_000_000).unwrap();
        let output = in_shell(&desk, "ulimit -v 500000", "explore large.npy").output().unwrap();
        assert!(
            output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("not enough memory")
        );
    }

    /// A shell starts its background jobs with SIGINT ignored, and the command would respect that.
    #[allow(unsafe_code, reason = "only the child itself can reset a signal")]
    fn heeding_interrupts(command: &mut std::process::Command) -> &mut std::process::Command {
        // SAFETY: `signal` is safe to call between fork and exec.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(command, || {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                Ok(())
            })
        }
    }

    #[test]
    fn an_interrupt_saves_what_was_found_and_even_a_kill_can_be_resumed() {
        for signal in [Signal::INT, Signal::KILL] {
            let (desk, run) = (desk(), "trace p.toml --set stop.equilibria=4");
            let whole = desk.solve(&format!("{run} -- MOCK whole"));
            let last = desk.read("whole").lines().count() - 1;
            let mut command = desk.command(&format!("{run} --out out -- MOCK parts hang {last}"));
            let mut child = heeding_interrupts(&mut command).stdout(std::process::Stdio::null()).spawn().unwrap();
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
