//! Weighted least squares in one window, for every degree at once, with the errors of the field and ∇X at its center.
//!
//! One Cholesky factorization of the moments gives orthogonal scores. Those of the degrees that a fit leaves out
//! measure its misfit, and by Cauchy's inequality bound its bias.

use super::basis::MOST_TERMS;
use super::lines::Lines;
use super::{MOST, Place, Quantity, Regression};
use crate::numerics::{NEGLIGIBLE, Pool, add_scaled, cholesky, dot, project, solve_upper, solve_upper_transposed};
use crate::thresholds::DEVIATIONS;
use core::f64::consts::PI;

/// Rows whose moments are summed together.
const BLOCK: usize = 64;
/// This fraction of the moments is added to their diagonal, above their rounding errors. It acts as a prior: what the
/// points leave open gets an error as large as the field.
const RIDGE: f64 = 1e-13;
/// A misfit counts where its sum of squares lies this many standard deviations above that of noise.
const MISFIT_DEVIATIONS: f64 = 2.0;
/// Far quantiles of Student's t exceed the normal ones by about this over the degrees of freedom.
const STUDENT: f64 = 4.0;
/// The highest correlation of successive errors that is believed.
const MOST_CORRELATION: f64 = 0.99;
/// Residuals up to this many times the usual variance are noise, and shared like it. More are wrong vectors or detail,
/// as in the core of a vortex.
const NOISIEST: f64 = 16.0;
/// Rounding may shift all rows of a window by half a step. This fraction of a step stands for that as a standard error.
const ROUNDING_SHIFT: f64 = 0.2;
/// Rounding alone leaves residuals with a variance of 1/12 of a squared step. More than twice that shows noise.
pub(super) const ROUNDING_VARIANCE: f64 = 1.0 / 6.0;
/// A fit's error is averaged over a ball, whose mean square radius is this fraction of the window's.
const INNER_SQUARE: f64 = 0.1;

/// The rows that leave a fit with this many terms enough residuals to judge it by.
pub(super) const fn rows_for(terms: usize) -> usize {
    3 * terms / 2 + 3
}

/// For moments and one fit.
pub(super) const fn space(terms: usize, width: usize) -> usize {
    let size = terms + width;
    4 * size * size + (BLOCK + 2 + MOST) * size
}

/// That of Student's t, from below (Wallace, 1959).
fn normal_deviate(t: f64, freedom: f64) -> f64 {
    libm::sqrt((freedom - 0.5) * libm::log1p(t * t / freedom))
}

/// The field and ∇X at a window's center, or a change in them.
#[derive(Clone, Copy)]
pub(super) struct Jet {
    pub value: Place,
    /// Column after column, without gaps.
    pub jacobian: [f64; MOST * MOST],
}

impl Jet {
    pub const ZERO: Self = Self { value: [0.0; MOST], jacobian: [0.0; MOST * MOST] };

    pub fn entries(&self, dimension: usize) -> impl Iterator<Item = f64> {
        self.value[..dimension].iter().chain(&self.jacobian[..dimension * dimension]).copied()
    }
}

/// Sums over the rows so far of the products of monomials and values.
pub(super) struct Moments<'a> {
    regression: &'a Regression<'a>,
    center: Place,
    sums: &'a mut [f64],
    /// Is taken from energies, whose origin means nothing.
    level: f64,
    count: usize,
    radius: f64,
    lines: Lines,
}

impl<'a> Moments<'a> {
    pub fn new<'p: 'a>(regression: &'a Regression, center: Place, pool: &mut Pool<'p>) -> Self {
        let size = regression.basis.len() + regression.width();
        Self {
            regression,
            center,
            sums: pool.zeros(size * size),
            level: 0.0,
            count: 0,
            radius: 0.0,
            lines: Lines::default(),
        }
    }

