//! Runs `branches`: the diagram along one parameter, and in two the curves through the special points of several lines.

mod field;
mod proof;
mod record;
mod survey;

pub use record::{Bifurcation, Branch, Diagram};

use super::source::Source;
use super::{Extent, HeldTotal, Record};
use crate::failure::{Failure, Outcome};
use crate::input::{Job, Mode};
use crate::problem::{Problem, Products, Varied};
use field::Line;
use record::Stray;
use staycourse_core::branches::{End, Task, within};
use staycourse_core::{Ending, Work};
use survey::{Survey, Tracing};

/// Where the lines in two parameters lie, as fractions of the other range. The edges come first: each curve that is not
/// closed ends on one of them, on a wall, or on another curve.
const LINES: [f64; 13] = [0.0, 1.0, 0.5, 0.25, 0.75, 0.083, 0.167, 0.333, 0.417, 0.583, 0.667, 0.833, 0.917];
/// Where evaluations are expensive, or the variables many, there are only the first so many.
const FEW_LINES: usize = 3;

struct Run<'a, 'b> {
    problem: &'a Problem,
    varied: &'a Varied,
    job: &'a Job,
    source: &'a mut Source<'b>,
    totals: Vec<HeldTotal>,
    /// Whether totals that a search had guessed have failed at another value.
    has_dropped_totals: bool,
    /// Where the flow has led from the start. It tells the sizes of the variables better.
    settled: Option<Vec<f64>>,
    is_matrix_free: bool,
    noise: Option<[f64; 2]>,
    work: Work,
}

impl Run<'_, '_> {
    /// The evaluations that may still be spent.
    fn left(&self) -> Option<u64> {
        self.problem.settings.max_evaluations.map(|most| most.saturating_sub(self.work.field_evaluations))
    }

    /// Whether it has formulas in a few variables.
    fn is_cheap(&self) -> bool {
        self.varied.field.is_some() && self.problem.names.len() <= survey::FEW_VARIABLES
    }

    /// Follows the curves through the special points of one line. Returns how that ended.
    fn follow_curves(&mut self, curves: &mut Tracing, survey: &Survey, strays: &mut Vec<Stray>) -> Outcome<Ending> {
        for found in survey.tracing.bifurcations().filter(|found| found.is_established && found.is_smooth) {
            let values = survey.line.at(found.parameters[0]);
            if curves.suggest_special(found.kind, found.point, [values[0], values[1]], survey.line.varied).is_err() {
                continue;
            }
            match (self.drive(curves, None)?, curves.coverage().refusal) {
                (Ending::Found, None) => {}
                (Ending::Found, Some(end)) => {
                    strays.push(Stray { parameters: values, point: found.point.to_vec(), reason: end.to_string() })
                }
                (ending, _) => return Ok(ending),
            }
        }
        Ok(survey.ending)
    }

    fn sweep(&mut self, curves: &mut Tracing, first: &Survey, diagram: &mut Diagram) -> Outcome<Ending> {
        let (mut ending, parameters) =
            (self.follow_curves(curves, first, &mut diagram.evidence.unfollowed)?, &self.varied.parameters);
        let (is_cheap, lines) = (self.is_cheap(), diagram.evidence.lines.insert(1));
        for (&fraction, varied) in LINES[..if is_cheap { LINES.len() } else { FEW_LINES }]
            .iter()
            .flat_map(|fraction| [(fraction, 0), (fraction, 1)])
        {
            let line = Line { varied, values: parameters.iter().map(|each| within(each.range, fraction)).collect() };
            if ending != Ending::Found {
                break;
            }
            let task = Task::branches(parameters[varied].range);
            let mut tracing = self.begin(task, Some(&line))?;
            // The first diagram's branches cross each line along the second parameter.
            let (mut crossings, mut ended) = (Vec::new(), Ending::Found);
            for branch in diagram.branches.iter().filter(|_| varied == 1) {
                crossings.extend(branch.crossings(0, line.values[0]).map(|(_, point)| Some(point)));
            }
            for point in crossings.into_iter().chain([None]) {
                if point.is_none_or(|point| tracing.suggest(&point, first.line.values[1]).is_ok()) {
                    ended = self.drive(&mut tracing, Some(&line))?;
                }
            }
            *lines += 1;
            // A total that fails only at an edge spoils no other line.
            let ended = if ended == Ending::BrokenTotal { Ending::Found } else { ended };
            let survey = Survey::new(line, tracing, ended);
            ending = self.follow_curves(curves, &survey, &mut diagram.evidence.unfollowed)?;
        }
        Ok(ending)
    }
}

