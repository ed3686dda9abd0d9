//! The field as a function of the constants in `define` too.

use super::Problem;
use crate::failure::Outcome;
use crate::input::formula::{Formulas, Tape};
use crate::input::keys::{formula_text, list, truth};

pub const KEY: &str = "result.sensitivities";

pub struct Parameters {
    pub names: Vec<String>,
    /// Its inputs are the variables, and then what is added to each constant. So one that is defined by others follows
    /// them, and can also be changed alone.
    pub tape: Tape,
    pub values: Vec<f64>,
}

impl Parameters {
    /// `None` unless sensitivities are asked for. `formulas` are the problem's own.
    pub(super) fn read(problem: &Problem, formulas: &Formulas) -> Outcome<Option<Self>> {
        let keys = &problem.keys;
        if keys.read(KEY, truth)? != Some(true) {
            return Ok(None);
        }
        let is_dense = problem.is_flat() && problem.products != super::Products::Only;
        let Some(field) = problem.equations.field.as_ref().filter(|_| is_dense) else {
            return Err(keys.fault(KEY, "needs formulas in flat space, and a search with matrices"));
        };
        let form = match () {
            () if field.is_potential => "field.potential",
            () if problem.equations.is_map => "field.map",
            () => "field.components",
        };
        let definitions = crate::input::keys::definitions(&keys.table).unwrap_or_default();
        let constants: Vec<String> = definitions
            .iter()
            .map(|(name, _)| name.clone())
            .filter(|name| formulas.value_named(name).is_some())
            .collect();
        let build = |names: Vec<String>| {
            let mut varied = Formulas::default();
            problem.names.iter().try_for_each(|name| varied.declare(name))?;
            names.iter().for_each(|name| varied.vary(name));
            varied.define(&definitions).map_err(|(_, cause)| cause)?;
            let value = keys.get(form).cloned().unwrap_or(0.into());
            let value = if field.is_potential { vec![value].into() } else { value };
            let outputs = list(&value, |item| varied.parse(&formula_text(item)?))?;
            let tape = varied.tape(&outputs, 0..problem.names.len() + names.len()).map_err(str::to_owned)?;
            let values = names.iter().filter_map(|name| formulas.value_named(name)).collect();
            Ok::<_, String>(Self { names, tape, values })
        };
        // One that only sets the start would get a 0 that says nothing of the totals.
        let all = build(constants).map_err(|cause| keys.fault(KEY, cause))?;
        let read = all.tape.inputs();
        let is_kept = |&(k, name): &(usize, &String)| read.contains(&(problem.names.len() + k)) || !formulas.uses(name);
        let names = all.names.iter().enumerate().filter(is_kept).map(|(_, name)| name.clone()).collect();
        build(names).map(Some).map_err(|cause| keys.fault(KEY, cause))
    }
}
