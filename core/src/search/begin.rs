//! Begins a search: settles its method, checks what it is given, and places the start.

use super::jobs::Job;
use super::routes::Routes;
use super::setup::Setup;
use super::start::Start;
use super::state::{Engine, Machine, Mapping, Part, Phase, Plan, Run, Signature, State};
use super::storage::Sizes;
use crate::budget::Budget;
use crate::coordinates::Traits;
use crate::error::Error;
use crate::geometry::settle_on;
use crate::methods::{Choice, Mode};
use crate::numerics::{Pool, norm, normalize};
use crate::settings::{Learner, Lifting, Sampler, Scheme, Settings, fewest_samples};
use crate::system::{Field, Manifold, System};
use crate::thresholds::{RESCALE, SINGLE_PRECISION};
use crate::trace::{Route, StepState};

/// A path has escaped this many length scales away, and farther if that scale is a blind guess.
const HORIZON: f64 = 1e6;

/// Replaces the automatic choices, and checks the rest against the system.
fn resolve(
    system: &System,
    settings: &Settings,
    Sizes { n, m, k }: Sizes,
    named: Option<Mode>,
) -> Result<(Settings, Mode), Error> {
    settings.check()?;
    let (mut settings, known, asked) = (*settings, !matches!(system.manifold, Manifold::Unknown), system.is_asked());
    match system.manifold {
        Manifold::Flat => Error::unless(m == n, "dimension", "must equal the ambient dimension in flat space")?,
        Manifold::LevelSet(_) => {
            Error::unless(m < n, "dimension", "must be below the ambient dimension on a level set")?
        }
        _ => {}
    }
    Error::unless(
        settings.unstable.is_none_or(|unstable| unstable as usize <= m),
        "unstable",
        "cannot exceed the manifold's dimension",
    )?;
    Error::unless(
        settings.max_energy.is_none() || !matches!(system.field, Field::Components(_)),
        "max_energy",
        "needs a potential",
    )?;
    let may_be_map = system.is_flat() && !matches!(system.field, Field::Potential(_));
    Error::unless(may_be_map || !system.is_map, "map", "needs flat space, and no potential")?;
    Error::unless(settings.max_energy.is_none() || !system.is_map, "max_energy", "needs a potential")?;
    if settings.learner == Learner::Automatic {
        settings.learner = if known && named != Some(Mode::Learned) { Learner::Exact } else { Learner::DiffusionMaps };
    }
    if settings.learner == Learner::Exact {
        Error::unless(known, "learner", "cannot be exact on a manifold without formulas")?;
        Error::unless(
            !asked || settings.scheme == Scheme::Adaptive,
            "scheme",
            "must be adaptive for an outside field on exact charts",
        )?;
        Error::unless(
            settings.sampler == Sampler::Automatic,
            "sampler",
            "has no use with exact charts; choose a learner too",
        )?;
        return Ok((settings, if asked { Mode::Secant } else { Mode::Exact }));
    }
    if settings.sampler == Sampler::Automatic && known {
        settings.sampler = Sampler::Ball;
    }
    match settings.sampler {
        Sampler::Ball | Sampler::Metropolis => Error::unless(known, "sampler", "needs the manifold's formulas")?,
        Sampler::Relaxation => Error::unless(
            !known && m < n,
            "sampler",
            "relaxation needs a manifold that is known only by a dimension below n",
        )?,
        _ => {
            Error::unless(
                !known && asked,
                "sampler",
                "must be relaxation for a field with formulas on an unknown manifold",
            )?;
            Error::unless(
                settings.lifting == Lifting::Process,
                "lifting",
                "by umbrella sampling needs the field at any point, not only samples",
            )?;
        }
    }
    let (found, fewest) = (settings.samples.unwrap_or(k), fewest_samples(m));
    if !(fewest..=k).contains(&found) {
        return Err(Error::SampleCount { found, fewest, most: k });
    }
    Ok((settings, Mode::Learned))
}

