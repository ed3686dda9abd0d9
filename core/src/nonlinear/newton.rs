//! Newton's method, damped by shortening each step until it leads to a better place.
//!
//! Its caller gives the steps and says what is better, so it serves square systems, least squares and secant models.

use crate::numerics::{Pool, add_scaled, norm};

/// How long the steps may be. It decides, and its caller evaluates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Damping {
    /// The longest step that is allowed now.
    radius: f64,
    /// The steps that may still be tried, and the failures in a row that end the method.
    tries: u32,
    most_failures: u32,
    failures: u32,
}

impl Damping {
    pub const fn new(radius: f64, tries: u32, most_failures: u32) -> Self {
        Self { radius, tries, most_failures, failures: 0 }
    }

    /// The fraction of Newton's step to try, if that has this length. `None` once no step helps.
    pub fn plan(&mut self, length: f64) -> Option<f64> {
        self.tries = self.tries.checked_sub(1)?;
        (self.failures < self.most_failures).then(|| (self.radius / length).min(1.0))
    }

    /// Takes the outcome of a step of this length.
    pub fn tell(&mut self, length: f64, is_better: bool) {
        (self.failures, self.radius) = if is_better { (0, self.radius) } else { (self.failures + 1, 0.5 * length) };
    }
}

type Linearize<'a> = dyn FnMut(&[f64], &mut [f64], Pool) -> f64 + 'a;

/// Moves `x` until its step is zero, and returns whether it got there. `linearize` writes Newton's step from a point,
/// and returns what each step must lower, or NaN where that is undefined. Its last call is at the final `x`.
pub(crate) fn damped_newton(x: &mut [f64], mut damping: Damping, mut pool: Pool, linearize: &mut Linearize) -> bool {
    let ([step, next, trial], radius) = (pool.several(x.len()), damping.radius);
    let mut merit = linearize(x, step, pool.scope());
    while merit.is_finite() && norm(step) > 0.0 {
        let Some(fraction) = damping.plan(norm(step)) else { break };
        trial.copy_from_slice(x);
        add_scaled(trial, fraction, step);
        let there = linearize(trial, next, pool.scope());
        damping.tell(fraction * norm(step), there < merit);
        if there < merit {
            x.copy_from_slice(trial);
            step.copy_from_slice(next);
            (merit, damping.radius) = (there, radius);
        }
    }
    if damping.failures > 0 {
        linearize(x, step, pool);
    }
    merit.is_finite() && norm(step) == 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Undamped, Newton's method on the arctangent diverges from beyond 1.39.
    #[test]
    fn it_converges_where_whole_steps_diverge_and_stops_at_a_dip() {
        for (function, lowest, is_zero) in [
            ((|x| [libm::atan(x), 1.0 / (1.0 + x * x)]) as fn(f64) -> [f64; 2], 0.0, true),
            (|x| [(x - 1.0) * (x - 1.0) + 0.5, 2.0 * (x - 1.0)], 1.0, false),
        ] {
            let (mut x, mut last) = ([30.0], f64::NAN);
            let damping = Damping::new(f64::INFINITY, 200, 20);
            let has_converged = damped_newton(&mut x, damping, Pool::new(&mut [0.0; 3]), &mut |x, step, _| {
                let [value, slope] = function(x[0]);
                (step[0], last) = (if value.abs() < 1e-12 { 0.0 } else { -value / slope }, x[0]);
                value.abs()
            });
            assert!(has_converged == is_zero && (x[0] - lowest).abs() < 1e-2 && last == x[0], "{x:?}");
        }
    }
}
