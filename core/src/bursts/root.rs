//! The fixed point of a fitted mean burst, with its multipliers and the standard errors of both.

use super::AXES;
use super::bracket::Bracket;
use super::chart::SLOW;
use super::components::Components;
use super::regression::{Polynomial, Regression, Terms};
use crate::numerics::{
    Lu, Pool, Random, add_scaled, dot, eigenvalues, eigenvector, eigenvector_space, insertion_sort, largest, norm,
    scale, spectrum_space, transpose, widest_of,
};
use crate::thresholds::{DEVIATIONS, UNCERTAINTIES};

/// Random errors of the fit. So many give a standard error to within a tenth.
const DRAWS: u32 = 64;

/// All is in the coordinates of [`Components`].
pub(super) struct Root<'a> {
    /// The fixed point of the quadratic fit if that is within the patch, and otherwise the aim.
    pub place: &'a mut [f64],
    pub is_inside: bool,
    /// The fixed point of the linear fit, which jumps about less, or the edge of the patch towards it.
    pub aim: &'a mut [f64],
    pub is_aim_inside: bool,
    pub map: &'a mut [f64],
    /// By falling modulus.
    pub multipliers: &'a mut [[f64; 2]],
    /// The standard errors of the place, of the multipliers' moduli, and of the drift in the user's units.
    pub of_place: &'a mut [f64],
    pub of_moduli: &'a mut [f64],
    pub of_drift: f64,
    /// The multipliers that a cubic fit gives.
    cubic: &'a mut [[f64; 2]],
}

/// Writes the multipliers by falling modulus, or NaN.
fn spectrum(map: &[f64], out: &mut [[f64; 2]], pool: Pool) {
    if !eigenvalues(map, out, pool) {
        out.fill([f64::NAN; 2]);
    }
    insertion_sort(out, |a, b| norm(b).total_cmp(&norm(a)));
}

pub(super) fn count_unstable(multipliers: &[[f64; 2]]) -> u32 {
    multipliers.iter().filter(|multiplier| norm(*multiplier) > 1.0).count() as u32
}

fn add_squares(sums: &mut [f64], errors: &[f64]) {
    sums.iter_mut().zip(errors).for_each(|(sum, error)| *sum = libm::hypot(*sum, *error));
}

impl<'a> Root<'a> {
    /// What it keeps, and what it works in beside that, with at most this many bursts.
    pub const fn space(n: usize, bursts: usize) -> usize {
        let terms = Terms { rank: n, curved: if n < AXES { n } else { AXES } };
        let fitting =
            2 * terms.cubic() * n + n * n + 4 * n + Lu::space(n) + Polynomial::space(terms) + spectrum_space(n);
        n * n + 8 * n + widest_of([fitting, 2 * eigenvector_space(n) + n * n + 3 * n + 2 * bursts])
    }

    /// Also writes the errors of the user's coordinates.
    pub fn new(regression: &Regression, basis: &Components, errors: &mut [f64], pool: &mut Pool<'a>) -> Self {
        let terms @ Terms { rank, curved } = regression.terms;
        let [place, aim, of_place, of_moduli] = pool.several(rank);
        let (map, [multipliers, cubic]) =
            (pool.zeros(rank * rank), pool.several(2 * rank).map(|list| list.as_chunks_mut().0));
        // Along a fast direction a patch is thin, and the fit is linear for some way beyond it.
        let excess = |place: &[f64]| norm(&place[..curved]).max(largest(place) / DEVIATIONS);
        let mut pool = pool.scope();
        {
            let mut pool = pool.scope();
            regression.fit(terms.linear(), &mut pool).improve(aim, pool);
        }
        let is_aim_inside = excess(aim) < 1.0;
        scale(aim, 1.0 / excess(aim).max(1.0));
        let fit = regression.fit(terms.quadratic(), &mut pool);
        let is_inside = fit.fixed_point(place, pool.scope()) && excess(place) < 1.0;
        if !is_inside {
            place.copy_from_slice(aim);
        }
        fit.add_slopes(place, true, map);
        spectrum(map, multipliers, pool.scope());

        let mut root =
            Self { place, is_inside, aim, is_aim_inside, map, multipliers, of_place, of_moduli, of_drift: 0.0, cubic };
        root.draw(&fit, regression, basis, errors, pool.scope());
        root.add_bias(regression, basis, errors, pool);
        root
    }

