//! The search as a caller steps it: its legs, its budgets, its requests and its events.

use super::audit::Verdict;
use super::leg::{Context, Departure, Held, Leg, News, Order, Outcome};
use super::lengths::{largest, speed};
use super::plan::{Known, Planner, Tactic, head_along};
use super::precision::Precision;
use super::sites::{Entry, Sites};
use super::storage::{Layout, Shared, View, Workspace};
use super::task::{Goal, Task};
use crate::budget::{Budget, Work};
use crate::equilibrium::{Candidate, Doubt, Eigenvectors, Equilibrium, Evidence, Kind};
use crate::error::{Ending, Error};
use crate::explore::{BATCH, Link};
use crate::numerics::{multiply, norm};
use crate::search::{Digest, Event, Start};
use crate::settings::Settings;
use crate::trace::Route;
use core::task::Poll;

#[derive(Clone, Copy, Default)]
enum Activity {
    #[default]
    Idle,
    Running(Leg),
    /// For the answer at its trial point.
    Waiting(Leg),
    /// The caller may be looking at its outcome.
    Over(Leg, Outcome),
}

/// One of the legs that run side by side.
#[derive(Clone, Copy, Default)]
struct Lane {
    activity: Activity,
    tactic: Option<Tactic>,
    held: Held,
}

/// The arrays as one lane sees them.
struct Arrays<'a> {
    space: Workspace<'a>,
    sites: Sites<&'a mut [f64]>,
    starts: &'a [f64],
    gaps: &'a mut [f64],
    direction: &'a [f64],
    requests: &'a mut [f64],
}

/// Finds equilibria from products with ∇X alone. `S` is its storage: an array, a `Vec`, or a borrow of one. The
/// [module](super) shows the loop.
///
/// A clone of a search with owned storage continues to the same bits.
#[derive(Clone)]
pub struct KrylovSearch<S> {
    lanes: [Lane; BATCH],
    run: Run,
    storage: S,
}

#[derive(Clone)]
struct Run {
    layout: Layout,
    goal: Goal,
    settings: Settings,
    is_bounded: bool,
    has_direction: bool,
    is_size_guessed: bool,
    budget: Budget,
    planner: Planner,
    digest: Digest,
    /// What the first leg has measured, for those that follow.
    measured: Option<(Precision, f64)>,
    noise: f64,
    /// The lane that the caller may look at, and the points that are asked for.
    shown: usize,
    asked: usize,
    legs: u64,
    last_leg: Option<Ending>,
    /// The equilibria that were reported, those of the kind asked for, and the candidates.
    reported: usize,
    counted: u32,
    candidates: u64,
    /// The path's length in the user's units.
    arc_length: f64,
    ending: Option<Ending>,
}

impl Run {
    fn arrays<'a>(&self, numbers: &'a mut [f64], lane: usize, held: &'a mut Held) -> Arrays<'a> {
        let (Shared { scales, bounds, starts, gaps, direction, requests, sites }, own, pool) =
            self.layout.split(numbers, lane);
        let bounds = if self.is_bounded { bounds.as_chunks().0 } else { &[] };
        let space = self.layout.workspace((own, pool), (scales, bounds), (&mut held.place, &mut held.subspace));
        Arrays { space, sites, starts, gaps, direction, requests }
    }

    /// The first leg of `trace`, or the one that goes on from the equilibrium at which `last` ended.
    fn trace_on(
        &mut self,
        last: Option<(&Leg, usize)>,
        Arrays { space, sites, starts, direction, .. }: &mut Arrays,
    ) -> Order {
        let Some((leg, site)) = last else {
            space.place.trial.copy_from_slice(starts);
            if self.has_direction {
                head_along(direction, 1.0, space);
            }
            return Order::first(Departure::Isocline { has_heading: self.has_direction, sense: 1.0 }, u64::MAX);
        };
        if leg.is_unmoved {
            head_along(sites.direction(site, 0), 1.0, space);
        }
        space.place.trial.copy_from_slice(sites.point(site));
        Order {
            from: Some(site),
            radius: Some(sites.get(site, Entry::Radius)),
            ..Order::first(Departure::Leaving, u64::MAX)
        }
    }

