//! From a file and the command line to a problem that is ready to run.

pub mod bursts;
pub mod cloud;
mod data;
mod equations;
mod frames;
mod idle;
mod matrix_free;
pub mod measured;
mod method;
mod molecule;
mod pages;
mod parameters;
mod points;
mod reduction;
mod settings;
mod start;
mod totals;
mod varied;

pub use equations::{Equations, Shape};
pub use matrix_free::{KrylovSearch, Products};
pub use molecule::Molecule;
pub use pages::Pages;
pub use parameters::Parameters;
pub use totals::Totals;
pub use varied::{Parameter, Varied, generic};

use crate::failure::{Failure, Outcome, excerpt, suggestion};
use crate::input::formula::Formulas;
use crate::input::keys::{Keys, finite, list, number, whole, word};
use crate::input::{Atoms, Input, Job, Mode, bare, states};
use cloud::Cloud;
use measured::Measured;
use staycourse_core::{Error, Learner, Sampler, Scheme, Settings, Sizes, Start, default_samples};
use std::path::PathBuf;

pub const MOST_LEARNED: (usize, usize) = (1024, staycourse_core::Cloud::MOST_DIMENSIONS);
/// Above this dimension all eigenvalues take seconds, so by default only the leading few are computed.
const ALL_EIGENVALUES: usize = 400;
const LEADING_EIGENVALUES: usize = 6;
pub const MOST_SAMPLES: usize = 2048;
pub const MOST_EQUILIBRIA: usize = 4096;
const DEFAULT_CAPACITY: usize = 500;

/// Is told how far long work has come. An error ends it.
pub type Progress<'a> = &'a dyn Fn(std::fmt::Arguments) -> Outcome<()>;

/// What a problem is known by.
pub enum Origin {
    /// Formulas, a function or a simulator.
    Field,
    /// Samples of a curved manifold, on which charts are learned.
    Cloud(Box<Cloud>),
    /// Data that fills a flat space, to which a field was fitted.
    Measured(Box<Measured>),
    Atoms(Box<Molecule>),
    /// The stored frames of a molecule at a finite temperature.
    Frames(Box<crate::input::Records>),
}

pub struct Problem {
    pub keys: Keys,
    pub equations: Equations,
    pub origin: Origin,
    /// Set if the simulator runs bursts instead of giving the field.
    pub bursts: Option<bursts::Bursts>,
    /// What each column of the cloud was divided by, and the start and the bounds with it.
    pub units: Option<Vec<f64>>,
    cloud_file: Option<PathBuf>,
    pub settings: Settings,
    pub names: Vec<String>,
    pub dimension: usize,
    pub point: Option<Vec<f64>>,
    /// Whether that was not given, so that another may take its place.
    pub is_start_chosen: bool,
    /// Further starts of an exploration, one after another.
    pub starts: Vec<f64>,
    pub products: Products,
    pub totals: Totals,
    pub coordinates: Option<Vec<f64>>,
    pub direction: Option<Vec<f64>>,
    pub bounds: Option<Vec<[f64; 2]>>,
    pub periods: Vec<Option<f64>>,
    scales: Vec<Option<f64>>,
    /// Whether each variable's component is an equation, and no rate.
    pub algebraic: Vec<bool>,
    /// Set if sensitivities are asked for.
    pub parameters: Option<Parameters>,
    /// Set for `branches`.
    pub varied: Option<Varied>,
    pub euler_characteristic: Option<i64>,
    capacity: Option<usize>,
    pub proof_boxes: Option<u64>,
    pub copies: Option<usize>,
}

impl Problem {
    pub fn load(job: &Job, progress: Progress) -> Outcome<Self> {
        let mut keys = Keys::load(job)?;
        let (given, parameters) = (keys.table.get("define").cloned(), Parameter::read_all(job, &mut keys)?);
        let mut problem = Self::from_keys(job, keys, progress)?;
        if !parameters.is_empty() {
            problem.vary(job, parameters)?;
            problem.keys.table.extend(given.map(|given| ("define".to_owned(), given)));
        }
        Ok(problem)
    }

