//! Begins to trace, to solve or to explore.

use crate::exploration::Exploration;
use crate::handle::{Refusal, StaycourseSearch, array, guard, needed};
use crate::simulators::Goal;
use staycourse_core::atoms::Task;
use staycourse_core::{Search, Start};

/// What the caller has said of the variables.
#[derive(Clone, Default)]
pub(crate) struct Variables {
    pub bounds: Option<Vec<[f64; 2]>>,
    pub periods: Option<Vec<Option<f64>>>,
    pub scales: Option<Vec<Option<f64>>>,
    pub totals: Vec<f64>,
    pub algebraic: Option<Vec<bool>>,
}

impl Variables {
    pub fn are_plain(&self) -> bool {
        self.bounds.is_none()
            && self.periods.is_none()
            && self.scales.is_none()
            && self.totals.is_empty()
            && self.algebraic.is_none()
    }

    pub fn start_at<'a>(&'a self, point: &'a [f64]) -> Start<'a> {
        let start = Start::at(point).conserving(&self.totals);
        let start = self.bounds.as_deref().map_or(start, |bounds| start.within(bounds));
        let start = self.periods.as_deref().map_or(start, |periods| start.with_periods(periods));
        let start = self.algebraic.as_deref().map_or(start, |algebraic| start.with_algebraic(algebraic));
        self.scales.as_deref().map_or(start, |scales| start.with_scales(scales))
    }
}

impl StaycourseSearch {
    pub(crate) fn forget_run(&mut self) {
        (self.running_model, self.status, self.exploration, self.settler) = (self.model, c"", None, None);
        self.branches = None;
        self.message.set("");
    }

    fn begin(&mut self, goal: Goal, point: &[f64], direction: Option<&[f64]>) -> Result<(), Refusal> {
        if self.simulator.is_some() {
            return self.begin_simulator(goal, point, direction);
        }
        if self.atoms.is_some() {
            return self.begin_atoms(point, direction.map_or(Task::solve(), |way| Task::solve().heading(way)), false);
        }
        self.forget_run();
        let start = self.variables.start_at(point);
        let start = direction.map_or(start, |direction| start.heading(direction));
        let begin = if let Goal::Solve = goal { Search::solve } else { Search::start };
        Ok(self.model.with_system(|system| begin(&mut self.search, system, &self.settings, &start))?)
    }
}

/// Begins to follow the isocline through a point of n numbers. `direction` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_start(
    search: Option<&mut StaycourseSearch>,
    point: *const f64,
    point_len: usize,
    direction: *const f64,
    direction_len: usize,
) -> i32 {
    guard(search, |handle| {
        let n = handle.n;
        // SAFETY: the caller's promises are passed on.
        let (point, direction) =
            unsafe { (array("point", point, point_len, n)?, array("direction", direction, direction_len, n)?) };
        handle.begin(Goal::Trace, needed("point", point)?, direction)
    })
}

/// Begins to look for the equilibrium that a point of n numbers is a guess of, or else for any that can be reached.
/// "stop.unstable" asks for one of that index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_solve(
    search: Option<&mut StaycourseSearch>,
    guess: *const f64,
    guess_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let guess = unsafe { array("guess", guess, guess_len, handle.n) }?;
        handle.begin(Goal::Solve, needed("guess", guess)?, None)
    })
}

/// Begins to map the equilibria that can be reached from a point of n numbers: at most `capacity`, from 1 to 512.
/// Ask and tell as for any search. Afterwards see `staycourse_equilibrium_count` and `staycourse_select`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_explore(
    search: Option<&mut StaycourseSearch>,
    point: *const f64,
    point_len: usize,
    capacity: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let point = needed("point", unsafe { array("point", point, point_len, handle.n) }?)?;
        if handle.simulator.is_some() {
            return handle.begin_simulator(Goal::Explore(capacity), point, None);
        }
        if handle.atoms.is_some() {
            return handle.begin_atoms(point, Task::explore(capacity), true);
        }
        let exploration = Exploration::new(handle, point, capacity)?;
        // A plain start shows the mistakes that would otherwise only lose the first leg.
        handle.begin(Goal::Trace, point, None)?;
        handle.exploration = Some(exploration);
        Ok(())
    })
}
