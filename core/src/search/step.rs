//! One step of a search: its method or a job does a piece of work, and the outcome becomes a request or an event.

use super::jobs::Job;
use super::report::Event;
use super::setup::Setup;
use super::state::{Engine, Machine, Phase};
use crate::audit::Audit;
use crate::error::Ending;
use crate::methods::{Choice, Outcome, Step};
use crate::numerics::Pool;
use crate::system::System;
use crate::trace::Route;
use core::ops::Range;

impl Machine<'_> {
    /// `recalled` holds samples of earlier searches.
    pub fn step<M: Choice>(&mut self, system: &System, recalled: &[f64]) -> Event {
        self.state.path.refusal = None;
        if let Some(event) = self.next_event() {
            return event;
        }
        self.state.run.report.shows_finding = false;
        let of_job = if M::CHOOSES_POINTS { self.resume_job(system) } else { None };
        let outcome = of_job.unwrap_or_else(|| self.resume_path(system, recalled));
        self.finish_step(outcome, system)
    }

    pub fn finish_step(&mut self, outcome: Step<Outcome>, system: &System) -> Event {
        self.follow(outcome, system);
        self.next_event().unwrap_or(Event::Working)
    }

    fn next_event(&mut self) -> Option<Event> {
        let Engine { run, shown, .. } = self.engine().0;
        run.report.take_news(shown).or(match run.phase {
            Phase::AwaitSamples => Some(Event::NeedSamples),
            Phase::AwaitField(_) => Some(Event::NeedField),
            Phase::Over(ending) => Some(Event::Ended(ending)),
            Phase::Ready | Phase::Answered(_) => None,
        })
    }

    fn resume_path(&mut self, system: &System, recalled: &[f64]) -> Step<Outcome> {
        let (mut engine, pool) = self.engine_for_holder();
        let system = &engine.mapped(system);
        if !engine.run.is_set_up() {
            engine.run.map.setup = Setup::Done;
            if !core::mem::take(&mut engine.run.map.is_renewing) {
                engine.take_first_route(system);
            }
        } else if matches!(engine.run.job, Job::NextRoute) {
            engine.take_next_route(system);
        } else {
            let (method, context) = engine.lend(system, recalled);
            return method.resume(context, pool);
        }
        Ok(Outcome::Working)
    }

    // Never inlined, so that its frame does not lie under every step on the stack.
    #[inline(never)]
    fn follow(&mut self, outcome: Step<Outcome>, system: &System) {
        let map = &mut self.state.run.map;
        let is_placed = !map.is_renewing && (outcome.is_ok() || matches!(map.setup, Setup::Done));
        if outcome.is_err() && map.is_renewing {
            // The last map still stands, and later routes need it.
            (map.setup, map.is_renewing) = (Setup::Done, false);
        }
        let (mut engine, pool) = self.engine();
        engine.run.phase = Phase::Ready;
        let followed = outcome.and_then(|outcome| {
            match outcome {
                Outcome::Working => {}
                Outcome::Ask(slots) => engine.ask_field(system, slots)?,
                Outcome::AskSamples => engine.run.phase = Phase::AwaitSamples,
                Outcome::Propose(proposal) => {
                    engine.run.job = Job::Audit(Audit::new(proposal, &engine.run.plan.settings))
                }
                Outcome::Moved { has_found } => engine.arrive(has_found, pool)?,
            }
            Ok(())
        });
        if let Err(ending) = followed {
            engine.end(ending);
        }
        if is_placed {
            engine.show_point();
        }
    }
}

impl Engine<'_> {
    pub fn show_point(&mut self) {
        self.shown.copy_from_slice(self.path.point);
        self.path.coordinates.show(self.shown);
    }

    /// Ends the route, and with it the search unless there is another way to try.
    fn end(&mut self, ending: Ending) {
        self.run.job = Job::Follow;
        if ending == Ending::BrokenTotal && self.may_drop_total() {
            self.run.job = Job::DropTotal;
        } else if self.has_next_route(ending) {
            self.run.job = Job::NextRoute;
        } else {
            self.run.phase = Phase::Over(self.run.routes.ending(ending));
        }
    }

    fn ask_field(&mut self, system: &System, slots: Range<usize>) -> Step {
        if !self.run.budget.covers(slots.len()) {
            return Err(Ending::Evaluations);
        }
        if !system.is_asked() {
            self.run.phase = Phase::Answered(slots);
            return Ok(());
        }
        // Until the answer comes, the vectors' slots hold the points as the caller sees them.
        let (buffer, n) = (&mut self.batch.buffer, self.shown.len());
        let asked = &mut buffer.vectors[slots.start * n..slots.end * n];
        asked.copy_from_slice(&buffer.points[slots.start * n..slots.end * n]);
        asked.chunks_exact_mut(n).for_each(|point| self.path.coordinates.show(point));
        self.run.phase = Phase::AwaitField(slots);
        Ok(())
    }

    /// Reports the path's new point, and before it the finding if the path `has_found` one.
    fn arrive(&mut self, has_found: bool, mut pool: Pool) -> Step {
        (self.run.report.has_advanced, self.run.leg.has_moved) = (true, true);
        let (state, settings) = (&mut *self.path.state, &self.run.plan.settings);
        state.fastest = state.fastest.max(if has_found { 0.0 } else { state.speed });
        if has_found && self.finding.classify(self.path.coordinates, settings, pool.scope()) {
            self.report_finding(pool);
        }
        let (state, most_energy) = (&mut *self.path.state, self.run.plan.settings.max_energy);
        let is_too_high = state.energy.zip(most_energy).is_some_and(|(energy, most)| energy > most);
        if is_too_high && state.ending.is_none() && state.arc > 0.0 && state.route == Route::Isocline {
            state.route = Route::Flow;
        }
        state.ending.map_or(Ok(()), Err)
    }

    fn report_finding(&mut self, pool: Pool) {
        let Self { run, path, finding, .. } = self;
        let (verdict, report, settings) = (&mut *finding.verdict, &mut run.report, &run.plan.settings);
        let beyond = (verdict.arc - path.state.arc) * path.coordinates.stretch(path.tangent, pool);
        verdict.shown_arc =
            if path.coordinates.traits.is_scaled { (path.state.shown_arc + beyond).max(0.0) } else { verdict.arc };
        let counts = settings.unstable.is_none_or(|unstable| unstable == verdict.unstable);
        (report.counted, report.noise) = (report.counted + u32::from(counts), report.noise.max(verdict.noise));
        path.remember(finding);
        if counts || !run.routes.solves {
            (report.has_found, report.shows_finding) = (true, true);
            report.digest.add(finding.shown);
            report.digest.add(&finding.eigenvalues[..2 * finding.verdict.eigenvalue_count]);
        }
        if report.counted >= settings.equilibria {
            path.state.ending = Some(Ending::Found);
        }
        if matches!(path.state.ending, Some(Ending::Found | Ending::Settled)) {
            let (verdict, state) = (&*finding.verdict, &mut *path.state);
            path.point.copy_from_slice(finding.point);
            (state.arc, state.energy, state.speed) = (verdict.arc, verdict.energy, verdict.residual);
            (state.shown_arc, state.shown_speed) = (verdict.shown_arc, verdict.shown_residual);
            report.has_advanced = false;
        }
    }
}
