//! The layers of both crates depend one way.

use std::path::{Path, PathBuf};

fn sources(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![path.to_owned()],
    }
}

/// Each module may name only itself and those before it. Links in documentation may point anywhere.
fn assert_one_way(folder: &str, order: &str) {
    let (root, order) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), order.split(' ').collect::<Vec<_>>());
    let rank = |name: &str| order.iter().position(|&known| known == name);
    for path in sources(&root).into_iter().filter(|path| !path.ends_with("tests.rs")) {
        let module =
            Path::new(path.strip_prefix(&root).unwrap().iter().next().unwrap()).file_stem().unwrap().to_str().unwrap();
        let own = rank(module).unwrap_or_else(|| panic!("{module} is in no layer"));
        for line in std::fs::read_to_string(&path).unwrap().lines().filter(|line| !line.trim().starts_with("//")) {
            let mut named =
                line.split("crate::").skip(1).filter_map(|rest| rest.split(|c: char| !c.is_alphabetic()).next());
            assert!(named.all(|name| rank(name).is_some_and(|other| other <= own)), "{}: {line}", path.display());
        }
    }
}

#[test]
fn the_host_goes_from_input_to_output() {
    assert_one_way("src", "failure numerals algebra input problem run result output execute command lib main");
}

#[test]
fn the_core_builds_on_its_numerics() {
    let order = "thresholds numerics nonlinear dimensions error settings options coordinates response system geometry learn sample equilibrium proof audit trace budget methods integrate search flow explore \
        cloud data atoms krylov branches bursts typed internals lib";
    assert_one_way("../core/src", order);
}
