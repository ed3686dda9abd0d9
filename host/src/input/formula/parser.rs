//! Recursive descent. A power binds tighter than a sign, and groups to the right.

use super::Formulas;
use super::lexer::{Token, place, tokens};
use super::operation::{Operation, function, function_names};
use crate::failure::{excerpt, suggestion};
use std::collections::HashMap;

const DEEPEST: usize = 200;
/// Each comparison, and whether it holds for less, equal and greater.
const RELATIONS: [(char, [bool; 3]); 6] = [
    ('<', [true, false, false]),
    ('≤', [true, true, false]),
    ('=', [false, true, false]),
    ('≠', [true, false, true]),
    ('≥', [false, true, true]),
    ('>', [false, false, true]),
];

struct Parser<'a> {
    formulas: &'a mut Formulas,
    text: &'a str,
    tokens: Vec<(Token<'a>, usize)>,
    /// Definitions that are not parsed yet, for suggestions.
    pending: &'a HashMap<&'a str, usize>,
    next: usize,
    depth: usize,
}

type Parsed = Result<usize, String>;

pub fn parse(formulas: &mut Formulas, text: &str, pending: &HashMap<&str, usize>) -> Parsed {
    let mut parser = Parser { formulas, text, tokens: tokens(text)?, pending, next: 0, depth: 0 };
    let node = parser.comparison()?;
    match parser.tokens[parser.next].0 {
        Token::End => Ok(node),
        Token::Symbol(')') => Err(parser.fault(parser.next, "`)` closes nothing")),
        _ => Err(parser.fault(parser.next, "expected an operator; a product needs `*`")),
    }
}

impl Parser<'_> {
    fn fault(&self, token: usize, cause: &str) -> String {
        format!("{}: {cause}", place(self.text, self.tokens[token].1))
    }

    fn takes(&mut self, symbol: char) -> bool {
        let taken = self.tokens[self.next].0 == Token::Symbol(symbol);
        self.next += usize::from(taken);
        taken
    }

    fn chain(&mut self, operators: [(char, Operation); 2], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some((_, operation)) = operators.into_iter().find(|(symbol, _)| self.takes(*symbol)) {
            let right = operand(self)?;
            left = self.formulas.apply(operation, [left, right]);
        }
        Ok(left)
    }

    /// A comparison is 1 if it holds and 0 if not. A chain such as `0 < x < 1` holds if each link does.
    fn comparison(&mut self) -> Parsed {
        let (mut left, mut holds) = (self.sum()?, None);
        while let Some((_, relation)) = RELATIONS.into_iter().find(|(symbol, _)| self.takes(*symbol)) {
            let right = self.sum()?;
            let link = self.formulas.apply(Operation::Compare(relation), [left, right]);
            (left, holds) =
                (right, Some(holds.map_or(link, |holds| self.formulas.apply(Operation::Multiply, [holds, link]))));
        }
        Ok(holds.unwrap_or(left))
    }

    fn sum(&mut self) -> Parsed {
        self.chain([('+', Operation::Add), ('-', Operation::Subtract)], |parser| {
            parser.chain([('*', Operation::Multiply), ('/', Operation::Divide)], Self::signed)
        })
    }

    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(
                self.fault(self.next, &format!("the formula is nested too deeply; the limit is {DEEPEST} levels"))
            );
        }
        let node = if self.takes('-') {
            let operand = self.signed()?;
            self.formulas.apply(Operation::Negate, [operand; 2])
        } else if self.takes('+') {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.takes('^') {
                let exponent = self.signed()?;
                self.formulas.apply(Operation::Power, [base, exponent])
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(node)
    }

    fn close(&mut self, node: usize) -> Parsed {
        if self.takes(')') { Ok(node) } else { Err(self.fault(self.next, "expected an operator or `)`")) }
    }

    fn atom(&mut self) -> Parsed {
        let (at, token) = (self.next, self.tokens[self.next].0);
        self.next += usize::from(token != Token::End);
        match token {
            Token::Number(value) => Ok(self.formulas.number(value)),
            Token::Symbol('(') => self.comparison().and_then(|node| self.close(node)),
            Token::Name(name) if self.takes('(') => self.call(name, at),
            Token::Name(name) => match self.formulas.names.get(name) {
                Some(&node) => {
                    self.formulas.used.insert(name.to_owned());
                    Ok(node)
                }
                None if matches!(name, "pi" | "π") => Ok(self.formulas.irrational(std::f64::consts::PI)),
                None => {
                    let hint = suggestion(
                        name,
                        self.formulas.names.keys().map(String::as_str).chain(self.pending.keys().copied()),
                    );
                    Err(self.fault(at, &format!("`{}` is not defined{hint}", excerpt(name))))
                }
            },
            _ => Err(self.fault(at, "expected a number, a name or `(`")),
        }
    }

    fn call(&mut self, name: &str, at: usize) -> Parsed {
        let Some((operation, arity)) = function(name) else {
            let hint = if self.formulas.names.contains_key(name) {
                "; a product needs `*`".into()
            } else {
                suggestion(name, function_names())
            };
            return Err(self.fault(at, &format!("`{}` is not a function{hint}", excerpt(name))));
        };
        let mut arguments = vec![self.comparison()?];
        while self.takes(',') {
            arguments.push(self.comparison()?);
        }
        if arguments.len() != arity {
            return Err(self.fault(at, &format!("`{name}` takes {arity} argument(s), not {}", arguments.len())));
        }
        let node = match arguments[..] {
            [condition, then, otherwise] => {
                let branches = [(true, then), (false, otherwise)];
                let branches =
                    branches.map(|(when, value)| self.formulas.apply(Operation::Branch(when), [condition, value]));
                self.formulas.apply(Operation::Add, branches)
            }
            _ => self.formulas.apply(operation, [arguments[0], arguments[arity - 1]]),
        };
        self.close(node)
    }
}
