//! The interval Newton method on one box: Hansen and Sengupta's Gauss–Seidel step (1981) cuts away what holds no zero,
//! and Krawczyk's test (1969), with Rump's inflation (1983), shows that a box holds exactly one.

use super::{Equations, Interval};
use crate::numerics::{Lu, Pool, identity, total};

/// Each inflation widens a box by this fraction of its width on each side, as Rump's does.
const INFLATION: f64 = 0.1;
/// It also adds this fraction of the box's place, so that a box without width grows past the rounding of its image.
const GRAIN: f64 = 8.0 * f64::EPSILON;
/// A simple zero is enclosed after one or two inflations. More seldom help.
const MOST_INFLATIONS: usize = 6;
/// Narrowing is quadratic in the end, but may begin slowly. It goes on while some width falls below this fraction.
const NARROWED: f64 = 0.99;
const MOST_NARROWINGS: usize = 60;

/// The linear enclosure of F on a box: with Y near the inverse of ∇F at its middle c, each zero x has M(x − c) = b for
/// some M in Y∇F and b in −YF(c).
pub(super) struct Newton<'a> {
    /// ∇F on the box, row after row.
    pub jacobian: &'a mut [Interval],
    matrix: &'a mut [Interval],
    right: &'a mut [Interval],
    middle: &'a mut [Interval],
    values: &'a mut [Interval],
    image: &'a mut [Interval],
    numbers: &'a mut [f64],
    /// Whether a box without a zero is linearized all the same, so that its image leads to a zero beside it.
    pub looks_beyond: bool,
}

/// What a box was found to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Survey {
    /// It holds no zero.
    Free,
    /// F may be undefined or jump in it, or its slopes are unbounded.
    Rough,
    Linearized,
}

impl<'a> Newton<'a> {
    const fn lens(n: usize) -> [usize; 6] {
        [n * n, n * n, n, n, n, n]
    }

    /// How many intervals and numbers it needs.
    pub const fn space(n: usize) -> [usize; 2] {
        [total(Self::lens(n)), n * n + Lu::space(n)]
    }

    pub fn new(n: usize, intervals: &mut Pool<'a, Interval>, numbers: &'a mut [f64]) -> Self {
        let [jacobian, matrix, right, middle, values, image] = Self::lens(n).map(|len| intervals.claim(len));
        Self { jacobian, matrix, right, middle, values, image, numbers, looks_beyond: false }
    }

    /// An empty enclosure says that F is undefined, but one with a NaN says nothing.
    fn has_nan(&self) -> bool {
        self.values.iter().any(|value| value.low.is_nan() || value.high.is_nan())
    }

    pub fn survey(&mut self, equations: &mut dyn Equations, region: &[Interval]) -> Survey {
        let (n, is_continuous) = (region.len(), equations.values(region, self.values));
        if self.has_nan() {
            return Survey::Rough;
        }
        if !self.looks_beyond && !self.values.iter().all(|value| value.contains(0.0)) {
            return Survey::Free;
        }
        if is_continuous {
            equations.jacobian(self.jacobian);
        }
        if !(is_continuous && self.jacobian.iter().all(|slope| slope.is_bounded())) {
            return Survey::Rough;
        }
        self.middle.iter_mut().zip(region).for_each(|(middle, side)| *middle = Interval::point(side.middle()));
        equations.values(self.middle, self.values);
        if self.has_nan() {
            return Survey::Rough;
        }
        // The mean-value form is sharper than the plain one on a small box.
        for (row, value) in self.jacobian.chunks_exact(n).zip(&*self.values) {
            let terms = row.iter().zip(region.iter().zip(&*self.middle));
            let range = terms.fold(*value, |sum, (slope, (side, middle))| sum + *slope * (*side - *middle));
            if !self.looks_beyond && !range.contains(0.0) {
                return Survey::Free;
            }
        }
        let mut pool = Pool::new(self.numbers);
        let [inverse, transposed] = [n * n; 2].map(|len| pool.claim(len));
        transposed.iter_mut().zip(&*self.jacobian).for_each(|(entry, slope)| *entry = slope.middle());
        let factors = Lu::new(transposed, n, &mut pool);
        identity(inverse, n);
        for ((weights, row), right) in
            inverse.chunks_exact_mut(n).zip(self.matrix.chunks_exact_mut(n)).zip(&mut *self.right)
        {
            factors.solve(weights);
            row.fill(Interval::ZERO);
            *right = Interval::ZERO;
            // Any Y is sound, so a weight that is not finite may be left out.
            let equations = weights.iter().zip(self.jacobian.chunks_exact(n).zip(&*self.values));
            for (&weight, (slopes, value)) in equations.filter(|(weight, _)| weight.is_normal()) {
                let entries = row.iter_mut().zip(slopes).filter(|(_, slope)| **slope != Interval::ZERO);
                entries.for_each(|(sum, slope)| *sum = *sum + Interval::point(weight) * *slope);
                *right = *right - Interval::point(weight) * *value;
            }
        }
        Survey::Linearized
    }

