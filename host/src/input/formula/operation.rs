//! The operations of a formula, with their first and second partial derivatives. All go through libm.

use libm::{cos, cosh, exp, log, sin, sinh, sqrt};
use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Power,
    /// A power whose exponent, given by its bits, is constant. Its base may be negative.
    FixedPower(u64),
    Atan2,
    Hypot,
    Min,
    Max,
    Modulo,
    /// 1 or 0, by whether the first operand is less than, equal to or greater than the second.
    Compare([bool; 3]),
    /// The second operand if the first's truth is this, and otherwise 0, even where the second is undefined.
    Branch(bool),
    /// A row of `UNARY`.
    Unary(usize),
}

/// Names, f(x), and [f′, f″] from x and f(x).
type Unary = (&'static [&'static str], fn(f64) -> f64, fn(f64, f64) -> [f64; 2]);

/// [f′, f″] of a function with f′ = g and f″ = factor · g³.
fn cubic(g: f64, factor: f64) -> [f64; 2] {
    [g, factor * g * g * g]
}

/// The same with f″ = factor · g².
fn square(g: f64, factor: f64) -> [f64; 2] {
    [g, factor * g * g]
}

pub fn sign(x: f64) -> f64 {
    if x == 0.0 || x.is_nan() { x } else { x.signum() }
}

pub fn exprel(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { libm::expm1(x) / x }
}

/// The kth derivative of exprel is ∫₀¹ tᵏ exp(xt) dt. Near 0 its recurrence cancels, so its series is summed there.
pub fn exprel_slopes(x: f64, f: f64) -> [f64; 2] {
    const TERMS: u32 = 20;
    if x.abs() < 1.0 {
        return [2.0, 3.0]
            .map(|first| (0..TERMS).rev().map(f64::from).fold(0.0, |sum, j| 1.0 / (first + j) + sum * x / (j + 1.0)));
    }
    let slope = (exp(x) - f) / x;
    [slope, (exp(x) - 2.0 * slope) / x]
}

const UNARY: &[Unary] = &[
    (&["sin"], sin, |x, f| [cos(x), -f]),
    (&["cos"], cos, |x, f| [-sin(x), -f]),
    (&["tan"], libm::tan, |_, f| [1.0 + f * f, 2.0 * f * (1.0 + f * f)]),
    (&["cot"], |x| 1.0 / libm::tan(x), |_, f| [-1.0 - f * f, 2.0 * f * (1.0 + f * f)]),
    (&["sec"], |x| 1.0 / cos(x), |x, f| [f * f * sin(x), f * (2.0 * f * f - 1.0)]),
    (&["csc"], |x| 1.0 / sin(x), |x, f| [-f * f * cos(x), f * (2.0 * f * f - 1.0)]),
    (&["asin", "arcsin"], libm::asin, |x, _| cubic(1.0 / sqrt(1.0 - x * x), x)),
    (&["acos", "arccos"], libm::acos, |x, _| cubic(-1.0 / sqrt(1.0 - x * x), x)),
    (&["atan", "arctan"], libm::atan, |x, _| square(1.0 / (1.0 + x * x), -2.0 * x)),
    (&["sinh"], sinh, |x, f| [cosh(x), f]),
    (&["cosh"], cosh, |x, f| [sinh(x), f]),
    (&["tanh"], libm::tanh, |x, f| [1.0, -2.0 * f].map(|factor| factor / (cosh(x) * cosh(x)))),
    (&["sech"], |x| 1.0 / cosh(x), |x, f| [-f * libm::tanh(x), f * (1.0 - 2.0 * f * f)]),
    (&["asinh", "arcsinh", "arsinh"], libm::asinh, |x, _| cubic(1.0 / sqrt(x * x + 1.0), -x)),
    (&["acosh", "arccosh", "arcosh"], libm::acosh, |x, _| cubic(1.0 / sqrt(x * x - 1.0), -x)),
    (&["atanh", "arctanh", "artanh"], libm::atanh, |x, _| square(1.0 / (1.0 - x * x), 2.0 * x)),
    (&["exp"], exp, |_, f| [f, f]),
    (&["expm1"], libm::expm1, |x, _| [exp(x); 2]),
    (&["log", "ln"], log, |x, _| square(1.0 / x, -1.0)),
    (&["log1p"], libm::log1p, |x, _| square(1.0 / (1.0 + x), -1.0)),
    (&["log2"], libm::log2, |x, _| square(1.0 / (x * LN_2), -LN_2)),
    (&["log10"], libm::log10, |x, _| square(1.0 / (x * LN_10), -LN_10)),
    (&["sqrt"], sqrt, |_, f| cubic(0.5 / f, -2.0)),
    (&["cbrt"], libm::cbrt, |_, f| square(1.0 / (3.0 * f * f), -2.0 / f)),
    (&["erf"], libm::erf, |x, _| [1.0, -2.0 * x].map(|factor| factor * FRAC_2_SQRT_PI * exp(-x * x))),
    (&["erfc"], libm::erfc, |x, _| [-1.0, 2.0 * x].map(|factor| factor * FRAC_2_SQRT_PI * exp(-x * x))),
    (&["abs"], f64::abs, |x, _| [sign(x), 0.0]),
    (&["exprel"], exprel, exprel_slopes),
    (&["sign"], sign, |_, _| [0.0; 2]),
    (&["heaviside"], |x| 0.5 + 0.5 * sign(x), |_, _| [0.0; 2]),
    (&["floor"], libm::floor, |_, _| [0.0; 2]),
    (&["ceil"], libm::ceil, |_, _| [0.0; 2]),
];