    fn from_keys(job: &Job, keys: Keys, progress: Progress) -> Outcome<Self> {
        let mut formulas = Formulas::default();
        let equations = Equations::read(&keys, job.function.clone(), &mut formulas)?;
        let mut numbers = |key| match keys.get(key).and_then(toml::Value::as_str).filter(|name| states::is_named(name))
        {
            Some(name) => Ok(Some(states::read(&job.input.beside(name))?.concat())),
            None => keys.read(key, |value| list(value, |item| finite(item, &mut formulas))),
        };
        let (point, coordinates, direction) =
            (numbers("start.point")?, numbers("start.coordinates")?, numbers("start.direction")?);
        let pair = |item: &_, formulas: &mut _| {
            list(item, |end| number(end, formulas))?.try_into().map_err(|_| "must be [low, high]".to_owned())
        };
        let mut problem = Self {
            bounds: keys.read("stop.bounds", |value| list(value, |item| pair(item, &mut formulas)))?,
            settings: settings::read(&keys, &mut formulas)?,
            euler_characteristic: keys.read("manifold.euler_characteristic", whole)?,
            capacity: keys.read("explore.capacity", whole)?,
            proof_boxes: keys.read("explore.boxes", whole)?,
            copies: keys.read("explore.copies", whole)?,
            names: equations.variables.clone(),
            periods: Vec::new(),
            scales: Vec::new(),
            algebraic: Vec::new(),
            parameters: None,
            varied: None,
            origin: Origin::Field,
            bursts: None,
            units: None,
            cloud_file: None,
            dimension: 0,
            is_start_chosen: false,
            starts: Vec::new(),
            products: Products::Unused,
            totals: Totals::default(),
            keys,
            equations,
            point,
            coordinates,
            direction,
        };
        problem.read_starts(job, &mut formulas)?;
        problem.assemble(job, &mut formulas, progress)?;
        problem.check_sizes()?;
        problem.read_algebraic()?;
        if job.mode == Mode::Settle && !problem.is_flat() {
            let cause = "`settle` needs formulas, a function or a simulator in flat space; use `solve`";
            return Err(Failure::at(&problem.keys.file, cause));
        }
        problem.choose_products(job)?;
        if problem.periods.is_empty() {
            problem.periods = problem.by_name("periods", &problem.names, &mut formulas)?;
        }
        problem.scales = problem.by_name("scales", &problem.names, &mut formulas)?;
        if problem.dimension > ALL_EIGENVALUES {
            problem.settings.eigenvalues.get_or_insert(LEADING_EIGENVALUES);
        }
        if job.mode.explores() {
            problem.choose_start()?;
        }
        if problem.products != Products::Only {
            problem.prepare_matrices(&mut formulas)?;
        }
        problem.parameters = Parameters::read(&problem, &formulas)?;
        problem.note_idle_keys(job, &formulas);
        Ok(problem)
    }

    /// Finds the totals of formulas, and the equations in which their fast terms have cancelled.
    fn prepare_matrices(&mut self, formulas: &mut Formulas) -> Outcome<()> {
        self.totals = Totals::new(self, formulas)?;
        self.settings.conserved &= !self.totals.is_derived;
        let reduced = reduction::reduce(self).filter(|_| self.settings.scheme == Scheme::Adaptive);
        if let Some(field) = &mut self.equations.field {
            field.reduced = reduced;
        }
        // No zero is then isolated among all the variables.
        if !self.totals.coefficients.is_empty() {
            self.products = Products::Unused;
        }
        Ok(())
    }

    pub fn cloud(&self) -> Option<&Cloud> {
        if let Origin::Cloud(cloud) = &self.origin { Some(cloud) } else { None }
    }

    pub fn measured(&self) -> Option<&Measured> {
        if let Origin::Measured(measured) = &self.origin { Some(measured) } else { None }
    }

