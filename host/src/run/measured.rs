//! Runs on a field that was fitted to data: lists its equilibria, and records the curves between them.

use super::leg::{Path, PathPoint};
use super::source::{MOST_PLOT_SAMPLES, Source};
use super::{Candidate, Extent, Found, Network, PlotSample, Record};
use crate::algebra::norm;
use crate::failure::{Failure, Outcome};
use crate::input::Mode;
use crate::problem::Problem;
use crate::problem::measured::{Fit, Measured};
use staycourse_core::data::Curve;
use staycourse_core::{Ending, Error, Event, Route};

struct Run<'a> {
    problem: &'a Problem,
    fit: &'a Fit,
    monitor: &'a dyn super::Monitor,
    record: Record,
}

/// The equilibria that a curve met, each with its arc length.
type Met = Vec<(usize, f64)>;

/// Where a path begins or ends at an equilibrium.
fn at_rest(found: &Found, arc: f64) -> PathPoint {
    PathPoint { point: found.point.clone(), arc, speed: 0.0, energy: found.energy }
}

impl Run<'_> {
    fn found(&self, index: usize) -> Option<Found> {
        self.fit.equilibrium(index).map(Found::from)
    }

    /// Steps a curve to its end.
    fn follow(&mut self, curve: &mut Curve) -> Outcome<(Path, Ending, Met)> {
        let (mut path, mut met) = (Path { route: curve.route(), ..Path::default() }, Vec::new());
        loop {
            self.monitor.check()?;
            match curve.step() {
                Event::Ended(ending) => {
                    self.record.work.steps += curve.steps();
                    return Ok((path, ending, met));
                }
                Event::Found => met.extend(curve.met().map(|index| (index, curve.arc_length()))),
                Event::Advanced => {}
                _ => continue,
            }
            let arc = curve.arc_length();
            path.points.push(PathPoint {
                point: curve.point().to_vec(),
                arc,
                speed: curve.speed(),
                energy: curve.energy(),
            });
            path.switched_at =
                path.switched_at.or((curve.route() == Route::Flow && path.route != Route::Flow).then_some(arc));
        }
    }

    /// Adds the orbits that leave saddles with one unstable direction.
    fn connect(&mut self, connections: &mut Vec<[usize; 2]>) -> Outcome<()> {
        let mut storage = vec![0.0; self.fit.curve_len()];
        for (from, is_forward) in (0..self.record.equilibria.len()).flat_map(|from| [(from, true), (from, false)]) {
            let mut orbit =
                self.fit.orbit(from, is_forward, &mut storage).map_err(|error| self.problem.explain(error))?;
            let (mut path, _, met) = self.follow(&mut orbit)?;
            let Some(&(to, arc)) = met.first() else { continue };
            connections.push([from, to]);
            if orbit.steps() > 0 {
                path.points.insert(0, at_rest(&self.record.equilibria[from], 0.0));
                path.points.push(at_rest(&self.record.equilibria[to], arc));
                self.record.paths.push(path);
            }
        }
        Ok(())
    }

    fn explore(&mut self) -> Outcome<()> {
        self.record.equilibria = self.fit.equilibria().map(Found::from).collect();
        let mut connections = Vec::new();
        let outcome = self.connect(&mut connections);
        self.record.extent = Extent::Exploration(Network { connections, ..Network::default() });
        outcome.map(|()| self.record.ending = Some(("exhausted", "the field was fitted wherever there is data".into())))
    }

    fn trace(&mut self, start: &[f64]) -> Outcome<()> {
        let (problem, mut storage) = (self.problem, vec![0.0; self.fit.curve_len()]);
        let begun = self.fit.trace(start, problem.direction.as_deref(), &problem.settings, &mut storage);
        let mut isocline = begun.map_err(|error| match error {
            Error::OffManifold => problem.keys.fault("start.point", "is off the manifold: it lies far from the data"),
            error => problem.explain(error),
        })?;
        let (path, ending, met) = self.follow(&mut isocline)?;
        let found = |(index, arc_length)| Some(Found { arc_length, ..self.found(index)? });
        self.record.equilibria = met.into_iter().filter_map(found).collect();
        (self.record.extent, self.record.digest) =
            (Extent::Search { arc_length: isocline.arc_length() }, isocline.digest());
        (self.record.ending, self.record.paths) = (Some((ending.status(), ending.to_string())), vec![path]);
        Ok(())
    }

    fn solve(&mut self, start: &[f64]) -> Outcome<()> {
        let nearest =
            self.fit.nearest(start, self.problem.settings.unstable).map_err(|error| self.problem.explain(error))?;
        self.record.equilibria.extend(nearest.and_then(|index| self.found(index)));
        self.record.ending = Some(match nearest {
            Some(_) => ("found", "this is the nearest that the data establishes".into()),
            None => ("stalled", "the data establishes no equilibrium of the kind asked for".into()),
        });
        Ok(())
    }
}

fn start(problem: &Problem) -> Outcome<&[f64]> {
    problem.start()?;
    for (key, given) in [("start.point", &problem.point), ("start.direction", &problem.direction)] {
        if let Some(given) = given.as_ref().filter(|given| given.len() != problem.names.len()) {
            return Err(problem
                .keys
                .fault(key, format_args!("has {} numbers, but needs {}", given.len(), problem.names.len())));
        }
    }
    problem.point.as_deref().ok_or_else(|| problem.explain(Error::OffManifold))
}

fn plot_samples(fit: &Fit, n: usize) -> Vec<PlotSample> {
    let sample = |row: usize| {
        let (mut point, mut vector) = (vec![0.0; n], vec![0.0; n]);
        let energy = fit.row(row, &mut point, &mut vector).ok()?;
        Some(PlotSample { point, speed: norm(&vector), vector, energy })
    };
    let rows = fit.summary().kept_rows;
    (0..rows).step_by(rows.div_ceil(MOST_PLOT_SAMPLES)).filter_map(sample).collect()
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    Measured { fit, .. }: &Measured,
    source: &mut Source,
    mode: Mode,
) -> Outcome<(Record, Option<Failure>)> {
    let mut record = Record {
        candidates: fit
            .candidates()
            .map(|(zero, doubt)| Candidate { found: zero.into(), reason: doubt.reason() })
            .collect(),
        plot_samples: plot_samples(fit, problem.names.len()),
        digest: fit.digest(),
        ..Record::default()
    };
    // The fitted field costs nothing to evaluate. The rows were the measurements.
    let (rows, patches) = (fit.summary().rows as u64, fit.summary().patches as u64);
    (record.work.field_evaluations, record.work.samples, record.work.charts) = (rows, rows, patches);
    let mut run = Run { problem, fit, monitor: source.monitor, record };
    source.monitor.protect();
    let outcome = match mode {
        Mode::Explore => run.explore(),
        Mode::Trace => run.trace(start(problem)?),
        _ => run.solve(start(problem)?),
    };
    match outcome {
        Err(failure @ Failure::Input(_)) => Err(failure),
        outcome => Ok((run.record, outcome.err())),
    }
}
