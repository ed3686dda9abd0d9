//! Whether a Hopf point is supercritical: the sign of its first Lyapunov coefficient.
//!
//! The formula is Kuznetsov's (Elements of Applied Bifurcation Theory, section 5.4). Its second and third derivatives are
//! Fourier coefficients of the field on small loops in the plane of the oscillation, so it needs only values.

use super::solver::{Solver, Try, tried};
use crate::numerics::{Lu, Pool, Random, add_scaled, normalize, scale};
use crate::thresholds::{CLEAR, POWER_ROUNDS, SLIGHT};
use core::f64::consts::TAU;

/// The points of a loop. Only terms of the fourth order and above fold back on the harmonics that are read.
const LOOP_POINTS: usize = 6;
/// The radius of the larger loops is this many fifth roots of the noise, where a third derivative's two errors balance.
const RADIUS_ROOTS: f64 = 4.0;
/// If the terms of higher order hide the sign, the loops shrink by this factor, up to so many times.
const SHRINKING: f64 = 0.125;
const MOST_SIZES: usize = 5;

pub(super) const fn space(n: usize) -> usize {
    Lu::space(2 * n) + 16 * (n + 2)
}

/// The plane of the oscillation. Real and imaginary parts alternate in its vectors.
struct Plane<'a> {
    y: &'a [f64],
    frequency: f64,
    /// The eigenvector q, and the adjoint one with pᴴMq = 1, where M has a 0 for each algebraic variable.
    right: &'a [f64],
    left: &'a [f64],
}

