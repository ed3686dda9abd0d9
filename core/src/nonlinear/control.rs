//! Step control for every kind of path and for the radius of patches: the elementary controller of Hairer, Nørsett and
//! Wanner (Solving Ordinary Differential Equations I, section II.4).
//!
//! An error that grows as hᵖ is brought to its aim by the factor (aim/error)^(1/p). Each stepper only says what its
//! errors are.

/// A step that failed is cut by at least this factor, so that it cannot fail again for long.
const MILDEST_CUT: f64 = 0.8;
/// The cut after a step that gave no error estimate, as where the field is undefined.
pub(crate) const BLIND_CUT: f64 = 0.25;

/// One error of a step.
#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    /// As a fraction of the most that is accepted.
    pub error: f64,
    /// The fraction that the next step is to have.
    pub aim: f64,
    /// p.
    pub order: f64,
}

impl Estimate {
    /// The factor that would bring it to its aim. An error that is NaN asks for the deepest cut.
    pub fn factor(self) -> f64 {
        if self.error.is_nan() { 0.0 } else { libm::pow(self.aim / self.error, 1.0 / self.order) }
    }
}

/// What becomes of a step, with the factor for the next.
#[derive(Clone, Copy)]
pub(crate) enum Ruling {
    Accepted(f64),
    Rejected(f64),
}

/// How far a stepper trusts its estimates: the least and the greatest factor in one step.
#[derive(Clone, Copy)]
pub(crate) struct Controller {
    pub least: f64,
    pub greatest: f64,
}

impl Controller {
    /// For estimates from an embedded pair of formulas.
    pub const EMBEDDED: Self = Self { least: 0.1, greatest: 4.0 };
    /// For estimates from a secant model, which are rough, and which a long step spoils.
    pub const SECANT: Self = Self { least: 0.4, greatest: 1.5 };

    pub fn rule(self, estimates: &[Estimate]) -> Ruling {
        let factor =
            estimates.iter().fold(self.greatest, |least, estimate| least.min(estimate.factor())).max(self.least);
        if estimates.iter().all(|estimate| estimate.error <= 1.0) {
            Ruling::Accepted(factor)
        } else {
            Ruling::Rejected(factor.min(MILDEST_CUT))
        }
    }
}
