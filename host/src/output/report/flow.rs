//! The flow of a field in flat space that formulas give or that was fitted, for figures.
//! Nothing here costs a simulator's evaluations.

use crate::algebra::{dot, norm};
use crate::input::formula::Evaluator;
use crate::problem::measured::Fit;
use crate::problem::{Problem, Shape};
use staycourse_core::Function;

/// A streamline ends where it would turn by more than the angle with this cosine in a step: at a zero, or on a slow
/// manifold.
const SHARPEST_TURN: f64 = 0.7;

pub struct Flow<'a> {
    problem: &'a Problem,
    field: Source<'a>,
}

enum Source<'a> {
    Formulas(Evaluator<'a>),
    Data(&'a Fit),
}

impl<'a> Flow<'a> {
    /// `None` for a potential, whose contours say more.
    pub fn new(problem: &'a Problem) -> Option<Self> {
        if let Some(measured) =
            problem.measured().filter(|measured| measured.fit.summary().dimension == problem.names.len())
        {
            return Some(Self { problem, field: Source::Data(&measured.fit) });
        }
        let is_flat = matches!(problem.equations.shape, Shape::Flat);
        let field = problem.equations.field.as_ref().filter(|field| is_flat && !field.is_potential)?;
        Some(Self { problem, field: Source::Formulas(field.tape.evaluator()) })
    }

    pub fn is_map(&self) -> bool {
        self.problem.equations.is_map
    }

    /// Whether the rates are a direction of motion. A map jumps, and an algebraic equation is no rate.
    pub fn has_streamlines(&self) -> bool {
        !self.is_map() && self.problem.algebraic_count() == 0
    }

    /// The nearest value of a variable that its bounds allow.
    pub fn within(&self, variable: usize, x: f64) -> f64 {
        let bounds = self.problem.bounds.as_ref().filter(|_| self.problem.periods[variable].is_none());
        bounds.map_or(x, |bounds| x.clamp(bounds[variable][0], bounds[variable][1]))
    }

    /// The rates, or a map's displacement. They are NaN outside the bounds.
    pub fn rates(&self, point: &[f64]) -> Vec<f64> {
        let (mut rates, problem) = (vec![f64::NAN; point.len()], self.problem);
        if point.iter().enumerate().all(|(variable, &x)| self.within(variable, x) == x) {
            match &self.field {
                Source::Formulas(evaluator) => evaluator.value(point, &mut rates),
                Source::Data(fit) => _ = fit.field(point, &mut rates),
            }
        }
        for ((rate, x), period) in rates.iter_mut().zip(point).zip(&problem.periods).filter(|_| self.is_map()) {
            *rate = period.map_or(*rate - x, |period| libm::remainder(*rate - x, period));
        }
        rates
    }

    /// False where a fitted field has no data, or errors so large that it says nothing.
    pub fn is_trusted(&self, point: &[f64]) -> bool {
        match &self.field {
            Source::Formulas(_) => true,
            Source::Data(fit) => fit.is_trusted(point),
        }
    }

    /// The points after `start` on its streamline, by the midpoint rule. Each is `step` on, counting each variable in
    /// its `unit`.
    pub fn streamline(&self, start: &[f64], units: &[f64], step: f64) -> impl Iterator<Item = Vec<f64>> {
        let direction = move |point: &[f64]| {
            let rates: Vec<f64> = self.rates(point).iter().zip(units).map(|(rate, unit)| rate / unit).collect();
            let largest = rates.iter().fold(0.0, |most: f64, rate| most.max(rate.abs()));
            let rates: Vec<f64> = rates.iter().map(|rate| rate / largest).collect();
            let length = norm(&rates);
            length.is_finite().then(|| rates.iter().map(|rate| rate / length).collect::<Vec<f64>>())
        };
        let moved = move |point: &[f64], way: &[f64], fraction: f64| -> Vec<f64> {
            point.iter().zip(way).zip(units).map(|((x, way), unit)| x + fraction * step * way * unit).collect()
        };
        let next = move |point: &Vec<f64>| {
            let first = direction(point)?;
            let next = moved(point, &direction(&moved(point, &first, 0.5))?, 1.0);
            (dot(&first, &direction(&next)?) > SHARPEST_TURN).then_some(next)
        };
        std::iter::successors(Some(start.to_vec()), next).skip(1)
    }
}
