//! The formulas of the manifold and the field, and the core's system made of them.

use crate::failure::Outcome;
use crate::input::FieldFunction;
use crate::input::formula::{Evaluator, Formulas, Tape};
use crate::input::keys::{Keys, definitions, formula_text, list, word};
use staycourse_core::{AtlasChart, Field, Function, Manifold, System};
use std::ops::Range;
use toml::Value;

pub enum Shape {
    Unknown,
    Flat,
    LevelSet(Tape),
    Parameterized(Tape),
    /// Each chart's embedding and inverse.
    Atlas(Vec<[Tape; 2]>),
}

pub struct FieldFormula {
    pub tape: Tape,
    /// An invertible combination of the components in which fast terms have cancelled exactly, where rounding would
    /// otherwise drown slow ones. It ends with a zero for each of the problem's totals.
    pub reduced: Option<Tape>,
    pub is_potential: bool,
    pub reads_coordinates: bool,
}

pub struct Equations {
    pub variables: Vec<String>,
    /// The number of a parameterization's coordinates.
    pub coordinates: usize,
    pub shape: Shape,
    pub field: Option<FieldFormula>,
    /// Instead of that.
    pub function: Option<FieldFunction>,
    /// Whether the formulas or the simulator give the next state instead of a rate.
    pub is_map: bool,
}

fn compile(value: &Value, formulas: &mut Formulas, inputs: Range<usize>) -> Result<Tape, String> {
    let outputs = list(value, |item| formulas.parse(&formula_text(item)?))?;
    formulas.tape(&outputs, inputs).map_err(|name| format!("`{name}` cannot be used here"))
}

fn sized(tape: Tape, expected: usize, each: &str) -> Result<Tape, String> {
    if tape.outputs() == expected {
        Ok(tape)
    } else {
        Err(format!("has {} formulas, but needs {expected}: one for each {each}", tape.outputs()))
    }
}

fn read_atlas(value: &Value, formulas: &mut Formulas, n: usize, m: usize) -> Result<Vec<[Tape; 2]>, String> {
    list(value, |chart| {
        let keys = chart
            .as_table()
            .filter(|table| table.len() == 2)
            .and_then(|table| table.get("embedding").zip(table.get("inverse")));
        let (embedding, inverse) = keys.ok_or("needs the two keys `embedding` and `inverse`")?;
        let embedding = compile(embedding, formulas, n..n + m).and_then(|tape| sized(tape, n, "variable"));
        let inverse = compile(inverse, formulas, 0..n).and_then(|tape| sized(tape, m, "coordinate"));
        Ok([
            embedding.map_err(|cause| format!("embedding: {cause}"))?,
            inverse.map_err(|cause| format!("inverse: {cause}"))?,
        ])
    })
}

impl Equations {
    pub fn read(keys: &Keys, function: Option<FieldFunction>, formulas: &mut Formulas) -> Outcome<Self> {
        let mut names = |key| {
            keys.read(key, |value| {
                list(value, |item| word(item).and_then(|name| formulas.declare(&name).map(|()| name)))
            })
        };
        let variables = names("variables")?.unwrap_or_default();
        let (named, m) = (variables.len(), names("manifold.coordinates")?.map_or(0, |names| names.len()));
        let fault = |(name, cause): (String, String)| keys.fault(&format!("define.{name}"), cause);
        formulas.define(&definitions(&keys.table).map_err(fault)?).map_err(fault)?;

        let forms: Vec<&str> = ["manifold.constraints", "manifold.embedding", "manifold.atlas", "manifold.points"]
            .into_iter()
            .filter(|key| keys.get(key).is_some())
            .collect();
        if let [first, second, ..] = forms[..] {
            return Err(keys.fault(second, format_args!("cannot be given together with `{first}`")));
        }
        let form = forms.first().copied().unwrap_or("manifold.dimension");
        if matches!(form, "manifold.embedding" | "manifold.atlas") != (m > 0) {
            return Err(
                keys.fault("manifold.coordinates", "goes together with `manifold.embedding` or `manifold.atlas`")
            );
        }
        let shape = keys.read(form, |value| match form {
            "manifold.constraints" => match compile(value, formulas, 0..named)? {
                tape if tape.outputs() < named => Ok(Shape::LevelSet(tape)),
                _ => Err(format!("must be fewer than the {named} variables")),
            },
            "manifold.embedding" => {
                let tape = compile(value, formulas, named..named + m)?;
                if named == 0 { Ok(tape) } else { sized(tape, named, "variable") }.map(Shape::Parameterized)
            }
            "manifold.atlas" => read_atlas(value, formulas, named, m).map(Shape::Atlas),
            _ => Ok(Shape::Unknown),
        })?;
        let mut equations = Self {
            variables,
            coordinates: m,
            shape: shape.unwrap_or(Shape::Flat),
            field: None,
            function,
            is_map: keys.get("field.map").is_some_and(|map| map.as_bool() != Some(false)),
        };
        equations.field = equations.read_field(keys, formulas)?;
        Ok(equations)
    }

