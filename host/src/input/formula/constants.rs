//! The exact numbers that the constants of formulas stand for. Evaluation uses their doubles, and algebra these.

use super::Node;
use super::exact::rational::{self, Rational};
use super::operation::{Operation, unary_name};
use num_bigint::BigInt;
use num_traits::{Signed, Zero};
use staycourse_core::proof::Interval;
use std::collections::{BTreeMap, HashMap};

/// A constant's whole power stays exact up to this exponent, which covers units and Hill coefficients.
const LARGEST_EXPONENT: f64 = 64.0;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meaning {
    /// The shortest decimal that reads as the double.
    Decimal,
    /// An entry of [`Constants`].
    Listed(usize),
    /// A number that grew too long to keep. It equals no other, so each has its own mark.
    Unknown(usize),
}

#[derive(Clone, Default)]
pub struct Constants {
    listed: BTreeMap<usize, Rational>,
    places: HashMap<(BigInt, BigInt), usize>,
    marks: usize,
}

impl Constants {
    /// The part that these nodes need.
    pub(super) fn of(&self, nodes: &[Node]) -> Self {
        let entry = |node: &Node| match *node {
            Node::Constant(_, Meaning::Listed(place)) => Some((place, self.listed.get(&place)?.clone())),
            _ => None,
        };
        Self { listed: nodes.iter().filter_map(entry).collect(), places: HashMap::new(), marks: self.marks }
    }

    /// `None` unless the node is a constant with a known, finite value.
    pub(super) fn exact(&self, node: Node) -> Option<Rational> {
        match node {
            Node::Constant(bits, Meaning::Decimal) => rational::decimal(f64::from_bits(bits)),
            Node::Constant(_, Meaning::Listed(place)) => self.listed.get(&place).cloned(),
            _ => None,
        }
    }

    pub(super) fn range(&self, node: Node) -> Interval {
        self.exact(node).map_or(Interval::ENTIRE, |exact| rational::range(&exact))
    }

    /// The constant that is computed as `value`, and stands for `exact`.
    pub(super) fn node(&mut self, value: f64, exact: Option<Rational>) -> Node {
        self.marks += 1;
        let meaning = match exact.filter(|exact| value.is_finite() && rational::is_short(exact)).map(Rational::into_raw)
        {
            None => Meaning::Unknown(self.marks),
            Some(parts) if rational::decimal(value).is_some_and(|decimal| decimal.into_raw() == parts) => {
                Meaning::Decimal
            }
            Some(parts) => {
                let place = *self.places.entry(parts.clone()).or_insert(self.marks);
                self.listed.insert(place, Rational::new_raw(parts.0, parts.1));
                Meaning::Listed(place)
            }
        };
        Node::Constant(value.to_bits(), meaning)
    }

    /// The constant that stands for this very double.
    pub(super) fn binary(&mut self, value: f64) -> Node {
        self.node(value, Rational::from_float(value))
    }

    /// An operation on two constants, whose doubles are `x` and `y`.
    pub(super) fn fold(&mut self, operation: Operation, [a, b]: [Node; 2], [x, y]: [f64; 2]) -> Node {
        let (value, first, second) = (operation.value(x, y), self.exact(a), self.exact(b));
        let is_small_power = y.abs() <= LARGEST_EXPONENT && second.as_ref().is_some_and(Rational::is_integer);
        let both = first.clone().zip(second.clone());
        let exact = match operation {
            Operation::Add => both.map(|(a, b)| a + b),
            Operation::Subtract => both.map(|(a, b)| a - b),
            Operation::Multiply => both.map(|(a, b)| a * b),
            Operation::Divide => both.filter(|(_, b)| !b.is_zero()).map(|(a, b)| a / b),
            Operation::Negate => first.map(|a| -a),
            Operation::Power if is_small_power => both.and_then(|(a, b)| rational::power(&a, rational::whole(&b)?)),
            Operation::Min => both.map(|(a, b)| if (&a - &b).is_negative() { a } else { b }),
            Operation::Max => both.map(|(a, b)| if (&a - &b).is_negative() { b } else { a }),
            Operation::Branch(when) if (x != 0.0) == when => second,
            Operation::Unary(row) if unary_name(row) == "abs" => first.map(|a| a.abs()),
            _ => Rational::from_float(value),
        };
        self.node(value, exact)
    }
}
