//! Why a command could not do its job.

use std::cell::RefCell;
use std::fmt::{self, Display};

/// Each has its exit status.
#[derive(Debug)]
pub enum Failure {
    /// The user must change something.
    Input(String),
    /// The outside program failed.
    Simulator(String),
    /// The monitor stopped the run.
    Interrupted,
}

/// A value, or why there is none.
pub type Outcome<T> = Result<T, Failure>;

impl Failure {
    /// A mistake at some place: a file, a key or an option.
    pub fn at(place: impl Display, cause: impl Display) -> Self {
        Self::Input(format!("{place}: {cause}"))
    }

    /// That of the command.
    pub fn exit_status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Simulator(_) => 3,
            Self::Interrupted => 130,
        }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Input(message) | Self::Simulator(message) => f.write_str(message),
            Self::Interrupted => f.write_str("interrupted"),
        }
    }
}

thread_local! { static NOTES: RefCell<Option<Vec<String>>> = const { RefCell::new(None) }; }

/// Runs a job, and returns what it would have written to standard error from this thread.
pub fn collecting_notes<T>(job: impl FnOnce() -> T) -> (T, Vec<String>) {
    let outer = NOTES.replace(Some(Vec::new()));
    let result = job();
    (result, NOTES.replace(outer).unwrap_or_default())
}

/// Writes a line to standard error. A closed stream is no reason to lose a result.
pub fn say(message: impl Display) {
    use std::io::Write;
    if NOTES.with_borrow_mut(|notes| notes.as_mut().map(|notes| notes.push(message.to_string()))).is_some() {
        return;
    }
    // Only the macros' output is captured in tests.
    if cfg!(test) { eprintln!("{message}") } else { drop(writeln!(std::io::stderr(), "{message}")) }
}

/// "; did you mean …?" if one of `known` is near `word`.
pub fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let word = excerpt(word).to_lowercase();
    let scored = known.into_iter().map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), name));
    let nearest = scored.min().filter(|(edits, _)| *edits <= word.len().div_ceil(3) && *edits < word.len());
    nearest.map(|(_, name)| format!("; did you mean `{name}`?")).unwrap_or_default()
}

/// Enough of a user's text to recognize it, without control characters.
pub fn excerpt(text: &str) -> String {
    let shown: String = text.chars().take(60).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(60).is_some() { shown + "…" } else { shown }
}

/// Items with commas between them, or the first few and a count of the rest.
pub fn listed(items: impl IntoIterator<Item = String>) -> String {
    const MOST_NAMED: usize = 8;
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > MOST_NAMED {
        let rest = format!("and {} more", items.len() - MOST_NAMED);
        items.splice(MOST_NAMED.., [rest]);
    }
    items.join(", ")
}