    /// The next leg for an idle lane, if there is one now.
    fn launch(&mut self, arrays: &mut Arrays) -> Option<(Tactic, Leg)> {
        let (tactic, order) = match self.goal {
            Goal::Trace if self.legs == 0 => (Tactic::Routes, self.trace_on(None, arrays)),
            Goal::Trace => return None,
            goal => {
                let Arrays { space, sites, starts, gaps, .. } = arrays;
                (space.place.state.precision, space.place.state.length) = self.measured.unwrap_or_default();
                let mut known = Known { sites, starts, gaps, random: self.budget.random() };
                self.planner.next(goal == Goal::Explore, &mut known, space)?
            }
        };
        self.legs += 1;
        Some((tactic, Leg::new(order)))
    }

    /// Notes a leg's outcome, and returns the event that tells of it.
    fn absorb(&mut self, leg: &Leg, outcome: &mut Outcome, tactic: Tactic, arrays: &mut Arrays) -> Event {
        let Arrays { space, sites, starts, gaps, .. } = arrays;
        let (place, explores) = (&space.place, self.goal == Goal::Explore);
        self.last_leg = Some(if let Outcome::Ended(ending) = outcome { *ending } else { Ending::Found });
        let site = match *outcome {
            Outcome::Ended(ending) => {
                let is_final = self.measured.is_none() || matches!(ending, Ending::Capacity | Ending::Length);
                if is_final || self.goal == Goal::Trace || (ending == Ending::Stiff && self.legs == 1) {
                    self.ending = Some(ending);
                }
                return Event::Working;
            }
            Outcome::Doubted(_) => {
                space
                    .kept
                    .iter_mut()
                    .zip(&*place.scales)
                    .for_each(|(error, scale)| *error = scale * place.state.precision.spacing);
                leg.site.iter().for_each(|&site| space.place.point.copy_from_slice(sites.point(site)));
                self.candidates += 1;
                return Event::Working;
            }
            Outcome::Known(site) | Outcome::Established(site, _) => site,
        };
        if let Some(from) = leg.order.from.filter(|_| leg.is_linked(sites.get(site, Entry::Radius))) {
            sites.link(from, site, leg.route == Route::Flow);
        }
        let Outcome::Established(_, verdict) = outcome else { return Event::Working };
        let (unstable, is_on_set) = (verdict.summary.unstable, !verdict.summary.is_isolated);
        // Points of one set of zeros may be far apart, but they share its type.
        let is_alike = |other: usize| {
            sites.get(other, Entry::IsOnSet) > 0.0 && sites.get(other, Entry::Unstable) == unstable.into()
        };
        if is_on_set && sites.established().any(is_alike) {
            sites.set(site, Entry::Radius, verdict.radius);
            return Event::Working;
        }
        sites.set_radius(site, verdict.radius, place.scales);
        sites.set(site, Entry::Unstable, unstable.into());
        sites.set(site, Entry::IsSink, (verdict.summary.kind == Kind::Sink).into());
        sites.set(site, Entry::IsOnSet, is_on_set.into());
        Known { sites, starts, gaps, random: self.budget.random() }.cover(place.point, place.scales);
        self.measured.iter_mut().for_each(|(_, length)| *length = length.max(place.state.length));
        let counts = self.settings.unstable.is_none_or(|wanted| wanted == unstable);
        if leg.is_unmoved && self.goal == Goal::Trace || (self.goal == Goal::Solve && !counts) {
            return Event::Working;
        }
        sites.set(site, Entry::Number, self.reported as f64);
        (self.reported, self.counted) = (self.reported + 1, self.counted + u32::from(counts));
        self.planner.reward(tactic, self.budget.work.field_evaluations);
        space.kept.iter_mut().zip(&*place.scales).for_each(|(error, scale)| *error = scale * verdict.error);
        (verdict.summary.error, verdict.summary.arc_length) = (verdict.error * largest(place.scales), self.arc_length);
        let precision = place.state.precision;
        let noise = precision.noise * norm(place.scales) / place.point.len() as f64;
        self.noise = self.noise.max(if precision.is_noisy { noise } else { 0.0 });
        self.digest.add(place.point);
        self.digest.add(&space.spectrum.values[..2 * verdict.listed]);
        if !explores && self.counted >= self.settings.equilibria {
            self.ending = Some(Ending::Found);
        }
        Event::Found
    }

