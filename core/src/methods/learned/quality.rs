//! Whether a chart's fit is good enough, what radius would suit it better, and how much of its error is noise.

use super::cycle::{Cycle, Purpose, Resolution, Task};
use crate::dimensions::Dimensions;
use crate::error::Ending;
use crate::geometry::{Chart, Jet};
use crate::learn::{Fit, FitOptions, LearnedChart, fit};
use crate::methods::{Outcome, Step};
use crate::nonlinear::{BLIND_CUT, Estimate};
use crate::numerics::{NEGLIGIBLE, Pool, Svd, combine, distance, norm};
use crate::sample::PatchSize;
use crate::settings::{default_samples, fewest_samples};
use crate::thresholds::{
    CLEAR, CONVERGED, NARROWER, RESCALE, SIX_DIGITS, SLIGHT, SOLVE_ROUNDING, UNCERTAINTIES, WIDER,
};
use crate::trace::Refusal;

/// The most by which the target is eased for few samples.
const MOST_EASING: f64 = 10.0;
/// The known noise explains this many times its own size, since a fit's estimate of it scatters.
const EXPLAINED_NOISES: f64 = 1.35;
/// The weight of the points' scatter beside the field's error. It also tilts the tangent space.
const SHAPE_WEIGHT: f64 = 3.0;
/// A patch meets the target at this height off its plane, in radii.
const MOST_CURL: f64 = 0.09;
/// A crossing of isoclines within this many radii is near.
const CROSSING_RADII: f64 = 4.0;
/// There the target is this fraction of the usual.
const CROSSING_FRACTION: f64 = 0.1;
/// A cloud's patch is its smallest if it came out this many times wider than ordered.
const SMALLEST_PATCH: f64 = 1.25;
/// Any other is taken to be at most this many times as wide as it came out, since a sampler may fall short.
const MOST_SHORTFALL: f64 = 1.5;
/// A cloud has gaps if interpolation errs this many times more than the scatter.
const GAPPY: f64 = 30.0;
/// The radius falls to at most this after a rejection, and to at least this after a success.
const MILD_CUT: f64 = 0.65;
/// The most that the radius grows in a linear field, which any patch fits.
const LINEAR_GROWTH: f64 = 4.0;
/// The most that it grows with noise, which hides a misfit until that is large.
const NOISY_GROWTH: f64 = 1.25;
/// The largest radius of a field that is not linear, in length scales, so that a feature is not passed over.
const MOST_LENGTHS: f64 = 4.0;
/// In a linear field the largest radius grows by this fraction of the distance from the start, so an escape is quick.
const LINEAR_WIDENING: f64 = 1.5;
/// The same in any other field.
const WIDENING: f64 = 0.3;
/// The vectors are noisy if a fit to a tiny patch leaves this fraction.
const NOISY: f64 = 0.1;
/// A fit to few samples absorbs some noise, and this factor restores it.
const NOISE_MARGIN: f64 = 1.25;
/// The relative error that the radius is steered to. It keeps the path on its isocline through a usual bend.
const TARGET: f64 = 3e-4;
/// The most relative error that is accepted while the radius can still shrink.
const ACCEPTED: f64 = 6e-3;
/// The power of the radius by which a fit's error grows.
const FIT_ORDER: f64 = 7.0;
/// The aim for the weakest direction alone.
const WEAK_TARGET: f64 = 3.0 * TARGET;
/// The power of the radius by which that direction's error grows.
const WEAK_ORDER: f64 = 5.0;
/// The cut for that direction at the start, where the radius is a guess. Its few tries must cross six decades.
const FIRST_WEAK_CUT: f64 = 0.2;
/// The growth of a patch that noise drowns. The tries at the start must cross five decades.
const NOISE_WIDENING: f64 = 1.8;
/// The most relative error with which any chart is used.
const USABLE: f64 = 0.25;

impl Cycle<'_, '_> {
    /// Fewer samples than usual could reach the usual error only on tiny patches.
    pub fn target(&self) -> f64 {
        let shortage = (default_samples(self.context.dimensions().m) as f64 / self.patch_size() as f64).max(1.0);
        TARGET * (shortage * shortage).min(MOST_EASING)
    }

