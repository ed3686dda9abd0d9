//! The search as a caller steps it.

use super::curvature::Curvatures;
use super::landscape::Landscape;
use super::method::{Measurement, Method, Phase, Point, Strategy};
use super::optimizer::Goal;
use super::set::{AtomSet, HELD};
use super::solver::Solver;
use super::storage::{Arrays, Layout, Results};
use super::surroundings::Surroundings;
use super::task::{Limits, Task};
use crate::budget::Work;
use crate::equilibrium::{Eigenvectors, Equilibrium, Evidence, Kind, Summary};
use crate::error::{Ending, Error};
use crate::explore::Link;
use crate::numerics::norm;
use crate::search::Event;
use crate::settings::Settings;

/// A geometry of the path. Its vectors have three numbers for each atom.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Geometry<'a> {
    /// In ångström.
    pub positions: &'a [f64],
    /// In eV.
    pub energy: f64,
    /// In eV/Å, without what the constraints bear and without any [`Drift`](super::Drift).
    pub forces: &'a [f64],
    /// The length of the leg up to here.
    pub arc_length: f64,
}

/// Finds a minimum or a saddle of atoms, or maps their landscape. `S` is its storage: an array, a `Vec`, or a borrow of
/// one. The [module](super) shows the loop.
///
/// A clone of a search with owned storage continues to the same bits.
#[derive(Clone)]
pub struct AtomSearch<S> {
    method: Method,
    layout: Layout,
    dimension: usize,
    storage: S,
}

impl<S: AsRef<[f64]> + AsMut<[f64]>> AtomSearch<S> {
    /// Begins a search. The storage needs [`Task::storage_len`] numbers, of any value.
    ///
    /// # Errors
    /// If the atoms, the task or the settings are faulty, or the storage is too short.
    pub fn new(mut storage: S, atoms: &AtomSet, task: &Task, settings: &Settings) -> Result<Self, Error> {
        let layout = Layout::new(atoms.counts()?, task.capacity.unwrap_or(0));
        let (limits, numbers) = (Limits::new(settings, task.capacity.is_some())?, storage.as_mut());
        Error::unless(task.capacity != Some(0), "capacity", "must be at least 1")?;
        if numbers.len() < layout.len() {
            return Err(Error::Length { name: "storage", expected: layout.len(), found: numbers.len() });
        }
        let (room, pool) = layout.unfilled(numbers);
        atoms.store(layout.counts, room, pool)?;
        let mut arrays = layout.arrays(numbers);
        let dimension = Some(arrays.structure.freedom(arrays.pool.scope())).filter(|&ways| ways > 0);
        let dimension = dimension.ok_or(Error::Rigid)?;
        arrays.vectors.way.fill(0.0);
        if let Some(direction) = task.direction {
            Error::check_numbers("direction", direction, 3 * layout.counts.atoms)?;
            arrays.structure.gather(direction, arrays.vectors.way);
            Error::unless(norm(arrays.vectors.way).is_normal(), "direction", "must move a free atom")?;
        }
        let goal = if task.capacity.is_some() || settings.unstable == Some(0) { Goal::Minimum } else { Goal::Saddle };
        let strategy = match task.capacity {
            Some(_) => Strategy::Landscape(Landscape::new(settings.seed)),
            None => Strategy::Solver(Solver::new(goal)),
        };
        let method = Method::new(strategy, goal, task.direction.is_some(), task.verifies, limits, &mut arrays);
        Ok(Self { method, layout, dimension, storage })
    }

    fn with_arrays<T>(&mut self, job: impl FnOnce(&mut Method, &mut Arrays) -> T) -> T {
        let (surroundings, arrays) = (self.method.surroundings.clone(), self.layout.arrays(self.storage.as_mut()));
        let Arrays { structure, shown, vectors, modes, differences, answers, memory, sites, pool } = arrays;
        let structure = structure.within(&surroundings);
        job(
            &mut self.method,
            &mut Arrays { structure, shown, vectors, modes, differences, answers, memory, sites, pool },
        )
    }

