//! Where a search begins, and the checks that come first.

use super::engine::{Engine, Mode, Phase, Run, State, shape_of};
use super::report::{Digest, Work};
use super::storage::Sizes;
use super::survey::Survey;
use crate::error::Error;
use crate::geometry::settle_on;
use crate::numerics::{all_finite, norm, normalize};
use crate::secant::Secant;
use crate::settings::{Learner, Lifting, Sampler, Scheme, Settings, fewest_samples};
use crate::system::{Field, Manifold, System};
use crate::trace::{Pace, Route, Verdict};

/// The first point of a path, with its direction and the box that it must stay in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Start<'a> {
    pub(crate) point: Option<&'a [f64]>,
    pub(crate) coordinates: Option<&'a [f64]>,
    pub(crate) direction: Option<&'a [f64]>,
    pub(crate) bounds: Option<&'a [[f64; 2]]>,
    pub(crate) reversed: bool,
    pub(crate) reports_start: bool,
    pub(crate) route: Route,
    /// The length scale of the search that found this start, and how many of them away a path has escaped.
    pub(crate) length: Option<f64>,
    pub(crate) horizon: Option<f64>,
}

impl<'a> Start<'a> {
    /// An ambient point. It is projected on the manifold.
    pub fn at(point: &'a [f64]) -> Self {
        Self { point: Some(point), ..Self::default() }
    }

    /// The point with these coordinates on a [`Manifold::Parameterized`].
    pub fn at_coordinates(coordinates: &'a [f64]) -> Self {
        Self { coordinates: Some(coordinates), ..Self::default() }
    }

    /// An ambient direction. An equilibrium is left along it; at any other point it picks one of the two ways.
    /// By default an equilibrium is left along its softest direction, and any other point towards falling |X|.
    #[must_use]
    pub fn heading(self, direction: &'a [f64]) -> Self {
        Self { direction: Some(direction), ..self }
    }

    /// The lowest and highest value of each ambient coordinate. Either may be infinite.
    #[must_use]
    pub fn within(self, bounds: &'a [[f64; 2]]) -> Self {
        Self { bounds: Some(bounds), ..self }
    }

    fn check(&self, system: &System, Sizes { n, m, .. }: Sizes) -> Result<(), Error> {
        for (name, numbers, len) in
            [("start", self.point, n), ("coordinates", self.coordinates, m), ("direction", self.direction, n)]
        {
            numbers.map_or(Ok(()), |numbers| Error::check_numbers(name, numbers, len))?;
        }
        let placed = self.point.is_some()
            || (self.coordinates.is_some() && matches!(system.manifold, Manifold::Parameterized(_)));
        Error::unless(placed, "start", "needs a point, or coordinates on a parameterized manifold")?;
        Error::unless(self.direction.is_none_or(|direction| norm(direction) > 0.0), "direction", "must not be zero")?;
        match self.bounds {
            Some(bounds) if bounds.len() != n => {
                Err(Error::Length { name: "bounds", expected: 2 * n, found: 2 * bounds.len() })
            }
            bounds => Error::unless(
                bounds.unwrap_or(&[]).iter().all(|[low, high]| low <= high),
                "bounds",
                "must each be [low, high]",
            ),
        }
    }

    /// A first guess at the distance over which the field changes.
    fn guess_length(&self, point: &[f64]) -> f64 {
        let widths = self
            .bounds
            .unwrap_or(&[])
            .iter()
            .map(|[low, high]| high - low)
            .filter(|width| (1e-140..1e140).contains(width));
        let from_bounds = widths.reduce(f64::max).map(|width| width / 25.0);
        let from_point = Some(0.1 * norm(point)).filter(|&length| length > 1e-140);
        let guess = match (from_point, from_bounds) {
            (Some(point), Some(bounds)) => point.clamp(0.3 * bounds, 2.5 * bounds),
            (point, bounds) => point.or(bounds).unwrap_or(0.1),
        };
        self.length.unwrap_or(guess).max(1e-9 * norm(point))
    }
}

