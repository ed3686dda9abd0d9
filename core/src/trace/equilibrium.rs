//! An equilibrium as it is stored, classified and shown.

use crate::geometry::Jet;
use crate::numerics::{Pool, eigenvalues, norm};

/// The type of an equilibrium, by the eigenvalues of ∇X.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Every real part is negative.
    Sink,
    /// Every real part is positive.
    Source,
    /// Real parts of both signs.
    Saddle,
    /// Not a saddle, and a complex pair lies on the imaginary axis as far as the data can tell.
    Center,
    /// ∇X is singular as far as the data can tell: a multiple root, or a zero that is not isolated.
    #[default]
    Degenerate,
}

impl Kind {
    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Sink => "sink",
            Self::Source => "source",
            Self::Saddle => "saddle",
            Self::Center => "center",
            Self::Degenerate => "degenerate",
        }
    }
}

#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Verdict {
    pub residual: f64,
    pub error: f64,
    /// How far the eigenvalues may be off.
    pub rate_error: f64,
    pub regular: bool,
    pub isolated: bool,
    pub energy: Option<f64>,
    pub arc: f64,
    pub kind: Kind,
    pub unstable: u32,
}

/// Storage for one equilibrium.
pub(crate) struct Finding<'a> {
    pub point: &'a mut [f64],
    pub u: &'a mut [f64],
    pub basis: &'a mut [f64],
    pub gradient: &'a mut [f64],
    pub eigenvalues: &'a mut [f64],
    pub verdict: &'a mut Verdict,
}

impl<'a> Finding<'a> {
    pub const fn len(n: usize, m: usize) -> usize {
        n + 3 * m + n * m + m * m
    }

    pub fn new((n, m): (usize, usize), verdict: &'a mut Verdict, pool: &mut Pool<'a>) -> Self {
        let [point, u, basis, gradient, eigenvalues] = [n, m, n * m, m * m, 2 * m].map(|len| pool.claim(len));
        Self { point, u, basis, gradient, eigenvalues, verdict }
    }

    pub fn fill(&mut self, u: &[f64], jet: &Jet, verdict: Verdict) {
        self.point.copy_from_slice(jet.frame.point);
        self.u.copy_from_slice(u);
        self.basis.copy_from_slice(jet.frame.basis);
        self.gradient.copy_from_slice(jet.gradient);
        *self.verdict = verdict;
    }

    /// Computes the eigenvalues and the kind. False if they could not be computed.
    pub fn classify(&mut self, pool: Pool) -> bool {
        let rates = self.eigenvalues.as_chunks_mut().0;
        if !eigenvalues(self.gradient, rates, pool) {
            return false;
        }
        let verdict = &mut *self.verdict;
        let smallest = rates.iter().fold(f64::INFINITY, |smallest, rate| smallest.min(norm(rate)));
        // A regular zero's real eigenvalues have sure signs, since the determinant's is.
        let clear = |rate: &[f64; 2]| match (verdict.regular, rate[1] == 0.0) {
            (true, true) => true,
            (true, false) => rate[0].abs() > verdict.rate_error.min(0.5 * rate[1].abs()),
            (false, _) => norm(rate) > 1.5 * smallest && rate[0].abs() > verdict.rate_error,
        };
        let count = |sign: f64| rates.iter().filter(|rate| clear(rate) && sign * rate[0] > 0.0).count();
        let (unstable, stable) = (count(1.0), count(-1.0));
        verdict.unstable = unstable as u32;
        verdict.kind = match (unstable, stable) {
            _ if !verdict.regular => Kind::Degenerate,
            (1.., 1..) => Kind::Saddle,
            _ if unstable == rates.len() => Kind::Source,
            _ if stable == rates.len() => Kind::Sink,
            _ => Kind::Center,
        };
        true
    }
}

/// A zero of the field.
#[derive(Clone, Copy, Debug)]
pub struct Equilibrium<'a> {
    pub(crate) numbers: &'a [f64],
    pub(crate) dimensions: (usize, usize),
    pub(crate) verdict: Verdict,
}

impl<'a> Equilibrium<'a> {
    /// The slices of a [`Finding`], in its order.
    pub(crate) fn parts(&self) -> [&'a [f64]; 5] {
        let ((n, m), mut rest) = (self.dimensions, self.numbers);
        [n, m, n * m, m * m, 2 * m].map(|len| rest.split_off(..len).unwrap_or_default())
    }

    /// Its ambient coordinates.
    pub fn point(&self) -> &'a [f64] {
        self.parts()[0]
    }

    /// The eigenvalues of ∇X as [re, im], by rising real part.
    pub fn eigenvalues(&self) -> &'a [[f64; 2]] {
        self.parts()[4].as_chunks().0
    }

    /// Its type.
    pub fn kind(&self) -> Kind {
        self.verdict.kind
    }

    /// How many eigenvalues have a real part that is clearly positive.
    pub fn unstable(&self) -> u32 {
        self.verdict.unstable
    }

    /// |X| at the point. On a learned chart this is the model's value plus its standard error.
    pub fn residual(&self) -> f64 {
        self.verdict.residual
    }

    /// An estimate, from above, of the distance to the true equilibrium.
    pub fn error(&self) -> f64 {
        self.verdict.error
    }

    /// False if the zero is one point of a curve or a surface of zeros.
    pub fn is_isolated(&self) -> bool {
        self.verdict.isolated
    }

    /// The energy, if the field comes with one.
    pub fn energy(&self) -> Option<f64> {
        self.verdict.energy
    }

    /// The length of the path that led to it.
    pub fn arc_length(&self) -> f64 {
        self.verdict.arc
    }
}
