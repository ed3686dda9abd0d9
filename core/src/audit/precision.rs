//! The noise of the equations at the point.

use super::polish::Freedom;
use super::{Auditor, Conclusion, Next, Round, generic};
use crate::numerics::{Gauge, Pool, all_finite, combine, combine_magnitudes};
use crate::thresholds::{CANCELLED, DEVIATIONS, HALF_DIGITS};

/// The quick line has four points beside the zero, which leave two degrees of freedom over a parabola, and two more.
pub(super) const LINE_POINTS: usize = 6;
/// The place of the one far out.
const FAR_POINT: usize = 4;
/// The place of the one to the side, for a kink that the line and the axes all miss.
pub(super) const SIDE_POINT: usize = 5;
/// The far one lies this many times as far out. It shows a term that is rounded so coarsely that it rests on the short line.
const FAR: f64 = 2000.0;
/// The far point and the one to the side may be missed by this fraction of the equation's terms, beyond its bend.
const FAR_MISS: f64 = 1e-3;
/// Its inner points lie at this fraction of the outer ones: irrational, so that no grid fits both.
const INNER: f64 = 0.381_966_011_250_105_1;
/// It reaches this many steps of a difference.
const LINE_STEPS: f64 = 10.0;
/// So few samples can be low by chance. With this margin on them, a bound fails once in some thousands.
const LINE_MARGIN: f64 = 10.0;
/// A Jacobian is believed if it gives a line's slope to this fraction.
pub(super) const AGREEMENT: f64 = 1e-6;
/// A line is worth its evaluations if it is this many times narrower than the last.
const NARROWER: f64 = 30.0;
/// Each gains at least five decades, so these reach any trace that a double can hold beside its total.
const MOST_GAUGINGS: u8 = 6;

