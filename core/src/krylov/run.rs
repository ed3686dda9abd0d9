//! Runs legs side by side, keeps the budgets, and turns what becomes of each leg into sites and events.

use super::audit::Verdict;
use super::leg::{Context, Departure, Held, Leg, News, Order, Outcome};
use super::lengths::{largest, separation_beyond};
use super::plan::{Known, Planner, Tactic, head_along};
use super::precision::Precision;
use super::sites::{Entry, Sites};
use super::storage::{Layout, Shared, Workspace};
use super::task::{Goal, Task};
use crate::budget::Budget;
use crate::equilibrium::{Doubt, Kind};
use crate::error::Ending;
use crate::numerics::{multiply, norm};
use crate::search::{Digest, Event, Start};
use crate::settings::Settings;
use crate::thresholds::DEVIATIONS;
use crate::trace::Route;
use core::task::Poll;

#[derive(Clone, Copy, Default)]
pub(super) enum Activity {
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
pub(super) struct Lane {
    pub activity: Activity,
    tactic: Option<Tactic>,
    pub held: Held,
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

#[derive(Clone)]
pub(super) struct Run {
    pub layout: Layout,
    goal: Goal,
    settings: Settings,
    is_bounded: bool,
    has_direction: bool,
    pub budget: Budget,
    planner: Planner,
    pub digest: Digest,
    /// What the first leg has measured, for those that follow.
    measured: Option<(Precision, f64)>,
    pub noise: f64,
    /// The sites before the scales last changed. Their errors may be huge in the new ones.
    stale: usize,
    /// The lane that the caller may look at, and the points that are asked for.
    pub shown: usize,
    pub asked: usize,
    legs: u64,
    pub last_leg: Option<Ending>,
    /// The equilibria that were reported, those of the kind asked for, and the candidates.
    reported: usize,
    counted: u32,
    pub candidates: u64,
    /// The path's length in the user's units.
    pub arc_length: f64,
    pub ending: Option<Ending>,
}

impl Run {
    pub fn new(layout: Layout, task: &Task, settings: &Settings, start: &Start) -> Self {
        Self {
            layout,
            goal: task.goal,
            settings: Settings {
                equilibria: if task.goal == Goal::Solve { 1 } else { settings.equilibria },
                ..*settings
            },
            is_bounded: start.bounds.is_some(),
            has_direction: start.direction.is_some(),
            budget: Budget::new(settings),
            planner: Planner::new(settings.max_evaluations),
            digest: Digest::new(),
            measured: None,
            noise: 0.0,
            stale: 0,
            shown: 0,
            asked: 0,
            legs: 0,
            last_leg: None,
            reported: 0,
            counted: 0,
            candidates: 0,
            arc_length: 0.0,
            ending: None,
        }
    }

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
            head_along(if self.has_direction { direction } else { sites.direction(site, 0) }, 1.0, space);
        }
        space.place.trial.copy_from_slice(sites.point(site));
        Order {
            from: Some(site),
            radius: Some(sites.get(site, Entry::Radius)).filter(|_| sites.get(site, Entry::Unstable) >= 0.0),
            ..Order::first(Departure::Leaving, u64::MAX)
        }
    }