    pub fn molecule(&self) -> Option<&Molecule> {
        if let Origin::Atoms(molecule) = &self.origin { Some(molecule) } else { None }
    }

    /// The place of the variable that an item of a list names.
    fn place_of(&self, item: &toml::Value) -> Result<usize, String> {
        let name = word(item)?;
        let hint = || suggestion(&name, self.names.iter().map(String::as_str));
        let place = self.names.iter().position(|known| *known == name);
        place.ok_or_else(|| format!("`{}` is not a variable{}", excerpt(&name), hint()))
    }

    fn read_algebraic(&mut self) -> Outcome<()> {
        const KEY: &str = "field.algebraic";
        self.algebraic = vec![false; self.names.len()];
        let Some(value) = self.keys.get(KEY).filter(|value| !value.as_array().is_some_and(Vec::is_empty)) else {
            return Ok(());
        };
        if !self.is_flat() || self.bursts.is_some() {
            return Err(self.keys.fault(KEY, "needs formulas, a function or a simulator in flat space"));
        }
        list(value, |item| self.place_of(item))
            .map_err(|cause| self.keys.fault(KEY, cause))?
            .into_iter()
            .for_each(|j| self.algebraic[j] = true);
        Ok(())
    }

    /// How many variables are algebraic.
    pub fn algebraic_count(&self) -> usize {
        self.algebraic.iter().filter(|&&is_algebraic| is_algebraic).count()
    }

    /// A table of positive numbers under the variables' names.
    fn by_name(&self, table: &str, names: &[String], formulas: &mut Formulas) -> Outcome<Vec<Option<f64>>> {
        const POSITIVE: &str = "must be positive. For a variable that has none, leave it out or give None in Python";
        let mut sizes = vec![None; names.len()];
        for (name, value) in self.keys.get(table).and_then(toml::Value::as_table).into_iter().flatten() {
            let fault = |cause: String| self.keys.fault(&format!("{table}.{name}"), cause);
            let hint = || suggestion(name, names.iter().map(String::as_str));
            let place = names
                .iter()
                .position(|known| known == name)
                .or_else(|| names.iter().position(|known| bare(known) == name))
                .ok_or_else(|| fault(format!("is not a variable{}", hint())))?;
            let size = finite(value, formulas).map_err(fault)?;
            sizes[place] = Some((size > 0.0).then_some(size).ok_or_else(|| fault(POSITIVE.into()))?);
        }
        Ok(sizes)
    }