    fn results(&self) -> Results<'_> {
        self.layout.results(self.storage.as_ref())
    }

    fn check_length(&self, name: &'static str, numbers: &[f64]) -> Result<(), Error> {
        let (expected, found) = (3 * self.layout.counts.atoms, numbers.len());
        if found == expected { Ok(()) } else { Err(Error::Length { name, expected, found }) }
    }

    /// Does a bounded piece of work.
    ///
    /// | Event | What to do |
    /// |---|---|
    /// | `NeedField` | Compute the energy and the forces at [`positions`](Self::positions), and [`tell`](Self::tell) them. |
    /// | `Advanced` | Read [`latest`](Self::latest), if you want the path. |
    /// | `Found` | Read [`equilibrium`](Self::equilibrium). |
    /// | `Restarted` | A new leg begins, and with it a new path. What was found stays valid. |
    /// | `Ended` | Stop. A landscape ends with [`Ending::Found`] once every way out of every minimum was tried. |
    pub fn step(&mut self) -> Event {
        self.with_arrays(Method::resume)
    }

    /// Where the forces are wanted. While no request is open, this is where the leg would go next.
    pub fn positions(&self) -> &[f64] {
        self.results().shown.request
    }

    /// What the open request is for, unless it is for a step of the path.
    pub fn measurement(&self) -> Option<Measurement> {
        if let Phase::Await(Some((measurement, _))) = self.method.phase { Some(measurement) } else { None }
    }

    /// Answers the request. A number that is not finite says that the calculation failed: a step is then shortened, and
    /// a measurement does without.
    ///
    /// # Errors
    /// If no request is open, or the length is wrong.
    pub fn tell(&mut self, energy: f64, forces: &[f64]) -> Result<(), Error> {
        let Phase::Await(request) = self.method.phase else { return Err(Error::NotAsked) };
        self.check_length("forces", forces)?;
        self.with_arrays(|method, arrays| method.tell(request, energy, forces, arrays));
        Ok(())
    }

    /// Says that no more forces can be had. Further steps report a point that was being verified, with its index
    /// estimated, and then end.
    ///
    /// # Errors
    /// If no request is open.
    pub fn decline(&mut self) -> Result<(), Error> {
        let Phase::Await(request) = self.method.phase else { return Err(Error::NotAsked) };
        self.method.phase = self.method.give_up(request, Ending::Declined);
        Ok(())
    }

    /// The latest point of the path.
    pub fn latest(&self) -> Option<Geometry<'_>> {
        let (Point { energy, arc_length, .. }, shown) = (self.method.point?, self.results().shown);
        Some(Geometry { positions: shown.point, energy, forces: shown.forces, arc_length })
    }

    /// The equilibrium of the last [`Event::Found`], until the path has another point. Its eigenvalues are minus the
    /// curvatures in eV/Å², and its eigenvectors the displacements that belong to them.
    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        let point = self.method.point.filter(|point| point.is_found)?;
        Some(self.describe(point, point.curvatures?))
    }

    fn describe(&self, point: Point, curvatures: Curvatures) -> Equilibrium<'_> {
        let (Results { shown, modes, .. }, count) = (self.results(), curvatures.count);
        let kind = match curvatures.unstable {
            _ if curvatures.is_degenerate => Kind::Degenerate,
            0 => Kind::Sink,
            _ => Kind::Saddle,
        };
        Equilibrium {
            point: shown.point,
            errors: modes.errors,
            eigenvalues: &modes.eigenvalues.as_chunks().0[..count],
            eigenvalue_errors: &[],
            eigenvectors: Eigenvectors::Real(modes.displacements),
            summary: Summary {
                kind,
                unstable: curvatures.unstable as u32,
                residual: norm(shown.forces),
                error: curvatures.error(),
                is_isolated: true,
                energy: Some(point.energy),
                arc_length: point.arc_length,
            },
            evidence: Evidence::Vibrational {
                is_measured: curvatures.is_measured,
                frequencies: &modes.frequencies[..count],
            },
        }
    }

    /// From each saddle of a landscape to the minima beside it. They are counted in the order in which they were found.
    pub fn connections(&self) -> impl Iterator<Item = Link> {
        let count = if let Strategy::Landscape(landscape) = self.method.strategy { landscape.count } else { 0 };
        self.results().sites.connections(count)
    }

    /// After [`Event::Restarted`] or [`Event::Ended`], how the last leg ended: with [`Ending::Found`] if it came to rest.
    pub fn last_leg(&self) -> Option<Ending> {
        self.method.last_leg
    }

    /// A sentence for the user, once, after the search has begun to leave a [`Drift`](super::Drift) out of the forces.
    pub fn take_warning(&mut self) -> Option<impl core::fmt::Display + use<S>> {
        self.method.warning.take()
    }

    /// In how many ways the shape of the atoms can change.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// What the search has cost so far.
    pub fn work(&self) -> Work {
        self.method.work
    }

    /// A hash of the bits of the equilibria so far.
    pub fn digest(&self) -> u64 {
        self.method.digest.0
    }
}

/// For a caller who steers a search for one equilibrium, as an optimizer of ASE is steered. A landscape refuses each
/// call that would change its course with [`Error::NotAsked`].
impl<S: AsRef<[f64]> + AsMut<[f64]>> AtomSearch<S> {
    /// Makes an ended search go on.
    fn reopen(&mut self) -> Result<(), Error> {
        let Strategy::Solver(_) = self.method.strategy else { return Err(Error::NotAsked) };
        self.method.halt = None;
        Ok(())
    }

