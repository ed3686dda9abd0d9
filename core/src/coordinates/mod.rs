//! The map between the user's variables x and the search's: scales, periods, bounds and conserved totals.
//!
//! The search works at x/S and on the field BX, for diagonal S and B. Both hold powers of two, so the map rounds
//! nothing. The zeros are the user's. The user's flow is M⁻¹BX, with the mass matrix M = BS restricted to the tangent
//! space, so eigenvalues and orbits are the user's too.

mod calibration;
mod conservation;
mod mass;
mod noise;
mod ranges;
mod sizes;
mod totals;
mod walls;

pub(crate) use calibration::{Calibration, Calibrator, Plan, RANGE_FRACTION, renewed_range};
pub(crate) use mass::Mass;
pub use totals::Total;
pub(crate) use totals::{eliminate_totals, find_pivots, write_breaches};

use crate::numerics::{Pool, divide, multiply};
use crate::thresholds::CANCELLED;

/// Bounds that span this fraction of a period, as π typed with few digits does, leave the angle free.
pub(crate) const WHOLE_PERIOD: f64 = 0.999;

/// What is known of a map besides its arrays.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traits {
    /// The number of conserved totals.
    pub totals: usize,
    /// How many of them, the first ones, the caller gave, and whether those follow exactly from the field's formulas.
    pub given_totals: usize,
    pub are_totals_exact: bool,
    /// The relative error of an observed total's coefficients.
    pub coefficient_error: f64,
    /// The noise of the answers over their change across the length scale, or 0 if it was not measured.
    pub precision: f64,
    /// The standard deviation of that noise in the user's units, if the answers have lost digits.
    pub noise: f64,
    /// A bound on the noise as a fraction of the answer itself, as when answers have a fixed number of digits.
    pub rounding: f64,
    /// The size of the weighted field around the start.
    pub usual_rate: f64,
    /// Whether the field gives the next state instead of a rate.
    pub is_map: bool,
    /// How many components are equations that must hold, and no rates.
    pub algebraic: usize,
    /// Whether S, and whether BS, differ from the identity.
    pub is_scaled: bool,
    pub has_mass: bool,
}

impl Traits {
    pub const NONE: Self = Self {
        totals: 0,
        given_totals: 0,
        are_totals_exact: false,
        coefficient_error: 0.0,
        precision: 0.0,
        noise: 0.0,
        rounding: 0.0,
        usual_rate: 0.0,
        is_map: false,
        algebraic: 0,
        is_scaled: false,
        has_mass: false,
    };

    /// Whether some total is only assumed, so that the field may break it.
    pub fn assumes_totals(self) -> bool {
        self.totals > if self.are_totals_exact { self.given_totals } else { 0 }
    }

    pub fn is_coarse(self) -> bool {
        self.precision > CANCELLED
    }
}

/// The arrays of a map, each with an entry for each variable. All but the last are in the user's units.
pub(crate) struct Arrays<T> {
    pub scales: T,
    pub weights: T,
    /// Infinite where a variable does not repeat.
    pub periods: T,
    /// Where the period in which a variable is shown begins.
    pub windows: T,
    /// The first start, which fixes the totals.
    pub origin: T,
    /// The scales that the user gave, or 0.
    pub given: T,
    /// Low and high. They are infinite where they span a whole period.
    pub bounds: T,
    /// 1 where the component is an algebraic equation.
    pub algebraic: T,
    /// The coefficients of each total, then an orthonormal basis of the scaled directions that keep them all.
    pub subspace: T,
}

/// How many numbers for each variable come before the subspace.
const PER_VARIABLE: usize = 9;

impl<'a> Arrays<&'a mut [f64]> {
    pub fn new(n: usize, numbers: &'a mut [f64]) -> Self {
        let (head, subspace) = numbers.split_at_mut(PER_VARIABLE * n);
        let mut pool = Pool::new(head);
        let [scales, weights, periods, windows, origin, given, bounds, algebraic] =
            [n, n, n, n, n, n, 2 * n, n].map(|len| pool.claim(len));
        Self { scales, weights, periods, windows, origin, given, bounds, algebraic, subspace }
    }

    /// Drops the guessed totals that are broken.
    pub fn refute_totals(&mut self, traits: &mut Traits, breaches: &[f64], mut pool: Pool) {
        let (n, given) = (self.scales.len(), traits.given_totals);
        let guessed = &mut self.subspace[given * n..traits.totals * n];
        let kept = totals::refute(guessed, &breaches[given..traits.totals], pool.scope());
        totals::tidy(&mut guessed[..kept * n], n, traits.coefficient_error, pool.scope());
        traits.totals = given + kept;
        self.complete_tangents(traits.totals, pool);
    }

