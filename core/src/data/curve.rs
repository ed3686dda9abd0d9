//! Curves of a fitted field. Its zeros are known, so a search along one only tells which of them it meets.

use super::results::Results;
use super::{Fit, MOST, Method, Place, place};
use crate::cloud::fill;
use crate::error::{Ending, Error};
use crate::numerics::{Pool, norm, total};
use crate::search::{Digest, Event, Search, Sizes, Start};
use crate::settings::Settings;
use crate::system::{Field, Manifold, System};
use crate::thresholds::NEAR;
use crate::trace::Route;

/// An orbit begins this many times as far from its saddle, so that it does not count as still being there.
const LEAVING: f64 = 1.5;
/// All orbits together get about this many steps, which bounds the time that a field with many saddles takes.
const ALL_ORBIT_STEPS: u64 = 12_000;
/// One orbit gets at least enough steps to reach a sink beside it, and at most enough for a few turns of a spiral.
const ORBIT_STEPS: core::ops::Range<u64> = 25..400;

/// An isocline or an orbit of a [`Fit`]'s field, which the caller steps.
pub struct Curve<'a> {
    fit: Results<'a>,
    search: Search<&'a mut [f64]>,
    goal: Goal,
    /// The latest point, in the user's units and in working coordinates.
    point: &'a mut [f64],
    last: Option<Place>,
    arc_length: f64,
    met: Option<usize>,
    /// On an isocline, 1 for each equilibrium that it began at or has met.
    is_met: &'a mut [f64],
    /// Those of the isocline, once the descent has begun.
    spent_steps: u64,
    digest: Digest,
    ending: Option<Ending>,
}

#[allow(clippy::large_enum_variant, reason = "there is no heap to put the settings on")]
enum Goal {
    /// With the user's settings, in which `equilibria` counts down.
    Isocline(Settings),
    /// From the equilibrium with this place in the list.
    Orbit(usize),
    /// The landscape has already shown where the orbit ends, if it ends anywhere.
    Known(Option<usize>),
}

impl Results<'_> {
    fn curve_lens(&self) -> [usize; 3] {
        [self.search_sizes().storage_len(), self.state.sizes.n, self.state.tally.equilibria]
    }

    fn search_sizes(&self) -> Sizes {
        Sizes::new(self.state.sizes.d, self.state.sizes.d, 0)
    }

    fn with_system<T>(&self, job: impl FnOnce(&System) -> T) -> T {
        let field = |point: &[f64], out: &mut [f64]| {
            fill(out, self.at(point).map_or([f64::NAN; MOST], |estimate| estimate.vector).into_iter());
        };
        job(&System::new(Manifold::Flat, Field::Components(&field)))
    }

    /// How far from an equilibrium the blended field may have its zero.
    fn vicinity(&self, index: usize) -> f64 {
        norm(self.zeros().location(self.list[index]).errors) + NEAR * self.zeros().radius(self.list[index]).min(1.0)
    }

    fn equilibrium_at(&self, point: &[f64]) -> Option<usize> {
        self.nearest(point, |index, gap| gap < self.vicinity(index))
    }

    /// The equilibria that the landscape has found at the two ends of the orbits from one.
    fn known_ends(&self, index: usize) -> [Option<usize>; 2] {
        let listed = |sink: usize| self.places[self.zeros().get(sink).twin.unwrap_or(sink)];
        self.zero(index).sinks.map(|sink| sink.map(listed).filter(|&end| end < self.state.tally.equilibria))
    }

    /// Whether two orbits leave an equilibrium, and the field is smooth enough to follow them. On a rough energy they
    /// would end in the first ripple.
    fn has_open_orbits(&self, index: usize) -> bool {
        let (zero, d) = (self.zero(index), self.state.sizes.d);
        self.state.method != Method::Persistence
            && self.known_ends(index) == [None; 2]
            && zero.unstable == 1
            && (zero.stable > 0 || d == 1)
    }
}

impl<N: AsRef<[f64]>, I: AsRef<[usize]>> Fit<N, I> {
    /// How many numbers, of any value, a [`Curve`] needs once the fit is done.
    pub fn curve_len(&self) -> usize {
        total(self.results().curve_lens())
    }

