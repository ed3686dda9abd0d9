//! Finds another start for an exploration, when a function or a simulator is undefined at the one that was chosen.

use super::source::Source;
use super::{Monitor, Record};
use crate::failure::{Failure, Outcome};
use crate::problem::Problem;
use staycourse_core::{Ending, Settings};

/// Each try may be a costly call. This many meet each kind of point at each of its sizes several times.
const MOST_TRIES: u64 = 1000;

/// What one attempt at an exploration begins with.
pub struct Attempt {
    /// In place of the problem's start.
    pub point: Option<Vec<f64>>,
    pub settings: Settings,
    /// The evaluations that it took, if its start turned out to be undefined.
    pub wasted: Option<u64>,
}

/// Whether the first leg's ending says that the field is undefined at a start which another may replace.
pub fn is_replaceable(problem: &Problem, ending: Ending) -> bool {
    matches!(ending, Ending::NotFinite)
        && problem.is_start_chosen
        && problem.is_flat()
        && problem.equations.field.is_none()
}

fn is_defined(problem: &Problem, source: &mut Source, point: &[f64]) -> Outcome<bool> {
    let Some(field) = &problem.equations.function else {
        return source.vector_at(point).map(|vector| vector.is_some());
    };
    let mut values = vec![0.0; if field.is_potential { 1 } else { point.len() }];
    field.function.value(point, &mut values);
    Ok(values.iter().all(|value| value.is_finite()))
}

/// A point at which the field is defined, and the evaluations that it took.
fn find(problem: &Problem, source: &mut Source, wasted: u64, most: u64) -> Outcome<(Vec<f64>, u64)> {
    let monitor: &dyn Monitor = source.monitor;
    for (tries, point) in (1..=most).zip(problem.other_starts()) {
        monitor.check()?;
        monitor.progress(format_args!("looking for a start: {tries} points"));
        if is_defined(problem, source, &point)? {
            return Ok((point, tries));
        }
    }
    monitor.check().and(Err(problem.nowhere_defined(wasted + most)))
}

/// Explores from the problem's start, and if need be once more from another.
pub fn with_retry<'a>(
    problem: &Problem,
    settings: Settings,
    source: &mut Source<'a>,
    mut explore: impl FnMut(&mut Source<'a>, &mut Attempt) -> Outcome<(Record, Option<Failure>)>,
) -> Outcome<(Record, Option<Failure>)> {
    let mut attempt = Attempt { point: None, settings, wasted: None };
    let outcome = explore(source, &mut attempt);
    let Some(wasted) = attempt.wasted else { return outcome };
    let left = settings.max_evaluations.map(|most| most.saturating_sub(wasted));
    // One evaluation is kept, since a search needs a budget.
    let (point, tries) =
        find(problem, source, wasted, left.map_or(MOST_TRIES, |left| left.saturating_sub(1).min(MOST_TRIES)))?;
    (attempt.point, attempt.settings.max_evaluations) = (Some(point), left.map(|left| left - tries));
    let (mut record, failure) = explore(source, &mut attempt)?;
    record.work.field_evaluations += wasted + tries;
    Ok((record, failure))
}