    fn draw(
        &mut self,
        fit: &Polynomial,
        regression: &Regression,
        basis: &Components,
        errors: &mut [f64],
        mut pool: Pool,
    ) {
        let (rank, factors) = (self.place.len(), fit.factors(self.place, &mut pool));
        errors.fill(0.0);
        // Every look has the same draws, so that their luck does not choose when to stop.
        for mut random in (0..DRAWS).map(|draw| Random::new(0, draw.into())) {
            let mut pool = pool.scope();
            let (error, map) = (regression.draw_error(&mut random, &mut pool), pool.copy(self.map));
            let (shift, ambient) = (pool.claim(rank), pool.claim(errors.len()));
            error.value(self.place, shift, pool.scope());
            basis.push(ambient, shift, pool.scope());
            self.of_drift = libm::hypot(self.of_drift, norm(ambient));
            factors.solve(shift);
            basis.push(ambient, shift, pool.scope());
            add_squares(self.of_place, shift);
            add_squares(errors, ambient);
            // Near a fold a rate is the root of the drift's depth, so it vanishes at half the error that its slope
            // suggests. Twice the shift allows for that, and keeps a near miss from passing for a zero.
            scale(shift, 2.0);
            error.add_slopes(self.place, true, map);
            fit.add_slopes(shift, false, map);
            let drawn = pool.claim(2 * rank).as_chunks_mut().0;
            spectrum(map, drawn, pool);
            (0..rank).for_each(|j| shift[j] = norm(&drawn[j]) - norm(&self.multipliers[j]));
            add_squares(self.of_moduli, shift);
        }
        let per_draw = 1.0 / libm::sqrt(DRAWS.into());
        scale(self.of_place, per_draw);
        scale(self.of_moduli, per_draw);
        scale(errors, UNCERTAINTIES * per_draw);
        self.of_drift *= per_draw;
    }

    /// What cubes change is the bias of the fit.
    fn add_bias(&mut self, regression: &Regression, basis: &Components, errors: &mut [f64], mut pool: Pool) {
        let (rank, cubic) = (self.place.len(), regression.fit(regression.terms.cubic(), &mut pool));
        let (moved, bias, map) = (pool.copy(self.place), pool.claim(errors.len()), pool.zeros(rank * rank));
        cubic.improve(moved, pool.scope());
        add_scaled(moved, -1.0, self.place);
        // The fit says nothing beyond the patch.
        scale(moved, DEVIATIONS / largest(moved).max(DEVIATIONS));
        basis.push(bias, moved, pool.scope());
        errors.iter_mut().zip(&*bias).for_each(|(error, bias)| *error += bias.abs());
        cubic.add_slopes(self.place, true, map);
        spectrum(map, self.cubic, pool);
    }

    /// Whether a multiplier is clearly stable, or clearly unstable. Across a wide patch a cube passes for a slope, so the
    /// cubic fit must agree, and for one that `is_wide` by its own standard error, which is about twice as large.
    pub fn is_clear(&self, j: usize, is_wide: bool) -> bool {
        let [own, cubic] = [&self.multipliers[j], &self.cubic[j]].map(|value| (norm(value) - 1.0) / self.of_moduli[j]);
        own.abs() > UNCERTAINTIES && cubic * own.signum() > if is_wide { 2.0 * DEVIATIONS } else { DEVIATIONS }
    }

    /// Whether the largest multiplier is more than chance makes of so many bursts that forget their start.
    pub fn has_memory(&self, bursts: usize) -> bool {
        let chance = libm::sqrt(self.place.len() as f64 / bursts as f64) + UNCERTAINTIES * self.of_moduli[0];
        norm(&self.multipliers[0]) > chance.min(SLOW)
    }

    /// The distance of a multiplier from 1.
    pub fn rate(&self, j: usize) -> f64 {
        norm(&[self.multipliers[j][0] - 1.0, self.multipliers[j][1]])
    }

    /// Looks for a change of sign along the eigenvector of a real multiplier, and on success widens the errors to it.
    pub fn bracket<'s>(
        &self,
        j: usize,
        pairs: impl Iterator<Item = [&'s [f64]; 2]> + Clone,
        basis: &Components,
        errors: &mut [f64],
        mut pool: Pool,
    ) -> Option<Bracket> {
        let (rank, transposed) = (self.place.len(), pool.copy(self.map));
        transpose(transposed, rank);
        let [right, left] =
            [&*self.map, transposed].map(|map| eigenvector(map, rank, self.multipliers[j], 0, &mut pool));
        // The left vector is blind to what all other directions do.
        scale(left, 1.0 / dot(left, right));
        let (place, offset) = (pool.claim(rank), pool.claim(errors.len()));
        let bursts = pool.claim(2 * pairs.clone().count()).as_chunks_mut().0;
        for (burst, pair) in bursts.iter_mut().zip(pairs) {
            let [start, end] = pair.map(|state| {
                basis.locate(state, place, offset);
                dot(left, place)
            });
            *burst = [start - dot(left, self.aim), end - start];
        }
        let bracket = Bracket::find(bursts)?;
        basis.push(offset, right, pool);
        errors.iter_mut().zip(&*offset).for_each(|(error, part)| *error = error.max(bracket.reach * part.abs()));
        Some(bracket)
    }
}
