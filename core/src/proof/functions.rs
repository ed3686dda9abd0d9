//! Enclosures of elementary functions, from libm's values at the ends and the extrema between them.

use super::Interval;
use core::f64::consts::{FRAC_PI_2, PI, TAU};

/// The relative error allowed to libm. It states about one ulp for most functions, and four for its worst.
const LIBM_ERROR: f64 = 16.0 * f64::EPSILON;
/// Above this exponent, `pow` takes the logarithm of its base from a short series, and rounds that to one double.
const HUGE_EXPONENT: f64 = (1_u64 << 31) as f64;
/// The power xʸ is then off by up to |y ln x| ε/2, and |y ln x| < 746 unless it overflows or vanishes. This is twice that.
const HUGE_POWER_ERROR: f64 = LIBM_ERROR + 746.0 * f64::EPSILON;
const NOT_NEGATIVE: Interval = Interval::new(0.0, f64::INFINITY);

fn power_error(exponent: f64) -> f64 {
    if exponent.abs() > HUGE_EXPONENT { HUGE_POWER_ERROR } else { LIBM_ERROR }
}

impl Interval {
    /// Holds π.
    pub const PI: Self = Self::new(PI, PI.next_up());

    /// The values of a monotone function, on a part of its domain, if it is computed to this relative error.
    #[must_use]
    pub fn monotone_within(self, function: impl Fn(f64) -> f64, error: f64) -> Self {
        let around = |x: f64| match function(x) {
            value if value.is_nan() => Self::ENTIRE,
            // Each function that vanishes at 0 does so exactly.
            0.0 if x == 0.0 => Self::ZERO,
            value => {
                Self::point(value) * Self::new(1.0 - error, 1.0 + error)
                    + Self::new(-f64::MIN_POSITIVE, f64::MIN_POSITIVE)
            }
        };
        if self.is_empty() { self } else { around(self.low).hull(around(self.high)) }
    }

    /// The same for one of libm's.
    #[must_use]
    pub fn monotone(self, function: impl Fn(f64) -> f64) -> Self {
        self.monotone_within(function, LIBM_ERROR)
    }

    /// Whether it may hold `phase` plus a whole number of periods.
    fn meets(self, phase: f64, period: f64) -> bool {
        let [first, last] = [self.low, self.high].map(|end| (end - phase) / period);
        let slack = LIBM_ERROR * (1.0 + first.abs().max(last.abs()));
        !(libm::ceil(first - slack) > last + slack)
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Self {
        if self.is_empty() {
            return self;
        }
        let Self { low, high } = self.monotone(function);
        Self::new(
            if self.meets(crest + PI, TAU) { -1.0 } else { low.max(-1.0) },
            if self.meets(crest, TAU) { 1.0 } else { high.min(1.0) },
        )
    }

    /// The sines.
    #[must_use]
    pub fn sin(self) -> Self {
        self.wave(libm::sin, FRAC_PI_2)
    }

    /// The cosines.
    #[must_use]
    pub fn cos(self) -> Self {
        self.wave(libm::cos, 0.0)
    }

    /// The powers with these exponents, of the bases that are not negative.
    #[must_use]
    pub fn power(self, exponent: Self) -> Self {
        let base = self.meet(NOT_NEGATIVE);
        let [first, last] = [exponent.low, exponent.high]
            .map(|exponent| base.monotone_within(|x| libm::pow(x.abs(), exponent), power_error(exponent)));
        if exponent.is_empty() { exponent } else { first.hull(last).meet(NOT_NEGATIVE) }
    }

    /// The powers with a whole exponent, of all bases.
    #[must_use]
    pub fn whole_power(self, exponent: f64) -> Self {
        match exponent {
            1.0 => self,
            2.0 => self.square(),
            ..0.0 => Self::point(1.0) / self.whole_power(-exponent),
            _ if exponent % 2.0 == 0.0 => self.abs().power(Self::point(exponent)),
            _ => self.monotone_within(|x| libm::pow(x, exponent), power_error(exponent)),
        }
    }
}
