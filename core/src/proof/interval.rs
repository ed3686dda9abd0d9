//! Interval arithmetic (Moore, 1966), rounded outward.
//!
//! A result holds the operation's value wherever in its operands that is defined, and is empty if it is nowhere.

use core::ops::{Add, Div, Mul, Neg, Sub};

/// The real numbers from `low` to `high`. An infinite end is no member.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Interval {
    /// The lower end.
    pub low: f64,
    /// The upper end.
    pub high: f64,
}

impl Interval {
    /// No number.
    pub const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    /// Every number.
    pub const ENTIRE: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    /// Zero alone.
    pub const ZERO: Self = Self::point(0.0);

    /// With these exact ends.
    pub const fn new(low: f64, high: f64) -> Self {
        Self { low, high }
    }

    /// One number. An infinity stands for all beyond the largest, and NaN for none.
    pub const fn point(x: f64) -> Self {
        if x.is_nan() { Self::EMPTY } else { Self { low: x.min(f64::MAX), high: x.max(f64::MIN) } }
    }

    /// From ends that were rounded to nearest.
    pub(super) fn outward(low: f64, high: f64) -> Self {
        Self { low: low.next_down(), high: high.next_up() }
    }

    /// Whether it has no member.
    pub fn is_empty(self) -> bool {
        !(self.low <= self.high)
    }

    /// Whether it has members and finite ends.
    pub fn is_bounded(self) -> bool {
        !self.is_empty() && self.width().is_finite()
    }

    /// Whether `x` is a member.
    pub fn contains(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    /// Whether all of `other` lies in it.
    pub fn covers(self, other: Self) -> bool {
        self.low <= other.low && other.high <= self.high
    }

    /// Its length, rounded to nearest.
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// A member near its middle, if it is bounded.
    pub fn middle(self) -> f64 {
        (0.5 * self.low + 0.5 * self.high).max(self.low).min(self.high)
    }

    /// The largest absolute value.
    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// The least interval that holds both.
    #[must_use]
    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// What both hold.
    #[must_use]
    pub fn meet(self, other: Self) -> Self {
        let common = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        if common.is_empty() { Self::EMPTY } else { common }
    }

    /// The absolute values.
    #[must_use]
    pub fn abs(self) -> Self {
        if self.is_empty() { self } else { Self { low: self.low.max(-self.high).max(0.0), high: self.magnitude() } }
    }

    /// The squares, which a product with itself would overestimate.
    #[must_use]
    pub fn square(self) -> Self {
        (self.abs() * self.abs()).meet(Self::new(0.0, f64::INFINITY))
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        // A sum that rounds to zero is exact, and a wall at zero must stay one.
        let [low, high] = [self.low + other.low, self.high + other.high];
        Self {
            low: if low == 0.0 { 0.0 } else { low.next_down() },
            high: if high == 0.0 { 0.0 } else { high.next_up() },
        }
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        if self.is_empty() || other.is_empty() {
            return Self::EMPTY;
        }
        let corner = |a: f64, b: f64| if a == 0.0 || b == 0.0 { Self::ZERO } else { Self::outward(a * b, a * b) };
        corner(self.low, other.low)
            .hull(corner(self.low, other.high))
            .hull(corner(self.high, other.low))
            .hull(corner(self.high, other.high))
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        let inverse = match other {
            _ if other.is_empty() || other == Self::ZERO => Self::EMPTY,
            Self { low: 0.0, high } => Self::new((1.0 / high).next_down().max(0.0), f64::INFINITY),
            Self { low, high: 0.0 } => Self::new(f64::NEG_INFINITY, (1.0 / low).next_up().min(0.0)),
            _ if other.contains(0.0) => Self::ENTIRE,
            Self { low, high } => Self::outward(1.0 / high, 1.0 / low),
        };
        Mul::mul(self, inverse)
    }
}