impl Solver<'_> {
    /// Factors ∇X − iωM.
    fn shifted<'p>(&self, frequency: f64, pool: &mut Pool<'p>) -> Lu<'p> {
        let (size, width) = (2 * self.shape.n, self.shape.width);
        let matrix = pool.zeros(size * size);
        for (j, column) in matrix.chunks_exact_mut(size).enumerate() {
            let (slopes, unit) = (self.arrays.jacobian[j / 2..].iter().step_by(width), self.arrays.scales[j / 2]);
            column[j % 2..].iter_mut().step_by(2).zip(slopes).for_each(|(entry, slope)| *entry = slope * unit);
            column[j ^ 1] = [-frequency, frequency][j % 2] * unit * (1.0 - self.arrays.algebraic[j / 2]);
        }
        Lu::new(matrix, size, pool)
    }

    /// Writes the harmonics 0, 1 and 2 of the equations on the loop with these harmonics, in units of the scales.
    /// False if it leaves the box or the field.
    fn harmonics(&mut self, y: &[f64], of_loop: [&[f64]; 3], out: &mut [f64], mut pool: Pool) -> Try<bool> {
        let (n, [place, values]) = (self.shape.n, pool.several(y.len()));
        out.fill(0.0);
        for k in 0..LOOP_POINTS {
            let waves = [0, 1, 2].map(|harmonic| libm::sincos(TAU * (harmonic * k) as f64 / LOOP_POINTS as f64));
            place.copy_from_slice(y);
            for (j, place) in place[..n].iter_mut().enumerate() {
                let terms =
                    of_loop.iter().zip(waves).map(|(vector, (sin, cos))| vector[2 * j] * cos - vector[2 * j + 1] * sin);
                *place += self.arrays.scales[j] * terms.sum::<f64>();
            }
            values.copy_from_slice(place);
            self.clamp(place);
            let is_inside = self.most(|j| place[j] - values[j]) <= self.state.precision.tolerance();
            if !is_inside || tried(self.rates(place, values, pool.scope()))?.is_none() {
                return Ok(false);
            }
            self.hold_totals(place, values);
            for ((out, (sin, cos)), weight) in out.chunks_exact_mut(2 * n).zip(waves).zip([1.0, 2.0, 2.0]) {
                for (out, value) in out.chunks_exact_mut(2).zip(&*values) {
                    add_scaled(out, weight * value / LOOP_POINTS as f64, &[cos, -sin]);
                }
            }
        }
        Ok(true)
    }

    /// The growth rate of a loop of this radius, over the radius squared.
    fn cubic_growth(&mut self, plane: &Plane, radius: f64, mut pool: Pool) -> Try<Option<f64>> {
        let size = plane.right.len();
        let ([mean, first, second], harmonics) = (pool.several(size), pool.zeros(3 * size));
        add_scaled(first, radius, plane.right);
        if !self.harmonics(plane.y, [mean, first, second], harmonics, pool.scope())? {
            return Ok(None);
        }
        for (harmonic, out) in [(0, &mut *mean), (2, &mut *second)] {
            add_scaled(out, -1.0, &harmonics[harmonic * size..][..size]);
            self.shifted(harmonic as f64 * plane.frequency, &mut pool.scope()).solve(out);
        }
        // The linear term cancels between two radii.
        let mut growths = [0.0; 2];
        for (growth, radius) in growths.iter_mut().zip([radius, 0.5 * radius]) {
            if !self.harmonics(plane.y, [mean, first, second], harmonics, pool.scope())? {
                return Ok(None);
            }
            *growth = crate::numerics::dot(plane.left, &harmonics[size..2 * size]) / radius;
            [(&mut *mean, 0.25), (first, 0.5), (second, 0.25)]
                .into_iter()
                .for_each(|(vector, factor)| scale(vector, factor));
        }
        Ok(Some((growths[0] - growths[1]) / (0.75 * radius * radius)))
    }

    /// For a simple pair ±iω of the last Jacobian. `None` unless loops of two sizes agree, well beyond the noise.
    pub fn is_supercritical(&mut self, y: &[f64], frequency: f64, mut pool: Pool) -> Try<Option<bool>> {
        let (n, [right, left]) = (self.shape.n, pool.several(2 * self.shape.n));
        let mass = |j: usize| self.arrays.scales[j / 2] * (1.0 - self.arrays.algebraic[j / 2]);
        {
            let factors = self.shifted(frequency, &mut pool.scope());
            Random::new(0, 0).direction(right);
            left.iter_mut()
                .zip(&*right)
                .enumerate()
                .for_each(|(j, (left, right))| *left = right / self.arrays.scales[j / 2]);
            for _ in 0..POWER_ROUNDS {
                (0..2 * n).for_each(|j| (right[j], left[j]) = (right[j] * mass(j), left[j] * mass(j)));
                factors.solve(right);
                factors.solve_transposed(left);
                normalize(right);
                normalize(left);
            }
        }
        scale(right, 1.0 / crate::numerics::largest(right));
        let [a, b] = (0..2 * n).step_by(2).fold([0.0; 2], |[a, b], j| {
            let ([p, r], [q, s]) = ([left[j], left[j + 1]], [right[j] * mass(j), right[j + 1] * mass(j)]);
            [a + p * q + r * s, b + p * s - r * q]
        });
        for [p, r] in left.as_chunks_mut().0 {
            [*p, *r] = [*p * a - *r * b, *p * b + *r * a].map(|part| part / (a * a + b * b));
        }
        let (plane, precision) = (Plane { y, frequency, right, left }, self.state.precision);
        let noise: f64 = left.iter().enumerate().map(|(j, entry)| entry.abs() * self.arrays.noise[j / 2]).sum();
        let mut radius = (RADIUS_ROOTS * libm::pow(precision.noise.max(f64::EPSILON), 0.2)).min(0.5);
        let (mut verdict, first) = (None, radius);
        for _ in 0..MOST_SIZES {
            // At 0 the noise is only that of the loop's own terms.
            let blur = CLEAR * (noise + f64::EPSILON * frequency * radius) / (0.125 * radius * radius * radius)
                + libm::sqrt(precision.accuracy())
                    * SLIGHT
                    * frequency
                    * (first / radius).min(1.0)
                    * (first / radius).min(1.0);
            let wide = self.cubic_growth(&plane, radius, pool.scope())?;
            match wide.zip(self.cubic_growth(&plane, 0.5 * radius, pool.scope())?) {
                Some((wide, narrow)) if wide.abs().max(narrow.abs()) <= CLEAR * blur => {
                    // Where the variables are all but 0, their scales are far below the size of the field's terms.
                    if radius < first {
                        break;
                    }
                    radius /= SHRINKING * SHRINKING;
                    continue;
                }
                Some((wide, narrow)) => {
                    verdict = (narrow.abs() > CLEAR * (wide - narrow).abs() + blur).then_some(narrow < 0.0)
                }
                None => {}
            }
            // A term may show only on the smallest loops, so they are all tried where that is free.
            if (verdict.is_some() && !precision.is_cheap) || radius > first {
                break;
            }
            radius *= SHRINKING;
        }
        Ok(verdict)
    }
}
