//! All branches along one line through the parameters. The core follows them, and the proof and explorations add starts.

use super::field::{Line, with_family};
use super::record::{Branch, Evidence, Stray};
use super::{Run, proof};
use crate::failure::{Failure, Outcome};
use crate::input::Mode;
use crate::problem::{Pages, Problem, Products};
use crate::run::{Found, HeldTotal, Record};
use staycourse_core::branches::{self, End, Task, within};
use staycourse_core::{Ending, Event, Kind, Start};

pub type Tracing = branches::Diagram<Pages>;

/// The numbers that the points of a diagram may take: 1 GiB. Only what is used is touched.
const MEMORY: usize = 1 << 27;
const FEWEST_POINTS: usize = 256;
const MOST_POINTS: usize = 100_000;
/// The fractions of the range at which all equilibria are sought, the most telling first. Only the ends are round.
const SLICES: [f64; 5] = [0.0, 1.0, 0.473, 0.229, 0.761];
/// Where evaluations are expensive, or the variables are more than so many, there are only the first three.
pub const FEW_VARIABLES: usize = 16;
const FEW_SLICES: usize = 3;
/// By default one such search may take so many evaluations for each variable and one more, or in all without matrices.
const SLICE_EVALUATIONS: u64 = 300;
const MATRIX_FREE_EVALUATIONS: u64 = 3000;
/// Formulas of a few variables may take so many in all.
const FORMULA_EVALUATIONS: u64 = 30_000;
/// The first search only has to find the totals and a start. It gets at most one part in so many of a budget.
const FIRST_SHARE: u64 = 8;
/// In more variables than this, following the flow takes longer than the diagram.
const MOST_SETTLED: usize = 200;
/// A search starts from at most so many known equilibria.
const MOST_STARTS: usize = 8;
/// The straight pieces of a branch pass its equilibria within this fraction of their size.
const NEAR_BRANCH: f64 = 0.05;
/// Values that differ by less than this fraction are one place.
const EDGE: f64 = 1e-9;

pub struct Survey {
    pub line: Line,
    pub tracing: Tracing,
    pub ending: Ending,
    pub evidence: Evidence,
    pub is_covered: bool,
    /// Totals without which no equilibrium is isolated, and that only a later search has noticed.
    missed_totals: Option<Vec<HeldTotal>>,
}

impl Survey {
    pub fn new(line: Line, tracing: Tracing, ending: Ending) -> Self {
        Self { line, tracing, ending, evidence: Evidence::default(), is_covered: false, missed_totals: None }
    }

    /// Whether products have not sufficed for a branch, or for the first equilibrium.
    fn is_stiff(&self) -> bool {
        let is_refused = self.tracing.branches().len() == 0 && self.tracing.coverage().refusal == Some(End::Stiff);
        is_refused || self.tracing.branches().any(|branch| branch.ends().contains(&End::Stiff))
    }
}

impl Run<'_, '_> {
    pub fn begin(&mut self, task: Task, line: Option<&Line>) -> Outcome<Tracing> {
        let (problem, varied) = (self.problem, self.varied);
        let (n, point) =
            (problem.names.len(), self.settled.as_deref().or(problem.point.as_deref()).unwrap_or_default());
        let task = task.with_points((MEMORY / (4 * (n + 2))).clamp(FEWEST_POINTS, MOST_POINTS));
        let task = if self.is_matrix_free { task.matrix_free() } else { task };
        let totals: Vec<f64> =
            self.totals.iter().filter(|_| !varied.has_totals).flat_map(|total| total.coefficients.clone()).collect();
        let start = problem.start_at(Start::at(point)).conserving(&totals).with_algebraic(&varied.algebraic);
        let storage = Pages::new(task.storage_len(n)).map_err(|error| {
            Failure::at(&problem.keys.file, format_args!("there is no memory for {n} variables: {error}"))
        })?;
        with_family(problem, varied, line, self.source, |family, _| {
            Tracing::new(storage, &task, family, &problem.settings, &start)
        })
        .map_err(|error| problem.explain(error))
    }

