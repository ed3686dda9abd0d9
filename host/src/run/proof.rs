//! The proof of an exploration: which equilibria are certified, and whether the box holds no other.

mod level;
#[cfg(test)]
mod tests;

use super::{Found, HeldTotal, Monitor};
use crate::failure::Outcome;
use crate::input::formula::{Enclosure, Graph};
use crate::problem::Problem;
use level::Level;
use serde::Serialize;
use staycourse_core::internals::{Interval, Prover, Zero};

/// The interval operations of a proof by default, which take a second or two.
const WORK: usize = 60_000_000;
/// Beyond this many variables or steps, even one equilibrium's test would take longer.
const MOST_VARIABLES: usize = 100;
const MOST_STEPS: usize = 2_000_000;
/// The sides of the boxes that may wait: 64 MiB.
const MOST_SIDES: usize = 1 << 22;
/// How often a run may be stopped, in steps of the proof.
const CHECKS: u64 = 256;
/// A point stands for a zero within this many times its errors and the proof's rounding, since errors are estimates.
const MOST_UNDERESTIMATE: f64 = 1e3;
/// Or within this share of the variable's range, since a coordinate near 0 may claim an error of next to nothing.
const NEGLIGIBLE_SHARE: f64 = 1e-8;

/// What the proof of a box cost, and what it left open.
#[derive(Serialize)]
pub struct Effort {
    pub boxes: u64,
    pub budget: u64,
    /// A box around all that may hold an equilibrium which is not listed, and around each listed one that is not proved.
    pub undecided: Option<Vec<[f64; 2]>>,
}

/// A zero's two boxes: in which it is alone, and the tight one.
struct Proved([Vec<Interval>; 2]);

impl Proved {
    fn new(zero: Zero) -> Self {
        Self([zero.alone, zero.tight].map(<[_]>::to_vec))
    }

    fn zero(&self) -> Zero<'_> {
        Zero { alone: &self.0[0], tight: &self.0[1] }
    }
}

pub struct Proof {
    equations: Enclosure,
    /// Its totals stand in for the equations that they make redundant.
    level: Level,
    /// The start's largest coordinate.
    start_size: f64,
    periods: Vec<Option<f64>>,
    /// The zeros of the box, and the rest of what its proof gave.
    zeros: Vec<Proved>,
    effort: Option<Effort>,
}

/// The n equations whose zeros are sought, and the formulas that must be defined there.
fn equations(problem: &Problem, level: &Level, graph: &mut Graph) -> Option<[Vec<usize>; 2]> {
    let (field, n) = (problem.equations.field.as_ref()?, problem.names.len());
    let inputs: Vec<usize> = (0..n).map(|j| graph.input(j)).collect();
    // Terms cancel for the numbers as they are written, and need not for their doubles.
    let formulas = if level.has_totals() || field.reduced.is_some() {
        field.tape.import_exactly(graph, &inputs)
    } else {
        field.tape.import_into(graph)
    };
    let equation = |j: usize| match () {
        () if graph.len() > MOST_STEPS => None,
        () if field.is_potential => Some(graph.differentiate(&formulas, j)[0]),
        () if problem.equations.is_map => Some(graph.postfix("a b -", &[formulas[j], inputs[j]])),
        () => Some(formulas[j]),
    };
    let (mut outputs, redundant) = match &field.reduced {
        Some(reduced) => (reduced.import_exactly(graph, &inputs), (n - problem.totals.count()..n).collect()),
        None => ((0..n).map(equation).collect::<Option<_>>()?, level.redundant(problem)?),
    };
    redundant.into_iter().zip(level.equations(graph, &inputs)).for_each(|(j, total)| outputs[j] = total);
    Some([outputs, formulas])
}

fn extend(hull: &mut Option<Vec<Interval>>, sides: &[Interval]) {
    let hull = hull.get_or_insert_with(|| sides.to_vec());
    hull.iter_mut().zip(sides).for_each(|(hull, side)| *hull = hull.hull(*side));
}