impl Auditor<'_> {
    pub(super) fn judge_center(&mut self, mut pool: Pool) -> Next {
        let size = self.size();
        self.values.copy_from_slice(&self.samples[..size]);
        self.state.energy = self.state.trial_energy;
        if !all_finite(self.values) {
            return Next::End(Conclusion::Refuted);
        }
        self.state.is_bounded = self.subject.rounding(self.point, self.noise, pool.scope());
        if self.state.rounds == 1 && !self.state.is_bounded {
            self.noise.fill(0.0);
            if self.subject.system.coordinates.traits.is_coarse() {
                return self.take_care(pool);
            }
        }
        self.linearize(pool)
    }

    /// Leaves the quick way.
    pub(super) fn take_care(&mut self, pool: Pool) -> Next {
        self.state.is_careful = true;
        self.state.newton.restart();
        if self.state.is_bounded {
            return self.linearize(pool);
        }
        self.noise.fill(0.0);
        self.begin_gauge(Gauge::default())
    }

    fn begin_gauge(&mut self, gauge: Gauge) -> Next {
        for j in 0..self.size() {
            self.gauged[j] = if self.state.gaugings == 0 { self.first_spacing(j) } else { self.narrowest(j) };
        }
        self.state.was_misfit = self.state.gauge.is_misfit;
        (self.state.gauge, self.state.gaugings) = (gauge, self.state.gaugings + 1);
        self.noise.iter_mut().for_each(|noise| *noise /= DEVIATIONS);
        self.pending.fill(1.0);
        Next::Round(Round::Gauge)
    }

    /// Rounding errors shrink with the terms, so those of a trace species show only on a line as small as it is.
    fn narrowest(&self, j: usize) -> f64 {
        let own = Some(self.point[j].abs()).filter(|&size| size > 0.0).unwrap_or(f64::INFINITY);
        self.spacings[j]
            .min(self.gauged[j])
            .min(own)
            .max(LINE_STEPS * LINE_STEPS * self.subject.grain(j, self.point[j]))
    }

    /// Measures the noise again, if a narrower line may give some coordinate more of its own digits.
    pub(super) fn zoom(&mut self) -> Option<Next> {
        let is_blurred = |j: usize| {
            // A coordinate that has lost half of its digits is worth a narrower line.
            self.floors[j] > HALF_DIGITS * self.point[j].abs()
                && self.point[j] != 0.0
                // What rounding leaves of a 0 changes with each of Newton's steps, and a trace does not.
                && (self.state.is_careful || NARROWER * self.step[j].abs() < self.point[j].abs())
                && NARROWER * self.narrowest(j) < self.gauged[j]
        };
        let state = &*self.state;
        (!state.is_bounded
            && !state.is_coarse
            && self.subject.surface().is_none()
            && state.gaugings < MOST_GAUGINGS
            && (0..self.size()).any(is_blurred))
        .then(|| self.begin_gauge(Gauge::NARROW))
    }

    /// Measures the noise once more, on a long line and the other side. A term may rise in steps that are longer than the
    /// lines so far, or have fewer digits on one side, as at the seam of an angle.
    pub(super) fn widen(&mut self) -> Option<Next> {
        let may = self.state.is_careful && !self.state.is_bounded && self.state.newton.freedom != Freedom::Singular;
        (may && !core::mem::replace(&mut self.state.has_widened, true)).then(|| {
            self.state.gaugings = 0;
            (0..self.size()).for_each(|j| self.spacings[j] = self.spacings[j].max(self.first_spacing(j)));
            self.begin_gauge(Gauge::WIDE)
        })
    }

    pub(super) fn gauge_probe(&self, probe: usize, out: &mut [f64]) {
        for (j, x) in out.iter_mut().enumerate() {
            let (side, room) = self.roomier_side(j);
            let (range, [low, high]) = (self.subject.range(j).min(room), self.subject.walls(j));
            let side = if self.state.has_widened && (low..=high).contains(&(*x - side * range)) { -side } else { side };
            *x += side * generic(j).abs() * self.state.gauge.offset(probe, range, self.gauged[j]);
        }
    }

    #[inline(never)]
    pub(super) fn judge_gauge(&mut self, mut pool: Pool) -> Next {
        let is_zoom = self.state.gaugings > 1;
        if is_zoom && !self.state.was_misfit {
            self.pass_over_hidden_steps(pool.scope());
        }
        if self.state.gauge.read(self.samples, self.noise, self.pending) && !is_zoom {
            return Next::Round(Round::Gauge);
        }
        self.state.is_coarse |= self.state.gauge.is_coarse && !is_zoom;
        self.state.has_long_steps |= self.state.gauge.has_long_steps;
        self.noise.iter_mut().for_each(|noise| *noise *= DEVIATIONS);
        self.state.newton.restart();
        if is_zoom && !self.state.is_careful { self.plan(pool) } else { self.linearize(pool) }
    }

    /// An equation that does not change on a narrow line as its Jacobian says has a term that rests between two steps
    /// of rounding. The line then tells nothing of its noise.
    fn pass_over_hidden_steps(&mut self, mut pool: Pool) {
        let (size, last) = (self.size(), self.probes() - 1);
        let [first, way, change, terms] = pool.several(size);
        self.probe(0, first);
        self.probe(last, way);
        crate::numerics::add_scaled(way, -1.0, first);
        combine(change, self.jacobian, way);
        combine_magnitudes(terms, self.jacobian, Some(way));
        for i in 0..size {
            let miss = self.samples[last * size + i] - self.samples[i] - change[i];
            self.pending[i] = f64::from(miss.abs() <= INNER * terms[i]);
        }
    }

    /// Writes a bound on the error of each equation at a point. A function that cannot say is also taken to err as if
    /// its inputs were rounded.
    pub(super) fn write_noise(&self, point: &[f64], values: &[f64], out: &mut [f64], mut pool: Pool) {
        let coordinates = self.subject.system.coordinates;
        if self.state.is_bounded && self.subject.rounding(point, out, pool.scope()) {
            return;
        }
        let grains = pool.copy(point);
        grains.iter_mut().enumerate().for_each(|(j, x)| *x = self.subject.grain(j, *x));
        combine_magnitudes(out, self.jacobian, Some(grains));
        for (i, out) in out.iter_mut().enumerate() {
            let state = if coordinates.traits.is_map {
                grains[i] * coordinates.scales()[i] * coordinates.weights()[i]
            } else {
                0.0
            };
            // A projection leaves the rounding of the normal force, which a short line can miss.
            let normal = self.subject.normal_rate.get() * self.subject.range(i);
            *out += self.noise[i] + f64::EPSILON * (values[i].abs() + normal) + state;
        }
    }

    /// Chooses the line. Beside a wall it begins at the point instead of passing through it.
    pub(super) fn begin_line(&mut self) -> Next {
        let mut is_one_sided = false;
        for j in 0..self.size() {
            let ([low, high], (side, room)) = (self.subject.walls(j), self.roomier_side(j));
            let reach = (LINE_STEPS * self.spacings[j] * generic(j).abs()).min(0.5 * room);
            let is_near = room > 0.0 && !(low <= self.point[j] - reach && self.point[j] + reach <= high);
            self.trial[j] = reach * if is_near { side } else { libm::copysign(1.0, generic(j)) };
            is_one_sided |= is_near;
        }
        self.state.newton.is_one_sided = is_one_sided;
        Next::Round(Round::Line)
    }

    /// The far point's place, as far as the box allows.
    fn far(&self) -> f64 {
        let room = |j: usize| (self.subject.walls(j)[usize::from(self.trial[j] > 0.0)] - self.point[j]) / self.trial[j];
        (0..self.size()).filter(|&j| self.trial[j] != 0.0).map(|j| 0.5 * room(j)).fold(FAR, f64::min)
    }

    /// The way to the point at the side, which turns every other unknown that has room for it.
    fn sideways(&self, j: usize) -> f64 {
        let [low, high] = self.subject.walls(j);
        if j % 2 == 1 && (low..=high).contains(&(self.point[j] - self.trial[j])) {
            -self.trial[j]
        } else {
            self.trial[j]
        }
    }

    pub(super) fn looks_sideways(&self) -> bool {
        !self.state.is_supplied && (0..self.size()).any(|j| self.sideways(j) != self.trial[j])
    }

    pub(super) fn line_probe(&self, probe: usize, out: &mut [f64]) {
        if probe == SIDE_POINT {
            return out.iter_mut().enumerate().for_each(|(j, x)| *x += self.sideways(j));
        }
        let places = match self.state.newton.is_one_sided {
            true => [1.0 - INNER, 1.0, 1.0 + INNER, 2.0, 1.0 + self.far()],
            false => [-1.0, -INNER, INNER, 1.0, self.far()],
        };
        crate::numerics::add_scaled(out, places[probe], self.trial);
    }

    /// Takes the noise from what a parabola leaves of the line, and the Jacobian's error from the parabola's slope.
    #[inline(never)]
    pub(super) fn judge_line(&mut self, mut pool: Pool) -> Next {
        let (size, is_one_sided, mut scope) = (self.size(), self.state.newton.is_one_sided, pool.scope());
        let [change, terms, misses, floor, way, side_change] = scope.several(size);
        way.iter_mut().enumerate().for_each(|(j, part)| *part = self.sideways(j));
        combine(side_change, self.jacobian, way);
        let (looks_sideways, mut is_kinked) = (self.looks_sideways(), false);
        combine(change, self.jacobian, self.trial);
        combine_magnitudes(terms, self.jacobian, Some(self.trial));
        self.noise.fill(0.0);
        self.write_noise(self.point, self.values, floor, scope);
        let (mut is_exact, mut agrees, far) = (true, true, self.far());
        for i in 0..size {
            let [a, b, c, d] = [0, 1, 2, 3].map(|probe| self.samples[probe * size + i]);
            let [first, inner, middle, outer, last] =
                if is_one_sided { [self.values[i], a, b, c, d] } else { [a, b, self.values[i], c, d] };
            let (slope, bend) = (0.5 * (last - first), 0.5 * ((last - middle) + (first - middle)));
            let odd = 0.5 * (outer - inner) - INNER * slope;
            let even = 0.5 * ((outer - middle) + (inner - middle)) - INNER * INNER * bend;
            self.noise[i] = LINE_MARGIN * libm::hypot(odd, even);
            let (noise, fraction) = (self.noise[i] + floor[i], LINE_STEPS * super::jacobian::EXACT_SPACING);
            is_exact &= fraction * self.noise[i] <= CANCELLED * terms[i] + fraction * LINE_MARGIN * floor[i];
            let far_miss = self.samples[FAR_POINT * size + i] - middle - far * (slope + far * bend);
            is_exact &= self.state.is_supplied
                || !(far_miss.abs() > far * (FAR_MISS * terms[i] + far * (noise + INNER * bend.abs())));
            let side_miss = self.samples[SIDE_POINT * size + i] - self.values[i] - side_change[i];
            is_kinked |= looks_sideways && side_miss.abs() > FAR_MISS * terms[i] + LINE_MARGIN * (noise + bend.abs());
            let miss = (slope - if is_one_sided { 2.0 * bend } else { 0.0 } - change[i]).abs();
            agrees &= miss <= AGREEMENT * terms[i] + LINE_MARGIN * noise;
            // The errors of an equation's slopes add up along the line as independent ones do.
            let slopes = self.jacobian[i..].iter().step_by(size).filter(|slope| **slope != 0.0).count();
            misses[i] = (LINE_MARGIN * miss + bend.abs()) / libm::sqrt(slopes.max(1) as f64);
            floor[i] = noise;
        }
        if is_exact && !self.state.is_supplied {
            for (j, column) in self.uncertainty.chunks_exact_mut(size).enumerate() {
                let (reach, spacing) = (self.trial[j].abs(), self.spacings[j]);
                for (i, error) in column.iter_mut().enumerate() {
                    let truncation = if self.jacobian[j * size + i] == 0.0 { 0.0 } else { misses[i] / reach };
                    *error = if reach > 0.0 {
                        (truncation + floor[i] / spacing)
                            .max(super::jacobian::EXACT_SPACING * self.jacobian[j * size + i].abs())
                    } else {
                        0.0
                    };
                }
            }
        }
        if !is_exact || is_kinked || (self.state.is_supplied && !agrees) {
            self.state.is_supplied &= !is_exact;
            return self.take_care(pool);
        }
        self.gauged.iter_mut().zip(&*self.trial).for_each(|(gauged, reach)| *gauged = reach.abs());
        self.state.gaugings = 1;
        self.plan(pool)
    }
}