    /// Steps a diagram until it has nothing left to try.
    pub fn drive(&mut self, tracing: &mut Tracing, line: Option<&Line>) -> Outcome<Ending> {
        let (before, monitor, spent) = (tracing.work(), self.source.monitor, self.work.field_evaluations);
        tracing.limit_evaluations(self.left().map_or(u64::MAX, |left| before.field_evaluations + left));
        let ending = with_family(self.problem, self.varied, line, self.source, |family, check| {
            loop {
                let event = tracing.step(family);
                check()?;
                match event {
                    Event::Ended(ending) => return Ok(ending),
                    Event::Advanced | Event::Found => {
                        monitor.protect();
                        let (branches, found) = (tracing.branches().len(), tracing.bifurcations().len());
                        let work = spent + tracing.work().field_evaluations - before.field_evaluations;
                        monitor.progress(format_args!(
                            "{branches} branches, {found} special points, {work} field evaluations"
                        ));
                    }
                    _ => {}
                }
            }
        });
        self.work.field_evaluations += tracing.work().field_evaluations - before.field_evaluations;
        self.work.steps += tracing.work().steps - before.steps;
        ending
    }

    /// Runs one of the searches for equilibria at fixed values. A value at which the problem is undefined has none.
    fn search(&mut self, mode: Mode, values: &[f64], starts: Vec<f64>, share: u64) -> Outcome<Record> {
        let Ok(mut problem) = self.problem.at(self.job, &self.varied.parameters, values) else {
            return Ok(Record::default());
        };
        let n = problem.names.len();
        let usual = match () {
            () if self.is_matrix_free => MATRIX_FREE_EVALUATIONS,
            () if self.varied.field.is_none() => SLICE_EVALUATIONS * (n as u64 + 1),
            () => FORMULA_EVALUATIONS * FEW_VARIABLES as u64 / n.max(FEW_VARIABLES) as u64,
        };
        let most =
            self.left().map_or(usual, |left| if mode == Mode::Solve { usual.min(left / share) } else { left / share });
        if most == 0 {
            return Ok(Record::default());
        }
        // A chosen start may be far from a manifold, or where the field is undefined.
        problem.point = starts.get(..n).filter(|_| problem.is_start_chosen).map(<[f64]>::to_vec).or(problem.point);
        problem.starts.extend(starts);
        (problem.settings.max_evaluations, problem.settings.max_steps) = (Some(most), None);
        problem.proof_boxes = problem.proof_boxes.or(Some(most / n as u64 / n as u64));
        if problem.products != Products::Only && !self.is_matrix_free {
            problem.products = Products::Unused;
        }
        self.source.set_parameters(&self.varied.parameters, values);
        match crate::failure::collecting_notes(|| crate::run::search(&problem, self.source, mode, self.job.threads)).0 {
            Ok((_, Some(failure @ (Failure::Interrupted | Failure::Simulator(_)))))
            | Err(failure @ Failure::Interrupted) => Err(failure),
            Ok((record, _)) => {
                self.work += record.work;
                self.noise = self.noise.or(record.noise);
                Ok(record)
            }
            Err(_) => Ok(Record::default()),
        }
    }

    /// Finds the totals of a field that has no formulas, and perhaps an equilibrium.
    pub fn solve_once(&mut self, line: &Line) -> Outcome<Option<(Vec<f64>, f64)>> {
        let value = crate::problem::generic(&self.varied.parameters, 0)[line.varied];
        let record = self.search(Mode::Solve, &line.at(value), Vec::new(), FIRST_SHARE)?;
        self.totals = record.totals;
        self.is_matrix_free &= self.totals.is_empty();
        Ok(record.equilibria.first().map(|found| (cleaned(found), value)))
    }

    /// Where the flow of formulas ends from the user's start. Newton's method may not get there from a model's first values.
    pub fn settle_once(&mut self, line: &Line) -> Option<(Vec<f64>, f64)> {
        let is_meant = !self.problem.is_start_chosen
            && self.problem.is_flat()
            && self.problem.names.len() <= MOST_SETTLED
            && self.left().is_none();
        let problem = is_meant.then(|| self.problem.at(self.job, &self.varied.parameters, &line.values).ok())??;
        let (end, work) = crate::run::settle::scout(&problem, self.source)?;
        self.work += work;
        self.settled = Some(end.clone());
        Some((end, line.values[line.varied]))
    }

