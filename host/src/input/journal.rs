//! The format of a journal: a header line, then one line for each request with its answer.
//!
//! Format 1 has both in decimals. Format 2 serves long vectors. It packs them, and after the first request keeps only the
//! hash of each. Those answers stay on the disk until they are needed.

use super::Records;
use super::protocol::{Answer, Question};
use crate::failure::say;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use std::io::BufRead;

pub const FILE: &str = "journal.jsonl";
const FORMATS: [u32; 2] = [1, 2];
/// No more variables than this have a journal of format 1, which can also be read as a point cloud.
const MOST_IN_DECIMALS: usize = 2000;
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
        let staycourse_journal = FORMATS[usize::from(variables.len() > MOST_IN_DECIMALS)];
        Self { staycourse_journal, variables: variables.to_vec(), command: command.to_owned(), problem }
    }

    pub fn is_packed(&self) -> bool {
        self.staycourse_journal != FORMATS[0]
    }
}

/// What a request is known by.
pub fn key(request: &Question, is_packed: bool) -> String {
    let hash = || Sha256::digest(request.packed().to_string()).iter().map(|byte| format!("{byte:02x}")).collect();
    if is_packed { hash() } else { request.line() }
}

/// A line of format 2 after the first request.
#[derive(Deserialize)]
pub struct Hashed {
    hash: String,
    pub answer: Answer,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub request: Question,
    pub answer: Answer,
}

pub struct Contents {
    pub header: Option<Header>,
    pub entries: Vec<Entry>,
    /// The hash of each further request, and where its line begins.
    pub hashed: Vec<(String, u64)>,
    /// The bytes up to the end of the last whole line.
    pub sound: u64,
}

pub fn recognizes(start: &[u8]) -> bool {
    start.starts_with(OPENING)
}

pub fn read(mut reader: impl BufRead) -> Result<Contents, String> {
    let (mut contents, mut line) =
        (Contents { header: None, entries: Vec::new(), hashed: Vec::new(), sound: 0 }, Vec::new());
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
            (None, Ok(value)) if !FORMATS.iter().any(|&format| value["staycourse_journal"] == format) => {
                return Err(format!(
                    "the journal has format {}, and this version reads formats 1 and 2",
                    value["staycourse_journal"]
                ));
            }
            (None, Ok(value)) => {
                contents.header = Some(serde_json::from_value(value).map_err(|error| damaged(&error))?)
            }
            (Some(header), Ok(value)) if header.is_packed() && !contents.entries.is_empty() => {
                let Hashed { hash, answer } = serde_json::from_value(value).map_err(|error| damaged(&error))?;
                if answer.vectors.iter().flatten().any(|vector| vector.len() != header.variables.len()) {
                    return Err(damaged(&"a vector has the wrong length"));
                }
                contents.hashed.push((hash, contents.sound));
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
    if header.as_ref().is_some_and(|header| header.command == "branches") {
        return Err("a journal of `branches` mixes many fields, and is no point cloud; --resume goes on with it".into());
    }
    if header.as_ref().is_some_and(Header::is_packed) {
        return Err("a journal of so many variables keeps no points; --resume goes on with it".into());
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
