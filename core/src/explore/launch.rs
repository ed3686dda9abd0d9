//! Starts a search on one leg.

use super::plan::{Base, Leg, LegStart};
use super::{Explorer, directions};
use crate::equilibrium::{Kind, Stored};
use crate::error::Error;
use crate::methods::{Method, Mode};
use crate::numerics::{Decomposition, Pool, Random, accumulate, add_scaled, multiply, scale};
use crate::search::{Search, Start};
use crate::settings::Settings;
use crate::system::{Manifold, System};
use crate::trace::Route;

/// A leg has escaped this many length scales from its start.
const HORIZON: f64 = 3e3;
/// The steps of an orbit, so that an endless one cannot hold up the rest.
const ORBIT_STEPS: u64 = 3000;
/// The steps of any other leg. They are fewer, since losing one loses no result.
const LEG_STEPS: u64 = 1500;
/// Without a sink to end in, an orbit gets only the steps to reach a saddle along an invariant line.
const SINKLESS_STEPS: u64 = 100;
/// A run of Newton's method that costs evaluations gets this many steps beyond two for each dimension. After those, a
/// new start is likelier to succeed.
const NEAR_STEPS: u64 = 16;
/// The same from a start far outside the region, which first has to come back.
const FAR_STEPS: u64 = 50;

/// Writes the other zero of the parabola along the weakest direction, where ∇X has that singular value reversed.
fn write_twin(origin: &Stored, point: &mut [f64], jacobian: &mut [f64], mut pool: Pool) {
    let m = origin.dimensions.m;
    let parts = Decomposition::new(origin.jacobian(), m, &mut pool);
    let (weak, step) = (parts.weak(), pool.copy(parts.right(parts.weak())));
    jacobian.copy_from_slice(origin.jacobian());
    jacobian
        .chunks_exact_mut(m)
        .zip(&*step)
        .for_each(|(column, part)| add_scaled(column, -2.0 * parts.values[weak] * part, parts.left(weak)));
    scale(step, -1.0 / origin.verdict.weak_curvature);
    point.copy_from_slice(origin.point());
    accumulate(point, origin.basis(), point.len(), step);
    multiply(point, origin.coordinates.scales());
}

