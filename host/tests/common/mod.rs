//! Runs the program as a user would, in a folder of its own.
#![allow(dead_code, reason = "each test file takes only a part")]

#[path = "../../../core/tests/common/systems.rs"]
pub mod systems;

use serde_json::Value;
use std::path::PathBuf;
use std::process::{Command, Output};

pub struct Desk(tempfile::TempDir);

/// A bundled problem, or else a file in `fixtures`.
pub fn fixture(name: &str) -> String {
    let [bundled, other] =
        ["problems", "../fixtures"].map(|folder| format!("{}/{folder}/{name}", env!("CARGO_MANIFEST_DIR")));
    if name.ends_with(".toml") && std::path::Path::new(&bundled).exists() { bundled } else { other }
}

pub fn reference(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(fixture(&format!("reference/{name}.json"))).unwrap()).unwrap()
}

pub fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

pub fn commas(numbers: &[f64]) -> String {
    numbers.iter().map(f64::to_string).collect::<Vec<_>>().join(",")
}

pub fn csv(header: &str, rows: impl IntoIterator<Item = Vec<f64>>) -> String {
    rows.into_iter().fold(header.to_owned(), |text, row| text + "\n" + &commas(&row)) + "\n"
}

/// Requires exactly these equilibria, each once and within its own error, and returns the place of each find.
#[track_caller]
pub fn assert_finds(result: &Value, expected: &[impl AsRef<[f64]>], tolerance: f64) -> Vec<usize> {
    let found = items(&result["equilibria"]);
    assert_eq!(found.len(), expected.len(), "{} {}", result["reason"], result["equilibria"]);
    let place = |found: &Value| {
        let limit = tolerance.min(found["error"].as_f64().unwrap() + 1e-13);
        expected
            .iter()
            .position(|point| distance(&numbers(&found["point"]), point.as_ref()) <= limit)
            .unwrap_or_else(|| panic!("unexpected: {found}"))
    };
    let places: Vec<usize> = found.iter().map(place).collect();
    assert!((0..expected.len()).all(|i| places.contains(&i)), "{places:?}");
    places
}

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Words are split at spaces. `@name` is a fixture, and `MOCK` the mock simulator.
    pub fn command(&self, line: &str) -> Command {
        let program = PathBuf::from(env!("CARGO_BIN_EXE_staycourse"));
        let word = |word: &str| match word.strip_prefix('@') {
            Some(name) => fixture(name).into(),
            None if word == "MOCK" => program.with_file_name("examples").join("mock_simulator"),
            None => PathBuf::from(word),
        };
        let mut command = Command::new(&program);
        command.current_dir(self.0.path()).args(line.split_whitespace().map(word));
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    #[track_caller]
    pub fn solve(&self, line: &str) -> Value {
        let output = self.run(&line.replacen(' ', " --json ", 1));
        let result: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{line}: {}", String::from_utf8_lossy(&output.stderr)));
        let found = result.get("branches").unwrap_or(&result["equilibria"]);
        assert_eq!(output.status.code(), Some(items(found).is_empty().into()));
        result
    }

    #[track_caller]
    pub fn assert_refuses(&self, line: &str, status: i32, words: &[&str]) {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(status) && words.iter().all(|word| message.contains(word)),
            "{line}: {} {message}",
            output.status
        );
    }
}
