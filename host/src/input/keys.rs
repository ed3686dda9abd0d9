//! A problem's keys after overrides, read by type with messages that name the key.

use super::schema::{self, ANY, names_in};
use super::{Job, model};
use crate::failure::{Failure, Outcome, excerpt, suggestion};
use crate::input::formula::Formulas;
use std::fmt::Display;
use toml::{Table, Value};

#[derive(Clone)]
pub struct Keys {
    pub file: String,
    pub table: Table,
    /// The keys that the command line set, with the option that did.
    overridden: Vec<(String, String)>,
}

/// A formula, or a number standing for one.
pub fn formula_text(value: &Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Float(number) if number.is_finite() => Ok(format!("{number:e}")),
        Value::Float(_) => Err("is not finite".into()),
        other => Err(format!("must be a formula or a number, not {}", article(other))),
    }
}

/// Each name in `define` with its formula. An error comes with the name that it is in.
pub fn definitions(keys: &Table) -> Result<Vec<(String, String)>, (String, String)> {
    let entries = keys.get("define").and_then(Value::as_table).into_iter().flatten();
    entries
        .map(|(name, value)| {
            formula_text(value).map(|text| (name.clone(), text)).map_err(|cause| (name.clone(), cause))
        })
        .collect()
}

fn article(value: &Value) -> String {
    format!("{} {}", if value.type_str().starts_with(['a', 'i']) { "an" } else { "a" }, value.type_str())
}

/// A number, or a formula of constants. It may be infinite.
pub fn number(value: &Value, formulas: &mut Formulas) -> Result<f64, String> {
    let number = match value {
        Value::Float(number) => *number,
        Value::Integer(number) => *number as f64,
        Value::String(text) => text.trim().parse().or_else(|_| formulas.constant(text))?,
        other => return Err(format!("must be a number, not {}", article(other))),
    };
    if number.is_nan() { Err("is not finite".into()) } else { Ok(number) }
}

pub fn finite(value: &Value, formulas: &mut Formulas) -> Result<f64, String> {
    number(value, formulas).and_then(|number| if number.is_finite() { Ok(number) } else { Err("is not finite".into()) })
}

/// An array. The command line may write one as `a,b,c`.
pub fn list<T>(value: &Value, mut item: impl FnMut(&Value) -> Result<T, String>) -> Result<Vec<T>, String> {
    let items: &Vec<Value> = match value {
        Value::Array(items) => items,
        Value::String(text) => {
            let mut depth = 0;
            let parts = text.trim().trim_start_matches('[').trim_end_matches(']').split(|c| {
                depth += i32::from(c == '(') - i32::from(c == ')');
                c == ',' && depth == 0
            });
            &parts.map(|part| Value::from(part.trim())).collect()
        }
        Value::Integer(_) | Value::Float(_) => &vec![value.clone()],
        other => return Err(format!("must be an array, not {}", article(other))),
    };
    if items.is_empty() {
        return Err("is empty".into());
    }
    items.iter().enumerate().map(|(i, value)| item(value).map_err(|cause| format!("item {}: {cause}", i + 1))).collect()
}

pub fn word(value: &Value) -> Result<String, String> {
    value.as_str().map(str::to_owned).ok_or_else(|| format!("must be a string, not {}", article(value)))
}

pub fn truth(value: &Value) -> Result<bool, String> {
    value.as_bool().ok_or_else(|| format!("must be true or false, not {}", article(value)))
}

pub fn whole<T: TryFrom<i128>>(value: &Value) -> Result<T, String> {
    let number = match value {
        Value::Integer(number) => Some(i128::from(*number)),
        Value::Float(number) if number.fract() == 0.0 => Some(*number as i128),
        Value::String(text) => text.parse().ok(),
        _ => None,
    };
    let number = number.ok_or_else(|| format!("must be a whole number, not {}", excerpt(&value.to_string())))?;
    T::try_from(number).map_err(|_| if number < 0 { "must not be negative" } else { "is too large" }.to_owned())
}

pub fn choice<T: Copy>(value: &Value, choices: &[(&str, T)]) -> Result<T, String> {
    let given = word(value)?;
    choices.iter().find(|(name, _)| *name == given).map(|(_, choice)| *choice).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|(name, _)| *name).collect();
        format!("`{}` is not one of {}{}", excerpt(&given), names.join(", "), suggestion(&given, names.clone()))
    })
}

