//! What follows from a bifurcation diagram: where several states are stable, and how sure it all is.

use super::Findings;
use crate::failure::excerpt;
use crate::numerals::rounded;
use crate::problem::{Problem, generic};
use crate::run::{Branch, Diagram};
use serde::Serialize;
use staycourse_core::branches::{End, Special};
use std::ops::Range;

/// A remark names this many branches that are cut short.
const MOST_NAMED: usize = 4;
const DIGITS: usize = 6;
/// Each branch finds its own place for a crossing, or ends near it, and only the best is listed. The others lie within so
/// many of its errors.
const CROSSING_ERRORS: f64 = 1e3;
/// A stretch that is farther than this fraction of the range from such a point is a stretch of its own.
const WIDEST_BLUR: f64 = 1e-3;

#[derive(Serialize)]
pub struct Overview {
    #[serde(flatten)]
    pub diagram: Diagram,
    pub multistable: Vec<Multistable>,
    /// The values of the parameters at which the totals are as listed, if those change with them.
    #[serde(skip)]
    totals_at: Option<Vec<f64>>,
    #[serde(skip)]
    is_simulated: bool,
}

#[derive(Serialize)]
pub struct Multistable {
    pub range: [f64; 2],
    /// How many states are stable.
    pub states: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stability {
    Stable,
    /// No eigenvalue is unstable, but some lie on the edge all along.
    Neutral,
    Unstable,
}

/// The stretches of a branch in which the parameter goes one way and the stability is the same, by the places of their points.
pub fn stretches(branch: &Branch) -> Vec<(Range<usize>, Stability)> {
    let kind = |i: usize| {
        (branch.unstable[i].max(branch.unstable[i + 1]) > 0, branch.parameters[i + 1][0] < branch.parameters[i][0])
    };
    let pieces: Vec<usize> = (0..branch.points.len().saturating_sub(1)).collect();
    let stretch = |pieces: &[usize]| {
        let places = pieces[0]..pieces[pieces.len() - 1] + 2;
        let stability = match () {
            () if kind(pieces[0]).0 => Stability::Unstable,
            () if branch.neutral[places.clone()].contains(&0) => Stability::Stable,
            () => Stability::Neutral,
        };
        (places, stability)
    };
    pieces.chunk_by(|&a, &b| kind(a) == kind(b)).map(stretch).collect()
}

/// Ends that differ by less than the errors of the special points at them are one.
fn multistable(diagram: &Diagram) -> Vec<Multistable> {
    let mut ends: Vec<(f64, isize)> = Vec::new();
    for branch in &diagram.branches {
        for (places, _) in stretches(branch).into_iter().filter(|(_, stability)| *stability == Stability::Stable) {
            let [a, b] = [places.start, places.end - 1].map(|i| branch.parameters[i][0]);
            ends.extend([(a.min(b), 1), (a.max(b), -1)]);
        }
    }
    ends.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [low, high] = diagram.ranges[0];
    let is_blur = |range: [f64; 2]| {
        let mut specials = diagram.bifurcations.iter().chain(&diagram.doubtful);
        range[0] == range[1]
            || specials.any(|found| {
                let reach =
                    found.parameter_errors[0] * if found.special == Special::Branch { CROSSING_ERRORS } else { 2.0 };
                range.iter().all(|end| (end - found.parameters[0]).abs() <= reach.min(WIDEST_BLUR * (high - low)))
            })
    };
    let (mut ranges, mut count): (Vec<Multistable>, isize) = (Vec::new(), 0);
    for pair in ends.windows(2) {
        count += pair[0].1;
        let (range, states) = ([pair[0].0, pair[1].0], count.max(0) as usize);
        match ranges.last_mut() {
            _ if is_blur(range) => {}
            Some(last) if last.states == states => last.range[1] = range[1],
            _ => ranges.push(Multistable { range, states }),
        }
    }
    ranges.retain(|each| each.states > 1);
    ranges
}

pub fn counted(count: usize, [one, many]: [&str; 2]) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

impl Overview {
    pub fn new(diagram: Diagram, problem: &Problem) -> Self {
        let moving = problem.varied.as_ref().filter(|varied| varied.moves_totals);
        Self {
            is_simulated: problem.equations.field.is_none(),
            multistable: multistable(&diagram),
            totals_at: moving.map(|varied| generic(&varied.parameters, 0)),
            diagram,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.diagram.branches.is_empty() && self.diagram.curves.as_ref().is_none_or(Vec::is_empty)
    }

    /// As `a = 1, b = 2`.
    pub fn place(&self, values: &[f64]) -> String {
        let each = self
            .diagram
            .parameters
            .iter()
            .zip(values)
            .map(|(name, &value)| format!("{} = {}", excerpt(name), rounded(value, DIGITS)));
        each.collect::<Vec<_>>().join(", ")
    }

    fn certainty(&self) -> String {
        let (diagram, evidence) = (&self.diagram, &self.diagram.evidence);
        if diagram.complete {
            return "Proved complete: every branch in the box passes through a point of this diagram.".into();
        }
        let mut parts = vec![format!(
            "the last {} found no other branch",
            counted(evidence.guesses as usize, ["guess", "guesses"])
        )];
        parts.extend((evidence.explorations > 0).then(|| {
            format!(
                "searches at {} gave {}",
                counted(evidence.explorations, ["value", "values"]),
                counted(evidence.equilibria, ["equilibrium", "equilibria"])
            ) + if evidence.unfollowed.is_empty() && evidence.equilibria > 0 { ", all on it" } else { "" }
        }));
        parts.extend(
            evidence.lines.map(|lines| format!("the curves are those that meet {}", counted(lines, ["line", "lines"]))),
        );
        parts.extend(evidence.undecided.map(|gap| format!("the proof leaves undecided {gap}")));
        format!("Not proved complete: {}.", parts.join("; "))
    }

    pub fn remarks(&self, findings: &Findings) -> Vec<String> {
        let (diagram, mut remarks) = (&self.diagram, Vec::new());
        remarks.extend(
            self.totals_at.as_ref().map(|values| {
                format!("The totals change with the start. Those values are for {}.", self.place(values))
            }),
        );
        if let (Some(name), Some(value)) = (
            diagram.parameters.get(1),
            diagram.branches.first().and_then(|branch| branch.parameters[0].get(1).copied()),
        ) {
            remarks.push(format!("The branches are those at {} = {}.", excerpt(name), rounded(value, DIGITS)));
        }
        let lists = [("Branch", &diagram.branches[..]), ("Curve", diagram.curves.as_deref().unwrap_or_default())];
        let mut cuts = lists
            .into_iter()
            .flat_map(|(name, list)| list.iter().enumerate().map(move |(i, branch)| (name, i, branch)))
            .flat_map(|(name, i, branch)| {
                let ends =
                    branch.endings.into_iter().zip([0, branch.points.len() - 1]).filter(|(end, _)| !end.is_whole());
                ends.map(move |(end, at)| {
                    format!(
                        "{name} {i} {} at {}: {end}.",
                        if end == End::Escaped { "is left" } else { "stops" },
                        self.place(&branch.parameters[at])
                    )
                })
            });
        remarks.extend(cuts.by_ref().take(MOST_NAMED));
        remarks.extend(
            Some(cuts.count()).filter(|&rest| rest > 0).map(|rest| format!("The JSON result has {rest} more.")),
        );
        remarks.extend(diagram.evidence.unfollowed.first().map(|stray| {
            let count = counted(diagram.evidence.unfollowed.len(), ["known point", "known points"]);
            format!(
                "Nothing could be followed from {count}, as at {}: {}.",
                self.place(&stray.parameters),
                stray.reason
            )
        }));
        if findings.status != "exhausted" || !diagram.evidence.unfollowed.is_empty() {
            remarks
                .push("Stable states are counted only on the branches that are listed, so there may be more.".into());
        }
        if diagram.evidence.disagreements > 0 {
            let count = counted(diagram.evidence.disagreements, ["equilibrium", "equilibria"]);
            remarks.push(format!(
                "The audit gives {count} another stability than the diagram does. Check with `explore`."
            ));
        }
        if !diagram.doubtful.is_empty() {
            remarks.push("At a candidate the precision of the field hides whether an eigenvalue crosses.".into());
        }
        let is_idle = |branch: &Branch| branch.points.iter().all(|point| *point == branch.points[0]);
        if self.is_simulated
            && !diagram.branches.is_empty()
            && diagram.bifurcations.is_empty()
            && diagram.branches.iter().all(is_idle)
        {
            remarks.push(
                "No equilibrium moves with the parameter. A simulator must read it from `parameters` in each request."
                    .into(),
            );
        }
        let has = |kind: Special| {
            diagram.bifurcations.iter().any(|found| found.special == kind)
                || diagram.curves.iter().flatten().any(|curve| curve.kind == Some(kind.name()))
        };
        if [Special::Hopf, Special::Flip, Special::Torus].into_iter().any(has) {
            let born = if findings.is_map {
                "The cycles and invariant circles that begin at flips and tori"
            } else {
                "The periodic orbits that begin at a Hopf point"
            };
            remarks.push(format!("{born} are not followed, and are not counted as stable states."));
        }
        remarks.push(self.certainty());
        remarks
    }
}
