//! The journal: a header line, then one line for each request with its answer.

use super::{Answer, Question};
use crate::cloud::Records;
use crate::failure::{Failure, Outcome, say};
use crate::problem::Problem;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, VecDeque};
use std::fs::{File, TryLockError};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

const FORMAT: u32 = 1;
const OPENING: &[u8] = br#"{"staycourse_journal":"#;

#[derive(Serialize, Deserialize)]
pub struct Header {
    staycourse_journal: u32,
    variables: Vec<String>,
    command: String,
    problem: serde_json::Value,
}

impl Header {
    pub fn new(command: &str, problem: &Problem) -> Self {
        Self {
            staycourse_journal: FORMAT,
            variables: problem.names.clone(),
            command: command.to_owned(),
            problem: problem.identity(),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    request: Question,
    answer: Answer,
}

struct Contents {
    header: Option<Header>,
    entries: Vec<Entry>,
    /// The bytes up to the end of the last whole line.
    sound: u64,
}

pub fn recognizes(start: &[u8]) -> bool {
    start.starts_with(OPENING)
}

fn read(mut reader: impl BufRead) -> Result<Contents, String> {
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
    let mut records =
        Records { names: header.map(|header| header.variables).unwrap_or_default(), ..Records::default() };
    let with_energies = entries.iter().all(|entry| entry.answer.energies.is_some());
    for Entry { request, answer } in &entries {
        records.points.extend(answer.places(request).into_iter().flatten().flatten());
        records.vectors.extend(answer.vectors.iter().flatten().filter(|_| !points_only));
        records.energies.extend(answer.energies.iter().flatten().filter(|_| with_energies && !points_only));
    }
    if records.points.is_empty() { Err("the journal holds no answers".into()) } else { Ok(records) }
}

pub struct Journal {
    file: File,
    path: PathBuf,
    /// Earlier answers that this run has not used yet, by their request.
    unused: HashMap<String, VecDeque<Answer>>,
    warned: bool,
}

impl Journal {
    pub fn open(folder: &Path, header: &Header, resume: bool) -> Outcome<Self> {
        let path = folder.join("journal.jsonl");
        let fault = |cause: &dyn std::fmt::Display| Failure::at(path.display(), cause);
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(|error| fault(&error))?;
        // Some cluster file systems have no locks, which must not stop a run.
        if matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(fault(&"another run is using this journal"));
        }
        let Contents { header: found, entries, sound } = read(BufReader::new(&file)).map_err(|cause| fault(&cause))?;
        if let Some(found) = found.filter(|_| !entries.is_empty()) {
            if !resume {
                return Err(fault(
                    &"a journal is already there; add --resume to go on with it, or choose another --out",
                ));
            }
            let differing =
                ["keys", "seed", "start", "cloud"].into_iter().find(|part| found.problem[part] != header.problem[part]);
            if let Some(part) = differing.or((found.command != header.command).then_some("command")) {
                return Err(fault(&format_args!(
                    "this journal belongs to another problem (it differs in: {part}); choose another --out"
                )));
            }
        } else if resume {
            say(format_args!("note: {} holds no answers yet", path.display()));
        }
        let kept = if entries.is_empty() { 0 } else { sound };
        file.set_len(kept).and_then(|()| file.seek(SeekFrom::End(0))).map_err(|error| fault(&error))?;
        let mut journal = Self { file, path, unused: HashMap::new(), warned: false };
        if kept == 0 {
            journal.write(header)?;
            // The new file's name must survive a crash too, where folders can be synced.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
        entries
            .into_iter()
            .for_each(|entry| journal.unused.entry(entry.request.line()).or_default().push_back(entry.answer));
        Ok(journal)
    }

    pub fn recall(&mut self, question: &Question) -> Option<Answer> {
        let answer = self.unused.get_mut(&question.line()).and_then(VecDeque::pop_front);
        if answer.is_none()
            && !std::mem::replace(&mut self.warned, true)
            && self.unused.values().any(|answers| !answers.is_empty())
        {
            say(
                "warning: this run asks for other points than the journal holds, as after a change of version or of [stop]; the old answers are kept",
            );
        }
        answer
    }

    pub fn append(&mut self, request: &Question, answer: &Answer) -> Outcome<()> {
        self.write(&Entry { request: request.clone(), answer: answer.clone() })
    }

    fn write(&mut self, record: &impl Serialize) -> Outcome<()> {
        let line = serde_json::to_string(record).map_err(std::io::Error::from);
        let written =
            line.and_then(|line| self.file.write_all((line + "\n").as_bytes())).and_then(|()| self.file.sync_data());
        written.map_err(|error| Failure::at(self.path.display(), error))
    }
}
