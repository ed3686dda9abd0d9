//! Results as a table, as JSON, and as files.

mod diagram;
mod drawing;
mod files;
mod report;
mod table;
#[cfg(test)]
mod tests;
mod xyz;

pub use drawing::drawing;
pub use files::{prepare, write_all};

pub use table::{candidate_rows, connection_rows, rows, sensitivity_rows, state_rows, summary, table};

use crate::problem::Problem;
use crate::result::Findings;

pub fn page(findings: &Findings, problem: &Problem, invocation: &str) -> String {
    report::render(findings, problem, invocation).1
}

pub fn json(findings: &Findings) -> String {
    serde_json::to_string(findings).unwrap_or_default() + "\n"
}
