//! Compiles and runs C, C++ and Fortran programs against both libraries, and checks the header for drift.
#![cfg(target_os = "linux")]

#[path = "../../../core/examples/simulator.rs"]
#[allow(dead_code, reason = "its `main` is not called")]
mod rust_example;

use std::path::{Path, PathBuf};
use std::process::Command;

fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn output(command: &mut Command) -> String {
    let done = command.output().unwrap();
    assert!(done.status.success(), "{command:?}: {}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8(done.stdout).unwrap()
}

/// Cargo puts the libraries beside this test.
fn run(compiler: &[&str], source: &str, library: &str) -> String {
    let (libraries, folder) = (std::env::current_exe().unwrap().with_file_name(""), tempfile::tempdir().unwrap());
    let program = folder.path().join("program");
    let mut command = Command::new(compiler[0]);
    command.current_dir(folder.path());
    command
        .args(&compiler[1..])
        .args(["-Wall", "-Wextra", "-Werror", "-ffp-contract=off", "-I"])
        .args([here("include"), here(source)]);
    output(
        command
            .args(["-x", "none"])
            .arg(libraries.join(library))
            .args(["-lm", "-lpthread", "-ldl", "-o"])
            .arg(&program),
    );
    output(Command::new(program).env("LD_LIBRARY_PATH", libraries))
}

fn printed_by_rust() -> String {
    let mut text = String::new();
    rust_example::run(|line| text += &(line + "\n")).unwrap();
    assert!(text.starts_with("x = 1.000000, with 1 unstable direction\nfound, digest"));
    text
}

#[test]
fn the_c_example_prints_what_the_rust_example_prints() {
    for library in ["libstaycourse.a", "libstaycourse.so"] {
        assert_eq!(run(&["cc", "-std=c99"], "examples/sphere.c", library), printed_by_rust());
    }
}

#[test]
#[ignore = "needs a C++ compiler"]
fn the_header_works_from_cpp() {
    assert_eq!(run(&["c++", "-x", "c++"], "examples/sphere.c", "libstaycourse.a"), printed_by_rust());
}

#[test]
fn mistakes_return_status_codes() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/misuse.c", "libstaycourse.a"), "");
}

#[test]
fn models_in_their_own_units_are_solved_and_explored() {
    let version = concat!("-DVERSION=\"", env!("CARGO_PKG_VERSION"), "\"");
    assert_eq!(run(&["cc", "-std=c99", version], "tests/models.c", "libstaycourse.a"), "");
}

#[test]
fn a_large_map_is_explored_and_solved() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/large.c", "libstaycourse.a"), "");
}

#[test]
fn atoms_reach_their_saddle_their_minima_and_their_landscape() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/atoms.c", "libstaycourse.a"), "");
}

#[test]
fn bursts_map_a_noisy_double_well() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/bursts.c", "libstaycourse.a"), "");
}

#[test]
fn a_jacobian_takes_the_place_of_differences() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/jacobian.c", "libstaycourse.a"), "");
}

#[test]
fn a_branch_is_stepped_through_its_hopf_point() {
    assert_eq!(run(&["cc", "-std=c99"], "tests/branches.c", "libstaycourse.a"), "");
}

fn run_fortran(source: &str) -> String {
    let module = here("include/staycourse.f90");
    run(&["gfortran", "-std=f2018", "-fcheck=all", module.to_str().unwrap()], source, "libstaycourse.a")
}

/// The length is 2^(1/6), the spring 72 / 2^(1/3), and the reduced mass half that of argon.
#[test]
#[ignore = "needs gfortran"]
fn fortran_has_atoms_and_jacobians() {
    let printed = run_fortran("examples/dimer.f90");
    let (atoms, field) = printed.split_once('\n').unwrap();
    assert_eq!(field, "length 1.1225, eigenvalue -57.1464\n");
    // Central differences of so anharmonic a bond give a frequency that is 0.1% too high.
    let wavenumber: f64 = atoms.strip_prefix("length 1.1225, wavenumber ").unwrap().parse().unwrap();
    assert!((wavenumber / (521.47 * (57.1464_f64 / 19.974).sqrt()) - 1.0).abs() < 2e-3, "{wavenumber}");
}

#[test]
#[ignore = "needs gfortran"]
fn the_fortran_example_finds_both_equilibria() {
    let printed = run_fortran("examples/pendulum.f90");
    let mut lines: Vec<&str> = printed.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, ["degrees  30.0000, unstable 0", "degrees 150.0000, unstable 1", "exhausted"]);
}

#[test]
fn the_header_is_current() {
    let (config, mut generated) = (cbindgen::Config::from_file(here("cbindgen.toml")).unwrap(), Vec::new());
    cbindgen::Builder::new().with_config(config).with_src(here("src/lib.rs")).generate().unwrap().write(&mut generated);
    if std::env::var_os("RENEW").is_some() {
        std::fs::write(here("include/staycourse.h"), &generated).unwrap();
    }
    assert_eq!(std::fs::read_to_string(here("include/staycourse.h")).unwrap(), String::from_utf8(generated).unwrap());
}
