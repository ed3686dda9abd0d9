//! The storage of the equilibrium that a search has found, in the search's coordinates and in the user's.

use super::{Eigenvectors, Equilibrium, Evidence, Kind, Remarks, Signs, Summary, signs};
use crate::coordinates::{Coordinates, Mass};
use crate::dimensions::Dimensions;
use crate::geometry::Jet;
use crate::numerics::{Pool, distance, eigenvalues, leading_eigenvalues, norm, spectrum_space, total, widest_of};
use crate::settings::Settings;

/// At a degenerate zero, an eigenvalue within this factor of the smallest has no sure sign.
const NEAR_SMALLEST: f64 = 1.5;
/// A known distance to the zero counts this many times in an error, so that rounding cannot leave it short.
const SPARE: f64 = 1.1;

#[derive(Clone, Copy, Default, Debug)]
pub(crate) struct Verdict {
    /// Whether the kind and all that the user is shown are filled in.
    pub is_classified: bool,
    /// In the search's units.
    pub residual: f64,
    pub error: f64,
    /// On a learned chart: how far the eigenvalues may be off, and by what fraction of their own size.
    pub rate_error: f64,
    pub rate_fraction: f64,
    /// v·A⁻¹D²X(v, v)/2, where A is ∇X and v its weakest direction, as far as probes have shown it. Another zero may
    /// lie at −v over it.
    pub weak_curvature: f64,
    pub regular: bool,
    pub isolated: bool,
    pub energy: Option<f64>,
    pub arc: f64,
    pub kind: Kind,
    pub unstable: u32,
    /// The standard deviation of the answers' noise in the user's units, or 0 if they have all their digits.
    pub noise: f64,
    /// How many eigenvalues were computed.
    pub eigenvalue_count: usize,
    /// The residual, the error and the arc length in the user's units.
    pub shown_error: f64,
    pub shown_residual: f64,
    pub shown_arc: f64,
}

/// Storage for one equilibrium.
pub(crate) struct Finding<'a> {
    pub point: &'a mut [f64],
    /// The point in the user's variables.
    pub shown: &'a mut [f64],
    pub u: &'a mut [f64],
    pub field: &'a mut [f64],
    pub basis: &'a mut [f64],
    pub jacobian: &'a mut [f64],
    pub eigenvalues: &'a mut [f64],
    /// The error of each of the user's coordinates, and of each eigenvalue.
    pub errors: &'a mut [f64],
    pub eigenvalue_errors: &'a mut [f64],
    pub verdict: &'a mut Verdict,
    /// The user's point of the latest candidate with its errors, or where totals were broken and by how much each.
    pub remark_point: &'a mut [f64],
    pub remark_errors: &'a mut [f64],
    pub remarks: &'a mut Remarks,
}

impl<'a> Finding<'a> {
    pub const fn len(n: usize, m: usize) -> usize {
        total(Self::lens(Dimensions { n, m }))
    }

    const fn lens(Dimensions { n, m }: Dimensions) -> [usize; 11] {
        [n, n, m, m, n * m, m * m, 2 * m, n, m, n, n]
    }

    pub fn new(
        dimensions: Dimensions,
        verdict: &'a mut Verdict,
        remarks: &'a mut Remarks,
        pool: &mut Pool<'a>,
    ) -> Self {
        let [
            point,
            shown,
            u,
            field,
            basis,
            jacobian,
            eigenvalues,
            errors,
            eigenvalue_errors,
            remark_point,
            remark_errors,
        ] = Self::lens(dimensions).map(|len| pool.claim(len));
        Self {
            point,
            shown,
            u,
            field,
            basis,
            jacobian,
            eigenvalues,
            errors,
            eigenvalue_errors,
            verdict,
            remark_point,
            remark_errors,
            remarks,
        }
    }

    /// Shows another point in the place of the zero, with errors that reach it.
    pub fn stand_at(&mut self, point: &[f64], coordinates: Coordinates) {
        let gap = SPARE * distance(point, self.point);
        for (j, error) in self.errors.iter_mut().enumerate().filter(|_| self.verdict.is_classified) {
            *error += SPARE * (point[j] - self.point[j]).abs() * coordinates.scales()[j];
        }
        (self.verdict.error, self.verdict.shown_error) = (self.verdict.error + gap, self.verdict.shown_error + gap);
        self.point.copy_from_slice(point);
        self.shown.copy_from_slice(point);
        coordinates.show(self.shown);
    }

    /// Leaves as the remark a user's point, and how fast the field there changes each total.
    pub fn note_breaches(&mut self, point: &[f64], breaches: impl Iterator<Item = f64>) {
        self.remark_point.copy_from_slice(point);
        self.remark_errors.iter_mut().zip(breaches).for_each(|(to, breach)| *to = breach);
        self.remarks.latest = None;
    }

    pub fn fill(&mut self, u: &[f64], jet: &Jet, verdict: Verdict) {
        self.point.copy_from_slice(jet.frame.point);
        self.u.copy_from_slice(u);
        self.field.copy_from_slice(jet.field);
        self.basis.copy_from_slice(jet.frame.basis);
        self.jacobian.copy_from_slice(jet.jacobian);
        *self.verdict = verdict;
    }

    pub const fn classifying_space(dimensions @ Dimensions { n, m }: Dimensions) -> usize {
        m * m + widest_of([n + m + Mass::space(dimensions), spectrum_space(m)])
    }

