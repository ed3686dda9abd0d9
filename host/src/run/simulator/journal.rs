//! The journal of a run: each answer reaches the disk before it is used, and is recalled when the run resumes.

use super::crew::MOST_COPIES;
use super::lock::{Claim, lock};
use crate::failure::{Failure, Outcome, say};
use crate::input::journal::{Contents, Entry, FILE, Hashed, Header, key, read};
use crate::input::protocol::{Answer, Question};
use serde::Serialize;
use serde_json::json;
use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

enum Stored {
    Read(Answer),
    /// Where its line begins.
    At(u64),
}

pub struct Journal {
    file: File,
    path: PathBuf,
    /// Earlier answers that this run has not used yet, by their request.
    unused: HashMap<String, VecDeque<Stored>>,
    is_packed: bool,
    is_empty: bool,
    warned: bool,
    /// It is dropped after the file.
    _claim: Claim,
}

impl Journal {
    /// `accept` sees the header and the answers of a journal of this problem, before anything is changed.
    pub fn open(
        folder: &Path,
        header: &Header,
        resume: bool,
        accept: impl FnOnce(&Header, &[Entry]) -> Outcome<Result<(), String>>,
    ) -> Outcome<Self> {
        let path = folder.join(FILE);
        let fault = |cause: &dyn std::fmt::Display| Failure::at(path.display(), cause);
        let busy = || fault(&"another run is using this journal");
        let claim = Claim::new(folder).ok_or_else(busy)?;
        let mut file = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(&path)
            .map_err(|error| fault(&error))?;
        lock(&file).then_some(()).ok_or_else(busy)?;
        let Contents { header: found, entries, hashed, sound } =
            read(BufReader::new(&file)).map_err(|cause| fault(&cause))?;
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
            accept(&found, &entries)?.map_err(|cause| fault(&cause))?;
        } else if resume {
            say(format_args!("note: {} holds no answers yet", path.display()));
        }
        let kept = if entries.is_empty() { 0 } else { sound };
        file.set_len(kept).and_then(|()| file.seek(SeekFrom::End(0))).map_err(|error| fault(&error))?;
        let (is_packed, is_empty) = (header.is_packed(), entries.is_empty());
        let mut journal =
            Self { file, path, unused: HashMap::new(), is_packed, is_empty, warned: false, _claim: claim };
        if kept == 0 {
            journal.write(header)?;
            // The new file's name must survive a crash too, where folders can be synced.
            let _ = File::open(folder).and_then(|folder| folder.sync_all());
        }
        let read = entries.into_iter().map(|entry| (key(&entry.request, is_packed), Stored::Read(entry.answer)));
        for (key, stored) in read.chain(hashed.into_iter().map(|(hash, place)| (hash, Stored::At(place)))) {
            journal.unused.entry(key).or_default().push_back(stored);
        }
        Ok(journal)
    }

    fn read_at(&mut self, place: u64) -> std::io::Result<Answer> {
        let mut line = Vec::new();
        let read = self
            .file
            .seek(SeekFrom::Start(place))
            .and_then(|_| BufReader::new(&self.file).read_until(b'\n', &mut line));
        self.file.seek(SeekFrom::End(0)).and(read)?;
        Ok(serde_json::from_slice::<Hashed>(&line)?.answer)
    }

    pub fn recall(&mut self, question: &Question) -> Outcome<Option<Answer>> {
        let is_replaying = !self.unused.is_empty();
        let answer =
            match is_replaying.then(|| self.unused.get_mut(&key(question, self.is_packed))?.pop_front()).flatten() {
                Some(Stored::Read(answer)) => Some(answer),
                Some(Stored::At(place)) => {
                    Some(self.read_at(place).map_err(|error| Failure::at(self.path.display(), error))?)
                }
                None => None,
            };
        // A round of bursts that was cut short has gaps among its pieces.
        let is_gap =
            || matches!(question, Question::Burst { .. }) && self.unused.values().flatten().nth(MOST_COPIES).is_none();
        if answer.is_none()
            && !is_gap()
            && !std::mem::replace(&mut self.warned, true)
            && self.unused.values().any(|answers| !answers.is_empty())
        {
            say(
                "warning: this run asks for other points than the journal holds, as after a change of version or of [stop]; the old answers are kept",
            );
        }
        Ok(answer)
    }

    /// Whether it is still being replayed, and lacks this request.
    pub fn has_passed_over(&self, question: &Question) -> bool {
        !self.warned
            && !self.unused.contains_key(&key(question, self.is_packed))
            && self.unused.values().any(|answers| !answers.is_empty())
    }

    pub fn append(&mut self, request: &Question, answer: &Answer) -> Outcome<()> {
        match (self.is_packed, std::mem::take(&mut self.is_empty)) {
            (false, _) => self.write(&Entry { request: request.clone(), answer: answer.clone() }),
            (true, true) => self.write(&json!({ "request": request.packed(), "answer": answer.packed() })),
            (true, false) => self.write(&json!({ "hash": key(request, true), "answer": answer.packed() })),
        }
    }

    fn write(&mut self, record: &impl Serialize) -> Outcome<()> {
        let line = serde_json::to_string(record).map_err(std::io::Error::from);
        let written =
            line.and_then(|line| self.file.write_all((line + "\n").as_bytes())).and_then(|()| self.file.sync_data());
        written.map_err(|error| Failure::at(self.path.display(), error))
    }
}
