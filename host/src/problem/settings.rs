//! Between the keys of a problem and the core's settings.

use crate::failure::{Failure, Outcome};
use crate::input::formula::Formulas;
use crate::input::keys::{Keys, choice, finite, list, truth, whole};
use staycourse_core::options::{Declaration, Type, Value};
use staycourse_core::{Error, Settings};

pub fn read(keys: &Keys, formulas: &mut Formulas) -> Outcome<Settings> {
    let mut settings = Settings::new();
    // A list of totals is read with the problem.
    let is_setting = |key: &str| key != super::totals::KEY || !super::totals::are_stated(keys);
    for declaration in Declaration::all().filter(|declaration| is_setting(declaration.key())) {
        keys.read(declaration.key(), |value| {
            let mut set = |value: Value| match declaration.set(&mut settings, value) {
                Err(Error::Setting { rule, .. }) => Err(rule.to_owned()),
                other => other.map_err(|error| error.to_string()),
            };
            match declaration.value_type() {
                Type::Pair([first, second]) => match list(value, |item| finite(item, formulas))?[..] {
                    [a, b] => set(Value::Part(first, a)).and(set(Value::Part(second, b))),
                    _ => Err(format!("needs two numbers: for {first}, and for {second}")),
                },
                Type::Whole => set(Value::Whole(whole(value)?)),
                Type::Truth => set(Value::Truth(truth(value)?)),
                Type::Choice(words) => {
                    set(choice(value, &words.iter().map(|&word| (word, Value::Word(word))).collect::<Vec<_>>())?)
                }
                _ => set(Value::Real(finite(value, formulas)?)),
            }
        })?;
    }
    Ok(settings)
}

/// A refusal of the core, with the key that it is about.
pub fn explain(keys: &Keys, error: Error) -> Failure {
    let start = if keys.get("start.coordinates").is_some() { "start.coordinates" } else { "start.point" };
    let key = |name: &str| match name {
        "start" => start.to_owned(),
        "coordinates" | "direction" => format!("start.{name}"),
        "map" | "algebraic" => format!("field.{name}"),
        "totals" => super::totals::KEY.to_owned(),
        "dimension" => "manifold.dimension".to_owned(),
        "bounds" => "stop.bounds".to_owned(),
        _ => Declaration::all().find(|known| known.field() == name).map_or(name, |known| known.key()).to_owned(),
    };
    match error {
        Error::Setting { name, rule, .. } => keys.fault(&key(name), rule),
        Error::Length { name, .. } | Error::NotFinite { name, .. } => keys.fault(&key(name), error),
        Error::SampleCount { fewest, .. } => {
            keys.fault("charts.samples", format_args!("must be at least {fewest} in this dimension"))
        }
        _ => keys.fault(start, error),
    }
}