    /// Begins the isocline through a point. Of the settings it heeds `seed`, `equilibria`, `unstable`, `step_length`
    /// and the limits. Above `max_energy` it descends along the flow.
    ///
    /// # Errors
    /// If a length or a setting is wrong, and [`Error::OffManifold`] if the point is far from the data.
    pub fn trace<'a>(
        &'a self,
        point: &[f64],
        direction: Option<&[f64]>,
        settings: &Settings,
        storage: &'a mut [f64],
    ) -> Result<Curve<'a>, Error> {
        Curve::isocline(self.results(), point, direction, settings, storage)
    }

    /// Begins one of the two orbits that leave an equilibrium with one unstable direction. From any other equilibrium
    /// the curve ends at once. Where persistence has shown the end, the curve meets it without points between.
    ///
    /// # Errors
    /// If there is no such equilibrium, or the storage is short.
    pub fn orbit<'a>(&'a self, index: usize, is_forward: bool, storage: &'a mut [f64]) -> Result<Curve<'a>, Error> {
        Curve::orbit(self.results(), index, is_forward, storage)
    }
}

impl<'a> Curve<'a> {
    fn new(fit: Results<'a>, goal: Goal, storage: &'a mut [f64]) -> Result<Self, Error> {
        Error::check_room("storage", storage.len(), total(fit.curve_lens()))?;
        let mut pool = Pool::new(storage);
        let [search, point, is_met] = fit.curve_lens().map(|len| pool.claim(len));
        point.fill(0.0);
        Ok(Self {
            fit,
            search: Search::new(search, fit.search_sizes()),
            goal,
            point,
            last: None,
            arc_length: 0.0,
            met: None,
            is_met,
            spent_steps: 0,
            digest: Digest::new(),
            ending: None,
        })
    }

    fn isocline(
        fit: Results<'a>,
        point: &[f64],
        direction: Option<&[f64]>,
        settings: &Settings,
        storage: &'a mut [f64],
    ) -> Result<Self, Error> {
        let (d, start, mut curve) =
            (fit.state.sizes.d, fit.lower(point)?, Self::new(fit, Goal::Isocline(*settings), storage)?);
        direction.map(|direction| Error::check_numbers("direction", direction, point.len())).transpose()?;
        fit.at(&start).ok_or(Error::OffManifold)?;
        curve.is_met.fill(0.0);
        fit.equilibrium_at(&start).into_iter().for_each(|origin| curve.is_met[origin] = 1.0);
        curve.digest = fit.digest();
        let (start, direction) =
            (Start::at(&start[..d]), direction.map(|direction| fit.frame().lower_vector(direction)));
        curve.begin(direction.as_ref().map_or(start, |direction| start.heading(&direction[..d])), settings)?;
        Ok(curve)
    }

    fn orbit(fit: Results<'a>, index: usize, is_forward: bool, storage: &'a mut [f64]) -> Result<Self, Error> {
        Error::unless(index < fit.state.tally.equilibria, "index", "must be that of an equilibrium")?;
        if !fit.has_open_orbits(index) {
            return Self::new(fit, Goal::Known(fit.known_ends(index)[usize::from(!is_forward)]), storage);
        }
        let (d, saddle, mut settings) = (fit.state.sizes.d, fit.zero(index), Settings::new());
        let orbits = 2 * (0..fit.state.tally.equilibria).filter(|&other| fit.has_open_orbits(other)).count() as u64;
        (settings.equilibria, settings.max_steps) =
            (1, Some((ALL_ORBIT_STEPS / orbits).clamp(ORBIT_STEPS.start, ORBIT_STEPS.end)));
        let distance = if is_forward { LEAVING } else { -LEAVING } * fit.vicinity(index);
        let start: Place = core::array::from_fn(|a| saddle.point[a] + distance * saddle.eigenvectors[d - 1][0][a]);
        let mut curve = Self::new(fit, Goal::Orbit(index), storage)?;
        curve.begin(Start::at(&start[..d]).along_flow(), &settings)?;
        Ok(curve)
    }

    /// Starts the search with those settings that mean the same in working coordinates.
    fn begin(&mut self, start: Start, given: &Settings) -> Result<(), Error> {
        let (periods, mut settings) = (self.fit.state.scaling.periods(), Settings::new());
        (settings.seed, settings.max_steps, settings.max_evaluations) =
            (given.seed, given.max_steps, given.max_evaluations);
        settings.step_length = given.step_length.map(|length| length / self.fit.frame().stretch());
        settings.conserved = false;
        if let Goal::Isocline(_) = self.goal {
            settings.equilibria = u32::MAX;
        }
        let start = start.with_periods(periods).with_scales(&[Some(1.0); MOST][..periods.len()]);
        self.spent_steps += self.search.work().steps;
        self.fit.with_system(|system| self.search.start(system, &settings, &start))
    }

