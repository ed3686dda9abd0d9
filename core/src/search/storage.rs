//! How much storage a search needs, and a fixed block of it.

use super::state::own_len;
use crate::coordinates::Calibrator;
use crate::dimensions::Dimensions;
use crate::integrate::Integration;
use crate::methods::{Exact, Secant, learned_space};
use crate::numerics::widest_of;
use crate::sample::Retraction;
use nalgebra::{ArrayStorage, SMatrix};

/// The ambient dimension n, the manifold's dimension m, and the most samples k in a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sizes {
    pub(crate) n: usize,
    pub(crate) m: usize,
    pub(crate) k: usize,
}

impl Sizes {
    /// `k` may be 0 if no chart is learned.
    pub const fn new(n: usize, m: usize, k: usize) -> Self {
        Self { n, m, k }
    }

    pub(crate) const fn dimensions(self) -> Dimensions {
        Dimensions { n: self.n, m: self.m }
    }

    pub(crate) const fn are_valid(self) -> bool {
        0 < self.m && self.m <= self.n && self.n <= 4096 && self.k <= 16384
    }

    /// The number of `f64` that a search needs, or 0 if the sizes are not 1 ≤ m ≤ n ≤ 4096 and k ≤ 16384.
    pub const fn storage_len(self) -> usize {
        if !self.are_valid() {
            return 0;
        }
        let dimensions = self.dimensions();
        let flow = if self.m == self.n { Integration::space(self.n) + Retraction::space(dimensions) } else { 0 };
        let learned = if self.k > 0 { learned_space(dimensions, self.k) } else { 0 };
        // A parameterized manifold is measured while the calibration holds a few numbers for each variable.
        let setup = widest_of([Calibrator::space(self.n), Calibrator::len(self.n, 0) + Retraction::space(dimensions)]);
        own_len(self) + widest_of([setup, Exact::space(dimensions), Secant::space(dimensions), flow, learned])
    }
}

type Blocks<const ROWS: usize, const COLUMNS: usize, const COUNT: usize> = [SMatrix<f64, ROWS, COLUMNS>; COUNT];

const fn zeros<const ROWS: usize, const COLUMNS: usize, const COUNT: usize>() -> Blocks<ROWS, COLUMNS, COUNT> {
    [SMatrix::from_array_storage(ArrayStorage([[0.0; ROWS]; COLUMNS])); COUNT]
}

/// Storage for any search with n ≤ N, m ≤ M and k ≤ K. It is all zeros at first, so a `static` of it takes no flash.
///
/// Stable Rust cannot size an array by [`Sizes::storage_len`], so this is a bound on it that is checked at compile
/// time. Its size is 8 · (3K² + K(7N + 8M + 10) + 5N² + 20NM + 24M² + 80N + 64M + 192) bytes.
#[derive(Clone)]
#[repr(C)]
pub struct Fixed<const N: usize, const M: usize, const K: usize> {
    kernels: Blocks<K, K, 3>,
    samples: Blocks<N, K, 7>,
    coordinates: Blocks<M, K, 8>,
    scalars: Blocks<K, 1, 10>,
    jacobians: Blocks<N, N, 5>,
    frames: Blocks<N, M, 20>,
    gradients: Blocks<M, M, 24>,
    points: Blocks<N, 1, 80>,
    components: Blocks<M, 1, 64>,
    rest: Blocks<192, 1, 1>,
}

impl<const N: usize, const M: usize, const K: usize> Fixed<N, M, K> {
    /// The largest sizes that fit.
    pub const SIZES: Sizes = Sizes::new(N, M, K);
    const LEN: usize = size_of::<Self>() / size_of::<f64>();

    /// Zeroed storage. Sizes that are not 1 ≤ M ≤ N do not compile.
    pub const fn new() -> Self {
        const {
            assert!(Self::SIZES.are_valid() && Self::SIZES.storage_len() <= Self::LEN, "the sizes must be 1 ≤ M ≤ N")
        };
        Self {
            kernels: zeros(),
            samples: zeros(),
            coordinates: zeros(),
            scalars: zeros(),
            jacobians: zeros(),
            frames: zeros(),
            gradients: zeros(),
            points: zeros(),
            components: zeros(),
            rest: zeros(),
        }
    }
}

impl<const N: usize, const M: usize, const K: usize> Default for Fixed<N, M, K> {
    fn default() -> Self {
        Self::new()
    }
}

#[allow(unsafe_code, reason = "stable Rust cannot size one array by a formula in const generics")]
impl<const N: usize, const M: usize, const K: usize> AsRef<[f64]> for Fixed<N, M, K> {
    fn as_ref(&self) -> &[f64] {
        // SAFETY: the struct and nalgebra's matrices are `repr(C)` and hold only `f64`, so there is no padding.
        unsafe { core::slice::from_raw_parts(core::ptr::from_ref(self).cast(), Self::LEN) }
    }
}

#[allow(unsafe_code, reason = "as for `AsRef`")]
impl<const N: usize, const M: usize, const K: usize> AsMut<[f64]> for Fixed<N, M, K> {
    fn as_mut(&mut self) -> &mut [f64] {
        // SAFETY: as for `as_ref`, and the borrow is exclusive.
        unsafe { core::slice::from_raw_parts_mut(core::ptr::from_mut(self).cast(), Self::LEN) }
    }
}