    /// Has the branch through an equilibrium followed. Returns whether the run may go on.
    fn suggest(&mut self, survey: &mut Survey, point: &[f64], value: f64) -> Outcome<bool> {
        if survey.tracing.suggest(point, value).is_ok() {
            survey.ending = self.drive(&mut survey.tracing, Some(&survey.line))?;
        }
        if let Some(end) = survey.tracing.coverage().refusal.filter(|&end| end != End::Unfinished) {
            survey.evidence.unfollowed.push(Stray {
                parameters: survey.line.at(value),
                point: point.to_vec(),
                reason: end.to_string(),
            });
        }
        Ok(survey.ending == Ending::Found)
    }

    /// Seeks all equilibria at one value, and holds the diagram against them.
    fn slice(&mut self, survey: &mut Survey, value: f64, share: u64) -> Outcome<bool> {
        let (line, has_totals) = (survey.line.clone(), !self.totals.is_empty());
        let known = |survey: &Survey| -> Vec<Branch> {
            survey.tracing.branches().map(|branch| Branch::new(branch, Some(&line))).collect()
        };
        let branches = known(survey);
        let crossings = branches.iter().flat_map(|branch| branch.crossings(line.varied, value)).map(|(_, point)| point);
        let others = branches.iter().map(|branch| branch.points[0].clone());
        let starts = crossings.chain(others).take(if has_totals { 0 } else { MOST_STARTS }).flatten().collect();
        let record = self.search(Mode::Explore, &line.at(value), starts, share)?;
        // At a special value a field may keep totals that it does not keep elsewhere.
        if record.totals.len() != self.totals.len() {
            let were_missed =
                survey.tracing.branches().len() == 0 && self.varied.field.is_none() && !self.has_dropped_totals;
            survey.missed_totals = (were_missed && self.totals.is_empty()).then_some(record.totals);
            return Ok(survey.missed_totals.is_none());
        }
        survey.evidence.explorations += usize::from(record.ending.is_some());
        survey.evidence.equilibria += record.equilibria.len();
        for found in &record.equilibria {
            if !self.suggest(survey, &cleaned(found), value)? {
                return Ok(false);
            }
            survey.evidence.disagreements +=
                usize::from(disagrees(self.problem, &known(survey), line.varied, value, found));
        }
        Ok(true)
    }

    fn extend(&mut self, survey: &mut Survey, first: Option<(Vec<f64>, f64)>) -> Outcome<()> {
        // An audited equilibrium is never refused for its numbers.
        let _ = first.map(|(point, value)| survey.tracing.suggest(&point, value));
        survey.ending = self.drive(&mut survey.tracing, Some(&survey.line))?;
        if survey.ending != Ending::Found || (survey.is_stiff() && self.problem.products != Products::Only) {
            return Ok(());
        }
        if let Some(cover) = proof::cover(self.problem, self.varied, self.source.monitor)? {
            (survey.evidence.boxes, survey.evidence.undecided) = (Some(cover.boxes), cover.gap);
            for zero in &cover.zeros {
                let (point, value) = zero.split_at(zero.len() - 1);
                if !self.suggest(survey, point, value[0])? {
                    return Ok(());
                }
            }
            // A fold at the very edge of the box is an end of its branch.
            let is_inside = |zero: &&Vec<f64>| {
                let ends = (0..zero.len() - 1).map(|j| self.problem.ends(j)).chain([self.varied.parameters[0].range]);
                zero.iter().zip(ends).all(|(x, ends)| ends.iter().all(|end| (x - end).abs() > EDGE * x.abs()))
            };
            for zero in
                cover.zeros[..cover.folds].iter().filter(is_inside).filter(|zero| !is_listed(&survey.tracing, zero))
            {
                let (point, parameters) = zero.split_at(zero.len() - 1);
                let reason = "a fold is proved to be there, but the steps have passed over it".into();
                survey.evidence.unfollowed.push(Stray {
                    parameters: parameters.to_vec(),
                    point: point.to_vec(),
                    reason,
                });
            }
            survey.is_covered = cover.gap.is_none();
        }
        let count = match () {
            () if survey.is_covered => 0,
            () if self.is_cheap() => SLICES.len(),
            () => FEW_SLICES,
        };
        for (i, &fraction) in SLICES[..count].iter().enumerate() {
            // Half of what is left stays for the branches that it may find.
            if !self.slice(
                survey,
                within(self.varied.parameters[survey.line.varied].range, fraction),
                2 * (count - i) as u64,
            )? {
                break;
            }
        }
        Ok(())
    }

