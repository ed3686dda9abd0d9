//! The handle's life, and the guard around every call.

use crate::codes::*;
use staycourse_core::{Error, Field, Manifold, Search, Settings, Sizes, System};
use std::ffi::{CString, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Writes the n - m constraints at a point of n numbers. It must not throw or call back into the same search.
pub type StaycourseConstraints =
    Option<unsafe extern "C" fn(context: *mut c_void, point: *const f64, constraints: *mut f64)>;

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Unknown,
    Flat,
    LevelSet(unsafe extern "C" fn(*mut c_void, *const f64, *mut f64), *mut c_void),
}

/// One search. One thread at a time may use it. Every pointer passed with it must be null or valid for its length.
#[derive(Clone)]
pub struct StaycourseSearch {
    pub(crate) search: Search<Vec<f64>>,
    pub(crate) dimensions: [usize; 2],
    pub(crate) settings: Settings,
    pub(crate) bounds: Option<Vec<[f64; 2]>>,
    /// For the next start, and for the search that is running.
    pub(crate) shape: Shape,
    pub(crate) running_shape: Shape,
    pub(crate) message: CString,
    pub(crate) status: CString,
}

pub(crate) struct Refusal(pub i32, pub String);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Length { .. } => STAYCOURSE_WRONG_LENGTH,
            Error::NotFinite { .. } => STAYCOURSE_NOT_FINITE,
            Error::SampleCount { .. } | Error::FlatSamples => STAYCOURSE_BAD_SAMPLES,
            Error::NotAsked => STAYCOURSE_OUT_OF_TURN,
            _ => STAYCOURSE_BAD_SETTING,
        };
        Self(code, error.to_string())
    }
}

impl Shape {
    pub(crate) fn with_system<T>(self, job: impl FnOnce(&System) -> T) -> T {
        match self {
            Self::Unknown => job(&System::SAMPLED),
            Self::Flat => job(&System::new(Manifold::Flat, Field::Asked)),
            Self::LevelSet(function, context) => {
                // SAFETY: the caller promised a function that reads n numbers and writes n − m.
                let constraints =
                    |point: &[f64], out: &mut [f64]| unsafe { function(context, point.as_ptr(), out.as_mut_ptr()) };
                job(&System::new(Manifold::LevelSet(&constraints), Field::Asked))
            }
        }
    }
}

/// Runs a call on a handle, keeps its message, and lets no panic out.
pub(crate) fn guard(
    handle: Option<&mut StaycourseSearch>,
    call: impl FnOnce(&mut StaycourseSearch) -> Result<(), Refusal>,
) -> i32 {
    let Some(handle) = handle else { return STAYCOURSE_NULL_POINTER };
    let outcome = catch_unwind(AssertUnwindSafe(|| call(handle)));
    let Err(Refusal(code, message)) =
        outcome.unwrap_or_else(|_| Err(Refusal(STAYCOURSE_INTERNAL_ERROR, "internal error".into())))
    else {
        return STAYCOURSE_OK;
    };
    handle.message = CString::new(message).unwrap_or_default();
    code
}

pub(crate) fn needed<T>(name: &str, pointer: Option<T>) -> Result<T, Refusal> {
    pointer.ok_or_else(|| Refusal(STAYCOURSE_NULL_POINTER, format!("{name} is null")))
}

pub(crate) fn check_length(name: &str, len: usize, expected: usize) -> Result<(), Refusal> {
    if len == expected {
        Ok(())
    } else {
        Err(Refusal(STAYCOURSE_WRONG_LENGTH, format!("{name} has {len} numbers, but needs {expected}")))
    }
}

/// The caller's array, or `None` for a null pointer. The length is checked before anything is read.
pub(crate) unsafe fn array<'a>(
    name: &str,
    (pointer, len): (*const f64, usize),
    expected: usize,
) -> Result<Option<&'a [f64]>, Refusal> {
    if pointer.is_null() {
        return Ok(None);
    }
    check_length(name, len, expected.min(isize::MAX as usize / 8))?;
    // SAFETY: the caller promised that the pointer is valid for `len` numbers.
    Ok(Some(unsafe { std::slice::from_raw_parts(pointer, len) }))
}

pub(crate) unsafe fn write(name: &str, (pointer, len): (*mut f64, usize), numbers: &[f64]) -> Result<(), Refusal> {
    needed(name, (!pointer.is_null()).then_some(()))?;
    check_length(name, len, numbers.len())?;
    // SAFETY: the caller promised that the pointer is valid for `len` numbers, and they are not the library's.
    unsafe { pointer.copy_from_nonoverlapping(numbers.as_ptr(), len) };
    Ok(())
}

/// Makes a search in n coordinates on a manifold of dimension m, with patches of up to k samples. If k is 0, it is
/// chosen to suit m. The manifold is unknown until `staycourse_use_flat_space` or `staycourse_use_constraints`.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_new(n: usize, m: usize, k: usize, search: Option<&mut *mut StaycourseSearch>) -> i32 {
    let Some(search) = search else { return STAYCOURSE_NULL_POINTER };
    *search = std::ptr::null_mut();
    // Above dimension 8 only exact charts are practical, and they need no samples.
    let sizes =
        Sizes::new(n, m, if k == 0 && m <= 8 { (4 * staycourse_core::default_samples(m)).min(2048) } else { k });
    let mut storage = Vec::new();
    if sizes.storage_len() == 0 {
        return STAYCOURSE_BAD_SETTING;
    }
    if storage.try_reserve_exact(sizes.storage_len()).is_err() {
        return STAYCOURSE_NO_MEMORY;
    }
    storage.resize(sizes.storage_len(), 0.0);
    *search = Box::into_raw(Box::new(StaycourseSearch {
        search: Search::new(storage, sizes),
        dimensions: [n, m],
        settings: Settings::new(),
        bounds: None,
        shape: Shape::Unknown,
        running_shape: Shape::Unknown,
        message: CString::default(),
        status: CString::default(),
    }));
    STAYCOURSE_OK
}

/// Makes a copy that continues to the same bits. Keep one to roll back.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_clone(search: Option<&StaycourseSearch>, copy: Option<&mut *mut StaycourseSearch>) -> i32 {
    let Some((search, copy)) = search.zip(copy) else { return STAYCOURSE_NULL_POINTER };
    *copy = Box::into_raw(Box::new(search.clone()));
    STAYCOURSE_OK
}

/// Frees a search. A null pointer is ignored.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_free(search: Option<Box<StaycourseSearch>>) {
    drop(search);
}

/// The cause of the last refusal, or why the search ended. It is valid until the next call on the search.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_message(search: Option<&StaycourseSearch>) -> *const c_char {
    search.map_or(c"the search is null", |search| &search.message).as_ptr()
}
