//! The command line.

use crate::input::{self, Input, Job};
use clap::{Args, Parser, Subcommand};
use std::ffi::OsString;
use std::path::PathBuf;

/// Finds the equilibria of a dynamical system, saddles above all, by following generalized isoclines.
#[derive(Parser)]
#[command(
    name = "staycourse",
    version,
    after_help = "Exit status: 0 at least one equilibrium, 1 none, 2 bad input, 3 the simulator failed."
)]
pub enum Cli {
    #[command(flatten)]
    Search(Mode),
    /// Print an SBML model or an XPPAUT file as a problem file
    Convert {
        /// A file that ends in .xml, .sbml or .ode
        input: PathBuf,
        /// Override any key
        #[arg(long, value_name = "table.key=value")]
        set: Vec<String>,
    },
    /// List the bundled problem files, or print one
    Example {
        /// Which one to print
        name: Option<String>,
    },
    /// Print a point cloud's diffusion coordinates as CSV
    Coordinates {
        /// A table or .npy file whose columns are all coordinates
        input: PathBuf,
        /// How many coordinates
        #[arg(long, default_value_t = 2)]
        dimension: usize,
        /// The kernel's width [default: the median distance]
        #[arg(long)]
        bandwidth: Option<f64>,
    },
}

#[derive(Subcommand)]
pub enum Mode {
    /// Find the equilibrium that the start is a guess of
    Solve(Options),
    /// Follow one isocline
    Trace(Options),
    /// Map all equilibria
    Explore(Options),
    /// Find the equilibrium at which the flow from the start ends
    Settle(Options),
    /// Draw the bifurcation diagram: all branches of equilibria over the range of a parameter
    Branches {
        /// The parameter and its range. Give two for the curves of folds and Hopf points
        #[arg(long, value_name = "NAME=LOW:HIGH", required = true)]
        vary: Vec<String>,
        #[command(flatten)]
        options: Options,
    },
}

impl Mode {
    /// The job, and how it is to be shown.
    pub fn into_job(self, arguments: &[OsString]) -> (Job, Showing) {
        let mut ranges = Vec::new();
        let (mode, options) = match self {
            Self::Branches { vary, options } => {
                ranges = vary;
                (input::Mode::Branches, options)
            }
            Self::Solve(options) => (input::Mode::Solve, options),
            Self::Trace(options) => (input::Mode::Trace, options),
            Self::Explore(options) => (input::Mode::Explore, options),
            Self::Settle(options) => (input::Mode::Settle, options),
        };
        let Options { input, showing, seed, start, direction, set, out, resume, threads, timeout, ipi, simulator } =
            options;
        let (invocation, plain) = (invocation(arguments), Job::new(mode, Input::File(input)));
        (
            Job {
                vary: ranges,
                set,
                seed,
                start,
                direction,
                out,
                resume,
                threads,
                timeout,
                ipi,
                simulator,
                invocation,
                ..plain
            },
            showing,
        )
    }
}

/// The command line, quoted for a shell.
fn invocation(arguments: &[OsString]) -> String {
    let quoted = |word: String| {
        let plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./=,+:".contains(c));
        if plain { word } else { format!("'{}'", word.replace('\'', r"'\''")) }
    };
    arguments
        .iter()
        .skip(1)
        .fold("staycourse".to_owned(), |line, word| line + " " + &quoted(word.to_string_lossy().into_owned()))
}

#[derive(Args)]
pub struct Showing {
    /// Print the result as one JSON object
    #[arg(long)]
    pub json: bool,
    /// Say on standard error why each refused step or patch was refused
    #[arg(long)]
    pub verbose: bool,
}

#[derive(Args)]
pub struct Options {
    /// A problem file (.toml), an SBML model (.xml), an XPPAUT file (.ode), a table of data, or atoms (.xyz)
    pub input: PathBuf,
    #[command(flatten)]
    pub showing: Showing,
    /// The seed of every random choice [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// The first point
    #[arg(long, value_name = "a,b,c", allow_hyphen_values = true)]
    pub start: Option<String>,
    /// The first direction
    #[arg(long, value_name = "a,b,c", allow_hyphen_values = true)]
    pub direction: Option<String>,
    /// Override any key of the problem file
    #[arg(long, value_name = "table.key=value")]
    pub set: Vec<String>,
    /// Write result.json, CSV files and report.html here, and keep the simulator's answers
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Reuse the simulator's answers kept in --out
    #[arg(long, requires = "out")]
    pub resume: bool,
    /// Threads for explore; the result does not depend on it [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub threads: Option<u32>,
    /// The longest wait for one answer of the simulator [default: no limit]
    #[arg(long, value_name = "SECONDS")]
    pub timeout: Option<f64>,
    /// Take the forces of atoms from an i-PI client, which a command after -- may start
    #[arg(long, value_name = "unix:NAME|[HOST:]PORT")]
    pub ipi: Option<String>,
    /// A simulator and its arguments
    #[arg(last = true, value_name = "SIMULATOR")]
    pub simulator: Vec<OsString>,
}
