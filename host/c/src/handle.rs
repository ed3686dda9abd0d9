//! The handle's life, and the guard around every call.

use crate::atoms::Atoms;
use crate::codes::*;
use crate::exploration::Exploration;
use crate::simulators::Simulator;
use crate::starts::Variables;
use staycourse_core::{Error, Field, Function, Manifold, Search, Settings, Settler, Sizes, System};
use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Writes the n - m constraints at a point of n numbers. It must not throw or call back into the same search.
pub type StaycourseConstraints =
    Option<unsafe extern "C" fn(context: *mut c_void, point: *const f64, constraints: *mut f64)>;

/// Writes a field or its Jacobian at a point of n numbers, and NaN where that is undefined. It must not throw or call
/// back into the same search.
pub type StaycourseFunction = Option<unsafe extern "C" fn(context: *mut c_void, point: *const f64, out: *mut f64)>;

/// A function of the caller's.
#[derive(Clone, Copy)]
pub(crate) struct Callbacks {
    pub value: unsafe extern "C" fn(*mut c_void, *const f64, *mut f64),
    pub jacobian: StaycourseFunction,
    pub context: *mut c_void,
}

impl Function for Callbacks {
    fn value(&self, at: &[f64], out: &mut [f64]) {
        // SAFETY: the caller promised a function that reads n numbers, and writes as many as the core has room for.
        unsafe { (self.value)(self.context, at.as_ptr(), out.as_mut_ptr()) }
    }

    fn jacobian(&self, at: &[f64], out: &mut [f64]) -> bool {
        // SAFETY: as above.
        self.jacobian.map(|jacobian| unsafe { jacobian(self.context, at.as_ptr(), out.as_mut_ptr()) }).is_some()
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Unknown,
    Flat,
    LevelSet(Callbacks),
}

/// What is known of the system in closed form.
#[derive(Clone, Copy)]
pub(crate) struct Model {
    pub shape: Shape,
    /// Without it the field is asked for.
    pub field: Option<Callbacks>,
    pub is_map: bool,
}

/// A text that stays at one address and always ends in a zero byte, so that no pointer to it can dangle.
#[derive(Clone)]
pub(crate) struct Message([u8; 256]);

impl Message {
    pub(crate) fn set(&mut self, text: &str) {
        let len = (0..self.0.len().min(text.len() + 1)).rfind(|&len| text.is_char_boundary(len)).unwrap_or(0);
        self.0[..len].copy_from_slice(&text.as_bytes()[..len]);
        self.0[len] = 0;
    }
}

/// One search. One thread at a time may use it. Every pointer passed with it must be null or valid for its length.
#[derive(Clone)]
pub struct StaycourseSearch {
    pub(crate) search: Search<Vec<f64>>,
    /// While it is there, `search` runs its legs.
    pub(crate) exploration: Option<Box<Exploration>>,
    /// While it is there, it steps `search`.
    pub(crate) settler: Option<Box<Settler<Vec<f64>>>>,
    /// While they are there, `search` is idle.
    pub(crate) atoms: Option<Box<Atoms>>,
    /// Likewise.
    pub(crate) simulator: Option<Box<Simulator>>,
    /// While it is there, all others are idle.
    pub(crate) branches: Option<Box<crate::branches::Branches>>,
    pub(crate) n: usize,
    pub(crate) m: usize,
    pub(crate) sizes: Sizes,
    pub(crate) settings: Settings,
    pub(crate) variables: Variables,
    /// For the next start, and for the search that is running.
    pub(crate) model: Model,
    pub(crate) running_model: Model,
    pub(crate) message: Message,
    pub(crate) status: &'static CStr,
}

impl StaycourseSearch {
    pub(crate) fn new(n: usize, m: usize, sizes: Sizes, storage: Vec<f64>) -> Self {
        let model = Model { shape: Shape::Unknown, field: None, is_map: false };
        Self {
            search: Search::new(storage, sizes),
            exploration: None,
            settler: None,
            atoms: None,
            simulator: None,
            branches: None,
            n,
            m,
            sizes,
            settings: Settings::new(),
            variables: Variables::default(),
            model,
            running_model: model,
            message: Message([0; _]),
            status: c"",
        }
    }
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

impl Model {
    pub(crate) fn with_system<T>(self, job: impl FnOnce(&System) -> T) -> T {
        let manifold = match &self.shape {
            Shape::Unknown => Manifold::Unknown,
            Shape::Flat => Manifold::Flat,
            Shape::LevelSet(constraints) => Manifold::LevelSet(constraints),
        };
        let system = System::new(manifold, self.field.as_ref().map_or(Field::Asked, |field| Field::Components(field)));
        job(&if self.is_map { system.as_map() } else { system })
    }
}

/// Zeros, unless the memory is refused.
pub(crate) fn allocate(len: usize) -> Result<Vec<f64>, Refusal> {
    Vec::<f64>::new()
        .try_reserve_exact(len)
        .map_err(|_| Refusal(STAYCOURSE_NO_MEMORY, "there is not enough memory".into()))?;
    // Zeros from the allocator take memory only once they are written.
    Ok(vec![0.0; len])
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
    handle.message.set(&message);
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
pub(crate) unsafe fn array<'a, T>(
    name: &str,
    pointer: *const T,
    len: usize,
    expected: usize,
) -> Result<Option<&'a [T]>, Refusal> {
    if pointer.is_null() {
        return Ok(None);
    }
    check_length(name, len, expected.min(isize::MAX as usize / 8))?;
    // SAFETY: the caller promised that the pointer is valid for `len` numbers.
    Ok(Some(unsafe { std::slice::from_raw_parts(pointer, len) }))
}

pub(crate) unsafe fn write<T: Copy>(name: &str, pointer: *mut T, len: usize, numbers: &[T]) -> Result<(), Refusal> {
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

    if sizes.storage_len() == 0 {
        return STAYCOURSE_BAD_SETTING;
    }
    let Ok(storage) = allocate(sizes.leg_len()) else { return STAYCOURSE_NO_MEMORY };
    *search = Box::into_raw(Box::new(StaycourseSearch::new(n, m, sizes, storage)));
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

/// The cause of the last refusal, or why the search ended. The pointer is valid until `staycourse_free`. Its text
/// changes with the next refusal, start or ending, so copy it to keep it.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_message(search: Option<&StaycourseSearch>) -> *const c_char {
    search.map_or(c"the search is null".as_ptr(), |search| search.message.0.as_ptr().cast())
}

/// The library's version, such as "1.2.3". The pointer is valid for ever.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
