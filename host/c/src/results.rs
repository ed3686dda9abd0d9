//! What a search has found.

use crate::codes::*;
use crate::handle::{Refusal, StaycourseSearch, allocate, guard, needed, write};
use crate::simulators::Running;
use staycourse_core::atoms::AtomSearch;
use staycourse_core::{Equilibrium, Error, Kind, Link, Total};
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

impl StaycourseSearch {
    fn atom_search(&self) -> Option<&AtomSearch<Vec<f64>>> {
        self.atoms.as_ref()?.search.as_ref()
    }

    pub(crate) fn equilibrium(&self) -> Result<Equilibrium<'_>, Error> {
        let found = match &self.exploration {
            Some(exploration) => exploration.selected.and_then(|place| exploration.explorer.equilibria().nth(place)),
            None if self.simulator.is_some() => self.running().and_then(Running::equilibrium),
            None => self.atom_search().map_or(self.search.equilibrium(), AtomSearch::equilibrium),
        };
        found.ok_or(Error::NotAsked)
    }

    fn equilibrium_count(&self) -> usize {
        let explored = self.exploration.as_ref().map(|exploration| exploration.explorer.equilibria().len());
        explored.unwrap_or(self.equilibrium().is_ok().into())
    }

    fn totals(&self) -> Vec<Total<'_>> {
        let explored = self.exploration.as_ref().map(|exploration| exploration.explorer.totals().collect());
        explored.unwrap_or_else(|| self.search.totals().collect())
    }

    fn connections(&self) -> Vec<Link> {
        let explored = self.exploration.iter().flat_map(|exploration| exploration.explorer.connections());
        let of_atoms = self.atom_search().into_iter().flat_map(AtomSearch::connections);
        explored.copied().chain(of_atoms).chain(self.running().into_iter().flat_map(Running::connections)).collect()
    }
}

fn out_of_range(index: usize, count: usize) -> Refusal {
    Refusal(STAYCOURSE_BAD_SETTING, format!("index {index} is not below the count, {count}"))
}

/// Writes the path's latest point, n numbers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_point(
    search: Option<&mut StaycourseSearch>,
    point: *mut f64,
    point_len: usize,
) -> i32 {
    guard(search, |handle| {
        let of_atoms = handle.atom_search().and_then(AtomSearch::latest).map(|at| at.positions);
        let latest = Some(of_atoms.or(handle.running().map(Running::point)).unwrap_or(handle.search.point()))
            .filter(|point| !point.is_empty())
            .ok_or(Error::NotAsked)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("point", point, point_len, latest) }
    })
}

/// After `STAYCOURSE_FOUND`, writes the point (n numbers), the eigenvalues (2m numbers: real, imaginary) and the rest.
/// Eigenvalues past `staycourse_eigenvalue_count` are written as zeros.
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
        let found = handle.equilibrium()?;
        let mut padded = found.eigenvalues().to_vec();
        padded.resize(handle.m, [0.0; 2]);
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
            write("point", point, point_len, found.point())
                .and_then(|()| write("eigenvalues", eigenvalues, eigenvalues_len, padded.as_flattened()))
        }
    })
}

/// Writes n numbers: the equilibrium's error in each coordinate, in that coordinate's unit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_errors(
    search: Option<&mut StaycourseSearch>,
    errors: *mut f64,
    errors_len: usize,
) -> i32 {
    // SAFETY: the caller's promise is passed on.
    guard(search, |handle| unsafe {
        write("errors", errors, errors_len, &handle.equilibrium()?.errors().collect::<Vec<_>>())
    })
}

/// Writes how many eigenvalues the equilibrium has: m less the conserved totals, or fewer with "result.eigenvalues".
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_eigenvalue_count(search: Option<&mut StaycourseSearch>, count: Option<&mut usize>) -> i32 {
    guard(search, |handle| {
        *needed("count", count)? = handle.equilibrium()?.eigenvalues().len();
        Ok(())
    })
}

/// Writes an estimate of each eigenvalue's error: as many numbers as `staycourse_eigenvalue_count` gives. Atoms have
/// none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_eigenvalue_errors(
    search: Option<&mut StaycourseSearch>,
    errors: *mut f64,
    errors_len: usize,
) -> i32 {
    // SAFETY: the caller's promise is passed on.
    guard(search, |handle| unsafe { write("errors", errors, errors_len, handle.equilibrium()?.eigenvalue_errors()) })
}

