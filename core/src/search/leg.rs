//! What an explorer may tell and ask a search that runs one of its legs.

use super::Search;
use super::jobs::Job;
use super::state::{Engine, Phase};
use crate::coordinates::Coordinates;
use crate::equilibrium::{Stored, Verdict};
use crate::error::Ending;
use crate::methods::{Hint, Method, Mode, Outcome, Step};
use crate::numerics::{Pool, accumulate, add_scaled, distance, project};
use crate::settings::Sampler;
use crate::system::System;
use crate::trace::Route;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Task {
    #[default]
    Follow,
    /// It only asks for the field at this many slots of the batch, or else at its start; and then it has the answers.
    Survey(Option<usize>),
    Surveyed(usize),
}

#[derive(Clone, Copy, Default)]
pub(super) struct LegState {
    pub task: Task,
    /// Whether the scattered start is the point in the center.
    pub is_aimed: bool,
    /// The known equilibrium at which the leg was ended.
    pub arrived: Option<usize>,
    /// The entries of its logbook.
    pub logged: usize,
    pub has_moved: bool,
}

impl LegState {
    pub fn is_survey(&self) -> bool {
        self.task != Task::Follow
    }
}

/// What a problem allows.
#[derive(Clone, Copy)]
pub(crate) struct Means {
    pub mode: Mode,
    pub is_flat: bool,
    /// Whether the manifold has formulas, and else whether its samples are fixed.
    pub is_known: bool,
    pub is_cloud: bool,
}

/// Where a path stands, in the search's coordinates.
pub(crate) struct Position<'a> {
    pub point: &'a [f64],
    pub tangent: &'a [f64],
    pub field: &'a [f64],
    pub route: Route,
    pub coordinates: Coordinates<'a>,
}

impl<S: AsRef<[f64]> + AsMut<[f64]>, M: Method> Search<S, M> {
    pub(crate) fn means(&self) -> Option<Means> {
        let run = self.running()?;
        let is_known =
            run.plan.mode != Mode::Learned || matches!(run.plan.settings.sampler, Sampler::Ball | Sampler::Metropolis);
        Some(Means {
            mode: run.plan.mode,
            is_flat: run.plan.signature.is_flat(),
            is_known,
            is_cloud: run.plan.settings.sampler == Sampler::Cloud,
        })
    }

    /// Whether the path has moved since this was last asked.
    pub(crate) fn take_move(&mut self) -> bool {
        self.started
            .as_mut()
            .is_some_and(|(state, _)| !state.run.report.has_advanced && core::mem::take(&mut state.run.leg.has_moved))
    }

    pub(crate) fn arrived(&self) -> Option<usize> {
        self.running()?.leg.arrived
    }

    /// Has a search that has just started at this equilibrium leave it in the direction that `write` gives.
    pub(crate) fn leave(&mut self, origin: &Stored, write: impl FnOnce(&mut [f64], Pool)) {
        let Some(mut machine) = self.machine() else { return };
        let (Engine { run, method, path, finding, .. }, pool) = machine.engine();
        write(path.tangent, pool);
        if run.plan.mode == Mode::Secant && origin.verdict.regular {
            finding.point.copy_from_slice(origin.point());
            finding.basis.copy_from_slice(origin.basis());
            finding.jacobian.copy_from_slice(origin.jacobian());
            *finding.verdict = Verdict { arc: 0.0, ..*origin.verdict };
            method.take_hint(Hint::AtRest);
        }
    }

    /// Has a search that has just started, and scatters, begin as near as it can get to the user's point that `write`
    /// gives. That returns whether it has also written a guess of ∇X there.
    pub(crate) fn aim(&mut self, write: impl FnOnce(&mut [f64], &mut [f64], Pool) -> bool) {
        let Some(mut machine) = self.machine() else { return };
        let (Engine { run, method, path, finding, center, .. }, pool) = machine.engine();
        if write(center, finding.jacobian, pool) {
            method.take_hint(Hint::Guessed);
        }
        path.coordinates.to_search(center);
        run.leg.is_aimed = true;
    }

    /// Has such a search ask for the field at up to `count` of the user's points, moved into the box and onto the
    /// totals.
    pub(crate) fn survey(&mut self, count: usize, mut write: impl FnMut(usize, &mut [f64], Pool)) {
        let Some(mut machine) = self.machine() else { return };
        let (Engine { run, path, mut batch, .. }, mut pool) = machine.engine();
        let (count, step) = (count.min(run.plan.slots()), pool.zeros(path.u.len()));
        for slot in 0..count {
            let point = batch.buffer.point_mut(slot);
            write(slot, point, pool.scope());
            path.coordinates.to_search(point);
            if let Some(tangents) = path.coordinates.tangents() {
                add_scaled(point, -1.0, path.point);
                project(step, tangents, point);
                path.coordinates.confine(path.point, tangents, step, pool.scope());
                point.copy_from_slice(path.point);
                accumulate(point, tangents, point.len(), step);
            }
            path.coordinates.clamp(point);
        }
        run.leg.task = Task::Survey(Some(count));
    }

    /// Has a search only ask for the field where it starts.
    pub(crate) fn survey_start(&mut self) {
        self.started.iter_mut().for_each(|(state, _)| state.run.leg.task = Task::Survey(None));
    }

    /// Ends a path that is under way at a known equilibrium, if `find` names one with its place.
    pub(crate) fn arrive_at<'e>(&mut self, find: impl FnOnce(Position, Pool) -> Option<(usize, Stored<'e>)>) {
        let Some(mut machine) = self.machine() else { return };
        let (Engine { run, path, shown, .. }, mut pool) = machine.engine();
        if !(run.phase == Phase::Ready && run.is_set_up() && matches!(run.job, Job::Follow | Job::Integration(_))) {
            return;
        }
        let standing = Position {
            point: path.point,
            tangent: path.tangent,
            field: path.field,
            route: path.state.route,
            coordinates: path.coordinates,
        };
        if let Some((place, known)) = find(standing, pool.scope()) {
            let image = pool.copy(known.point());
            path.coordinates.nearest_image(image, path.point);
            path.state.shown_arc += distance(image, path.point) * path.coordinates.stretch(path.tangent, pool);
            shown.copy_from_slice(known.shown());
            (path.state.shown_speed, path.state.energy) = (known.verdict.shown_residual, known.verdict.energy);
            (run.leg.arrived, run.report.has_advanced, run.phase) = (Some(place), true, Phase::Over(Ending::Found));
        }
    }
}

impl Engine<'_> {
    /// Does the next piece of a survey.
    pub fn survey(&mut self, system: &System, mut pool: Pool) -> Step<Outcome> {
        let Task::Survey(slots) = self.run.leg.task else { return Err(Ending::Steps) };
        let (mut context, mut pool) = (self.lend(system, &[]).1, pool.scope());
        if let Some(answered) = context.answered.clone() {
            if slots.is_none() {
                context.complete_answers(pool)?;
            }
            self.run.leg.task = Task::Surveyed(answered.len());
            return Ok(Outcome::Working);
        }
        if slots.is_none() {
            context.center.copy_from_slice(context.path.point);
            let retraction = context.retraction(&mut pool)?.ok_or(Ending::Singular)?;
            context.batch.set(0, context.center, retraction.u);
        }
        Ok(Outcome::Ask(0..slots.unwrap_or(1)))
    }
}
