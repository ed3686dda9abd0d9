//! Conserved totals: those that the user states, and those that the field's formulas keep exactly.

mod kernel;
mod modular;
mod refutation;
mod stated;
#[cfg(test)]
mod tests;
mod tidy;

pub use stated::are_stated;

use super::Problem;
use crate::failure::{Failure, Outcome, excerpt};
use crate::input::formula::Formulas;
use crate::input::formula::exact::Rates;
use crate::input::formula::exact::rational::{self, Row};
use crate::numerals::rounded;
use modular::{Echelon, primes};
use staycourse_core::proof::Interval;

pub const KEY: &str = "manifold.conserved";
/// So many digits name a double exactly, which a point in a narrow gate needs.
const ALL_DIGITS: usize = 17;
/// Rows that seem dependent modulo this many primes count as dependent. Each errs once in 10⁹.
const WITNESSES: usize = 2;

/// Independent linear combinations of the variables, fewer than those, to hold at the start's values.
#[derive(Default)]
pub struct Totals {
    /// Rows of n: the stated ones as typed, and then the derived ones that are independent of them.
    pub coefficients: Vec<f64>,
    /// The texts of the first rows.
    pub stated: Vec<String>,
    /// Whether they were sought in the field's formulas, so that none may be guessed.
    pub is_derived: bool,
    /// Whether algebra has shown each row to be conserved. It is true if there is none.
    pub are_exact: bool,
    /// What `coefficients` were rounded from.
    rows: Vec<Row>,
    n: usize,
}

/// The places of rows that are independent of those before them.
fn independent(rows: &[Row], n: usize) -> Vec<usize> {
    let mut best = Vec::new();
    for prime in primes().take(if rows.is_empty() { 0 } else { WITNESSES }) {
        let mut echelon = Echelon::new(n, prime);
        let places: Vec<usize> = (0..rows.len()).filter(|&i| echelon.add(&rows[i]) == Some(true)).collect();
        if places.len() > best.len() {
            best = places;
        }
    }
    best
}

/// The exact rates of a problem with formulas in flat space.
fn exact_rates(problem: &Problem) -> Option<Vec<Row>> {
    let field = problem.equations.field.as_ref()?;
    let rates = match () {
        () if field.is_potential => Rates::Gradient,
        () if problem.equations.is_map => Rates::Map,
        () => Rates::Components,
    };
    field.tape.exact_rates(rates, problem.names.len())
}

/// A field that vanishes everywhere has n totals, which would leave nothing to search, so it gets none.
fn derive(rates: &[Row]) -> Vec<Row> {
    let mut totals = if rates.iter().all(Row::is_empty) { Vec::new() } else { kernel::left_kernel(rates) };
    tidy::tidy(&mut totals);
    totals.retain(stated::fits_doubles);
    totals
}

impl Totals {
    pub(super) fn new(problem: &Problem, formulas: &mut Formulas) -> Outcome<Self> {
        let (stated, rows) = stated::read(problem, formulas)?.into_iter().unzip();
        let has_formulas = problem.is_flat() && problem.equations.field.is_some();
        let is_noisy = problem.settings.noise.is_some_and(|noise| noise != [0.0; 2]);
        let is_derived = has_formulas && problem.settings.conserved && !is_noisy;
        let mut totals = Self { stated, rows, is_derived, n: problem.names.len(), ..Self::default() };
        totals.check_independence(problem)?;
        let rates = (is_derived || !totals.rows.is_empty()).then(|| exact_rates(problem)).flatten();
        totals.are_exact = totals.check_stated(problem, rates.as_deref())?;
        if let Some(rates) = rates.filter(|_| is_derived) {
            let mut derived = derive(&rates);
            // An algebraic equation adds nothing to a sum of rates, since it holds.
            derived.iter_mut().for_each(|total| total.retain(|&j, _| !problem.algebraic[j]));
            let all = [std::mem::take(&mut totals.rows), derived].concat();
            let kept =
                independent(&all, totals.n).into_iter().take(totals.n.saturating_sub(1 + problem.algebraic_count()));
            totals.rows = kept.map(|i| all[i].clone()).collect();
        }
        let dense = |row| (0..totals.n).map(move |j| Row::get(row, &j).map_or(0.0, rational::rounded));
        totals.coefficients = totals.rows.iter().flat_map(dense).collect();
        Ok(totals)
    }

    fn check_independence(&self, problem: &Problem) -> Outcome<()> {
        let places = independent(&self.rows, self.n);
        let cause = match (0..self.count()).find(|&i| places.get(i) != Some(&i)) {
            Some(i) => format!("`{}` is a combination of the totals before it", excerpt(&self.stated[i])),
            None if self.count() >= self.n.max(1) => format!("must be fewer than the {} variables", self.n),
            None => return Ok(()),
        };
        Err(problem.keys.fault(KEY, cause))
    }

    /// Returns whether all are exact.
    fn check_stated(&self, problem: &Problem, rates: Option<&[Row]>) -> Outcome<bool> {
        let mut budget = kernel::budget_for(rates.unwrap_or_default());
        let is_exact = |&i: &usize| rates.is_some_and(|rates| kernel::annuls(&self.rows[i], rates, &mut budget));
        let (_, doubtful): (Vec<usize>, Vec<usize>) = (0..self.count()).partition(is_exact);
        match refutation::refute(problem, self, &doubtful) {
            Some((total, point)) => Err(self.refusal(problem, total, &point)),
            None => Ok(doubtful.is_empty()),
        }
    }

    fn refusal(&self, problem: &Problem, total: usize, point: &[f64]) -> Failure {
        let coordinate = |(name, &x): (&String, &f64)| format!("{name} = {}", rounded(x, ALL_DIGITS));
        let place: Vec<String> = problem.names.iter().zip(point).map(coordinate).collect();
        // Two long totals may begin alike, so the text is not cut short.
        let name = self.stated.get(total).map_or_else(|| format!("total {}", total + 1), |text| format!("`{text}`"));
        problem.keys.fault(KEY, format_args!("{name} is not conserved: the field changes it at {}", place.join(", ")))
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// What the total in this place of a search's list rests on.
    pub fn evidence(&self, place: usize) -> &'static str {
        match () {
            () if place >= self.count() => "observed",
            () if self.are_exact || place >= self.stated.len() => "exact",
            () => "stated",
        }
    }

    /// Intervals that hold the exact coefficients of a row.
    pub fn ranges(&self, total: usize) -> Vec<Interval> {
        (0..self.n).map(|j| self.rows[total].get(&j).map_or(Interval::ZERO, rational::range)).collect()
    }

    /// Whether the rates of these variables, one for each total, are proved to vanish where all others do.
    pub fn make_redundant(&self, variables: &[usize]) -> bool {
        let part = |row: &Row| variables.iter().filter_map(|j| Some((*j, row.get(j)?.clone()))).collect();
        let square: Vec<Row> = self.rows.iter().map(part).collect();
        variables.len() == self.count() && independent(&square, self.n).len() == self.count()
    }

    /// Some variables of which that is true.
    pub fn redundant(&self) -> Option<Vec<usize>> {
        primes().take(WITNESSES).find_map(|prime| {
            let mut echelon = Echelon::new(self.n, prime);
            self.rows.iter().all(|row| echelon.add(row) == Some(true)).then(|| echelon.columns(true))
        })
    }
}

impl Problem {
    /// The failure of the stated total in this row of `totals`, which the field changes at a point.
    pub fn total_fails(&self, total: usize, point: &[f64]) -> Failure {
        self.totals.refusal(self, total, point)
    }
}
