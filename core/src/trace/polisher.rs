//! Newton's method on a candidate zero, damped by Deuflhard's natural monotonicity test (Newton Methods for Nonlinear
//! Problems, chapter 3).
//!
//! It decides, and its caller evaluates. It only brings a proposal near enough to be judged.

/// A step must shorten the next one by this share of its own length, or else leave this share of |X|.
const CONTRACTION: f64 = 0.1;
const HALVED: f64 = 0.5;
/// The factor of the longest step after one that failed.
const CUT: f64 = 0.4;
/// Failures in a row that end it. Fewer do if Newton's step is within the resolution.
const MOST_STALLS: u32 = 6;
const FEW_STALLS: u32 = 2;

#[derive(Clone, Copy, Default)]
pub(crate) struct Polisher {
    /// The longest step allowed at first, and now.
    reach: f64,
    trust: f64,
    /// Below this length, a step that fails has met rounding or noise.
    resolution: f64,
    most_rounds: u32,
    /// The length of Newton's step from the present point.
    size: f64,
    rounds: u32,
    stalls: u32,
}

/// What a step led to.
pub(crate) struct Landing {
    /// Newton's step from there with the same ∇X. It is NaN where the field is undefined.
    pub size: f64,
    /// |X| there over |X| before.
    pub residual_share: f64,
}

impl Polisher {
    pub fn new(reach: f64, resolution: f64, most_rounds: u32) -> Self {
        Self { reach, trust: reach, resolution, most_rounds, ..Self::default() }
    }

    /// The share of Newton's step to try, if that has this length. `None` once no step helps.
    pub fn plan(&mut self, size: f64) -> Option<f64> {
        (self.size, self.rounds) = (size, self.rounds + 1);
        let is_stuck = self.stalls >= if size <= self.resolution { FEW_STALLS } else { MOST_STALLS };
        (self.rounds <= self.most_rounds && !is_stuck).then(|| (self.trust / size).min(1.0))
    }

    /// Whether to keep the step that was planned last.
    pub fn keeps(&mut self, landing: Landing) -> bool {
        let span = self.size.min(self.trust);
        let is_kept = landing.size < self.size - CONTRACTION * span || landing.residual_share < HALVED;
        (self.stalls, self.trust) = if is_kept { (0, self.trust) } else { (self.stalls + 1, CUT * span) };
        is_kept
    }

    /// ∇X is current, so earlier failures say nothing more.
    pub fn refresh(&mut self) {
        (self.stalls, self.trust) = (0, self.reach);
    }
}
