//! The few functions to which formulas are reduced for a proof: the range of each on intervals, and its derivative as a
//! formula.
//!
//! Formulas here are in postfix form. `a` and `b` are the operands, and `c` is the function's own value.

use super::operation::{self, Operation};
use staycourse_core::proof::Interval;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Primitive {
    WholePower(i64),
    Compare([bool; 3]),
    /// A row of `BINARY` or of `UNARY`.
    Binary(usize),
    Unary(usize),
}

/// A range, and whether the function is defined and continuous on all of its operands.
type Range = (Interval, bool);

const INFINITY: f64 = f64::INFINITY;
const POSITIVE: Interval = Interval::new(0.0, INFINITY);
/// The relative error of exprel and its derivatives, whose recurrence loses a few digits.
const EXPREL_ERROR: f64 = 1e-12;

/// A monotone function that is continuous strictly between these ends, and undefined beyond them.
fn between(a: Interval, low: f64, high: f64, function: fn(f64) -> f64) -> Range {
    (a.meet(Interval::new(low, high)).monotone(function), low < a.low && a.high < high)
}

/// A rising function whose values are exact, and which is continuous only where it is constant.
fn staircase(a: Interval, function: fn(f64) -> f64) -> Range {
    let [low, high] = [a.low, a.high].map(function);
    (Interval::new(low, high), low == high)
}

/// exprel or a derivative. All are positive and rise.
fn exprel(a: Interval, order: usize) -> Range {
    let function = |x: f64| {
        if order == 0 { operation::exprel(x) } else { operation::exprel_slopes(x, operation::exprel(x))[order - 1] }
    };
    (a.monotone_within(function, EXPREL_ERROR).meet(POSITIVE), true)
}

fn atan2(y: Interval, x: Interval) -> Range {
    let (quarter, atan) = (Interval::PI * Interval::point(0.5), |ratio: Interval| ratio.monotone(libm::atan));
    match () {
        () if x.low > 0.0 => (atan(y / x), true),
        () if y.low > 0.0 => (quarter - atan(x / y), true),
        () if y.high < 0.0 => (-quarter - atan(x / y), true),
        () => (Interval::PI.hull(-Interval::PI), false),
    }
}

/// A negative base has a power only at a whole exponent, and then of either sign.
fn power(a: Interval, b: Interval) -> Range {
    let has_whole = a.low < 0.0 && libm::ceil(b.low) <= b.high;
    (if has_whole { a.abs().power(b).hull(-a.abs().power(b)) } else { a.power(b) }, a.low > 0.0)
}

type Unary = (&'static str, fn(Interval) -> Range, &'static str);
type Binary = (&'static str, fn(Interval, Interval) -> Range, [&'static str; 2]);

const UNARY: &[Unary] = &[
    ("neg", |a| (-a, true), "-1"),
    ("square", |a| (a.square(), true), "2 a *"),
    ("times-pi", |a| (a * Interval::PI, true), "1 times-pi"),
    ("abs", |a| (a.abs(), true), "a sign"),
    ("sin", |a| (a.sin(), true), "a cos"),
    ("cos", |a| (a.cos(), true), "a sin neg"),
    ("asin", |a| between(a, -1.0, 1.0, libm::asin), "1 1 a square - sqrt /"),
    ("acos", |a| between(a, -1.0, 1.0, libm::acos), "-1 1 a square - sqrt /"),
    ("atan", |a| (a.monotone(libm::atan), true), "1 1 a square + /"),
    ("sinh", |a| (a.monotone(libm::sinh), true), "a cosh"),
    ("cosh", |a| (a.abs().monotone(libm::cosh), true), "a sinh"),
    ("tanh", |a| (a.monotone(libm::tanh), true), "a sech square"),
    ("asinh", |a| (a.monotone(libm::asinh), true), "1 a square 1 + sqrt /"),
    ("acosh", |a| between(a, 1.0, INFINITY, libm::acosh), "1 a square 1 - sqrt /"),
    ("atanh", |a| between(a, -1.0, 1.0, libm::atanh), "1 1 a square - /"),
    ("exp", |a| (a.monotone(libm::exp).meet(POSITIVE), true), "c"),
    ("expm1", |a| (a.monotone(libm::expm1), true), "a exp"),
    ("log", |a| between(a, 0.0, INFINITY, libm::log), "1 a /"),
    ("log1p", |a| between(a, -1.0, INFINITY, libm::log1p), "1 1 a + /"),
    ("sqrt", |a| between(a, 0.0, INFINITY, libm::sqrt), "0.5 c /"),
    ("cbrt", |a| (a.monotone(libm::cbrt), true), "1 3 c square * /"),
    ("erf", |a| (a.monotone(libm::erf), true), "2 a square neg exp * 1 times-pi sqrt /"),
    ("erfc", |a| (a.monotone(libm::erfc), true), "-2 a square neg exp * 1 times-pi sqrt /"),
    ("exprel", |a| exprel(a, 0), "a exprel'"),
    ("exprel'", |a| exprel(a, 1), "a exprel''"),
    ("exprel''", |a| exprel(a, 2), "nan"),
    ("sign", |a| staircase(a, operation::sign), "0"),
    ("floor", |a| staircase(a, libm::floor), "0"),
    ("ceil", |a| staircase(a, libm::ceil), "0"),
];

