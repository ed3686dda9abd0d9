//! Bifurcation diagrams.

use crate::codes::*;
use crate::handle::{
    Callbacks, Refusal, Shape, StaycourseFunction, StaycourseSearch, allocate, array, guard, needed, write,
};
use staycourse_core::branches::{Diagram, End, Family, Special, Task};
use staycourse_core::{Error, Event};
use std::ffi::c_void;

/// The numbers that the points of a diagram may take: 256 MiB. Only what is used is touched.
const MEMORY: usize = 1 << 25;
/// However many variables there are, it has room for this many points.
const POINTS: [usize; 2] = [256, 20_000];

#[derive(Clone)]
pub(crate) struct Branches {
    pub diagram: Diagram<Vec<f64>>,
    field: Callbacks,
    is_map: bool,
}

fn family(field: &Callbacks, is_map: bool) -> Family<'_> {
    if is_map { Family::new(field).as_map() } else { Family::new(field) }
}

impl Branches {
    pub(crate) fn step(&mut self) -> Event {
        self.diagram.step(&family(&self.field, self.is_map))
    }
}

impl StaycourseSearch {
    fn diagram(&self) -> Result<&Diagram<Vec<f64>>, Refusal> {
        Ok(&self.branches.as_ref().ok_or(Error::NotAsked)?.diagram)
    }
}

fn beyond(name: &str) -> Refusal {
    Refusal(STAYCOURSE_BAD_SETTING, format!("there is no {name} in that place"))
}

/// Begins to follow all branches of equilibria while a parameter goes from `low` to `high`, in flat space. `field` reads
/// n + 1 numbers, the last of which is the parameter. `jacobian` may be null, and otherwise writes n rows of n + 1. The
/// point is only a first guess, and gives the values of the totals.
///
/// Then call `staycourse_ask` in a loop. It calls the functions itself, and returns after each new point of a branch
/// (`STAYCOURSE_ADVANCED`) and each special point (`STAYCOURSE_FOUND`).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_branches(
    search: Option<&mut StaycourseSearch>,
    field: StaycourseFunction,
    jacobian: StaycourseFunction,
    context: *mut c_void,
    point: *const f64,
    point_len: usize,
    low: f64,
    high: f64,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let point = needed("point", unsafe { array("point", point, point_len, handle.n) }?)?;
        let (field, is_map) = (Callbacks { value: needed("field", field)?, jacobian, context }, handle.model.is_map);
        let is_matrix_free = handle.simulator.as_ref().is_some_and(|simulator| !simulator.has_bursts());
        if !is_matrix_free
            && (handle.simulator.is_some() || handle.atoms.is_some() || !matches!(handle.model.shape, Shape::Flat))
        {
            return Err(Refusal(
                STAYCOURSE_BAD_SETTING,
                "branches need flat space, and neither atoms nor bursts".into(),
            ));
        }
        let task = Task::branches([low, high]).with_points((MEMORY / (4 * (handle.n + 1))).clamp(POINTS[0], POINTS[1]));
        let task = if is_matrix_free { task.matrix_free() } else { task };
        let (storage, start) = (allocate(task.storage_len(handle.n))?, handle.variables.start_at(point));
        let diagram = Diagram::new(storage, &task, &family(&field, is_map), &handle.settings, &start)?;
        handle.forget_run();
        handle.branches = Some(Box::new(Branches { diagram, field, is_map }));
        Ok(())
    })
}

/// Writes how many branches and special points there are so far.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_diagram(
    search: Option<&mut StaycourseSearch>,
    branches: Option<&mut usize>,
    bifurcations: Option<&mut usize>,
) -> i32 {
    guard(search, |handle| {
        let diagram = handle.diagram()?;
        (*needed("branches", branches)?, *needed("bifurcations", bifurcations)?) =
            (diagram.branches().len(), diagram.bifurcations().len());
        Ok(())
    })
}

/// Writes how many points a branch has, whether it is a closed loop, and whether it was followed to both of its ends.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_branch(
    search: Option<&mut StaycourseSearch>,
    branch: usize,
    count: Option<&mut usize>,
    closed: Option<&mut i32>,
    whole: Option<&mut i32>,
) -> i32 {
    guard(search, |handle| {
        let branch = handle.diagram()?.branches().nth(branch).ok_or_else(|| beyond("branch"))?;
        (*needed("count", count)?, *needed("closed", closed)?, *needed("whole", whole)?) = (
            branch.points().len(),
            (branch.ends()[0] == End::Closed).into(),
            branch.ends().into_iter().all(End::is_whole).into(),
        );
        Ok(())
    })
}

/// Writes a point of a branch as n + 1 numbers, and how many of its eigenvalues are unstable. A branch is reversed once,
/// at a `STAYCOURSE_RESTARTED`, to be followed the other way.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_branch_point(
    search: Option<&mut StaycourseSearch>,
    branch: usize,
    index: usize,
    point: *mut f64,
    point_len: usize,
    unstable: Option<&mut u32>,
) -> i32 {
    guard(search, |handle| {
        let branch = handle.diagram()?.branches().nth(branch).ok_or_else(|| beyond("branch"))?;
        let place = branch.points().nth(index).ok_or_else(|| beyond("point"))?;
        *needed("unstable", unstable)? = place.unstable;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("point", point, point_len, &[place.point, place.parameters].concat()) }
    })
}

/// Writes a special point and its errors as n + 1 numbers each, and its kind: `STAYCOURSE_FOLD` and so on, or
/// `STAYCOURSE_DOUBTFUL`. The frequency is 0 unless it is a Hopf point or a torus. `supercritical` is 1, 0, or -1 if that
/// is not known.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_bifurcation(
    search: Option<&mut StaycourseSearch>,
    index: usize,
    point: *mut f64,
    point_len: usize,
    errors: *mut f64,
    errors_len: usize,
    kind: Option<&mut i32>,
    frequency: Option<&mut f64>,
    supercritical: Option<&mut i32>,
) -> i32 {
    guard(search, |handle| {
        let found = handle.diagram()?.bifurcations().nth(index).ok_or_else(|| beyond("special point"))?;
        *needed("kind", kind)? = match found.kind {
            _ if !found.is_established => STAYCOURSE_DOUBTFUL,
            Special::Fold => STAYCOURSE_FOLD,
            Special::Branch => STAYCOURSE_CROSSING,
            Special::Hopf => STAYCOURSE_HOPF,
            Special::Flip => STAYCOURSE_FLIP,
            Special::Torus => STAYCOURSE_TORUS,
            _ => STAYCOURSE_KINK,
        };
        *needed("frequency", frequency)? = found.frequency.unwrap_or(0.0);
        *needed("supercritical", supercritical)? = found.is_supercritical.map_or(-1, i32::from);
        // SAFETY: the caller's promises are passed on.
        unsafe {
            write("point", point, point_len, &[found.point, found.parameters].concat())?;
            write("errors", errors, errors_len, found.errors)
        }
    })
}