    fn read_field(&self, keys: &Keys, formulas: &mut Formulas) -> Outcome<Option<FieldFormula>> {
        let mut forms = ["field.potential", "field.components", "field.map"].into_iter();
        let mut given = || forms.find(|&key| keys.get(key).is_some() && (self.is_map || key != "field.map"));
        // `map = true` only says what a simulator's answers are.
        let Some(form) = given().filter(|&form| !(form == "field.map" && keys.get(form).is_some_and(Value::is_bool)))
        else {
            return Ok(None);
        };
        if let Some(second) = given() {
            return Err(keys.fault(second, format_args!("cannot be given together with `{form}`")));
        }
        let is_potential = form == "field.potential";
        keys.read(form, |value| {
            let outputs = if is_potential {
                vec![formulas.parse(&formula_text(value)?)?]
            } else {
                list(value, |item| formulas.parse(&formula_text(item)?))?
            };
            let named = self.variables.len();
            let (tape, reads_coordinates) = match (formulas.tape(&outputs, 0..named), &self.shape) {
                (Ok(tape), _) => (tape, false),
                (Err(_), Shape::Parameterized(embedding)) => {
                    let tape = formulas.tape(&outputs, 0..named + self.coordinates).map_err(str::to_owned)?;
                    (tape.shifted(embedding.outputs() - named), true)
                }
                (Err(name), _) => return Err(format!("`{name}` cannot be used here")),
            };
            let tape = match self.ambient_dimension().filter(|_| !is_potential) {
                Some(n) => sized(tape, n, "variable")?,
                None => tape,
            };
            Ok(FieldFormula { tape, reduced: None, is_potential, reads_coordinates })
        })
    }

    pub fn ambient_dimension(&self) -> Option<usize> {
        match (&self.shape, &self.field) {
            (Shape::Parameterized(embedding), _) => Some(embedding.outputs()),
            _ if !self.variables.is_empty() => Some(self.variables.len()),
            (_, Some(field)) if !field.is_potential => Some(field.tape.outputs()),
            _ => None,
        }
    }

    /// Writes the vectors at points of flat space from the formulas or the function, and returns the energies or NaN.
    pub fn evaluate(&self, points: &[f64], vectors: &mut [f64], n: usize) -> Vec<f64> {
        let formula = self.field.as_ref().map(|field| (field, field.tape.evaluator()));
        let each = |(point, vector): (&[f64], &mut [f64])| {
            self.function.iter().for_each(|given| given.function.value(point, vector));
            formula.as_ref().and_then(|(field, evaluator)| field.evaluate(evaluator, point, vector)).unwrap_or(f64::NAN)
        };
        points.chunks_exact(n).zip(vectors.chunks_exact_mut(n)).map(each).collect()
    }

    /// Lends the system for one thread. Without `with_field`, or without its formulas, the field is asked for.
    pub fn with_system<T>(&self, with_field: bool, job: impl FnOnce(&System) -> T) -> T {
        let evaluators: Vec<Evaluator> = match &self.shape {
            Shape::Unknown | Shape::Flat => Vec::new(),
            Shape::LevelSet(tape) | Shape::Parameterized(tape) => vec![tape.evaluator()],
            Shape::Atlas(charts) => charts.iter().flatten().map(Tape::evaluator).collect(),
        };
        let atlas: Vec<AtlasChart> =
            evaluators.chunks_exact(2).map(|pair| AtlasChart::new(&pair[0], &pair[1])).collect();
        let formula = self.field.as_ref().filter(|_| with_field).map(|field| (field, field.tape.evaluator()));
        let field = match &formula {
            Some((field, evaluator)) if field.is_potential => Field::Potential(evaluator),
            Some((_, evaluator)) => Field::Components(evaluator),
            None => match &self.function {
                Some(field) if field.is_potential => Field::Potential(&*field.function),
                Some(field) => Field::Components(&*field.function),
                None => Field::Asked,
            },
        };
        let system = match self.shape {
            Shape::Unknown => System::new(Manifold::Unknown, field),
            Shape::Flat => System::new(Manifold::Flat, field),
            Shape::LevelSet(_) => System::new(Manifold::LevelSet(&evaluators[0]), field),
            Shape::Parameterized(_) if formula.as_ref().is_some_and(|(field, _)| field.reads_coordinates) => {
                System::in_coordinates(&evaluators[0], field)
            }
            Shape::Parameterized(_) => System::new(Manifold::Parameterized(&evaluators[0]), field),
            Shape::Atlas(_) => System::new(Manifold::Atlas(&atlas), field),
        };
        let reduced = formula.as_ref().and_then(|(field, _)| field.reduced.as_ref()).map(Tape::evaluator);
        let system = reduced.as_ref().map_or(system, |reduced| system.with_reduced(reduced));
        job(&if self.is_map { system.as_map() } else { system })
    }
}

impl FieldFormula {
    /// Whether it has finite values at a point of flat space.
    pub fn is_defined(&self, evaluator: &Evaluator, at: &[f64]) -> bool {
        let mut vector = vec![0.0; at.len()];
        let energy = self.evaluate(evaluator, at, &mut vector);
        vector.iter().chain(&energy).all(|value| value.is_finite())
    }

    /// Writes the ambient vector, before any projection, and returns the energy if there is one.
    pub fn evaluate(&self, evaluator: &Evaluator, at: &[f64], vector: &mut [f64]) -> Option<f64> {
        if !self.is_potential {
            evaluator.value(at, vector);
            return None;
        }
        let mut energy = [0.0];
        evaluator.value(at, &mut energy);
        vector.fill(0.0);
        evaluator.jacobian(at, vector);
        vector.iter_mut().for_each(|entry| *entry = -*entry);
        Some(energy[0])
    }
}
