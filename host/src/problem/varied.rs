//! The parameters that `branches` varies, and the problem's formulas as functions of them.

use super::{Origin, Problem, Products, Shape};
use crate::failure::{Failure, Outcome, collecting_notes, excerpt, listed, suggestion};
use crate::input::formula::{Formulas, Tape};
use crate::input::keys::{Keys, definitions, finite, formula_text, list, word};
use crate::input::{Job, Mode};
use staycourse_core::branches::within;
use toml::Value;

/// Fractions of a range at which no parameter has a special value, as 0 or 1 often are.
const GENERIC: [f64; 2] = [0.481_966, 0.723_607];
/// The ends of a range differ by at least this fraction, so that it has some digits to be stepped through.
const NARROWEST: f64 = 1e-8;
const SHOWN: &str = "result.variables";

#[derive(Clone)]
pub struct Parameter {
    pub name: String,
    pub range: [f64; 2],
    /// Its value in the input, if that is within the range, and otherwise the middle.
    pub usual: f64,
}

/// Each tape takes the variables, and then the parameters.
pub struct Varied {
    pub parameters: Vec<Parameter>,
    pub field: Option<Tape>,
    pub constraints: Option<Tape>,
    /// Whether each component of that field is an equation, and no rate.
    pub algebraic: Vec<bool>,
    /// Whether the totals are among those equations, and whether their values change with a parameter.
    pub has_totals: bool,
    pub moves_totals: bool,
    /// The variables that the figure is to show.
    pub shown: Option<Vec<usize>>,
}

impl Parameter {
    fn read(text: &str, job: &Job, keys: &Keys) -> Outcome<Self> {
        let fault = |cause: String| Failure::at(format_args!("{} {}", option(job), excerpt(text)), cause);
        let parts = text.rsplit_once('=').and_then(|(name, range)| Some((name.trim(), range.split_once(':')?)));
        let (name, (low, high)) =
            parts.filter(|(name, _)| !name.is_empty()).ok_or_else(|| fault("expected NAME=LOW:HIGH".into()))?;
        let mut formulas = Formulas::default();
        super::Equations::read(keys, None, &mut formulas)?;
        let [low, high] = [low, high].map(|end| {
            finite(&end.into(), &mut formulas).map_err(|cause| fault(format!("an end of the range: {cause}")))
        });
        let range @ [low, high] = [low?, high?];
        if !(high - low > NARROWEST * low.abs().max(high.abs())) {
            let cause = if high > low {
                "is too narrow for the digits of its ends"
            } else {
                "is empty: its low end must be below its high end"
            };
            return Err(fault(format!("the range {cause}")));
        }
        let defined = definitions(&keys.table).unwrap_or_default();
        let constants: Vec<&str> =
            defined.iter().map(|(name, _)| name.as_str()).filter(|name| formulas.value_named(name).is_some()).collect();
        let is_variable =
            keys.read("variables", |value| list(value, word))?.unwrap_or_default().iter().any(|known| known == name);
        let quoted = format!("`{}`", excerpt(name));
        match () {
            () if is_variable => return Err(fault(format!("{quoted} is a variable, and no parameter"))),
            () if constants.contains(&name) || job.is_simulated() || job.function.is_some() => {}
            () if defined.iter().any(|(known, _)| known == name) => {
                return Err(fault(format!("{quoted} depends on the variables, so it is no parameter")));
            }
            () if constants.is_empty() => {
                return Err(fault(format!("{} has no parameters: `define` names no constant", keys.file)));
            }
            () => {
                let (hint, all) =
                    (suggestion(name, constants.iter().copied()), listed(constants.iter().map(|name| excerpt(name))));
                return Err(fault(format!(
                    "{quoted} is no parameter{}",
                    if hint.is_empty() { format!("; there are {all}") } else { hint }
                )));
            }
        }
        let usual = formulas.value_named(name).filter(|value| (low..=high).contains(value));
        Ok(Self { name: name.to_owned(), range, usual: usual.unwrap_or(within(range, 0.5)) })
    }

