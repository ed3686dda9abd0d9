//! Runs on a field that was fitted to data. Its zeros are known, so searches only tell which is meant, and what joins
//! them.

use super::leg::{Leg, Path, Station};
use super::source::{MOST_PLOT_SAMPLES, Source};
use super::{Candidate, Evidence, Extent, Found, PlotSample, Record};
use crate::algebra::norm;
use crate::failure::{Failure, Outcome};
use crate::input::Mode;
use crate::problem::Problem;
use crate::problem::measured::{Fitted, Measured};
use staycourse_core::internals::{self, MeasuredZero, Place, Support};
use staycourse_core::{Ending, Error, Event, Field, Kind, Manifold, Search, Settings, Sizes, Start, System, Work};
use std::cell::Cell;
use std::collections::{HashMap, HashSet};

/// A zero of the blended field is a measured one within its errors and this share of its window.
const NEAR: f64 = 0.03;
/// An orbit begins this many times as far from its saddle, and gets its share of the steps, within these limits.
const LEAVING: f64 = 1.5;
const ALL_ORBIT_STEPS: u64 = 12_000;
const ORBIT_STEPS: std::ops::Range<u64> = 25..400;
/// More would be a line of zeros, or noise.
const MOST_CANDIDATES: usize = 20;

struct Run<'a> {
    problem: &'a Problem,
    measured: &'a Measured,
    fitted: Fitted<'a>,
    zeros: Vec<&'a MeasuredZero>,
    work: Work,
}

fn describe(measured: &Measured, zero: &MeasuredZero) -> Found {
    let (frame, d) = (&measured.frame, measured.frame.dimension());
    let errors = frame.lift_errors(&zero.point, &zero.errors);
    let eigenvector = |parts: &[Place; 2]| {
        let [real, imaginary] = parts.map(|part| frame.lift_vector(&part));
        let mut vector: Vec<[f64; 2]> = real.into_iter().zip(imaginary).map(Into::into).collect();
        internals::standardize(&mut vector);
        vector
    };
    Found {
        point: frame.lift(&zero.point),
        kind: zero.kind.name(),
        unstable: zero.unstable,
        eigenvalues: zero.eigenvalues[..d].to_vec(),
        eigenvectors: Some(zero.eigenvectors[..d].iter().map(eigenvector).collect()),
        residual: norm(&frame.lift_vector(&zero.deviations)),
        error: norm(&errors),
        errors,
        isolated: true,
        inferred: zero.support == Support::Inferred,
        energy: zero.energy,
        persistence: zero.persistence,
        ..Found::default()
    }
}

fn candidate(measured: &Measured, zero: &MeasuredZero) -> Candidate {
    let reason = match zero.support {
        _ if !measured.is_flow() => "the columns are no state",
        Support::Outside if zero.is_significant && zero.persistence.is_some() => "the energy is level up to the edge",
        Support::Outside if zero.is_significant => "it lies beyond the edge of the data",
        _ => "noise could have made it",
    };
    Candidate { found: describe(measured, zero), reason }
}

fn reach(zero: &MeasuredZero) -> f64 {
    norm(&zero.errors) + NEAR * zero.radius.min(1.0)
}

