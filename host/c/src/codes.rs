//! Statuses, events and kinds. They are plain integers, so that later versions can add to them.

/// The call did its job.
pub const STAYCOURSE_OK: i32 = 0;
/// A pointer that is needed is null.
pub const STAYCOURSE_NULL_POINTER: i32 = -1;
/// An array has the wrong length.
pub const STAYCOURSE_WRONG_LENGTH: i32 = -2;
/// A number is NaN, infinite, or beyond 1e150.
pub const STAYCOURSE_NOT_FINITE: i32 = -3;
/// A size, a setting or the start is unknown or out of range.
pub const STAYCOURSE_BAD_SETTING: i32 = -4;
/// The samples are too few, or span too few dimensions. The request stays open.
pub const STAYCOURSE_BAD_SAMPLES: i32 = -5;
/// The search is not at a point where this call has a meaning.
pub const STAYCOURSE_OUT_OF_TURN: i32 = -6;
/// There is not enough memory.
pub const STAYCOURSE_NO_MEMORY: i32 = -7;
/// A bug in the library. Start the search anew.
pub const STAYCOURSE_INTERNAL_ERROR: i32 = -8;

/// The path has a new point: see `staycourse_point`.
pub const STAYCOURSE_ADVANCED: i32 = 1;
/// Answer `staycourse_request` with `staycourse_tell_samples`.
pub const STAYCOURSE_NEED_SAMPLES: i32 = 2;
/// Answer `staycourse_field_points` with `staycourse_tell_field`.
pub const STAYCOURSE_NEED_FIELD: i32 = 3;
/// The path met an equilibrium, in an exploration a new one: see `staycourse_equilibrium`.
pub const STAYCOURSE_FOUND: i32 = 4;
/// The search is over: see `staycourse_status`, and `staycourse_message` for the reason.
pub const STAYCOURSE_ENDED: i32 = 5;

/// `staycourse_solve` gave up one route, or `staycourse_explore` ended one leg. The path begins anew.
/// So it does if the field changes a total that it had seemed to keep. The equilibria so far are then void.
pub const STAYCOURSE_RESTARTED: i32 = 6;

/// Every eigenvalue has a negative real part.
pub const STAYCOURSE_SINK: i32 = 0;
/// Every eigenvalue has a positive real part.
pub const STAYCOURSE_SOURCE: i32 = 1;
/// Real parts of both signs.
pub const STAYCOURSE_SADDLE: i32 = 2;
/// A pair of eigenvalues on the imaginary axis.
pub const STAYCOURSE_CENTER: i32 = 3;
/// A multiple root, or a zero that is not isolated.
pub const STAYCOURSE_DEGENERATE: i32 = 4;

/// A branch turns back.
pub const STAYCOURSE_FOLD: i32 = 0;
/// Branches cross.
pub const STAYCOURSE_CROSSING: i32 = 1;
/// A complex pair of eigenvalues crosses the imaginary axis.
pub const STAYCOURSE_HOPF: i32 = 2;
/// A multiplier passes -1.
pub const STAYCOURSE_FLIP: i32 = 3;
/// A complex pair of multipliers crosses the unit circle.
pub const STAYCOURSE_TORUS: i32 = 4;
/// The stability changes at a kink of the field.
pub const STAYCOURSE_KINK: i32 = 5;
/// The stability seems to change, but the field's noise could have made that.
pub const STAYCOURSE_DOUBTFUL: i32 = 6;
