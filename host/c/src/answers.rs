//! Ask and tell.

use crate::codes::*;
use crate::handle::{Refusal, StaycourseSearch, array, guard, needed, write};
use crate::simulators::Running;
use staycourse_core::{Closure, Ending, Error, Event, System};
use std::ffi::CStr;

const STATUSES: [&CStr; 8] =
    [c"found", c"closed", c"boundary", c"budget", c"stalled", c"exhausted", c"oscillates", c"diverges"];

impl StaycourseSearch {
    fn field_points(&self) -> &[f64] {
        let of_atoms = self.atoms.as_ref().map(|atoms| atoms.request());
        of_atoms.or(self.running().map(Running::field_points)).unwrap_or(self.search.field_points())
    }

    fn end(&mut self, status: &str, reason: &str) -> i32 {
        self.status = STATUSES.into_iter().find(|known| known.to_bytes() == status.as_bytes()).unwrap_or_default();
        self.message.set(reason);
        STAYCOURSE_ENDED
    }

    /// `None` if there is nothing to say yet.
    fn step(&mut self, system: &System) -> Result<Option<i32>, Refusal> {
        if let Some((status, reason)) = self.exploration.as_ref().and_then(|exploration| exploration.ending()) {
            return Ok(Some(self.end(status, &reason)));
        }
        let (event, explores) = match (&mut self.atoms, &mut self.simulator, &mut self.exploration) {
            _ if self.branches.is_some() => {
                (self.branches.as_mut().map_or(Event::Working, |branches| branches.step()), true)
            }
            (Some(atoms), ..) => (atoms.step(&mut self.message), atoms.explores),
            (_, Some(simulator), _) => (simulator.step(self.running_model)?, simulator.explores),
            (.., Some(exploration)) => (exploration.step(&mut self.search, system)?, false),
            _ => match &mut self.settler {
                Some(settler) => (settler.step(&mut self.search, system), false),
                None => (self.search.step(system), false),
            },
        };
        Ok(match event {
            Event::Advanced => Some(STAYCOURSE_ADVANCED),
            Event::NeedSamples => Some(STAYCOURSE_NEED_SAMPLES),
            Event::NeedField => Some(STAYCOURSE_NEED_FIELD),
            Event::Found => Some(STAYCOURSE_FOUND),
            Event::Restarted => Some(STAYCOURSE_RESTARTED),
            Event::Ended(Ending::NotStarted) => {
                return Err(Refusal(STAYCOURSE_OUT_OF_TURN, Ending::NotStarted.to_string()));
            }
            Event::Ended(Ending::Found) if explores && self.atoms.is_some() => {
                Some(self.end("exhausted", "every way out of every minimum was tried"))
            }
            Event::Ended(Ending::Found) if explores => Some(self.end("exhausted", &Closure::Exhausted.to_string())),
            Event::Ended(ending) => Some(self.end(ending.status(), &ending.to_string())),
            _ => None,
        })
    }
}

/// Works until there is something to say, and writes that event.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_ask(search: Option<&mut StaycourseSearch>, event: Option<&mut i32>) -> i32 {
    guard(search, |handle| {
        let event = needed("event", event)?;
        *event = loop {
            if let Some(event) = handle.running_model.with_system(|system| handle.step(system))? {
                break event;
            }
        };
        Ok(())
    })
}

/// Writes what is wanted: about `count` points of the manifold within `radius` of `center`, drawn with `seed`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_request(
    search: Option<&mut StaycourseSearch>,
    center: *mut f64,
    center_len: usize,
    radius: Option<&mut f64>,
    count: Option<&mut usize>,
    seed: Option<&mut u32>,
) -> i32 {
    guard(search, |handle| {
        let request = handle.search.request().ok_or(Error::NotAsked)?;
        (*needed("radius", radius)?, *needed("count", count)?, *needed("seed", seed)?) =
            (request.radius, request.count, request.seed);
        // SAFETY: the caller's promise is passed on.
        unsafe { write("center", center, center_len, request.center) }
    })
}

