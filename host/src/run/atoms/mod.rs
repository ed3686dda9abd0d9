//! Runs on atoms: one search with the minima beside its saddle, or a whole landscape.

mod field;
mod landscape;
mod walker;

pub use field::{Sample, Survey};
pub use walker::{Curvatures, Walker, along_constraints};

use super::leg::{Path, Station};
use super::source::Source;
use super::{Extent, Found, Record, Vibrations};
use crate::algebra::{accumulate, distance, norm};
use crate::failure::{Failure, Outcome, say};
use crate::input::Mode;
use crate::problem::{Molecule, Problem};
use staycourse_core::{Ending, Kind, Route, internals};

/// The largest force on an atom at the end, in eV/Å. Telling structures apart needs more than placing one.
const FORCE: f64 = 0.01;
const EXPLORING_FORCE: f64 = 2e-4;
/// The steps of one search, and of one among many.
const STEPS: u64 = 600;
const EXPLORING_STEPS: u64 = 150;
/// This many failed force calls in a row end a search.
pub const MOST_FAILURES: usize = 6;
/// A descent begins this many ångström along the unstable mode.
pub const PUSH: f64 = 0.1;
/// A search goes on this often from a point whose measured index is the wrong one.
pub const RETRIES: usize = 3;
/// The error is this many times Newton's step, whose Hessian may be a fit's.
const ERROR: f64 = 2.0;

/// Where a search came to rest.
struct Rest {
    x: Vec<f64>,
    energy: f64,
    forces: Vec<f64>,
    curvatures: Curvatures,
    path: Path,
}

struct Run<'a, 'b> {
    problem: &'a Problem,
    /// With what the searches have learned of a field around it.
    molecule: Molecule,
    has_looked_around: bool,
    source: &'a mut Source<'b>,
    tolerance: f64,
    most_steps: u64,
    most_calls: u64,
    calls: u64,
    steps: u64,
    /// The path of the last search, if that failed.
    abandoned: Path,
}

/// Why a search has no result.
enum Halt {
    Ended(Ending),
    Failed(Failure),
}

impl From<Failure> for Halt {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl Run<'_, '_> {
    fn forces(&mut self, x: &[f64]) -> Result<Option<(f64, Vec<f64>)>, Halt> {
        self.source.monitor.check()?;
        if self.calls >= self.most_calls {
            return Err(Halt::Ended(Ending::Evaluations));
        }
        self.calls += 1;
        Ok(self
            .source
            .forces(self.molecule.positions(x))?
            .map(|(energy, forces)| (energy, self.molecule.gather(&forces))))
    }

    fn search(&mut self, start: Vec<f64>, seeks_saddle: bool, direction: Option<&[f64]>) -> Result<Rest, Halt> {
        let (mut walker, mut failures) = (Walker::new(&self.molecule, start, seeks_saddle, direction), 0);
        self.abandoned = Path { route: Route::Newton, ..Path::default() };
        for _ in 0..self.most_steps {
            let x = walker.next.clone();
            let (answer, molecule) = (self.forces(&x)?, &self.molecule);
            let answer = answer
                .and_then(|(energy, mut forces)| Some((energy, along_constraints(molecule, &x, &mut forces)?, forces)));
            self.steps += 1;
            let Some((energy, largest, forces)) = answer else {
                failures += 1;
                if failures == MOST_FAILURES || !walker.step_back(molecule) {
                    return Err(if self.calls == 1 {
                        Failure::Simulator("there are no forces at the start".into()).into()
                    } else {
                        Halt::Ended(Ending::NotFinite)
                    });
                }
                continue;
            };
            let (point, stations) = (molecule.positions(&x), &mut self.abandoned.stations);
            let arc = stations.last().map_or(0.0, |last| last.arc + distance(&last.point, &point));
            stations.push(Station { point, arc, speed: norm(&forces), energy: Some(energy) });
            self.source.monitor.progress(format_args!("{} force calls, largest force {largest:.1e}", self.calls));
            if seeks_saddle && self.problem.settings.max_energy.is_some_and(|most| energy > most) {
                return Err(Halt::Ended(Ending::Unsolved));
            }
            failures = 0;
            walker.tell(molecule, &x, energy, &forces).then_some(()).ok_or(Halt::Ended(Ending::Singular))?;
            let tolerance = molecule.tolerance(self.tolerance);
            if largest <= tolerance && walker.has_index() {
                let curvatures = walker.estimate(molecule, &x, &forces).ok_or(Halt::Ended(Ending::Singular))?;
                return Ok(Rest { x, energy, forces, curvatures, path: std::mem::take(&mut self.abandoned) });
            }
            let at = Sample { x, energy, forces };
            if walker.is_hindered(molecule, &at, tolerance) {
                let mut molecule = molecule.clone();
                let warning = Survey::new(&at, tolerance, |x| self.forces(x)).explain(&mut molecule)?;
                warning.into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
                self.molecule = molecule;
            }
        }
        Err(Halt::Ended(Ending::Steps))
    }