const BINARY: &[Binary] = &[
    ("+", |a, b| (a + b, true), ["1", "1"]),
    ("-", |a, b| (a - b, true), ["1", "-1"]),
    ("*", |a, b| (a * b, true), ["b", "a"]),
    ("/", |a, b| (a / b, !b.contains(0.0)), ["1 b /", "c b / neg"]),
    ("^", power, ["b a b 1 - ^ *", "c a log *"]),
    ("atan2", atan2, ["b a square b square + /", "a neg a square b square + /"]),
    ("min", |a, b| (Interval::new(a.low.min(b.low), a.high.min(b.high)), true), ["nan"; 2]),
    ("max", |a, b| (Interval::new(a.low.max(b.low), a.high.max(b.high)), true), ["nan"; 2]),
];

/// The functions that are formulas of others, with their numbers of operands.
const COMPOSITE: &[(&str, usize, &str)] = &[
    ("tan", 1, "a sin a cos /"),
    ("cot", 1, "a cos a sin /"),
    ("sec", 1, "1 a cos /"),
    ("csc", 1, "1 a sin /"),
    ("sech", 1, "1 a cosh /"),
    ("log2", 1, "a log 2 log /"),
    ("log10", 1, "a log 10 log /"),
    ("heaviside", 1, "0.5 0.5 a sign * +"),
];

pub fn named(name: &str) -> Option<Primitive> {
    let binary = || BINARY.iter().position(|row| row.0 == name).map(Primitive::Binary);
    UNARY
        .iter()
        .position(|row| row.0 == name)
        .map(Primitive::Unary)
        .or_else(binary)
        .or((name == "<=").then_some(Primitive::Compare([true, true, false])))
}

pub fn composite(name: &str) -> Option<(usize, &'static str)> {
    COMPOSITE.iter().find(|row| row.0 == name).map(|&(_, arity, text)| (arity, text))
}

/// An operation of a formula. Fixed powers and comparisons carry their own data, and are primitives as they stand.
pub fn postfix(operation: Operation) -> String {
    match operation {
        Operation::Add => "a b +",
        Operation::Subtract => "a b -",
        Operation::Multiply => "a b *",
        Operation::Divide => "a b /",
        Operation::Negate => "a neg",
        Operation::Power => "a b ^",
        Operation::Atan2 => "a b atan2",
        Operation::Hypot => "a square b square + sqrt",
        Operation::Min => "a b min",
        Operation::Max => "a b max",
        Operation::Modulo => "a b a b / floor * -",
        Operation::Branch(true) => "a b 0 if",
        Operation::Branch(false) => "a 0 b if",
        Operation::FixedPower(_) | Operation::Compare(_) => "nan",
        Operation::Unary(row) => return format!("a {}", operation::unary_name(row)),
    }
    .to_owned()
}

impl Primitive {
    pub fn arity(self) -> usize {
        if matches!(self, Self::Binary(_) | Self::Compare(_)) { 2 } else { 1 }
    }

    /// Where it is one of its operands: the condition under which that is the first.
    pub fn selector(self) -> Option<&'static str> {
        let Self::Binary(row) = self else { return None };
        [("min", "a b <="), ("max", "b a <=")]
            .into_iter()
            .find(|(name, _)| *name == BINARY[row].0)
            .map(|(_, when)| when)
    }

    /// The derivatives by `a` and by `b`, unless it has a selector or is a whole power other than the zeroth.
    pub fn partials(self) -> [&'static str; 2] {
        match self {
            Self::WholePower(_) | Self::Compare(_) => ["0"; 2],
            Self::Binary(row) => BINARY[row].2,
            Self::Unary(row) => [UNARY[row].2, "0"],
        }
    }

    /// Neither operand is empty.
    pub fn enclose(self, a: Interval, b: Interval) -> Range {
        match self {
            Self::WholePower(0) => (Interval::point(1.0), true),
            Self::WholePower(exponent) => (a.whole_power(exponent as f64), exponent > 0 || !a.contains(0.0)),
            Self::Compare(holds) => {
                let orders = [a.low < b.high, !a.meet(b).is_empty(), a.high > b.low];
                let truths = holds
                    .into_iter()
                    .zip(orders)
                    .filter(|&(_, may_be)| may_be)
                    .map(|(holds, _)| Interval::point(holds.into()));
                let truth = truths.fold(Interval::EMPTY, Interval::hull);
                (truth, truth.width() == 0.0)
            }
            Self::Binary(row) => BINARY[row].1(a, b),
            Self::Unary(row) => UNARY[row].1(a),
        }
    }
}
