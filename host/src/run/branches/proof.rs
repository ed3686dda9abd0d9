//! Proves that no branch is missing, and finds those that are.
//!
//! Each branch reaches an end of the range or a wall, or the parameter has its greatest value on it. There ∇X is singular,
//! or the field is not continuous. So the zeros of these few square systems hold a point of every branch.

use crate::failure::Outcome;
use crate::input::formula::{Enclosure, Graph};
use crate::problem::{Problem, Varied};
use crate::run::Monitor;
use staycourse_core::proof::{Domain, Equations, Interval, Prover};
use std::collections::HashMap;

/// The determinant of more variables has too many terms.
const MOST_VARIABLES: usize = 6;
/// The interval operations of one system by default, which take about a third of a second.
const WORK: usize = 16_000_000;
const MOST_STEPS: usize = 200_000;
const MOST_ZEROS: usize = 256;
/// How often a run may be stopped, in boxes.
const CHECKS: u64 = 256;

/// What the interval search has found.
#[derive(Default)]
pub struct Cover {
    /// Points of branches, each with its parameter.
    pub zeros: Vec<Vec<f64>>,
    /// How many of the first are folds.
    pub folds: usize,
    pub boxes: u64,
    /// What was left undecided, if anything was.
    pub gap: Option<&'static str>,
}

/// The field, and last its determinant, which may be anything where the field is not continuous.
struct Turning(Enclosure);

impl Equations for Turning {
    fn values(&mut self, region: &[Interval], out: &mut [Interval]) -> bool {
        let is_continuous = self.0.values(region, out);
        if !self.0.is_defined_throughout() {
            out[region.len() - 1] = Interval::ENTIRE;
        }
        is_continuous
    }

    fn jacobian(&mut self, out: &mut [Interval]) {
        self.0.jacobian(out);
    }
}

/// By minors of the last columns, each of which is built once. `rows` has a bit for each row that is left.
fn determinant(graph: &mut Graph, columns: &[Vec<usize>], rows: u32, known: &mut HashMap<u32, usize>) -> usize {
    let (zero, Some((first, rest))) = (graph.number(0.0), columns.split_first()) else { return graph.number(1.0) };
    if let Some(&step) = known.get(&rows) {
        return step;
    }
    let mut sum = zero;
    for (place, i) in (0..first.len()).filter(|i| rows >> i & 1 == 1).enumerate().filter(|&(_, i)| first[i] != zero) {
        let minor = determinant(graph, rest, rows ^ 1 << i, known);
        sum = if minor == zero {
            sum
        } else {
            graph.postfix(["a b c * +", "a b c * -"][place % 2], &[sum, first[i], minor])
        };
    }
    *known.entry(rows).or_insert(sum)
}

/// The equations with one unknown fixed at a value, or else with their determinant.
fn system(problem: &Problem, varied: &Varied, fixed: Option<(usize, f64)>) -> Option<Enclosure> {
    let (n, mut graph, tape) = (problem.names.len(), Graph::default(), varied.field.as_ref()?);
    let inputs: Vec<usize> = (0..=n).map(|j| graph.input(j)).collect();
    let formulas = tape.import_exactly(&mut graph, &inputs);
    let equation = |j: usize| match () {
        () if problem.equations.field.as_ref().is_some_and(|field| field.is_potential) => {
            graph.differentiate(&formulas, j)[0]
        }
        () if problem.equations.is_map => graph.postfix("a b -", &[formulas[j], inputs[j]]),
        () => formulas[j],
    };
    let mut outputs: Vec<usize> = (0..n).map(equation).collect();
    let domain = [&outputs[..], &formulas].concat();
    let last = match fixed {
        Some((j, value)) => graph.combination(Interval::point(-value), &[Interval::point(1.0)], &inputs[j..=j]),
        None => {
            let columns: Vec<Vec<usize>> = (0..n).map(|j| graph.differentiate(&outputs, j)).collect();
            determinant(&mut graph, &columns, (1 << n) - 1, &mut HashMap::new())
        }
    };
    outputs.push(last);
    graph.equations(outputs, domain, MOST_STEPS)
}

