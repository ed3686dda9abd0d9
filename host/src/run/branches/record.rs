//! What a run of `branches` leaves behind, in the shape of its JSON result.

use super::field::Line;
use serde::Serialize;
use staycourse_core::branches::{self, End, Special};

#[derive(Default, Serialize)]
pub struct Diagram {
    pub parameters: Vec<String>,
    pub ranges: Vec<[f64; 2]>,
    pub branches: Vec<Branch>,
    pub bifurcations: Vec<Bifurcation>,
    /// Those that the field's noise could have made.
    pub doubtful: Vec<Bifurcation>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curves: Option<Vec<Branch>>,
    /// Whether it is proved that no branch is missing.
    pub complete: bool,
    pub evidence: Evidence,
}

/// What speaks for a diagram's being whole.
#[derive(Default, Serialize)]
pub struct Evidence {
    /// The guesses since the last new branch.
    pub guesses: u64,
    /// The values at which all equilibria were sought, and how many were found there.
    pub explorations: usize,
    pub equilibria: usize,
    /// Those that have another stability than their branch.
    pub disagreements: usize,
    /// Known points that are on no branch or curve.
    pub unfollowed: Vec<Stray>,
    /// In two parameters, the lines along which special points were sought.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lines: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub boxes: Option<u64>,
    /// What the proof left undecided.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undecided: Option<&'static str>,
}

#[derive(Serialize)]
pub struct Stray {
    pub parameters: Vec<f64>,
    pub point: Vec<f64>,
    pub reason: String,
}

#[derive(Serialize)]
pub struct Branch {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<&'static str>,
    pub parameters: Vec<Vec<f64>>,
    pub points: Vec<Vec<f64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unstable: Vec<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub neutral: Vec<u32>,
    pub closed: bool,
    pub ends: [&'static str; 2],
    /// Why it could not be followed farther, if it could not.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip)]
    pub endings: [End; 2],
}

#[derive(Serialize)]
pub struct Bifurcation {
    #[serde(skip)]
    pub special: Special,
    pub kind: &'static str,
    pub parameters: Vec<f64>,
    pub point: Vec<f64>,
    pub parameter_errors: Vec<f64>,
    pub errors: Vec<f64>,
    pub smooth: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frequency: Option<f64>,
    /// Only a Hopf point has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub supercritical: Option<Option<bool>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub branch: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub curve: Option<usize>,
}

impl Branch {
    pub fn new(branch: branches::Branch, line: Option<&Line>) -> Self {
        let (endings, counted) = (branch.ends(), || branch.points().filter(|_| line.is_some()));
        let parameters = |given: &[f64]| line.map_or_else(|| given.to_vec(), |line| line.at(given[0]));
        Self {
            kind: branch.kind().map(Special::name),
            parameters: branch.points().map(|place| parameters(place.parameters)).collect(),
            points: branch.points().map(|place| place.point.to_vec()).collect(),
            unstable: counted().map(|place| place.unstable).collect(),
            neutral: counted().map(|place| place.neutral).collect(),
            closed: endings[0] == End::Closed,
            ends: endings.map(End::name),
            reason: endings.iter().find(|end| !end.is_whole()).map(End::to_string),
            endings,
        }
    }

    /// Where it has a value of a parameter: the place of the point before, and the variables on the straight line.
    pub fn crossings(&self, parameter: usize, value: f64) -> impl Iterator<Item = (usize, Vec<f64>)> {
        self.parameters.windows(2).enumerate().filter_map(move |(i, pair)| {
            let fraction = (value - pair[0][parameter]) / (pair[1][parameter] - pair[0][parameter]);
            let point = self.points[i].iter().zip(&self.points[i + 1]).map(|(a, b)| a + fraction * (b - a));
            (0.0..=1.0).contains(&fraction).then(|| (i, point.collect()))
        })
    }
}

impl Diagram {
    /// Adds the branches along a line, or else the curves.
    pub fn add<S: AsRef<[f64]> + AsMut<[f64]>>(&mut self, diagram: &branches::Diagram<S>, line: Option<&Line>) {
        let branches = diagram.branches().map(|branch| Branch::new(branch, line)).collect();
        *if line.is_some() { &mut self.branches } else { self.curves.insert(Vec::new()) } = branches;
        let mut all: Vec<_> = diagram.bifurcations().collect();
        all.sort_by(|a, b| a.parameters[0].total_cmp(&b.parameters[0]));
        for found in all {
            let (errors, of_parameters) = found.errors.split_at(found.point.len());
            let exact = line.map(|line| Line { values: vec![0.0; line.values.len()], ..*line });
            let bifurcation = Bifurcation {
                special: found.kind,
                kind: found.kind.name(),
                parameters: line.map_or_else(|| found.parameters.to_vec(), |line| line.at(found.parameters[0])),
                point: found.point.to_vec(),
                parameter_errors: exact.map_or_else(|| of_parameters.to_vec(), |line| line.at(of_parameters[0])),
                errors: errors.to_vec(),
                smooth: found.is_smooth,
                frequency: found.frequency,
                supercritical: (found.kind == Special::Hopf).then_some(found.is_supercritical),
                branch: line.map(|_| found.branch),
                curve: line.is_none().then_some(found.branch),
            };
            if found.is_established { &mut self.bifurcations } else { &mut self.doubtful }.push(bifurcation);
        }
    }
}
