//! What an explorer may tell and ask a search that runs one of its legs.

use super::Search;
use super::engine::{Engine, Mode, Phase};
use super::setup::Setup;
use crate::coordinates::Coordinates;
use crate::equilibrium::{Stored, Verdict};
use crate::error::Ending;
use crate::geometry::{Attempt, Fault};
use crate::numerics::{Pool, accumulate, add_scaled, distance, project};
use crate::secant::Secant;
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
pub(super) struct Errand {
    pub task: Task,
    /// Whether the scattered start is the point in the center.
    pub is_aimed: bool,
    /// The known equilibrium at which the leg was ended.
    pub arrived: Option<usize>,
    /// The entries of its logbook.
    pub logged: usize,
    pub has_moved: bool,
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
pub(crate) struct Standing<'a> {
    pub point: &'a [f64],
    pub tangent: &'a [f64],
    pub field: &'a [f64],
    pub route: Route,
    pub coordinates: Coordinates<'a>,
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> Search<S> {
    fn engine(&mut self) -> Option<(Engine<'_>, Pool<'_>)> {
        Some(Engine::new(self.state.as_mut()?, self.storage.as_mut()))
    }

    pub(crate) fn means(&self) -> Option<Means> {
        let run = &self.state.as_ref()?.run;
        let is_known = run.mode != Mode::Learned || matches!(run.settings.sampler, Sampler::Ball | Sampler::Metropolis);
        Some(Means { mode: run.mode, is_flat: run.is_flat, is_known, is_cloud: run.settings.sampler == Sampler::Cloud })
    }

    /// Whether the path has moved since this was last asked.
    pub(crate) fn take_move(&mut self) -> bool {
        self.state.as_mut().is_some_and(|state| !state.run.advanced && core::mem::take(&mut state.run.errand.has_moved))
    }

    pub(crate) fn arrived(&self) -> Option<usize> {
        self.state.as_ref()?.run.errand.arrived
    }

    /// Has a search that has just started at this equilibrium leave it in the direction that `write` gives.
    pub(crate) fn leave(&mut self, origin: &Stored, write: impl FnOnce(&mut [f64], Pool)) {
        let Some((Engine { run, path, finding, .. }, pool)) = self.engine() else { return };
        write(path.tangent, pool);
        if run.mode == Mode::Secant && origin.verdict.regular {
            finding.point.copy_from_slice(origin.point());
            finding.basis.copy_from_slice(origin.basis());
            finding.gradient.copy_from_slice(origin.gradient());
            (*finding.verdict, run.secant) = (Verdict { arc: 0.0, ..*origin.verdict }, Secant::informed(true));
        }
    }

    /// Has a search that has just started, and scatters, begin as near as it can get to the user's point that `write`
    /// gives. That returns whether it has also written a guess of ∇X there.
    pub(crate) fn aim(&mut self, write: impl FnOnce(&mut [f64], &mut [f64], Pool) -> bool) {
        let Some((Engine { run, path, finding, center, .. }, pool)) = self.engine() else { return };
        if write(center, finding.gradient, pool) && run.mode == Mode::Secant {
            run.secant = Secant::informed(false);
        }
        path.coordinates.to_search(center);
        run.errand.is_aimed = true;
    }

    /// Has such a search ask for the field at up to `count` of the user's points, moved into the box and onto the
    /// totals.
    pub(crate) fn survey(&mut self, count: usize, mut write: impl FnMut(usize, &mut [f64], Pool)) {
        let Some((Engine { run, path, mut batch, .. }, mut pool)) = self.engine() else { return };
        let (count, step) = (count.min(run.slots()), pool.zeros(path.u.len()));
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
        run.errand.task = Task::Survey(Some(count));
    }

    /// Has a search only ask for the field where it starts.
    pub(crate) fn survey_start(&mut self) {
        self.state.iter_mut().for_each(|state| state.run.errand.task = Task::Survey(None));
    }

    /// Ends a path that is under way at a known equilibrium, if `find` names one with its place.
    pub(crate) fn arrive_at<'e>(&mut self, find: impl FnOnce(Standing, Pool) -> Option<(usize, Stored<'e>)>) {
        let Some((Engine { run, path, shown, .. }, mut pool)) = self.engine() else { return };
        if !(run.phase == Phase::Ready && matches!(run.setup, Setup::Done) && run.audit.is_none()) {
            return;
        }
        // The modes keep their arrays at the front of the pool, so this may use only its far end.
        let mut space = Pool::new(pool.claim_last(Standing::space(run.sizes.n, run.sizes.m)));
        let standing = Standing {
            point: path.point,
            tangent: path.tangent,
            field: path.field,
            route: path.state.route,
            coordinates: path.coordinates,
        };
        if let Some((place, known)) = find(standing, space.scope()) {
            let image = space.copy(known.point());
            path.coordinates.nearest_image(image, path.point);
            path.state.shown_arc += distance(image, path.point) * path.coordinates.stretch(path.tangent, space);
            shown.copy_from_slice(known.shown());
            (path.state.shown_speed, path.state.energy) = (known.verdict.shown_residual, known.verdict.energy);
            (run.errand.arrived, run.advanced, run.phase) = (Some(place), true, Phase::Over(Ending::Found));
        }
    }
}

impl Engine<'_> {
    /// Does the next piece of a survey. False if the search is none.
    pub(super) fn surveys(&mut self, system: &System, mut pool: Pool) -> Attempt<bool> {
        let mut pool = pool.scope();
        match (self.run.errand.task, self.run.phase) {
            (Task::Follow, _) => return Ok(false),
            (Task::Surveyed(_), _) => self.end(Ending::Steps),
            (Task::Survey(slots), Phase::Answered { count, .. }) => {
                if slots.is_none() {
                    self.take_answer(system, pool)?;
                }
                (self.run.errand.task, self.run.phase) = (Task::Surveyed(count), Phase::Ready);
            }
            (Task::Survey(slots), _) => {
                if slots.is_none() {
                    self.center.copy_from_slice(self.path.point);
                    let retraction = self.retraction(system, &mut pool)?.ok_or(Fault::Singular)?;
                    self.batch.set(0, self.center, retraction.u);
                }
                self.ask_field(system, 0, slots.unwrap_or(1)).then_some(()).ok_or(Fault::Budget)?;
            }
        }
        Ok(true)
    }
}

impl Standing<'_> {
    /// The space that is lent with it: two vectors of each kind, and the factors of ∇X.
    const fn space(n: usize, m: usize) -> usize {
        2 * n + 2 * m + crate::numerics::Lu::space(m)
    }
}
