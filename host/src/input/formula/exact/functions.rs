//! Calls of functions in one spelling, so that sin(a − b) cancels sin(b − a), and max(v, 0) cancels min(−v, 0).

use super::algebra::{Algebra, Atom, Sum, constant, negated, one};
use super::rational::{Rational, integer};
use crate::input::formula::operation::{Operation, function, unary_name};
use num_traits::{One, Signed};

const ODD: &[&str] = &["sin", "tan", "cot", "csc", "asin", "atan", "sinh", "tanh", "asinh", "atanh", "cbrt", "erf"];
const EVEN: &[&str] = &["cos", "sec", "cosh", "sech"];

fn leads_negative(sum: &Sum) -> bool {
    sum.values().next().is_some_and(Signed::is_negative)
}

fn half() -> Rational {
    integer(2).recip()
}

impl Algebra {
    /// 1 where a sum is positive, and otherwise 0.
    pub fn gate(&mut self, sum: &Sum) -> Option<Sum> {
        if sum.keys().all(Vec::is_empty) {
            return Some(if sum.values().any(Signed::is_positive) { one() } else { Sum::new() });
        }
        let (factor, rest) = self.split(sum)?;
        let place = self.place(if factor.is_negative() { negated(rest) } else { rest })?;
        Some(self.atom(Atom::Gate(place)))
    }

    /// These weights where a sum is negative, zero and positive.
    pub fn by_sign(&mut self, sum: &Sum, [below, at, above]: [i32; 3]) -> Option<Sum> {
        let (negative, positive) = (self.gate(&negated(sum.clone()))?, self.gate(sum)?);
        let partial = self.plus(constant(integer(at)), &integer(below - at), &negative)?;
        self.plus(partial, &integer(above - at), &positive)
    }

    /// A function of one argument, or with `is_slope` its derivative as an atom.
    pub fn unary(&mut self, name: &str, argument: &Sum, is_slope: bool) -> Option<Sum> {
        let (operation, _) = function(name)?;
        let is_flipped = leads_negative(argument) && (ODD.contains(&name) || EVEN.contains(&name));
        let place = self.place(if is_flipped { negated(argument.clone()) } else { argument.clone() })?;
        let atom =
            self.atom(if is_slope { Atom::Slope(operation, [place; 2], 0) } else { Atom::Call(operation, [place; 2]) });
        // The derivative of an even function is odd.
        Some(if is_flipped && ODD.contains(&name) != is_slope { negated(atom) } else { atom })
    }

    fn abs(&mut self, sum: &Sum) -> Option<Sum> {
        let (factor, rest) = self.split(sum)?;
        let call = if rest.keys().all(Vec::is_empty) { rest } else { self.unary("abs", &rest, false)? };
        self.scaled(&factor.abs(), &call)
    }

    /// Any operation but arithmetic and branches.
    pub fn call(&mut self, operation: Operation, a: Sum, b: Sum) -> Option<Sum> {
        match operation {
            Operation::Unary(row) => match unary_name(row) {
                "abs" => self.abs(&a),
                "sign" => self.by_sign(&a, [-1, 0, 1]),
                "heaviside" => self.by_sign(&a, [0, 1, 2]).and_then(|twice| self.scaled(&half(), &twice)),
                name => self.unary(name, &a, false),
            },
            Operation::Compare(holds) => self.minus(a, &b).and_then(|gap| self.by_sign(&gap, holds.map(i32::from))),
            // (a + b ± |a − b|)/2
            Operation::Min | Operation::Max => {
                let gap = self.minus(a.clone(), &b).and_then(|gap| self.abs(&gap))?;
                let sum = self.plus(a, &Rational::one(), &b)?;
                let twice = self.plus(sum, &integer(if operation == Operation::Max { 1 } else { -1 }), &gap)?;
                self.scaled(&half(), &twice)
            }
            Operation::Hypot => {
                let [a, b] = [a, b].map(|side| self.place(if leads_negative(&side) { negated(side) } else { side }));
                Some(self.atom(Atom::Call(operation, [a?.min(b?), a?.max(b?)])))
            }
            _ => {
                let operation =
                    if matches!(operation, Operation::FixedPower(_)) { Operation::Power } else { operation };
                let places = [self.place(a)?, self.place(b)?];
                Some(self.atom(Atom::Call(operation, places)))
            }
        }
    }
}
