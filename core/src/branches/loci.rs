//! Curves of special points in two parameters: the field's equations, and one condition on the eigenvalues.
//!
//! The equilibria form a surface, so the condition is differentiated only along that. It costs four Jacobians, however
//! many variables there are.

use super::archive::Special;
use super::linear::{offsets, slope};
use super::node::{FLIP, Node, Signature, determinant, is_odd, nearest_two, signed};
use super::solver::{Fault, Solver, Try};
use crate::equilibrium::growth_of_rate;
use crate::numerics::{Pool, add_scaled, generic_wave, norm};
use crate::thresholds::CLEAR;

#[derive(Clone, Copy)]
pub(super) struct Locus {
    pub kind: Special,
    /// What tells a pair of eigenvalues from other pairs: ω² for a Hopf point, and 2 − 2 cos θ for a torus.
    pub pitch: f64,
    /// Two unknowns that are coordinates on the surface. At first only one is known.
    pub chart: (usize, Option<usize>),
}

impl Solver<'_> {
    /// The condition and the pitch of the pair that is followed. Both stay smooth where the pair turns real.
    pub fn pair(&self, values: &[[f64; 2]], pitch: f64) -> [f64; 2] {
        let pairs = (0..values.len()).flat_map(|i| (0..i).map(move |j| (values[i], values[j])));
        let each = pairs.filter(|(a, b)| a[1] == -b[1] && (a[1] == 0.0 || a[0] == b[0])).map(|(a, b)| {
            let (sum, product) = (a[0] + b[0], a[0] * b[0] - a[1] * b[1]);
            [if self.family.is_map { sum + product } else { sum }, product]
        });
        let misfit = |[condition, product]: &[f64; 2]| condition * condition + (product - pitch).abs();
        each.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or([f64::NAN; 2])
    }

    /// Chooses the condition of a curve from a point of it: the pair that is nearest to the edge of stability.
    pub fn aim_at(&mut self, kind: Special, y: &[f64], fixed: usize, mut pool: Pool) -> Try {
        let (rates, values) = (pool.zeros(y.len()), pool.zeros(2 * self.shape.n).as_chunks_mut().0);
        self.rates(y, rates, pool.scope())?;
        self.differentiate(y, rates, pool.scope())?;
        let count = self.eigenvalues(None, values, pool)?;
        let nearness = |value: &&[f64; 2]| growth_of_rate(value, self.family.is_map).abs() / norm(*value);
        let pair =
            values[..count].iter().filter(|value| value[1] > 0.0).min_by(|a, b| nearness(a).total_cmp(&nearness(b)));
        self.state.locus =
            Some(Locus { kind, pitch: pair.map_or(0.0, |value| norm(value) * norm(value)), chart: (fixed, None) });
        Ok(())
    }

    /// The condition at a point where the field has these rates.
    pub fn condition(&mut self, y: &[f64], rates: &[f64], mut pool: Pool) -> Try<f64> {
        let (values, locus) = (pool.zeros(2 * self.shape.n).as_chunks_mut().0, self.state.locus.ok_or(Fault::Lost)?);
        self.differentiate(y, rates, pool.scope())?;
        let count = self.eigenvalues(None, values, pool)?;
        let condition = match locus.kind {
            Special::Fold => determinant(&values[..count], 0.0),
            Special::Flip => determinant(&values[..count], FLIP),
            _ => self.pair(&values[..count], locus.pitch)[0],
        };
        Some(condition).filter(|condition| condition.is_finite()).ok_or(Fault::Lost)
    }

    /// Writes two directions of the surface, each of which moves one unknown of the chart and not the other.
    fn span_surface(&mut self, (first, second): (usize, Option<usize>), [u, v]: [&mut [f64]; 2], mut pool: Pool) {
        for (j, entry) in self.arrays.row.iter_mut().enumerate() {
            *entry = second.map_or(generic_wave(j) / self.arrays.scales[j], |second| f64::from(j == second));
        }
        self.factor(first);
        self.tangent(u, pool.scope());
        v.fill(0.0);
        v[self.shape.n] = -1.0;
        self.cancel(v, pool);
    }

    fn slope_along(&mut self, y: &[f64], condition: f64, direction: &[f64], mut pool: Pool) -> Try<f64> {
        let (length, [place, rates]) = (self.length(direction), pool.several(y.len()));
        let moving = || {
            (0..y.len())
                .filter(|&j| direction[j].abs() > self.state.precision.flatness() * length * self.arrays.scales[j])
        };
        let room = [-1.0, 1.0].map(|way: f64| {
            let each = moving()
                .map(|j| (self.arrays.walls[j][usize::from(way * direction[j] > 0.0)] - y[j]) / (way * direction[j]));
            each.fold(f64::INFINITY, f64::min)
        });
        let (offsets, mut values) =
            (offsets(libm::cbrt(self.state.precision.accuracy()) / length, room, true), [0.0; 2]);
        for (value, offset) in values.iter_mut().zip(offsets) {
            place.copy_from_slice(y);
            add_scaled(place, offset, direction);
            self.clamp(place);
            self.rates(place, rates, pool.scope())?;
            *value = self.condition(place, rates, pool.scope())?;
        }
        Some(slope(offsets, condition, values)).filter(|slope| slope.is_finite()).ok_or(Fault::Lost)
    }

    /// Measures the Jacobian, and the condition's row.
    pub fn differentiate_condition(&mut self, y: &[f64], values: &[f64], mut pool: Pool) -> Try {
        let (n, mut locus, [u, v]) = (self.shape.n, self.state.locus.ok_or(Fault::Lost)?, pool.several(y.len()));
        if self.arrays.measured_at != y {
            self.differentiate(y, values, pool.scope())?;
        }
        // The best chart, by complete pivoting on the two directions.
        self.span_surface(locus.chart, [u, v], pool.scope());
        let first = self.fastest(u);
        add_scaled(v, -v[first] / u[first], u);
        v[first] = 0.0;
        let second = self.fastest(v);
        (first != second && v[second].is_normal()).then_some(()).ok_or(Fault::Singular)?;
        locus.chart = (first, Some(second));
        self.state.locus = Some(locus);
        self.span_surface(locus.chart, [u, v], pool.scope());

        let (jacobian, noise) = (pool.copy(self.arrays.jacobian), pool.copy(self.arrays.noise));
        let slopes =
            [self.slope_along(y, values[n], u, pool.scope())?, self.slope_along(y, values[n], v, pool.scope())?];
        self.arrays.jacobian.copy_from_slice(jacobian);
        self.arrays.noise.copy_from_slice(noise);
        self.arrays.measured_at.copy_from_slice(y);
        self.arrays.row.fill(0.0);
        [self.arrays.row[first], self.arrays.row[second]] = slopes;
        let change = (slopes[0] * self.arrays.scales[first]).abs() + (slopes[1] * self.arrays.scales[second]).abs();
        self.arrays.noise[n] = CLEAR * self.state.precision.tolerance() * change;
        Ok(())
    }

    /// Vanishes at a Bogdanov–Takens point, and where a curve of tori ends. On a curve of folds it is the second eigenvalue.
    pub fn double_test(&self, values: &[[f64; 2]]) -> f64 {
        match self.state.locus {
            Some(Locus { kind: Special::Hopf, pitch, .. }) => self.pair(values, pitch)[1],
            Some(Locus { kind: Special::Torus, pitch, .. }) => {
                Some(self.pair(values, pitch)[1]).map_or(0.0, |p| p * (4.0 - p))
            }
            Some(Locus { kind: Special::Fold, .. }) => {
                let (first, Some(second)) = nearest_two(values, 0.0) else { return 1.0 };
                let ([a, b], others) = ([values[first], values[second]], values.iter().enumerate());
                let is_positive =
                    !is_odd(others.filter(|&(i, _)| i != first && i != second).map(|(_, value)| value), 0.0);
                signed(if a[1] == -b[1] { a[0] + b[0] } else { -norm(&b) }, is_positive)
            }
            _ => 1.0,
        }
    }

    /// A system without friction has a double zero all along its folds, where the test's sign is noise.
    pub fn sign_on_locus(&self, node: &mut Node, before: Option<&Node>) {
        let is_fold = self.state.locus.is_some_and(|locus| locus.kind == Special::Fold);
        let (value, second) = (self.double_test(node.values()), nearest_two(node.values(), 0.0).1);
        let is_blurred = is_fold && second.is_some_and(|i| value.abs() <= node.errors[i]);
        let has_turned = before.filter(|_| is_fold).is_some_and(|before| {
            let part = |j: usize| node.tangent[j] * before.tangent[j] / self.arrays.scales[j] / self.arrays.scales[j];
            before.facts.signature.has_turned ^ (part(self.shape.n) + part(self.shape.n + 1) < 0.0)
        });
        let is_odd = before.filter(|_| is_blurred).map_or(value < 0.0, |before| before.facts.signature.is_odd);
        node.facts.signature = Signature { is_odd, has_turned, ..Signature::default() };
        node.facts.is_upright = false;
    }
}
