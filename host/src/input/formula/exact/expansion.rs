//! Multiplies out each node of a tape.

use super::algebra::{Algebra, Atom, Sum, constant, negated, one};
use super::rational::{self, Rational};
use crate::input::formula::operation::Operation;
use crate::input::formula::{Node, Tape};
use num_traits::One;

/// A denominator is split into its factors to this depth, which keeps the stack small.
const DEEPEST_FACTOR: usize = 16;

pub struct Expansion<'a> {
    pub tape: &'a Tape,
    pub algebra: Algebra,
    /// That of a node whose only use is in a sum moves there, or a long sum would cost its length squared.
    forms: Vec<Sum>,
    uses: Vec<usize>,
    /// Whether a node is always 0 or 1.
    is_truth: Vec<bool>,
}

impl<'a> Expansion<'a> {
    /// The forms of `roots` are kept. `None` if the budget ends.
    pub fn new(tape: &'a Tape, roots: &[usize], algebra: Algebra) -> Option<Self> {
        let mut uses = vec![0; tape.steps()];
        roots.iter().for_each(|&root| uses[root] += 1);
        for (i, node) in tape.nodes.iter().enumerate().rev() {
            if let (Node::Apply(_, operands), 1..) = (node, uses[i]) {
                operands.iter().for_each(|&operand| uses[operand] += 1);
            }
        }
        let mut expansion = Self { tape, algebra, forms: Vec::new(), uses, is_truth: Vec::new() };
        for (i, &node) in tape.nodes.iter().enumerate() {
            let form = if expansion.uses[i] == 0 { Some(Sum::new()) } else { expansion.expand(i, node) };
            let form = form.unwrap_or_else(|| expansion.algebra.atom(Atom::Opaque(i)));
            expansion.algebra.budget.spend(1)?;
            expansion.forms.push(form);
            expansion.is_truth.push(match node {
                Node::Apply(Operation::Multiply, operands) => operands.iter().all(|&k| expansion.is_truth[k]),
                _ => matches!(node, Node::Apply(Operation::Compare(_), _)),
            });
        }
        Some(expansion)
    }

    pub fn form(&mut self, node: usize) -> Option<Sum> {
        self.algebra.budget.spend(self.forms[node].len()).map(|()| self.forms[node].clone())
    }

    fn summand(&mut self, node: usize) -> Option<Sum> {
        if self.uses[node] == 1 { Some(std::mem::take(&mut self.forms[node])) } else { self.form(node) }
    }

    fn expand(&mut self, i: usize, node: Node) -> Option<Sum> {
        let form = match node {
            Node::Constant(..) => constant(self.tape.constants.exact(node)?),
            Node::Input(j) => self.algebra.atom(Atom::Input(j)),
            Node::Apply(operation, operands) => self.apply(operation, operands)?,
        };
        if self.uses[i] > 1 && form.len() > self.algebra.most_terms { self.algebra.whole(&form) } else { Some(form) }
    }

    fn apply(&mut self, operation: Operation, [a, b]: [usize; 2]) -> Option<Sum> {
        match (operation, self.whole_exponent(operation, b)) {
            (Operation::Add | Operation::Subtract, _) => {
                let (first, second) = (self.summand(a)?, self.summand(b)?);
                match operation {
                    Operation::Subtract => self.algebra.minus(first, &second),
                    _ if first.len() < second.len() => self.algebra.plus(second, &Rational::one(), &first),
                    _ => self.algebra.plus(first, &Rational::one(), &second),
                }
            }
            (Operation::Negate, _) => self.form(a).map(negated),
            (Operation::Multiply, _) => self.algebra.times(&self.forms[a], &self.forms[b]),
            (Operation::Divide, _) => self.power(b, -1).and_then(|under| self.algebra.times(&self.forms[a], &under)),
            (Operation::Branch(when), _) => {
                self.taken(a, when).and_then(|gate| self.algebra.times(&gate, &self.forms[b]))
            }
            (_, Some(exponent)) => self.power(a, exponent),
            _ => self.form(a).zip(self.form(b)).and_then(|(a, b)| self.algebra.call(operation, a, b)),
        }
    }

    /// The exponent of a power, if it is whole both as written and as computed.
    pub fn whole_exponent(&self, operation: Operation, exponent: usize) -> Option<i32> {
        let Operation::FixedPower(bits) = operation else { return None };
        let exact = self.tape.constants.exact(self.tape.nodes[exponent])?;
        rational::whole(&exact).filter(|&whole| f64::from(whole) == f64::from_bits(bits))
    }

    /// 1 where a condition's truth is `when`, and otherwise 0.
    pub fn taken(&mut self, condition: usize, when: bool) -> Option<Sum> {
        let form = self.form(condition)?;
        let holds = if self.is_truth[condition] { form } else { self.algebra.by_sign(&form, [1, 0, 1])? };
        if when { Some(holds) } else { self.algebra.minus(one(), &holds) }
    }

    pub fn power(&mut self, node: usize, exponent: i32) -> Option<Sum> {
        let base = if exponent < 0 { self.inverse(node, DEEPEST_FACTOR)? } else { self.form(node)? };
        self.algebra.power(&base, exponent.checked_abs()?)
    }

    /// Factor by factor, so that 1/(a·b) is 1/a/b even where a and b are sums.
    fn inverse(&mut self, node: usize, depth: usize) -> Option<Sum> {
        let (Node::Apply(operation, [a, b]), Some(depth)) = (self.tape.nodes[node], depth.checked_sub(1)) else {
            return self.algebra.inverse(&self.forms[node]);
        };
        match (operation, self.whole_exponent(operation, b)) {
            (Operation::Negate, _) => self.inverse(a, depth).map(negated),
            (Operation::Multiply, _) => {
                let (a, b) = (self.inverse(a, depth)?, self.inverse(b, depth)?);
                self.algebra.times(&a, &b)
            }
            (Operation::Divide, _) => self.inverse(a, depth).and_then(|a| self.algebra.times(&a, &self.forms[b])),
            (_, Some(exponent @ 1..)) => self.inverse(a, depth).and_then(|a| self.algebra.power(&a, exponent)),
            _ => self.algebra.inverse(&self.forms[node]),
        }
    }
}
