//! What the statements of a file declare.

use super::lines::Line;
use super::tokens::{Token, is_name, tokens};
use crate::failure::excerpt;
use crate::input::formula::number_len;
use crate::input::model::Translated;
use std::collections::HashMap;

/// Commands that are refused, by the letters that XPPAUT reads of them.
const REFUSED: [(&str, &str); 8] = [
    ("w", "`wiener` is a noise term, which is not supported"),
    ("m", "`markov` is a random process, and noise is not supported"),
    ("v", "`volterra` integrates over the past, which is not supported"),
    ("t", "`table` is not supported; write the function as a formula"),
    ("sp", "`special` is not supported; write it with `sum`"),
    ("ex", "`export` calls compiled code, which is not supported"),
    ("op", "`options` reads another file, which is not supported"),
    ("gr", "`group` is not supported"),
];
/// Commands that do not change the equations: outputs, named sets, and boundary conditions.
const IDLE: [&str; 4] = ["a", "on", "se", "b"];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// It has a rate or a next value.
    Variable,
    Algebraic,
    Parameter,
    /// A fixed quantity, or a derived parameter.
    Fixed,
    Function,
}

pub struct Declaration {
    pub name: String,
    pub line: usize,
    pub role: Role,
    /// Of a parameter. For a variable it is the first value.
    pub value: f64,
    /// Of a function, in lower case.
    pub arguments: Vec<String>,
    formula: Result<Vec<Token>, String>,
    /// Its place among those of its role.
    rank: usize,
}

impl Declaration {
    pub fn tokens(&self) -> Result<&[Token], String> {
        self.formula.as_deref().map_err(String::clone)
    }
}

#[derive(Default)]
pub struct Declarations {
    pub all: Vec<Declaration>,
    places: HashMap<String, usize>,
    by_role: HashMap<Role, Vec<usize>>,
    /// What must vanish, with its line.
    pub conditions: Vec<(Vec<Token>, usize)>,
    /// Whether some equation gives a next value, and whether the last method that is set is the discrete one.
    pub is_map: bool,
    pub is_discrete: bool,
    /// The angles in lower case, and their period.
    pub folded: Vec<String>,
    pub period: Option<f64>,
    pub events: Vec<(String, usize)>,
    /// The lines of commands that are left out.
    pub idle: Vec<(String, usize)>,
    pub notes: Vec<String>,
    /// They may come before their variables.
    first_values: Vec<(String, f64, Line)>,
}

/// The items of a list such as `a=1, b = 2 c`.
fn pairs(text: &str) -> Vec<(String, String)> {
    let joined = text.split('=').map(str::trim).collect::<Vec<_>>().join("=");
    let items = joined.split(|c: char| c == ',' || c.is_whitespace()).filter(|item| !item.is_empty());
    items
        .map(|item| item.split_once('=').unwrap_or((item, "0")))
        .map(|(name, value)| (name.to_owned(), value.to_owned()))
        .collect()
}

impl Declarations {
    pub fn read(lines: &[Line]) -> Translated<Self> {
        let mut declarations = Self::default();
        for line in lines {
            match (line.text.strip_prefix('@'), line.command()) {
                (Some(options), _) => declarations.take_options(options, line)?,
                (_, Some((word, rest))) => declarations.take_command(&word, rest, line)?,
                _ => declarations.take_equation(line)?,
            }
        }
        for (name, value, line) in std::mem::take(&mut declarations.first_values) {
            let variable =
                declarations.places.get(&name.to_ascii_lowercase()).map(|&place| &mut declarations.all[place]);
            let variable = variable.filter(|known| matches!(known.role, Role::Variable | Role::Algebraic));
            variable
                .ok_or_else(|| line.fault(format!("`{}` has a first value, but is no variable", excerpt(&name))))?
                .value = value;
        }
        Ok(declarations)
    }

    /// By its name in lower case.
    pub fn find(&self, name: &str) -> Option<&Declaration> {
        self.places.get(name).map(|&place| &self.all[place])
    }

    pub fn shifted(&self, name: &str, places: i64) -> Option<&str> {
        let from = self.find(&name.to_ascii_lowercase())?;
        let rank = from.rank.checked_add_signed(places.try_into().ok()?)?;
        Some(&self.all[*self.by_role[&from.role].get(rank)?].name)
    }

