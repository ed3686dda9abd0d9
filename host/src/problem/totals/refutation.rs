//! Looks for a point at which a stated total changes, though algebra could not tell.
//!
//! The rounding of its rate is bounded by interval arithmetic, which also holds for a gradient and beside a jump. So a
//! total that is refused is certain to fail.

use super::Totals;
use crate::input::formula::exact::Summands;
use crate::input::formula::{Enclosure, Graph, Tape};
use crate::problem::Problem;
use crate::problem::equations::FieldFormula;
use crate::problem::points::Points;
use staycourse_core::Function;
use staycourse_core::proof::{Equations, Interval};

/// The steps of formulas that the totals of a problem may take together: about a second.
const WORK: usize = 30_000_000;
/// A small problem ends after this many rounds, by which each kind of point has come up in many forms.
const MOST_ROUNDS: usize = 3000;
/// A large one gets this many, whatever they cost.
const FEWEST_ROUNDS: usize = 8;
/// A walk throws this many switches in turn, for a gate that needs several conditions at once.
const SWITCHES: usize = 8;
/// Newton's method halves the distance to a narrow peak, so this many steps narrow it by nine decades.
const NEWTON_STEPS: usize = 30;
/// A step passes a switch by as little as this many decades below its length, to land in a narrow window.
const OVERSHOOT_DECADES: f64 = 12.0;

struct Trial<'a> {
    field: &'a FieldFormula,
    rate: Enclosure,
    points: Points,
    work: usize,
}

/// The total's rate of change, or for a map its change. Its inputs are the variables and a last one that is 0.
fn rate(problem: &Problem, field: &FieldFormula, total: &[Interval], combined: Option<Tape>) -> Enclosure {
    let (mut graph, n) = (Graph::default(), total.len());
    let mut inputs: Vec<usize> = (0..n).map(|j| graph.input(j)).collect();
    if field.is_potential {
        // One derivative, along the total's own direction, serves for all n.
        let along = graph.input(n);
        for (input, &c) in inputs.iter_mut().zip(total) {
            *input = graph.combination(Interval::ZERO, &[Interval::point(1.0), c], &[*input, along]);
        }
    }
    let formulas = combined.as_ref().unwrap_or(&field.tape).import_exactly(&mut graph, &inputs);
    let mut rate = match combined {
        Some(_) => formulas[0],
        None if field.is_potential => graph.differentiate(&formulas, n)[0],
        None => graph.combination(Interval::ZERO, total, &formulas),
    };
    if problem.equations.is_map {
        let before = graph.combination(Interval::ZERO, total, &inputs);
        rate = graph.postfix("a b -", &[rate, before]);
    }
    graph.values(vec![rate], formulas)
}

impl Trial<'_> {
    fn fails_at(&mut self, point: &[f64]) -> bool {
        let (region, mut rate): (Vec<_>, _) =
            (point.iter().chain(&[0.0]).map(|&x| Interval::point(x)).collect(), [Interval::EMPTY]);
        self.work += self.rate.len() + point.len();
        self.rate.values(&region, &mut rate);
        rate[0].is_bounded() && !rate[0].contains(0.0) && self.field.is_defined(&self.field.tape.evaluator(), point)
    }

    /// Moves a point by Newton's method until a trigger has just changed its sign.
    fn throw(&mut self, trigger: &Tape, point: &mut [f64]) {
        let (evaluator, mut value, mut slopes) = (trigger.evaluator(), [0.0], vec![0.0; point.len()]);
        let stretch = 1.0 + libm::exp10(-OVERSHOOT_DECADES * self.points.generator.signed().abs());
        evaluator.value(point, &mut value);
        let was_positive = value[0] > 0.0;
        for _ in 0..NEWTON_STEPS {
            self.work += trigger.steps() + point.len();
            evaluator.jacobian(point, &mut slopes);
            let sizes = &self.points.sizes;
            let steepness: f64 = slopes.iter().zip(sizes).map(|(slope, size)| (slope * size) * (slope * size)).sum();
            let length = stretch * value[0] / steepness;
            if !length.is_normal() || (value[0] > 0.0) != was_positive {
                return;
            }
            for (j, x) in point.iter_mut().enumerate().filter(|&(j, _)| slopes[j] != 0.0) {
                *x = self.points.confined(j, *x - length * slopes[j] * sizes[j] * sizes[j]);
            }
            evaluator.value(point, &mut value);
        }
    }
}

/// The first of these totals that is seen to fail, and a point of the box at which it does.
pub fn refute(problem: &Problem, totals: &Totals, doubtful: &[usize]) -> Option<(usize, Vec<f64>)> {
    let field = problem.equations.field.as_ref().filter(|_| !doubtful.is_empty())?;
    // The summands that cancel are left out, or their rounding could hide a slow leak.
    let summands = (!field.is_potential).then(|| Summands::new(&field.tape)).flatten();
    doubtful.iter().find_map(|&i| {
        let combined = summands.as_ref().and_then(|summands| summands.weighted(&totals.rows[i]));
        let rate = rate(problem, field, &totals.ranges(i), combined);
        let trial = Trial { field, rate, points: Points::new(problem), work: 0 };
        counterexample(trial, WORK / doubtful.len()).map(|point| (i, point))
    })
}

fn counterexample(mut trial: Trial, most_work: usize) -> Option<Vec<f64>> {
    let field = trial.field;
    let switches = field.tape.switches();
    for round in 0..MOST_ROUNDS {
        if round >= FEWEST_ROUNDS && trial.work > most_work {
            break;
        }
        let mut tried = [trial.points.near_start(), trial.points.on_faces(), trial.points.inside()];
        if let Some(point) = tried.iter().find(|point| trial.fails_at(point)) {
            return Some(point.clone());
        }
        let point = &mut tried[round % 3];
        for _ in 0..if switches.is_empty() { 0 } else { SWITCHES } {
            let trigger = field.tape.trigger(switches[trial.points.generator.below(switches.len())])?;
            trial.work += field.tape.steps();
            trial.throw(&trigger, point);
            if trial.fails_at(point) {
                return Some(point.clone());
            }
        }
    }
    None
}