    /// Once the caller has seen an outcome: keeps a new site's directions, and has `trace` go on.
    fn close(&mut self, leg: &Leg, outcome: Outcome, arrays: &mut Arrays) -> Activity {
        let Arrays { space: Workspace { place, subspace, spectrum, .. }, sites, .. } = arrays;
        if let Outcome::Established(site, Verdict { directions, .. }) = outcome {
            for (i, components) in spectrum.directions.chunks_exact(subspace.capacity).take(directions).enumerate() {
                subspace.expand(components, sites.vector_mut(site, 1 + i));
                multiply(sites.vector_mut(site, 1 + i), place.scales);
            }
            sites.set(site, Entry::Directions, directions as f64);
        }
        match (self.goal, outcome, leg.site) {
            (Goal::Trace, Outcome::Known(_), _) => self.ending = Some(Ending::Closed),
            (Goal::Trace, Outcome::Doubted(_), _) if leg.is_unmoved => self.ending = Some(Ending::NoProgress),
            (Goal::Trace, _, Some(site)) => {
                return Activity::Running(Leg::new(self.trace_on(Some((leg, site)), arrays)));
            }
            _ => {}
        }
        Activity::Idle
    }

    /// Does one piece of a lane's work.
    fn resume(&mut self, lane: &mut Lane, mut leg: Leg, number: usize, numbers: &mut [f64]) -> (News, Event) {
        let (Arrays { space, mut sites, .. }, steps) = (self.arrays(numbers, number, &mut lane.held), leg.steps);
        let (random, is_size_guessed) = (self.budget.random(), self.is_size_guessed);
        let news =
            leg.resume(&mut Context { space, sites: &mut sites, settings: &self.settings, random, is_size_guessed });
        self.budget.work.steps += leg.steps - steps;
        lane.activity = if news.is_pending() { Activity::Waiting(leg) } else { Activity::Running(leg) };
        let (Poll::Ready(news), mut arrays) = (news, self.arrays(numbers, number, &mut lane.held)) else {
            return (News::Working, Event::Working);
        };
        let place = &arrays.space.place;
        let event = match news {
            News::Moved => {
                self.measured.get_or_insert((place.state.precision, place.state.length));
                if self.goal == Goal::Explore {
                    return (news, Event::Working);
                }
                self.arc_length += if leg.steps > 0 { place.state.stride } else { 0.0 };
                self.digest.add(&[self.arc_length]);
                self.ending = self.settings.max_length.filter(|&most| self.arc_length > most).map(|_| Ending::Length);
                Event::Advanced
            }
            News::Over(mut outcome) => {
                let event = self.absorb(&leg, &mut outcome, lane.tactic.unwrap_or(Tactic::Routes), &mut arrays);
                lane.activity = Activity::Over(leg, outcome);
                event
            }
            News::Working | News::Rescaled => Event::Working,
        };
        (news, event)
    }
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> KrylovSearch<S> {
    /// Begins a search in as many variables as the start has. The storage needs [`Task::storage_len`] numbers, of any
    /// value.
    ///
    /// # Errors
    /// If the task, the settings or the start are faulty, or the storage is too short.
    pub fn new(mut storage: S, task: &Task, settings: &Settings, start: &Start) -> Result<Self, Error> {
        let point = start.point.unwrap_or_default();
        task.check(settings, start, point.len())?;
        let layout = task.layout(point.len());
        Error::check_room("storage", storage.as_ref().len(), layout.len())?;
        let Shared { scales, bounds, starts, gaps, direction, mut sites, .. } = layout.split(storage.as_mut(), 0).0;
        starts.iter_mut().zip(point.iter().chain(task.starts)).for_each(|(to, from)| *to = *from);
        start.bounds.iter().for_each(|given| bounds.copy_from_slice(given.as_flattened()));
        start.direction.iter().for_each(|given| direction.copy_from_slice(given));
        gaps.fill(f64::INFINITY);
        gaps[0] = 0.0;
        sites.clear();
        let is_size_guessed = !write_scales(start, starts, scales);
        let run = Run {
            layout,
            goal: task.goal,
            settings: Settings {
                equilibria: if task.goal == Goal::Solve { 1 } else { settings.equilibria },
                ..*settings
            },
            is_bounded: start.bounds.is_some(),
            has_direction: start.direction.is_some(),
            is_size_guessed,
            budget: Budget::new(settings),
            planner: Planner::new(settings.max_evaluations),
            digest: Digest::new(),
            measured: None,
            noise: 0.0,
            shown: 0,
            asked: 0,
            legs: 0,
            last_leg: None,
            reported: 0,
            counted: 0,
            candidates: 0,
            arc_length: 0.0,
            ending: None,
        };
        let mut lane = Lane::default();
        lane.held.place.is_map = task.is_map;
        Ok(Self { lanes: [lane; BATCH], run, storage })
    }

    /// Does a bounded piece of work.
    ///
    /// | Event | What to do |
    /// |---|---|
    /// | `NeedField` | Compute the field at each of the [`field_points`](Self::field_points), and [`tell`](Self::tell) it. |
    /// | `Advanced` | Read [`point`](Self::point), if you want the path. An exploration has none. |
    /// | `Found` | Read [`equilibrium`](Self::equilibrium). |
    /// | `Restarted` | A new leg begins, and with it a new path. What was found stays valid. |
    /// | `Ended` | Stop. An exploration ends with [`Ending::Found`] once its legs have long found nothing new. |
    pub fn step(&mut self) -> Event {
        let Self { lanes, run, storage } = self;
        let (lanes, numbers) = (&mut lanes[..run.layout.legs], storage.as_mut());
        if let Some(ending) = run.ending {
            // A point whose audit is cut short is still worth knowing.
            for (number, lane) in lanes.iter_mut().enumerate() {
                if let Activity::Running(leg) | Activity::Waiting(leg) = core::mem::take(&mut lane.activity)
                    && leg.site.is_some()
                {
                    let mut outcome = Outcome::Doubted(Doubt::Evaluations);
                    run.absorb(&leg, &mut outcome, Tactic::Routes, &mut run.arrays(numbers, number, &mut lane.held));
                    (lane.activity, run.shown) = (Activity::Over(leg, outcome), number);
                    return Event::Working;
                }
            }
            return Event::Ended(ending);
        }
        if run.asked > 0 {
            return Event::NeedField;
        }
        run.last_leg = None;
        for (number, lane) in lanes.iter_mut().enumerate() {
            run.shown = number;
            match lane.activity {
                Activity::Waiting(_) => continue,
                Activity::Over(leg, outcome) => {
                    lane.activity = run.close(&leg, outcome, &mut run.arrays(numbers, number, &mut lane.held));
                }
                // The first leg measures the precision for all.
                Activity::Idle if run.measured.is_none() && run.legs > 0 => continue,
                Activity::Idle => {
                    let Some((tactic, leg)) = run.launch(&mut run.arrays(numbers, number, &mut lane.held)) else {
                        continue;
                    };
                    (lane.tactic, lane.activity, run.arc_length) = (Some(tactic), Activity::Running(leg), 0.0);
                    return if run.legs > 1 { Event::Restarted } else { Event::Working };
                }
                Activity::Running(leg) => {
                    let (news, event) = run.resume(lane, leg, number, numbers);
                    if let News::Rescaled = news {
                        run.measured = None;
                        (0..lanes.len())
                            .filter(|&other| other != number)
                            .for_each(|other| lanes[other].activity = Activity::Idle);
                    }
                    return event;
                }
            }
            return Event::Working;
        }
        self.ask()
    }

    /// Gathers the points of the lanes that wait, as far as the budget goes.
    fn ask(&mut self) -> Event {
        let (n, Self { lanes, run, storage }) = (self.run.layout.n, self);
        let mut waiting =
            lanes.iter_mut().enumerate().filter(|(_, lane)| matches!(lane.activity, Activity::Waiting(_))).peekable();
        run.ending = match waiting.peek() {
            None if run.goal == Goal::Explore => Some(Ending::Found),
            None => Some(Ending::Unsolved),
            Some(_) if !run.budget.covers(1) => Some(Ending::Evaluations),
            Some(_) if run.goal != Goal::Explore && !run.budget.has_steps() => Some(Ending::Steps),
            Some(_) => None,
        };
        for (number, lane) in waiting.filter(|_| run.ending.is_none()) {
            if run.budget.covers(run.asked + 1) {
                let Arrays { space, requests, .. } = run.arrays(storage.as_mut(), number, &mut lane.held);
                if run.layout.legs > 1 {
                    requests[run.asked * n..][..n].copy_from_slice(space.place.trial);
                }
                run.asked += 1;
            }
        }
        if run.asked > 0 { Event::NeedField } else { Event::Working }
    }

    /// The points at which [`Event::NeedField`] asks for the field, one after another. Empty at other times. An
    /// exploration asks for up to eight at once, and any other search for one.
    pub fn field_points(&self) -> &[f64] {
        let (shared, view, _) = self.view();
        &(if self.run.layout.legs > 1 { shared.requests } else { view.trial })[..self.run.asked * self.run.layout.n]
    }

    /// Answers with one vector for each of the points. One that is not finite says that the field is undefined at its
    /// point, and the search steps back.
    ///
    /// # Errors
    /// If no request is open, or a length is wrong. The request then stays open.
    pub fn tell(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        let (n, Self { lanes, run, storage }) = (self.run.layout.n, self);
        let asked = Some(run.asked).filter(|&asked| asked > 0).ok_or(Error::NotAsked)?;
        for (name, found, expected) in
            [("vectors", vectors.len(), asked * n), ("energies", energies.map_or(asked, <[_]>::len), asked)]
        {
            (found == expected).then_some(()).ok_or(Error::Length { name, expected, found })?;
        }
        let waiting = lanes.iter_mut().enumerate().filter(|(_, lane)| matches!(lane.activity, Activity::Waiting(_)));
        for (i, ((number, lane), vector)) in waiting.zip(vectors.chunks_exact(n)).enumerate() {
            run.arrays(storage.as_mut(), number, &mut lane.held)
                .space
                .place
                .hear(vector, energies.map(|energies| energies[i]));
            if let Activity::Waiting(leg) = lane.activity {
                lane.activity = Activity::Running(leg);
            }
            lane.tactic.into_iter().for_each(|tactic| run.planner.charge(tactic));
        }
        (run.budget.work.field_evaluations, run.asked) = (run.budget.work.field_evaluations + asked as u64, 0);
        Ok(())
    }

    /// Says that the open request cannot be answered, which ends the search.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        (core::mem::take(&mut self.run.asked) > 0)
            .then(|| self.run.ending = Some(Ending::Declined))
            .ok_or(Error::NotAsked)
    }

