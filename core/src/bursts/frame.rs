//! The place and the units in which bursts are compared.
//!
//! Each variable is divided by its own noise, and then all by the noise of the noisiest direction. So a length of 1 is
//! what one burst scatters, whatever the user's units are. That is the noise length.

use super::archive::Archive;
use super::molecule::Molecule;
use super::{AXES, Vector};
use crate::coordinates::wrapped;
use crate::numerics::{
    NEGLIGIBLE, Pool, add_scaled, difference, divide, dot, generic_direction, norm, normalize, scale, symmetric_eigen,
};
use crate::thresholds::{CANCELLED, HALF_DIGITS, MOST_CUTS, POWER_ROUNDS};
use core::ops::Range;

pub(super) struct Frame<'a> {
    /// Whether the variables are the shape of a molecule, and so all have one unit.
    pub is_rigid: bool,
    /// For an angle, the lower bound is where its period begins.
    pub bounds: &'a mut [[f64; 2]],
    /// Infinite for a variable that is no angle.
    pub periods: &'a mut [f64],
    pub center: &'a mut [f64],
    /// A noise length, in the unit of each variable.
    pub scales: &'a mut [f64],
    /// The chart's directions: orthonormal in noise lengths, or 0.
    pub axes: &'a mut [f64],
    /// Likewise the directions in which the chart's bursts do not move.
    pub totals: &'a mut [f64],
}

/// `matrix += weight · left · rightᵀ`.
pub(super) fn add_outer(matrix: &mut [f64], weight: f64, left: &[f64], right: &[f64]) {
    matrix.chunks_exact_mut(left.len()).zip(right).for_each(|(column, part)| add_scaled(column, weight * part, left));
}

/// The weighted mean of some states.
pub(super) fn average<'s>(out: &mut [f64], states: impl Iterator<Item = (f64, &'s [f64])>) {
    let mut total = 0.0;
    out.fill(0.0);
    for (weight, state) in states.filter(|(weight, _)| *weight > 0.0) {
        total += weight;
        // A running mean keeps a constant variable exactly constant.
        out.iter_mut().zip(state).for_each(|(mean, x)| *mean += weight / total * (x - *mean));
    }
}

