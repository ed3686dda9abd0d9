//! What formulas add to an equilibrium: ∇X, and the derivative of its point by each constant.

use super::{Found, HeldTotal};
use crate::algebra::dot;
use crate::input::formula::Tape;
use crate::problem::{Parameters, Problem};
use staycourse_core::{Function, Kind, Response};
use std::collections::BTreeMap;

/// A constant breaks a total if it changes that by more than this fraction of the terms, which no rounding does.
const BROKEN: f64 = 1e-9;
/// It must also change it by this many times what the point's own errors leave of the rates.
const MARGIN: f64 = 100.0;

/// By the constant's name. `None` where there is no derivative.
pub type Sensitivities = BTreeMap<String, Option<Vec<f64>>>;

/// The derivatives of n components by each input, row after row.
fn slopes(tape: &Tape, is_potential: bool, at: &[f64], n: usize) -> Vec<f64> {
    let (evaluator, mut slopes) = (tape.evaluator(), vec![0.0; n * at.len()]);
    if is_potential {
        for (i, row) in slopes.chunks_exact_mut(at.len()).enumerate() {
            let axis: Vec<f64> = (0..at.len()).map(|j| -f64::from(i == j)).collect();
            evaluator.jacobian_along(at, &axis, row);
        }
    } else {
        evaluator.jacobian(at, &mut slopes);
    }
    slopes
}

/// ∇X of formulas in flat space. For a map it is that of the next state.
pub fn jacobian(problem: &Problem, point: &[f64]) -> Option<Vec<f64>> {
    let field = problem.equations.field.as_ref().filter(|_| problem.is_flat())?;
    Some(slopes(&field.tape, field.is_potential, point, point.len()))
}

/// What each constant adds to the value of each total, where its coefficients c depend on the constant as on a volume.
///
/// The start's value c·x₀ is held, so that is −c′·(x − x₀). Since c·∇X = 0 for any value of the constant, it equals
/// c·∇X′w, where ∇X w = x − x₀.
fn drifts(
    problem: &Problem,
    tape: &Tape,
    at: &[f64],
    totals: &[HeldTotal],
    response: &mut Response,
) -> Option<Vec<Vec<f64>>> {
    let (n, is_potential) = (problem.names.len(), problem.equations.field.as_ref()?.is_potential);
    let (mut way, mut changes) = (vec![0.0; at.len()], vec![0.0; n * at.len()]);
    if !totals.is_empty() && !is_potential {
        let start = problem.point.as_ref()?.iter().zip(at).zip(&problem.algebraic);
        let back: Vec<f64> =
            start.map(|((start, x), &is_algebraic)| if is_algebraic { 0.0 } else { start - x }).collect();
        response.shift(&back, &vec![0.0; totals.len()], &mut way[..n]).ok()?;
        tape.evaluator().jacobian_along(at, &way, &mut changes);
    }
    let of_constant = |k: usize| totals.iter().map(|total| net(total, &column(&changes, at.len(), k))).collect();
    Some((n..at.len()).map(of_constant).collect())
}

fn column(rows: &[f64], width: usize, k: usize) -> Vec<f64> {
    rows[k..].iter().step_by(width).copied().collect()
}

fn magnitude(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a * b).abs()).sum()
}

/// What some rates do to a total, or 0 if they cancel.
fn net(total: &HeldTotal, rates: &[f64]) -> f64 {
    let terms = magnitude(&total.coefficients, rates);
    Some(dot(&total.coefficients, rates)).filter(|sum| sum.abs() > BROKEN * terms).unwrap_or(0.0)
}

fn each(
    problem: &Problem,
    parameters: &Parameters,
    found: &Found,
    totals: &[HeldTotal],
) -> Option<Vec<Option<Vec<f64>>>> {
    let (n, field) = (found.point.len(), problem.equations.field.as_ref()?);
    let mut own = jacobian(problem, &found.point).filter(|_| found.kind != Kind::Degenerate.name())?;
    own.iter_mut().step_by(n + 1).for_each(|entry| *entry -= f64::from(problem.equations.is_map));
    let coefficients: Vec<f64> = totals.iter().flat_map(|total| &total.coefficients).copied().collect();
    let mut space = vec![0.0; Response::space(n)];
    let mut response = Response::new(&found.point, &own, &coefficients, &mut space).ok()?;
    let at = [found.point.clone(), vec![0.0; parameters.names.len()]].concat();
    let (all, drifts) = (
        slopes(&parameters.tape, field.is_potential, &at, n),
        drifts(problem, &parameters.tape, &at, totals, &mut response)?,
    );
    // A volume pushes by the rates themselves, which are only rounding here.
    let mut blurs = vec![0.0; n];
    field.tape.evaluator().rounding(&found.point, &mut blurs[..field.tape.outputs()]);
    blurs.iter_mut().zip(own.chunks_exact(n)).for_each(|(blur, row)| *blur += magnitude(row, &found.errors));
    let is_dilution = |total: &HeldTotal, push: &[f64], k: usize| {
        let change = (net(total, push) * parameters.values[k]).abs();
        change > 0.0 && change <= MARGIN * magnitude(&total.coefficients, &blurs)
    };
    let cornered = parameters.tape.evaluator().cornered(&at);
    let is_smooth = |k: usize| cornered.iter().all(|&input| input >= n && input != n + k);
    let shift = |(k, drifts): (usize, Vec<f64>)| {
        let (push, mut shift) = (column(&all, at.len(), n + k), vec![0.0; n]);
        let is_kept = totals.iter().all(|total| net(total, &push) == 0.0 || is_dilution(total, &push, k));
        response.shift(&push, &drifts, &mut shift).ok().filter(|()| is_kept && is_smooth(k))?;
        Some(shift.into_iter().map(|part| part + 0.0).collect())
    };
    Some(drifts.into_iter().enumerate().map(shift).collect())
}

pub fn sensitivities(problem: &Problem, found: &Found, totals: &[HeldTotal]) -> Option<Sensitivities> {
    let parameters = problem.parameters.as_ref()?;
    let shifts = each(problem, parameters, found, totals).unwrap_or_else(|| vec![None; parameters.names.len()]);
    Some(parameters.names.iter().cloned().zip(shifts).collect())
}