    fn declare(&mut self, name: &str, role: Role, formula: &str, line: &Line) -> Translated<&mut Declaration> {
        let (key, place) = (name.to_ascii_lowercase(), self.all.len());
        if !is_name(name) || key == "t" || key == "pi" {
            return Err(line.fault(format!("`{}` cannot be declared as a name", excerpt(name))));
        }
        if let Some(earlier) = self.places.insert(key, place) {
            return Err(line.fault(format!(
                "`{}` is already declared in line {}",
                excerpt(name),
                self.all[earlier].line
            )));
        }
        let alike = self.by_role.entry(role).or_default();
        let (name, rank, formula) = (name.to_owned(), alike.len(), tokens(formula));
        alike.push(place);
        self.all.push(Declaration { name, line: line.number, role, value: 0.0, arguments: Vec::new(), formula, rank });
        Ok(&mut self.all[place])
    }

    /// XPPAUT reads the number that a value begins with, and 0 if there is none.
    fn number(&mut self, name: &str, text: &str, line: &Line) -> Translated<f64> {
        let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
        let (number, rest) = text.split_at(text.len() - digits.len() + number_len(digits));
        let value = number.parse().unwrap_or(0.0_f64);
        if !value.is_finite() {
            return Err(line.fault(format!("`{}` is not a finite number", excerpt(text))));
        }
        if !rest.is_empty() || number.parse::<f64>().is_err() {
            self.notes.push(format!(
                "line {}: `{}={}` is no plain number, and is {value} as in XPPAUT",
                line.number,
                excerpt(name),
                excerpt(text)
            ));
        }
        Ok(value)
    }

    fn take_first_value(&mut self, name: &str, text: &str, line: &Line) -> Translated<()> {
        let value = self.number(name, text, line)?;
        self.first_values.push((name.to_owned(), value, line.clone()));
        Ok(())
    }

    fn take_options(&mut self, options: &str, line: &Line) -> Translated<()> {
        for (name, value) in pairs(&options.to_ascii_lowercase()) {
            match name.as_str() {
                _ if name.starts_with("meth") => self.is_discrete = value.starts_with('d'),
                "fold" => self.folded.push(value),
                "tor_per" => self.period = Some(self.number(&name, &value, line)?),
                _ => {}
            }
        }
        Ok(())
    }

    fn take_command(&mut self, word: &str, rest: &str, line: &Line) -> Translated<()> {
        if let Some((_, cause)) = REFUSED.iter().find(|(letters, _)| word.starts_with(letters)) {
            return Err(line.fault(*cause));
        }
        match word.chars().next() {
            _ if IDLE.iter().any(|letters| word.starts_with(letters)) => self.idle.push((word.to_owned(), line.number)),
            Some('g') => self.events.push(("the event `global`".into(), line.number)),
            Some('i') => pairs(rest).iter().try_for_each(|(name, value)| self.take_first_value(name, value, line))?,
            Some(letter @ ('p' | 'n' | 's')) => {
                for (name, value) in pairs(rest) {
                    let value = self.number(&name, &value, line)?;
                    self.declare(&name, if letter == 's' { Role::Algebraic } else { Role::Parameter }, "", line)?
                        .value = value;
                }
            }
            _ => return Err(line.fault(format!("`{}` is not a command", excerpt(word)))),
        }
        Ok(())
    }

    fn take_equation(&mut self, line: &Line) -> Translated<()> {
        let (left, right) =
            line.text.split_once('=').ok_or_else(|| line.fault("expected a command, or an equation with `=`"))?;
        let left: String = left.split_whitespace().collect();
        let derivative = left
            .split_once('/')
            .filter(|(_, time)| time.eq_ignore_ascii_case("dt"))
            .and_then(|(over, _)| over.strip_prefix(['d', 'D']));
        if let Some(name) = left.strip_suffix('\'').or(derivative) {
            return self.declare(name, Role::Variable, right, line).map(drop);
        }
        let Some((name, inside)) = left.strip_suffix(')').and_then(|call| call.split_once('(')) else {
            if left == "0" {
                self.conditions.push((tokens(right).map_err(|cause| line.fault(cause))?, line.number));
                return Ok(());
            }
            return self.declare(left.trim_start_matches('!'), Role::Fixed, right, line).map(drop);
        };
        match inside.to_ascii_lowercase().as_str() {
            "0" => self.take_first_value(name, right.trim(), line),
            "t+1" => {
                self.is_map = true;
                self.declare(name, Role::Variable, right, line).map(drop)
            }
            "t" => Err(line.fault(format!(
                "`{}(t)` is an integral equation or depends on time, and neither is supported",
                excerpt(name)
            ))),
            inside => {
                let arguments: Vec<String> = inside.split(',').map(str::to_owned).collect();
                if !arguments.iter().all(|argument| is_name(argument)) {
                    return Err(line.fault(format!("the arguments of `{}` must be names", excerpt(name))));
                }
                self.declare(name, Role::Function, right, line).map(|function| function.arguments = arguments)
            }
        }
    }
}
