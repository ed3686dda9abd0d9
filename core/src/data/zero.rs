//! Places a zero of the fitted field, and weighs the evidence for it.

use super::basis::MOST_DEGREE;
use super::guesses::SAME_WINDOW;
use super::increments::TimeStep;
use super::least_squares::{Jet, LocalFit, Moments};
use super::window::{Merit, Window, by_index};
use super::{MOST, Place, Regression, Support, place};
use crate::cloud::CloudSpace;
use crate::numerics::{Lu, Pool, all_finite, eigenvalues, eigenvector, eigenvector_space, norm, spectrum_space};
use crate::thresholds::SOLVE_ROUNDING;

/// The half-width of a reported interval, in standard errors. A normal error passes it once in 2,000 times.
pub(super) const CONFIDENCE: f64 = 3.5;
/// A zero is established if det ∇X is this many standard errors from 0, which noise brings about once in 1,000 times.
const ESTABLISHED: f64 = 3.3;
/// Steps that are put at their starts need more, since a random walk seems to return (Dickey and Fuller, 1979).
const ESTABLISHED_DRIFT: f64 = 4.3;
/// With this many more, even a search of all windows seldom brings it about.
const STRONG: f64 = 1.0;
/// A safer fit refutes a value of det ∇X that lies this many of its standard errors above its own.
const REFUTING: f64 = 2.0;
/// Below this many it is not even a candidate.
const HINTED: f64 = 1.5;
/// The window is chosen anew around the zero at most this often. It usually settles after two moves.
const MOST_MOVES: usize = 5;

/// A zero of the fitted field.
#[derive(Clone, Copy)]
pub(super) struct MeasuredZero {
    /// Where it lies.
    pub point: Place,
    /// The half-widths of the intervals that hold the true one.
    pub errors: Place,
    /// The standard error of each component of the field there.
    pub deviations: Place,
    /// Whether ∇X is surely regular, and the zero surely within the window.
    pub is_significant: bool,
    /// Whether even a search of all windows in pure noise would seldom give such evidence.
    pub is_strong: bool,
    /// Whether det ∇X is positive.
    pub is_even: bool,
    /// That of the window.
    pub radius: f64,
    /// How the data lies around it.
    pub support: Support,
    /// If the data has energies.
    pub energy: Option<f64>,
    /// If that was the evidence for it.
    pub persistence: Option<f64>,
    /// The eigenvalues whose real part is clearly positive, and clearly negative.
    pub unstable: usize,
    pub stable: usize,
    /// As [re, im], by rising real part.
    pub eigenvalues: [[f64; 2]; MOST],
    /// The real and imaginary parts of each one's vector.
    pub eigenvectors: [[Place; 2]; MOST],
    /// For a pass of a landscape, the zeros in which water from its two sides gathers.
    pub sinks: [Option<usize>; 2],
    /// For a feature of a landscape, the zero of the regression that stands for it.
    pub twin: Option<usize>,
}

impl MeasuredZero {
    pub const BLANK: Self = Self {
        point: [0.0; MOST],
        errors: [0.0; MOST],
        deviations: [0.0; MOST],
        is_significant: false,
        is_strong: false,
        is_even: false,
        radius: 0.0,
        support: Support::Outside,
        energy: None,
        persistence: None,
        unstable: 0,
        stable: 0,
        eigenvalues: [[0.0; 2]; MOST],
        eigenvectors: [[[0.0; MOST]; 2]; MOST],
        sinks: [None; 2],
        twin: None,
    };

    /// Whether it is significant, and the data surrounds it.
    pub fn is_established(&self) -> bool {
        self.is_significant && self.support != Support::Outside
    }
}

/// Newton's step to the zero of a fit, and its uncertainty.
struct Linearization {
    step: Place,
    deviations: Place,
    /// The columns of ∇X⁻¹.
    inverse: [Place; MOST],
    /// How many standard errors det ∇X is from 0.
    significance: f64,
    /// |det ∇X|.
    volume: f64,
}

/// What the windows around a zero say together.
#[derive(Clone, Copy)]
struct Survey {
    /// Whether the evidence is strong in any.
    is_strong: bool,
    /// For each degree, the largest |det ∇X| that is allowed by the fits of a higher one in which it may be 0.
    /// On a curved line of zeros the bias of a low degree looks like a slope along the line, and only these refute it.
    most_volume: [f64; MOST_DEGREE],
}

fn threshold(time_step: TimeStep) -> f64 {
    if let TimeStep::Start(_) = time_step { ESTABLISHED_DRIFT } else { ESTABLISHED }
}

