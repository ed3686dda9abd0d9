//! Drives one started search to its end, and records its path.

use super::candidates::Candidates;
use super::source::Source;
use crate::failure::Outcome;
use staycourse_core::{Ending, Event, Route, Search};

#[derive(Clone)]
pub struct PathPoint {
    pub point: Vec<f64>,
    pub arc: f64,
    pub speed: f64,
    pub energy: Option<f64>,
}

#[derive(Default)]
pub struct Path {
    pub points: Vec<PathPoint>,
    /// What it followed at first.
    pub route: Route,
    /// The arc length at which the path began to descend.
    pub switched_at: Option<f64>,
}

impl Path {
    /// What it followed up to a place.
    pub fn route_to(&self, place: &PathPoint) -> Route {
        if self.switched_at.is_some_and(|arc| place.arc > arc) { Route::Flow } else { self.route }
    }
}

/// A point as `--start` takes it, or the beginning of a long one.
struct Listed<'a>(&'a [f64]);

impl std::fmt::Display for Listed<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        /// So many fit on a line beside the reason.
        const MOST: usize = 6;
        let shown = self.0.iter().take(MOST).map(|&x| crate::numerals::rounded(x, 6));
        f.write_str(&shown.chain((self.0.len() > MOST).then(|| "…".to_owned())).collect::<Vec<_>>().join(","))
    }
}

#[derive(Default)]
pub struct Leg {
    pub path: Path,
    pub has_restarted: bool,
    pub candidates: Candidates,
    /// Beyond this many points, each new one replaces the last.
    most_points: Option<usize>,
}

impl Leg {
    pub fn keeping(most_points: usize) -> Self {
        Self { most_points: Some(most_points), ..Self::default() }
    }

    /// What was recorded stays in `self` even if this fails.
    pub fn drive(
        &mut self,
        search: &mut Search<Vec<f64>>,
        mut step: impl FnMut(&mut Search<Vec<f64>>) -> Event,
        source: &mut Source,
        mut watch: impl FnMut(Event, &Search<Vec<f64>>),
    ) -> Outcome<Ending> {
        let monitor = source.monitor;
        let step = |search: &mut Search<Vec<f64>>| {
            let event = step(search);
            self.candidates.look(search);
            if let Some(refusal) = search.refusal() {
                monitor.explain(format_args!(
                    "step {} from {}: {refusal}",
                    search.work().steps,
                    Listed(search.point())
                ));
            }
            event
        };
        search.run_by(step, |event, search| {
            source.monitor.check()?;
            watch(event, search);
            if self.path.points.is_empty() {
                self.path.route = search.route();
            }
            let points = &mut self.path.points;
            match (event, search.equilibrium()) {
                (Event::Advanced, _) => {
                    points.truncate(self.most_points.unwrap_or(usize::MAX));
                    points.push(PathPoint {
                        point: search.point().to_vec(),
                        arc: search.arc_length(),
                        speed: search.speed(),
                        energy: search.energy(),
                    });
                    let has_switched = search.route() == Route::Flow && self.path.route != Route::Flow;
                    self.path.switched_at = self.path.switched_at.or(has_switched.then(|| search.arc_length()));
                }
                (Event::Found, Some(found)) => {
                    source.monitor.protect();
                    points.push(PathPoint {
                        point: found.point().to_vec(),
                        arc: found.arc_length(),
                        speed: found.residual(),
                        energy: found.energy(),
                    });
                }
                (Event::Restarted, _) => (self.path, self.has_restarted) = (Path::default(), true),
                (Event::NeedSamples | Event::NeedField, _) => source.answer(search)?,
                _ => {}
            }
            Ok(())
        })
    }
}
