//! The words, texts and numbers of a Tecplot file. Line breaks and commas only part them.

use crate::failure::{Failure, Outcome};
use crate::input::table::dialect::number;
use crate::input::text::{LONGEST_LINE, Lines};

const RECORDS: [&str; 9] =
    ["TITLE", "FILETYPE", "VARIABLES", "ZONE", "TEXT", "GEOMETRY", "CUSTOMLABELS", "DATASETAUXDATA", "VARAUXDATA"];

#[derive(Default, PartialEq)]
pub enum Token {
    /// The word that begins a record, in capitals.
    Record(&'static str),
    Word(String),
    Quoted(String),
    /// A list in its brackets.
    List(String),
    Equals,
    /// A number and how often it stands there: `3*0.5` is three.
    Number(f64, usize),
    #[default]
    End,
}

pub struct Tokens {
    pub lines: Lines,
    line: String,
    /// How much of the line is used.
    used: usize,
    pub next: Token,
}

fn is_gap(c: char) -> bool {
    c.is_whitespace() || c == ',' || c == ';'
}

/// Fortran drops the E of an exponent that has three digits.
fn value(word: &str) -> Option<f64> {
    number(word).or_else(|| {
        let (digits, exponent) = word.split_at_checked(word.len().checked_sub("-100".len())?)?;
        (digits.contains('.') && exponent.starts_with(['+', '-']))
            .then(|| format!("{digits}e{exponent}").parse().ok())?
    })
}

fn word(text: &str) -> Token {
    let repeated =
        || text.split_once('*').and_then(|(count, rest)| Some(Token::Number(value(rest)?, count.parse().ok()?)));
    let record = || RECORDS.into_iter().find(|record| record.eq_ignore_ascii_case(text)).map(Token::Record);
    let single = value(text).map(|value| Token::Number(value, 1));
    single.or_else(repeated).or_else(record).unwrap_or_else(|| Token::Word(text.to_owned()))
}

/// Whether a row is like `1,5 2,25`, as programs write it in some countries.
fn has_decimal_commas(line: &str) -> bool {
    let is_number = |cell: &str| !cell.starts_with(',') && !cell.ends_with(',') && number(cell).is_some();
    !line.contains('.')
        && line.contains(',')
        && line.split_whitespace().nth(1).is_some()
        && line.split_whitespace().all(is_number)
}

impl Tokens {
    /// Begins at the first line that `is_first` accepts.
    pub fn new(mut lines: Lines, is_first: fn(&str) -> bool) -> Outcome<Self> {
        let mut line = String::new();
        while lines.read(&mut line)? && !is_first(line.trim()) {}
        let mut tokens = Self { lines, line, used: 0, next: Token::End };
        tokens.take()?;
        Ok(tokens)
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Failure {
        self.lines.fault(cause)
    }

    pub fn take(&mut self) -> Outcome<Token> {
        let following = self.scan()?;
        Ok(std::mem::replace(&mut self.next, following))
    }

    /// The text after an equals sign, if one comes next.
    pub fn assigned(&mut self) -> Outcome<Option<String>> {
        if self.next != Token::Equals {
            return Ok(None);
        }
        self.take()?;
        Ok(Some(match self.take()? {
            Token::Word(text) | Token::Quoted(text) | Token::List(text) => text,
            Token::Record(text) => text.to_owned(),
            Token::Number(value, _) => value.to_string(),
            Token::Equals | Token::End => return Err(self.fault("a value must follow `=`")),
        }))
    }

    fn next_line(&mut self) -> Outcome<bool> {
        self.used = 0;
        let has_line = self.lines.read(&mut self.line)?;
        if !has_line {
            self.line.clear();
        } else if has_decimal_commas(&self.line) {
            self.line = self.line.replace(',', ".");
        }
        Ok(has_line)
    }

    fn scan(&mut self) -> Outcome<Token> {
        let first = loop {
            let rest = self.line[self.used..].trim_start_matches(is_gap);
            self.used = self.line.len() - rest.len();
            match rest.chars().next().filter(|&first| first != '#') {
                Some(first) => break first,
                None if self.next_line()? => {}
                None => return Ok(Token::End),
            }
        };
        let rest = &self.line[self.used..];
        let (token, len) = match first {
            '=' => (Token::Equals, 1),
            '(' | '[' => return self.list(),
            '"' | '\'' => {
                let inside = &rest[1..];
                let end = inside.match_indices(first).find(|&(at, _)| !inside[..at].ends_with('\\'));
                let end = end.map_or(inside.len(), |(at, _)| at);
                (Token::Quoted(inside[..end].replace("\\\"", "\"").trim().to_owned()), rest.len().min(end + 2))
            }
            _ => {
                let len = rest.find(|c| is_gap(c) || c == '=' || c == '"').unwrap_or(rest.len());
                (word(&rest[..len]), len)
            }
        };
        self.used += len;
        Ok(token)
    }

    /// A list may run over several lines.
    fn list(&mut self) -> Outcome<Token> {
        let (mut text, mut depth, first_line) = (String::new(), 0, self.lines.number);
        loop {
            for c in self.line[self.used..].chars() {
                text.push(c);
                self.used += c.len_utf8();
                depth += i32::from(matches!(c, '(' | '[')) - i32::from(matches!(c, ')' | ']'));
                if depth == 0 {
                    return Ok(Token::List(text));
                }
            }
            text.push(' ');
            if text.len() > LONGEST_LINE || !self.next_line()? {
                let place = format!("{}, line {first_line}", self.lines.path.display());
                return Err(Failure::at(place, "a bracket opens here, and is never closed"));
            }
        }
    }
}