    /// Those of a job. Its keys get a generic value of each, so that what is derived from them holds for all values.
    pub(super) fn read_all(job: &Job, keys: &mut Keys) -> Outcome<Vec<Self>> {
        if job.mode != Mode::Branches {
            return Ok(Vec::new());
        }
        if job.input.is_table() || job.input.is_xyz() || keys.get("manifold.points").is_some() {
            return Err(Failure::at(
                &keys.file,
                "has no parameters to vary: `branches` needs formulas, a model file or a simulator",
            ));
        }
        match job.vary.len() {
            0 => return Err(Failure::at(option(job), "is missing: name a parameter and its range")),
            1 | 2 => {}
            count => {
                return Err(Failure::at(
                    option(job),
                    format_args!("names {count} parameters, but at most two can vary"),
                ));
            }
        }
        let parameters: Vec<Self> = job.vary.iter().map(|text| Self::read(text, job, keys)).collect::<Outcome<_>>()?;
        if let [first, second] = &parameters[..]
            && first.name == second.name
        {
            return Err(Failure::at(option(job), format_args!("names `{}` twice", excerpt(&first.name))));
        }
        *keys = with_values(keys, &parameters, &generic(&parameters, 0));
        Ok(parameters)
    }
}

fn option(job: &Job) -> &'static str {
    if job.invocation.starts_with("staycourse.") { "vary" } else { "--vary" }
}

pub fn generic(parameters: &[Parameter], which: usize) -> Vec<f64> {
    parameters.iter().map(|parameter| within(parameter.range, GENERIC[which])).collect()
}

fn with_values(keys: &Keys, parameters: &[Parameter], values: &[f64]) -> Keys {
    let mut keys = keys.clone();
    if let Some(Value::Table(defined)) = keys.table.get_mut("define") {
        parameters.iter().zip(values).for_each(|(parameter, &value)| {
            defined.get_mut(&parameter.name).into_iter().for_each(|old| *old = value.into())
        });
    }
    keys
}

impl Problem {
    /// The same problem at other values of the parameters. What its input has to say has been said.
    pub fn at(&self, job: &Job, parameters: &[Parameter], values: &[f64]) -> Outcome<Self> {
        collecting_notes(|| Self::from_keys(job, with_values(&self.keys, parameters, values), &|_| Ok(()))).0
    }

    fn refuse_for_branches(&self, parameters: &[Parameter]) -> Outcome<()> {
        let obstacles = [
            (!matches!(self.origin, Origin::Field) || self.bursts.is_some(), "bursts or data"),
            (
                !matches!(self.equations.shape, Shape::Flat | Shape::LevelSet(_)),
                "a manifold that is not given by `manifold.constraints`",
            ),
            (self.is_learned(), "learned charts"),
            (self.equations.function.is_some(), "an energy alone, or a Jacobian, as a function"),
            (
                self.products == Products::Only && !self.equations.is_map,
                "products of a field; give a time-stepper as a map",
            ),
            (self.products == Products::Only && parameters.len() > 1, "products in two parameters"),
        ];
        let obstacle = obstacles.into_iter().find_map(|(is_there, obstacle)| is_there.then_some(obstacle));
        obstacle.map_or(Ok(()), |obstacle| {
            Err(Failure::at(&self.keys.file, format_args!("`branches` does not work with {obstacle}")))
        })
    }

    /// Bounds that are formulas may change with a parameter. The box then holds those at both ends of the ranges.
    fn widen_bounds(&mut self, job: &Job, parameters: &[Parameter]) {
        let has_text = |pair: &Value| pair.as_array().is_none_or(|ends| ends.iter().any(Value::is_str));
        if self.keys.get("stop.bounds").and_then(Value::as_array).is_some_and(|pairs| pairs.iter().any(has_text)) {
            for corner in 0..1 << parameters.len() {
                let values: Vec<f64> =
                    parameters.iter().enumerate().map(|(k, each)| each.range[corner >> k & 1]).collect();
                let there = self.at(job, parameters, &values).ok().and_then(|problem| problem.bounds);
                for (own, other) in self.bounds.iter_mut().flatten().zip(there.into_iter().flatten()) {
                    *own = [own[0].min(other[0]), own[1].max(other[1])];
                }
            }
        }
    }

