//! Follows the flow to its end, and says in words what it does if it has none.

use super::leg::Leg;
use super::source::{Source, with_system};
use super::{Extent, Found, Motion, Record};
use crate::failure::{Failure, Outcome, excerpt, listed};
use crate::numerals::rounded;
use crate::problem::Problem;
use staycourse_core::{Ending, Event, Search, Settings, Settler, System, Work};

/// The path keeps this many points, and the last. An oscillation would go on adding them.
const MOST_POINTS: usize = 5000;
/// Enough for the first few turns of an oscillation.
const SCOUTING_STEPS: u64 = 5000;
/// The second run confirms a period to about so many digits.
const PERIOD_DIGITS: usize = 4;

pub fn begin(
    problem: &Problem,
    settings: &Settings,
    search: &mut Search<Vec<f64>>,
    system: &System,
) -> Outcome<Settler<Vec<f64>>> {
    let mut settler = Settler::new(vec![0.0; problem.sizes().settler_len()]);
    settler.start(search, system, settings, &problem.start()?).map_err(|error| problem.explain(error))?;
    Ok(settler)
}

/// Where the flow of formulas is after some steps. If it oscillates, that is a good guess at the equilibrium within.
pub fn scout(problem: &Problem, source: &mut Source) -> Option<(Vec<f64>, Work)> {
    let (mut search, mut settings) = (super::new_search(problem), problem.settings);
    settings.max_steps = Some(SCOUTING_STEPS);
    with_system(problem, |system| {
        let mut settler = begin(problem, &settings, &mut search, system).ok()?;
        // The first run gets farthest.
        let (mut end, mut is_first) = (Vec::new(), true);
        let watch = |event, search: &Search<Vec<f64>>| match event {
            Event::Advanced if is_first => search.point().clone_into(&mut end),
            Event::Restarted => is_first = false,
            _ => {}
        };
        let ending = Leg::keeping(1).drive(&mut search, |search| settler.step(search, system), source, watch).ok()?;
        let is_bounded = matches!(ending, Ending::Found | Ending::Oscillates | Ending::Steps);
        (is_bounded && !end.is_empty()).then_some((end, search.work()))
    })
}

fn reason(ending: Ending, settler: &Settler<Vec<f64>>, names: &[String]) -> String {
    let named = listed(names.iter().map(|name| excerpt(name)));
    let verb = |verb: &str| format!("{named} {verb}{}", if names.len() == 1 { "s" } else { "" });
    let (time, period) = (rounded(settler.time(), 4), settler.period().map(|period| rounded(period, PERIOD_DIGITS)));
    match (ending, period) {
        (Ending::Found, _) => "the flow ends at this equilibrium".into(),
        (Ending::Oscillates, Some(period)) => format!("the flow oscillates with the period {period}"),
        (Ending::Oscillates, None) => format!("the flow oscillates, and has shown no period up to the time {time}"),
        (Ending::Diverges, Some(period)) => {
            format!("{} growing, in an oscillation with the period {period}", verb("keep"))
        }
        (Ending::Diverges, None) => format!("{} growing", verb("keep")),
        (Ending::Bounds, _) => format!("{} the bounds at the time {time}", verb("leave")),
        (Ending::Steps, _) if !names.is_empty() => {
            format!(
                "the steps are used up at the time {time}, while {} on; `stop.steps` allows more, and an angle needs `periods`",
                verb("drift")
            )
        }
        (Ending::Steps, _) => format!("the steps are used up at the time {time}; `stop.steps` allows more"),
        (Ending::Escaped, _) => format!("the flow still creeps at the time {time}"),
        (Ending::StepTooShort | Ending::NotFinite, _) => format!("{ending}, at the time {time}"),
        _ => ending.to_string(),
    }
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(problem: &Problem, source: &mut Source) -> Outcome<(Record, Option<Failure>)> {
    let (mut search, mut leg, monitor) = (super::new_search(problem), Leg::keeping(MOST_POINTS), source.monitor);
    let (settler, outcome) = with_system(problem, |system| {
        let mut settler = begin(problem, &problem.settings, &mut search, system)?;
        let step = |search: &mut Search<Vec<f64>>| {
            let event = settler.step(search, system);
            if event == Event::Advanced {
                monitor.progress(format_args!(
                    "time {:.3e}, {} field evaluations",
                    settler.time(),
                    search.work().field_evaluations
                ));
            }
            event
        };
        let outcome = leg.drive(&mut search, step, source, |_, _| {});
        Outcome::Ok((settler, outcome))
    })?;
    super::check_totals(problem, &search)?;
    if let Ok(ending) = outcome {
        super::refused_start(problem, ending, leg.path.points.is_empty() && !leg.has_restarted, source)
            .map_or(Ok(()), Err)?;
    }
    let equilibria: Vec<Found> = search.equilibrium().map(Found::from).into_iter().collect();
    let named: Vec<String> = settler.runaways().map(|j| problem.names[j].clone()).collect();
    let ending = outcome.as_ref().ok().map(|&ending| (ending.status(), reason(ending, &settler, &named)));
    let is_undecided = ending.as_ref().is_none_or(|(status, _)| matches!(*status, "stalled" | "budget"));
    let growing = if matches!(outcome, Ok(Ending::Diverges)) { named } else { Vec::new() };
    let record = Record {
        ending,
        // What the flow only passed on its way is of no interest.
        candidates: if is_undecided { leg.candidates.beside(&equilibria) } else { Vec::new() },
        equilibria,
        totals: search.totals().map(Into::into).collect(),
        extent: Extent::Search { arc_length: search.arc_length() },
        motion: Some(Motion { period: settler.period(), growing }),
        paths: vec![leg.path],
        noise: search.noise(),
        work: search.work(),
        digest: search.digest(),
        ..Record::default()
    };
    Ok((record, outcome.err()))
}
