//! Between the keys of a problem and the core's settings.

use crate::failure::{Failure, Outcome};
use crate::input::formula::Formulas;
use crate::input::keys::{Keys, choice, finite, list, truth, whole};
use staycourse_core::internals::{DECLARATIONS, Setter};
use staycourse_core::{Error, Settings};

pub fn read(keys: &Keys, formulas: &mut Formulas) -> Outcome<Settings> {
    let mut settings = Settings::new();
    // A list of totals is read with the problem.
    let is_setting = |key: &str| key != super::totals::KEY || !super::totals::are_stated(keys);
    for declaration in DECLARATIONS.iter().filter(|declaration| is_setting(declaration.key)) {
        keys.read(declaration.key, |value| {
            match declaration.setter {
                Setter::Real(set) => set(&mut settings, finite(value, formulas)?),
                Setter::Pair([first, second], pair) => {
                    let numbers = list(value, |item| finite(item, formulas))?.try_into();
                    *pair(&mut settings) =
                        numbers.map_err(|_| format!("needs two numbers: for {first}, and for {second}"))?;
                }
                Setter::Whole(most, set) => {
                    set(&mut settings, Some(whole(value)?).filter(|&number| number <= most).ok_or("is too large")?)
                }
                Setter::Truth(set) => set(&mut settings, truth(value)?),
                Setter::Choice(choices) => choice(value, choices)?(&mut settings),
            }
            Ok(())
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

        "map" => "field.map".to_owned(),

        "dimension" => "manifold.dimension".to_owned(),
        "bounds" => "stop.bounds".to_owned(),
        _ => DECLARATIONS
            .iter()
            .find(|declaration| declaration.field == name)
            .map_or(name, |declaration| declaration.key)
            .to_owned(),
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
