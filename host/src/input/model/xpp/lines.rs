//! The statements of a file, without comments, and with each array written out.

use crate::failure::excerpt;
use crate::input::model::term::Expansion;
use crate::input::model::{Fault, Translated};

/// The statements that arrays may expand to.
const MOST_STATEMENTS: usize = 200_000;

#[derive(Clone)]
pub struct Line {
    pub number: usize,
    pub text: String,
}

impl Line {
    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault { line: self.number, cause: cause.into() }
    }

    /// The first word and the rest, if it is a command and no equation.
    pub fn command(&self) -> Option<(String, &str)> {
        let (word, rest) = self.text.split_once(char::is_whitespace).unwrap_or((&self.text, ""));
        let is_command = word.chars().all(|c| c.is_ascii_alphabetic() || c == '_')
            && !rest.trim_start().starts_with(['=', '\'', '(', '/']);
        is_command.then(|| (word.to_ascii_lowercase(), rest.trim()))
    }

    /// The first and the last index in its `[first..last]`.
    fn range(&self) -> Translated<Option<[i64; 2]>> {
        let brackets = self.text.split('[').skip(1).filter_map(|rest| Some(rest.split_once(']')?.0));
        let Some((first, last)) = brackets.into_iter().find_map(|inside| inside.split_once("..")) else {
            return Ok(None);
        };
        match [first, last].map(|end| end.trim().parse::<u32>()) {
            [Ok(first), Ok(last)] if first <= last => Ok(Some([first, last].map(i64::from))),
            _ => Err(self.fault(format!(
                "`[{}..{}]` must be two whole numbers in rising order",
                excerpt(first),
                excerpt(last)
            ))),
        }
    }

    /// With the number in the place of each bracket, as text.
    fn at_index(&self, j: Option<i64>) -> Translated<Self> {
        let mut parts = self.text.split('[');
        let mut text = parts.next().unwrap_or_default().to_owned();
        for part in parts {
            let (inside, rest) = part.split_once(']').ok_or_else(|| self.fault("`[` is not closed"))?;
            let index = if inside.contains("..") { j } else { index(&inside.replace(' ', ""), j) };
            let hint = if j.is_some() { "write j, j+2, j-2 or j*2" } else { "j needs a range such as x[1..9]" };
            text +=
                &index.ok_or_else(|| self.fault(format!("`[{}]` is no index; {hint}", excerpt(inside))))?.to_string();
            text += rest;
        }
        Ok(Self { text, ..*self })
    }
}

fn index(text: &str, j: Option<i64>) -> Option<i64> {
    let Some(rest) = text.strip_prefix(['j', 'J']) else { return text.parse().ok() };
    match rest.split_at_checked(1) {
        None => j.filter(|_| rest.is_empty()),
        Some(("+" | "-", _)) => j?.checked_add(rest.parse().ok()?),
        Some(("*", factor)) => j?.checked_mul(factor.parse().ok()?),
        _ => None,
    }
}

/// Up to `done`. A line that ends in a backslash goes on in the next.
fn logical(text: &str) -> Translated<Vec<Line>> {
    let (mut lines, mut physical) = (Vec::new(), text.lines().map(str::trim).zip(1..));
    while let Some((first, number)) = physical.next() {
        let mut line = Line { number, text: first.to_owned() };
        if first.starts_with("#include") {
            return Err(line.fault("`#include` is not supported; copy that file's lines here"));
        }
        while line.text.ends_with('\\') && !first.starts_with('#') {
            line.text.pop();
            line.text += physical.next().unwrap_or_default().0;
        }
        line.text = line.text.split('#').next().unwrap_or_default().trim().to_owned();
        if line.command().is_some_and(|(word, _)| word.starts_with('d')) {
            break;
        }
        lines.extend((!line.text.is_empty() && !line.text.starts_with('"')).then_some(line));
    }
    Ok(lines)
}

pub fn statements(text: &str, expansion: &mut Expansion) -> Translated<Vec<Line>> {
    let (mut statements, mut lines) = (Vec::new(), logical(text)?.into_iter());
    while let Some(line) = lines.next() {
        let (range, is_block) = (line.range()?, line.text.starts_with('%'));
        let group: Vec<Line> = match (is_block, range) {
            (true, Some(_)) => lines.by_ref().take_while(|inner| !inner.text.starts_with('%')).collect(),
            // Outside a block, `%` begins a comment.
            (true, None) => continue,
            _ => vec![line.clone()],
        };
        let [first, last] = range.unwrap_or_default();
        let copies = usize::try_from(last - first + 1).unwrap_or(usize::MAX);
        if copies.saturating_mul(group.len().max(1)).saturating_add(statements.len()) > MOST_STATEMENTS {
            return Err(line.fault(format!("the file expands to more than the limit of {MOST_STATEMENTS} statements")));
        }
        expansion
            .spend(copies.saturating_mul(group.iter().map(|each| each.text.len()).sum()))
            .map_err(|cause| line.fault(cause))?;
        for j in first..=last {
            for each in &group {
                statements.push(each.at_index(range.map(|_| j))?);
            }
        }
    }
    Ok(statements)
}