const BINARY: &[(&str, Operation)] = &[
    ("atan2", Operation::Atan2),
    ("arctan2", Operation::Atan2),
    ("hypot", Operation::Hypot),
    ("pow", Operation::Power),
    ("min", Operation::Min),
    ("max", Operation::Max),
    ("mod", Operation::Modulo),
];

/// A function's operation and its number of arguments.
pub fn function(name: &str) -> Option<(Operation, usize)> {
    let unary = UNARY.iter().position(|(names, ..)| names.contains(&name)).map(|row| (Operation::Unary(row), 1));
    unary
        .or_else(|| BINARY.iter().find(|(known, _)| *known == name).map(|(_, operation)| (*operation, 2)))
        .or((name == "if").then_some((Operation::Branch(true), 3)))
}

pub fn unary_name(row: usize) -> &'static str {
    UNARY[row].0[0]
}

pub fn function_names<'a>() -> impl Iterator<Item = &'a str> {
    UNARY.iter().flat_map(|(names, ..)| names.iter().copied()).chain(BINARY.iter().map(|(name, _)| *name)).chain(["if"])
}

fn power(base: f64, exponent: f64) -> f64 {
    match exponent {
        0.0 => 1.0,
        1.0 => base,
        2.0 => base * base,
        3.0 => base * base * base,
        _ => libm::pow(base, exponent),
    }
}

/// [f′, f″] of xᵖ. A zero coefficient hides the pole of its power at 0.
fn power_slopes(x: f64, p: f64) -> [f64; 2] {
    [(p, p - 1.0), (p * (p - 1.0), p - 2.0)]
        .map(|(factor, exponent)| if factor == 0.0 { 0.0 } else { factor * power(x, exponent) })
}