    /// Settles where the manifold and the field come from, and the dimensions.
    fn assemble(&mut self, job: &Job, formulas: &mut Formulas, progress: Progress) -> Outcome<()> {
        if self.load_bursts(job)? {
            return Ok(());
        }
        let (keys, simulated) = (&self.keys, job.is_simulated());
        match &job.input {
            Input::Atoms(atoms) => return self.load_atoms(job, atoms.clone()),
            Input::File(path) if job.input.is_xyz() => return self.load_atoms(job, Atoms::read(path)?),
            _ if keys.get("atoms").is_some() => {
                return Err(keys.fault("atoms", "needs an input that ends in .xyz or .extxyz"));
            }
            _ => {}
        }
        let dimension = keys.read("manifold.dimension", whole::<usize>)?;
        if dimension == Some(0) {
            return Err(keys.fault("manifold.dimension", "must be at least 1"));
        }
        if self.settings.samples.is_some_and(|samples| samples > MOST_SAMPLES) {
            return Err(keys.fault("charts.samples", format_args!("the limit is {MOST_SAMPLES}")));
        }
        if simulated && self.equations.field.is_some() {
            return Err(keys.fault("field", "a simulator gives the field too; use one of them"));
        }
        let named = keys.read("manifold.points", word)?.map(|path| job.input.beside(&path));
        if let Some(path) = named.or_else(|| job.input.is_table().then(|| job.input.path().to_owned())) {
            self.cloud_file = Some(path.clone());
            return self.load_data(job, &path, dimension, formulas, progress);
        }
        if !simulated && self.equations.field.is_none() && self.equations.function.is_none() {
            return Err(keys.fault(
                "field",
                "is missing: give `potential`, `components` or `map`, a cloud in `manifold.points`, or a simulator after `--`",
            ));
        }
        let n = self
            .equations
            .ambient_dimension()
            .or(self.point.as_ref().map(Vec::len))
            .or(self.bounds.as_ref().map(Vec::len));
        let n = n.ok_or_else(|| keys.fault("start.point", "is missing; give it, or --start"))?;
        self.dimension = match &self.equations.shape {
            Shape::Unknown => dimension.unwrap_or(n),
            Shape::Flat => n,
            Shape::LevelSet(constraints) => n - constraints.outputs(),
            Shape::Parameterized(_) | Shape::Atlas(_) => self.equations.coordinates,
        };
        if dimension.is_some_and(|dimension| dimension != self.dimension) {
            return Err(keys.fault("manifold.dimension", format_args!("the formulas make it {}", self.dimension)));
        }
        if matches!(self.equations.shape, Shape::Unknown) {
            let sampled = simulated && self.settings.sampler == Sampler::Automatic;
            match self.settings.sampler {
                _ if self.dimension == n && !sampled => self.equations.shape = Shape::Flat,
                Sampler::Automatic if !sampled => self.settings.sampler = Sampler::Relaxation,
                _ => {}
            }
        }
        // Naming a sampler asks for learned charts.
        if self.settings.learner == Learner::Automatic && self.settings.sampler != Sampler::Automatic {
            self.settings.learner = Learner::DiffusionMaps;
        }
        if self.names.is_empty() {
            self.names = (1..=n).map(|i| format!("x{i}")).collect();
        }
        Ok(())
    }

    /// Every file that the run may read. Any argument of the simulator may name one, also after an `=`.
    pub fn inputs(&self, job: &Job) -> Vec<PathBuf> {
        let arguments = job.simulator.iter().flat_map(|argument| {
            let parts = argument.to_str().into_iter().flat_map(|text| text.split([' ', '=', '<', '\'', '"']));
            parts.map(PathBuf::from).chain([argument.into()])
        });
        [job.input.path().to_owned()].into_iter().chain(self.cloud_file.clone()).chain(arguments).collect()
    }

    /// Whether the states are all of a flat space, and neither data nor atoms.
    pub fn is_flat(&self) -> bool {
        matches!(self.equations.shape, Shape::Flat) && matches!(self.origin, Origin::Field)
    }

    pub fn is_learned(&self) -> bool {
        match self.settings.learner {
            Learner::Automatic => matches!(self.equations.shape, Shape::Unknown),
            learner => learner != Learner::Exact,
        }
    }

    fn check_sizes(&self) -> Outcome<()> {
        let (n, m, keys) = (self.names.len(), self.dimension, &self.keys);
        let (most_n, most_m) = MOST_LEARNED;
        if m > n {
            return Err(
                keys.fault("manifold.dimension", format_args!("is {m}, but the points have only {n} coordinates"))
            );
        }
        if self.is_learned() && (n > most_n || m > most_m) {
            let limit = format!("learned charts are limited to dimension {most_m} in {most_n} coordinates");
            return Err(Failure::at(&keys.file, format_args!("{limit}; this problem has dimension {m} in {n}")));
        }
        if self.coordinates.is_some()
            && (self.point.is_some() || !matches!(self.equations.shape, Shape::Parameterized(_)))
        {
            return Err(keys.fault("start.coordinates", "needs `manifold.embedding`, and no `start.point` beside it"));
        }
        match self.bounds.as_ref().map(Vec::len).filter(|&len| len != n) {
            Some(len) => {
                Err(keys.fault("stop.bounds", format_args!("has {len} pairs, but needs {n}: one for each variable")))
            }
            None => Ok(()),
        }
    }

