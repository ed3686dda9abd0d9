//! Each setting's key, type, default and meaning, declared once for every front end.
//!
//! ```
//! use staycourse_core::options::{Declaration, Value};
//! use staycourse_core::{Error, Learner, Settings};
//!
//! let mut settings = Settings::new();
//! Declaration::find("charts.learner").expect("it is a key").set(&mut settings, Value::Word("pca"))?;
//! assert_eq!(settings.learner, Learner::Pca);
//! # Ok::<(), Error>(())
//! ```

use crate::error::Error;
use crate::settings::{Derivatives, Learner, Lifting, Pushforward, Sampler, Scheme, Settings};

/// The values that a setting takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Type {
    /// A [`Value::Real`].
    Real,
    /// Two numbers with these names, each set by a [`Value::Part`].
    Pair([&'static str; 2]),
    /// A [`Value::Whole`].
    Whole,
    /// A [`Value::Truth`].
    Truth,
    /// A [`Value::Word`] among these.
    Choice(&'static [&'static str]),
}

/// A value for a setting.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// A number.
    Real(f64),
    /// One number of a pair, by its name. The other is 0 until it is set.
    Part(&'a str, f64),
    /// A whole number.
    Whole(u64),
    /// True or false.
    Truth(bool),
    /// One of the words of a choice.
    Word(&'a str),
}

/// One setting.
#[derive(Clone, Copy, Debug)]
pub struct Declaration {
    key: &'static str,
    field: &'static str,
    value_type: Type,
    /// `None` if the value does not suit it.
    store: fn(&mut Settings, Value) -> Option<()>,
    default: &'static str,
    meaning: &'static str,
}

impl Declaration {
    /// All of them, in the manual's order.
    pub fn all() -> impl Iterator<Item = &'static Self> {
        DECLARATIONS.iter()
    }

    /// By its key.
    pub fn find(key: &str) -> Option<&'static Self> {
        Self::all().find(|declaration| declaration.key == key)
    }

    /// Its key in a problem file, such as `stop.tolerance`.
    pub fn key(&self) -> &'static str {
        self.key
    }

    /// Its field of [`Settings`], by which an [`Error`] names it.
    pub fn field(&self) -> &'static str {
        self.field
    }

    /// The values that it takes.
    pub fn value_type(&self) -> Type {
        self.value_type
    }

    /// What holds without it, in Markdown.
    pub fn default(&self) -> &'static str {
        self.default
    }

    /// What it does, in Markdown.
    pub fn meaning(&self) -> &'static str {
        self.meaning
    }

    /// Stores a value. Its range is checked when a search starts.
    ///
    /// # Errors
    /// If the value is not of the setting's type, or does not fit in its field.
    pub fn set(&self, settings: &mut Settings, value: Value) -> Result<(), Error> {
        let is_too_large = matches!((self.value_type, value), (Type::Whole, Value::Whole(_)));
        let rule = if is_too_large { "is too large" } else { "does not take this value" };
        Error::unless((self.store)(settings, value).is_some(), self.field, rule)
    }
}

macro_rules! declare {
    ($($key:literal => $field:ident: $kind:ident $(($($detail:tt)*))?, $default:literal, $meaning:literal;)*) => {
        &[$(Declaration {
            key: $key,
            field: stringify!($field),
            value_type: declare!(@type $kind $($($detail)*)?),
            store: |settings, value| {
                settings.$field = declare!(@$kind value, settings.$field, $($($detail)*)?);
                Some(())
            },
            default: $default,
            meaning: $meaning,
        }),*]
    };
    (@type Pair $first:literal, $second:literal) => { Type::Pair([$first, $second]) };
    (@type Choice $($word:literal = $choice:expr),*) => { Type::Choice(&[$($word),*]) };
    (@type $kind:ident $($type:ty)?) => { Type::$kind };
    (@Real $value:ident, $old:expr,) => { if let Value::Real(real) = $value { real.into() } else { return None } };
    (@Truth $value:ident, $old:expr,) => { if let Value::Truth(truth) = $value { truth } else { return None } };
    (@Whole $value:ident, $old:expr, $type:ty) => {
        if let Value::Whole(whole) = $value { <$type>::try_from(whole).ok()?.into() } else { return None }
    };
    (@Pair $value:ident, $old:expr, $first:literal, $second:literal) => {
        match ($value, $old.unwrap_or_default()) {
            (Value::Part($first, first), [_, second]) | (Value::Part($second, second), [first, _]) => Some([first, second]),
            _ => return None,
        }
    };
    (@Choice $value:ident, $old:expr, $($word:literal = $choice:expr),*) => {
        match $value {
            $(Value::Word($word) => $choice,)*
            _ => return None,
        }
    };
}

const DECLARATIONS: &[Declaration] = declare! {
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
    "charts.noise" => noise: Pair("points", "vectors"), "measured",
        "Standard deviations: on each coordinate of the points, and of the vectors.";
    "charts.temperature" => temperature: Real, "matched to the patch", "For `metropolis` and `umbrella`.";
    "charts.pushforward" => pushforward: Choice(
            "projection" = Pushforward::Projection, "jacobian" = Pushforward::Jacobian, "pairs" = Pushforward::Pairs
        ), "`projection`", "How vectors reach a chart.";
    "charts.lifting" => lifting: Choice("process" = Lifting::Process, "umbrella" = Lifting::Umbrella), "`process`",
        "How the path leaves a chart. `umbrella` needs the field at any point, \
         so it does not work on clouds or with `sample` requests.";
    "charts.derivatives" => derivatives: Choice(
            "secant" = Derivatives::Secant, "differences" = Derivatives::Differences, "products" = Derivatives::Products
        ), "`secant`; from 32 variables on, `products`",
        "Where ∇X comes from, with a simulator on exact charts. `products` is the [matrix-free search](large-systems.md).";
    "step.scheme" => scheme: Choice("adaptive" = Scheme::Adaptive, "paper" = Scheme::Paper), "`adaptive`",
        "`paper` is Algorithm 1 as printed, in the variables as given. With a simulator it needs learned charts.";
    "step.length" => step_length: Real, "a thousandth of the length scale, or no cap",
        "τ of the paper's scheme, or a cap on adaptive steps.";
    "step.tolerance" => flow_tolerance: Real, "1e-6",
        "The relative error of a step in the first run of [`settle`](settle.md#accuracy-and-cost), from 1e-10 to 1e-3.";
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
