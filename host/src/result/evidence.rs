//! What measured data says beside its zeros, and what would help where it says too little.

use super::Findings;
use crate::numerals::rounded;
use crate::problem::Problem;
use crate::problem::cloud::Cloud;
use crate::problem::measured::Measured;
use serde::Serialize;
use staycourse_core::data::Method;

/// Above this fraction of unexplained motion, paths cross.
const CROSSING: f64 = 0.1;
/// A remark lists this many columns.
const MOST_LISTED: usize = 6;
const CHARTS: &str = "charts";

#[derive(Default, Serialize)]
pub struct Data {
    /// `vectors`, `energies`, `paths`, `diffusion`, or `points` if a simulator gives the field.
    kind: &'static str,
    method: &'static str,
    wrong_rows: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    diffusion: Option<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reading_noise: Option<Vec<f64>>,
    /// How many neighbours are worth one independent row, if that is more than one.
    #[serde(skip_serializing_if = "Option::is_none")]
    shared_rows: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rounding: Option<Vec<f64>>,
    #[serde(skip)]
    advice: Option<String>,
}

fn listed(values: &[f64]) -> String {
    let shown = values.iter().take(MOST_LISTED).map(|&value| rounded(value, 3));
    shown.chain((values.len() > MOST_LISTED).then(|| "…".to_owned())).collect::<Vec<_>>().join(", ")
}

impl Data {
    /// `None` without a table.
    pub fn new(problem: &Problem) -> Option<Self> {
        let charted = |cloud: &Cloud| Self { kind: cloud.kind(), method: CHARTS, ..Self::default() };
        problem.measured().map(Self::fitted).or(problem.cloud().map(charted))
    }

    pub fn is_fitted(&self) -> bool {
        self.method != CHARTS
    }

    fn fitted(measured: &Measured) -> Self {
        let (steps, summary) = (measured.paths.as_ref(), measured.fit.summary());
        let advice = match steps {
            Some(steps) if steps.are_unrelated => Some(
                "Successive rows are as far apart as any two, so they show no motion. Record more often.".to_owned(),
            ),
            Some(steps) if summary.unexplained > CROSSING => Some(format!(
                "The paths cross or turn back: these columns leave {:.0}% of the motion unexplained. Add the missing ones, or try --set columns.delays={}.",
                100.0 * summary.unexplained.min(1.0),
                if steps.copies > 1 { (steps.copies + 1).to_string() } else { "auto".to_owned() }
            )),
            _ => None,
        };
        let diffusion = steps.and_then(|steps| steps.diffusion.clone());
        let kind = match steps {
            Some(_) if diffusion.is_some() => "diffusion",
            Some(_) => "paths",
            None if measured.has_vectors => "vectors",
            None => "energies",
        };
        Self {
            kind,
            method: match summary.method {
                Method::Persistence => "persistence",
                Method::Both => "regression+persistence",
                _ => "regression",
            },
            shared_rows: Some(summary.shared_rows).filter(|&rows| rows > 1.0),
            rounding: summary.rounding.iter().any(|&step| step > 0.0).then(|| summary.rounding.to_vec()),
            wrong_rows: summary.wrong_rows,
            diffusion,
            reading_noise: steps.map(|steps| steps.reading_noise.clone()),
            advice,
        }
    }

    pub fn remarks(&self, findings: &Findings) -> Vec<String> {
        let method = match self.method {
            CHARTS => "the search follows isoclines on charts that it learns from the rows",
            "regression" => "the field is fitted by local polynomials",
            "persistence" => "the grid is smoothed over one spacing, and pits, passes and peaks count by their depth",
            _ => "a zero counts if a local fit establishes it, or if it is deeper than the noise could make it",
        };
        let mut remarks = vec![format!("The method is {}: {method}.", self.method)];
        if !self.is_fitted() {
            return remarks;
        }
        remarks.extend(self.shared_rows.map(|rows| {
            format!("Neighbours share their noise: about {} rows are worth one that is independent.", rounded(rows, 2))
        }));
        remarks.extend(
            self.rounding
                .as_ref()
                .map(|steps| format!("The values come in steps of {}, which the errors allow for.", listed(steps))),
        );
        remarks.extend(self.diffusion.as_ref().map(|each| {
            format!("Noise drives the paths: the field is their drift, and the diffusion is D = {}.", listed(each))
        }));
        let noise = self.reading_noise.as_ref().filter(|each| each.iter().any(|&noise| noise > 0.0));
        remarks.extend(noise.map(|each| format!("The noise of the readings is about {}.", listed(each))));
        remarks.extend(
            (self.wrong_rows > 0)
                .then(|| format!("{} rows disagree with their neighbours, and were left out.", self.wrong_rows)),
        );
        if self.kind == "energies" && self.shared_rows.is_some() {
            remarks.push("If that noise is relief, --set data.overlap=0 says so.".into());
        } else if self.method == "persistence" {
            remarks.push(
                "Noise that is smooth over five spacings or more counts as relief; data.overlap declares it.".into(),
            );
        }
        let inferred: Vec<String> = findings
            .equilibria
            .iter()
            .enumerate()
            .filter(|(_, found)| found.inferred)
            .map(|(i, _)| format!("#{i}"))
            .collect();
        remarks.extend(
            (!inferred.is_empty())
                .then(|| format!("Inferred, since the data goes around but never there: {}.", inferred.join(", "))),
        );
        remarks.extend(self.advice.clone());
        if !findings.equilibria.is_empty() {
            remarks.push("Errors are 99% intervals. Zeros where the data is thin or absent may be missing.".into());
        } else if self.advice.is_none() && findings.landscape.is_some() {
            let help = match self.kind {
                "diffusion" => "Paths that are longer, or that return to the same places more often, would help.",
                _ => {
                    "More rows, less noise or a wider range would help. If a column holds no state, leave it out with columns.points."
                }
            };
            remarks.push(format!("The data establishes no zero. {help}"));
        }
        remarks
    }
}
