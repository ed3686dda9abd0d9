//! Large and noisy simulators. Their searches stand behind the same handle, and are asked and told by the same calls.

use crate::codes::*;
use crate::handle::{Model, Refusal, Shape, StaycourseSearch, allocate, array, guard, needed};
use staycourse_core::bursts::{self, BurstSearch};
use staycourse_core::krylov::{self, KrylovSearch};
use staycourse_core::{Ending, Equilibrium, Error, Event, Function, Link, Sizes, Work};

#[derive(Clone, Copy)]
pub(crate) enum Goal {
    Solve,
    Trace,
    Explore(usize),
}

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "a handle has one")]
pub(crate) enum Running {
    MatrixFree(KrylovSearch<Vec<f64>>),
    Bursts(BurstSearch<Vec<f64>>),
}

/// Calls what both searches have under one name.
macro_rules! either {
    ($running:expr, $search:ident => $call:expr) => {
        match $running {
            Running::MatrixFree($search) => $call,
            Running::Bursts($search) => $call,
        }
    };
}

impl Running {
    pub fn field_points(&self) -> &[f64] {
        either!(self, search => search.field_points())
    }

    pub fn point(&self) -> &[f64] {
        either!(self, search => search.point())
    }

    pub fn equilibrium(&self) -> Option<Equilibrium<'_>> {
        either!(self, search => search.equilibrium())
    }

    pub fn connections(&self) -> Vec<Link> {
        either!(self, search => search.connections().collect())
    }

    pub fn work(&self) -> Work {
        either!(self, search => search.work())
    }

    pub fn digest(&self) -> u64 {
        either!(self, search => search.digest())
    }

    pub fn decline(&mut self) -> Result<(), Error> {
        either!(self, search => search.decline())
    }

    pub fn tell(&mut self, vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        match self {
            Self::MatrixFree(search) => search.tell(vectors, energies),
            Self::Bursts(search) => search.tell(vectors),
        }
    }

    /// A request is answered at once if the model has a function for it.
    pub fn step(&mut self, model: Model) -> Result<Event, Refusal> {
        let event = either!(self, search => search.step());
        let Some(field) = model.field.filter(|_| event == Event::NeedField) else { return Ok(event) };
        let (n, mut vectors) = (self.point().len(), allocate(self.field_points().len())?);
        self.field_points().chunks(n).zip(vectors.chunks_mut(n)).for_each(|(point, vector)| field.value(point, vector));
        Ok(self.tell(&vectors, None).map(|()| Event::Working)?)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Simulator {
    /// For bursts, whether rigid motions do not count.
    is_rigid: Option<bool>,
    /// For the next exploration.
    starts: Vec<f64>,
    pub running: Option<Running>,
    pub explores: bool,
}

impl Simulator {
    pub fn has_bursts(&self) -> bool {
        self.is_rigid.is_some()
    }

    pub fn step(&mut self, model: Model) -> Result<Event, Refusal> {
        self.running.as_mut().map_or(Ok(Event::Ended(Ending::NotStarted)), |running| running.step(model))
    }
}

impl StaycourseSearch {
    pub(crate) fn running(&self) -> Option<&Running> {
        self.simulator.as_ref()?.running.as_ref()
    }

    pub(crate) fn running_mut(&mut self) -> Option<&mut Running> {
        self.simulator.as_mut()?.running.as_mut()
    }

    pub(crate) fn begin_simulator(
        &mut self,
        goal: Goal,
        point: &[f64],
        direction: Option<&[f64]>,
    ) -> Result<(), Refusal> {
        let Self { simulator: Some(simulator), variables, settings, model, n, .. } = self else { return Ok(()) };
        (simulator.running, simulator.explores) = (None, matches!(goal, Goal::Explore(_)));
        (self.running_model, self.status, self.branches) = (*model, c"", None);
        self.message.set("");
        if matches!(model.shape, Shape::LevelSet(_)) || (simulator.is_rigid.is_some() && model.field.is_some()) {
            return Err(Refusal(
                STAYCOURSE_BAD_SETTING,
                "this search takes no constraints, and bursts no callback".into(),
            ));
        }
        let start = variables.start_at(point);
        let start = direction.map_or(start, |direction| start.heading(direction));
        simulator.running = Some(if let Some(is_rigid) = simulator.is_rigid {
            let task = match goal {
                Goal::Solve => bursts::Task::solve(),
                Goal::Trace => bursts::Task::trace(),
                Goal::Explore(capacity) => bursts::Task::explore(capacity),
            };
            let task = if is_rigid { task.rigid() } else { task };
            Running::Bursts(BurstSearch::new(allocate(task.storage_len(*n, settings)?)?, &task, settings, &start)?)
        } else {
            let task = match goal {
                Goal::Solve => krylov::Task::solve(),
                Goal::Trace => krylov::Task::trace(),
                Goal::Explore(capacity) => krylov::Task::explore(capacity).with_starts(&simulator.starts),
            };
            let task = if model.is_map { task.as_map() } else { task };
            Running::MatrixFree(KrylovSearch::new(allocate(task.storage_len(*n))?, &task, settings, &start)?)
        });
        Ok(())
    }
}

fn create(n: usize, is_rigid: Option<bool>, search: Option<&mut *mut StaycourseSearch>) -> i32 {
    let Some(search) = search else { return STAYCOURSE_NULL_POINTER };
    *search = std::ptr::null_mut();
    if n == 0 {
        return STAYCOURSE_BAD_SETTING;
    }
    let simulator = Some(Box::new(Simulator { is_rigid, ..Simulator::default() }));
    let handle = StaycourseSearch { simulator, ..StaycourseSearch::new(n, n, Sizes::new(1, 1, 0), Vec::new()) };
    *search = Box::into_raw(Box::new(handle));
    STAYCOURSE_OK
}

/// Makes a search in flat space that needs no matrix, for a field or a map of n variables with few slow directions. m is
/// n too, but an equilibrium has only its leading eigenvalues. Periods and totals are refused. Read each equilibrium of
/// an exploration at its `STAYCOURSE_FOUND`, and count them in that order for `staycourse_connections`.
/// `STAYCOURSE_RESTARTED` begins a new path, and voids nothing.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_new_matrix_free(n: usize, search: Option<&mut *mut StaycourseSearch>) -> i32 {
    create(n, None, search)
}

