//! What a caller may choose. Every default is free of units.

use crate::error::Error;
use crate::numerics::LARGEST;
use crate::thresholds::{CANCELLED, SLIGHT};

/// Where charts come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Learner {
    /// `Exact` on a known manifold, and `DiffusionMaps` on an unknown one.
    Automatic,
    /// The manifold's own formulas.
    Exact,
    /// Diffusion coordinates of each patch of samples.
    DiffusionMaps,
    /// Principal components of each patch of samples.
    Pca,
}

/// Where the samples for learned charts come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sampler {
    /// `Ball` on a known manifold. On an unknown one, the caller makes fresh samples on request.
    Automatic,
    /// Well-spread points of a ball in the tangent space, retracted on a known manifold.
    Ball,
    /// A Metropolis chain on a known manifold, at [`Settings::temperature`].
    Metropolis,
    /// Perturbed points that short bursts of the dynamics carry to a slow manifold.
    Relaxation,
    /// The caller picks samples from a fixed cloud. The search never leaves their convex hull.
    Cloud,
}

/// How an isocline is followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Adaptive Runge–Kutta steps with a carried bearing and a corrector.
    Adaptive,
    /// The paper's Algorithm 1, with a fixed step and no polishing.
    Paper,
}

/// How sampled vectors reach a learned chart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pushforward {
    /// Fit the ambient vectors, and project the fit on the chart.
    Projection,
    /// Multiply each vector by Dφ.
    Jacobian,
    /// Difference φ over each point and its Euler successor.
    Pairs,
}

/// How the path returns from a learned chart to the ambient space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lifting {
    /// The Gaussian process for ψ.
    Process,
    /// Means of the restrained stochastic equation.
    Umbrella,
}

/// Where ∇X comes from when the manifold is exact and the field is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Derivatives {
    /// Secant updates: a few evaluations a step, whatever m is.
    Secant,
    /// Finite differences at each step: m more evaluations a step, and a more accurate path.
    Differences,
    /// Products with ∇X alone. This needs a [`KrylovSearch`](crate::krylov::KrylovSearch), which takes no notice of
    /// the setting.
    Products,
}

/// The options of one search. Change the fields of [`Settings::new`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Decides every random choice.
    pub seed: u64,
    /// Where charts come from.
    pub learner: Learner,
    /// Where samples come from.
    pub sampler: Sampler,
    /// Samples in a patch. By default [`default_samples`], or the capacity K once noise is found.
    pub samples: Option<usize>,
    /// The first patch's radius and the problem's length scale. By default it is measured.
    pub radius: Option<f64>,
    /// Standard deviations of the noise on each coordinate of points and of vectors. By default they are measured.
    pub noise: Option<[f64; 2]>,
    /// 1/β for the Metropolis sampler and for umbrella lifting. By default it is matched to the patch.
    pub temperature: Option<f64>,
    /// How sampled vectors reach a chart.
    pub pushforward: Pushforward,
    /// How the path leaves a chart.
    pub lifting: Lifting,
    /// Where an asked field's derivatives come from.
    pub derivatives: Derivatives,
    /// How the isocline is followed.
    pub scheme: Scheme,
    /// τ: the paper's fixed step (by default a thousandth of the radius), or a cap on adaptive steps.
    pub step_length: Option<f64>,
    /// The relative error of a step in the first run of a [`Settler`](crate::Settler). By default 10⁻⁶.
    pub flow_tolerance: Option<f64>,
    /// How many equilibria end the search.
    pub equilibria: u32,
    /// Count only equilibria with this many unstable directions.
    pub unstable: Option<u32>,
    /// ρ: the paper's scheme stops at |X| < ρ (by default τ‖∇X‖), and polishing stops early there.
    pub tolerance: Option<f64>,
    /// The longest arc.
    pub max_length: Option<f64>,
    /// The most field evaluations. Differences of a function without derivatives may pass it at the last point.
    pub max_evaluations: Option<u64>,
    /// The most steps, rejected ones included. By default 20,000, or 2,000,000 for the paper's scheme.
    pub max_steps: Option<u64>,
    /// Above this energy the search follows the flow downhill instead.
    pub max_energy: Option<f64>,
    /// Whether to look for conserved totals in flat space, and hold them at the start's values.
    pub conserved: bool,
    /// Compute only about this many eigenvalues, where that saves time: the slowest, and all unstable ones.
    pub eigenvalues: Option<usize>,
}

impl Settings {
    /// The defaults.
    pub const fn new() -> Self {
        Self {
            seed: 0,
            learner: Learner::Automatic,
            sampler: Sampler::Automatic,
            samples: None,
            radius: None,
            noise: None,
            temperature: None,
            pushforward: Pushforward::Projection,
            lifting: Lifting::Process,
            derivatives: Derivatives::Secant,
            scheme: Scheme::Adaptive,
            step_length: None,
            flow_tolerance: None,
            equilibria: 1,
            unstable: None,
            tolerance: None,
            max_length: None,
            max_evaluations: None,
            max_steps: None,
            max_energy: None,
            conserved: true,
            eigenvalues: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let positive = [
            ("radius", self.radius),
            ("temperature", self.temperature),
            ("step_length", self.step_length),
            ("tolerance", self.tolerance),
            ("max_length", self.max_length),
        ];
        for (name, value) in positive {
            Error::unless(
                value.is_none_or(|value| (1.0 / LARGEST..=LARGEST).contains(&value)),
                name,
                "must be positive, between 1e-150 and 1e150",
            )?;
        }
        let is_sound = self.flow_tolerance.is_none_or(|tolerance| (CANCELLED..=SLIGHT).contains(&tolerance));
        Error::unless(is_sound, "flow_tolerance", "must be between 1e-10 and 1e-3")?;
        let noise = self.noise.unwrap_or([0.0; 2]);
        Error::unless(
            noise.iter().all(|value| (0.0..=LARGEST).contains(value)),
            "noise",
            "must be finite and not negative",
        )?;
        Error::unless(self.max_energy.is_none_or(f64::is_finite), "max_energy", "must be finite")?;
        Error::unless(self.eigenvalues != Some(0), "eigenvalues", "must be at least 1")?;
        Error::unless(self.equilibria > 0, "equilibria", "must be at least 1")
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self::new()
    }
}

/// The samples in a patch of dimension `m` that suit data without noise.
pub const fn default_samples(m: usize) -> usize {
    const BY_DIMENSION: [usize; 9] = [16, 16, 44, 96, 160, 240, 336, 448, 576];
    if m < BY_DIMENSION.len() { BY_DIMENSION[m] } else { 9 * m * m }
}

/// The fewest samples from which a chart of dimension `m` is learned: a quadratic's terms and two more.
pub const fn fewest_samples(m: usize) -> usize {
    (m + 1) * (m + 2) / 2 + 2
}
