//! What comes before the start, and the start.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{Refusal, Shape, StaycourseConstraints, StaycourseSearch, array, guard, needed};
use staycourse_core::{Derivatives, Learner, Lifting, Pushforward, Sampler, Scheme, Start};
use std::ffi::{CStr, CString, c_char, c_void};

unsafe fn text(name: &str, pointer: *const c_char) -> Result<String, Refusal> {
    // SAFETY: the caller promised a string that ends in a zero byte.
    needed(name, (!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()))
}

/// The manifold is all of the space, so m must be n.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_use_flat_space(search: Option<&mut StaycourseSearch>) -> i32 {
    guard(search, |handle| {
        handle.shape = Shape::Flat;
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
        needed("constraints", constraints).map(|function| handle.shape = Shape::LevelSet(function, context))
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
        let whole = |most: f64| {
            (value.fract() == 0.0 && (0.0..=most).contains(&value))
                .then_some(value as u64)
                .ok_or_else(|| refusal("must be a whole number in range"))
        };
        match key.as_str() {
            "charts.radius" => settings.radius = Some(value),
            "charts.temperature" => settings.temperature = Some(value),
            "charts.noise.points" => settings.noise.get_or_insert_default()[0] = value,
            "charts.noise.vectors" => settings.noise.get_or_insert_default()[1] = value,
            "charts.samples" => settings.samples = Some(whole(1e6)? as usize),
            "step.length" => settings.step_length = Some(value),
            "stop.tolerance" => settings.tolerance = Some(value),
            "stop.length" => settings.max_length = Some(value),
            "stop.energy" => settings.max_energy = Some(value),
            "stop.equilibria" => settings.equilibria = whole(u32::MAX.into())? as u32,
            "stop.unstable" => settings.unstable = Some(whole(u32::MAX.into())? as u32),
            "stop.evaluations" => settings.max_evaluations = Some(whole(1e18)?),
            "stop.steps" => settings.max_steps = Some(whole(1e18)?),
            _ => return Err(refusal("is not the key of a number")),
        }
        Ok(())
    })
}

/// Sets a choice for the next start by its key and word in a problem file, such as "charts.learner" and "pca".
/// "charts.sampler" may also be "cloud", if the samples come from a fixed set.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_choice(
    search: Option<&mut StaycourseSearch>,
    key: *const c_char,
    word: *const c_char,
) -> i32 {
    guard(search, |StaycourseSearch { settings, .. }| {
        // SAFETY: the caller's promises are passed on.
        let (key, word) = unsafe { (text("key", key)?, text("word", word)?) };
        match (key.as_str(), word.as_str()) {
            ("charts.learner", "exact") => settings.learner = Learner::Exact,
            ("charts.learner", "diffusion-maps") => settings.learner = Learner::DiffusionMaps,
            ("charts.learner", "pca") => settings.learner = Learner::Pca,
            ("charts.sampler", "ball") => settings.sampler = Sampler::Ball,
            ("charts.sampler", "metropolis") => settings.sampler = Sampler::Metropolis,
            ("charts.sampler", "relaxation") => settings.sampler = Sampler::Relaxation,
            ("charts.sampler", "cloud") => settings.sampler = Sampler::Cloud,
            ("charts.pushforward", "projection") => settings.pushforward = Pushforward::Projection,
            ("charts.pushforward", "jacobian") => settings.pushforward = Pushforward::Jacobian,
            ("charts.pushforward", "pairs") => settings.pushforward = Pushforward::Pairs,
            ("charts.lifting", "process") => settings.lifting = Lifting::Process,
            ("charts.lifting", "umbrella") => settings.lifting = Lifting::Umbrella,
            ("charts.derivatives", "secant") => settings.derivatives = Derivatives::Secant,
            ("charts.derivatives", "differences") => settings.derivatives = Derivatives::Differences,
            ("step.scheme", "adaptive") => settings.scheme = Scheme::Adaptive,
            ("step.scheme", "paper") => settings.scheme = Scheme::Paper,
            _ => return Err(Refusal(STAYCOURSE_BAD_SETTING, format!("{key} = {word} is not a choice"))),
        }
        Ok(())
    })
}

/// Sets 2n numbers for the next start: low and high for each coordinate. A null pointer removes the bounds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_set_bounds(
    search: Option<&mut StaycourseSearch>,
    bounds: *const f64,
    bounds_len: usize,
) -> i32 {
    guard(search, |handle| {
        // SAFETY: the caller's promise is passed on.
        let bounds = unsafe { array("bounds", (bounds, bounds_len), 2 * handle.dimensions[0]) }?;
        handle.bounds = bounds.map(|bounds| bounds.as_chunks().0.to_vec());
        Ok(())
    })
}

/// Begins a search at a point of n numbers. `direction` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn staycourse_start(
    search: Option<&mut StaycourseSearch>,
    point: *const f64,
    point_len: usize,
    direction: *const f64,
    direction_len: usize,
) -> i32 {
    guard(search, |handle| {
        let n = handle.dimensions[0];
        // SAFETY: the caller's promises are passed on.
        let (point, direction) =
            unsafe { (array("point", (point, point_len), n)?, array("direction", (direction, direction_len), n)?) };
        let start = Start::at(needed("point", point)?);
        let start = direction.map_or(start, |direction| start.heading(direction));
        let start = handle.bounds.as_deref().map_or(start, |bounds| start.within(bounds));
        (handle.running_shape, handle.status, handle.message) = (handle.shape, CString::default(), CString::default());
        Ok(handle.shape.with_system(|system| handle.search.start(system, &handle.settings, &start))?)
    })
}
