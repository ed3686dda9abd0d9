//! Long vectors as text: the base64 of their doubles, low byte first. That is half as long as decimals, exact, and many
//! times faster to read.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Visitor};
use serde_json::Value;

pub fn pack(vector: &[f64]) -> Value {
    STANDARD.encode(vector.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().as_flattened()).into()
}

/// A vector in either form. `null` among its numbers is NaN.
pub struct Vector(pub Vec<f64>);

struct Either;

impl<'de> Visitor<'de> for Either {
    type Value = Vector;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a sequence of numbers, or their base64")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut numbers: A) -> Result<Vector, A::Error> {
        let each = std::iter::from_fn(|| numbers.next_element::<Option<f64>>().transpose());
        each.map(|number| Ok(number?.unwrap_or(f64::NAN))).collect::<Result<_, _>>().map(Vector)
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Vector, E> {
        let bytes = STANDARD
            .decode(text)
            .map_err(|error| E::custom(format_args!("a vector is a string, but no base64: {error}")))?;
        match bytes.as_chunks() {
            (numbers, []) => Ok(Vector(numbers.iter().copied().map(f64::from_le_bytes).collect())),
            _ => Err(E::custom(format_args!(
                "a vector in base64 has {} bytes, but needs 8 for each number",
                bytes.len()
            ))),
        }
    }
}

impl<'de> Deserialize<'de> for Vector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Either)
    }
}

pub fn vectors<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Vec<f64>>, D::Error> {
    Ok(Vec::<Vector>::deserialize(deserializer)?.into_iter().map(|vector| vector.0).collect())
}
