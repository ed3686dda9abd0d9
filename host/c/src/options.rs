//! What comes before the start.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{
    Callbacks, Refusal, Shape, StaycourseConstraints, StaycourseFunction, StaycourseSearch, array, guard, needed,
};
use staycourse_core::options::{Declaration, Type, Value};
use std::ffi::{CStr, c_char, c_void};

unsafe fn text(name: &str, pointer: *const c_char) -> Result<String, Refusal> {
    // SAFETY: the caller promised a string that ends in a zero byte.
    needed(name, (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()))
}

/// The manifold is all of the space, so m must be n.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_use_flat_space(search: Option<&mut StaycourseSearch>) -> i32 {
    guard(search, |handle| {
        handle.model.shape = Shape::Flat;
        Ok(())
    })
}

/// The manifold is where n - m constraints vanish. `context` is passed to each call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_use_constraints(
    search: Option<&mut StaycourseSearch>,
    constraints: StaycourseConstraints,
    context: *mut c_void,
) -> i32 {
    guard(search, |handle| {
        needed("constraints", constraints)
            .map(|value| handle.model.shape = Shape::LevelSet(Callbacks { value, jacobian: None, context }))
    })
}

/// From the next start on, the library calls `field` itself, and asks for no values. `field` writes n numbers.
/// `jacobian` writes the derivative of component i by coordinate j to `out[i * n + j]`, where `out` arrives zeroed. If
/// it is null, differences stand in. `context` is passed to each call. A null `field` goes back to ask and tell.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_use_field(
    search: Option<&mut StaycourseSearch>,
    field: StaycourseFunction,
    jacobian: StaycourseFunction,
    context: *mut c_void,
) -> i32 {
    guard(search, |handle| {
        if jacobian.is_some() {
            needed("field", field)?;
        }
        handle.model.field = field.map(|value| Callbacks { value, jacobian, context });
        Ok(())
    })
}

/// Sets the seed of the next start.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_set_seed(search: Option<&mut StaycourseSearch>, seed: u64) -> i32 {
    guard(search, |handle| {
        handle.settings.seed = seed;
        Ok(())
    })
}

/// Sets a number for the next start by its key in a problem file, such as "stop.equilibria" or "charts.radius".
/// The noise is "charts.noise.points" and "charts.noise.vectors".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_number(
    search: Option<&mut StaycourseSearch>,
    key: *const c_char,
    value: f64,
) -> i32 {
    guard(search, |StaycourseSearch { settings, .. }| {
        // SAFETY: the caller's promise is passed on.
        let key = unsafe { text("key", key) }?;
        let refusal = |cause: &str| Refusal(STAYCOURSE_BAD_SETTING, format!("{key} {cause}"));
        let (whole_key, part) = key.rsplit_once('.').unwrap_or_default();
        let (declaration, value) = match (Declaration::find(&key), Declaration::find(whole_key)) {
            (Some(declaration), _) if declaration.value_type() == Type::Whole => {
                let is_whole = value.fract() == 0.0 && (0.0..=u64::MAX as f64).contains(&value);
                let stored = is_whole.then(|| declaration.set(settings, Value::Whole(value as u64)).ok());
                return stored.flatten().ok_or_else(|| refusal("must be a whole number in range"));
            }
            (Some(declaration), _) => (Some(declaration), Value::Real(value)),
            (None, pair) => (pair, Value::Part(part, value)),
        };
        let stored = declaration.and_then(|declaration| declaration.set(settings, value).ok());
        stored.ok_or_else(|| refusal("is not the key of a number"))
    })
}

/// Sets a choice for the next start by its key and word in a problem file, such as "charts.learner" and "pca", or
/// "manifold.conserved" and "false". With "field.map" and "true", the vectors that are told are next states.
/// Atoms also take "atoms.verify" and "atoms.descend". For "field.bursts" and "manifold.rigid", see `staycourse_burst_seed`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_choice(
    search: Option<&mut StaycourseSearch>,
    key: *const c_char,
    word: *const c_char,
) -> i32 {
    guard(search, |StaycourseSearch { settings, model, atoms, bursts, .. }| {
        // SAFETY: the caller's promises are passed on.
        let (key, word) = unsafe { (text("key", key)?, text("word", word)?) };
        let set = match (key.as_str(), word.parse().ok(), atoms) {
            ("field.map", truth, _) => truth.map(|truth| model.is_map = truth),
            ("field.bursts", truth, None) => truth.map(|truth| bursts.are_chosen = truth),
            ("manifold.rigid", truth, None) => truth.map(|truth| bursts.is_rigid = truth),
            ("atoms.verify", truth, Some(atoms)) => truth.map(|truth| atoms.verifies = Some(truth)),
            ("atoms.descend", truth, Some(atoms)) => truth.map(|truth| atoms.descends = truth),
            (_, truth, _) => Declaration::find(&key)
                .and_then(|declaration| declaration.set(settings, truth.map_or(Value::Word(&word), Value::Truth)).ok()),
        };
        set.ok_or_else(|| Refusal(STAYCOURSE_BAD_SETTING, format!("{key} = {word} is not a choice")))
    })
}

/// Sets 2n numbers for the next start: low and high for each coordinate. A null pointer removes the bounds.
/// The box is closed, and the field is never asked for outside it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_bounds(
    search: Option<&mut StaycourseSearch>,
    bounds: *const f64,
    bounds_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let bounds = unsafe { array("bounds", bounds, bounds_len, 2 * handle.n) }?;
        handle.variables.bounds = bounds.map(|bounds| bounds.as_chunks().0.to_vec());
        Ok(())
    })
}

fn unless_zero(sizes: &[f64]) -> Vec<Option<f64>> {
    sizes.iter().map(|&size| (size != 0.0).then_some(size)).collect()
}

/// Sets n numbers for the next start: the period of each angle, and 0 for other variables. A null pointer removes them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_periods(
    search: Option<&mut StaycourseSearch>,
    periods: *const f64,
    periods_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        handle.variables.periods = unsafe { array("periods", periods, periods_len, handle.n) }?.map(unless_zero);
        Ok(())
    })
}

/// Sets n numbers for the next start: each variable's typical size, or 0 to have it found. A null pointer removes them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_scales(
    search: Option<&mut StaycourseSearch>,
    scales: *const f64,
    scales_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        handle.variables.scales = unsafe { array("scales", scales, scales_len, handle.n) }?.map(unless_zero);
        Ok(())
    })
}

/// Sets totals for the next start to hold, in flat space: n coefficients for each, one total after another. A null
/// pointer removes them. A search that finds one broken ends as "stalled", and `staycourse_message` says so.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_totals(
    search: Option<&mut StaycourseSearch>,
    totals: *const f64,
    totals_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let totals = unsafe { array("totals", totals, totals_len, totals_len / handle.n * handle.n) }?;
        handle.variables.totals = totals.unwrap_or_default().to_vec();
        Ok(())
    })
}
