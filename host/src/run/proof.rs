//! The proof of an exploration: which equilibria are certified, and whether the box holds no other.

use super::{Found, HeldTotal, Monitor};
use crate::failure::Outcome;
use crate::input::formula::{Enclosure, Graph};
use crate::problem::{Problem, Shape};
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

/// What the proof of a box cost, and what it left open.
#[derive(Serialize)]
pub struct Effort {
    pub boxes: u64,
    pub budget: u64,
    /// A box around all that may hold an equilibrium which is not listed.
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
    /// Whether totals stand in for some equations. No zero is then lost, but one is an equilibrium only as far as they
    /// are conserved.
    has_totals: bool,
    periods: Vec<Option<f64>>,
    /// The zeros of the box, and the rest of what its proof gave.
    zeros: Vec<Proved>,
    effort: Option<Effort>,
}

/// The equations that the totals make redundant: the pivots of Gaussian elimination, in units of each variable's size.
fn redundant(totals: &[HeldTotal], sizes: &[f64]) -> Vec<usize> {
    let mut rows: Vec<Vec<f64>> =
        totals.iter().map(|total| total.coefficients.iter().zip(sizes).map(|(c, size)| c * size).collect()).collect();
    let mut pivots = Vec::new();
    while let Some(row) = rows.pop() {
        let free = (0..row.len()).filter(|j| !pivots.contains(j));
        let pivot = free.max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs())).unwrap_or(0);
        for other in &mut rows {
            let factor = other[pivot] / row[pivot];
            other.iter_mut().zip(&row).for_each(|(entry, own)| *entry -= factor * own);
        }
        pivots.insert(0, pivot);
    }
    pivots
}

/// The bounds, with one period for each free angle, and cut to what the totals leave.
fn whole_box(problem: &Problem, totals: &[HeldTotal]) -> Vec<Interval> {
    let side = |(j, period): (usize, &Option<f64>)| {
        let [low, high] = problem.ends(j);
        let Some(period) = period.filter(|period| high - low >= staycourse_core::internals::WHOLE_PERIOD * period)
        else {
            return Interval::new(low, high);
        };
        let first = problem.period_start(j, period);
        Interval::new(first, (first + period).next_up())
    };
    let mut sides: Vec<Interval> = problem.periods.iter().enumerate().map(side).collect();
    for (total, j) in totals.iter().flat_map(|total| (0..problem.names.len()).map(move |j| (total, j))) {
        let others = total.coefficients.iter().zip(&sides).enumerate().filter(|&(k, _)| k != j);
        let rest = others.fold(Interval::point(total.value), |rest, (_, (&c, &side))| rest - Interval::point(c) * side);
        if total.coefficients[j] != 0.0 {
            sides[j] = sides[j].meet(rest / Interval::point(total.coefficients[j]));
        }
    }
    sides
}