impl Keys {
    pub fn load(job: &Job) -> Outcome<Self> {
        let file = job.input.path().display().to_string();
        let mut keys = Self { table: Table::new(), overridden: Vec::new(), file };
        if job.input.is_problem_file() {
            let text = crate::input::text::read_all(job.input.path())?;
            keys.table = text.parse().map_err(|error: toml::de::Error| {
                let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
                let (line, column) = (
                    before.matches('\n').count() + 1,
                    before.rsplit('\n').next().unwrap_or_default().chars().count() + 1,
                );
                Failure::at(format_args!("{}, line {line}, column {column}", keys.file), error.message())
            })?;
        }
        for assignment in &job.set {
            let (key, text) = assignment.split_once('=').ok_or_else(|| {
                Failure::at(format_args!("--set {}", excerpt(assignment)), "expected table.key=value")
            })?;
            let (key, text) = (key.trim(), text.trim());
            keys.set(key, text.parse().unwrap_or_else(|_| Value::from(text)), &format!("--set {}", excerpt(key)))?;
        }
        job.keys.iter().try_for_each(|(key, value)| keys.set(key, value.clone(), key))?;
        let seed = job.seed.map(|seed| i64::try_from(seed).map_or_else(|_| Value::from(seed.to_string()), Value::from));
        let [start, direction] = [&job.start, &job.direction].map(|text| text.as_deref().map(Value::from));
        for (key, value, option) in
            [("seed", seed, "--seed"), ("start.point", start, "--start"), ("start.direction", direction, "--direction")]
        {
            value.map_or(Ok(()), |value| keys.set(key, value, option))?;
        }
        keys.check_names()?;
        if let Some(format) = job.input.model_format() {
            keys.add_model(job, format)?;
        }
        Ok(keys)
    }

    /// Puts the keys of a model file under those that are given.
    fn add_model(&mut self, job: &Job, format: model::Format) -> Outcome<()> {
        let ignores_events = self.read(model::IGNORE_EVENTS, truth)?.unwrap_or(false);
        let mut given = self.table.remove("define").and_then(|value| value.try_into().ok()).unwrap_or_default();
        let own = model::read(job.input.path(), format, &mut given, ignores_events)?;
        self.table.remove("model");
        for (name, value) in own {
            match (self.table.get_mut(&name), value) {
                (Some(Value::Table(given)), Value::Table(own)) => {
                    own.into_iter().for_each(|(key, value)| _ = given.entry(key).or_insert(value))
                }
                (Some(_), _) => return Err(self.fault(&name, "cannot be given for a model file, which has its own")),
                (None, value) => _ = self.table.insert(name, value),
            }
        }
        Ok(())
    }

    /// Whether the command line or the caller gave it, and not the file.
    pub fn is_overridden(&self, key: &str) -> bool {
        self.overridden.iter().any(|(set, _)| set == key)
    }

    fn set(&mut self, key: &str, value: Value, option: &str) -> Outcome<()> {
        self.overridden.push((key.to_owned(), option.to_owned()));
        let Some((table, name)) = key.split_once('.') else {
            self.table.insert(key.to_owned(), value);
            return Ok(());
        };
        let Value::Table(inner) = self.table.entry(table).or_insert_with(|| Table::new().into()) else {
            return Err(Failure::at(option, format_args!("`{table}` is not a table")));
        };
        // A new start replaces the file's, in whichever form that was given.
        if let ("start", "point" | "coordinates") = (table, name) {
            inner.retain(|name, _| !matches!(name, "point" | "coordinates"));
        }
        inner.insert(name.to_owned(), value);
        Ok(())
    }

    fn check_names(&self) -> Outcome<()> {
        let unknown = |key: &str, name: &str, near: Vec<&str>| {
            let hint = match schema::keys().find(|(_, known)| *known == name && name != ANY) {
                Some(("", _)) => format!("; `{name}` belongs above the first table"),
                Some((table, _)) => format!("; did you mean `{table}.{name}`?"),
                None => suggestion(name, near),
            };
            Err(self.fault(key, format_args!("unknown key{hint}")))
        };
        for (table, value) in self.table.iter().filter(|(key, _)| !names_in("").any(|name| name == *key)) {
            let names: Vec<&str> = names_in(table).collect();
            if names.is_empty() || table.is_empty() {
                let tops = schema::keys().map(|(table, name)| if table.is_empty() { name } else { table });
                return unknown(table, table, tops.collect());
            }
            let inner = value.as_table().ok_or_else(|| self.fault(table, "must be a table"))?;
            if let Some(name) = inner.keys().find(|name| names != [ANY] && !names.contains(&name.as_str())) {
                return unknown(&format!("{table}.{name}"), name, names);
            }
        }
        Ok(())
    }

    pub fn fault(&self, key: &str, cause: impl Display) -> Failure {
        match self
            .overridden
            .iter()
            .rfind(|(set, _)| set == key || set.split_once('.').is_some_and(|(table, _)| table == key))
        {
            Some((_, option)) => Failure::at(option, cause),
            None => Failure::at(format_args!("{}: {}", self.file, excerpt(key)), cause),
        }
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        key.split_once('.').map_or_else(|| self.table.get(key), |(table, name)| self.table.get(table)?.get(name))
    }

    pub fn read<T>(&self, key: &str, convert: impl FnOnce(&Value) -> Result<T, String>) -> Outcome<Option<T>> {
        self.get(key).map(convert).transpose().map_err(|cause| self.fault(key, cause))
    }
}