impl Run<'_> {
    fn admits(&self, point: &[f64]) -> bool {
        let mut sides = self.measured.frame.lift(point).into_iter().zip(self.problem.bounds.iter().flatten());
        sides.all(|(x, [low, high])| (low..=high).contains(&&x))
    }

    fn gap(&self, zero: usize, point: &[f64]) -> f64 {
        self.fitted.regression.distance(&self.zeros[zero].point, point)
    }

    fn nearest(&self, point: &[f64], admits: impl Fn(usize) -> bool) -> Option<usize> {
        (0..self.zeros.len()).filter(|&i| admits(i)).min_by(|&a, &b| self.gap(a, point).total_cmp(&self.gap(b, point)))
    }

    fn zero_at(&self, point: &[f64]) -> Option<usize> {
        self.nearest(point, |i| self.gap(i, point) < reach(self.zeros[i]))
    }

    fn is_wanted(&self, zero: usize) -> bool {
        self.problem.settings.unstable.is_none_or(|unstable| self.zeros[zero].unstable == unstable)
    }

    /// Follows a path until it ends, leaves the bounds, or `is_last` says so of an event at a point.
    fn follow(
        &self,
        start: Start,
        mut settings: Settings,
        source: &mut Source,
        mut is_last: impl FnMut(Event, &[f64]) -> bool,
    ) -> Outcome<(Path, Ending, Work)> {
        let (frame, d) = (&self.measured.frame, self.measured.frame.dimension());
        let field = |point: &[f64], out: &mut [f64]| {
            out.copy_from_slice(
                &self.fitted.at(point).map_or(Place::default().map(|_| f64::NAN), |estimate| estimate.vector)[..d],
            );
        };
        let (system, sizes, scales) =
            (System::new(Manifold::Flat, Field::Components(&field)), Sizes::new(d, d, 0), vec![Some(1.0); d]);
        let (mut search, mut leg, ending) =
            (Search::new(vec![0.0; sizes.storage_len()], sizes), Leg::default(), Cell::new(None));
        // The search would measure its length in working coordinates.
        let (longest, mut arc, mut last) = (settings.max_length.take(), 0.0, None::<Vec<f64>>);
        let between = |a: &[f64], b: &[f64]| norm(&frame.lift_vector(&self.fitted.regression.offset(a, b)));
        settings.conserved = false;
        search
            .start(&system, &settings, &start.with_periods(&frame.periods).with_scales(&scales))
            .map_err(|error| self.problem.explain(error))?;
        let step = |search: &mut Search<Vec<f64>>| ending.get().map_or_else(|| search.step(&system), Event::Ended);
        let ending = leg.drive(&mut search, step, source, |event, search| {
            let point =
                search.equilibrium().filter(|_| event == Event::Found).map_or(search.point(), |found| found.point());
            arc += last.replace(search.point().to_vec()).map_or(0.0, |last| between(search.point(), &last));
            ending.set(if !self.admits(point) {
                Some(Ending::Bounds)
            } else if longest.is_some_and(|longest| arc > longest) {
                Some(Ending::Length)
            } else {
                is_last(event, point).then_some(Ending::Found)
            });
        })?;

        let (mut path, mut arc, mut last) = (leg.path, 0.0, None::<Vec<f64>>);
        path.stations.retain(|station| self.admits(&station.point));
        for station in &mut path.stations {
            arc += last.as_ref().map_or(0.0, |last| between(&station.point, last));
            let estimate = self.fitted.at(&station.point);
            station.speed = estimate.as_ref().map_or(0.0, |estimate| norm(&frame.lift_vector(&estimate.vector)));
            (station.arc, station.energy) = (arc, estimate.and_then(|estimate| estimate.energy));
            let lifted = frame.lift(&station.point);
            last = Some(std::mem::replace(&mut station.point, lifted));
        }
        let is_edge = matches!(ending, Ending::NotFinite | Ending::StepTooShort);
        Ok((path, if is_edge { Ending::DataEdge } else { ending }, search.work()))
    }

    /// The orbits that leave saddles with one unstable direction.
    fn connect(&mut self, source: &mut Source, record: &mut Record) -> Outcome<Vec<[usize; 2]>> {
        let (d, mut settings) = (self.measured.frame.dimension(), Settings::new());
        let key = |point: &Place| point.map(f64::to_bits);
        let places: HashMap<_, _> = self.zeros.iter().enumerate().map(|(i, zero)| (key(&zero.point), i)).collect();
        let link = |[from, to]: &[Place; 2]| Some([*places.get(&key(from))?, *places.get(&key(to))?]);
        let mut links: Vec<[usize; 2]> = self.measured.links.iter().filter_map(link).collect();
        // An orbit on a rough energy would end in the first ripple. The landscape has already let those spill.
        let linked: HashSet<usize> = links.iter().map(|[from, _]| *from).collect();
        let is_open = |i: usize| !linked.contains(&i) && !self.measured.is_spline();
        let saddles = self
            .zeros
            .iter()
            .enumerate()
            .filter(|&(i, zero)| is_open(i) && zero.unstable == 1 && (zero.kind == Kind::Saddle || d == 1));
        let share = ALL_ORBIT_STEPS / (2 * saddles.clone().count() as u64).max(1);
        settings.max_steps = Some(share.clamp(ORBIT_STEPS.start, ORBIT_STEPS.end));
        for ((from, saddle), way) in saddles.flat_map(|saddle| [(saddle, LEAVING), (saddle, -LEAVING)]) {
            let start: Vec<f64> =
                (0..d).map(|a| saddle.point[a] + way * reach(saddle) * saddle.eigenvectors[d - 1][0][a]).collect();
            let mut end = None;
            let (mut path, _, work) =
                self.follow(Start::at(&start).along_flow(), settings, source, |event, point| {
                    end = self
                        .zero_at(point)
                        .filter(|&to| to != from && (event == Event::Found || self.zeros[to].kind == Kind::Sink));
                    end.is_some()
                })?;
            self.work += work;
            links.extend(end.map(|to| [from, to]));
            if let Some((to, arc)) = end.zip(path.stations.last().map(|station| station.arc)) {
                let station = |zero: &MeasuredZero, arc| Station {
                    point: self.measured.frame.lift(&zero.point),
                    arc,
                    speed: 0.0,
                    energy: zero.energy,
                };
                path.stations.insert(0, station(saddle, 0.0));
                path.stations.push(station(self.zeros[to], arc));
                record.paths.push(path);
            }
        }
        Ok(links)
    }

    fn trace(&mut self, start: &[f64], source: &mut Source, record: &mut Record) -> Outcome<()> {
        let (frame, mut settings, mut met) = (&self.measured.frame, Settings::new(), Vec::new());
        // The other settings speak of charts.
        let given = &self.problem.settings;
        (settings.seed, settings.equilibria, settings.max_length) = (given.seed, u32::MAX, given.max_length);
        (settings.max_steps, settings.max_evaluations) = (given.max_steps, given.max_evaluations);
        settings.step_length = given.step_length.map(|length| length / frame.stretch());
        let direction = self.problem.direction.as_ref().map(|direction| frame.lower_vector(direction));
        let (wanted, origin) = (given.equilibria as usize, self.zero_at(start));
        let begin = direction
            .as_ref()
            .map_or(Start::at(start), |direction| Start::at(start).heading(&direction[..start.len()]));
        let mut is_last = |event, point: &[f64]| {
            met.extend(
                self.zero_at(point)
                    .filter(|zero| event == Event::Found && Some(*zero) != origin && !met.contains(zero)),
            );
            met.iter().filter(|&&zero| self.is_wanted(zero)).count() >= wanted
        };
        let mut summit = None;
        let (mut path, mut ending, mut work) = self.follow(begin, settings, source, |event, point| {
            let energy = given.max_energy.and_then(|most| Some((self.fitted.at(point)?.energy?, most)));
            let is_high = point != start && event != Event::Found && energy.is_some_and(|(energy, most)| energy > most);
            summit = summit.take().or(is_high.then(|| point.to_vec()));
            is_high || is_last(event, point)
        })?;
        if let Some(summit) = summit.filter(|_| ending == Ending::Found) {
            let arc = path.stations.last().map_or(0.0, |station| station.arc);
            settings.max_length = settings.max_length.map(|longest| longest - arc);
            let (descent, last, more) = self.follow(Start::at(&summit).along_flow(), settings, source, is_last)?;
            path.stations.extend(
                descent.stations.into_iter().skip(1).map(|station| Station { arc: arc + station.arc, ..station }),
            );
            (path.switched_at, ending) = (Some(arc), last);
            work += more;
        }
        let arc_at = |point: &[f64]| {
            let gap =
                |station: &&Station| self.fitted.regression.distance(&frame.lower(&station.point), point).to_bits();
            path.stations.iter().min_by_key(gap).map_or(0.0, |station| station.arc)
        };
        let found = |&zero: &usize| Found {
            arc_length: arc_at(&self.zeros[zero].point),
            ..describe(self.measured, self.zeros[zero])
        };
        record.equilibria = met.iter().map(found).collect();
        record.extent = Extent::Search { arc_length: path.stations.last().map_or(0.0, |station| station.arc) };
        (record.ending, record.paths) = (Some((ending.status(), ending.to_string())), vec![path]);
        self.work += work;
        Ok(())
    }

    /// The start in working coordinates.
    fn start(&self) -> Outcome<Vec<f64>> {
        let (problem, frame) = (self.problem, &self.measured.frame);
        problem.start()?;
        for (key, given) in [("start.point", &problem.point), ("start.direction", &problem.direction)] {
            if let Some(given) = given.as_ref().filter(|given| given.len() != problem.names.len()) {
                return Err(problem
                    .keys
                    .fault(key, format_args!("has {} numbers, but needs {}", given.len(), problem.names.len())));
            }
        }
        let start = frame.lower(problem.point.as_deref().ok_or_else(|| problem.explain(Error::OffManifold))?);
        Ok(start[..frame.dimension()].to_vec())
    }

    fn search(&mut self, mode: Mode, source: &mut Source, record: &mut Record) -> Outcome<()> {
        if mode == Mode::Explore {
            record.equilibria = self.zeros.iter().map(|zero| describe(self.measured, zero)).collect();
            let (index_sum, evidence) = (
                self.zeros.iter().map(|zero| 1 - 2 * i64::from(zero.unstable % 2)).sum(),
                Evidence { legs: 0, field_evaluations: 0 },
            );
            let linked = self.connect(source, record);
            let connections = linked.as_ref().cloned().unwrap_or_default();
            record.extent = Extent::Exploration {
                isoclines: Vec::new(),
                connections,
                index_sum,
                legs: Default::default(),
                proof: None,
                evidence,
            };
            linked?;
            record.ending = Some(("exhausted", "the field was fitted wherever there is data".into()));
            return Ok(());
        }
        let start = self.start()?;
        if mode == Mode::Trace {
            self.fitted.at(&start).ok_or_else(|| {
                self.problem.keys.fault("start.point", "is off the manifold: it lies far from the data")
            })?;
            return self.trace(&start, source, record);
        }
        let nearest = self.nearest(&start, |zero| self.is_wanted(zero));
        record.equilibria.extend(nearest.map(|zero| describe(self.measured, self.zeros[zero])));
        record.ending = Some(match nearest {
            Some(_) => ("found", "this is the nearest that the data establishes".into()),
            None => ("stalled", "the data establishes no equilibrium of the kind asked for".into()),
        });
        Ok(())
    }
}