    /// The part of a fit's relative error that the known noise does not explain.
    pub fn misfit(&self, fit: &Fit) -> f64 {
        let [points, vectors] = self.patch.noise.unwrap_or([0.0; 2]);
        let expected = norm(&[vectors * libm::sqrt(self.context.dimensions().m as f64), points * fit.rate]);
        let explained = EXPLAINED_NOISES * expected / (fit.roughness() * fit.amplitude + NEGLIGIBLE);
        let field = fit.roughness() * fit.relative_amplitude * libm::sqrt((1.0 - explained * explained).max(0.0));
        let shape = (fit.point_scatter - EXPLAINED_NOISES * points * libm::sqrt(self.context.dimensions().n as f64))
            / fit.spread.radius;
        // A patch that curls too far is no graph over any plane.
        let curl = fit.spread.rest - points * libm::sqrt(self.context.dimensions().n as f64) / fit.spread.radius;
        field.max(SHAPE_WEIGHT * shape).max(TARGET * libm::pow(curl.max(0.0) / MOST_CURL, FIT_ORDER))
    }

    /// Sets the next radius. If the patch must be ordered again, returns what happens instead.
    pub fn refuse_misfit(&mut self, fit: &Fit, pool: Pool) -> Option<Step<Outcome>> {
        let (misfit, cloud, radius) = (self.misfit(fit) * TARGET / self.target(), self.is_cloud(), fit.spread.radius);
        let (patch, path) = (&mut *self.patch, &mut *self.context.path);
        let blur = fit.typical * fit.relative_amplitude;
        // Near a crossing of isoclines, a small error decides which one the path takes.
        let target = if path.state.crossing.is_some_and(|ahead| ahead < CROSSING_RADII * radius) {
            CROSSING_FRACTION * TARGET
        } else {
            TARGET
        };
        let factor = Estimate { error: misfit, aim: target, order: FIT_ORDER }.factor();
        // A cloud has no smaller patch than its nearest samples.
        let smallest = cloud && radius > SMALLEST_PATCH * patch.order.radius;
        patch.radius = if cloud { radius } else { patch.order.radius.min(MOST_SHORTFALL * radius) };
        // Between the rows of a grid the error comes from the gaps, and only more rows can close them.
        let gappy = cloud && fit.typical > GAPPY * libm::sqrt(fit.nugget);
        let factor = if gappy && misfit > TARGET { WIDER } else { factor };
        if gappy && misfit > ACCEPTED && patch.failures < 3 {
            return Some(self.retry_patch(WIDER, Refusal::PoorFit));
        }
        if misfit > if smallest { USABLE } else { ACCEPTED } {
            patch.tuning = None;
            return Some(if smallest && !core::mem::replace(&mut patch.centered, true) {
                // Ahead of the path the samples may be sparse, and the patch that surrounds that place far too wide.
                self.retry_patch(NARROWER, Refusal::PoorFit)
            } else if smallest {
                Err(Ending::PoorFit)
            } else if !patch.noise_estimated && patch.failures >= 1 {
                (patch.noise_estimated, path.state.refusal) = (true, Some(Refusal::PoorFit));
                self.context.center.copy_from_slice(path.point);
                let order = PatchSize {
                    radius: (SIX_DIGITS * radius).max(CONVERGED * norm(path.point)),
                    count: self.polish_size(),
                };
                self.order(Purpose::Noise, order, pool).ok_or(Ending::Evaluations)
            } else {
                self.retry_patch(factor.clamp(BLIND_CUT, MILD_CUT), Refusal::PoorFit)
            });
        }
        if blur > USABLE {
            return Some(self.retry_patch(2.0, Refusal::Noisy));
        }
        if !path.state.has_departed && self.context.settings.radius.is_none() {
            path.state.length = patch.radius;
        }
        let linear = fit.bend < SLIGHT && fit.spread.rest < SLIGHT;
        let most = if linear { RESCALE } else { MOST_LENGTHS } * path.state.length
            + if linear { LINEAR_WIDENING } else { WIDENING } * distance(path.point, path.origin);
        let growth = if linear {
            LINEAR_GROWTH
        } else if patch.noise.is_some() {
            NOISY_GROWTH
        } else {
            WIDER
        };
        patch.radius = (patch.radius * factor.clamp(MILD_CUT, growth)).min(most.max(patch.radius));
        (patch.tuning, patch.limit) =
            (Some(fit.tuning).filter(|_| !linear), (UNCERTAINTIES * blur).max(CLEAR * TARGET));
        None
    }