/// Writes the unit eigenvector of the eigenvalue at `index`, from 0, as 2n numbers: real, imaginary.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_eigenvector(
    search: Option<&mut StaycourseSearch>,
    index: usize,
    vector: *mut f64,
    vector_len: usize,
) -> i32 {
    guard(search, |handle| {
        let (found, mut entries) = (handle.equilibrium()?, vec![[0.0; 2]; handle.n]);
        found.eigenvector(index, &mut entries, &mut allocate(found.eigenvector_space())?)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { write("vector", vector, vector_len, entries.as_flattened()) }
    })
}

/// Writes the number of conserved totals that are held at the start's values. It is known once an equilibrium is.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_total_count(search: Option<&mut StaycourseSearch>, count: Option<&mut usize>) -> i32 {
    guard(search, |handle| needed("count", count).map(|count| *count = handle.totals().len()))
}

/// Writes the n coefficients of the total at `index`, from 0, and its value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_total(
    search: Option<&mut StaycourseSearch>,
    index: usize,
    coefficients: *mut f64,
    coefficients_len: usize,
    value: Option<&mut f64>,
) -> i32 {
    guard(search, |handle| {
        let totals = handle.totals();
        let total = totals.get(index).ok_or_else(|| out_of_range(index, totals.len()))?;
        *needed("value", value)? = total.value();
        // SAFETY: the caller's promise is passed on.
        unsafe { write("coefficients", coefficients, coefficients_len, total.coefficients()) }
    })
}

/// Writes how many equilibria an exploration has found. Any other search keeps only its last, and so does an
/// exploration of atoms, of bursts, or without matrices.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_equilibrium_count(
    search: Option<&mut StaycourseSearch>,
    count: Option<&mut usize>,
) -> i32 {
    guard(search, |handle| needed("count", count).map(|count| *count = handle.equilibrium_count()))
}

/// Makes the one at `index`, from 0, the equilibrium that the other calls describe.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_select(search: Option<&mut StaycourseSearch>, index: usize) -> i32 {
    guard(search, |handle| {
        if index >= handle.equilibrium_count() {
            return Err(out_of_range(index, handle.equilibrium_count()));
        }
        handle.exploration.iter_mut().for_each(|exploration| exploration.selected = Some(index));
        Ok(())
    })
}

/// Writes how many orbits from saddles an exploration has followed to an equilibrium.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_connection_count(search: Option<&mut StaycourseSearch>, count: Option<&mut usize>) -> i32 {
    guard(search, |handle| needed("count", count).map(|count| *count = handle.connections().len()))
}

/// Writes two indices of equilibria for each of them: the saddle, and where its orbit ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_connections(
    search: Option<&mut StaycourseSearch>,
    ends: *mut usize,
    ends_len: usize,
) -> i32 {
    guard(search, |handle| {
        let indices: Vec<usize> = handle.connections().iter().flat_map(|link| [link.from, link.to]).collect();
        // SAFETY: the caller's promise is passed on.
        unsafe { write("ends", ends, ends_len, &indices) }
    })
}

/// Writes a hash of the bits of the path and the equilibria so far.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_digest(search: Option<&mut StaycourseSearch>, digest: Option<&mut u64>) -> i32 {
    guard(search, |handle| {
        let explored = handle.exploration.as_ref().map(|exploration| exploration.explorer.digest());
        let explored =
            explored.or(handle.atom_search().map(AtomSearch::digest)).or(handle.running().map(Running::digest));
        let explored = handle.branches.as_ref().map(|branches| branches.diagram.digest()).or(explored);
        needed("digest", digest).map(|digest| *digest = explored.unwrap_or(handle.search.digest()))
    })
}

/// Writes the number of field evaluations so far.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_evaluations(search: Option<&mut StaycourseSearch>, count: Option<&mut u64>) -> i32 {
    guard(search, |handle| {
        let work = handle.atom_search().map(AtomSearch::work).or(handle.running().map(Running::work));
        let work = handle.branches.as_ref().map(|branches| branches.diagram.work()).or(work);
        let latest = work.unwrap_or(handle.search.work()).field_evaluations;
        *needed("count", count)? = handle.exploration.as_ref().map_or(latest, |exploration| {
            exploration.explorer.work().field_evaluations + if exploration.is_running { latest } else { 0 }
        });
        Ok(())
    })
}

/// "found", "closed", "boundary", "budget", "stalled", "exhausted", "oscillates" or "diverges" once the search has ended,
/// and "" before.
/// The pointer is valid for ever.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_status(search: Option<&StaycourseSearch>) -> *const c_char {
    search.map_or(c"", |search| search.status).as_ptr()
}
