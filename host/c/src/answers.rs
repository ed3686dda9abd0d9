//! Ask and tell.

use crate::codes::*;
use crate::handle::{StaycourseSearch, array, guard, needed, write};
use staycourse_core::{Ending, Error, Event};
use std::ffi::CString;

/// Works until there is something to say, and writes that event.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_ask(search: Option<&mut StaycourseSearch>, event: Option<&mut i32>) -> i32 {
    guard(search, |handle| {
        let event = needed("event", event)?;
        *event = loop {
            match handle.running_shape.with_system(|system| handle.search.step(system)) {
                Event::Advanced => break STAYCOURSE_ADVANCED,
                Event::NeedSamples => break STAYCOURSE_NEED_SAMPLES,
                Event::NeedField => break STAYCOURSE_NEED_FIELD,
                Event::Found => break STAYCOURSE_FOUND,
                Event::Ended(Ending::NotStarted) => {
                    return Err(crate::handle::Refusal(STAYCOURSE_OUT_OF_TURN, Ending::NotStarted.to_string()));
                }
                Event::Ended(ending) => {
                    [handle.status, handle.message] =
                        [ending.status().into(), ending.to_string()].map(|text| CString::new(text).unwrap_or_default());
                    break STAYCOURSE_ENDED;
                }
                _ => {}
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
        unsafe { write("center", (center, center_len), request.center) }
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
        let count = points_len / handle.dimensions[0];
        let len = count * handle.dimensions[0];
        // SAFETY: the caller's promises are passed on.
        let (points, vectors, energies) = unsafe {
            (
                array("points", (points, points_len), len)?,
                array("vectors", (vectors, vectors_len), len)?,
                array("energies", (energies, energies_len), count)?,
            )
        };
        Ok(handle.search.tell_samples(needed("points", points)?, needed("vectors", vectors)?, energies)?)
    })
}

/// Writes the number of points at which the field is wanted.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_field_count(search: Option<&mut StaycourseSearch>, count: Option<&mut usize>) -> i32 {
    guard(search, |handle| {
        needed("count", count).map(|count| *count = handle.search.field_points().len() / handle.dimensions[0])
    })
}

/// Writes those points, n numbers each, one after another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_field_points(
    search: Option<&mut StaycourseSearch>,
    points: *mut f64,
    points_len: usize,
) -> i32 {
    guard(search, |handle| {
        let wanted = Some(handle.search.field_points()).filter(|points| !points.is_empty()).ok_or(Error::NotAsked)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("points", (points, points_len), wanted) }
    })
}

/// Gives one vector for each of those points. `energies` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_tell_field(
    search: Option<&mut StaycourseSearch>,
    vectors: *const f64,
    vectors_len: usize,
    energies: *const f64,
    energies_len: usize,
) -> i32 {
    guard(search, |handle| {
        let len = Some(handle.search.field_points().len()).filter(|&len| len > 0).ok_or(Error::NotAsked)?;
        // SAFETY: the caller's promises are passed on.
        let (vectors, energies) = unsafe {
            (
                array("vectors", (vectors, vectors_len), len)?,
                array("energies", (energies, energies_len), len / handle.dimensions[0])?,
            )
        };
        Ok(handle.search.tell_field(needed("vectors", vectors)?, energies)?)
    })
}

/// Says that the open request cannot be answered, which ends the search.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_decline(search: Option<&mut StaycourseSearch>) -> i32 {
    guard(search, |handle| Ok(handle.search.decline()?))
}