    pub fn sizes(&self) -> Sizes {
        // Room for the larger patches that noise calls for.
        let samples = self.settings.samples.unwrap_or((4 * default_samples(self.dimension)).min(MOST_SAMPLES));
        Sizes::new(self.names.len(), self.dimension, if self.is_learned() { samples } else { 0 })
    }

    /// The bounds of a variable, which are infinite if there are none.
    pub fn ends(&self, variable: usize) -> [f64; 2] {
        self.bounds.as_ref().map_or([f64::NEG_INFINITY, f64::INFINITY], |bounds| bounds[variable])
    }

    /// Where the shown period of an angle begins, if its bounds leave it free.
    pub fn period_start(&self, variable: usize, period: f64) -> f64 {
        let [low, high] = self.ends(variable);
        [low, high - period, -0.5 * period].into_iter().find(|end| end.is_finite()).unwrap_or_default()
    }

    pub fn start_at<'a>(&'a self, start: Start<'a>) -> Start<'a> {
        let start = start.with_periods(&self.periods).with_scales(&self.scales).with_algebraic(&self.algebraic);
        let totals = &self.totals.coefficients;
        let start = if self.totals.are_exact { start.conserving_exactly(totals) } else { start.conserving(totals) };
        self.bounds.as_deref().map_or(start, |bounds| start.within(bounds))
    }

    pub fn start(&self) -> Outcome<Start<'_>> {
        let start = self.point.as_deref().map(Start::at).or(self.coordinates.as_deref().map(Start::at_coordinates));
        let start =
            self.start_at(start.ok_or_else(|| self.keys.fault("start.point", "is missing; give it, or --start"))?);
        Ok(self.direction.as_deref().map_or(start, |direction| start.heading(direction)))
    }

    /// The same, unless another point takes its place.
    pub fn start_or<'a>(&'a self, other: Option<&'a [f64]>) -> Outcome<Start<'a>> {
        other.map_or_else(|| self.start(), |point| Ok(self.start_at(Start::at(point))))
    }

    /// How many equilibria `explore` keeps. By default no more than `fitting`.
    pub fn capacity_or(&self, fitting: usize) -> Outcome<usize> {
        Some(self.capacity.unwrap_or(fitting.min(DEFAULT_CAPACITY)))
            .filter(|capacity| (1..=MOST_EQUILIBRIA).contains(capacity))
            .ok_or_else(|| self.keys.fault("explore.capacity", format_args!("must be from 1 to {MOST_EQUILIBRIA}")))
    }

    pub fn explain(&self, error: Error) -> Failure {
        settings::explain(&self.keys, error)
    }

    /// The keys that decide what is asked of a simulator. A resumed run may change how long it goes on.
    pub fn identity(&self, job: &Job) -> serde_json::Value {
        let is_kept = |key: &str| !matches!(key, "stop" | "explore" | "result" | "start" | "seed" | "atoms");
        let kept = self.keys.table.iter().filter(|(key, _)| is_kept(key));
        let mut table: toml::Table = kept.map(|(key, value)| (key.clone(), value.clone())).collect();
        // How requests are written does not change what they are.
        let field = table.get_mut("field").and_then(toml::Value::as_table_mut);
        if field.is_some_and(|field| field.remove("encoding").is_some() && field.is_empty()) {
            table.remove("field");
        }
        if let Some(Molecule { atoms, .. }) = self.molecule() {
            // The calculator of atoms in memory is checked by a call instead.
            let info = if job.input.is_xyz() { &atoms.info[..] } else { &[] };
            table.insert(
                "atoms".into(),
                format!("{:?} {:?} {:?} {:?}", atoms.numbers, atoms.cell, atoms.periodic, info).into(),
            );
        }
        serde_json::json!({
            "keys": table,
            "seed": self.settings.seed,
            "start": [&self.point, &self.coordinates, &self.direction],
            "cloud": self.cloud().map(Cloud::len),
        })
    }
}