impl Operation {
    pub fn value(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Negate => -a,
            Self::Power => power(a, b),
            Self::FixedPower(bits) => power(a, f64::from_bits(bits)),
            Self::Atan2 => libm::atan2(a, b),
            Self::Hypot => libm::hypot(a, b),
            Self::Min | Self::Max if a.is_nan() || (a <= b) == (self == Self::Min) && !b.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Modulo => a - b * libm::floor(a / b),
            Self::Compare(holds) => {
                a.partial_cmp(&b).map_or(f64::NAN, |order| f64::from(holds[(order as i8 + 1) as usize]))
            }
            Self::Branch(_) if a.is_nan() => a,
            Self::Branch(when) => {
                if (a != 0.0) == when {
                    b
                } else {
                    0.0
                }
            }
            Self::Unary(row) => UNARY[row].1(a),
        }
    }

    /// A bound on the error that this operation adds to its value `f`. libm's functions are good to about one ulp.
    pub fn rounding(self, a: f64, b: f64, f: f64) -> f64 {
        /// Stands for what a value has lost to underflow, and survives being multiplied by small constants.
        const UNDERFLOW: f64 = 1e-200;
        let underflows = a != 0.0 && b != 0.0 && f.abs() < f64::MIN_POSITIVE;
        match self {
            Self::Negate | Self::Min | Self::Max | Self::Compare(_) | Self::Branch(_) => 0.0,
            Self::Modulo => f64::EPSILON * (a.abs() + f.abs()),
            Self::Unary(row) if matches!(unary_name(row), "abs" | "sign" | "heaviside" | "floor" | "ceil") => 0.0,
            Self::Unary(_) | Self::Power if a != 0.0 && !f.is_normal() => UNDERFLOW,
            Self::Multiply | Self::Divide | Self::FixedPower(_) if underflows => UNDERFLOW,
            _ => f64::EPSILON * f.abs(),
        }
    }

    /// Whether it has a kink or a jump exactly here.
    pub fn has_corner(self, a: f64, b: f64) -> bool {
        match self {
            Self::Min | Self::Max | Self::Compare(_) => a == b,
            Self::Modulo => self.value(a, b) == 0.0,
            Self::Unary(row) if matches!(unary_name(row), "floor" | "ceil") => a == libm::floor(a),
            Self::Unary(row) => matches!(unary_name(row), "abs" | "sign" | "heaviside") && a == 0.0,
            _ => false,
        }
    }

    /// [∂a, ∂b, ∂aa, ∂ab, ∂bb], given the value `f`.
    pub fn partials(self, a: f64, b: f64, f: f64) -> [f64; 5] {
        let unary = |[first, second]: [f64; 2]| [first, 0.0, second, 0.0, 0.0];
        match self {
            Self::Add => [1.0, 1.0, 0.0, 0.0, 0.0],
            Self::Subtract => [1.0, -1.0, 0.0, 0.0, 0.0],
            Self::Multiply => [b, a, 0.0, 1.0, 0.0],
            Self::Divide => [1.0 / b, -f / b, 0.0, -1.0 / (b * b), 2.0 * f / (b * b)],
            Self::Negate => unary([-1.0, 0.0]),
            Self::Power => {
                let ([first, second], ln) = (power_slopes(a, b), log(a));
                // A power of 0 stays 0 as its exponent changes, and so does its slope above the first power.
                match (a == 0.0 && b > 0.0, power(a, b - 1.0)) {
                    (true, 0.0) => [first, 0.0, second, 0.0, 0.0],
                    (true, lower) => [first, 0.0, second, lower * (1.0 + b * ln), 0.0],
                    (false, lower) => [first, f * ln, second, lower * (1.0 + b * ln), f * ln * ln],
                }
            }
            Self::FixedPower(bits) => unary(power_slopes(a, f64::from_bits(bits))),
            Self::Atan2 => {
                let [p, q] = [b, -a].map(|side| side / (a * a + b * b));
                [p, q, 2.0 * p * q, q * q - p * p, -2.0 * p * q]
            }
            Self::Hypot => {
                let [p, q] = [a / f, b / f];
                [p, q, q * q / f, -p * q / f, p * p / f]
            }
            Self::Min | Self::Max => [f64::from(f == a), f64::from(f != a), 0.0, 0.0, 0.0],
            Self::Modulo => [1.0, -libm::floor(a / b), 0.0, 0.0, 0.0],
            Self::Compare(_) => [0.0; 5],
            Self::Branch(when) => [0.0, f64::from((a != 0.0) == when), 0.0, 0.0, 0.0],
            Self::Unary(row) => unary(UNARY[row].2(a, f)),
        }
    }
}