    /// With these rows added.
    pub fn of<'p: 'a>(regression: &'a Regression, center: Place, rows: &[usize], pool: &mut Pool<'p>) -> Self {
        let mut moments = Self::new(regression, center, pool);
        moments.extend(rows, pool.scope());
        moments
    }

    /// Writes a row's monomials and values, each times the root of its weight, and returns its distance.
    fn design(&self, row: usize, out: &mut [f64]) -> f64 {
        let (regression, root) = (self.regression, libm::sqrt(self.regression.weights[row]));
        let offset = regression.offset(regression.point(row), &self.center);
        let (monomials, values) = out.split_at_mut(regression.basis.len());
        regression.basis.evaluate(&offset, root, monomials);
        values.iter_mut().zip(regression.values(row)).for_each(|(out, value)| *out = *value);
        values[regression.width() - 1] -= self.level;
        values.iter_mut().for_each(|value| *value *= root);
        libm::sqrt(dot(&offset[..regression.dimension()], &offset))
    }

    /// `rows` must begin with those that were added before.
    pub fn extend(&mut self, rows: &[usize], mut pool: Pool) {
        let size = self.regression.basis.len() + self.regression.width();
        if self.count == 0 && self.regression.quantity != Quantity::Vectors {
            self.level = self.regression.values(rows[0])[self.regression.width() - 1];
        }
        let (columns, line) = (pool.claim(BLOCK * size), pool.claim(size));
        for block in rows[self.count..].chunks(BLOCK) {
            let len = block.len();
            for (i, &row) in block.iter().enumerate() {
                self.lines.add(self.regression.point(row));
                self.radius = self.radius.max(self.design(row, line));
                columns[i..].iter_mut().step_by(len).zip(&*line).for_each(|(to, from)| *to = *from);
            }
            for j in 0..size {
                project(&mut line[j..], &columns[j * len..size * len], &columns[j * len..][..len]);
                add_scaled(&mut self.sums[j * size + j..][..size - j], 1.0, &line[j..]);
            }
        }
        self.count = rows.len();
    }

    /// `None` if the rows are too few, or all lie at the center.
    pub fn fit<'f, 'p: 'f>(&'f self, pool: &mut Pool<'p>) -> Option<LocalFit<'f>> {
        let (basis, width, order) = (self.regression.basis, self.regression.width(), self.regression.quantity.order());
        let is_tested = |&degree: &usize| {
            rows_for(basis.terms(degree)) <= self.count
                && self.lines.can_test(degree, degree == 2 + order, self.regression.lines)
        };
        let top = (2 + order..=basis.degree).rfind(is_tested)?;
        let (terms, whole) = (basis.terms(top), basis.len() + width);
        let (size, freedom) = (terms + width, (self.count - terms) as f64);
        let (units, upper) = (pool.claim(size), pool.zeros(size * size));
        units.fill(1.0);
        basis.evaluate(&[1.0 / self.radius; MOST], 1.0, &mut units[..terms]);
        let source = |j: usize| if j < terms { j } else { j - terms + basis.len() };
        for j in 0..size {
            (j..size)
                .for_each(|i| upper[j * size + i] = self.sums[source(j) * whole + source(i)] * units[i] * units[j]);
            upper[j * size + j] +=
                RIDGE * if j < terms { self.sums[0] } else { freedom * upper[j * size + j] } + NEGLIGIBLE;
        }
        cholesky(upper, size).then_some(())?;

        let low = basis.terms(1 + order);
        let influence = pool.zeros(low * size);
        for (term, row) in influence.chunks_exact_mut(size).enumerate() {
            row[term] = units[term];
            solve_upper_transposed(upper, row);
        }
        let mut fit = LocalFit { moments: self, top, size, units, upper, influence, inflation: [0.0; MOST] };
        (0..self.regression.responses()).for_each(|response| fit.inflate(response, 1.0, 1.0));
        Some(fit)
    }
}