    /// The next leg for an idle lane, if there is one now.
    fn launch(&mut self, is_auditing: bool, arrays: &mut Arrays) -> Option<(Tactic, Leg)> {
        let (tactic, order) = match self.goal {
            Goal::Trace if self.legs == 0 => (Tactic::Routes, self.trace_on(None, arrays)),
            Goal::Trace => return None,
            goal => {
                let Arrays { space, sites, starts, gaps, .. } = arrays;
                (space.place.state.precision, space.place.state.length) = self.measured.unwrap_or_default();
                let mut known = Known { sites, starts, gaps, random: self.budget.random() };
                let (tactic, order) = self.planner.next(goal == Goal::Explore, is_auditing, &mut known, space)?;
                (tactic, Order { most_steps: self.settings.max_steps.unwrap_or(order.most_steps), ..order })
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
                let is_final = self.measured.is_none() || ending == Ending::Capacity;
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
        let is_listed = |&from: &usize| leg.route != Route::Flow || sites.get(from, Entry::Unstable) == 1.0;
        if let Some(from) = leg.order.from.filter(is_listed).filter(|_| leg.is_linked()) {
            sites.link(from, site, leg.route == Route::Flow);
        }
        let Outcome::Established(_, verdict) = outcome else { return Event::Working };
        let (unstable, is_on_set) = (verdict.summary.unstable, !verdict.summary.is_isolated);
        // Points of one set of zeros may be far apart, but they share its type. Any others are one within their errors.
        let is_same = |other: usize| match is_on_set && sites.get(other, Entry::IsOnSet) > 0.0 {
            true => sites.get(other, Entry::Unstable) == unstable.into(),
            false => {
                let slack = if other < self.stale { sites.get(other, Entry::Error) } else { 0.0 };
                separation_beyond(place.point, sites.point(other), place.scales, slack) <= DEVIATIONS * verdict.error
            }
        };
        if sites.established().any(is_same) {
            sites.set(site, Entry::Radius, verdict.radius);
            return Event::Working;
        }
        sites.set_radius(site, verdict.radius, place.scales);
        sites.set(site, Entry::Error, verdict.error * largest(place.scales));
        sites.set(site, Entry::Unstable, unstable.into());
        sites.set(site, Entry::IsSink, (verdict.summary.kind == Kind::Sink).into());
        sites.set(site, Entry::IsOnSet, is_on_set.into());
        Known { sites, starts, gaps, random: self.budget.random() }.cover(place.point, place.scales);
        self.measured.iter_mut().for_each(|(_, length)| *length = length.max(place.state.length));
        let counts = self.settings.unstable.is_none_or(|wanted| wanted == unstable);
        if (self.goal == Goal::Trace && leg.began_at_zero(verdict.radius)) || (self.goal == Goal::Solve && !counts) {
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
            (Goal::Trace, Outcome::Doubted(_), _) if leg.is_unmoved && !self.has_direction => {
                self.ending = Some(Ending::NoProgress)
            }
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
        let random = self.budget.random();
        let news = leg.resume(&mut Context { space, sites: &mut sites, settings: &self.settings, random });
        self.budget.work.steps += leg.steps - steps;
        lane.activity = if news.is_pending() { Activity::Waiting(leg) } else { Activity::Running(leg) };
        let (Poll::Ready(news), mut arrays) = (news, self.arrays(numbers, number, &mut lane.held)) else {
            return (News::Working, Event::Working);
        };
        let place = &arrays.space.place;
        let event = match news {
            News::Moved => {
                if leg.steps == 0 || self.measured.is_none() {
                    self.measured = Some((place.state.precision, place.state.length));
                }
                if self.goal == Goal::Explore {
                    return (news, Event::Working);
                }
                self.arc_length += if leg.steps > 0 { place.state.stride } else { 0.0 };
                self.digest.add(&[self.arc_length]);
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

    /// Tells of a point whose audit was cut short, if there is one. True if there was.
    fn abandon(&mut self, lanes: &mut [Lane], numbers: &mut [f64]) -> bool {
        for (number, lane) in lanes.iter_mut().enumerate() {
            if let Activity::Running(leg) | Activity::Waiting(leg) = core::mem::take(&mut lane.activity)
                && leg.site.is_some()
            {
                let mut outcome = Outcome::Doubted(Doubt::Evaluations);
                self.absorb(&leg, &mut outcome, Tactic::Routes, &mut self.arrays(numbers, number, &mut lane.held));
                (lane.activity, self.shown) = (Activity::Over(leg, outcome), number);
                return true;
            }
        }
        false
    }

    /// After a change of the scales in one lane. What the others had proposed can be found again.
    fn void_others(&mut self, lanes: &mut [Lane], own: usize, numbers: &mut [f64]) {
        let mut sites = self.layout.split(numbers, 0).0.sites;
        self.stale = sites.count();
        for (_, lane) in lanes.iter_mut().enumerate().filter(|(number, _)| *number != own) {
            if let Activity::Running(leg) | Activity::Waiting(leg) = lane.activity {
                leg.site.into_iter().for_each(|site| sites.set(site, Entry::Radius, 0.0));
                lane.activity = Activity::Idle;
            }
        }
    }

    /// Works in the first lane that has something to do, or else asks for the points of all.
    pub fn step(&mut self, lanes: &mut [Lane], numbers: &mut [f64]) -> Event {
        self.last_leg = None;
        if let Some(ending) = self.ending {
            return if self.abandon(lanes, numbers) { Event::Working } else { Event::Ended(ending) };
        } else if self.asked > 0 {
            return Event::NeedField;
        }
        let is_auditing = lanes.iter().any(|lane| match lane.activity {
            Activity::Running(leg) | Activity::Waiting(leg) => leg.site.is_some(),
            Activity::Idle | Activity::Over(..) => false,
        });
        for (number, lane) in lanes.iter_mut().enumerate() {
            self.shown = number;
            match lane.activity {
                Activity::Over(leg, outcome) => {
                    lane.activity = self.close(&leg, outcome, &mut self.arrays(numbers, number, &mut lane.held));
                    return Event::Working;
                }
                // The first leg measures the precision for all.
                Activity::Idle if self.measured.is_some() || self.legs == 0 => {
                    if let Some((tactic, leg)) =
                        self.launch(is_auditing, &mut self.arrays(numbers, number, &mut lane.held))
                    {
                        (lane.tactic, lane.activity, self.arc_length) = (Some(tactic), Activity::Running(leg), 0.0);
                        return if self.legs > 1 { Event::Restarted } else { Event::Working };
                    }
                }
                Activity::Running(leg) => {
                    let (news, event) = self.resume(lane, leg, number, numbers);
                    if let News::Rescaled = news {
                        self.void_others(lanes, number, numbers);
                    }
                    return event;
                }
                Activity::Idle | Activity::Waiting(_) => {}
            }
        }
        self.ask(lanes, numbers)
    }

    /// Gathers the points of the lanes that wait, as far as the budget goes.
    fn ask(&mut self, lanes: &mut [Lane], numbers: &mut [f64]) -> Event {
        let (n, mut waiting) = (self.layout.n, waiting(lanes).peekable());
        self.ending = match waiting.peek() {
            None if self.goal == Goal::Explore => Some(Ending::Found),
            None => Some(Ending::Unsolved),
            Some(_) if !self.budget.covers(1) => Some(Ending::Evaluations),
            Some(_) if self.goal != Goal::Explore && !self.budget.has_steps() => Some(Ending::Steps),
            Some(_) => None,
        };
        for (number, lane) in waiting {
            if self.ending.is_none() && self.budget.covers(self.asked + 1) {
                let Arrays { space, requests, .. } = self.arrays(numbers, number, &mut lane.held);
                if self.layout.legs > 1 {
                    requests[self.asked * n..][..n].copy_from_slice(space.place.trial);
                }
                self.asked += 1;
            }
        }
        if self.asked > 0 { Event::NeedField } else { Event::Working }
    }

    /// Hands each lane that was asked for its answer.
    pub fn tell(&mut self, lanes: &mut [Lane], numbers: &mut [f64], vectors: &[f64], energies: Option<&[f64]>) {
        for (i, ((number, lane), vector)) in waiting(lanes).zip(vectors.chunks_exact(self.layout.n)).enumerate() {
            self.arrays(numbers, number, &mut lane.held).space.place.hear(vector, energies.map(|energies| energies[i]));
            if let Activity::Waiting(leg) = lane.activity {
                lane.activity = Activity::Running(leg);
            }
            lane.tactic.into_iter().for_each(|tactic| self.planner.charge(tactic));
        }
        self.budget.work.field_evaluations += core::mem::take(&mut self.asked) as u64;
    }
}

fn waiting(lanes: &mut [Lane]) -> impl Iterator<Item = (usize, &mut Lane)> {
    lanes.iter_mut().enumerate().filter(|(_, lane)| matches!(lane.activity, Activity::Waiting(_)))
}
