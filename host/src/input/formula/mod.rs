//! Formulas, with exact first and second derivatives.

mod constants;
mod enclosure;
#[cfg(test)]
mod enclosure_tests;
pub mod exact;
mod lexer;
mod operation;
mod parser;
mod primitives;
mod switches;
mod tape;

#[cfg(test)]
mod tests;

pub use enclosure::{Enclosure, Graph};
pub use lexer::number_len;
pub use tape::{Evaluator, Tape};

use constants::{Constants, Meaning};
use lexer::Token;
use operation::Operation;
use std::collections::{HashMap, HashSet};

/// One step of a computation. Operands are earlier nodes; a unary operation names its operand twice.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    /// The double that is computed with, and the number that it stands for.
    Constant(u64, Meaning),
    Input(usize),
    Apply(Operation, [usize; 2]),
}

/// All of a problem's formulas, with each subexpression once.
#[derive(Default)]
pub struct Formulas {
    nodes: Vec<Node>,
    constants: Constants,
    places: HashMap<Node, usize>,
    names: HashMap<String, usize>,
    inputs: Vec<String>,
    used: HashSet<String>,
    /// The input that is added to each of these definitions.
    varied: HashMap<String, usize>,
}

/// The names of variables and definitions in a formula. One that cannot be read has none.
pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
    let tokens = lexer::tokens(text).unwrap_or_default();
    (1..tokens.len()).filter_map(move |i| match (tokens[i - 1].0, tokens[i].0) {
        (Token::Name(name), next) if next != Token::Symbol('(') => Some(name),
        _ => None,
    })
}

impl Formulas {
    /// Adds an input that formulas may name.
    pub fn declare(&mut self, name: &str) -> Result<(), String> {
        if self.names.contains_key(name) {
            return Err(format!("`{}` is named twice", crate::failure::excerpt(name)));
        }
        let node = self.add(Node::Input(self.inputs.len()));
        self.inputs.push(name.to_owned());
        self.names.insert(name.to_owned(), node);
        Ok(())
    }

    /// Adds an input that is added to the definition with this name, once that is made.
    pub fn vary(&mut self, name: &str) {
        let node = self.add(Node::Input(self.inputs.len()));
        self.inputs.push(name.to_owned());
        self.varied.insert(name.to_owned(), node);
    }

    /// The value of a definition, if it is a constant.
    pub fn value_named(&self, name: &str) -> Option<f64> {
        self.value_of(*self.names.get(name)?)
    }

    /// Adds definitions, which may use one another in any order. An error comes with the name that it is in.
    pub fn define(&mut self, definitions: &[(String, String)]) -> Result<(), (String, String)> {
        let places: HashMap<&str, usize> =
            definitions.iter().enumerate().map(|(i, (name, _))| (name.as_str(), i)).collect();
        let mut needs = Vec::new();
        for (name, text) in definitions {
            if self.names.contains_key(name) {
                return Err((name.clone(), "this name is already a variable or a coordinate".into()));
            }
            needs.push(names_in(text).filter_map(|name| places.get(name).copied()).collect::<Vec<_>>());
        }
        // Depth first on a stack of its own, since a chain of definitions may be long.
        let mut open = vec![false; definitions.len()];
        for first in 0..definitions.len() {
            let mut stack = vec![first];
            while let Some(&i) = stack.last() {
                let (name, text) = &definitions[i];
                open[i] = true;
                match needs[i].pop() {
                    Some(next) if open[next] => {
                        let cycle = stack.iter().skip_while(|&&j| j != next).take(20).chain([&next]);
                        let names: Vec<&str> = cycle.map(|&j| definitions[j].0.as_str()).collect();
                        return Err((name.clone(), format!("the definitions form a cycle: {}", names.join(" → "))));
                    }
                    Some(next) => stack.push(next),
                    None => {
                        if !self.names.contains_key(name) {
                            let node = parser::parse(self, text, &places).map_err(|cause| (name.clone(), cause))?;
                            let change = self.varied.get(name).copied();
                            let node = change.map_or(node, |change| self.apply(Operation::Add, [node, change]));
                            self.names.insert(name.clone(), node);
                        }
                        open[i] = false;
                        stack.pop();
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether any formula so far has this name in it.
    pub fn uses(&self, name: &str) -> bool {
        self.used.contains(name)
    }

    pub fn parse(&mut self, text: &str) -> Result<usize, String> {
        parser::parse(self, text, &HashMap::new())
    }

    /// The value of a formula that uses no input.
    pub fn constant(&mut self, text: &str) -> Result<f64, String> {
        let node = self.parse(text)?;
        self.value_of(node).ok_or_else(|| "must be a constant".to_owned())
    }

    /// The map from the inputs in `range` to parsed formulas. An error names an input outside that range.
    pub fn tape(&self, outputs: &[usize], range: std::ops::Range<usize>) -> Result<Tape, &str> {
        Tape::new(&self.nodes, &self.constants, outputs, range).map_err(|input| self.inputs[input].as_str())
    }

    fn value_of(&self, node: usize) -> Option<f64> {
        if let Node::Constant(bits, _) = self.nodes[node] { Some(f64::from_bits(bits)) } else { None }
    }

    fn add(&mut self, node: Node) -> usize {
        *self.places.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    fn number(&mut self, value: f64) -> usize {
        self.add(Node::Constant(value.to_bits(), Meaning::Decimal))
    }

    /// A constant that no decimal spells.
    fn irrational(&mut self, value: f64) -> usize {
        let node = self.constants.binary(value);
        self.add(node)
    }

    fn apply(&mut self, operation: Operation, [a, b]: [usize; 2]) -> usize {
        match (operation, self.value_of(a), self.value_of(b)) {
            (_, Some(x), Some(y)) => {
                let node = self.constants.fold(operation, [self.nodes[a], self.nodes[b]], [x, y]);
                self.add(node)
            }
            (Operation::Power, _, Some(exponent)) => {
                self.add(Node::Apply(Operation::FixedPower(exponent.to_bits()), [a, b]))
            }
            _ => self.add(Node::Apply(operation, [a, b])),
        }
    }
}
