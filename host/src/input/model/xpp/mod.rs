//! XPPAUT's `.ode` files: autonomous differential equations, algebraic equations and maps.

mod declarations;
mod formula;
mod lines;
mod tokens;

use super::term::{Expansion, Term};
use super::{Fault, Model, Names, Translated, Variable};
use crate::failure::listed;
use crate::input::formula::Formulas;
use declarations::{Declarations, Role};
use formula::Context;

/// The definitions whose values are known when the file is read.
fn constants(declarations: &Declarations) -> Formulas {
    let parameters = declarations.all.iter().filter(|known| known.role == Role::Parameter);
    let parameters: Vec<_> = parameters.map(|known| (known.name.clone(), Term::number(known.value).text)).collect();
    let mut formulas = Formulas::default();
    // Plain numbers under distinct names cannot fail.
    let _ = formulas.define(&parameters);
    formulas
}

pub(super) fn read(text: &str) -> Translated<Model> {
    let mut expansion = Expansion::default();
    let mut declarations = Declarations::read(&lines::statements(text, &mut expansion)?)?;
    let (events, notes) = (std::mem::take(&mut declarations.events), std::mem::take(&mut declarations.notes));
    let mut model =
        Model { is_map: declarations.is_map || declarations.is_discrete, events, notes, ..Model::default() };
    let mut names = Names(declarations.all.iter().map(|known| known.name.clone()).collect());
    let mut context = Context {
        declarations: &declarations,
        expansion,
        constants: constants(&declarations),
        has_surprised: false,
        is_summing: false,
    };
    let (mut conditions, mut surprises) = (declarations.conditions.iter(), Vec::new());
    let mut translate = |tokens: Result<_, String>, line: usize| {
        let term = tokens.and_then(|tokens| context.translate(tokens, Vec::new()));
        surprises.extend(std::mem::take(&mut context.has_surprised).then(|| format!("line {line}")));
        term.map_err(|cause| Fault { line, cause })
    };
    for known in &declarations.all {
        let (name, value) = (known.name.clone(), Ok(Term::number(known.value)));
        let equation = match known.role {
            Role::Function => continue,
            Role::Parameter | Role::Fixed => {
                model.definitions.push((
                    name,
                    if known.role == Role::Fixed { translate(known.tokens(), known.line) } else { value },
                ));
                continue;
            }
            Role::Variable => translate(known.tokens(), known.line)?,
            Role::Algebraic => {
                let missing = Fault { line: known.line, cause: format!("no equation `0=…` is left for `{name}`") };
                conditions.next().ok_or(missing).and_then(|(tokens, line)| translate(Ok(tokens), *line))?
            }
        };
        let (start, is_angle) =
            (names.fresh(format!("{name}_start")), declarations.folded.contains(&name.to_ascii_lowercase()));
        let period = is_angle.then(|| declarations.period.unwrap_or(std::f64::consts::TAU));
        model.definitions.push((start.clone(), value));
        model.variables.push(Variable {
            name,
            equation,
            start,
            is_algebraic: known.role == Role::Algebraic,
            is_species: false,
            period,
        });
    }
    if let Some((_, line)) = conditions.next() {
        return Err(Fault {
            line: *line,
            cause: "this equation needs a variable of its own, declared by `solve`".into(),
        });
    }
    model.built_in =
        declarations.all.iter().map(|known| known.name.clone()).filter(|name| context.constants.uses(name)).collect();
    surprises.dedup();
    let mut idle: Vec<String> =
        declarations.idle.iter().map(|(word, line)| format!("`{word}` (line {line})")).collect();
    idle.dedup();
    let remarks = [
        ("as in XPPAUT, a comparison binds as tightly as a power, so that a+b<c means a+(b<c)", surprises),
        ("these numbers count or pick terms, and keep the file's values there", model.built_in.clone()),
        ("these do not change the equations, and are left out", idle),
    ];
    model.notes.extend(
        remarks
            .into_iter()
            .filter(|(_, items)| !items.is_empty())
            .map(|(remark, items)| format!("{remark}: {}", listed(items))),
    );
    Ok(model)
}
