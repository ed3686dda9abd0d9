//! Where the flow ends.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{Refusal, StaycourseSearch, allocate, array, guard, needed, write};
use staycourse_core::{Error, Settler};

/// Sets n flags for the next start: not 0 for each variable whose component is an equation 0 = g, and no rate. A null
/// pointer removes them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_algebraic(
    search: Option<&mut StaycourseSearch>,
    flags: *const i32,
    flags_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let flags = unsafe { array("flags", flags, flags_len, handle.n) }?;
        handle.variables.algebraic = flags.map(|flags| flags.iter().map(|&flag| flag != 0).collect());
        Ok(())
    })
}

/// Begins to follow the flow from a point of n numbers to its end, in flat space. Ask and tell as for any search. If it
/// does not settle, the status may be "oscillates" or "diverges": see `staycourse_motion`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_settle(
    search: Option<&mut StaycourseSearch>,
    point: *const f64,
    point_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let point = needed("point", unsafe { array("point", point, point_len, handle.n) }?)?;
        if handle.simulator.is_some() || handle.atoms.is_some() {
            return Err(Refusal(STAYCOURSE_BAD_SETTING, "the flow is followed only by a search with matrices".into()));
        }
        let mut settler = Box::new(Settler::new(allocate(handle.sizes.settler_len())?));
        handle.forget_run();
        let start = handle.variables.start_at(point);
        handle.model.with_system(|system| settler.start(&mut handle.search, system, &handle.settings, &start))?;
        handle.settler = Some(settler);
        Ok(())
    })
}

/// After `staycourse_settle` has ended, writes the period, or 0 if there is none, and n flags: 1 for each variable that
/// keeps growing or leaves the bounds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_motion(
    search: Option<&mut StaycourseSearch>,
    period: Option<&mut f64>,
    flags: *mut i32,
    flags_len: usize,
) -> i32 {
    guard(search, |handle| {
        let settler = handle.settler.as_ref().filter(|_| handle.search.ending().is_some()).ok_or(Error::NotAsked)?;
        let mut marks = vec![0; handle.n];
        settler.runaways().for_each(|j| marks[j] = 1);
        *needed("period", period)? = settler.period().unwrap_or(0.0);
        // SAFETY: the caller's promise is passed on.
        unsafe { write("flags", flags, flags_len, &marks) }
    })
}