/// Makes a search for a noisy simulator of n variables. At `STAYCOURSE_NEED_FIELD`, run one short burst from each of the
/// points, and tell where they end as the vectors. If `rigid` is not 0, the variables are x, y and z of each particle,
/// and rigid motions do not count. Its events are those of `staycourse_new_matrix_free`.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_new_bursts(n: usize, rigid: i32, search: Option<&mut *mut StaycourseSearch>) -> i32 {
    create(n, Some(rigid != 0), search)
}

/// Writes a seed for the burst from the point at `index` of the open request, counted from 0.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_burst_seed(
    search: Option<&mut StaycourseSearch>,
    index: usize,
    seed: Option<&mut u32>,
) -> i32 {
    guard(search, |handle| match handle.running() {
        Some(Running::Bursts(bursts)) if index < bursts.field_points().len() / handle.n => {
            needed("seed", seed).map(|seed| *seed = bursts.seed(index))
        }
        _ => Err(Error::NotAsked.into()),
    })
}

/// Sets further starts for the next matrix-free exploration: n numbers each, one after another. A null pointer removes
/// them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_starts(
    search: Option<&mut StaycourseSearch>,
    starts: *const f64,
    starts_len: usize,
) -> i32 {
    guard(search, |handle| {
        let len = starts_len / handle.n * handle.n;
        let refusal =
            || Refusal(STAYCOURSE_OUT_OF_TURN, "this search was not made by staycourse_new_matrix_free".into());
        let simulator =
            handle.simulator.as_mut().filter(|simulator| simulator.is_rigid.is_none()).ok_or_else(refusal)?;
        // SAFETY: the caller's promise is passed on.
        simulator.starts = unsafe { array("starts", starts, starts_len, len) }?.unwrap_or_default().into();
        Ok(())
    })
}