fn error_box(point: &[f64], errors: &[f64]) -> Vec<Interval> {
    point.iter().zip(errors).map(|(&x, &error)| Interval::point(x) + Interval::new(-error, error)).collect()
}

impl Proof {
    /// `None` unless the field has formulas in flat space, and its totals are exact. Totals and maps have no single
    /// value on angles.
    pub fn new(problem: &Problem, held: &[HeldTotal]) -> Option<Self> {
        let (n, mut graph) = (problem.names.len(), Graph::default());
        if !problem.is_flat() || problem.is_learned() || n > MOST_VARIABLES || problem.proof_boxes == Some(0) {
            return None;
        }
        let level = Level::new(problem, held)?;
        if (0..n).any(|j| problem.periods[j].is_some() && (problem.equations.is_map || level.involves(j))) {
            return None;
        }
        let [outputs, formulas] = equations(problem, &level, &mut graph)?;
        Some(Self {
            equations: graph.equations(outputs, formulas, MOST_STEPS)?,
            level,
            periods: problem.periods.clone(),
            start_size: problem.point.iter().flatten().fold(0.0, |size, x| x.abs().max(size)),
            zeros: Vec::new(),
            effort: None,
        })
    }

    fn with_prover<T>(
        &mut self,
        whole: &[Interval],
        zeros: usize,
        waiting: usize,
        job: impl FnOnce(&mut Prover, &mut Enclosure) -> T,
    ) -> Option<T> {
        let [intervals, numbers] = Prover::space(whole.len(), zeros, waiting);
        let (mut intervals, mut numbers) = (vec![Interval::ZERO; intervals], vec![0.0; numbers]);
        Prover::new(whole, zeros, &mut intervals, &mut numbers).map(|mut prover| job(&mut prover, &mut self.equations))
    }

    /// Looks for up to `capacity` zeros of the box, if that is finite. Returns a point at each.
    pub fn search(&mut self, problem: &Problem, capacity: usize, monitor: &dyn Monitor) -> Outcome<Vec<Vec<f64>>> {
        let (whole, n) = (self.level.whole.clone(), problem.names.len());
        if !whole.iter().all(|side| side.is_bounded()) {
            return Ok(Vec::new());
        }
        let budget =
            problem.proof_boxes.unwrap_or((WORK / (2 * self.equations.len() + 3 * n * n * (n + 2))).max(1) as u64);
        let waiting = (MOST_SIDES / n).min(usize::try_from(budget).unwrap_or(usize::MAX).saturating_add(1));
        let searched = self.with_prover(&whole, capacity, waiting, |prover, equations| {
            for step in 0.. {
                if step % CHECKS == 0 {
                    monitor.check()?;
                    monitor.progress(format_args!("proving: {} boxes", prover.boxes));
                }
                if prover.boxes >= budget || !prover.advance(equations) {
                    break;
                }
            }
            let undecided = (0..n)
                .map(|j| Some(prover.undecided(j)).filter(|side| !side.is_empty()).map(|side| [side.low, side.high]))
                .collect();
            Ok((prover.zeros().map(Proved::new).collect(), Some(Effort { boxes: prover.boxes, budget, undecided })))
        });
        (self.zeros, self.effort) = searched.transpose()?.unwrap_or_default();
        let middle = |zero: &Proved| {
            zero.zero().tight.iter().zip(&whole).map(|(side, wall)| side.meet(*wall).middle()).collect()
        };
        Ok(self.zeros.iter().map(middle).collect())
    }