impl Proof {
    /// `None` unless the field has formulas in flat space. Totals and maps have no single value on angles.
    pub fn new(problem: &Problem, totals: &[HeldTotal]) -> Option<Self> {
        let (field, n, mut graph) = (problem.equations.field.as_ref()?, problem.names.len(), Graph::default());
        let wraps = |j: usize| {
            problem.periods[j].is_some()
                && (problem.equations.is_map || totals.iter().any(|total| total.coefficients[j] != 0.0))
        };
        if !matches!(problem.equations.shape, Shape::Flat)
            || problem.is_learned()
            || n > MOST_VARIABLES
            || problem.proof_boxes == Some(0)
            || (0..n).any(wraps)
        {
            return None;
        }
        let (formulas, inputs): (_, Vec<usize>) =
            (field.tape.import_into(&mut graph), (0..n).map(|j| graph.input(j)).collect());
        let equation = |j: usize| match () {
            () if graph.len() > MOST_STEPS => None,
            () if field.is_potential => Some(graph.differentiate(&formulas, j)[0]),
            () if problem.equations.is_map => Some(graph.postfix("a b -", &[formulas[j], inputs[j]])),
            () => Some(formulas[j]),
        };
        let mut outputs: Vec<usize> = (0..n).map(equation).collect::<Option<_>>()?;
        let sizes: Vec<f64> =
            whole_box(problem, totals).iter().map(|side| if side.is_bounded() { side.width() } else { 1.0 }).collect();
        for (total, j) in totals.iter().zip(redundant(totals, &sizes)) {
            outputs[j] = total.coefficients.iter().zip(&inputs).fold(
                graph.number(-total.value),
                |sum, (&coefficient, &input)| {
                    let coefficient = graph.number(coefficient);
                    graph.postfix("a b c * +", &[sum, coefficient, input])
                },
            );
        }
        let equations = graph.equations(outputs, formulas, MOST_STEPS)?;
        Some(Self {
            equations,
            has_totals: !totals.is_empty(),
            periods: problem.periods.clone(),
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
    pub fn search(
        &mut self,
        problem: &Problem,
        totals: &[HeldTotal],
        capacity: usize,
        monitor: &dyn Monitor,
    ) -> Outcome<Vec<Vec<f64>>> {
        let (whole, n) = (whole_box(problem, totals), problem.names.len());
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

    /// The one zero in a box around a point, with its angles moved by whole periods towards `near`.
    fn around(&mut self, point: &[f64], errors: &[f64], near: &[Interval]) -> Option<Proved> {
        let side = |j: usize| {
            let turns = self.periods[j]
                .zip(near.get(j))
                .map_or(0.0, |(period, near)| period * libm::round((near.middle() - point[j]) / period));
            Interval::point(point[j] + turns) + Interval::new(-errors[j], errors[j])
        };
        let region: Vec<Interval> = (0..point.len()).map(side).collect();
        self.with_prover(&region, 0, 1, |prover, equations| prover.certify(equations, &region).map(Proved::new))?
    }

    /// Marks an equilibrium, and widens its errors if the rounding of the proof needs that.
    pub fn certify(&mut self, found: &mut Found) {
        let Some(first) = self.around(&found.point, &found.errors, &[]).filter(|_| !self.has_totals) else { return };
        let gaps =
            first.zero().tight.iter().zip(&found.point).map(|(side, &x)| (*side - Interval::point(x)).magnitude());
        let factor =
            gaps.zip(&found.errors).map(|(gap, error)| (gap / error).next_up().next_up().next_up()).fold(1.0, f64::max);
        let errors: Vec<f64> = found.errors.iter().map(|error| factor * error).collect();
        if factor == 1.0 || self.around(&found.point, &errors, &[]).is_some() {
            (found.certified, found.error, found.errors) = (true, factor * found.error, errors);
        }
    }

    /// A box around the proved zeros that are none of these equilibria.
    fn unlisted(&mut self, equilibria: &[(&[f64], Vec<f64>)]) -> Option<Vec<Interval>> {
        let (zeros, mut hull) = (std::mem::take(&mut self.zeros), None::<Vec<Interval>>);
        for zero in zeros.iter().map(Proved::zero) {
            let gap = |(point, errors): &&(&[f64], Vec<f64>)| {
                let gaps = (0..point.len()).map(|j| (zero.tight[j].middle() - point[j], self.periods[j], errors[j]));
                gaps.map(|(gap, period, error)| period.map_or(gap, |period| libm::remainder(gap, period)).abs() / error)
                    .fold(0.0, f64::max)
                    .to_bits()
            };
            let nearest = equilibria.iter().min_by_key(gap);
            if !nearest
                .and_then(|(point, errors)| self.around(point, errors, zero.tight))
                .is_some_and(|listed| listed.zero().is(zero))
            {
                hull.get_or_insert_with(|| zero.tight.to_vec())
                    .iter_mut()
                    .zip(zero.tight)
                    .for_each(|(hull, side)| *hull = hull.hull(*side));
            }
        }
        self.zeros = zeros;
        hull
    }

    /// What is left open, given each equilibrium's point and errors. `None` if the box was not searched.
    pub fn effort(&mut self, equilibria: &[(&[f64], Vec<f64>)]) -> Option<Effort> {
        let (unlisted, effort) = (self.unlisted(equilibria), self.effort.as_ref()?);
        let open = effort
            .undecided
            .as_ref()
            .map(|sides| sides.iter().map(|&[low, high]| Interval::new(low, high)).collect::<Vec<_>>());
        let hull =
            [open, unlisted].into_iter().flatten().reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect());
        Some(Effort {
            undecided: hull.map(|sides| sides.iter().map(|side| [side.low, side.high]).collect()),
            ..*effort
        })
    }
}
