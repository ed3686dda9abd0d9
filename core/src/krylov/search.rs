//! The search as a caller steps it.

use super::audit::Verdict;
use super::leg::Outcome;
use super::lengths::speed;
use super::run::{Activity, Lane, Run};
use super::sites::Entry;
use super::storage::{Shared, View};
use super::task::Task;
use crate::budget::Work;
use crate::equilibrium::{Candidate, Eigenvectors, Equilibrium, Evidence};
use crate::error::{Ending, Error};
use crate::explore::{BATCH, Link};
use crate::search::{Event, Start};
use crate::settings::Settings;
use crate::trace::Route;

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
        write_scales(start, starts, scales);
        let run = Run::new(layout, task, settings, start);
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
        self.run.step(&mut self.lanes[..self.run.layout.legs], self.storage.as_mut())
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
        run.tell(lanes, storage.as_mut(), vectors, energies);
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
        self.run.last_leg
    }

    /// The orbits from a saddle with one unstable direction to a sink. The equilibria are counted in the order in which they were found.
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
fn write_scales(start: &Start, starts: &[f64], scales: &mut [f64]) {
    let (n, given) = (scales.len(), |j: usize| start.scales.and_then(|scales| scales[j]));
    let free = || (0..n).filter(|&j| given(j).is_none());
    let of_starts = starts.chunks_exact(n).flat_map(|start| free().map(|j| start[j].abs())).fold(0.0, f64::max);
    let widths = free().filter_map(|j| start.bounds.map(|bounds| bounds[j][1] - bounds[j][0]));
    let size = [of_starts, widths.filter(|width| width.is_finite()).fold(0.0, f64::max)]
        .into_iter()
        .find(|size| size.is_normal());
    scales.iter_mut().enumerate().for_each(|(j, scale)| *scale = given(j).or(size).unwrap_or(1.0));
}