    /// Computes the eigenvalues, the kind, and what the user is shown from a learned chart's evidence, unless the audit
    /// has. False if they could not be computed.
    pub fn classify(&mut self, coordinates: Coordinates, settings: &Settings, pool: Pool) -> bool {
        if self.verdict.is_classified {
            return true;
        }
        let mut pool = pool.within(Self::classifying_space(Dimensions { n: self.point.len(), m: self.u.len() }));
        let (m, is_map, verdict) = (self.u.len(), coordinates.traits.is_map, &mut *self.verdict);
        self.shown.copy_from_slice(self.point);
        coordinates.show(self.shown);
        let (speed, mobility) = (norm(self.field), coordinates.mobility());
        let stretch = if speed > 0.0 { coordinates.speed(self.basis, self.field, pool.scope()) / speed } else { 1.0 };
        (verdict.shown_residual, verdict.shown_error) = (stretch * verdict.residual, verdict.error);
        self.errors.iter_mut().zip(coordinates.scales()).for_each(|(error, scale)| *error = scale * verdict.error);

        let (spectrum, matrix) = (self.eigenvalues.as_chunks_mut().0, pool.copy(self.jacobian));
        Mass::new(coordinates, self.basis, &mut pool.scope()).to_flow_jacobian(matrix, m);
        let fewest = settings.eigenvalues.filter(|&fewest| fewest < m && !is_map);
        let count = fewest.and_then(|fewest| leading_eigenvalues(matrix, fewest, spectrum, pool.scope()));
        let Some(count) = count.or_else(|| eigenvalues(matrix, spectrum, pool).then_some(m)) else { return false };
        let spectrum = &mut spectrum[..count];
        let smallest = spectrum.iter().fold(f64::INFINITY, |smallest, rate| smallest.min(norm(rate)));
        for (rate, out) in spectrum.iter().zip(&mut *self.eigenvalue_errors) {
            let error = mobility * verdict.rate_error;
            let own = error.min(verdict.rate_fraction * norm(rate));
            *out = match (verdict.regular, rate[1] == 0.0) {
                // A regular zero's real eigenvalues have sure signs, since the determinant's is.
                (true, true) if !(is_map && rate[0] < -1.0) => own.min(norm(rate) / NEAR_SMALLEST),
                (true, true) => own.min(0.5),
                (true, false) => own.min(0.5 * rate[1].abs()),
                (false, _) if norm(rate) > NEAR_SMALLEST * smallest => error,
                (false, _) => error.max(NEAR_SMALLEST * norm(rate)),
            };
        }
        let Signs { unstable, stable, .. } = signs(spectrum, self.eigenvalue_errors, is_map);
        let stable = stable + (m - count);
        (verdict.unstable, verdict.eigenvalue_count) = (unstable as u32, count);
        verdict.kind = if verdict.regular { Kind::of_regular(unstable, stable, m) } else { Kind::Degenerate };
        spectrum.iter_mut().for_each(|rate| rate[0] += f64::from(is_map));
        true
    }
}

/// The point and the errors of the remark in a stored [`Finding`].
pub(crate) fn remark(numbers: &[f64], Dimensions { n, m }: Dimensions) -> (&[f64], &[f64]) {
    numbers[Finding::len(n, m) - 2 * n..][..2 * n].split_at(n)
}

/// A [`Finding`] that is only read. Its point, basis and ∇X are in the search's coordinates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stored<'a> {
    pub numbers: &'a [f64],
    pub dimensions: Dimensions,
    pub verdict: &'a Verdict,
    pub coordinates: Coordinates<'a>,
}

impl<'a> Stored<'a> {
    fn array(&self, place: usize) -> &'a [f64] {
        let lens = Finding::lens(self.dimensions);
        &self.numbers[lens[..place].iter().sum()..][..lens[place]]
    }

    pub fn point(&self) -> &'a [f64] {
        self.array(0)
    }

    /// The point in the user's variables.
    pub fn shown(&self) -> &'a [f64] {
        Self::shown_in(self.numbers, self.dimensions.n)
    }

    pub fn shown_in(numbers: &[f64], n: usize) -> &[f64] {
        &numbers[n..2 * n]
    }

    pub fn u(&self) -> &'a [f64] {
        self.array(2)
    }

    pub fn basis(&self) -> &'a [f64] {
        self.array(4)
    }

    pub fn jacobian(&self) -> &'a [f64] {
        self.array(5)
    }

    pub fn eigenvalues(&self) -> &'a [[f64; 2]] {
        &self.array(6).as_chunks().0[..self.verdict.eigenvalue_count]
    }

    pub fn errors(&self) -> &'a [f64] {
        self.array(7)
    }
}

impl<'a> From<Stored<'a>> for Equilibrium<'a> {
    fn from(stored: Stored<'a>) -> Self {
        let Verdict { kind, unstable, isolated, energy, shown_residual, shown_error, shown_arc, .. } = *stored.verdict;
        Self {
            point: stored.shown(),
            errors: stored.errors(),
            eigenvalues: stored.eigenvalues(),
            eigenvalue_errors: &stored.array(8)[..stored.verdict.eigenvalue_count],
            eigenvectors: Eigenvectors::Derived(stored),
            summary: Summary {
                kind,
                unstable,
                residual: shown_residual,
                error: shown_error,
                is_isolated: isolated,
                energy,
                arc_length: shown_arc,
            },
            evidence: Evidence::Numerical,
        }
    }
}