    /// Puts each exact total in the place of a rate that it makes redundant. Its value is a formula, as the start is.
    fn total_equations(&self, components: &mut [String], algebraic: &mut [bool]) -> Option<Vec<String>> {
        let pivots = self.totals.redundant().filter(|pivots| self.totals.are_exact && !pivots.is_empty())?;
        let given = self.keys.get("start.point").and_then(|value| list(value, formula_text).ok());
        let numbers = || self.point.iter().flatten().map(|x| format!("{x:e}")).collect();
        let start: Vec<String> =
            given.filter(|texts| texts.len() == self.names.len() && texts.len() > 1).unwrap_or_else(numbers);
        let sum = |row: &[f64], texts: &[String]| {
            let terms = row.iter().zip(texts).filter(|(c, _)| **c != 0.0).map(|(c, text)| format!("({c:e})*({text})"));
            terms.collect::<Vec<_>>().join(" + ")
        };
        let equation = |(row, pivot): (&[f64], usize)| {
            let (value, own) = (sum(row, &start), if self.equations.is_map { &self.names[pivot] } else { "0" });
            (components[pivot], algebraic[pivot]) = (format!("{own} + ({} - ({value}))", sum(row, &self.names)), true);
            value
        };
        Some(self.totals.coefficients.chunks_exact(self.names.len()).zip(pivots).map(equation).collect())
    }

    pub(super) fn vary(&mut self, job: &Job, parameters: Vec<Parameter>) -> Outcome<()> {
        self.refuse_for_branches(&parameters)?;
        if self.point.is_none() {
            return Err(self
                .keys
                .fault("start.point", "is missing; give it, or finite bounds for each variable in `stop.bounds`"));
        }
        self.widen_bounds(job, &parameters);
        let (keys, n, mut formulas) = (&self.keys, self.names.len(), Formulas::default());
        if self.totals.count() > 0
            && self
                .at(job, &parameters, &generic(&parameters, 1))
                .is_ok_and(|other| other.totals.coefficients != self.totals.coefficients)
        {
            return Err(Failure::at(
                option(job),
                "the coefficients of a conserved total change with the parameter; eliminate one of its variables",
            ));
        }
        let fault = |cause: String| Failure::at(&keys.file, cause);
        self.names
            .iter()
            .chain(parameters.iter().map(|each| &each.name))
            .try_for_each(|name| formulas.declare(name))
            .map_err(fault)?;
        let mut defined = definitions(&keys.table).unwrap_or_default();
        defined.retain(|(name, _)| parameters.iter().all(|each| each.name != *name));
        formulas.define(&defined).map_err(|(_, cause)| fault(cause))?;
        let mut compile = |texts: &[String]| {
            let outputs: Vec<usize> =
                texts.iter().map(|text| formulas.parse(text)).collect::<Result<_, _>>().map_err(fault)?;
            formulas.tape(&outputs, 0..n + parameters.len()).map_err(|name| fault(name.to_owned()))
        };
        let (mut algebraic, mut totals) = (self.algebraic.clone(), None);
        let texts = match &self.equations.field {
            Some(field) if field.is_potential => {
                keys.read("field.potential", |value| formula_text(value).map(|text| vec![text]))?
            }
            Some(_) => {
                let key = if self.equations.is_map { "field.map" } else { "field.components" };
                let mut components = keys.read(key, |value| list(value, formula_text))?.unwrap_or_default();
                totals = self.total_equations(&mut components, &mut algebraic);
                Some(components)
            }
            None => None,
        };
        let [field, constraints, totals] =
            [texts, keys.read("manifold.constraints", |value| list(value, formula_text))?, totals]
                .map(|texts| texts.as_deref().map(&mut compile).transpose());
        let (field, constraints, totals) = (field?, constraints?, totals?);
        let reads = |tape: &Option<Tape>, k: usize| tape.as_ref().is_some_and(|tape| tape.inputs().contains(&(n + k)));
        if let Some(k) =
            (0..parameters.len()).find(|&k| field.is_some() && !reads(&field, k) && !reads(&constraints, k))
        {
            return Err(Failure::at(
                option(job),
                format_args!("neither the field nor a total depends on `{}`", excerpt(&parameters[k].name)),
            ));
        }
        let (has_totals, moves_totals) = (totals.is_some(), (0..parameters.len()).any(|k| reads(&totals, k)));
        let shown = keys.read(SHOWN, |value| list(value, |item| self.place_of(item)))?;
        self.varied = Some(Varied { parameters, field, constraints, algebraic, has_totals, moves_totals, shown });
        Ok(())
    }
}