    /// Goes on from a point at which a weak field still acts.
    fn settle(&mut self, rest: &mut Rest) -> Result<(), Halt> {
        let mut settled = self.search(rest.x.clone(), rest.curvatures.unstable > 0, None)?;
        let arc = rest.path.stations.pop().map_or(0.0, |last| last.arc);
        settled.path.stations.iter_mut().for_each(|station| station.arc += arc);
        settled.path.stations.splice(..0, rest.path.stations.drain(..));
        *rest = settled;
        Ok(())
    }

    /// Measures the curvatures if that is asked for. If a force call fails, they stay an estimate.
    fn verify(&mut self, rest: &mut Rest) -> Result<(), Halt> {
        if self.molecule.verifies {
            if !std::mem::replace(&mut self.has_looked_around, true) {
                let (mut molecule, tolerance) = (self.molecule.clone(), self.tolerance);
                let at = Sample { x: rest.x.clone(), energy: rest.energy, forces: rest.forces.clone() };
                // A journal that was written without this probe is replayed as it is.
                let probe = |x: &[f64]| match self.source.has_passed_over(self.molecule.positions(x)) {
                    true => Ok(None),
                    false => self.forces(x),
                };
                Survey::new(&at, tolerance, probe).look_around(&mut molecule)?;
                self.molecule = molecule;
                if walker::largest(&rest.forces) > self.molecule.tolerance(tolerance) {
                    self.settle(rest)?;
                }
            }
            let molecule = self.molecule.clone();
            let measured = Curvatures::measure(&molecule, &rest.x, &rest.forces, |x| {
                self.source.monitor.progress(format_args!("{} force calls, measuring an index", self.calls));
                Ok::<_, Halt>(self.forces(x)?.map(|(_, forces)| forces))
            })?;
            measured.into_iter().for_each(|measured| rest.curvatures = measured);
        }
        Ok(())
    }

    fn pushed(&self, rest: &Rest, mode: usize, way: f64) -> Vec<f64> {
        let mut x = rest.x.clone();
        accumulate(&mut x, &rest.curvatures.modes[mode], &[way * PUSH]);
        self.molecule.structure().restore_bonds(&mut x);
        x
    }

    /// Adds to `found` a point of the index that is sought. It is there even if its measurement is cut short.
    fn solve(
        &mut self,
        mut start: Vec<f64>,
        seeks_saddle: bool,
        mut direction: Option<Vec<f64>>,
        found: &mut Vec<Rest>,
    ) -> Result<(), Halt> {
        let wanted = usize::from(seeks_saddle);
        for _ in 0..=RETRIES {
            let mut rest = self.search(start, seeks_saddle, direction.as_deref())?;
            self.source.monitor.protect();
            let verified = self.verify(&mut rest);
            if rest.curvatures.unstable == wanted {
                found.push(rest);
                return verified;
            }
            (start, direction) = match rest.curvatures.unstable {
                0 => (rest.x.clone(), Some(rest.curvatures.modes[0].clone())),
                _ => (self.pushed(&rest, wanted, 1.0), None),
            };
            self.abandoned = rest.path;
        }
        Err(Halt::Ended(Ending::Unsolved))
    }

