//! Whether a problem is searched without matrices, and the core's search for it.

use super::Problem;
use super::pages::Pages;
use crate::failure::{Failure, Outcome};
use crate::input::{Job, Mode};
use staycourse_core::krylov::Task;
use staycourse_core::{Derivatives, Scheme};

pub type KrylovSearch = staycourse_core::krylov::KrylovSearch<Pages>;

/// Dense matrices of this size take about a gigabyte.
const MOST_EXACT: usize = 2000;
/// From this many variables on, one matrix of differences costs as much as the products of a whole audit.
const FEWEST_VARIABLES: usize = 32;
/// In more variables than this, starts that are scattered over a box hardly ever come near the slow directions.
const MOST_SCATTERED: usize = 16;
/// The numbers that the equilibria may take by default, and likewise the subspace: 2 GiB. Only what is used is touched.
const MEMORY: usize = 1 << 28;
/// An equilibrium keeps its point and six directions.
const KEPT_VECTORS: usize = 7;
/// The vectors of a subspace, as far as the memory allows. Scouts take the fewest, and so give up a stiff field soon.
const VECTORS: [usize; 2] = [48, 256];

#[derive(Clone, Copy, PartialEq)]
pub enum Products {
    Unused,
    /// They only find starts for an exploration with matrices.
    Scouting,
    /// Matrices take over if the first zero leaves a doubt.
    First,
    Only,
}

fn too_many(n: usize) -> String {
    format!("exact charts are limited to {MOST_EXACT} variables; this problem has {n}")
}

impl Problem {
    /// What rules a matrix-free search out.
    fn needs_matrices(&self, mode: Mode) -> Option<&'static str> {
        let bounds = self.bounds.as_deref().unwrap_or_default();
        let obstacles = [
            (!self.is_flat() || self.is_learned(), "a manifold, data or learned charts"),
            (self.equations.function.as_ref().is_some_and(|given| given.is_potential), "an energy alone"),
            (mode == Mode::Settle, "`settle`"),
            (self.algebraic.contains(&true), "`field.algebraic`"),
            (self.keys.get("periods").is_some(), "`periods`"),
            (super::totals::are_stated(&self.keys), "a list in `manifold.conserved`"),
            (self.settings.max_energy.is_some(), "`stop.energy`"),
            (self.settings.scheme != Scheme::Adaptive, "the paper's scheme"),
            (bounds.iter().any(|[low, high]| low == high), "bounds that fix a variable"),
        ];
        obstacles.into_iter().find_map(|(is_there, obstacle)| is_there.then_some(obstacle))
    }

    pub(super) fn choose_products(&mut self, job: &Job) -> Outcome<()> {
        const KEY: &str = "charts.derivatives";
        let (n, obstacle) = (self.names.len(), self.needs_matrices(job.mode));
        let is_wanted = self.settings.derivatives == Derivatives::Products;
        let is_refused = !is_wanted && self.keys.get(KEY).is_some();
        let wants_matrix = self.settings.eigenvalues.is_some_and(|count| 2 * count >= n);
        self.products = match obstacle.or(is_refused.then_some("this `charts.derivatives`")) {
            Some(obstacle) if is_wanted => {
                return Err(self.keys.fault(KEY, format_args!("`products` does not work with {obstacle}")));
            }
            Some(obstacle) if n > MOST_EXACT && !self.is_learned() && self.molecule().is_none() => {
                let cause =
                    format!("{}. A matrix-free search has no limit, but does not work with {obstacle}", too_many(n));
                return Err(Failure::at(&self.keys.file, cause));
            }
            // Formulas are seldom those of a time-stepper, and products converge slowly on the others.
            None if n > MOST_EXACT && !is_wanted && self.equations.field.is_some() => {
                let cause = format!(
                    "{}. For a map, or a field that is not stiff, --set {KEY}=products has no limit",
                    too_many(n)
                );
                return Err(Failure::at(&self.keys.file, cause));
            }
            None if is_wanted || n > MOST_EXACT => Products::Only,
            None if n >= FEWEST_VARIABLES && job.is_simulated() && !wants_matrix => Products::First,
            None if n > MOST_SCATTERED && job.mode == Mode::Explore => Products::Scouting,
            _ => Products::Unused,
        };
        Ok(())
    }

    /// How many equilibria a matrix-free exploration keeps.
    pub fn matrix_free_capacity(&self) -> Outcome<usize> {
        self.capacity_or(MEMORY / (KEPT_VECTORS * self.names.len()))
    }

    pub fn search_matrix_free(
        &self,
        mode: Mode,
        point: Option<&[f64]>,
        evaluations: Option<u64>,
    ) -> Outcome<KrylovSearch> {
        let (n, mut settings) = (self.names.len(), self.settings);
        let task = match mode {
            Mode::Solve | Mode::Settle => Task::solve(),
            Mode::Trace => Task::trace(),
            Mode::Explore | Mode::Branches => Task::explore(self.matrix_free_capacity()?).with_starts(&self.starts),
        };
        let task = task.with_vectors(if self.products == Products::Scouting {
            VECTORS[0]
        } else {
            (MEMORY / n).clamp(VECTORS[0], VECTORS[1])
        });
        let task = if self.equations.is_map { task.as_map() } else { task };
        settings.eigenvalues = settings
            .eigenvalues
            .filter(|_| self.keys.get("result.eigenvalues").is_some() && self.products != Products::Scouting);
        settings.max_evaluations = evaluations;
        let storage = Pages::new(task.storage_len(n)).map_err(|error| {
            Failure::at(&self.keys.file, format_args!("there is no memory for {n} variables: {error}"))
        })?;
        KrylovSearch::new(storage, &task, &settings, &self.start_or(point)?).map_err(|error| self.explain(error))
    }
}
