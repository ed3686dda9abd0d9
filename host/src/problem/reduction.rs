//! Equations in which fast terms cancel exactly, so that slow ones are not lost in their rounding.
//!
//! This is Gaussian elimination with complete pivoting on the components' summands, in exact arithmetic. A summand's
//! size at generic points only chooses the pivots, so the zeros are those of the field whatever it is.

use super::Problem;
use super::points::Points;
use crate::algebra::quantile;
use crate::input::formula::Tape;
use crate::input::formula::exact::Summands;
use crate::input::formula::exact::rational::{Budget, Rational, Row, add_scaled, product};
use staycourse_core::Function;

/// Elimination fills the equations in, so beyond this many they would cost far more than the field.
const MOST_VARIABLES: usize = 300;
/// A cancellation matters if it leaves this many bits less than it took away: a factor of about 10⁴.
const FAST_BITS: f64 = 13.0;
/// A summand's size is its median at this many points, so that no chance zero or pole decides it.
const SAMPLES: usize = 15;
/// One in so many of them is from the whole box, where a gate may be open that is shut near the start.
const FAR_EVERY: usize = 3;
/// The budget of the elimination: about a third of a second.
const WORK: usize = 1_000_000;

/// log₂ of each summand's size.
fn sizes(problem: &Problem, summands: &Tape) -> Vec<f64> {
    let (mut points, evaluator) = (Points::new(problem), summands.evaluator());
    let sample = |i: usize| {
        let mut values = vec![0.0; summands.outputs()];
        evaluator.value(&if i.is_multiple_of(FAR_EVERY) { points.inside() } else { points.near_start() }, &mut values);
        values
    };
    let samples: Vec<Vec<f64>> = (0..SAMPLES).map(sample).collect();
    let logarithms =
        |k: usize| samples.iter().map(move |values| libm::log2(values[k].abs())).filter(|size| size.is_finite());
    (0..summands.outputs()).map(|k| quantile(logarithms(k), 0.5)).collect()
}

/// log₂ of a term's size, to within a bit.
fn size(sizes: &[f64], summand: usize, coefficient: &Rational) -> f64 {
    sizes[summand] + coefficient.numer().bits() as f64 - coefficient.denom().bits() as f64
}

/// The summand and the size of a row's largest term.
fn largest(row: &Row, sizes: &[f64]) -> Option<(usize, f64)> {
    row.iter().map(|(&summand, c)| (summand, size(sizes, summand, c))).max_by(|a, b| a.1.total_cmp(&b.1))
}

struct Elimination {
    pivots: Vec<Row>,
    /// The components that gave no pivot.
    left_out: Vec<usize>,
    has_cancelled: bool,
}

/// Takes `count` pivots, none from the components that are `barred`. `None` if there are fewer.
fn eliminate(rows: &[Row], sizes: &[f64], count: usize, barred: &[usize]) -> Option<Elimination> {
    let mut rows: Vec<_> = rows.iter().enumerate().map(|(j, row)| (j, row.clone(), largest(row, sizes))).collect();
    let (mut budget, mut pivots, mut has_cancelled) = (Budget::new(WORK), Vec::new(), false);
    for _ in 0..count {
        let open = rows.iter().enumerate().filter(|(_, (j, ..))| !barred.contains(j));
        let (place, (summand, _)) =
            open.filter_map(|(place, row)| Some((place, row.2?))).max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
        let (_, pivot, _) = rows.remove(place);
        let unit = -pivot.get(&summand)?.recip();
        for (_, row, top) in &mut rows {
            let Some(entry) = row.get(&summand) else { continue };
            let (removed, factor) = (size(sizes, summand, entry), product(entry, &unit, &mut budget)?);
            add_scaled(row, &factor, &pivot, &mut budget)?;
            *top = largest(row, sizes);
            has_cancelled |= top.is_some_and(|(_, left)| removed - left >= FAST_BITS);
        }
        pivots.push(pivot);
    }
    Some(Elimination { pivots, left_out: rows.into_iter().map(|row| row.0).collect(), has_cancelled })
}

/// `None` where it is not possible, or not needed.
pub fn reduce(problem: &Problem) -> Option<Tape> {
    let (n, totals) = (problem.names.len(), &problem.totals);
    let field = problem.equations.field.as_ref().filter(|field| !field.is_potential && !problem.equations.is_map)?;
    (problem.is_flat() && totals.are_exact && problem.algebraic_count() == 0 && n <= MOST_VARIABLES).then_some(())?;
    let summands = Summands::new(&field.tape)?;
    let (sizes, count) = (sizes(problem, &summands.each()?), n - totals.count());
    let mut elimination = eliminate(&summands.rows, &sizes, count, &[])?;
    // A total that shows only once products are multiplied out can make the pivots depend on one another.
    if !totals.make_redundant(&elimination.left_out) {
        elimination = eliminate(&summands.rows, &sizes, count, &totals.redundant()?)?;
    }
    elimination.has_cancelled.then_some(())?;
    // Large terms go first, so that they cancel before a small one is added.
    let ordered = |row: Row| {
        let mut terms: Vec<_> = row.into_iter().collect();
        terms.sort_by(|a, b| size(&sizes, b.0, &b.1).total_cmp(&size(&sizes, a.0, &a.1)));
        terms
    };
    let mut rows: Vec<_> = elimination.pivots.into_iter().map(ordered).collect();
    rows.resize(n, Vec::new());
    summands.combined(&rows)
}