    /// Fills the subspace after its totals, for the present scales.
    pub fn complete_tangents(&mut self, totals: usize, pool: Pool) {
        if totals > 0 {
            totals::complete(self.subspace, totals, self.scales, pool);
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Coordinates<'a> {
    numbers: &'a [f64],
    n: usize,
    pub traits: Traits,
}

/// The number congruent to `x` that lies in the period from `window` on. One that is there already keeps its bits.
pub(crate) fn wrapped(x: f64, window: f64, period: f64) -> f64 {
    if !period.is_finite() || (window..window + period).contains(&x) {
        return x;
    }
    (x - period * libm::floor((x - window) / period)).max(window)
}

impl<'a> Coordinates<'a> {
    pub const IDENTITY: Self = Self { numbers: &[], n: 0, traits: Traits::NONE };

    /// Only flat space has room for totals.
    pub const fn len(n: usize, m: usize) -> usize {
        PER_VARIABLE * n + if m == n { n * n } else { 0 }
    }

    pub fn new(n: usize, numbers: &'a [f64], traits: Traits) -> Self {
        Self { numbers, n, traits }
    }

    /// The numbers in use.
    pub fn numbers(self) -> &'a [f64] {
        if self.traits.totals > 0 { self.numbers } else { &self.numbers[..PER_VARIABLE * self.n] }
    }

    fn array(self, place: usize) -> &'a [f64] {
        &self.numbers[place * self.n..][..self.n]
    }

    pub fn scales(self) -> &'a [f64] {
        self.array(0)
    }

    pub fn weights(self) -> &'a [f64] {
        self.array(1)
    }

    pub fn periods(self) -> &'a [f64] {
        self.array(2)
    }

    pub fn windows(self) -> &'a [f64] {
        self.array(3)
    }

    pub fn origin(self) -> &'a [f64] {
        self.array(4)
    }

    pub fn bounds(self) -> &'a [[f64; 2]] {
        self.numbers[6 * self.n..8 * self.n].as_chunks().0
    }

    pub fn is_algebraic(self, j: usize) -> bool {
        self.traits.algebraic > 0 && self.array(8)[j] != 0.0
    }

    pub fn algebraic(self) -> impl Iterator<Item = usize> + use<'a> {
        (0..if self.traits.algebraic > 0 { self.n } else { 0 }).filter(move |&j| self.is_algebraic(j))
    }

    /// The variables that have a rate.
    pub fn differential(self) -> impl Iterator<Item = usize> + use<'a> {
        (0..self.n).filter(move |&j| !self.is_algebraic(j))
    }

    /// These coordinates, where the field of a map is its next state.
    pub fn without_displacement(self) -> Self {
        Self { traits: Traits { is_map: false, ..self.traits }, ..self }
    }

    /// Those of one total after another.
    pub fn coefficients(self) -> &'a [f64] {
        &self.numbers[PER_VARIABLE * self.n..][..self.traits.totals * self.n]
    }

    pub fn totals(self) -> impl ExactSizeIterator<Item = Total<'a>> {
        self.coefficients().chunks_exact(self.n.max(1)).map(move |coefficients| Total::new(coefficients, self.origin()))
    }

    /// The directions that keep every total, if there is a total.
    pub fn tangents(self) -> Option<&'a [f64]> {
        (self.traits.totals > 0).then(|| &self.numbers[(PER_VARIABLE + self.traits.totals) * self.n..])
    }

    /// Turns a point of the search into the user's.
    pub fn to_user(self, point: &mut [f64]) {
        multiply(point, self.scales());
        for (x, (&window, &period)) in point.iter_mut().zip(self.windows().iter().zip(self.periods())) {
            *x = wrapped(*x, window, period);
        }
    }

    /// The same for a point that is shown or asked about, which rounding must not take out of the box.
    pub fn show(self, point: &mut [f64]) {
        self.to_user(point);
        point.iter_mut().zip(self.bounds()).for_each(|(x, &[low, high])| *x = x.clamp(low, high));
    }

    /// Turns a user's point, or a direction, into the search's.
    pub fn to_search(self, point: &mut [f64]) {
        divide(point, self.scales());
    }

    /// The shortest way from one of the user's values of variable `j` to another.
    pub fn gap(self, j: usize, to: f64, from: f64) -> f64 {
        self.periods().get(j).map_or(to - from, |&period| wrapped(to - from, -0.5 * period, period))
    }

    /// Moves a point of the search by whole periods, to its image nearest to `near`.
    pub fn nearest_image(self, point: &mut [f64], near: &[f64]) {
        for ((x, near), (period, scale)) in point.iter_mut().zip(near).zip(self.periods().iter().zip(self.scales())) {
            *x = wrapped(*x, near - 0.5 * period / scale, period / scale);
        }
    }

    /// Turns what the user's field gives at the user's point into the search's field.
    pub fn weigh(self, point: &[f64], vector: &mut [f64]) {
        if self.traits.is_map {
            vector.iter_mut().zip(point).enumerate().for_each(|(j, (next, &x))| *next = self.gap(j, *next, x));
        }
        multiply(vector, self.weights());
    }

    /// The user's length of a vector of the search, over the search's own.
    pub fn stretch(self, vector: &[f64], mut pool: Pool) -> f64 {
        let (user, length) = (pool.copy(vector), crate::numerics::norm(vector));
        multiply(user, self.scales());
        if self.traits.is_scaled && length > 0.0 { crate::numerics::norm(user) / length } else { 1.0 }
    }
}
