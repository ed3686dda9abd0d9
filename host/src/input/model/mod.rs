//! Model files of other programs, translated into the keys of a problem file.

mod print;
mod sbml;
mod term;
mod xpp;

pub use print::problem_file;

use super::formula::{self, Formulas};
use super::keys::{definitions, finite};
use crate::failure::{Failure, Outcome, excerpt, listed, say};
use std::collections::{HashMap, HashSet};
use std::path::Path;
use term::Term;
use toml::{Table, Value};

pub const IGNORE_EVENTS: &str = "model.ignore_events";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Sbml,
    Xpp,
}

/// Why a part of a file cannot be translated.
#[derive(Clone)]
struct Fault {
    line: usize,
    cause: String,
}

type Translated<T = Term> = Result<T, Fault>;

struct Variable {
    name: String,
    /// Its rate, its next value, or what must vanish.
    equation: Term,
    /// The definition that has its first value.
    start: String,
    is_algebraic: bool,
    is_species: bool,
    period: Option<f64>,
}

#[derive(Default)]
struct Model {
    variables: Vec<Variable>,
    /// A fault in one counts only if the variables depend on it.
    definitions: Vec<(String, Translated)>,
    is_map: bool,
    /// Each by its description and its line.
    events: Vec<(String, usize)>,
    /// Constants that the translation has used up, so that no other value can be given for them.
    built_in: Vec<String>,
    notes: Vec<String>,
}

/// The names that are taken, so that those which a translation adds are new.
#[derive(Default)]
struct Names(HashSet<String>);

impl Names {
    fn fresh(&mut self, mut wanted: String) -> String {
        while !self.0.insert(wanted.clone()) {
            wanted.push('_');
        }
        wanted
    }
}

fn value(term: Term) -> Value {
    term.literal().map_or(Value::String(term.text), Value::Float)
}

fn table<const COUNT: usize>(entries: [(&str, Value); COUNT]) -> Table {
    let is_empty =
        |value: &Value| value.as_array().is_some_and(Vec::is_empty) || value.as_table().is_some_and(Table::is_empty);
    entries.into_iter().filter(|(_, value)| !is_empty(value)).map(|(key, value)| (key.to_owned(), value)).collect()
}

impl Model {
    /// Refuses a faulty definition that the variables need, and removes the others with all that use them.
    fn drop_faults(&mut self) -> Translated<()> {
        let faults =
            self.definitions.iter().filter_map(|(name, term)| Some((name.clone(), term.as_ref().err()?.clone())));
        let mut spoiled: Vec<(String, Fault)> = faults.collect();
        if spoiled.is_empty() {
            return Ok(());
        }
        let mut users = HashMap::<&str, Vec<&str>>::new();
        for (name, term) in &self.definitions {
            term.iter()
                .flat_map(|term| formula::names_in(&term.text))
                .for_each(|used| users.entry(used).or_default().push(name));
        }
        let own =
            self.variables.iter().flat_map(|each| formula::names_in(&each.equation.text).chain([each.start.as_str()]));
        let needed: HashSet<&str> = own.collect();
        let (mut dropped, mut next): (HashSet<String>, _) = (spoiled.iter().map(|(name, _)| name.clone()).collect(), 0);
        while let Some((name, fault)) = spoiled.get(next).cloned() {
            if needed.contains(name.as_str()) {
                return Err(fault);
            }
            let new = users.get(name.as_str()).into_iter().flatten().filter(|user| dropped.insert((**user).to_owned()));
            spoiled.extend(new.map(|user| ((*user).to_owned(), fault.clone())));
            next += 1;
        }
        let names = listed(spoiled.iter().map(|(name, fault)| format!("`{}` (line {})", excerpt(name), fault.line)));
        self.notes
            .push(format!("no variable depends on these, and they cannot be computed, so they are left out: {names}"));
        self.definitions.retain(|(name, _)| !dropped.contains(name));
        Ok(())
    }

    fn drop_events(&mut self, may: bool) -> Translated<()> {
        match self.events.first() {
            Some((event, line)) if !may => {
                let cause = format!("{event} is not supported; --set {IGNORE_EVENTS}=true goes on without the events");
                return Err(Fault { line: *line, cause });
            }
            Some(_) => {
                let events = listed(self.events.iter().map(|(event, line)| format!("{event} (line {line})")));
                self.notes.push(format!("left out: {events}"));
            }
            None => {}
        }
        Ok(())
    }

