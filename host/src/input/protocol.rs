//! Requests and answers, one JSON object a line.

use super::LARGEST;
use super::packed::{self, Vector, pack};
use crate::failure::excerpt;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Value, json};
use std::fmt;

/// The values of the parameters that vary, by name.
pub type Parameters = std::collections::BTreeMap<String, f64>;

/// What a simulator is asked.
#[allow(missing_docs, reason = "docs/simulators.md describes the fields")]
#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub enum Question {
    Sample {
        center: Vec<f64>,
        radius: f64,
        count: usize,
        seed: u32,
    },
    Field {
        #[serde(deserialize_with = "packed::vectors")]
        points: Vec<Vec<f64>>,
        #[serde(default, skip_serializing_if = "Parameters::is_empty")]
        parameters: Parameters,
    },
    Burst {
        #[serde(deserialize_with = "packed::vectors")]
        points: Vec<Vec<f64>>,
        seed: u32,
    },
}

/// `None` stands for `null`, NaN and overflow: the program could not compute there.
#[derive(Clone, Serialize, Deserialize)]
#[allow(missing_docs, reason = "docs/simulators.md describes the fields")]
pub struct Answer {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<Vec<Vec<f64>>>,
    #[serde(deserialize_with = "whole_vectors")]
    pub vectors: Vec<Option<Vec<f64>>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energies: Option<Vec<Option<f64>>>,
}

/// A point with the field there.
pub struct Sample<'a> {
    pub point: &'a [f64],
    pub vector: &'a [f64],
    pub energy: Option<f64>,
}

fn whole_vectors<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Option<Vec<f64>>>, D::Error> {
    let whole = |vector: Option<Vector>| Some(vector?.0).filter(|vector| is_usable(vector));
    Ok(Vec::deserialize(deserializer)?.into_iter().map(whole).collect())
}

/// It does not stop at the first number that is not, so that it vectorizes.
fn is_usable(numbers: &[f64]) -> bool {
    numbers.iter().fold(true, |all, number| all & (number.abs() <= LARGEST))
}

/// Writes `null` for what is no JSON number, but is how Python, C or Fortran print NaN, infinity or an overflow.
fn with_nulls(line: &str) -> String {
    let (mut text, mut in_string, mut is_escaped) = (String::with_capacity(line.len()), false, false);
    for piece in line.split_inclusive(['"', '\\', ',', '[', ']']) {
        let word = piece.strip_suffix([',', ']']).filter(|_| !in_string);
        match word.filter(|word| word.trim().parse().is_ok_and(|number: f64| !number.is_finite())) {
            Some(word) => text.extend(["null", &piece[word.len()..]]),
            None => text += piece,
        }
        let is_literal = is_escaped && piece.len() == 1;
        in_string ^= piece.ends_with('"') && !is_literal;
        is_escaped = piece.ends_with('\\') && !is_literal;
    }
    text
}

fn is_error(error: &Value) -> bool {
    match error {
        Value::Null | Value::Bool(false) => false,
        Value::Number(code) => code.as_f64() != Some(0.0),
        Value::String(text) => !text.trim().is_empty(),
        Value::Array(items) => !items.is_empty(),
        Value::Object(fields) => !fields.is_empty(),
        Value::Bool(true) => true,
    }
}

impl Question {
    pub(crate) fn field(points: &[f64], n: usize) -> Self {
        Self::Field { points: points.chunks_exact(n).map(<[f64]>::to_vec).collect(), parameters: Parameters::new() }
    }

    pub(crate) fn line(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }

    /// The same request with its points in base64.
    pub(crate) fn packed(&self) -> Value {
        let each = |points: &[Vec<f64>]| points.iter().map(|point| pack(point)).collect::<Value>();
        match self {
            Self::Field { points, parameters } if parameters.is_empty() => {
                json!({ "op": "field", "points": each(points) })
            }
            Self::Field { points, parameters } => {
                json!({ "op": "field", "points": each(points), "parameters": parameters })
            }
            Self::Burst { points, seed } => json!({ "op": "burst", "points": each(points), "seed": seed }),
            Self::Sample { .. } => json!(self),
        }
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sample { count, radius, .. } => write!(f, "sample, {count} points within {radius:.2e}"),
            Self::Field { points, .. } => write!(f, "field, {} points", points.len()),
            Self::Burst { points, seed } => write!(f, "burst, {} points with seed {seed}", points.len()),
        }
    }
}