impl Frame<'_> {
    pub const fn space(n: usize) -> usize {
        4 * n
    }

    /// Gives the variables the periods of a molecule's shape, and no bounds.
    pub fn free_shapes(&mut self) {
        for (i, (period, bounds)) in self.periods.iter_mut().zip(&mut *self.bounds).enumerate() {
            *period = Molecule::period(i);
            *bounds = [-0.5 * *period, f64::INFINITY];
        }
    }

    fn align_to(&self, state: &mut [f64], other: &[f64]) {
        for ((x, other), &period) in state.iter_mut().zip(other).zip(&*self.periods) {
            *x = wrapped(*x, other - 0.5 * period, period);
        }
    }

    /// Takes angles within half a period of the center.
    pub fn align(&self, state: &mut [f64]) {
        self.align_to(state, self.center);
    }

    /// An end is taken near its own start. Otherwise a free angle would seem to be drawn to the center.
    pub fn align_rounds(&self, archive: &mut Archive, rounds: Range<u32>) {
        for round in rounds {
            let (n, [starts, ends]) = (archive.n, archive.rows(round));
            for (start, end) in starts.chunks_exact_mut(n).zip(ends.chunks_exact_mut(n)) {
                self.align(start);
                if !end[0].is_nan() {
                    self.align_to(end, start);
                }
            }
        }
    }

    /// Brings a state within the bounds.
    pub fn confine(&self, state: &mut [f64]) {
        for ((x, &[low, high]), &period) in state.iter_mut().zip(&*self.bounds).zip(&*self.periods) {
            *x = if period.is_finite() { wrapped(*x, low, period) } else { x.clamp(low, high) };
        }
    }

    /// Brings a shifted state back within the bounds, and keeps its totals. It came `from` one that is within them.
    pub fn confine_shifted(&self, state: &mut [f64], from: &[f64]) {
        let n = state.len();
        let totals = self.totals.chunks_exact(n).take_while(|total| norm(total) > 0.0);
        let excess = |i: usize, x: f64| match self.bounds[i] {
            [low, high] if self.periods[i].is_infinite() => x - x.clamp(low.min(from[i]), high.max(from[i])),
            _ => 0.0,
        };
        // Each wall in turn is met by the shortest move that changes no total. That may lead through another.
        let mut inside = 0;
        for i in (0..n).cycle().take(MOST_CUTS as usize * n) {
            let beyond = excess(i, state[i]);
            inside = if beyond == 0.0 { inside + 1 } else { 0 };
            if inside == n {
                break;
            } else if beyond != 0.0 {
                let freedom = 1.0 - totals.clone().map(|total| total[i] * total[i]).sum::<f64>();
                let length = beyond / self.scales[i] / freedom.max(CANCELLED);
                for total in totals.clone() {
                    (0..n).filter(|&j| j != i).for_each(|j| state[j] += length * total[i] * total[j] * self.scales[j]);
                }
                state[i] -= beyond;
            }
        }
        // In a narrow corner that may not converge.
        if (0..n).any(|i| excess(i, state[i]).abs() > CANCELLED * self.scales[i]) {
            state.copy_from_slice(from);
        }
        self.confine(state);
    }

    /// `out = a − b`, in noise lengths.
    pub fn offset(&self, out: &mut [f64], a: &[f64], b: &[f64]) {
        difference(out, a, b);
        divide(out, self.scales);
    }

    /// The distance of two aligned states, in noise lengths.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let gaps = a.iter().zip(b).zip(&*self.scales).map(|((a, b), scale)| (a - b) / scale);
        libm::sqrt(gaps.map(|gap| gap * gap).sum())
    }

    fn components(&self, part: impl Fn(usize) -> f64) -> Vector {
        let (n, mut components) = (self.center.len(), Vector::zeros());
        for i in 0..n {
            components += Vector::from_fn(|j, _| self.axes[j * n + i]) * (part(i) / self.scales[i]);
        }
        components
    }

    /// The chart's components of one of the user's vectors.
    pub fn pull(&self, vector: &[f64]) -> Vector {
        self.components(|i| vector[i])
    }

    /// The chart's coordinates of an aligned state.
    pub fn locate(&self, state: &[f64]) -> Vector {
        self.components(|i| state[i] - self.center[i])
    }

    /// Adds a vector of the chart to one of the user's.
    pub fn shift(&self, state: &mut [f64], by: &Vector) {
        let n = state.len();
        for (i, x) in state.iter_mut().enumerate() {
            *x += self.scales[i] * (0..AXES).map(|j| self.axes[j * n + i] * by[j]).sum::<f64>();
        }
    }

    /// Shifts the center by a vector of the chart.
    pub fn move_center(&mut self, by: &Vector, mut pool: Pool) {
        let moved = pool.copy(self.center);
        self.shift(moved, by);
        self.center.copy_from_slice(moved);
    }

    /// Writes a vector of the chart as the user's.
    pub fn push(&self, out: &mut [f64], vector: &Vector) {
        out.fill(0.0);
        self.shift(out, vector);
    }

    /// Sets the scales from the twins of some rounds. A variable without noise keeps the one that it has.
    ///
    /// Where a burst magnifies its own noise by a large `magnification`, it still tells apart starts that are closer than its ends
    /// scatter. The noise length is then that of the starts.
    pub fn measure_noise(&mut self, archive: &Archive, rounds: Range<u32>, magnification: f64, pool: Pool) {
        let n = self.center.len();
        let [variances, gap, noisiest, image] = pool.within(4 * n).several(n);
        let (twins, mut spread) = (archive.twins(rounds), 0.0);
        let weight = 0.5 / twins.clone().count() as f64;
        for [a, b] in twins.clone() {
            self.offset(gap, a.end, b.end);
            variances.iter_mut().zip(&*gap).for_each(|(variance, gap)| *variance += weight * gap * gap);
        }
        if self.is_rigid {
            variances.fill(variances.iter().sum::<f64>() / n as f64);
        }
        // What stays of `variances` marks the variables with noise.
        for ((scale, variance), center) in self.scales.iter_mut().zip(&mut *variances).zip(&*self.center) {
            let noise = *scale * libm::sqrt(*variance);
            if noise > CANCELLED * center.abs() && noise > NEGLIGIBLE { *scale = noise } else { *variance = 0.0 }
        }
        generic_direction(noisiest);
        for _ in 0..2 * POWER_ROUNDS {
            image.fill(0.0);
            for [a, b] in twins.clone() {
                self.offset(gap, a.end, b.end);
                add_scaled(image, weight * dot(gap, noisiest), gap);
            }
            noisiest.copy_from_slice(image);
            spread = libm::sqrt(normalize(noisiest));
        }
        let noisy = self.scales.iter_mut().zip(&*variances).filter(|(_, variance)| **variance > 0.0);
        noisy.for_each(|(scale, _)| *scale *= spread.max(1.0) / magnification);
    }

    /// Writes the principal axes of weighted states about `mean`, with the spread along each, and returns how many
    /// have any. The others are conserved totals.
    pub fn principal_axes<'s>(
        &self,
        states: impl Iterator<Item = (f64, &'s [f64])>,
        mean: &[f64],
        [axes, spreads]: [&mut [f64]; 2],
        pool: Pool,
    ) -> usize {
        let (pool, mut total) = (pool.within(Self::space(mean.len())), 0.0);
        axes.fill(0.0);
        for (weight, state) in states {
            self.offset(spreads, state, mean);
            add_outer(axes, weight, spreads, spreads);
            total += weight;
        }
        scale(axes, 1.0 / total);
        let least = HALF_DIGITS * norm(axes);

        symmetric_eigen(axes, spreads, pool);
        let rank = spreads.iter().take_while(|&&variance| variance > least).count();
        spreads.iter_mut().for_each(|spread| *spread = libm::sqrt(spread.max(0.0)));
        rank
    }
}