fn status(ending: Ending, diagram: &Diagram) -> (&'static str, String) {
    let is_cut = |branch: &Branch| branch.endings.iter().any(|&end| !end.is_whole() && end != End::Escaped);
    match ending {
        Ending::Found if diagram.branches.iter().chain(diagram.curves.iter().flatten()).any(is_cut) => {
            ("stalled", "not every branch could be followed to its end".into())
        }
        Ending::Found if diagram.complete => ("exhausted", "the box holds no other branch".into()),
        Ending::Found => ("exhausted", "no search finds another branch".into()),
        Ending::Capacity => {
            (ending.status(), "there is no room for more points; narrow the range, or set stop.bounds".into())
        }
        _ => (ending.status(), ending.to_string()),
    }
}

/// Shows the mistakes in the start and the box without evaluating the field.
pub fn check_start(problem: &Problem) -> Outcome<()> {
    if problem.bounds.iter().flatten().any(|[low, high]| low == high) {
        return Err(problem.keys.fault("stop.bounds", "must leave each variable some room"));
    }
    match problem.products {
        // A guess need not lie near a manifold.
        _ if !problem.is_flat() && problem.is_start_chosen => Ok(()),
        Products::First | Products::Only => problem.search_matrix_free(Mode::Solve, None, None).map(drop),
        _ => super::source::with_system(problem, |system| {
            super::trace::begin(problem, &problem.settings, &mut super::new_search(problem), system, Mode::Solve)
        }),
    }
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(problem: &Problem, varied: &Varied, source: &mut Source, job: &Job) -> Outcome<(Record, Option<Failure>)> {
    let (parameters, totals) = (&varied.parameters, survey::stated_totals(problem));
    let is_matrix_free = problem.equations.is_map
        && parameters.len() == 1
        && matches!(problem.products, Products::First | Products::Only);
    let mut run = Run {
        problem,
        varied,
        job,
        source,
        totals,
        has_dropped_totals: false,
        settled: None,
        is_matrix_free,
        noise: None,
        work: Work::default(),
    };
    let line = Line { varied: 0, values: parameters.iter().map(|each| each.usual).collect() };
    let first = if varied.field.is_none() { run.solve_once(&line)? } else { run.settle_once(&line) };
    let (mut survey, mut failure) = run.survey(line, first)?;
    let mut diagram = Diagram {
        parameters: parameters.iter().map(|each| each.name.clone()).collect(),
        ranges: parameters.iter().map(|each| each.range).collect(),
        evidence: std::mem::take(&mut survey.evidence),
        ..Diagram::default()
    };
    diagram.add(&survey.tracing, Some(&survey.line));
    let (mut ending, mut digest) = (survey.ending, survey.tracing.digest());
    if let [first, second] = &parameters[..] {
        let mut curves = run.begin(Task::curves(first.range, second.range), None)?;
        if failure.is_none() {
            match run.sweep(&mut curves, &survey, &mut diagram) {
                Ok(ended) => ending = ended,
                Err(error) => failure = Some(error),
            }
        }
        diagram.add(&curves, None);
        digest = digest.rotate_left(1) ^ curves.digest();
    }
    let are_whole =
        diagram.branches.iter().all(|branch| branch.reason.is_none()) && diagram.evidence.unfollowed.is_empty();
    diagram.complete = survey.is_covered && are_whole && ending == Ending::Found && failure.is_none();
    let record = Record {
        ending: failure.is_none().then(|| status(ending, &diagram)),
        extent: Extent::Diagram(Box::new(diagram)),
        totals: run.totals,
        noise: run.noise,
        work: run.work,
        digest,
        ..Record::default()
    };
    Ok((record, failure))
}
