//! exp for Gaussian kernels, without branches or tables, so that it vectorizes.
//!
//! With x = k ln 2 + r and |r| ≤ ½ ln 2, exp x = 2^k exp r, and exp r is its Taylor polynomial of degree 13.
//! The relative error is below 2 ulp on [−700, 0]. Arguments below −700, and NaN, give exp(−700).

use super::simd::widest;

/// Adding 1.5 · 2^52 rounds to an integer and leaves that integer in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// The first 32 bits of ln 2, so that its product with k is exact.
const LN2_HEAD: f64 = f64::from_bits(core::f64::consts::LN_2.to_bits() & !0x1f_ffff);
/// The rest of ln 2.
const LN2_TAIL: f64 = 1.908_214_929_270_587_7e-10;

const INVERSE_FACTORIALS: [f64; 14] = {
    let (mut table, mut factorial, mut i) = ([1.0; 14], 1.0, 1);
    while i < table.len() {
        factorial *= i as f64;
        table[i] = 1.0 / factorial;
        i += 1;
    }
    table
};

#[inline(always)]
fn exp(x: f64) -> f64 {
    let x = if x > -700.0 { x } else { -700.0 };
    let shifted = x * core::f64::consts::LOG2_E + ROUNDER;
    let k = shifted - ROUNDER;
    let r = (x - k * LN2_HEAD) - k * LN2_TAIL;
    // The even and odd terms form two short chains instead of one long one.
    let (c, r2) = (&INVERSE_FACTORIALS, r * r);
    let even = c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12]))));
    let odd = c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * (c[11] + r2 * c[13]))));
    (1.0 + (r + r2 * (even + r * odd))) * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// Replaces each value by exp(factor · value). The products must not be positive.
pub(crate) fn exp_of_scaled(values: &mut [f64], factor: f64) {
    widest(
        #[inline(always)]
        || {
            for value in values {
                *value = exp(factor * *value);
            }
        },
    );
}
