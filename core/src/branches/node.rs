//! A point of a curve with its tangent and its eigenvalues, and the test functions whose zeros are special points.

use super::solver::{Fault, Solver, Try};
use super::storage::Shape;
use crate::equilibrium::growth_of_rate;
use crate::numerics::{Cubic, NEGLIGIBLE, Pool, all_finite, distance, norm, scale};
use crate::thresholds::{CLEAR, SLIGHT};

/// The rate of a map whose multiplier is −1.
pub(super) const FLIP: f64 = -2.0;

/// What stays the same between two special points.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Signature {
    pub unstable: u32,
    /// Whether an odd number of real eigenvalues are positive, and of real multipliers below −1.
    pub is_odd: bool,
    pub is_flipped: bool,
    /// Whether the parameter falls. In two parameters, whether they have turned back an odd number of times.
    pub has_turned: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Facts {
    /// How many eigenvalues it has.
    pub count: usize,
    pub signature: Signature,
    /// Whether the branch stands upright here, so that the sign of one eigenvalue is only inherited.
    pub is_upright: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) enum Test {
    /// A real eigenvalue passes 0, or a multiplier −1.
    Zero,
    Flip,
    /// The parameters turn back.
    Turn,
    /// The growth rate of the eigenvalue that is nearest to this one passes 0.
    Growth([f64; 2]),
    /// In two parameters, a second eigenvalue reaches the first.
    Double,
}

pub(super) struct Node<'a> {
    pub y: &'a mut [f64],
    /// It points the way that the curve is followed, and has any length.
    pub tangent: &'a mut [f64],
    values: &'a mut [[f64; 2]],
    pub errors: &'a mut [f64],
    pub facts: Facts,
}

/// The place of the eigenvalue that is nearest to a number.
pub(super) fn nearest(values: &[[f64; 2]], to: [f64; 2]) -> usize {
    (0..values.len()).min_by(|&a, &b| distance(&values[a], &to).total_cmp(&distance(&values[b], &to))).unwrap_or(0)
}

/// The places of the two eigenvalues that are nearest to a real number.
pub(super) fn nearest_two(values: &[[f64; 2]], to: f64) -> (usize, Option<usize>) {
    let gap = |&i: &usize| libm::hypot(values[i][0] - to, values[i][1]);
    let nearest = |except| (0..values.len()).filter(|&i| Some(i) != except).min_by(|a, b| gap(a).total_cmp(&gap(b)));
    let first = nearest(None);
    (first.unwrap_or(0), nearest(first))
}

/// Whether an odd number of eigenvalues are real and beyond 0 or [`FLIP`].
pub(super) fn is_odd<'a>(values: impl IntoIterator<Item = &'a [f64; 2]>, edge: f64) -> bool {
    let is_beyond =
        |&&[real, imaginary]: &&[f64; 2]| imaginary == 0.0 && if edge == FLIP { real < edge } else { real > edge };
    values.into_iter().filter(is_beyond).count() % 2 == 1
}

pub(super) fn signed(size: f64, is_positive: bool) -> f64 {
    if is_positive { size } else { -size }
}

/// det(∇X − edge) without its large factors. Two are kept, so that it is smooth where two eigenvalues meet at the edge.
pub(super) fn determinant(values: &[[f64; 2]], edge: f64) -> f64 {
    let ((first, second), gap) = (nearest_two(values, edge), |i: usize| libm::hypot(values[i][0] - edge, values[i][1]));
    signed(gap(first) * second.map_or(1.0, gap), is_odd(values, edge))
}

/// The cubic through two points with their tangents, as a function of the unknown `along`.
pub(super) fn interpolate([a, a_tangent, b, b_tangent]: [&[f64]; 4], along: usize, fraction: f64, out: &mut [f64]) {
    let [from, to] = [a_tangent, b_tangent].map(|tangent| (b[along] - a[along]) / tangent[along]);
    for (j, out) in out.iter_mut().enumerate() {
        *out = Cubic::new(a[j], from * a_tangent[j], b[j], to * b_tangent[j]).value(fraction);
    }
}

impl<'a> Node<'a> {
    pub const fn len(shape: Shape) -> usize {
        2 * shape.width + 3 * shape.rates()
    }

    /// Its numbers are as they were left.
    pub fn new(shape: Shape, facts: Facts, pool: &mut Pool<'a>) -> Self {
        let [y, tangent, values, errors] =
            [shape.width, shape.width, 2 * shape.rates(), shape.rates()].map(|len| pool.claim(len));
        Self { y, tangent, values: values.as_chunks_mut().0, errors, facts }
    }

    pub fn copy_from(&mut self, other: &Node) {
        self.y.copy_from_slice(other.y);
        self.tangent.copy_from_slice(other.tangent);
        self.values.copy_from_slice(other.values);
        self.errors.copy_from_slice(other.errors);
        self.facts = other.facts;
    }

    /// By falling growth rate.
    pub fn values(&self) -> &[[f64; 2]] {
        &self.values[..self.facts.count]
    }

    pub fn between(&self, other: &Node, along: usize, fraction: f64, out: &mut [f64]) {
        interpolate([self.y, self.tangent, other.y, other.tangent], along, fraction, out);
    }

    /// Has it point the other way.
    pub fn reverse(&mut self, shape: Shape) {
        scale(self.tangent, -1.0);
        self.facts.signature.has_turned ^= !shape.has_two_parameters();
    }