fn plot_samples(measured: &Measured) -> Vec<PlotSample> {
    let (frame, d) = (&measured.frame, measured.frame.dimension());
    let sample = |(point, values): (&[f64], &[f64])| {
        let vector = frame.lift_vector(if measured.has_vectors() {
            values
        } else {
            &[0.0; size_of::<Place>() / size_of::<f64>()]
        });
        let energy = values.last().copied().filter(|_| values.len() > d || !measured.has_vectors());
        PlotSample { point: frame.lift(point), speed: norm(&vector), vector, energy }
    };
    measured.some_rows(MOST_PLOT_SAMPLES).map(sample).collect()
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    measured: &Measured,
    source: &mut Source,
    mode: Mode,
) -> Outcome<(Record, Option<Failure>)> {
    let mut run = Run { problem, measured, fitted: measured.fitted(), zeros: Vec::new(), work: Work::default() };
    let (zeros, hints): (Vec<_>, Vec<_>) =
        measured.zeros.iter().filter(|zero| run.admits(&zero.point)).partition(|zero| measured.establishes(zero));
    let mut record = Record {
        candidates: hints.into_iter().take(MOST_CANDIDATES).map(|zero| candidate(measured, zero)).collect(),
        plot_samples: plot_samples(measured),
        ..Record::default()
    };
    run.zeros = zeros;
    source.monitor.protect();
    let failure = match run.search(mode, source, &mut record) {
        Err(failure @ Failure::Input(_)) => return Err(failure),
        outcome => outcome.err(),
    };
    // The fitted field costs nothing to evaluate. The rows were the measurements.
    record.work = run.work;
    (record.work.field_evaluations, record.work.samples, record.work.charts) =
        (measured.count as u64, measured.count as u64, measured.patches() as u64);
    record.digest = internals::digest(
        record.equilibria.iter().flat_map(|found| found.point.iter().chain(found.eigenvalues.as_flattened())).copied(),
    );
    Ok((record, failure))
}
