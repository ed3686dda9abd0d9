//! The exact gradient of a potential, by one reverse sweep over its expansion.

use super::algebra::{Atom, Sum, negated, one};
use super::expansion::Expansion;
use super::rational::{Rational, add_scaled, integer};
use crate::input::formula::Node;
use crate::input::formula::operation::{Operation, unary_name};
use num_traits::One;

impl Expansion<'_> {
    /// The derivative of `root` by each of `n` inputs.
    pub fn gradient(&mut self, root: usize, n: usize) -> Option<Vec<Sum>> {
        let (nodes, mut gradient) = (&self.tape.nodes, vec![Sum::new(); n]);
        let mut adjoints = vec![Sum::new(); nodes.len()];
        adjoints[root] = one();
        for (i, &node) in nodes.iter().enumerate().rev() {
            let adjoint = std::mem::take(&mut adjoints[i]);
            match node {
                Node::Input(j) => gradient[j] = adjoint,
                Node::Apply(operation, operands) if !adjoint.is_empty() => {
                    let arity = if matches!(operation, Operation::Negate | Operation::Unary(_)) { 1 } else { 2 };
                    for side in (0..arity).filter(|&side| !matches!(nodes[operands[side]], Node::Constant(..))) {
                        let partial = self.partial(operation, operands, side)?;
                        let fraction = self.algebra.times(&adjoint, &partial)?;
                        add_scaled(
                            &mut adjoints[operands[side]],
                            &Rational::one(),
                            &fraction,
                            &mut self.algebra.budget,
                        )?;
                    }
                }
                _ => {}
            }
        }
        Some(gradient)
    }

    fn partial(&mut self, operation: Operation, [a, b]: [usize; 2], side: usize) -> Option<Sum> {
        match (operation, side, self.whole_exponent(operation, b)) {
            (Operation::Add, ..) | (Operation::Subtract | Operation::Modulo, 0, _) => Some(one()),
            (Operation::Subtract | Operation::Negate, ..) => Some(negated(one())),
            (Operation::Multiply, ..) => self.form([b, a][side]),
            (Operation::Divide, 0, _) => self.power(b, -1),
            (Operation::Divide, ..) => {
                let (over, under) = (self.form(a)?, self.power(b, -2)?);
                self.algebra.times(&over, &under).map(negated)
            }
            (Operation::Compare(_), ..) | (Operation::Branch(_), 0, _) | (.., Some(0)) => Some(Sum::new()),
            (Operation::Branch(when), ..) => self.taken(a, when),
            (.., Some(exponent)) => {
                let lower = self.power(a, exponent.checked_sub(1)?)?;
                self.algebra.scaled(&integer(exponent), &lower)
            }
            // A tie goes to the first operand, as it does in evaluation.
            (Operation::Min | Operation::Max, ..) => {
                let (first, second) = (self.form(a)?, self.form(b)?);
                let gap = self.algebra.minus(first, &second)?;
                let is_first = if operation == Operation::Min { [1, 1, 0] } else { [0, 1, 1] };
                self.algebra.by_sign(&gap, if side == 0 { is_first } else { is_first.map(|weight| 1 - weight) })
            }
            (Operation::Unary(row), ..) => {
                let argument = self.form(a)?;
                match unary_name(row) {
                    "sign" | "heaviside" | "floor" | "ceil" => Some(Sum::new()),
                    "abs" => self.algebra.by_sign(&argument, [-1, 0, 1]),
                    "sin" => self.algebra.unary("cos", &argument, false),
                    "cos" => self.algebra.unary("sin", &argument, false).map(negated),
                    "exp" => self.algebra.unary("exp", &argument, false),
                    "log" => self.power(a, -1),
                    name => self.algebra.unary(name, &argument, true),
                }
            }
            _ => {
                let [a, b] = [a, b].map(|operand| self.form(operand).and_then(|form| self.algebra.place(form)));
                Some(self.algebra.atom(Atom::Slope(operation, [a?, b?], side)))
            }
        }
    }
}
