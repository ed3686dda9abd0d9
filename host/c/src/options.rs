//! What comes before the start.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{Refusal, Shape, StaycourseConstraints, StaycourseSearch, array, guard, needed};
use staycourse_core::internals::{DECLARATIONS, Setter};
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
        needed("constraints", constraints).map(|function| handle.model.shape = Shape::LevelSet(function, context))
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

fn setter(key: &str) -> Option<Setter> {
    DECLARATIONS.iter().find(|declaration| declaration.key == key).map(|declaration| declaration.setter)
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
        match (setter(&key), setter(whole_key)) {
            (Some(Setter::Real(set)), _) => set(settings, value),
            (Some(Setter::Whole(most, set)), _) if value.fract() == 0.0 && (0.0..=most as f64).contains(&value) => {
                set(settings, value as u64)
            }
            (Some(Setter::Whole(..)), _) => return Err(refusal("must be a whole number in range")),
            (_, Some(Setter::Pair(parts, pair))) if parts.contains(&part) => {
                pair(settings)[usize::from(part == parts[1])] = value
            }
            _ => return Err(refusal("is not the key of a number")),
        }
        Ok(())
    })
}

/// Sets a choice for the next start by its key and word in a problem file, such as "charts.learner" and "pca", or
/// "manifold.conserved" and "false". With "field.map" and "true", the vectors that are told are next states.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_choice(
    search: Option<&mut StaycourseSearch>,
    key: *const c_char,
    word: *const c_char,
) -> i32 {
    guard(search, |StaycourseSearch { settings, model, .. }| {
        // SAFETY: the caller's promises are passed on.
        let (key, word) = unsafe { (text("key", key)?, text("word", word)?) };
        let set = match setter(&key) {
            Some(Setter::Choice(choices)) => {
                choices.iter().find(|(known, _)| *known == word).map(|(_, set)| set(settings))
            }
            Some(Setter::Truth(set)) => word.parse().ok().map(|truth| set(settings, truth)),
            _ => word.parse().ok().filter(|_| key == "field.map").map(|truth| model.is_map = truth),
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
