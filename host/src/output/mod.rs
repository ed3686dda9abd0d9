//! Results as a table, as JSON, and as files.

mod files;
mod findings;
mod table;

pub use files::{prepare, write_all};
pub use findings::{Findings, Found, Landscape};
pub use table::{connection_rows, rounded, rows, summary, table};

use crate::failure::{Failure, Outcome};
use std::io::{ErrorKind, Write};

pub fn json(findings: &Findings) -> String {
    serde_json::to_string(findings).unwrap_or_default() + "\n"
}

/// A reader that has seen enough, such as `head`, is no failure.
pub fn print(text: &str) -> Outcome<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::at("standard output", error)),
        _ => Ok(()),
    }
}