impl Linearization {
    fn is_significant(&self, fit: &LocalFit, time_step: TimeStep) -> bool {
        self.significance >= threshold(time_step) && CONFIDENCE * norm(&self.deviations) < fit.radius()
    }

    fn is_strong(&self, fit: &LocalFit, time_step: TimeStep) -> bool {
        fit.deviate(self.significance) >= threshold(time_step) + STRONG
    }
}

impl Regression<'_> {
    fn linearize(&self, fit: &LocalFit, degree: usize) -> Linearization {
        let (d, Jet { value: mut step, mut jacobian }, mut space) =
            (self.dimension(), fit.jet(degree), [0.0; Lu::space(MOST)]);
        let factors = Lu::new(&mut jacobian[..d * d], d, &mut Pool::new(&mut space));
        factors.solve(&mut step[..d]);
        let mut inverse = [[0.0; MOST]; MOST];
        for (b, column) in inverse.iter_mut().enumerate().take(d) {
            column[b] = 1.0;
            factors.solve(&mut column[..d]);
        }
        let (mut variances, mut relative) = ([0.0; MOST], 0.0);
        fit.perturb(degree, |change| {
            // The change of log det ∇X is the trace of ∇X⁻¹ times its change.
            let mut trace = 0.0;
            for (a, variance) in variances.iter_mut().enumerate().take(d) {
                let shift: f64 = (0..d).map(|b| inverse[b][a] * change.value[b]).sum();
                *variance += shift * shift;
                trace += (0..d).map(|b| inverse[b][a] * change.jacobian[a * d + b]).sum::<f64>();
            }
            relative += trace * trace;
        });
        Linearization {
            step,
            deviations: variances.map(libm::sqrt),
            inverse,
            volume: factors.volume(),
            significance: if factors.independence > SOLVE_ROUNDING { 1.0 / libm::sqrt(relative) } else { 0.0 },
        }
    }

    /// The window in which a zero near `center` is best placed, and what all that were tried say of it.
    fn window_for_zero(
        &self,
        center: Place,
        time_step: TimeStep,
        rows: [&mut [usize]; 2],
        pool: Pool,
    ) -> Option<(Window, Survey)> {
        let mut survey = Survey { is_strong: false, most_volume: [f64::INFINITY; MOST_DEGREE] };
        let judge = |fit: &LocalFit, degree| {
            let (own, safer) = (self.linearize(fit, degree), self.linearize(fit, fit.safer(degree)));
            let is_adequate = own.is_significant(fit, time_step);
            survey.is_strong |= is_adequate && own.is_strong(fit, time_step);
            if safer.significance < ESTABLISHED {
                let own = safer.volume * (1.0 + REFUTING / safer.significance);
                survey.most_volume[..fit.safer(degree)].iter_mut().for_each(|limit| *limit = limit.min(own));
            }
            Merit { is_adequate, cost: if is_adequate { norm(&safer.deviations) } else { -own.significance } }
        };
        let [rows, sorted] = rows;
        let window = self.choose(center, rows, Some(sorted), judge, pool)?;
        Some((window, survey))
    }

    /// The fit to the nearer half of some rows. It has less bias, where no higher degree is left to give that.
    fn in_half(
        &self,
        center: Place,
        rows: &[usize],
        degree: usize,
        sorted: &mut [usize],
        mut pool: Pool,
    ) -> Option<Linearization> {
        let rows = &rows[..rows.len() / 2];
        let moments = Moments::of(self, center, rows, &mut pool);
        let mut fit = moments.fit(&mut pool).filter(|fit| fit.top == degree && self.is_balanced(fit, degree))?;
        fit.heed_residuals(by_index(rows, sorted), pool.scope());
        Some(self.linearize(&fit, degree))
    }

    /// Moves from a guess to the zero near it, if the data hints at one.
    pub fn zero(&self, guess: &[f64], time_step: TimeStep, space: CloudSpace) -> Option<MeasuredZero> {
        let (mut point, (mut pool, mut indices)) = (place(guess), (space.numbers, space.indices));
        let ([rows, sorted], storage) = ([(); 2].map(|()| indices.claim(self.len())), pool.claim(Self::POLYNOMIAL_LEN));
        let mut chosen = None;
        for _ in 0..MOST_MOVES {
            let (window, _) = *chosen.insert(self.window_for_zero(point, time_step, [rows, sorted], pool.scope())?);
            let mut pool = pool.scope();
            let moments = Moments::of(self, point, &rows[..window.count], &mut pool);
            let polynomial = self.polynomial(&moments.fit(&mut pool)?, point, window.degree, storage);
            point = self.root(&polynomial, &point)?;
            if self.distance(&point, &polynomial.center) < SAME_WINDOW * polynomial.radius {
                break;
            }
        }

        // The same rows around the zero itself give the same polynomial, and its errors there.
        let ((Window { count, degree, .. }, survey), mut pool) = (chosen?, pool.scope());
        let moments = Moments::of(self, point, &rows[..count], &mut pool);
        let (support, mut pool) = (self.support(&point, count, rows, sorted, pool.scope()), pool.scope());
        let mut fit = moments.fit(&mut pool)?;
        fit.heed_residuals(by_index(&rows[..count], sorted), pool.scope());
        let (own, safer) = (self.linearize(&fit, degree), self.linearize(&fit, fit.safer(degree)));
        let polynomial = self.polynomial(&fit, point, degree, storage);
        let narrower = (fit.safer(degree) < degree + 2)
            .then(|| self.in_half(point, &rows[..count], fit.top, sorted, pool.scope()))
            .flatten();
        let widest = |a: usize| {
            let widths =
                narrower.iter().chain([&safer]).map(|other| other.step[a].abs() + CONFIDENCE * other.deviations[a]);
            widths.fold(CONFIDENCE * own.deviations[a], f64::max)
        };
        let mut zero = MeasuredZero {
            point,
            errors: core::array::from_fn(widest),
            is_significant: own.is_significant(&fit, time_step)
                && survey.most_volume.get(degree).is_none_or(|&most| own.volume < most),
            is_strong: survey.is_strong || own.is_strong(&fit, time_step),
            radius: fit.radius(),
            support,
            energy: self.evaluate(&polynomial, &point).1,
            ..MeasuredZero::BLANK
        };
        (own.significance >= HINTED && all_finite(&zero.errors)).then_some(())?;
        self.classify(&mut zero, &fit, degree, time_step)?;
        zero.is_significant &= match (time_step, support) {
            (_, Support::Inferred) => self
                .winding(&point, sorted, pool.scope())
                .is_none_or(|turns| turns == if zero.is_even { 1 } else { -1 }),
            (TimeStep::Start(_), _) => self.changes_sign(&polynomial, &own.inverse, &rows[..count]),
            _ => true,
        };
        Some(zero)
    }

    fn classify(&self, zero: &mut MeasuredZero, fit: &LocalFit, degree: usize, time_step: TimeStep) -> Option<()> {
        let (d, jacobian) = (self.dimension(), fit.jet(degree).jacobian);
        let mut space = [0.0; spectrum_space(MOST) + eigenvector_space(MOST)];
        let mut spectrum = |change: &Jet| {
            let (matrix, mut values) =
                (core::array::from_fn::<_, { MOST * MOST }, _>(|i| jacobian[i] + change.jacobian[i]), [[0.0; 2]; MOST]);
            eigenvalues(&matrix[..d * d], &mut values[..d], Pool::new(&mut space)).then_some(values)
        };
        let (fitted, mut variances) = (spectrum(&Jet::ZERO)?, [0.0; MOST]);
        fit.perturb(degree, |change| {
            zero.deviations.iter_mut().zip(change.value).for_each(|(sum, entry)| *sum += entry * entry);
            for (variance, (moved, value)) in
                variances.iter_mut().zip(spectrum(change).unwrap_or(fitted).into_iter().zip(fitted))
            {
                let shift = time_step.rate(moved)[0] - time_step.rate(value)[0];
                *variance += shift * shift;
            }
        });
        zero.deviations = zero.deviations.map(libm::sqrt);

        let mut order: [usize; MOST] = core::array::from_fn(|i| i);
        order[..d].sort_unstable_by(|&a, &b| {
            time_step.rate(fitted[a])[0].total_cmp(&time_step.rate(fitted[b])[0]).then(a.cmp(&b))
        });
        for (i, &from) in order[..d].iter().enumerate() {
            let rate @ [real, imaginary] = time_step.rate(fitted[from]);
            // The sign of a real eigenvalue is as sure as the determinant's.
            let is_clear = imaginary.abs() < real.abs() || real.abs() > CONFIDENCE * libm::sqrt(variances[from]);
            zero.unstable += usize::from(is_clear && real > 0.0);
            zero.stable += usize::from(is_clear && real < 0.0);
            zero.eigenvalues[i] = rate;
            let vector = eigenvector(&jacobian[..d * d], d, fitted[from], i as u64, &mut Pool::new(&mut space));
            let parts = vector.len() / d;
            vector.iter().enumerate().for_each(|(j, entry)| zero.eigenvectors[i][j % parts][j / parts] = *entry);
        }
        zero.is_even = fitted[..d].iter().filter(|[real, imaginary]| *imaginary == 0.0 && *real < 0.0).count() % 2 == 0;
        all_finite(zero.eigenvalues.as_flattened()).then_some(())
    }
}