    /// b − Σ Mᵢⱼ(xⱼ − cⱼ) over j ≠ i.
    fn rest(&self, i: usize, region: &[Interval]) -> Interval {
        let row = self.matrix[i * region.len()..].iter().zip(region.iter().zip(&*self.middle)).enumerate();
        row.filter(|(j, _)| *j != i)
            .fold(self.right[i], |rest, (_, (entry, (side, middle)))| rest - *entry * (*side - *middle))
    }

    /// Cuts the box that was linearized down to where its zeros may lie. False if it has none.
    pub fn contract(&self, region: &mut [Interval]) -> bool {
        (0..region.len()).all(|i| {
            let (rest, diagonal, offset) =
                (self.rest(i, region), self.matrix[i * (region.len() + 1)], region[i] - self.middle[i]);
            let solved = if diagonal.contains(0.0) && rest.contains(0.0) {
                offset
            } else {
                // Across a diagonal entry that may vanish, the solutions are two half-lines.
                let halves = [Interval::new(f64::NEG_INFINITY, 0.0), Interval::new(0.0, f64::INFINITY)];
                halves
                    .map(|half| (rest / diagonal.meet(half)).meet(offset))
                    .into_iter()
                    .fold(Interval::EMPTY, Interval::hull)
            };
            region[i] = region[i].meet(solved + self.middle[i]);
            !region[i].is_empty()
        })
    }

    /// Writes Krawczyk's image of a box, which holds all of its zeros. False if there is none.
    fn map(&mut self, equations: &mut dyn Equations, region: &[Interval]) -> bool {
        let is_linearized = self.survey(equations, region) == Survey::Linearized;
        for i in (0..region.len()).filter(|_| is_linearized) {
            let own = (Interval::point(1.0) - self.matrix[i * (region.len() + 1)]) * (region[i] - self.middle[i]);
            self.image[i] = self.middle[i] + (self.rest(i, region) + own);
        }
        is_linearized && self.image.iter().all(|side| side.is_bounded())
    }

    /// Looks for a box around `region` that holds exactly one zero. Writes it to `alone`, and a tight box of the zero
    /// to `zero`.
    pub fn isolate(
        &mut self,
        equations: &mut dyn Equations,
        region: &[Interval],
        alone: &mut [Interval],
        zero: &mut [Interval],
    ) -> bool {
        alone.copy_from_slice(region);
        for _ in 0..MOST_INFLATIONS {
            for side in alone.iter_mut() {
                let margin = INFLATION * side.width() + GRAIN * side.magnitude() + crate::numerics::NEGLIGIBLE;
                *side = *side + Interval::new(-margin, margin);
            }
            if !self.map(equations, alone) {
                return false;
            }
            if self.image.iter().zip(&*alone).all(|(image, side)| side.low < image.low && image.high < side.high) {
                zero.copy_from_slice(self.image);
                for _ in 0..MOST_NARROWINGS {
                    let mut has_shrunk = false;
                    for i in 0..if self.map(equations, zero) { zero.len() } else { 0 } {
                        let narrowed = zero[i].meet(self.image[i]);
                        has_shrunk |= narrowed.width() < NARROWED * zero[i].width();
                        zero[i] = narrowed;
                    }
                    if !has_shrunk {
                        break;
                    }
                }
                return true;
            }
            alone
                .iter_mut()
                .zip(self.image.iter().zip(region))
                .for_each(|(side, (image, own))| *side = image.hull(*own));
        }
        false
    }
}
