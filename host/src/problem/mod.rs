//! From a file and the command line to a problem that is ready to run.

mod equations;
mod keys;
mod settings;

pub use equations::{Equations, Shape};
pub use keys::Keys;

use crate::cli::Options;
use crate::cloud::{Cloud, Columns, Records};
use crate::failure::{Failure, Outcome};
use crate::formula::Formulas;
use keys::{finite, list, number, whole, word};
use staycourse_core::{Error, Learner, Sampler, Settings, Sizes, Start, default_samples};

pub const MOST_LEARNED: (usize, usize) = (1024, 8);
const MOST_EXACT: usize = 64;
pub const MOST_SAMPLES: usize = 2048;

pub struct Problem {
    pub keys: Keys,
    pub equations: Equations,
    pub cloud: Option<Cloud>,
    pub settings: Settings,
    pub names: Vec<String>,
    pub dimension: usize,
    pub point: Option<Vec<f64>>,
    pub coordinates: Option<Vec<f64>>,
    direction: Option<Vec<f64>>,
    pub bounds: Option<Vec<[f64; 2]>>,
    pub euler_characteristic: Option<i64>,
    pub capacity: Option<usize>,
}

impl Problem {
    pub fn load(options: &Options) -> Outcome<Self> {
        let (keys, mut formulas) = (Keys::load(options)?, Formulas::default());
        let equations = Equations::read(&keys, &mut formulas)?;
        let mut numbers = |key| keys.read(key, |value| list(value, |item| finite(item, &mut formulas)));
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
            names: equations.variables.clone(),
            cloud: None,
            dimension: 0,
            keys,
            equations,
            point,
            coordinates,
            direction,
        };
        problem.assemble(options)?;
        problem.check_sizes()?;
        Ok(problem)
    }

    /// Settles where the manifold and the field come from, and the dimensions.
    fn assemble(&mut self, options: &Options) -> Outcome<()> {
        let (keys, simulated) = (&self.keys, !options.simulator.is_empty());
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
        let named = keys.read("manifold.points", word)?.map(|path| options.input.with_file_name("").join(path));
        if let Some(path) = named.or_else(|| (!Keys::is_problem_file(options)).then(|| options.input.clone())) {
            return self.load_cloud(&path, dimension, simulated);
        }
        if !simulated && self.equations.field.is_none() {
            return Err(keys.fault(
                "field",
                "is missing: give `potential` or `components`, a cloud in `manifold.points`, or a simulator after `--`",
            ));
        }
        let n = self.equations.ambient_dimension().or(self.point.as_ref().map(Vec::len));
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

    fn load_cloud(&mut self, path: &std::path::Path, dimension: Option<usize>, simulated: bool) -> Outcome<()> {
        let keys = &self.keys;
        if !matches!(self.equations.shape, Shape::Flat | Shape::Unknown) {
            return Err(keys.fault("manifold", "a point cloud takes no formulas for the manifold"));
        }
        if self.settings.sampler != Sampler::Automatic {
            return Err(keys.fault("charts.sampler", "a point cloud brings its own samples"));
        }
        let name =
            |value: &toml::Value| value.as_integer().map_or_else(|| word(value), |number| Ok(number.to_string()));
        let columns = Columns {
            points: keys.read("columns.points", |value| list(value, name))?,
            vectors: keys.read("columns.vectors", |value| list(value, name))?,
            energy: keys.read("columns.energy", name)?,
            time: keys.read("columns.time", name)?,
            points_only: simulated || self.equations.field.is_some(),
        };
        let mut records = Records::read(path, &columns)?;
        let n = records.names.len();
        if let Some(expected) = self.equations.ambient_dimension().filter(|&expected| expected != n) {
            return Err(keys.fault(
                "variables",
                format_args!("has {expected} names, but the cloud has {n} coordinates; `columns.points` picks them"),
            ));
        }
        if let Some(field) = &self.equations.field {
            let evaluator = field.tape.evaluator();
            let filled = records.fill_field(|point, vector| field.evaluate(&evaluator, point, vector));
            filled.map_err(|row| {
                keys.fault("field", format_args!("is not finite at sample {row} of {}", path.display()))
            })?;
        }
        if self.settings.max_energy.is_some() && records.energies.is_empty() && !simulated {
            return Err(keys.fault("stop.energy", "needs a column named `energy`"));
        }
        if self.names.is_empty() {
            self.names = records.names.clone();
        }
        self.dimension = dimension.unwrap_or(1);
        self.equations.shape = Shape::Unknown;
        self.check_sizes()?;
        let cloud =
            Cloud::new(records, dimension, &mut self.settings).map_err(|cause| Failure::at(path.display(), cause))?;
        (self.dimension, self.cloud) = (cloud.dimension, Some(cloud));
        Ok(())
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
        if !self.is_learned() && n > MOST_EXACT {
            return Err(Failure::at(
                &keys.file,
                format_args!("exact charts are limited to {MOST_EXACT} variables; this problem has {n}"),
            ));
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

    pub fn start_at<'a>(&'a self, start: Start<'a>) -> Start<'a> {
        self.bounds.as_deref().map_or(start, |bounds| start.within(bounds))
    }

    pub fn start(&self) -> Outcome<Start<'_>> {
        let start = self.point.as_deref().map(Start::at).or(self.coordinates.as_deref().map(Start::at_coordinates));
        let start =
            self.start_at(start.ok_or_else(|| self.keys.fault("start.point", "is missing; give it, or --start"))?);
        Ok(self.direction.as_deref().map_or(start, |direction| start.heading(direction)))
    }

    pub fn explain(&self, error: Error) -> Failure {
        settings::explain(&self.keys, error)
    }

    /// The keys that decide what is asked of a simulator. A resumed run may change how long it goes on.
    pub fn identity(&self) -> serde_json::Value {
        let mut table = self.keys.table.clone();
        table.retain(|key, _| !matches!(key, "stop" | "explore" | "start" | "seed"));
        serde_json::json!({
            "keys": table,
            "seed": self.settings.seed,
            "start": [&self.point, &self.coordinates, &self.direction],
            "cloud": self.cloud.as_ref().map(Cloud::len),
        })
    }
}