pub(super) struct LocalFit<'a> {
    moments: &'a Moments<'a>,
    /// The highest degree that the rows allow.
    pub top: usize,
    /// Its terms, and the values of a row.
    size: usize,
    /// The factors that take each monomial to the unit ball.
    units: &'a [f64],
    /// The factor of the moments. The columns of the values hold their scores, then their residuals' own factor.
    upper: &'a [f64],
    /// How each coefficient that the jet needs depends on the scores.
    influence: &'a [f64],
    /// From each response's residual sum of squares to the variance that its errors are judged by.
    inflation: Place,
}

impl LocalFit<'_> {
    pub fn radius(&self) -> f64 {
        self.moments.radius
    }

    /// The normal deviate that is as rare as this many standard errors. Far out, with few residuals, it is well below.
    pub fn deviate(&self, errors: f64) -> f64 {
        normal_deviate(errors * (1.0 + STUDENT / self.freedom()), self.freedom()).min(errors)
    }

    fn freedom(&self) -> f64 {
        (self.moments.count - self.terms(self.top)) as f64
    }

    fn residual_variance(&self, response: usize) -> f64 {
        let residuals = &self.column(response)[self.terms(self.top)..];
        dot(residuals, residuals) / self.freedom()
    }

    /// Sets a response's inflation. The residuals say that the center is `unevenness` times as noisy as the window, and
    /// that `sharing` rows are worth one. A polynomial absorbs shared noise, so what the whole data shows is a floor.
    fn inflate(&mut self, response: usize, unevenness: f64, sharing: f64) {
        let (shared, student) = (self.moments.regression.shared, 1.0 + STUDENT / self.freedom());
        let usual =
            Some(shared.variances[response] / self.residual_variance(response)).filter(|usual| usual.is_normal());
        let noisy = usual.map_or(1.0, |usual| (NOISIEST * usual / unevenness).min(1.0));
        let own = student * student * unevenness * sharing.max(1.0 + (shared.rows - 1.0) * noisy);
        self.inflation[response] = own.max(shared.rows * usual.unwrap_or(0.0)) / self.freedom();
    }

    /// The standard error that rounding adds to a response in the whole window. Noise before the rounding makes the
    /// rows' errors independent, by the factor in the first term of the sawtooth's Fourier series (Widrow, 1956).
    fn rounding_shift(&self, response: usize) -> f64 {
        let step = self.moments.regression.shared.rounding[response];
        let noise = (self.residual_variance(response) / (step * step) - ROUNDING_VARIANCE).max(0.0);
        ROUNDING_SHIFT * step * libm::exp(-2.0 * PI * PI * noise)
    }

    fn terms(&self, degree: usize) -> usize {
        self.moments.regression.basis.terms(degree)
    }

    fn column(&self, value: usize) -> &[f64] {
        &self.upper[(self.terms(self.top) + value) * self.size..][..self.size]
    }

    fn influence(&self, term: usize) -> &[f64] {
        &self.influence[term * self.size..][..self.size]
    }

    /// The jet of a polynomial, given its coefficient for a term and a response.
    fn jet_of(&self, coefficient: impl Fn(usize, usize) -> f64) -> Jet {
        let (regression, mut jet) = (self.moments.regression, Jet::ZERO);
        let d = regression.dimension();
        for a in 0..d {
            let Quantity::Energy(mobilities) = regression.quantity else {
                jet.value[a] = coefficient(0, a);
                (0..d).for_each(|b| jet.jacobian[b * d + a] = coefficient(1 + b, a));
                continue;
            };
            jet.value[a] = -mobilities[a] * coefficient(1 + a, 0);
            for b in 0..d {
                let twice = if a == b { 2.0 } else { 1.0 };
                jet.jacobian[b * d + a] = -mobilities[a] * twice * coefficient(regression.basis.product(a, b), 0);
            }
        }
        jet
    }

    pub fn jet(&self, degree: usize) -> Jet {
        self.jet_of(|term, response| dot(&self.influence(term)[..self.terms(degree)], self.column(response)))
    }

    fn noise(&self, a: usize, b: usize) -> f64 {
        let first = self.terms(self.top);
        dot(&self.column(a)[first..], &self.column(b)[first..]) * libm::sqrt(self.inflation[a] * self.inflation[b])
    }

    /// The variance that stands for a response's bias. The highest degree is judged by its own last terms, unless the
    /// residuals leave no room for more of their kind.
    fn bias(&self, degree: usize, response: usize) -> f64 {
        let (scores, residuals) = self.column(response).split_at(self.terms(self.top));
        let left = &scores[self.terms(degree.min(self.top - 1))..];
        let chance = left.len() as f64 + MISFIT_DEVIATIONS * libm::sqrt(2.0 * left.len() as f64);
        let misfit = (dot(left, left) - chance * self.noise(response, response)).max(0.0);
        (if degree == self.top { misfit.min(dot(residuals, residuals)) } else { misfit }) / (DEVIATIONS * DEVIATIONS)
    }

    /// The variance of the field near the center, for errors of variance 1.
    pub fn leverage(&self, degree: usize) -> f64 {
        let (regression, terms) = (self.moments.regression, self.terms(degree));
        let (d, order) = (regression.dimension(), regression.quantity.order());
        let square = |term: usize| dot(&self.influence(term)[..terms], self.influence(term));
        let [values, slopes] = if order == 0 { [0..1, 1..1 + d] } else { [1..1 + d, 1 + d..self.terms(2)] };
        let mean = |terms: core::ops::Range<usize>| terms.clone().map(square).sum::<f64>() / terms.len() as f64;
        mean(values) + INNER_SQUARE * self.radius() * self.radius() * mean(slopes)
    }

    /// The same without units: about the number of terms where the rows surround the center evenly.
    pub fn amplification(&self, degree: usize) -> f64 {
        let unit = if self.moments.regression.quantity.order() == 0 { 1.0 } else { self.radius() };
        self.leverage(degree) * unit * unit * self.moments.sums[0]
    }

    /// The mean logarithm of the field's square errors near the center, which no unit of a response can reorder.
    pub fn cost(&self, degree: usize) -> f64 {
        let responses = self.moments.regression.responses();
        let sum: f64 = (0..responses).map(|a| libm::log(self.noise(a, a) + self.bias(degree, a))).sum();
        sum / responses as f64 + libm::log(self.leverage(degree))
    }

    /// The mean logarithm of the residuals' variances.
    pub fn scatter(&self) -> f64 {
        let responses = self.moments.regression.responses();
        (0..responses).map(|a| libm::log(self.noise(a, a))).sum::<f64>() / responses as f64
    }

    pub fn best_degree(&self) -> usize {
        let lowest = 1 + self.moments.regression.quantity.order();
        let costs = (lowest..=self.top).map(|degree| (self.cost(degree), degree));
        costs.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(lowest, |(_, degree)| degree)
    }

    /// A degree whose bias is far smaller, so that its intervals hold (Calonico, Cattaneo and Titiunik, 2014).
    pub fn safer(&self, degree: usize) -> usize {
        (degree + 2).min(self.top)
    }

    /// Shows independent changes of the jet by one standard error. Their squares add up to its variance.
    pub fn perturb(&self, degree: usize, mut visit: impl FnMut(&Jet)) {
        let (responses, mut factor) = (self.moments.regression.responses(), [0.0; MOST * MOST]);
        for a in 0..responses {
            (a..responses).for_each(|b| factor[a * responses + b] = self.noise(a, b));
            factor[a * responses + a] += self.bias(degree, a) + RIDGE * self.noise(a, a);
        }
        if !cholesky(&mut factor[..responses * responses], responses) {
            factor.fill(f64::NAN);
        }
        for (score, way) in (0..self.terms(degree)).flat_map(|score| (0..responses).map(move |way| (score, way))) {
            visit(&self.jet_of(|term, response| {
                self.influence[term * self.size + score] * factor[response * responses + way]
            }));
        }
        let data = self.moments.regression;
        for rounded in (0..responses).filter(|&response| data.shared.rounding[response] > 0.0) {
            let shift = self.rounding_shift(rounded);
            for (own, unit) in self.units[..self.terms(1 + data.quantity.order())].iter().enumerate() {
                visit(
                    &self.jet_of(|term, response| if (term, response) == (own, rounded) { shift * unit } else { 0.0 }),
                );
            }
        }
    }

    /// Writes one value's polynomial in the offset from the center. `out` has the length of the degree's terms.
    pub fn coefficients(&self, value: usize, out: &mut [f64]) {
        self.solve(&self.column(value)[..out.len()], out);
        out[0] += if value + 1 == self.moments.regression.width() { self.moments.level } else { 0.0 };
    }

    fn solve(&self, scores: &[f64], out: &mut [f64]) {
        let mut all = [0.0; MOST_TERMS + MOST + 1];
        all[..scores.len()].copy_from_slice(scores);
        solve_upper(self.upper, &mut all[..self.size]);
        out.iter_mut().zip(all.iter().zip(self.units)).for_each(|(out, (entry, unit))| *out = entry * unit);
    }

    /// Widens the errors where the residuals that weigh most at the center are the larger ones, and where those of
    /// successive rows go together. `rows` are those of the window, by rising index.
    pub fn heed_residuals(&mut self, rows: &[usize], mut pool: Pool) {
        let (regression, terms) = (self.moments.regression, self.terms(self.top));
        let (responses, first) = (regression.responses(), regression.basis.len());
        let (polynomials, weigher, line) =
            (pool.claim(responses * terms), pool.claim(terms), pool.claim(first + regression.width()));
        polynomials.chunks_exact_mut(terms).enumerate().for_each(|(a, out)| self.solve(&self.column(a)[..terms], out));
        self.solve(&self.influence(regression.quantity.order())[..terms], weigher);

        let ([mut last, mut squares, mut central, mut products], mut weights, mut pairs) = ([[0.0; MOST]; 4], 0.0, 0.0);
        for (i, &row) in rows.iter().enumerate() {
            self.moments.design(row, line);
            let (weight, follows) = (dot(weigher, line), f64::from(i > 0 && rows[i - 1] + 1 == row));
            (weights, pairs) = (weights + weight * weight, pairs + follows);
            for (a, polynomial) in polynomials.chunks_exact(terms).enumerate() {
                let residual = line[first + a] - dot(polynomial, line);
                squares[a] += residual * residual;
                central[a] += (weight * residual) * (weight * residual);
                products[a] += follows * residual * core::mem::replace(&mut last[a], residual);
            }
        }
        for a in (0..responses).filter(|&a| squares[a] > 0.0 && weights > 0.0) {
            let unevenness = central[a] / weights * rows.len() as f64 / squares[a];
            // Chance alone gives a correlation of about one over the root of the pairs.
            let correlation =
                (products[a] / squares[a] - libm::sqrt(pairs) / rows.len() as f64).clamp(0.0, MOST_CORRELATION);
            self.inflate(a, unevenness.max(1.0), (1.0 + correlation) / (1.0 - correlation));
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_deviate_is_about_as_rare_as_its_t_and_never_rarer() {
        for t in [1.0, 3.0, 9.0, 27.0] {
            // With four degrees of freedom the tail has a closed form.
            let u = t / libm::sqrt(4.0 + t * t);
            let tail = 0.5 - 0.25 * u * (3.0 - u * u);
            let normal = |z: f64| 0.5 * libm::erfc(z / core::f64::consts::SQRT_2);
            let z = super::normal_deviate(t, 4.0);
            // Wallace's bound from above has the whole freedom in place of half a degree less.
            assert!((normal(z * libm::sqrt(4.0 / 3.5))..normal(z)).contains(&tail), "{t}: {z}");
        }
    }
}
