//! Notes on the keys that were given, but have no effect on this run.

use super::{Origin, Problem, bursts};
use crate::failure::{excerpt, say};
use crate::input::formula::Formulas;
use crate::input::{Job, Mode};
use staycourse_core::{Lifting, Sampler};

/// A note names this many keys.
const MOST_NAMED: usize = 8;

fn note(keys: &[String], reason: &str) {
    let named = keys.iter().take(MOST_NAMED).map(|key| format!("`{}`", excerpt(key)));
    let named: Vec<String> = named.chain((keys.len() > MOST_NAMED).then(|| "others".to_owned())).collect();
    if !keys.is_empty() {
        let verb = if keys.len() == 1 { "has" } else { "have" };
        say(format_args!("note: {} {verb} no effect, since {reason}", named.join(", ")));
    }
}

impl Problem {
    /// Whether each group of keys or tables is idle, and why. The first reason that holds is given.
    fn idle_keys(&self, job: &Job) -> [(bool, &'static [&'static str], &'static str); 24] {
        let (has_table, is_fitted, is_atoms) =
            (self.cloud_file.is_some(), self.measured().is_some(), self.molecule().is_some());
        let (explores, traces, settings) = (job.mode.explores(), job.mode == Mode::Trace, &self.settings);
        let has_windows = self.measured().is_some_and(|measured| measured.paths.is_none());
        let is_matrix_free = self.products == super::Products::Only;
        let is_thermal = settings.sampler == Sampler::Metropolis || settings.lifting == Lifting::Umbrella;
        let has_flat_formulas = self.is_flat() && self.equations.field.is_some() && !self.is_learned();
        [
            (!has_table, &["columns", "data"], "there is no table of data"),
            (!has_windows, &["data.overlap"], "no field is fitted to measured vectors or energies"),
            (
                is_fitted,
                &["charts", "explore", "scales", "result", "step.scheme", "stop.tolerance", "manifold.conserved"],
                "the zeros come from a fit to the data",
            ),
            (
                is_fitted && !traces,
                &["step.length", "stop.length", "stop.steps", "stop.evaluations", "stop.energy", "start.direction"],
                "the zeros come from a fit to the data, and not from a path",
            ),
            (is_fitted && explores, &["start"], "the fit covers all of the data"),
            (is_atoms, &["explore", "result"], "the input is atoms"),
            (!explores, &["explore", "start.points"], "the command is not `explore`"),
            (has_table || is_atoms, &["start.points"], "the input brings its own starts"),
            (job.mode != Mode::Settle, &["step.tolerance"], "the command is not `settle`"),
            (
                job.mode == Mode::Settle,
                &[
                    "stop.unstable",
                    "stop.energy",
                    "stop.length",
                    "step.length",
                    "start.direction",
                    "charts.derivatives",
                ],
                "`settle` follows the flow wherever it goes",
            ),
            (job.mode != Mode::Branches, &["result.variables"], "the command is not `branches`"),
            (
                job.mode == Mode::Branches,
                &[
                    "step",
                    "stop.length",
                    "stop.unstable",
                    "stop.energy",
                    "start.direction",
                    "result.sensitivities",
                    "result.eigenvectors",
                ],
                "`branches` chooses its own steps, and lists no single equilibria",
            ),
            (true, &["model"], "the input is no model file"),
            (!traces, &["stop.equilibria"], "the command is not `trace`"),
            (explores && !is_atoms, &["stop.unstable", "stop.energy"], "`explore` looks for all equilibria"),
            (!has_flat_formulas, &["explore.boxes"], "a proof needs formulas in flat space"),
            (!job.is_simulated(), &["explore.copies"], "no simulator gives the field"),
            (!job.is_simulated() && !is_matrix_free, &["charts.derivatives"], "no simulator gives the field"),
            (
                is_matrix_free,
                &["explore.boxes", "charts.radius", "charts.noise", "manifold.conserved"],
                "the search is matrix-free",
            ),
            (job.simulator.is_empty() || job.ipi.is_some(), &["field.encoding"], "no program reads requests"),
            (
                !is_matrix_free && self.products != super::Products::First,
                &["result.eigenvectors"],
                "the search is not matrix-free",
            ),
            (self.is_learned(), &["charts.derivatives"], "the charts are learned"),
            (
                !self.is_learned(),
                &["charts.samples", "charts.pushforward", "charts.lifting", "charts.temperature"],
                "the charts are exact",
            ),
            (!is_thermal, &["charts.temperature"], "neither `metropolis` nor `umbrella` is used"),
        ]
    }

    pub(super) fn note_idle_keys(&self, job: &Job, formulas: &Formulas) {
        let tables = self.keys.table.iter().filter_map(|(table, value)| Some((table, value.as_table()?)));
        let mut given: Vec<String> =
            tables.flat_map(|(table, inner)| inner.keys().map(move |name| format!("{table}.{name}"))).collect();
        // What a model file brings along is nobody's mistake.
        given.retain(|key| job.input.model_format().is_none() || self.keys.is_overridden(key));
        let has_bursts = self.bursts.is_some();
        given.retain(|key| !(has_bursts && bursts::USED.contains(&key.as_str())));
        let of_bursts = [
            (has_bursts, &bursts::IDLE[..], "the search on bursts measures what it needs"),
            (
                matches!(self.origin, Origin::Frames(_)),
                &["charts", "step", "stop", "start", "data", "scales", "periods", "manifold.dimension"],
                "all frames are searched, in coordinates of their own",
            ),
            (!has_bursts, &["field.pieces"], "there are no bursts"),
        ];
        for (_, idle, reason) in of_bursts.into_iter().chain(self.idle_keys(job)).filter(|(is_idle, ..)| *is_idle) {
            let is_meant =
                |key: &mut String| idle.iter().any(|idle| idle == key || key.split('.').next() == Some(idle));
            note(&given.extract_if(.., is_meant).collect::<Vec<_>>(), reason);
        }
        given.retain(|key| {
            key.strip_prefix("define.").is_some_and(|name| {
                !formulas.uses(name) && !job.vary.iter().any(|text| text.split('=').next() == Some(name))
            })
        });
        note(&given, if given.len() == 1 { "no formula uses it" } else { "no formula uses them" });
    }
}