/// Gives points and their vectors, n numbers each, one after another. `energies` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_tell_samples(
    search: Option<&mut StaycourseSearch>,
    points: *const f64,
    points_len: usize,
    vectors: *const f64,
    vectors_len: usize,
    energies: *const f64,
    energies_len: usize,
) -> i32 {
    guard(search, |handle| {
        let count = points_len / handle.n;
        let len = count * handle.n;
        // SAFETY: the caller's promises are passed on.
        let (points, vectors, energies) = unsafe {
            (
                array("points", points, points_len, len)?,
                array("vectors", vectors, vectors_len, len)?,
                array("energies", energies, energies_len, count)?,
            )
        };
        Ok(handle.search.tell_samples(needed("points", points)?, needed("vectors", vectors)?, energies)?)
    })
}

/// Writes the number of points at which the field is wanted.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_field_count(search: Option<&mut StaycourseSearch>, count: Option<&mut usize>) -> i32 {
    guard(search, |handle| needed("count", count).map(|count| *count = handle.field_points().len() / handle.n))
}

/// Writes those points, n numbers each, one after another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_field_points(
    search: Option<&mut StaycourseSearch>,
    points: *mut f64,
    points_len: usize,
) -> i32 {
    guard(search, |handle| {
        let wanted = Some(handle.field_points()).filter(|points| !points.is_empty()).ok_or(Error::NotAsked)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("points", points, points_len, wanted) }
    })
}

/// Gives one vector for each of those points. `energies` may be null, except for atoms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_tell_field(
    search: Option<&mut StaycourseSearch>,
    vectors: *const f64,
    vectors_len: usize,
    energies: *const f64,
    energies_len: usize,
) -> i32 {
    // SAFETY: the caller's promises are passed on.
    guard(search, |handle| unsafe { tell(handle, false, vectors, vectors_len, energies, energies_len) })
}

/// The same, where a vector with a NaN says that the field cannot be computed at its point. The search steps back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_tell_field_where_defined(
    search: Option<&mut StaycourseSearch>,
    vectors: *const f64,
    vectors_len: usize,
    energies: *const f64,
    energies_len: usize,
) -> i32 {
    // SAFETY: the caller's promises are passed on.
    guard(search, |handle| unsafe { tell(handle, true, vectors, vectors_len, energies, energies_len) })
}

unsafe fn tell(
    handle: &mut StaycourseSearch,
    may_be_undefined: bool,
    vectors: *const f64,
    vectors_len: usize,
    energies: *const f64,
    energies_len: usize,
) -> Result<(), Refusal> {
    let len = Some(handle.field_points().len()).filter(|&len| len > 0).ok_or(Error::NotAsked)?;
    // SAFETY: the caller's promises are passed on.
    let (vectors, energies) = unsafe {
        (array("vectors", vectors, vectors_len, len)?, array("energies", energies, energies_len, len / handle.n)?)
    };
    let vectors = needed("vectors", vectors)?;
    if let Some(running) = handle.running_mut() {
        let undefined = vectors.iter().chain(energies.unwrap_or_default()).any(|number| !number.is_finite());
        return match undefined && !may_be_undefined {
            true => Err(Refusal(STAYCOURSE_NOT_FINITE, "a vector or an energy is not finite".into())),
            false => Ok(running.tell(vectors, energies)?),
        };
    }
    match &mut handle.atoms {
        Some(atoms) => atoms.tell(needed("energies", energies)?[0], vectors, may_be_undefined),
        None if may_be_undefined => Ok(handle.search.tell_field_where_defined(vectors, energies)?),
        None => Ok(handle.search.tell_field(vectors, energies)?),
    }
}

/// Says that the open request cannot be answered, which ends the search, or one leg of an exploration.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_decline(search: Option<&mut StaycourseSearch>) -> i32 {
    guard(search, |handle| {
        if let Some(running) = handle.running_mut() {
            return Ok(running.decline()?);
        }
        Ok(handle.atoms.as_mut().map_or_else(|| handle.search.decline(), |atoms| atoms.decline())?)
    })
}