    /// Returns what was found, and the failure that cut it short, if one did.
    pub fn survey(&mut self, line: Line, first: Option<(Vec<f64>, f64)>) -> Outcome<(Survey, Option<Failure>)> {
        let tracing = self.begin(Task::branches(self.varied.parameters[line.varied].range), Some(&line))?;
        let mut survey = Survey::new(line, tracing, Ending::Declined);
        let failure = self.extend(&mut survey, first.clone()).err();
        survey.evidence.guesses = survey.tracing.coverage().idle_guesses;
        let is_stiff = survey.is_stiff() && failure.is_none();
        match (survey.ending, survey.missed_totals.take()) {
            (_, Some(totals)) => (self.totals, self.is_matrix_free) = (totals, false),
            _ if is_stiff && self.problem.products != Products::Only => self.is_matrix_free = false,
            (Ending::BrokenTotal, _) if self.totals.len() > self.problem.totals.count() => {
                (self.totals, self.has_dropped_totals) = (stated_totals(self.problem), true)
            }
            _ => return Ok((survey, failure)),
        }
        self.survey(survey.line, first)
    }
}

/// Those that the problem states, or that its formulas keep.
pub fn stated_totals(problem: &Problem) -> Vec<HeldTotal> {
    let total = |row: &[f64]| HeldTotal {
        coefficients: row.to_vec(),
        value: row.iter().zip(problem.point.iter().flatten()).map(|(c, x)| c * x).sum(),
    };
    problem.totals.coefficients.chunks_exact(problem.names.len()).map(total).collect()
}

/// Whether a diagram has a special point at the parameter of a proved fold.
fn is_listed(tracing: &Tracing, fold: &[f64]) -> bool {
    let n = fold.len() - 1;
    tracing
        .bifurcations()
        .any(|found| (found.parameters[0] - fold[n]).abs() <= 2.0 * found.errors[n] + EDGE * fold[n].abs())
}

/// An equilibrium's point, with 0 for what is within its error of that.
fn cleaned(found: &Found) -> Vec<f64> {
    found.point.iter().zip(&found.errors).map(|(&x, &error)| if x.abs() <= error { 0.0 } else { x }).collect()
}

/// Whether an audited equilibrium has another stability than each branch that passes near it.
fn disagrees(problem: &Problem, branches: &[Branch], varied: usize, value: f64, found: &Found) -> bool {
    let gap = |branch: &Branch, i: usize, point: &[f64]| {
        let gaps = point.iter().zip(&found.point).zip(&problem.periods).enumerate().map(|(j, ((a, b), period))| {
            let size = (branch.points[i][j] - branch.points[i + 1][j]).abs() + a.abs() + found.errors[j];
            period.map_or((a - b) / size.max(f64::MIN_POSITIVE), |period| (a - b) / period - ((a - b) / period).round())
        });
        gaps.fold(0.0, |most, gap| gap.abs().max(most))
    };
    let each = branches
        .iter()
        .flat_map(|branch| branch.crossings(varied, value).map(move |(i, point)| (gap(branch, i, &point), branch, i)));
    let near: Vec<_> = each.filter(|&(gap, ..)| gap <= NEAR_BRANCH).collect();
    let is_clear = [Kind::Sink, Kind::Source, Kind::Saddle].iter().any(|kind| kind.name() == found.kind);
    let allows = |branch: &Branch, i: usize| {
        (branch.unstable[i]..=branch.unstable[i] + branch.neutral[i]).contains(&found.unstable)
    };
    is_clear && !near.is_empty() && !near.iter().any(|&(_, branch, i)| allows(branch, i) || allows(branch, i + 1))
}