    /// The one zero in a box around a point, with its angles moved by whole periods towards `near`. `None` also if that
    /// zero is too far off for the point to stand for it.
    fn around(&mut self, point: &[f64], errors: &[f64], near: &[Interval]) -> Option<Proved> {
        let turned = |(j, &x): (usize, &f64)| {
            let period = self.periods[j].zip(near.get(j));
            x + period.map_or(0.0, |(period, near)| period * libm::round((near.middle() - x) / period))
        };
        let point: Vec<f64> = point.iter().enumerate().map(turned).collect();
        let region = error_box(&point, errors);
        let proved =
            self.with_prover(&region, 0, 1, |prover, equations| prover.certify(equations, &region).map(Proved::new))??;
        let size = point.iter().fold(self.start_size, |size, x| x.abs().max(size));
        let is_near = |j: usize| {
            let (tight, whole) = (proved.zero().tight[j], self.level.whole[j]);
            let range = if whole.is_bounded() { whole.width() } else { size };
            (tight.middle() - point[j]).abs()
                <= MOST_UNDERESTIMATE * (errors[j] + tight.width()) + NEGLIGIBLE_SHARE * range
        };
        (0..point.len()).all(is_near).then_some(proved)
    }

    /// Marks an equilibrium, and widens each of its errors as far as its zero's tight box needs. With totals, whose
    /// values are known only to rounding, it only widens the errors that are proved too small.
    pub fn certify(&mut self, found: &mut Found) {
        let Some(first) = self.around(&found.point, &found.errors, &[]) else { return };
        let (claimed, has_totals) = (error_box(&found.point, &found.errors), self.level.has_totals());
        let widened = |(j, &tight): (usize, &Interval)| match found.errors[j] {
            error if has_totals && !claimed[j].meet(tight).is_empty() => error,
            error => error.max((tight - Interval::point(found.point[j])).magnitude()),
        };
        let errors: Vec<f64> = first.zero().tight.iter().enumerate().map(widened).collect();
        let is_alone = errors == found.errors || self.around(&found.point, &errors, &[]).is_some();
        // Each step is rounded up, and none squares an error that would underflow.
        let norm =
            errors.iter().filter(|&&error| error > 0.0).fold(0.0, |norm, &error| libm::hypot(norm, error).next_up());
        (found.certified, found.error, found.errors) = (is_alone && !has_totals, found.error.max(norm), errors);
    }

    /// A box around the proved zeros and the equilibria that cannot be paired, one with one.
    fn unpaired(&mut self, equilibria: &[(&[f64], Vec<f64>)]) -> Option<Vec<Interval>> {
        let (zeros, mut hull) = (std::mem::take(&mut self.zeros), None);
        let mut is_listed = vec![false; zeros.len()];
        for (point, errors) in equilibria {
            let gap = |&k: &usize| {
                let share = |(j, tight): (usize, &Interval)| {
                    let gap = tight.middle() - point[j];
                    self.periods[j].map_or(gap, |period| libm::remainder(gap, period)).abs()
                        / self.level.whole[j].width()
                };
                zeros[k].zero().tight.iter().enumerate().map(share).fold(0.0, f64::max).to_bits()
            };
            // The nearest zero only tells the turn of the angles. Any may be the one that is proved to be the same.
            let near = (0..zeros.len()).min_by_key(gap).map(|k| zeros[k].zero().tight);
            let own = near.and_then(|near| self.around(point, errors, near));
            match own.and_then(|own| zeros.iter().position(|zero| zero.zero().is(own.zero()))) {
                Some(k) if !is_listed[k] => is_listed[k] = true,
                _ => extend(&mut hull, &point.iter().map(|&x| Interval::point(x)).collect::<Vec<_>>()),
            }
        }
        for (zero, _) in zeros.iter().zip(is_listed).filter(|(_, is_listed)| !is_listed) {
            extend(&mut hull, zero.zero().tight);
        }
        self.zeros = zeros;
        hull
    }

    /// What is left open, given each equilibrium's point and errors. `None` if the box was not searched.
    pub fn effort(&mut self, equilibria: &[(&[f64], Vec<f64>)]) -> Option<Effort> {
        let (mut hull, effort) = (self.unpaired(equilibria), self.effort.as_ref()?);
        if let Some(open) = &effort.undecided {
            extend(&mut hull, &open.iter().map(|&[low, high]| Interval::new(low, high)).collect::<Vec<_>>());
        }
        Some(Effort {
            undecided: hull.map(|sides| sides.iter().map(|side| [side.low, side.high]).collect()),
            ..*effort
        })
    }
}