    /// Does one step. [`Event::Advanced`] and [`Event::Found`] each come with a new [`point`](Self::point), and the
    /// second with an equilibrium that is [`met`](Self::met).
    pub fn step(&mut self) -> Event {
        match (self.ending, &self.goal) {
            (Some(ending), _) => return Event::Ended(ending),
            (None, &Goal::Known(end)) => {
                (self.met, self.ending) = (end, Some(end.map_or(Ending::Settled, |_| Ending::Found)));
                end.into_iter().for_each(|end| self.advance(self.fit.zero(end).point));
                return end.map_or(Event::Working, |_| Event::Found);
            }
            _ => {}
        }
        let (point, is_zero) = match self.fit.with_system(|system| self.search.step(system)) {
            Event::Advanced => (place(self.search.point()), false),
            Event::Found => (place(self.search.equilibrium().map_or(self.search.point(), |found| found.point())), true),
            Event::Ended(Ending::NotFinite | Ending::StepTooShort) => return self.end(Ending::DataEdge),
            Event::Ended(ending) => return self.end(ending),
            _ => return Event::Working,
        };
        if !self.fit.frame().admits(point) {
            return self.end(Ending::Bounds);
        }
        let is_first = self.last.is_none();
        self.advance(point);
        let met = match self.goal {
            Goal::Orbit(from) => {
                let is_sink = |index: usize| self.fit.zero(index).stable == self.fit.state.sizes.d;
                let end = self.fit.equilibrium_at(&point).filter(|&end| end != from && (is_zero || is_sink(end)));
                self.ending = end.map(|_| Ending::Found);
                end
            }
            _ => self.heed_limits(point, is_zero, is_first),
        };
        self.met = met.or(self.met);
        met.map_or(Event::Advanced, |_| Event::Found)
    }

    fn end(&mut self, ending: Ending) -> Event {
        Event::Ended(*self.ending.insert(ending))
    }

    fn advance(&mut self, point: Place) {
        let (frame, rows) = (self.fit.frame(), self.fit.rows());
        self.arc_length += self.last.replace(point).map_or(0.0, |last| frame.length(rows.offset(&point, &last)));
        fill(self.point, frame.lift(point));
        self.digest.add(self.point);
    }

    /// Ends an isocline or turns it into a descent, as its settings say. Returns the equilibrium that is newly met.
    fn heed_limits(&mut self, point: Place, is_zero: bool, is_first: bool) -> Option<usize> {
        let (energy, route) = (self.energy(), self.route());
        let Goal::Isocline(settings) = &mut self.goal else { return None };
        if settings.max_length.is_some_and(|longest| self.arc_length > longest) {
            self.ending = Some(Ending::Length);
        } else if is_zero {
            let met = self.fit.equilibrium_at(&point).filter(|&index| self.is_met[index] == 0.0)?;
            self.is_met[met] = 1.0;
            settings.equilibria = settings.equilibria.saturating_sub(self.fit.has_index(met, settings.unstable).into());
            self.ending = (settings.equilibria == 0).then_some(Ending::Found);
            return Some(met);
        } else if !is_first
            && route != Route::Flow
            && energy.zip(settings.max_energy).is_some_and(|(own, most)| own > most)
        {
            let settings = *settings;
            let begun = self.begin(Start::at(&point[..self.fit.state.sizes.d]).along_flow(), &settings);
            self.ending = begun.err().map(|_| Ending::DataEdge);
        }
        None
    }

    /// The latest point.
    pub fn point(&self) -> &[f64] {
        self.point
    }

    /// The length of the curve up to there.
    pub fn arc_length(&self) -> f64 {
        self.arc_length
    }

    /// |X| there.
    pub fn speed(&self) -> f64 {
        let estimate = self.last.and_then(|point| self.fit.at(&point));
        estimate.map_or(0.0, |estimate| self.fit.frame().length(estimate.vector))
    }

    /// The energy there, if the rows have one.
    pub fn energy(&self) -> Option<f64> {
        self.fit.at(&self.last?)?.energy
    }

    /// What the curve follows from there on.
    pub fn route(&self) -> Route {
        if let Goal::Isocline(_) = self.goal { self.search.route() } else { Route::Flow }
    }

    /// The place in [`Fit::equilibria`] of the equilibrium that it met last.
    pub fn met(&self) -> Option<usize> {
        self.met
    }

    /// The steps that it has tried.
    pub fn steps(&self) -> u64 {
        self.spent_steps + self.search.work().steps
    }

    /// A hash of the bits of its points so far.
    pub fn digest(&self) -> u64 {
        self.digest.0
    }
}
