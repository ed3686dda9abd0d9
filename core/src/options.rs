//! Each setting's key, type, default and meaning, declared once for every front end.
//!
//! Ranges are those of [`Settings::check`], whose errors name a setting by its `field`.

use crate::settings::{Derivatives, Learner, Lifting, Pushforward, Sampler, Scheme, Settings};

/// The type of a setting, and how a value of it is stored.
#[derive(Clone, Copy)]
pub enum Setter {
    /// A finite number.
    Real(fn(&mut Settings, f64)),
    /// Two finite numbers, and the name of each.
    Pair([&'static str; 2], fn(&mut Settings) -> &mut [f64; 2]),
    /// A whole number from 0 up to the first.
    Whole(u64, fn(&mut Settings, u64)),
    /// True or false.
    Truth(fn(&mut Settings, bool)),
    /// One of some words.
    Choice(&'static [Choice]),
}

/// A word, and what it sets.
pub type Choice = (&'static str, fn(&mut Settings));

/// One setting.
pub struct Declaration {
    /// Its key in a problem file.
    pub key: &'static str,
    /// Its field of [`Settings`].
    pub field: &'static str,
    /// Its type.
    pub setter: Setter,
    /// What holds without it.
    pub default: &'static str,
    /// What it does, in Markdown.
    pub meaning: &'static str,
}

macro_rules! declare {
    ($($key:literal => $field:ident: $kind:ident $(($($detail:tt)*))?, $default:literal, $meaning:literal;)*) => {
        &[$(Declaration {
            key: $key,
            field: stringify!($field),
            setter: declare!(@$kind $field $($($detail)*)?),
            default: $default,
            meaning: $meaning,
        }),*]
    };
    (@Real $field:ident) => { Setter::Real(|settings, value| settings.$field = value.into()) };
    (@Pair $field:ident $names:expr) => { Setter::Pair($names, |settings| settings.$field.get_or_insert_default()) };
    (@Whole $field:ident $type:ty) => {
        Setter::Whole(<$type>::MAX as u64, |settings, value| settings.$field = (value as $type).into())
    };
    (@Truth $field:ident) => { Setter::Truth(|settings, value| settings.$field = value) };
    (@Choice $field:ident $($word:literal = $value:expr),*) => {
        Setter::Choice(&[$(($word, |settings| settings.$field = $value)),*])
    };
}

/// All of them, in the manual's order.
pub const DECLARATIONS: &[Declaration] = declare! {
    "seed" => seed: Whole(u64), "0", "Decides every random choice.";
    "manifold.conserved" => conserved: Truth, "true",
        "Look for [conserved totals](models.md#conserved-totals) in flat space, and hold them at the start's values. \
         A problem file may instead list those that you know.";
    "charts.learner" => learner:
        Choice("exact" = Learner::Exact, "diffusion-maps" = Learner::DiffusionMaps, "pca" = Learner::Pca), "`exact`",
        "Without formulas for the manifold, or with a `sampler`, the default is `diffusion-maps`. \
         Formulas then feed only the sampler.";
    "charts.sampler" => sampler: Choice(
            "ball" = Sampler::Ball, "metropolis" = Sampler::Metropolis, "relaxation" = Sampler::Relaxation,
            "cloud" = Sampler::Cloud
        ), "`ball`",
        "The first two need the manifold's formulas. The third needs only `dimension`, and is the default for a field \
         with formulas there. The last is for samples from a fixed set; a point cloud implies it.";
    "charts.samples" => samples: Whole(usize), "by dimension",
        "K, the samples in a patch: 16, 44, 96, 160, 240, 336, 448, 576 for m = 1 to 8, \
         and four times that once noise is found.";
    "charts.radius" => radius: Real, "measured",
        "The first patch's radius, and the problem's length scale, in the unit of the variable with the largest scale.";
    "charts.noise" => noise: Pair(["points", "vectors"]), "measured",
        "Standard deviations: on each coordinate of the points, and of the vectors.";
    "charts.temperature" => temperature: Real, "matched to the patch", "For `metropolis` and `umbrella`.";
    "charts.pushforward" => pushforward: Choice(
            "projection" = Pushforward::Projection, "jacobian" = Pushforward::Jacobian, "pairs" = Pushforward::Pairs
        ), "`projection`", "How vectors reach a chart.";
    "charts.lifting" => lifting: Choice("process" = Lifting::Process, "umbrella" = Lifting::Umbrella), "`process`",
        "How the path leaves a chart. `umbrella` needs the field at any point, \
         so it does not work on clouds or with `sample` requests.";
    "charts.derivatives" => derivatives:
        Choice("secant" = Derivatives::Secant, "differences" = Derivatives::Differences), "`secant`",
        "Where ∇X comes from, with a simulator on exact charts.";
    "step.scheme" => scheme: Choice("adaptive" = Scheme::Adaptive, "paper" = Scheme::Paper), "`adaptive`",
        "`paper` is Algorithm 1 as printed, in the variables as given. With a simulator it needs learned charts.";
    "step.length" => step_length: Real, "a thousandth of the length scale, or no cap",
        "τ of the paper's scheme, or a cap on adaptive steps.";
    "stop.equilibria" => equilibria: Whole(u32), "1", "How many `trace` must meet.";
    "stop.unstable" => unstable: Whole(u32), "any",
        "Count only those with this many unstable directions. `trace` still lists the others.";
    "stop.tolerance" => tolerance: Real, "τ‖∇X‖, or none",
        "ρ: the paper's scheme stops at \\|X\\| < ρ. Polishing that costs samples or requests stops there too.";
    "stop.length" => max_length: Real, "none", "The longest arc.";
    "stop.evaluations" => max_evaluations: Whole(u64), "none", "The most field evaluations.";
    "stop.steps" => max_steps: Whole(u64), "20,000, or 2,000,000 for the paper's scheme", "The most steps.";
    "stop.energy" => max_energy: Real, "none", "Above it the path switches to steepest descent.";
    "result.eigenvalues" => eigenvalues: Whole(usize), "all; the command takes 6 above dimension 400",
        "Compute only about this many where that saves time: the slowest, and all unstable ones.";
};