impl State {
    /// `named` is the one mode that the search's type allows.
    pub fn new(
        sizes: Sizes,
        numbers: &mut [f64],
        system: &System,
        settings: &Settings,
        start: &Start,
        named: Option<Mode>,
    ) -> Result<Self, Error> {
        Error::unless(sizes.are_valid(), "sizes", "must be 1 ≤ m ≤ n ≤ 4096 and k ≤ 16384")?;
        let (expected, found) = (sizes.storage_len(), numbers.len());
        let numbers = numbers.get_mut(..expected).ok_or(Error::Length { name: "storage", expected, found })?;
        let (mut settings, mode) = resolve(system, settings, sizes, named)?;
        Error::unless(named.is_none_or(|named| named == mode), "method", "must suit the system and the learner")?;
        start.check(system, &settings, sizes)?;
        start.check_totals(system, sizes.n, Pool::new(numbers))?;
        Error::unless(!start.solves || settings.scheme == Scheme::Adaptive, "scheme", "must be adaptive to solve")?;
        let algebraic =
            start.check_algebraic(system, mode != Mode::Learned && settings.scheme == Scheme::Adaptive, sizes.n)?;
        // A guess would take the algebraic equations for rates.
        settings.conserved &= algebraic == 0;
        let totals = if settings.scheme == Scheme::Paper { 0 } else { start.totals.len() / sizes.n };
        let traits = Traits {
            is_map: system.is_map,
            algebraic,
            totals,
            given_totals: totals,
            are_totals_exact: start.are_totals_exact,
            ..Traits::NONE
        };
        let route = if mode == Mode::Learned && start.route == Route::Newton { Route::Isocline } else { start.route };
        let run = Run {
            plan: Plan {
                sizes,
                len: expected,
                settings,
                signature: Signature::of(system),
                mode,
                reports_start: start.reports_start,
                has_guest: start.has_guest,
            },
            map: Mapping {
                setup: Setup::Unbegun,
                traits,
                m: sizes.m,
                is_renewing: false,
                is_inherited: start.inherited.is_some(),
            },
            routes: Routes::new(start.solves, start.scatters, (route, start.reversed)),
            budget: Budget::new(&settings),
            phase: Phase::Ready,
            job: Job::Follow,
            report: Default::default(),
            leg: Default::default(),
        };
        numbers[run.span(Part::Shown).start..run.span(Part::Finding).start].fill(0.0);
        let path = StepState {
            route,
            horizon: start.horizon.unwrap_or(HORIZON),
            scouts: start.horizon.is_some(),
            ..StepState::default()
        };
        Ok(Self { run, path, verdict: Default::default(), remarks: Default::default() })
    }
}

impl Machine<'_> {
    pub fn begin<M: Choice>(&mut self, system: &System, start: &Start) -> Result<(), Error> {
        let is_there = self.take_start(system, start);
        if M::CHOOSES_POINTS {
            self.find_coordinates(system, start)?;
        } else {
            let is_sampled = matches!(system.manifold, Manifold::Unknown) && !self.state.run.plan.is_free();
            Error::unless(is_sampled, "method", "must suit the system and the sampler")?;
        }
        self.take_map(start)?;
        match start.inherited {
            None if M::CHOOSES_POINTS => self.begin_setup(system)?,
            _ if M::CHOOSES_POINTS => self.place(system, is_there)?,
            _ => self.place_by(is_there, &|_, _| true)?,
        }
        self.engine().0.show_point();
        Ok(())
    }

    /// Returns whether the start is in the search's coordinates already.
    fn take_start(&mut self, system: &System, start: &Start) -> bool {
        let (Engine { run, path, .. }, mut arrays, _) = self.unmapped();
        start.coordinates.into_iter().for_each(|coordinates| path.u.copy_from_slice(coordinates));
        match (start.point, system.manifold) {
            (Some(point), _) => path.point.copy_from_slice(point),
            (None, Manifold::Parameterized(embedding)) => embedding.value(path.u, path.point),
            _ => {}
        }
        start.direction.into_iter().for_each(|direction| path.tangent.copy_from_slice(direction));
        normalize(path.tangent);
        let (is_there, radius) = (start.inherited.is_some_and(|(_, is_there)| is_there), run.plan.settings.radius);
        if !is_there {
            start.describe(path.point, &mut arrays);
        }
        path.state.length = radius.unwrap_or_else(|| start.guess_length(path.point));
        // The origin gives no hint of the units.
        if start.horizon.is_none() && radius.is_none() && norm(path.point) == 0.0 {
            path.state.horizon *= RESCALE;
        }
        is_there
    }

    /// On a parameterized manifold, finds the coordinates of a start that was given as a point.
    fn find_coordinates(&mut self, system: &System, start: &Start) -> Result<(), Error> {
        if matches!(system.manifold, Manifold::Parameterized(_)) && start.coordinates.is_none() {
            let (Engine { path, shown, .. }, _, pool) = self.unmapped();
            shown.copy_from_slice(path.point);
            settle_on(system, shown, path.u, false, path.state.length, pool).map_err(|_| Error::OffManifold)?;
        }
        Ok(())
    }

    /// Takes the map of an earlier search, or else begins one that scales nothing.
    fn take_map(&mut self, start: &Start) -> Result<(), Error> {
        if let Some((inherited, _)) = start.inherited {
            self.numbers[..inherited.numbers().len()].copy_from_slice(inherited.numbers());
            self.state.run.map.traits = inherited.traits;
            return Ok(());
        }
        let (Engine { run, path, .. }, arrays, _) = self.unmapped();
        let (coefficients, is_free) = (&start.totals[..run.map.traits.totals * path.point.len()], run.plan.is_free());
        arrays.subspace[..coefficients.len()].copy_from_slice(coefficients);
        arrays.scales.fill(1.0);
        arrays.weights.fill(1.0);
        for ((x, origin), &[low, high]) in path.point.iter_mut().zip(arrays.origin).zip(arrays.bounds.as_chunks().0) {
            let inside = x.clamp(low, high);
            // A start that was typed with few digits may lie just outside the box.
            let slack = if is_free { SINGLE_PRECISION * inside.abs() } else { path.state.length };
            Error::unless((*x - inside).abs() <= slack, "start", "lies outside the bounds")?;
            *x = if is_free { inside } else { *x };
            *origin = inside;
        }
        Ok(())
    }
}
