//! The format of a journal: a header line, then one line for each request with its answer.

use super::Records;
use super::protocol::{Answer, Question};
use crate::failure::say;
use serde::{Deserialize, Serialize};
use std::io::BufRead;

pub const FILE: &str = "journal.jsonl";
const FORMAT: u32 = 1;
const OPENING: &[u8] = br#"{"staycourse_journal":"#;

#[derive(Serialize, Deserialize)]
pub struct Header {
    staycourse_journal: u32,
    variables: Vec<String>,
    pub command: String,
    pub problem: serde_json::Value,
}

impl Header {
    pub fn new(command: &str, variables: &[String], problem: serde_json::Value) -> Self {
        Self { staycourse_journal: FORMAT, variables: variables.to_vec(), command: command.to_owned(), problem }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub request: Question,
    pub answer: Answer,
}

pub struct Contents {
    pub header: Option<Header>,
    pub entries: Vec<Entry>,

    /// The bytes up to the end of the last whole line.
    pub sound: u64,
}

pub fn recognizes(start: &[u8]) -> bool {
    start.starts_with(OPENING)
}

pub fn read(mut reader: impl BufRead) -> Result<Contents, String> {
    let (mut contents, mut line) = (Contents { header: None, entries: Vec::new(), sound: 0 }, Vec::new());
    for number in 1.. {
        line.clear();
        reader.read_until(b'\n', &mut line).map_err(|error| error.to_string())?;
        let is_last = reader.fill_buf().map_err(|error| error.to_string())?.is_empty();
        let damaged = |error: &dyn std::fmt::Display| format!("line {number} is damaged: {error}");
        if number == 1 && !recognizes(&line) && !OPENING.starts_with(&line) {
            return Err("this is not a journal".into());
        }
        let torn = || say(format_args!("note: line {number} of the journal was cut short, and is left out"));
        if !line.ends_with(b"\n") {
            (!line.is_empty()).then(torn);
            break;
        }
        match (&contents.header, serde_json::from_slice::<serde_json::Value>(&line)) {
            (Some(_), Err(_)) if is_last => {
                torn();
                break;
            }
            (_, Err(error)) => return Err(damaged(&error)),
            (None, Ok(value)) if value["staycourse_journal"] != FORMAT => {
                return Err(format!(
                    "the journal has format {}, and this version reads format {FORMAT}",
                    value["staycourse_journal"]
                ));
            }
            (None, Ok(value)) => {
                contents.header = Some(serde_json::from_value(value).map_err(|error| damaged(&error))?)
            }
            (Some(header), Ok(value)) => {
                let entry: Entry = serde_json::from_value(value).map_err(|error| damaged(&error))?;
                entry.answer.check(&entry.request, header.variables.len()).map_err(|error| damaged(&error))?;
                contents.entries.push(entry);
            }
        }
        contents.sound += line.len() as u64;
    }
    Ok(contents)
}

/// A journal as a point cloud.
pub fn records(reader: impl BufRead, points_only: bool) -> Result<Records, String> {
    let Contents { header, entries, .. } = read(reader)?;
    if entries.iter().any(|entry| matches!(entry.request, Question::Burst { .. })) {
        return Err("a journal of bursts is no point cloud; --resume goes on with it".into());
    }
    let mut records =
        Records { names: header.map(|header| header.variables).unwrap_or_default(), ..Records::default() };
    let samples = || entries.iter().flat_map(|entry| entry.answer.samples(&entry.request));
    records.points = samples().flat_map(|sample| sample.point).copied().collect();
    if !points_only {
        records.vectors = samples().flat_map(|sample| sample.vector).copied().collect();
        records.energies = samples().map(|sample| sample.energy).collect::<Option<_>>().unwrap_or_default();
    }
    if records.points.is_empty() { Err("the journal holds no answers".into()) } else { Ok(records) }
}
