//! What a front end asks for.

use super::model::Format;
use super::protocol::{Answer, Question};
use super::{Archive, Atoms};
use crate::failure::Outcome;
use staycourse_core::Function;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What to do with a problem.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    /// Go from a guess to its equilibrium.
    Solve,
    /// Follow one isocline.
    Trace,
    /// Map all equilibria.
    Explore,
    /// Follow the flow to its end.
    Settle,
    /// Follow all branches of equilibria over the ranges of parameters.
    Branches,
}

impl Mode {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Solve => "solve",
            Self::Trace => "trace",
            Self::Explore => "explore",
            Self::Settle => "settle",
            Self::Branches => "branches",
        }
    }

    /// Whether it seeks all equilibria, and so needs no start.
    pub(crate) fn explores(self) -> bool {
        matches!(self, Self::Explore | Self::Branches)
    }
}

/// Where a problem comes from.
#[allow(clippy::large_enum_variant, reason = "a run has one")]
pub enum Input {
    /// A problem file, a model file or a table.
    File(PathBuf),
    /// A table in memory.
    Arrays(Archive),
    /// Atoms in memory.
    Atoms(Atoms),
    /// The job's keys say everything.
    Keys,
}

impl Input {
    /// Its name in messages.
    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::File(path) => path,
            Self::Arrays(_) => Path::new("the data"),
            Self::Atoms(_) => Path::new("the atoms"),
            Self::Keys => Path::new("the problem"),
        }
    }

    /// A file that it names.
    pub(crate) fn beside(&self, name: &str) -> PathBuf {
        self.path().with_file_name("").join(name)
    }

    fn ends_in(&self, wanted: &str) -> bool {
        self.path().extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
    }

    pub(crate) fn is_problem_file(&self) -> bool {
        self.ends_in("toml")
    }

    pub(crate) fn model_format(&self) -> Option<Format> {
        let formats = [("xml", Format::Sbml), ("sbml", Format::Sbml), ("ode", Format::Xpp)];
        formats.into_iter().find_map(|(ending, format)| self.ends_in(ending).then_some(format))
    }

    pub(crate) fn is_xyz(&self) -> bool {
        self.ends_in("xyz") || self.ends_in("extxyz")
    }

    pub(crate) fn is_table(&self) -> bool {
        !matches!(self, Self::Keys) && !self.is_problem_file() && self.model_format().is_none()
    }
}

/// A front end's own simulator.
pub trait Responder: Send + Sync {
    /// An error ends the run with what it has.
    fn answer(&self, question: &Question) -> Outcome<Answer>;
    /// How many threads may ask at once. With 1, only the one that runs the job does.
    fn concurrency(&self) -> usize;
    /// A text for each further argument of the function, which a journal keeps. `None` for one that cannot be compared.
    fn arguments(&self) -> Vec<Option<String>> {
        Vec::new()
    }
    /// Whether the user vouches that a journal is this function's.
    fn is_trusted(&self) -> bool {
        false
    }
}

/// A front end's field that is called like a formula, for the sake of its derivatives.
#[derive(Clone)]
pub struct FieldFunction {
    /// Only the thread that runs the job calls it.
    pub function: Arc<dyn Function + Send + Sync>,
    /// Whether it gives an energy instead of components.
    pub is_potential: bool,
}

/// One run. The fields are named after the options of the command.
pub struct Job {
    /// What to do.
    pub mode: Mode,
    /// The problem.
    pub input: Input,
    /// Each is `table.key=value`.
    pub set: Vec<String>,
    /// Each is `NAME=LOW:HIGH`.
    pub vary: Vec<String>,
    /// More keys, which replace those of the file.
    pub keys: Vec<(String, toml::Value)>,
    /// Replaces `seed`.
    pub seed: Option<u64>,
    /// Replaces `start.point`, as `a,b,c`.
    pub start: Option<String>,
    /// Replaces `start.direction`.
    pub direction: Option<String>,
    /// The folder for the result's files and the journal.
    pub out: Option<PathBuf>,
    /// Whether to reuse the journal's answers.
    pub resume: bool,
    /// By default, one for each core.
    pub threads: Option<u32>,
    /// The longest wait for an answer, in seconds.
    pub timeout: Option<f64>,
    /// A program and its arguments, or nothing.
    pub simulator: Vec<OsString>,
    /// Where to listen for an i-PI client, which `simulator` may start.
    pub ipi: Option<String>,
    /// Instead of `simulator`.
    pub responder: Option<Arc<dyn Responder>>,
    /// Instead of formulas.
    pub function: Option<FieldFunction>,
    /// What the report tells its reader to type to repeat the run.
    pub invocation: String,
}

impl Job {
    /// With no options.
    pub fn new(mode: Mode, input: Input) -> Self {
        Self {
            mode,
            input,
            set: Vec::new(),
            vary: Vec::new(),
            keys: Vec::new(),
            seed: None,
            start: None,
            direction: None,
            out: None,
            resume: false,
            threads: None,
            timeout: None,
            simulator: Vec::new(),
            ipi: None,
            responder: None,
            function: None,
            invocation: String::new(),
        }
    }

    /// Whether the field is asked of the user.
    pub(crate) fn is_simulated(&self) -> bool {
        !self.simulator.is_empty() || self.ipi.is_some() || self.responder.is_some()
    }

    pub(crate) fn arrays(&self) -> Option<&Archive> {
        if let Input::Arrays(arrays) = &self.input { Some(arrays) } else { None }
    }
}