fn check_storage(sizes: Sizes, numbers: &mut [f64]) -> Result<&mut [f64], Error> {
    Error::unless(sizes.are_valid(), "sizes", "must be 1 ≤ m ≤ n ≤ 4096 and k ≤ 16384")?;
    let (expected, found) = (sizes.storage_len(), numbers.len());
    numbers.get_mut(..expected).ok_or(Error::Length { name: "storage", expected, found })
}

/// Replaces the automatic choices, and checks the rest against the system.
fn resolve(system: &System, settings: &Settings, Sizes { n, m, k }: Sizes) -> Result<(Settings, Mode), Error> {
    settings.check()?;
    let (mut settings, known, asked) =
        (*settings, !matches!(system.manifold, Manifold::Unknown), matches!(system.field, Field::Asked));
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
    if settings.learner == Learner::Automatic {
        settings.learner = if known { Learner::Exact } else { Learner::DiffusionMaps };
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

pub(super) fn start(
    slot: &mut Option<State>,
    sizes: Sizes,
    numbers: &mut [f64],
    (system, settings, start): (&System, &Settings, &Start),
) -> Result<(), Error> {
    *slot = None;
    let numbers = check_storage(sizes, numbers)?;
    let (settings, mode) = resolve(system, settings, sizes)?;
    start.check(system, sizes)?;
    let run = Run {
        sizes,
        settings,
        shape: shape_of(system),
        mode,
        phase: Phase::Ready,
        work: Work::default(),
        digest: Digest::new(),
        streams: 0,
        counted: 0,
        departed: false,
        reversed: start.reversed,
        reports_start: start.reports_start,
        found: false,
        advanced: false,
        shows_finding: false,
        survey: Survey::new(&settings),
        secant: Secant::default(),
    };
    let pace = Pace { route: start.route, horizon: start.horizon.unwrap_or(1e6), ..Pace::default() };
    numbers[..Engine::batch_offset(sizes)].fill(0.0);
    let placed = place(slot.insert(State { run, pace, verdict: Verdict::default() }), numbers, system, start);
    if placed.is_err() {
        *slot = None;
    }
    placed
}

fn place(state: &mut State, numbers: &mut [f64], system: &System, start: &Start) -> Result<(), Error> {
    let (Engine { run, course, anchor, .. }, pool) = Engine::new(state, numbers);
    start.coordinates.into_iter().for_each(|coordinates| course.u.copy_from_slice(coordinates));
    match (start.point, system.manifold) {
        (Some(point), _) => course.point.copy_from_slice(point),
        (None, Manifold::Parameterized(embedding)) => embedding.value(course.u, course.point),
        _ => {}
    }
    course.pace.length = run.settings.radius.unwrap_or_else(|| start.guess_length(course.point));
    if !matches!(system.manifold, Manifold::Unknown) {
        let offset =
            settle_on(system.manifold, course.point, (course.u, start.coordinates.is_some()), course.pace.length, pool);
        if !(offset.is_ok_and(|offset| offset <= 0.5) && all_finite(course.point)) {
            return Err(Error::OffManifold);
        }
    }
    // The origin gives no hint of the units.
    if start.horizon.is_none() && run.settings.radius.is_none() && norm(course.point) == 0.0 {
        course.pace.horizon *= 1e3;
    }
    anchor.copy_from_slice(course.u);
    course.origin.copy_from_slice(course.point);
    start.direction.into_iter().for_each(|direction| course.tangent.copy_from_slice(direction));
    normalize(course.tangent);
    match start.bounds {
        Some(bounds) => course.bounds.copy_from_slice(bounds.as_flattened()),
        None => course.bounds.as_chunks_mut().0.fill([f64::NEG_INFINITY, f64::INFINITY]),
    }
    Error::unless(course.within_bounds(course.point, 1e-6 * course.pace.length), "start", "lies outside the bounds")
}
