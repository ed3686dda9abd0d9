//! Hands a problem's formulas and totals to the core's prover, and gives it a budget.

use super::{Found, HeldTotal, Monitor};
use crate::failure::Outcome;
use crate::input::formula::{Enclosure, Graph};
use crate::problem::Problem;
use serde::Serialize;
use staycourse_core::Equilibrium;
use staycourse_core::proof::{Domain, Interval, Prover};

/// The interval operations of a proof by default, which take a second or two.
const WORK: usize = 60_000_000;
/// Beyond this many variables, even one equilibrium's test would take longer.
const MOST_VARIABLES: usize = 100;
/// The same for the operations in the formulas and their derivatives.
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
    /// A box around all that may hold an equilibrium which is not listed, and around each listed one that is not proved.
    pub undecided: Option<Vec<[f64; 2]>>,
}

pub struct Proof {
    equations: Enclosure,
    level: Level,
    prover: Prover<Vec<Interval>, Vec<f64>>,
    /// The most boxes, once the whole was searched.
    budget: Option<u64>,
}

/// The part of the box in which the exact totals have the start's values.
struct Level {
    bounds: Vec<[f64; 2]>,
    /// For each total, its coefficients and then its value.
    totals: Vec<Interval>,
    sides: Vec<Interval>,
}

impl Level {
    /// `None` unless the problem's totals are exact, and the result lists as many. `held` is no premise: it only widens
    /// a value to take in the one that is listed.
    fn new(problem: &Problem, held: &[HeldTotal]) -> Option<Self> {
        let (exact, n, mut totals) = (&problem.totals, problem.names.len(), Vec::new());
        (exact.are_exact && held.len() >= exact.count()).then_some(())?;
        for (i, row) in exact.coefficients.chunks_exact(n).enumerate() {
            let (coefficients, start) = (exact.ranges(i), problem.point.as_ref()?);
            let value =
                coefficients.iter().zip(start).fold(Interval::ZERO, |sum, (&c, &x)| sum + c * Interval::point(x));
            let listed = held.iter().find(|held| held.coefficients == row);
            totals.extend(coefficients);
            totals.push(listed.map_or(value, |held| value.hull(Interval::point(held.value))));
        }
        let level = Self { bounds: (0..n).map(|j| problem.ends(j)).collect(), totals, sides: Vec::new() };
        let mut sides = vec![Interval::ZERO; n];
        level.domain(problem).sides(&mut sides).ok()?;
        Some(Self { sides, ..level })
    }

    fn domain<'a>(&'a self, problem: &'a Problem) -> Domain<'a> {
        let size = problem.point.iter().flatten().fold(0.0, |size, x| x.abs().max(size));
        Domain::new(&self.bounds).with_periods(&problem.periods).conserving(&self.totals).with_size(size)
    }

    fn prover(&self, problem: &Problem, zeros: usize, waiting: usize) -> Option<Prover<Vec<Interval>, Vec<f64>>> {
        let domain = self.domain(problem);
        let [intervals, numbers] = domain.prover_lens(zeros, waiting);
        Prover::new(&domain, zeros, vec![Interval::ZERO; intervals], vec![0.0; numbers]).ok()
    }

    /// Variables whose rates the totals make exactly redundant: those that the core proposes, if algebra agrees.
    fn redundant(&self, problem: &Problem) -> Option<Vec<usize>> {
        let mut pivots = vec![0; problem.totals.count()];
        self.domain(problem).redundant(&self.sides, &mut pivots, &mut vec![0.0; self.totals.len()]).ok()?;
        Some(pivots).filter(|pivots| problem.totals.make_redundant(pivots)).or_else(|| problem.totals.redundant())
    }
}

/// The n equations whose zeros are sought, and the formulas that must be defined there.
fn equations(problem: &Problem, level: &Level, graph: &mut Graph) -> Option<[Vec<usize>; 2]> {
    let (field, n) = (problem.equations.field.as_ref()?, problem.names.len());
    let inputs: Vec<usize> = (0..n).map(|j| graph.input(j)).collect();
    // Terms cancel for the numbers as they are written, and need not for their doubles.
    let formulas = if !level.totals.is_empty() || field.reduced.is_some() {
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
    for (j, total) in redundant.into_iter().zip(level.totals.chunks_exact(n + 1)) {
        outputs[j] = graph.combination(-total[n], &total[..n], &inputs);
    }
    Some([outputs, formulas])
}

impl Proof {
    /// `None` unless the field has formulas in flat space, and its totals are exact. Totals and maps have no single
    /// value on angles.
    pub fn new(problem: &Problem, held: &[HeldTotal]) -> Option<Self> {
        let (n, mut graph) = (problem.names.len(), Graph::default());
        if !problem.is_flat() || problem.is_learned() || n > MOST_VARIABLES || problem.proof_boxes == Some(0) {
            return None;
        }
        if problem.equations.is_map && problem.periods.iter().any(Option::is_some) {
            return None;
        }
        let level = Level::new(problem, held)?;
        let [outputs, formulas] = equations(problem, &level, &mut graph)?;
        let equations = graph.equations(outputs, formulas, MOST_STEPS)?;
        Some(Self { equations, prover: level.prover(problem, 0, 1)?, level, budget: None })
    }

    /// Looks for up to `capacity` zeros of the box, if that is finite. Returns a point at each.
    pub fn search(&mut self, problem: &Problem, capacity: usize, monitor: &dyn Monitor) -> Outcome<Vec<Vec<f64>>> {
        let (sides, n) = (&self.level.sides, problem.names.len());
        let budget =
            problem.proof_boxes.unwrap_or((WORK / (2 * self.equations.len() + 3 * n * n * (n + 2))).max(1) as u64);
        let waiting = (MOST_SIDES / n).min(usize::try_from(budget).unwrap_or(usize::MAX).saturating_add(1));
        let prover = sides.iter().all(|side| side.is_bounded()).then(|| self.level.prover(problem, capacity, waiting));
        let Some(mut prover) = prover.flatten() else { return Ok(Vec::new()) };
        for step in 0.. {
            if step % CHECKS == 0 {
                monitor.check()?;
                monitor.progress(format_args!("proving: {} boxes", prover.boxes()));
            }
            if prover.boxes() >= budget || !prover.step(&mut self.equations) {
                break;
            }
        }
        (self.prover, self.budget) = (prover, Some(budget));
        let middle = |zero: &[Interval]| zero.iter().zip(sides).map(|(side, wall)| side.meet(*wall).middle()).collect();
        Ok(self.prover.zeros().map(middle).collect())
    }

    pub fn certify(&mut self, found: Equilibrium) -> Found {
        self.prover.certify(&mut self.equations, found).into()
    }

    /// What is left open beside these equilibria. `None` if the box was not searched.
    pub fn effort<'a>(&mut self, equilibria: impl Iterator<Item = Equilibrium<'a>>) -> Option<Effort> {
        let (budget, boxes) = (self.budget?, self.prover.boxes());
        let open = self.prover.undecided_beside(&mut self.equations, equilibria);
        Some(Effort {
            boxes,
            budget,
            undecided: open.map(|sides| sides.iter().map(|side| [side.low, side.high]).collect()),
        })
    }
}