    fn view(&self) -> (Shared<&[f64]>, View<'_>, &Lane) {
        let (shared, own, _) = self.run.layout.split(self.storage.as_ref(), self.run.shown);
        (shared, self.run.layout.view(own), &self.lanes[self.run.shown])
    }

    /// After [`Event::Advanced`], the path's latest point.
    pub fn point(&self) -> &[f64] {
        self.view().1.point
    }

    /// |X| at that point.
    pub fn speed(&self) -> f64 {
        let (shared, view, _) = self.view();
        speed(view.value, shared.scales)
    }

    /// The energy at that point, if energies were told.
    pub fn energy(&self) -> Option<f64> {
        self.view().2.held.place.energy
    }

    /// The length of the path.
    pub fn arc_length(&self) -> f64 {
        self.run.arc_length
    }

    /// What the path followed at first.
    pub fn route(&self) -> Route {
        match self.view().2.activity {
            Activity::Running(leg) | Activity::Waiting(leg) | Activity::Over(leg, _) => leg.route,
            Activity::Idle => Route::Newton,
        }
    }

    /// The equilibrium of the last [`Event::Found`], until the next step. It has the leading eigenvalues: all that are not
    /// stable, and the slowest stable ones as far as the products have shown them.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        let (Shared { scales, sites, .. }, View { point, errors, basis, spectrum, .. }, lane) = self.view();
        let Activity::Over(_, Outcome::Established(site, Verdict { summary, listed, .. })) = lane.activity else {
            return None;
        };
        let basis = &basis[..lane.held.subspace.count * point.len()];
        (sites.get(site, Entry::Number) >= 0.0).then(|| Equilibrium {
            point,
            errors,
            eigenvalues: &spectrum.values.as_chunks().0[..listed],
            eigenvalue_errors: &spectrum.errors[..listed],
            eigenvectors: Eigenvectors::Spanned {
                basis,
                scales,
                components: spectrum.vectors,
                stride: spectrum.order.len(),
            },
            summary,
            evidence: Evidence::Numerical,
        })
    }

    /// The point that the last step could neither establish nor refute, if there is one. No event tells of it, so look
    /// after each step.
    pub fn candidate(&self) -> Option<Candidate<'_>> {
        let (_, View { point, errors, .. }, lane) = self.view();
        let Activity::Over(_, Outcome::Doubted(doubt)) = lane.activity else { return None };
        Some(Candidate { number: self.run.candidates - 1, point, errors, residual: self.speed(), doubt })
    }

    /// How the leg ended that the last step finished, if it did: with [`Ending::Found`] if it came to a zero.
    pub fn last_leg(&self) -> Option<Ending> {
        self.run.last_leg.filter(|_| self.run.ending.is_none())
    }

    /// The orbits from an equilibrium to a sink. The equilibria are counted in the order in which they were found.
    pub fn connections(&self) -> impl Iterator<Item = Link> {
        self.view().0.sites.links(true)
    }

    /// The isoclines between equilibria, counted in the same way.
    pub fn isoclines(&self) -> impl Iterator<Item = Link> {
        self.view().0.sites.links(false)
    }

    /// The standard deviation of the answers' noise, roughly, if they have fewer digits than a double.
    pub fn noise(&self) -> Option<f64> {
        Some(self.run.noise).filter(|&noise| noise > 0.0)
    }

    /// What the search has cost so far.
    pub fn work(&self) -> Work {
        self.run.budget.work
    }

    /// A hash of the bits of the path's length and of the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.run.digest.0
    }
}

/// Variables without a given scale share one: their largest value in the starts, or else the width of their bounds.
/// False if nothing tells it.
fn write_scales(start: &Start, starts: &[f64], scales: &mut [f64]) -> bool {
    let (n, given) = (scales.len(), |j: usize| start.scales.and_then(|scales| scales[j]));
    let free = || (0..n).filter(|&j| given(j).is_none());
    let of_starts = starts.chunks_exact(n).flat_map(|start| free().map(|j| start[j].abs())).fold(0.0, f64::max);
    let widths = free().filter_map(|j| start.bounds.map(|bounds| bounds[j][1] - bounds[j][0]));
    let size = [of_starts, widths.filter(|width| width.is_finite()).fold(0.0, f64::max)]
        .into_iter()
        .find(|size| size.is_normal());
    scales.iter_mut().enumerate().for_each(|(j, scale)| *scale = given(j).or(size).unwrap_or(1.0));
    size.is_some() || free().next().is_none()
}