    fn solve_and_descend(&mut self, found: &mut Vec<Rest>) -> Result<(), Halt> {
        let (molecule, seeks_saddle) = (&self.molecule, self.problem.settings.unstable != Some(0));
        let direction = self.problem.direction.as_ref().map(|direction| molecule.gather(direction));
        let descends = molecule.descends && seeks_saddle;
        self.solve(molecule.start(), seeks_saddle, direction, found)?;
        for way in [1.0, -1.0].into_iter().filter(|_| descends) {
            self.solve(self.pushed(&found[0], 0, way), false, None, found)?;
        }
        Ok(())
    }
}

fn describe(molecule: &Molecule, rest: &Rest) -> Found {
    let (curvatures, error) = (&rest.curvatures, ERROR * rest.curvatures.distance);
    let kind = match curvatures.unstable {
        _ if curvatures.is_degenerate => Kind::Degenerate,
        0 => Kind::Sink,
        _ => Kind::Saddle,
    };
    let eigenvector = |mode: &Vec<f64>| {
        let mut vector: Vec<[f64; 2]> = molecule.displacement(mode).into_iter().map(|part| [part, 0.0]).collect();
        internals::standardize(&mut vector);
        vector
    };
    let shows_modes = curvatures.modes.len() <= super::record::MOST_FOR_EIGENVECTORS;
    Found {
        point: molecule.positions(&rest.x),
        kind: kind.name(),
        unstable: curvatures.unstable as u32,
        eigenvalues: curvatures.values.iter().rev().map(|value| [-value, 0.0]).collect(),
        eigenvectors: shows_modes.then(|| curvatures.modes.iter().rev().map(eigenvector).collect()),
        residual: norm(&rest.forces),
        error,
        errors: molecule.displacement(&vec![error; rest.x.len()]),
        isolated: true,
        energy: Some(rest.energy),
        arc_length: rest.path.stations.last().map_or(0.0, |station| station.arc),
        vibrations: Some(Vibrations {
            index: if curvatures.is_measured { "measured" } else { "estimated" },
            frequencies: curvatures.frequencies.clone(),
        }),
        ..Found::default()
    }
}

/// Returns what was found, and the failure that cut the run short, if one did.
pub fn run(
    problem: &Problem,
    molecule: &Molecule,
    source: &mut Source,
    mode: Mode,
) -> Outcome<(Record, Option<Failure>)> {
    let (settings, explores, mut record, mut found) =
        (&problem.settings, mode == Mode::Explore, Record::default(), Vec::new());
    let mut run = Run {
        problem,
        molecule: molecule.clone(),
        has_looked_around: false,
        source,
        tolerance: settings.tolerance.unwrap_or(if explores { EXPLORING_FORCE } else { FORCE }),
        most_steps: settings.max_steps.unwrap_or(if explores { EXPLORING_STEPS } else { STEPS }),
        most_calls: settings.max_evaluations.unwrap_or(if explores { landscape::CALLS } else { u64::MAX }),
        calls: 0,
        steps: 0,
        abandoned: Path::default(),
    };
    let outcome = if explores {
        landscape::explore(&mut run, &mut found, &mut record.extent)
    } else {
        run.solve_and_descend(&mut found)
    };
    record.ending = match outcome {
        Ok(()) if explores => Some(("exhausted", "every way out of every minimum was tried".into())),
        Ok(()) => Some((Ending::Found.status(), Ending::Found.to_string())),
        Err(Halt::Ended(ending)) => Some((ending.status(), ending.to_string())),
        Err(Halt::Failed(_)) => None,
    };
    record.equilibria = found.iter().map(|rest| describe(molecule, rest)).collect();
    if !explores {
        record.paths = found.into_iter().map(|rest| rest.path).chain([run.abandoned]).take(1).collect();
        record.extent =
            Extent::Search { arc_length: record.paths[0].stations.last().map_or(0.0, |station| station.arc) };
    }
    record.work.steps = run.steps;
    record.digest =
        internals::digest(record.equilibria.iter().flat_map(|found| found.point.iter().copied().chain(found.energy)));
    Ok((record, if let Err(Halt::Failed(failure)) = outcome { Some(failure) } else { None }))
}