    /// A stiff field can fit well as a whole while its weakest direction drowns in the error, and then zeros are
    /// missed or made up. Shrinks the radius for that. If the patch must be ordered again, returns what happens instead.
    pub fn refuse_unresolved(
        &mut self,
        chart: &LearnedChart,
        fit: &Fit,
        jet: &Jet,
        mut pool: Pool,
    ) -> Option<Step<Outcome>> {
        let (m, radius, cloud, departed) =
            (self.context.dimensions().m, fit.spread.radius, self.is_cloud(), self.context.path.state.has_departed);
        let (svd, weak) = (Svd::new(jet.jacobian, m, &mut pool), pool.zeros(self.context.dimensions().n));
        combine(weak, jet.frame.basis, svd.left(m - 1));
        let uncertainty = fit.typical * fit.amplitude * chart.uncertainty_fraction(weak, pool);
        let (patch, speed) = (&mut *self.patch, norm(jet.field));
        let blur =
            uncertainty / (speed + svd.values[m - 1] * radius + SOLVE_ROUNDING * svd.values[0] * radius + NEGLIGIBLE);
        if patch.noise.is_some() && fit.rate * radius < CLEAR * fit.typical * fit.amplitude {
            // The path would follow the noise.
            return Some(self.retry_patch(NOISE_WIDENING, Refusal::Noisy));
        }
        if patch.noise.is_some() || (cloud && radius > SMALLEST_PATCH * patch.order.radius) {
            return None;
        }
        let guessed = !departed && self.context.settings.radius.is_none();
        if guessed && fit.bend < SLIGHT && speed > RESCALE * fit.rate * radius && patch.failures < 3 && !cloud {
            return Some(self.retry_patch(RESCALE, Refusal::TinyPatch));
        }
        match patch.resolution {
            // A field that is far steeper over the patch than at the point has features below the patch's scale.
            _ if blur <= ACCEPTED && fit.rate <= CLEAR * (svd.values[0] + speed / radius) => {
                patch.radius = patch
                    .radius
                    .min(radius * Estimate { error: blur, aim: WEAK_TARGET, order: WEAK_ORDER }.factor().max(MILD_CUT));
                patch.resolution = Resolution::Resolved;
                None
            }
            // At a degenerate zero no radius resolves the field.
            Resolution::Abandoned { first } => {
                patch.radius = first;
                None
            }
            Resolution::Shrinking { tries, first } if tries >= if departed { 3 } else { 9 } => {
                (patch.resolution, patch.radius, patch.task) = (Resolution::Abandoned { first }, first, Task::Order);
                self.context.path.state.refusal = Some(Refusal::Unresolved);
                Some(Ok(Outcome::Working))
            }
            tried => {
                patch.resolution = match tried {
                    Resolution::Shrinking { tries, first } => Resolution::Shrinking { tries: tries + 1, first },
                    _ => Resolution::Shrinking { tries: 1, first: radius },
                };
                (patch.radius, patch.task) = (radius * if departed { NARROWER } else { FIRST_WEAK_CUT }, Task::Order);
                self.context.path.state.refusal = Some(Refusal::Unresolved);
                Some(Ok(Outcome::Working))
            }
        }
    }

    /// Takes what a linear fit leaves of a tiny patch as the noise, if rounding cannot explain it.
    pub fn estimate_noise(&mut self, fresh: usize, pool: Pool) -> Step<Outcome> {
        let Dimensions { n, m } = self.context.dimensions();
        let (samples, patch) = (self.context.batch.buffer.first(fresh), &mut *self.patch);
        self.context.budget.work.samples += fresh as u64;
        if fresh >= fewest_samples(m)
            && let Some(fit) = fit(samples, m, FitOptions::PLAIN, pool)
        {
            let scattered = fit.spread.radius > CLEAR * patch.order.radius;
            let points = if scattered {
                fit.spread.radius
                    * fit.spread.thinnest.min(if m < n { 2.0 * fit.spread.rest } else { 1.0 })
                    * NOISE_MARGIN
            } else {
                0.0
            };
            let vectors = NOISE_MARGIN * fit.amplitude * libm::sqrt(fit.nugget / m as f64);
            patch.noise = (scattered || fit.roughness() * fit.relative_amplitude > NOISY).then_some([points, vectors]);
        }
        let factor = if patch.noise.is_some() { WIDER } else { NARROWER };
        self.retry_patch(factor, if self.patch.noise.is_some() { Refusal::Noisy } else { Refusal::PoorFit })
    }
}
