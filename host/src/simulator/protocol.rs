//! Requests and answers, one JSON object a line.

use crate::failure::excerpt;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub enum Question {
    Sample { center: Vec<f64>, radius: f64, count: usize, seed: u32 },
    Field { points: Vec<Vec<f64>> },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Answer {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<Vec<Vec<f64>>>,
    pub vectors: Vec<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub energies: Option<Vec<f64>>,
}

impl Question {
    pub fn field(points: &[f64], n: usize) -> Self {
        Self::Field { points: points.chunks_exact(n).map(<[f64]>::to_vec).collect() }
    }

    pub fn line(&self) -> String {
        serde_json::to_string(self).unwrap_or_default() + "\n"
    }
}

impl fmt::Display for Question {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sample { count, radius, .. } => write!(f, "sample, {count} points within {radius:.2e}"),
            Self::Field { points } => write!(f, "field, {} points", points.len()),
        }
    }
}

impl Answer {
    pub fn parse(line: &str) -> Result<Self, String> {
        let value: serde_json::Value = serde_json::from_str(line).map_err(|error| {
            let non_finite = ["NaN", "nan", "Infinity", "inf"].iter().any(|word| line.contains(word))
                || error.to_string().contains("out of range");
            if non_finite && line.trim_start().starts_with('{') {
                return "the answer holds NaN or an infinite number".to_owned();
            }
            format!("the answer is not JSON on one line: `{}`. Messages belong on standard error", excerpt(line.trim()))
        })?;
        match value.get("error").filter(|error| !error.is_null()) {
            Some(error) => {
                Err(format!("it reported: {}", error.as_str().map_or_else(|| error.to_string(), str::to_owned)))
            }
            None if !value.is_object() => Err(format!("the answer is not a JSON object: `{}`", excerpt(line.trim()))),
            None => serde_json::from_value(value).map_err(|error| format!("the answer has the wrong shape: {error}")),
        }
    }

    /// The points at which the vectors were taken.
    pub fn places<'a>(&'a self, question: &'a Question) -> Option<&'a [Vec<f64>]> {
        match question {
            Question::Field { points } => Some(points),
            Question::Sample { .. } => self.points.as_deref(),
        }
    }

    pub fn check(&self, question: &Question, n: usize) -> Result<(), String> {
        let points = self.places(question).ok_or("the answer has no `points`")?;
        for (name, count) in [("vectors", Some(self.vectors.len())), ("energies", self.energies.as_ref().map(Vec::len))]
        {
            if let Some(count) = count.filter(|&count| count != points.len()) {
                return Err(format!("the answer has {count} {name} for {} points", points.len()));
            }
        }
        for (name, rows) in [("point", points), ("vector", &self.vectors)] {
            if let Some((i, row)) = rows.iter().enumerate().find(|(_, row)| row.len() != n) {
                return Err(format!("{name} {} has {} numbers, but needs {n}", i + 1, row.len()));
            }
        }
        let numbers = points.iter().chain(&self.vectors).chain(&self.energies).flatten();
        numbers
            .into_iter()
            .all(|number| number.abs() <= 1e150)
            .then_some(())
            .ok_or_else(|| "the answer holds a number beyond 1e150".into())
    }
}