impl Answer {
    /// From the vector and the energy at each point, either of which may be undefined.
    pub fn of_field(values: Vec<(Option<Vec<f64>>, Option<f64>)>) -> Self {
        let has_energies = values.iter().any(|(_, energy)| energy.is_some());
        let (vectors, energies) = values
            .into_iter()
            .map(|(vector, energy)| {
                (vector.filter(|vector| is_usable(vector)), energy.filter(|&energy| is_usable(&[energy])))
            })
            .unzip();
        Self { points: None, vectors, energies: has_energies.then_some(energies) }
    }

    /// The ends of bursts come as `points`, and are kept as `vectors`, as the next states of a map are.
    pub(crate) fn parse(line: &str, question: &Question) -> Result<Self, String> {
        let mut value: Value =
            serde_json::from_str(line).or_else(|_| serde_json::from_str(&with_nulls(line))).map_err(|_| {
                format!(
                    "the answer is not JSON on one line: `{}`. Messages belong on standard error",
                    excerpt(line.trim())
                )
            })?;
        match value.get("error").filter(|error| is_error(error)) {
            Some(error) => {
                Err(format!("it reported: {}", error.as_str().map_or_else(|| error.to_string(), str::to_owned)))
            }
            None if !value.is_object() => Err(format!("the answer is not a JSON object: `{}`", excerpt(line.trim()))),
            None => {
                if let Question::Burst { .. } = question {
                    let ends = value.get_mut("points").ok_or("the answer has no `points`: where each burst ends")?;
                    value = json!({ "vectors": ends.take() });
                }
                serde_json::from_value(value).map_err(|error| format!("the answer has the wrong shape: {error}"))
            }
        }
    }

    pub(crate) fn packed(&self) -> Value {
        let vectors: Value = self.vectors.iter().map(|vector| vector.as_deref().map(pack)).collect();
        json!({ "points": self.points, "vectors": vectors, "energies": self.energies })
    }

    /// The points at which the vectors were taken.
    pub(crate) fn places<'a>(&'a self, question: &'a Question) -> Option<&'a [Vec<f64>]> {
        match question {
            Question::Field { points, .. } | Question::Burst { points, .. } => Some(points),
            Question::Sample { .. } => self.points.as_deref(),
        }
    }

    /// The samples at which the field is defined.
    pub(crate) fn samples<'a>(&'a self, question: &'a Question) -> impl Iterator<Item = Sample<'a>> {
        let pairs = self.places(question).into_iter().flatten().zip(&self.vectors).enumerate();
        pairs.filter_map(|(i, (point, vector))| {
            Some(Sample { point, vector: vector.as_deref()?, energy: self.energy(i) })
        })
    }

    pub(crate) fn energy(&self, i: usize) -> Option<f64> {
        self.energies.as_ref()?.get(i)?.filter(|energy| energy.abs() <= LARGEST)
    }

    pub(crate) fn check(&self, question: &Question, n: usize) -> Result<(), String> {
        let points = self.places(question).ok_or("the answer has no `points`")?;
        let [one, many] = if let Question::Burst { .. } = question { ["end", "ends"] } else { ["vector", "vectors"] };
        for (name, count) in [(many, Some(self.vectors.len())), ("energies", self.energies.as_ref().map(Vec::len))] {
            if let Some(count) = count.filter(|&count| count != points.len()) {
                return Err(format!("the answer has {count} {name} for {} points", points.len()));
            }
        }
        for (i, (point, vector)) in points.iter().zip(&self.vectors).enumerate() {
            let lens = [("point", Some(point.len())), (one, vector.as_ref().map(Vec::len))];
            if let Some((name, Some(len))) = lens.into_iter().find(|(_, len)| len.is_some_and(|len| len != n)) {
                return Err(format!("{name} {} has {len} numbers, but needs {n}", i + 1));
            }
        }
        points
            .iter()
            .all(|point| is_usable(point))
            .then_some(())
            .ok_or_else(|| "a point holds a number beyond 1e150".into())
    }
}