    /// The test that changes sign on the way to another node, if any does.
    pub fn change(&self, other: &Node, shape: Shape) -> Option<Test> {
        let (a, b) = (self.facts.signature, other.facts.signature);
        Some(match () {
            () if a == b => return None,
            () if a.is_odd != b.is_odd && shape.has_two_parameters() => Test::Double,
            () if a.is_odd != b.is_odd => Test::Zero,
            () if a.is_flipped != b.is_flipped => Test::Flip,
            () if a.has_turned != b.has_turned => Test::Turn,
            () if a.unstable > b.unstable => Test::Growth(self.values[b.unstable as usize]),
            () => Test::Growth(other.values[a.unstable as usize]),
        })
    }
}

impl Solver<'_> {
    pub fn growth(&self, node: &Node, place: usize) -> f64 {
        node.values().get(place).map_or(f64::NAN, |value| growth_of_rate(value, self.family.is_map))
    }

    /// The tangent's part in an unknown, for a unit length in the unknown `along`.
    pub fn part(&self, node: &Node, j: usize, along: usize) -> f64 {
        (node.tangent[j] / self.arrays.scales[j]) / (node.tangent[along] / self.arrays.scales[along]).abs()
    }

    /// A test's value at a node, and its error.
    pub fn test(&self, test: Test, node: &Node, along: usize) -> [f64; 2] {
        let (values, precision) = (node.values(), self.state.precision);
        match test {
            Test::Zero | Test::Flip => {
                let edge = if test == Test::Flip { FLIP } else { 0.0 };
                let ((first, second), value) = (nearest_two(values, edge), determinant(values, edge));
                let factor = second.map_or(1.0, |i| libm::hypot(values[i][0] - edge, values[i][1]));
                [value, node.errors[first] * factor]
            }
            Test::Turn => {
                // In two parameters the tangent rests on differences of the Jacobian.
                let is_second = self.state.locus.is_some();
                let error =
                    if is_second { CLEAR * libm::pow(precision.accuracy(), 2.0 / 3.0) } else { precision.flatness() };
                let parts = (self.shape.n..self.shape.width).map(|j| self.part(node, j, along));
                [signed(parts.fold(0.0, libm::hypot), node.facts.signature.has_turned), error]
            }
            Test::Growth(value) => [self.growth(node, nearest(values, value)), node.errors[nearest(values, value)]],
            Test::Double => [self.double_test(values), 0.0],
        }
    }

    /// Fills in the eigenvalues from the last Jacobian.
    pub fn find_spectrum(&self, node: &mut Node, pool: Pool) -> Try {
        node.facts.count = self.spectrum(node.values, node.errors, pool)?;
        Ok(())
    }

    /// Completes a node that the corrector has just left. It points the same way as the one before it.
    pub fn examine(&self, node: &mut Node, before: Option<&Node>, mut pool: Pool) -> Try {
        self.tangent(node.tangent, pool.scope());
        let way = before.map_or(1.0, |before| {
            let along = self.fastest(before.tangent);
            before.tangent[along] * node.tangent[along]
        });
        scale(node.tangent, libm::copysign(1.0 / self.length(node.tangent), way));
        (all_finite(node.tangent) && norm(node.tangent) > 0.0).then_some(()).ok_or(Fault::Singular)?;
        self.find_spectrum(node, pool)?;
        if self.state.locus.is_some() {
            self.sign_on_locus(node, before);
            return Ok(());
        }
        self.sign(node, before.map(|before| before.facts))
    }

    /// Where the parameter stands still, one eigenvalue is 0 and its sign is noise. It then keeps the earlier signs.
    pub fn sign(&self, node: &mut Node, before: Option<Facts>) -> Try {
        let (n, count) = (self.shape.n, node.facts.count);
        let (weakest, rise) = (nearest_two(node.values(), 0.0).0, node.tangent[n] / self.arrays.scales[n]);
        let is_singular = norm(&node.values[weakest]) <= node.errors[weakest];
        // A branch that is upright stays so through its noise, but another must show it clearly.
        let flatness = self.state.precision.flatness()
            * if before.is_none_or(|before| before.is_upright) { CLEAR } else { 1.0 / CLEAR };
        node.facts.is_upright = rise.abs() <= if is_singular { SLIGHT } else { flatness.min(SLIGHT) };
        let before = before.map(|before| before.signature);
        if is_singular && !node.facts.is_upright {
            return Err(Fault::Singular);
        }
        if node.facts.is_upright && node.values[weakest][1] == 0.0 && (is_singular || before.is_some() || rise == 0.0) {
            node.values[weakest][0] = 0.0;
            let is_positive = before.is_some_and(|before| before.is_odd != is_odd(node.values(), 0.0));
            node.values[weakest][0] = signed(NEGLIGIBLE, is_positive);
        }
        // A pair on the edge is a center, so it counts only beyond its error. A real eigenvalue at 0 must agree with the turn.
        let is_unstable = |&i: &usize| {
            let [real, imaginary] = node.values[i];
            self.growth(node, i) > if imaginary == 0.0 && real > 0.0 { 0.0 } else { node.errors[i] }
        };
        let unstable = || (0..count).filter(is_unstable).map(|i| &node.values[i]);
        node.facts.signature = Signature {
            unstable: unstable().count() as u32,
            is_odd: is_odd(unstable(), 0.0),
            is_flipped: self.family.is_map && is_odd(unstable(), FLIP),
            has_turned: before.filter(|_| node.facts.is_upright).map_or(rise < 0.0, |before| before.has_turned),
        };
        Ok(())
    }
}