    fn into_table(self) -> Table {
        let each =
            |part: &dyn Fn(&Variable) -> Option<Value>| Value::Array(self.variables.iter().filter_map(part).collect());
        let equations = each(&|variable| Some(variable.equation.text.as_str().into()));
        let algebraic = each(&|variable| variable.is_algebraic.then(|| variable.name.as_str().into()));
        let periods =
            self.variables.iter().filter_map(|variable| Some((variable.name.clone(), variable.period?.into())));
        let define = self.definitions.into_iter().filter_map(|(name, term)| Some((name, value(term.ok()?))));
        table([
            ("variables", each(&|variable| Some(variable.name.as_str().into()))),
            ("define", define.collect::<Table>().into()),
            ("periods", periods.collect::<Table>().into()),
            (
                "field",
                table([(if self.is_map { "map" } else { "components" }, equations), ("algebraic", algebraic)]).into(),
            ),
            ("start", table([("point", each(&|variable| Some(variable.start.as_str().into())))]).into()),
        ])
    }
}

/// `[0, inf]` for each species that does not start below 0. A start that cannot be computed is refused later.
fn bounds(keys: &Table, are_species: &[bool]) -> Option<Value> {
    let (mut formulas, list) = (Formulas::default(), |value: Option<&Value>| value?.as_array().cloned());
    list(keys.get("variables"))?.iter().try_for_each(|name| formulas.declare(name.as_str()?).ok())?;
    formulas.define(&definitions(keys).ok()?).ok()?;
    let pair = |(start, &is_species): (&Value, &bool)| {
        let is_kept = is_species && finite(start, &mut formulas).is_ok_and(|start| start >= 0.0);
        Value::from(vec![if is_kept { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY])
    };
    Some(Value::Array(list(keys.get("start")?.get("point"))?.iter().zip(are_species).map(pair).collect()))
}

fn translate(text: &str, format: Format, given: &mut Table, ignores_events: bool) -> Translated<(Table, Vec<String>)> {
    let mut model = if format == Format::Sbml { sbml::read(text) } else { xpp::read(text) }?;
    if format == Format::Xpp {
        let spelled = |name: String| {
            let mut known = model.definitions.iter().map(|(known, _)| known);
            known.find(|known| known.eq_ignore_ascii_case(&name)).cloned().unwrap_or(name)
        };
        *given = std::mem::take(given).into_iter().map(|(name, value)| (spelled(name), value)).collect();
    }
    let whole = |cause| Err(Fault { line: 0, cause });
    if let Some(variable) = model.variables.iter().find(|variable| given.contains_key(&variable.name)) {
        return whole(format!("`{}` is a variable; its first value is `define.{}`", variable.name, variable.start));
    }
    if let Some(name) = model.built_in.iter().find(|name| given.contains_key(*name)) {
        return whole(format!("`{name}` counts or picks terms of a formula, so it can be changed only in the file"));
    }
    model.definitions.retain(|(name, _)| !given.contains_key(name));
    model.drop_events(ignores_events)?;
    model.drop_faults()?;
    if model.variables.is_empty() {
        return whole("the model has no variable that changes".into());
    }
    let are_species: Vec<bool> = model.variables.iter().map(|variable| variable.is_species).collect();
    let (notes, mut keys) = (std::mem::take(&mut model.notes), model.into_table());
    if let Value::Table(define) = keys.entry("define").or_insert_with(|| Table::new().into()) {
        define.extend(given.clone());
    }
    if let Some(bounds) = are_species.contains(&true).then(|| bounds(&keys, &are_species)).flatten() {
        keys.insert("stop".into(), table([("bounds", bounds)]).into());
    }
    Ok((keys, notes))
}

/// The keys that a model file stands for, with the `given` definitions in the place of its own. Their names are
/// spelled as the file does.
pub fn read(path: &Path, format: Format, given: &mut Table, ignores_events: bool) -> Outcome<Table> {
    let text = super::text::read_all(path)?;
    let (keys, notes) =
        translate(&text, format, given, ignores_events).map_err(|Fault { line, cause }| match line {
            0 => Failure::at(path.display(), cause),
            _ => Failure::at(format_args!("{}, line {line}", path.display()), cause),
        })?;
    notes.iter().for_each(|note| say(format_args!("note: {}: {note}", path.display())));
    Ok(keys)
}
