//! Sums and updates of single vectors.
//!
//! The kernels must inline these, to compile them for each SIMD width. On a bare target that would cost a fifth more flash.

use super::simd::LANES;

/// A sum of squares in this range has lost nothing to overflow or underflow.
const SAFE_SQUARES: core::ops::Range<f64> = 1e-280..1e280;

/// The one tree in which lanes are summed.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(super) fn sum_lanes(l: [f64; LANES]) -> f64 {
    ((l[0] + l[4]) + (l[2] + l[6])) + ((l[1] + l[5]) + (l[3] + l[7]))
}

/// Whole groups of eight go through the lanes, and the rest is added in order.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let len = a.len().min(b.len());
    let ((a_groups, a_rest), (b_groups, b_rest)) = (a[..len].as_chunks::<LANES>(), b[..len].as_chunks::<LANES>());
    let mut sum = 0.0;
    if !a_groups.is_empty() {
        let mut lanes = [0.0; LANES];
        for (a, b) in a_groups.iter().zip(b_groups) {
            lanes = core::array::from_fn(|i| lanes[i] + a[i] * b[i]);
        }
        // Seeing through to the tree, the compiler would split the loop into pairs.
        sum = sum_lanes(core::hint::black_box(lanes));
    }
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum + a * b)
}

/// The Euclidean length of `values`, given their plain sum of squares, which may have overflowed or underflowed.
#[cfg_attr(not(target_os = "none"), inline)]
fn safe_root(squares: f64, values: impl Iterator<Item = f64> + Clone) -> f64 {
    if SAFE_SQUARES.contains(&squares) || squares.is_nan() {
        return libm::sqrt(squares);
    }
    let largest = values.clone().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * libm::sqrt(values.fold(0.0, |sum, value| sum + (value / largest) * (value / largest)))
}

#[cfg_attr(not(target_os = "none"), inline)]
pub(crate) fn norm(a: &[f64]) -> f64 {
    safe_root(dot(a, a), a.iter().copied())
}

#[cfg_attr(not(target_os = "none"), inline)]
pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    let gaps = a.iter().zip(b).map(|(a, b)| a - b);
    safe_root(gaps.clone().fold(0.0, |sum, gap| sum + gap * gap), gaps)
}

/// Scales to unit length and returns the former length. A zero vector stays zero.
#[cfg_attr(not(target_os = "none"), inline)]
pub(crate) fn normalize(a: &mut [f64]) -> f64 {
    let length = norm(a);
    if length > 0.0 {
        a.iter_mut().for_each(|value| *value /= length);
    }
    length
}

#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn scale(a: &mut [f64], factor: f64) {
    a.iter_mut().for_each(|value| *value *= factor);
}

#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// `out = a − b`.
#[cfg_attr(not(target_os = "none"), inline)]
pub(crate) fn difference(out: &mut [f64], a: &[f64], b: &[f64]) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a - b);
}

#[cfg_attr(not(target_os = "none"), inline)]
pub(crate) fn all_finite(a: &[f64]) -> bool {
    a.iter().all(|value| value.is_finite())
}

/// The largest magnitude. NaN is passed over.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn largest(a: &[f64]) -> f64 {
    a.iter().fold(0.0, |most, value| if value.abs() > most { value.abs() } else { most })
}

/// Multiplies entry by entry.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn multiply(a: &mut [f64], factors: &[f64]) {
    a.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
}

/// Divides entry by entry.
#[cfg_attr(not(target_os = "none"), inline(always))]
pub(crate) fn divide(a: &mut [f64], divisors: &[f64]) {
    a.iter_mut().zip(divisors).for_each(|(value, divisor)| *value /= divisor);
}

/// The power of two at or below a positive number, or 1 for any other. Scaling by it rounds nothing.
pub(crate) fn power_of_two(value: f64) -> f64 {
    /// The bits of a double's exponent.
    const EXPONENT: u64 = 0x7ff << 52;
    if value.is_normal() && value > 0.0 { f64::from_bits(value.to_bits() & EXPONENT) } else { 1.0 }
}

/// Sorts a short list, or one whose entries each cost far more than a pass over it. The standard sort takes several
/// kilobytes of flash for each order.
pub(crate) fn insertion_sort<T>(values: &mut [T], order: impl Fn(&T, &T) -> core::cmp::Ordering) {
    for last in 1..values.len() {
        let mut at = last;
        while at > 0 && order(&values[at], &values[at - 1]).is_lt() {
            values.swap(at, at - 1);
            at -= 1;
        }
    }
}

/// Numbers from −1 to 1 that no symmetry of a problem singles out.
pub(crate) fn generic_wave(i: usize) -> f64 {
    libm::sin(1.0 + i as f64 * i as f64)
}

/// The fraction in the kth multiple of the golden ratio. No other number's multiples spread so evenly from 0 to 1.
pub(crate) fn golden_fraction(k: u64) -> f64 {
    const GOLDEN: f64 = 0.618_033_988_749_894_9;
    let turns = GOLDEN * k as f64;
    turns - libm::floor(turns)
}

/// A unit vector that no symmetry of a problem singles out, with entries of like size.
pub(crate) fn generic_direction(out: &mut [f64]) {
    for (i, entry) in out.iter_mut().enumerate() {
        let wave = generic_wave(i);
        *entry = wave + libm::copysign(0.5, wave);
    }
    normalize(out);
}
