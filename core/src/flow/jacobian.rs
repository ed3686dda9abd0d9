//! The Jacobian at the trial point, from the field's function or from differences, and the noise of the rates.

use super::orbit::{Orbit, Purpose, Stage};
use crate::methods::{Outcome, Step};
use crate::nonlinear::{BLIND_CUT, roomier_side};
use crate::numerics::{Pool, add_scaled, all_finite, combine_magnitudes, divide, scale, transpose};
use crate::search::Errand;
use crate::system::Field;
use crate::thresholds::{DEVIATIONS, SINGLE_PRECISION, SLIGHT};

impl Orbit<'_, '_> {
    /// The trial point as the field's function takes it.
    fn write_argument(&self, out: &mut [f64]) {
        out.copy_from_slice(self.arrays.trial);
        self.coordinates.to_search(out);
        self.coordinates.show(out);
    }

    /// The step of a difference as a fraction of the variable's size, and so about the error of a slope.
    pub fn spacing(&self) -> f64 {
        let traits = self.coordinates.traits;
        libm::sqrt(traits.precision.max(traits.rounding)).max(SINGLE_PRECISION)
    }

    /// The rate at the trial point is known.
    pub fn linearize(&mut self, purpose: Purpose, mut pool: Pool) -> Step<Errand> {
        if let Field::Components(function) = self.context.system.field {
            let mut scope = pool.scope();
            let at = scope.zeros(self.n);
            self.write_argument(at);
            self.arrays.jacobian.fill(0.0);
            self.state.run.corrector.is_supplied = function.jacobian(at, self.arrays.jacobian);
            if self.state.run.corrector.is_supplied && all_finite(self.arrays.jacobian) {
                transpose(self.arrays.jacobian, self.n);
                return self.use_jacobian(purpose, pool);
            }
        }
        let (traits, fraction) = (self.coordinates.traits, self.spacing());
        for j in 0..self.n {
            let x = self.inside(j, self.arrays.trial[j]);
            let is_trace = self.trace_peak(j).is_some() && x != 0.0 && !traits.is_coarse();
            let size = match () {
                () if is_trace => x.abs(),
                () if traits.is_coarse() => self
                    .measure(j)
                    .max(x.abs())
                    .max(self.arrays.sizes[j].min(self.extent(j).max(SLIGHT * self.arrays.sizes[j]))),
                () => self.measure(j).max(SLIGHT * x.abs()),
            };
            let moved = x + fraction * size * roomier_side(x, self.coordinates.bounds()[j], fraction * size);
            self.place(j);
            self.context.batch.buffer.point_mut(j)[j] = self.inside(j, moved) / self.coordinates.scales()[j];
        }
        self.state.run.stage = Stage::Columns(purpose);
        Ok(Errand::Path(Outcome::Ask(0..self.n)))
    }

    pub fn take_columns(&mut self, purpose: Purpose, pool: Pool) -> Step<Errand> {
        for j in 0..self.n {
            let (buffer, x) = (&self.context.batch.buffer, self.inside(j, self.arrays.trial[j]));
            let column = &mut self.arrays.jacobian[j * self.n..][..self.n];
            column.copy_from_slice(buffer.vector(j));
            divide(column, self.coordinates.weights());
            add_scaled(column, -1.0, self.arrays.rate);
            scale(column, 1.0 / (buffer.point(j)[j] * self.coordinates.scales()[j] - x));
            // Only the speed of the corrector depends on it, so a column that could not be measured is left out.
            if !all_finite(column) {
                column.fill(0.0);
            }
        }
        self.use_jacobian(purpose, pool)
    }

    fn use_jacobian(&mut self, purpose: Purpose, mut pool: Pool) -> Step<Errand> {
        self.state.run.corrector.renew();
        self.arrays.measured_at.copy_from_slice(self.arrays.trial);
        for (felt, column) in self.arrays.felt.iter_mut().zip(self.arrays.jacobian.chunks_exact(self.n)) {
            *felt = f64::from(*felt != 0.0 || column.iter().any(|&entry| entry != 0.0));
        }
        // Each freed variable may now reach others.
        self.arrays.freed.iter_mut().for_each(|freed| *freed = freed.min(1.0));
        self.write_noise(pool.scope());
        match purpose {
            Purpose::Launch => self.set_out(pool),
            Purpose::Step if self.has_left_branch(pool.scope()) => self.refuse(BLIND_CUT, false, pool),
            Purpose::Step => self.answer_revival(pool.scope()).unwrap_or_else(|| self.correct(pool)),
            Purpose::Verdict => self.judge_unstable(pool),
        }
    }

    /// A rate errs by the rounding of its terms, which the Jacobian shows unless they cancel, and by what was measured.
    pub fn write_noise(&mut self, mut pool: Pool) {
        let (traits, [at, own]) = (self.coordinates.traits, pool.several(self.n));
        self.write_argument(at);
        if let Field::Components(function) = self.context.system.field {
            function.rounding(at, own);
        }
        if self.is_map() {
            self.arrays.noise.iter_mut().zip(&*at).for_each(|(noise, x)| *noise = x.abs());
        } else {
            combine_magnitudes(self.arrays.noise, self.arrays.jacobian, Some(at));
        }
        self.arrays.noise_at.copy_from_slice(at);
        let fraction = if traits.is_coarse() { traits.rounding.min(SINGLE_PRECISION) } else { f64::EPSILON };
        for (j, noise) in self.arrays.noise.iter_mut().enumerate() {
            let measured = if traits.is_coarse() {
                (traits.precision * traits.usual_rate / self.coordinates.weights()[j]).min(traits.noise)
            } else {
                0.0
            };
            *noise = fraction * *noise + DEVIATIONS * measured + if own[j].is_finite() { own[j] } else { 0.0 };
        }
    }
}
