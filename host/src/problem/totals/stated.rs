//! Reads the totals that a user states.

use super::KEY;
use crate::failure::{Outcome, excerpt};
use crate::input::formula::Formulas;
use crate::input::formula::exact::rational::{Row, rounded};
use crate::input::keys::{Keys, formula_text, list};
use crate::problem::Problem;
use toml::Value;

/// Whether the key holds formulas, instead of true or false.
pub fn are_stated(keys: &Keys) -> bool {
    matches!(keys.get(KEY), Some(Value::Array(_) | Value::String(_)))
}

/// Whether doubles can stand for its coefficients.
pub fn fits_doubles(total: &Row) -> bool {
    total.values().all(|c| rounded(c).is_normal())
}

fn parse(text: &str, formulas: &mut Formulas, n: usize) -> Result<Row, String> {
    let node = formulas.parse(text)?;
    let tape = formulas.tape(&[node], 0..n).map_err(|name| format!("`{name}` cannot be used here"))?;
    let fault = |cause: &str| Err(format!("`{}` {cause}", excerpt(text)));
    match tape.linear_coefficients() {
        None => fault("is not linear in the variables; write a nonlinear invariant as `manifold.constraints`"),
        Some(total) if total.is_empty() => fault("is a constant; a total needs a variable"),
        Some(total) if !fits_doubles(&total) => fault("has a coefficient that is too large or too small"),
        Some(total) => Ok(total),
    }
}

/// Each text with its coefficients.
pub fn read(problem: &Problem, formulas: &mut Formulas) -> Outcome<Vec<(String, Row)>> {
    let (keys, n) = (&problem.keys, problem.names.len());
    if !are_stated(keys) {
        return Ok(Vec::new());
    }
    if !problem.is_flat() {
        return Err(keys.fault(KEY, "totals can be stated only in flat space, for formulas, a function or a simulator"));
    }
    let totals = keys.read(KEY, |value| {
        // Variables without names go by those that the result shows.
        if problem.equations.variables.is_empty() {
            problem.names.iter().try_for_each(|name| formulas.declare(name))?;
        }
        list(value, |item| formula_text(item).and_then(|text| parse(&text, formulas, n).map(|total| (text, total))))
    })?;
    Ok(totals.unwrap_or_default())
}
