//! The part of the box in which the exact totals have the start's values.

use crate::input::formula::Graph;
use crate::problem::Problem;
use crate::run::HeldTotal;
use staycourse_core::internals::{Interval, WHOLE_PERIOD};

/// A total whose exact coefficients and value lie in these intervals.
struct Total {
    coefficients: Vec<Interval>,
    value: Interval,
}

pub struct Level {
    totals: Vec<Total>,
    /// The bounds, with one period for each free angle, and cut to what the totals leave.
    pub whole: Vec<Interval>,
}

fn side(problem: &Problem, j: usize) -> Interval {
    let [low, high] = problem.ends(j);
    let Some(period) = problem.periods[j].filter(|period| high - low >= WHOLE_PERIOD * period) else {
        return Interval::new(low, high);
    };
    let first = problem.period_start(j, period);
    Interval::new(first, (first + period).next_up())
}

impl Level {
    /// `None` unless the problem's totals are exact, and the result lists as many. `held` is no premise: it only widens
    /// a value to take in the one that is listed.
    pub fn new(problem: &Problem, held: &[HeldTotal]) -> Option<Self> {
        let (exact, n) = (&problem.totals, problem.names.len());
        (exact.are_exact && held.len() >= exact.count()).then_some(())?;
        let total = |(i, row): (usize, &[f64])| {
            let (coefficients, start) = (exact.ranges(i), problem.point.as_ref()?);
            let value =
                coefficients.iter().zip(start).fold(Interval::ZERO, |sum, (&c, &x)| sum + c * Interval::point(x));
            let listed = held.iter().find(|held| held.coefficients == row);
            Some(Total { coefficients, value: listed.map_or(value, |held| value.hull(Interval::point(held.value))) })
        };
        let totals: Vec<Total> = exact.coefficients.chunks_exact(n).enumerate().map(total).collect::<Option<_>>()?;
        let mut whole: Vec<Interval> = (0..n).map(|j| side(problem, j)).collect();
        for total in &totals {
            for j in (0..n).filter(|&j| !total.coefficients[j].contains(0.0)) {
                let others = total.coefficients.iter().zip(&whole).enumerate().filter(|&(k, _)| k != j);
                let rest = others.fold(total.value, |rest, (_, (&c, &side))| rest - c * side);
                whole[j] = whole[j].meet(rest / total.coefficients[j]);
            }
        }
        Some(Self { totals, whole })
    }

    pub fn has_totals(&self) -> bool {
        !self.totals.is_empty()
    }

    pub fn involves(&self, j: usize) -> bool {
        self.totals.iter().any(|total| total.coefficients[j] != Interval::ZERO)
    }

    /// Each total less its value.
    pub fn equations(&self, graph: &mut Graph, inputs: &[usize]) -> Vec<usize> {
        self.totals.iter().map(|total| graph.combination(-total.value, &total.coefficients, inputs)).collect()
    }

    /// Variables whose rates the totals make exactly redundant. The pivots of Gaussian elimination, in units of each
    /// variable's size, leave the best conditioned equations, but rounding chose them, so they are checked.
    pub fn redundant(&self, problem: &Problem) -> Option<Vec<usize>> {
        let weighted =
            |(c, side): (&Interval, &Interval)| c.middle() * if side.is_bounded() { side.width() } else { 1.0 };
        let mut rows: Vec<Vec<f64>> = self
            .totals
            .iter()
            .map(|total| total.coefficients.iter().zip(&self.whole).map(weighted).collect())
            .collect();
        let mut pivots = Vec::new();
        while let Some(row) = rows.pop() {
            let free = (0..row.len()).filter(|j| !pivots.contains(j));
            let pivot = free.max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs()))?;
            for other in &mut rows {
                let factor = other[pivot] / row[pivot];
                other.iter_mut().zip(&row).for_each(|(entry, own)| *entry -= factor * own);
            }
            pivots.insert(0, pivot);
        }
        Some(pivots).filter(|pivots| problem.totals.make_redundant(pivots)).or_else(|| problem.totals.redundant())
    }
}
