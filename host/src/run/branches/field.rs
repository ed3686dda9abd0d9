//! The core's family for a problem: its formulas or its simulator, in both parameters or along one.

use crate::failure::{Failure, Outcome};
use crate::input::formula::Evaluator;
use crate::problem::{Problem, Varied};
use crate::run::source::Source;
use staycourse_core::Function;
use staycourse_core::branches::Family;
use std::cell::RefCell;

/// A line through the parameters: the place of the one that varies, and the values of all, of which that one's is unused.
#[derive(Clone)]
pub struct Line {
    pub varied: usize,
    pub values: Vec<f64>,
}

impl Line {
    pub fn at(&self, value: f64) -> Vec<f64> {
        let mut values = self.values.clone();
        values[self.varied] = value;
        values
    }
}

/// A function of two parameters as one of the parameter of a line.
struct Along<'a>(&'a dyn Function, &'a Line);

impl Along<'_> {
    fn whole(&self, at: &[f64]) -> Vec<f64> {
        let n = at.len() - 1;
        [&at[..n], &self.1.at(at[n])].concat()
    }
}

impl Function for Along<'_> {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        self.0.value(&self.whole(at), out);
    }

    fn rounding(&self, at: &[f64], out: &mut [f64]) -> bool {
        self.0.rounding(&self.whole(at), out)
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        let (n, mut all) = (at.len() - 1, vec![0.0; out.len() / at.len() * (at.len() + 1)]);
        let is_known = self.0.jacobian(&self.whole(at), &mut all);
        for (row, whole) in out.chunks_exact_mut(n + 1).zip(all.chunks_exact(n + 2)) {
            row[..n].copy_from_slice(&whole[..n]);
            row[n] = whole[n + self.1.varied];
        }
        is_known
    }
}

/// Minus the gradient of an energy by the variables.
struct Force<'a>(Evaluator<'a>);

impl Function for Force<'_> {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        let mut gradient = vec![0.0; at.len()];
        self.0.jacobian(at, &mut gradient);
        out.iter_mut().zip(gradient).for_each(|(out, slope)| *out = -slope);
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        let mut direction = vec![0.0; at.len()];
        out.chunks_exact_mut(at.len()).enumerate().all(|(i, row)| {
            direction.fill(0.0);
            direction[i] = -1.0;
            self.0.jacobian_along(at, &direction, row)
        })
    }
}

/// After a failure the field is undefined, until the step is over and the run notices.
struct Asked<'a, 'b> {
    source: RefCell<&'a mut Source<'b>>,
    varied: &'a Varied,
    failure: &'a RefCell<Option<Failure>>,
}

impl Function for Asked<'_, '_> {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        out.fill(f64::NAN);
        let ((point, values), mut source) = (at.split_at(out.len()), self.source.borrow_mut());
        if self.failure.borrow().is_none() {
            source.set_parameters(&self.varied.parameters, values);
            match source.vector_at(point) {
                Ok(vector) => vector.iter().for_each(|vector| out.copy_from_slice(vector)),
                Err(failure) => *self.failure.borrow_mut() = Some(failure),
            }
        }
    }
}

/// Lends the family, and a check that fails once the simulator has.
pub fn with_family<T>(
    problem: &Problem,
    varied: &Varied,
    line: Option<&Line>,
    source: &mut Source,
    job: impl FnOnce(&Family, &dyn Fn() -> Outcome<()>) -> T,
) -> T {
    let (failure, monitor) = (RefCell::new(None), source.monitor);
    let field: Box<dyn Function> = match (&varied.field, &problem.equations.field) {
        (Some(tape), Some(formula)) if formula.is_potential => Box::new(Force(tape.evaluator())),
        (Some(tape), _) => Box::new(tape.evaluator()),
        (None, _) => Box::new(Asked { source: RefCell::new(source), varied, failure: &failure }),
    };
    let constraints = varied.constraints.as_ref().map(|tape| (tape.evaluator(), tape.outputs()));
    let line = line.filter(|line| line.values.len() > 1);
    let field_along = line.map(|line| Along(&*field, line));
    let constraints_along = line.zip(constraints.as_ref()).map(|(line, (function, _))| Along(function, line));
    let mut family = Family::new(field_along.as_ref().map_or(&*field, |along| along));
    if let Some((function, count)) = &constraints {
        family =
            family.on_level_set(constraints_along.as_ref().map_or(function as &dyn Function, |along| along), *count);
    }
    job(&if problem.equations.is_map { family.as_map() } else { family }, &|| {
        failure.take().map_or_else(|| monitor.check(), Err)
    })
}