    /// Takes the forces at a geometry of the caller's choice as the next point of the path, in place of any request.
    /// Numbers that are not finite shorten the step to [`positions`](Self::positions).
    ///
    /// # Errors
    /// If a length is wrong, or the positions are not [admitted](Self::admits).
    pub fn tell_at(&mut self, positions: &[f64], energy: f64, forces: &[f64]) -> Result<(), Error> {
        self.check_length("positions", positions).and(self.check_length("forces", forces))?;
        (!energy.is_finite() || self.admits(positions)).then_some(()).ok_or(Error::OffManifold)?;
        self.reopen()?;
        self.with_arrays(|method, arrays| {
            arrays.shown.request.copy_from_slice(positions);
            method.tell(None, energy, forces, arrays);
        });
        Ok(())
    }

    /// Takes a new tolerance and new limits, and judges the latest point by them. A search that has ended goes on, and
    /// a measurement that was under way begins anew.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn revise(&mut self, settings: &Settings) -> Result<(), Error> {
        let limits = Limits::new(settings, false)?;
        self.reopen()?;
        (self.method.limits, self.method.phase, self.method.leg.failures) = (limits, Phase::Judge, 0);
        Ok(())
    }

    /// Has the next steps measure the Hessian at the latest point, whether or not that is at rest.
    ///
    /// # Errors
    /// If the path has no point.
    pub fn verify(&mut self) -> Result<(), Error> {
        let point = self.method.point.ok_or(Error::NotAsked)?;
        self.reopen().map(|()| self.method.demand_hessian(point))
    }

    /// Has the next steps find the minimum on each side of the latest point, along its softest mode.
    ///
    /// # Errors
    /// If there is no [`estimate`](Self::estimate) of that point.
    pub fn descend(&mut self) -> Result<(), Error> {
        self.estimate();
        self.with_arrays(|method, arrays| match (&mut method.strategy, method.point) {
            (Strategy::Solver(solver), Some(Point { energy, curvatures: Some(curvatures), .. })) => {
                solver.descend(energy, curvatures, arrays);
                method.phase = Phase::Depart(Ending::Found);
                Ok(())
            }
            _ => Err(Error::NotAsked),
        })
    }

    /// The latest point described as an equilibrium, whether or not it is at rest.
    pub fn estimate(&mut self) -> Option<Equilibrium<'_>> {
        let mut point = self.method.point?;
        let curvatures = self.with_arrays(|method, arrays| method.curvatures(&mut point, arrays))?;
        self.method.point = Some(point);
        Some(self.describe(point, curvatures))
    }

    /// The displacement along which the leg still climbs.
    pub fn direction(&self) -> Option<&[f64]> {
        self.method.leg.optimizer.is_climbing.then(|| self.results().shown.direction)
    }

    /// Whether positions of all atoms meet the constraints as the start does.
    pub fn admits(&mut self, positions: &[f64]) -> bool {
        Error::check_numbers("positions", positions, 3 * self.layout.counts.atoms).is_ok()
            && self.with_arrays(|_, Arrays { structure, pool, .. }| {
                let (x, restored) = (pool.claim(structure.size()), pool.claim(positions.len()));
                structure.gather(positions, x);
                structure.restore_linear(x);
                structure.restore_bonds(x);
                structure.positions(x, restored);
                restored.iter().zip(positions).all(|(a, b)| (a - b).abs() <= HELD)
            })
    }

    /// Takes from forces what the constraints bear at these positions, and any [`Drift`](super::Drift).
    ///
    /// # Errors
    /// If a length is wrong or a number is not finite.
    pub fn constrain(&mut self, positions: &[f64], forces: &mut [f64]) -> Result<(), Error> {
        Error::check_numbers("positions", positions, 3 * self.layout.counts.atoms)?;
        Error::check_numbers("forces", forces, positions.len())?;
        self.with_arrays(|_, Arrays { structure, pool, .. }| {
            let [x, free] = pool.several(structure.size());
            structure.gather(positions, x);
            structure.gather(forces, free);
            structure.constrain(x, free, pool.scope());
            structure.displacement(free, forces);
        });
        Ok(())
    }

    /// What the search has learned of a field around the atoms.
    pub fn surroundings(&self) -> &Surroundings {
        &self.method.surroundings
    }

    /// Takes what an earlier search has learned.
    ///
    /// # Errors
    /// If a measurement is under way.
    pub fn set_surroundings(&mut self, surroundings: Surroundings) -> Result<(), Error> {
        if matches!(self.method.phase, Phase::Measure(..) | Phase::Await(Some(_))) {
            return Err(Error::NotAsked);
        }
        self.method.surroundings = surroundings;
        Ok(())
    }
}