impl<const E: usize, const L: usize, B: AsRef<[f64]> + AsMut<[f64]>> Explorer<'_, E, L, B> {
    fn steps(&self, leg: &Leg) -> u64 {
        let is_costly = self.planner.means.is_some_and(|means| means.mode == Mode::Secant);
        match (leg.route, leg.leg_start) {
            (Route::Flow, LegStart::Heading(_))
                if self.records.iter().all(|record| matches!(record.verdict.kind, Kind::Saddle | Kind::Source)) =>
            {
                SINKLESS_STEPS
            }
            (Route::Flow, _) => ORBIT_STEPS,
            (Route::Newton, LegStart::Drawn) if is_costly => FAR_STEPS + 2 * self.sizes.m as u64,
            (Route::Newton, LegStart::Spread(_) | LegStart::Slot { .. } | LegStart::Twin | LegStart::Origin)
                if is_costly =>
            {
                NEAR_STEPS + 2 * self.sizes.m as u64
            }
            _ => LEG_STEPS,
        }
    }

    fn start_of(&self, leg: &Leg, system: &System) -> Start<'_> {
        let (Start { bounds, periods, scales, algebraic, totals, are_totals_exact, .. }, is_flat) =
            (self.starts[0], system.is_flat());
        let common = Start {
            bounds,
            periods,
            scales,
            algebraic,
            totals,
            are_totals_exact,
            inherited: self.coordinates().map(|coordinates| (coordinates, false)),
            route: leg.route,
            reversed: leg.reversed,
            horizon: Some(HORIZON),
            reports_start: !matches!(leg.leg_start, LegStart::Heading(_)),
            scatters: matches!(leg.leg_start, LegStart::Drawn | LegStart::Spread(_) | LegStart::Probe(_))
                || (is_flat && matches!(leg.leg_start, LegStart::Slot { .. } | LegStart::Twin | LegStart::Origin)),
            ..Start::default()
        };
        match (leg.base, leg.leg_start) {
            (_, LegStart::Slot { slot, .. }) if !is_flat => Start {
                point: self.memory.slot(self.sizes, slot).map(|(point, _)| point),
                length: self.map.map(|(_, length)| length),
                ..common
            },
            (Base::Start(i), _) => {
                let length = self.map.filter(|(traits, _)| traits.is_scaled || i == 0).map(|(_, length)| length);
                Start { point: self.starts[i].point, coordinates: self.starts[i].coordinates, length, ..common }
            }
            (Base::Equilibrium(i), leg_start) => {
                let (origin, length) = (self.stored(i), self.records[i].length);
                let longest = match leg_start {
                    LegStart::Twin => 1.0 / origin.verdict.weak_curvature.abs(),
                    // The search that came from afar may have had a length scale that is far too long here.
                    _ if self.bend.is_finite() && self.home() != Base::Start(0) => {
                        self.reach(origin.coordinates) / super::region::LENGTHS
                    }
                    _ => length,
                };
                Start {
                    point: Some(origin.point()),
                    inherited: Some((origin.coordinates, true)),
                    coordinates: matches!(system.manifold, Manifold::Parameterized(_)).then_some(origin.u()),
                    length: Some(length.min(longest)),
                    ..common
                }
            }
        }
    }

    /// Starts `search` on one leg of the batch. It needs the explorer's n and m.
    ///
    /// # Errors
    /// If there is no such leg, or the search refuses to start. A leg that did not start can be absorbed all the same.
    pub fn launch<S: AsRef<[f64]> + AsMut<[f64]>>(
        &self,
        leg: usize,
        search: &mut Search<S, impl Method>,
        system: &System,
    ) -> Result<(), Error> {
        let leg = self.legs.get(leg).ok_or(Error::NotAsked)?;
        Error::unless(search.dimensions() == self.sizes.dimensions(), "sizes", "must be those of the explorer")?;
        let seed = self.settings.seed;
        let settings = Settings {
            seed: Random::new(seed, leg.number).bits(),
            max_evaluations: leg.budget,
            max_steps: self.settings.max_steps.or(Some(self.steps(leg))),
            ..self.settings
        };
        search.start(system, &settings, &self.start_of(leg, system))?;
        let spread = |index: u64, point: &mut [f64], mut pool: Pool| {
            let mut pool = pool.scope();
            if let Some(region) = self.region(&mut pool) {
                region.spread(index, seed, point, pool);
            }
            false
        };
        match (leg.base, leg.leg_start) {
            (Base::Equilibrium(i), LegStart::Heading(heading)) => {
                let origin = self.stored(i);
                search.leave(&origin, |direction, pool| {
                    directions::write(&origin, heading, leg.reversed, seed, direction, pool)
                });
            }
            (Base::Equilibrium(i), LegStart::Twin) => search.aim(|point, jacobian, pool| {
                write_twin(&self.stored(i), point, jacobian, pool);
                true
            }),
            (_, LegStart::Origin) => search.aim(|point, _, _| {
                let mut walls = self.starts[0].bounds.unwrap_or_default().iter();
                point.fill_with(|| walls.next().map_or(0.0, |&[low, high]| 0.0_f64.clamp(low, high)));
                false
            }),
            (_, LegStart::Spread(index)) => search.aim(|point, _, pool| spread(index, point, pool)),
            (_, LegStart::Probe(index)) => {
                search.aim(|point, _, pool| spread(index, point, pool));
                search.survey_start();
            }
            (_, LegStart::Survey { first, count }) => {
                search.survey(count, |i, point, pool| _ = spread(first + i as u64, point, pool))
            }
            (_, LegStart::Slot { slot, has_jacobian }) if system.is_flat() => search.aim(|point, jacobian, _| {
                let Some((place, guess)) = self.memory.slot(self.sizes, slot) else { return false };
                point.copy_from_slice(place);
                jacobian.iter_mut().zip(guess).for_each(|(entry, guess)| *entry = *guess);
                has_jacobian
            }),
            _ => {}
        }
        Ok(())
    }
}
