//! What a search has found.

use crate::codes::*;
use crate::handle::{StaycourseSearch, guard, needed, write};
use staycourse_core::{Error, Kind};
use std::ffi::c_char;

/// The single numbers of an equilibrium.
#[repr(C)]
pub struct StaycourseEquilibrium {
    /// An estimate, from above, of the distance to the true equilibrium.
    pub error: f64,
    /// The length of the field's vector there.
    pub residual: f64,
    /// The length of the path that led to it.
    pub arc_length: f64,
    /// 0 unless `has_energy`.
    pub energy: f64,
    /// 1 if energies were told.
    pub has_energy: i32,
    /// `STAYCOURSE_SINK`, `STAYCOURSE_SADDLE` or another kind.
    pub kind: i32,
    /// How many eigenvalues have a positive real part.
    pub unstable: i32,
    /// 0 if it is one point of a whole set of zeros.
    pub isolated: i32,
}

/// Writes the path's latest point, n numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_point(
    search: Option<&mut StaycourseSearch>,
    point: *mut f64,
    point_len: usize,
) -> i32 {
    guard(search, |handle| {
        let latest = Some(handle.search.point()).filter(|point| !point.is_empty()).ok_or(Error::NotAsked)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("point", (point, point_len), latest) }
    })
}

/// After `STAYCOURSE_FOUND`, writes the point (n numbers), the eigenvalues (2m numbers: real, imaginary) and the rest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_equilibrium(
    search: Option<&mut StaycourseSearch>,
    point: *mut f64,
    point_len: usize,
    eigenvalues: *mut f64,
    eigenvalues_len: usize,
    details: Option<&mut StaycourseEquilibrium>,
) -> i32 {
    guard(search, |handle| {
        let found = handle.search.equilibrium().ok_or(Error::NotAsked)?;
        *needed("details", details)? = StaycourseEquilibrium {
            error: found.error(),
            residual: found.residual(),
            arc_length: found.arc_length(),
            energy: found.energy().unwrap_or(0.0),
            has_energy: found.energy().is_some().into(),
            kind: match found.kind() {
                Kind::Sink => STAYCOURSE_SINK,
                Kind::Source => STAYCOURSE_SOURCE,
                Kind::Saddle => STAYCOURSE_SADDLE,
                Kind::Center => STAYCOURSE_CENTER,
                _ => STAYCOURSE_DEGENERATE,
            },
            unstable: found.unstable().cast_signed(),
            isolated: found.is_isolated().into(),
        };
        // SAFETY: the caller's promises are passed on.
        unsafe {
            write("point", (point, point_len), found.point())
                .and_then(|()| write("eigenvalues", (eigenvalues, eigenvalues_len), found.eigenvalues().as_flattened()))
        }
    })
}

/// Writes a hash of the bits of the path and the equilibria so far.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_digest(search: Option<&mut StaycourseSearch>, digest: Option<&mut u64>) -> i32 {
    guard(search, |handle| needed("digest", digest).map(|digest| *digest = handle.search.digest()))
}

/// Writes the number of field evaluations so far.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_evaluations(search: Option<&mut StaycourseSearch>, count: Option<&mut u64>) -> i32 {
    guard(search, |handle| needed("count", count).map(|count| *count = handle.search.work().field_evaluations))
}

/// "found", "closed", "boundary", "budget" or "stalled" once the search has ended, and "" before.
/// It is valid until the next call on the search.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_status(search: Option<&StaycourseSearch>) -> *const c_char {
    search.map_or(c"", |search| &search.status).as_ptr()
}