/// The box in which the totals leave the variables, with the range last.
fn sides(problem: &Problem, varied: &Varied) -> Option<Vec<[f64; 2]>> {
    let (n, mut totals) = (problem.names.len(), Vec::new());
    for i in (0..problem.totals.count()).filter(|_| !varied.moves_totals) {
        let coefficients = problem.totals.ranges(i);
        let value = coefficients
            .iter()
            .zip(problem.point.as_ref()?)
            .fold(Interval::ZERO, |sum, (&c, &x)| sum + c * Interval::point(x));
        // Well beyond what a total allows, a side meets no branch.
        totals.extend(coefficients.into_iter().chain([value.hull(value + value).hull(Interval::ZERO)]));
    }
    let (bounds, mut sides): (Vec<_>, _) = ((0..n).map(|j| problem.ends(j)).collect(), vec![Interval::ZERO; n]);
    Domain::new(&bounds).with_periods(&problem.periods).conserving(&totals).sides(&mut sides).ok()?;
    sides
        .iter()
        .all(|side| side.is_bounded())
        .then(|| sides.iter().map(|side| [side.low, side.high]).chain([varied.parameters[0].range]).collect())
}

/// `None` unless the field has formulas in a few variables and one parameter, in a finite box of flat space.
pub fn cover(problem: &Problem, varied: &Varied, monitor: &dyn Monitor) -> Outcome<Option<Cover>> {
    let (n, has_angles) = (problem.names.len(), problem.periods.iter().any(Option::is_some));
    let is_plain = varied.field.is_some()
        && problem.is_flat()
        && varied.parameters.len() == 1
        && !(problem.equations.is_map && has_angles);
    let is_small =
        n <= MOST_VARIABLES && problem.proof_boxes != Some(0) && (varied.has_totals || problem.totals.count() == 0);
    let Some(sides) = (is_plain && is_small).then(|| sides(problem, varied)).flatten() else { return Ok(None) };
    let periods: Vec<Option<f64>> = problem.periods.iter().copied().chain([None]).collect();
    let is_free = |j: usize| periods[j].is_some_and(|period| sides[j][1] - sides[j][0] >= period);
    let faces = (0..=n).rev().filter(|&j| !is_free(j)).flat_map(|j| sides[j].map(|value| Some((j, value))));
    let mut cover = Cover::default();
    for fixed in [None].into_iter().chain(faces) {
        let Some(equations) = system(problem, varied, fixed) else { return Ok(None) };
        let budget =
            problem.proof_boxes.unwrap_or((WORK / (2 * equations.len() + 3 * (n + 1).pow(2) * (n + 3))) as u64);
        let mut region = sides.clone();
        fixed.into_iter().for_each(|(j, value)| region[j] = [value; 2]);
        let (domain, mut equations) = (Domain::new(&region).with_periods(&periods), Turning(equations));
        let [intervals, numbers] = domain.prover_lens(MOST_ZEROS, budget.min(WORK as u64) as usize + 1);
        let Ok(mut prover) = Prover::new(&domain, MOST_ZEROS, vec![Interval::ZERO; intervals], vec![0.0; numbers])
        else {
            return Ok(None);
        };
        for step in 0.. {
            if step % CHECKS == 0 {
                monitor.check()?;
                monitor.progress(format_args!("proving: {} boxes", cover.boxes + prover.boxes()));
            }
            if prover.boxes() >= budget || !prover.step(&mut equations) {
                break;
            }
        }
        cover.boxes += prover.boxes();
        cover.zeros.extend(prover.zeros().map(|zero| {
            zero.iter().map(|side| if side.contains(0.0) { 0.0 } else { side.middle() }).collect::<Vec<_>>()
        }));
        cover.folds = if fixed.is_none() { cover.zeros.len() } else { cover.folds };
        if prover.undecided().is_some() {
            cover.gap = Some(match fixed {
                None => "where branches turn or cross",
                Some((j, _)) if j == n => "an end of the range",
                Some(_) => "a wall of the box",
            });
            break;
        }
    }
    Ok(Some(cover))
}
