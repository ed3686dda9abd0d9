//! Text files as people save them: any BOM, UTF-16, a legacy code page, and any line ending.

use crate::failure::{Failure, Outcome};
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

pub const LONGEST_LINE: usize = 16 << 20;

pub struct Lines {
    reader: Box<dyn BufRead>,
    pub path: PathBuf,
    /// The number of the line last read, from 1.
    pub number: usize,
    bytes: Vec<u8>,
    after_return: bool,
    /// Lines that were peeked at, and are still to be read.
    ahead: VecDeque<String>,
}

pub fn open(path: &Path) -> Outcome<BufReader<File>> {
    let mut reader =
        BufReader::with_capacity(1 << 16, File::open(path).map_err(|error| Failure::at(path.display(), error))?);
    reader.fill_buf().map_err(|error| Failure::at(path.display(), error))?;
    Ok(reader)
}

impl Lines {
    pub fn new(reader: BufReader<File>, path: &Path) -> Self {
        // UTF-16 without a BOM shows in the zero bytes of its ASCII characters.
        let encoding = match reader.buffer() {
            [1..=127, 0, ..] => Some(UTF_16LE),
            [0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoder =
            DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(reader);
        let reader = Box::new(BufReader::with_capacity(1 << 16, decoder));
        Self {
            reader,
            path: path.to_owned(),
            number: 0,
            bytes: Vec::new(),
            after_return: false,
            ahead: VecDeque::new(),
        }
    }

    /// A mistake on the line last read.
    pub fn fault(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::at(format_args!("{}, line {}", self.path.display(), self.number), cause)
    }

    /// The first lines, up to `most` or to one that `is_last`. They are read again afterwards.
    pub fn peek(&mut self, most: usize, is_last: impl Fn(&str) -> bool) -> Outcome<&VecDeque<String>> {
        let (mut lines, mut line, mut size) = (VecDeque::new(), String::new(), 0);
        while lines.len() < most && size < LONGEST_LINE && !is_last(&line) && self.read(&mut line)? {
            size += line.len();
            lines.push_back(line.clone());
        }
        (self.ahead, self.number) = (lines, 0);
        Ok(&self.ahead)
    }

    /// Reads the next line without its ending. False at the end of the file.
    pub fn read(&mut self, line: &mut String) -> Outcome<bool> {
        self.bytes.clear();
        self.number += 1;
        if let Some(peeked) = self.ahead.pop_front() {
            *line = peeked;
            return Ok(true);
        }
        let fault = |cause: &dyn std::fmt::Display| {
            Failure::at(format_args!("{}, line {}", self.path.display(), self.number), cause)
        };
        loop {
            let chunk = self.reader.fill_buf().map_err(|error| fault(&error))?;
            if chunk.is_empty() && self.bytes.is_empty() {
                return Ok(false);
            }
            let skipped = usize::from(std::mem::take(&mut self.after_return) && chunk.first() == Some(&b'\n'));
            let chunk_ends = chunk.is_empty();
            let end = memchr::memchr3(b'\n', b'\r', 0, &chunk[skipped..]).map(|end| skipped + end);
            if end.is_some_and(|end| chunk[end] == 0) {
                return Err(fault(&"this is not a text file"));
            }
            self.bytes.extend_from_slice(&chunk[skipped..end.unwrap_or(chunk.len())]);
            self.after_return = end.is_some_and(|end| chunk[end] == b'\r');
            let used = end.map_or(chunk.len(), |end| end + 1);
            self.reader.consume(used);
            if self.bytes.len() > LONGEST_LINE {
                return Err(fault(&format_args!("the line is longer than the limit of {} MiB", LONGEST_LINE >> 20)));
            }
            if end.is_some() || chunk_ends {
                break;
            }
        }
        line.clear();
        match std::str::from_utf8(&self.bytes) {
            Ok(text) => line.push_str(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}')),
            Err(_) => line.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0),
        }
        Ok(true)
    }
}

/// A whole small file, with `\n` line endings.
pub fn read_all(path: &Path) -> Outcome<String> {
    let (mut lines, mut line, mut text) = (Lines::new(open(path)?, path), String::new(), String::new());
    while lines.read(&mut line)? {
        text.extend([line.as_str(), "\n"]);
        if text.len() > LONGEST_LINE {
            return Err(Failure::at(
                path.display(),
                format_args!("the file is larger than the limit of {} MiB", LONGEST_LINE >> 20),
            ));
        }
    }
    Ok(text)
}
