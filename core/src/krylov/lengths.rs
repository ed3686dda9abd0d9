//! Lengths of long vectors in mixed units, each in one pass that vectorizes.

use crate::numerics::simd::{LANES, widest};
use core::array::from_fn;

/// The length and the largest magnitude of the vector whose entries `entry` makes from those of three others.
#[inline(always)]
fn measure(vectors: [&[f64]; 3], entry: impl Fn([f64; 3]) -> f64) -> [f64; 2] {
    let [(a, a_rest), (b, b_rest), (c, c_rest)] = vectors.map(<[f64]>::as_chunks::<LANES>);
    let larger = |most: f64, x: f64| if x > most { x } else { most };
    let (squares, most) = widest(
        #[inline(always)]
        || {
            let (mut squares, mut most) = ([0.0; LANES], [0.0; LANES]);
            for ((a, b), c) in a.iter().zip(b).zip(c) {
                let x: [f64; LANES] = from_fn(|i| entry([a[i], b[i], c[i]]).abs());
                (squares, most) = (from_fn(|i| squares[i] + x[i] * x[i]), from_fn(|i| larger(most[i], x[i])));
            }
            core::hint::black_box((squares, most))
        },
    );
    let rest = a_rest.iter().zip(b_rest).zip(c_rest).map(|((a, b), c)| entry([*a, *b, *c]).abs());
    [
        libm::sqrt(squares.into_iter().chain(rest.clone().map(|x| x * x)).sum()),
        most.into_iter().chain(rest).fold(0.0, larger),
    ]
}

/// The distance between two points, in units of the scales.
pub(super) fn separation(a: &[f64], b: &[f64], scales: &[f64]) -> f64 {
    measure([a, b, scales], |[a, b, scale]| (a - b) / scale)[0]
}

/// The same, where each variable may be off by `slack` in the user's units.
pub(super) fn separation_beyond(a: &[f64], b: &[f64], scales: &[f64], slack: f64) -> f64 {
    measure([a, b, scales], |[a, b, scale]| ((a - b).abs() - slack).max(0.0) / scale)[0]
}

/// The length and the largest entry of a − b.
pub(super) fn gap(a: &[f64], b: &[f64]) -> [f64; 2] {
    measure([a, b, a], |[a, b, _]| a - b)
}

/// The same of a point, in units of the scales.
pub(super) fn size(point: &[f64], scales: &[f64]) -> [f64; 2] {
    measure([point, scales, point], |[x, scale, _]| x / scale)
}

/// The same of a vector plus `factor` times another.
pub(super) fn sum(vector: &[f64], factor: f64, other: &[f64]) -> [f64; 2] {
    measure([vector, other, vector], |[x, y, _]| x + factor * y)
}

pub(super) fn largest(vector: &[f64]) -> f64 {
    measure([vector; 3], |[x, ..]| x)[1]
}

/// The length in the user's units of a vector in those of the scales.
pub(super) fn speed(value: &[f64], scales: &[f64]) -> f64 {
    measure([value, scales, value], |[x, scale, _]| x * scale)[0]
}
