//! Answers a search's requests from a cloud, a simulator, or a cloud whose vectors a simulator gives.

use super::simulator::{Crew, Simulator};
use super::{Monitor, Record};
use crate::algebra::norm;
use crate::failure::Outcome;
use crate::problem::cloud::Cloud;

use crate::input::protocol::{Answer, Question, Sample};
use crate::problem::{MOST_LEARNED, Parameter, Problem};
use staycourse_core::{Error, Search, System};
use std::borrow::Cow;
use std::collections::HashMap;

pub const MOST_PLOT_SAMPLES: usize = 4000;

/// A sample, kept to draw the landscape.
pub struct PlotSample {
    pub point: Vec<f64>,
    pub vector: Vec<f64>,
    pub speed: f64,
    pub energy: Option<f64>,
}

impl From<Sample<'_>> for PlotSample {
    fn from(Sample { point, vector, energy }: Sample) -> Self {
        Self { point: point.to_vec(), vector: vector.to_vec(), speed: norm(vector), energy }
    }
}

pub struct Source<'a> {
    pub monitor: &'a dyn Monitor,
    cloud: Option<&'a Cloud>,
    simulator: Option<Simulator<'a>>,
    /// What the simulator gave at samples of the cloud.
    known: HashMap<usize, (Option<Vec<f64>>, Option<f64>)>,
    plot_samples: Vec<PlotSample>,
}

/// A cloud's vectors come from the cloud, even where formulas computed them.
pub fn with_system<T>(problem: &Problem, job: impl FnOnce(&System) -> T) -> T {
    problem.equations.with_system(problem.cloud().is_none(), job)
}

fn tell_samples<'a>(search: &mut Search<Vec<f64>>, samples: impl Iterator<Item = Sample<'a>>) -> Result<(), Error> {
    let (mut points, mut vectors, mut energies) = (Vec::new(), Vec::new(), Vec::new());
    for sample in samples {
        points.extend(sample.point);
        vectors.extend(sample.vector);
        energies.push(sample.energy);
    }
    search.tell_samples(&points, &vectors, energies.into_iter().collect::<Option<Vec<f64>>>().as_deref())
}

/// The vectors one after another and the energies, with NaN for what is undefined.
pub fn flattened(answer: &Answer, n: usize) -> (Cow<'_, [f64]>, Vec<f64>) {
    let vector = |i: usize| answer.vectors[i].as_deref().map_or_else(|| vec![f64::NAN; n].into(), Cow::from);
    let each = 0..answer.vectors.len();
    let vectors =
        if each.len() == 1 { vector(0) } else { each.clone().map(vector).collect::<Vec<_>>().concat().into() };
    (vectors, each.map(|i| answer.energy(i).unwrap_or(f64::NAN)).collect())
}

impl<'a> Source<'a> {
    pub fn new(problem: &'a Problem, simulator: Option<Simulator<'a>>, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, cloud: problem.cloud(), simulator, known: HashMap::new(), plot_samples: Vec::new() }
    }

    /// A source for another thread, with its own copy of the simulator.
    pub fn copy(&self) -> Self {
        Self {
            simulator: self.simulator.as_ref().map(Simulator::copy),
            known: HashMap::new(),
            plot_samples: Vec::new(),
            ..*self
        }
    }

    /// Ends a copy, and takes over what it has counted and seen.
    pub fn join(&mut self, copy: Self) {
        self.plot_samples.extend(copy.plot_samples.into_iter().take(MOST_PLOT_SAMPLES - self.plot_samples.len()));
        if let Some((own, other)) = self.simulator.as_mut().zip(copy.simulator) {
            own.evaluations += other.evaluations;
        }
    }

    /// One simulator answers one request at a time.
    pub fn is_serial(&self) -> bool {
        self.simulator.is_some()
    }

    /// How many requests a front end's function takes at once.
    pub fn concurrency(&self) -> Option<usize> {
        self.simulator.as_ref()?.concurrency()
    }

    /// The simulator with so many copies in all.
    pub fn crew(&mut self, size: usize) -> Option<Crew<'_, 'a>> {
        self.simulator.as_mut().map(|simulator| Crew::new(simulator, size))
    }

    /// The energy and the forces of atoms, unless they could not be computed.
    pub fn forces(&mut self, positions: Vec<f64>) -> Outcome<Option<(f64, Vec<f64>)>> {
        let Some(simulator) = &mut self.simulator else { return Ok(None) };
        let has_energy = |answer: &Answer| {
            if answer.energies.is_none() && answer.vectors[0].is_some() {
                Err("atoms need `energies` too".into())
            } else {
                Ok(())
            }
        };
        let mut answer = simulator.ask(&Question::field(&positions, positions.len()), self.monitor, has_energy)?;
        Ok(answer.energy(0).zip(answer.vectors.pop().flatten()))
    }

    /// Whether a journal that is being replayed lacks the forces at these positions.
    pub fn has_passed_over(&self, positions: Vec<f64>) -> bool {
        let question = Question::field(&positions, positions.len());
        self.simulator.as_ref().is_some_and(|simulator| simulator.has_passed_over(&question))
    }

    fn ask(
        &mut self,
        question: &Question,
        check: impl FnOnce(&Answer) -> Result<(), String>,
    ) -> Outcome<Option<Answer>> {
        let Some(simulator) = &mut self.simulator else { return Ok(None) };
        let answer = simulator.ask(question, self.monitor, check)?;
        let samples = answer.samples(question).filter(|sample| sample.point.len() <= MOST_LEARNED.0);
        let samples = samples.take(MOST_PLOT_SAMPLES - self.plot_samples.len());
        self.plot_samples.extend(samples.map(PlotSample::from));
        Ok(Some(answer))
    }

    /// The simulator's vector at a point, unless it is undefined there.
    pub fn vector_at(&mut self, point: &[f64]) -> Outcome<Option<Vec<f64>>> {
        let answer = self.ask(&Question::field(point, point.len()), |_| Ok(()))?;
        Ok(answer.and_then(|mut answer| answer.vectors.pop()?))
    }

    /// Each request for the field carries these values from now on.
    pub fn set_parameters(&mut self, parameters: &[Parameter], values: &[f64]) {
        if let Some(simulator) = &mut self.simulator {
            simulator.parameters =
                parameters.iter().map(|each| each.name.clone()).zip(values.iter().copied()).collect();
        }
    }

    /// A request that stays open is declined by the driver.
    pub fn answer(&mut self, search: &mut Search<Vec<f64>>) -> Outcome<()> {
        let n = search.point().len();
        match (search.request(), self.cloud) {
            (Some(request), Some(cloud)) => {
                let Some(patch) = cloud.patch(&request, search.point()) else { return Ok(()) };
                self.ask_at(cloud, &patch)?;
                let sample = |&i: &usize| {
                    let (vector, energy) = self
                        .known
                        .get(&i)
                        .map_or((cloud.vector(i), cloud.energy(i)), |(vector, energy)| (vector.as_deref(), *energy));
                    Some(Sample { point: cloud.point(i), vector: vector?, energy })
                };
                // Samples that cannot make a chart are the edge of the data.
                let _ = tell_samples(search, patch.iter().filter_map(sample));
            }
            (Some(request), None) => {
                let question = Question::Sample {
                    center: request.center.to_vec(),
                    radius: request.radius,
                    count: request.count,
                    seed: request.seed,
                };
                self.ask(&question, |answer| match tell_samples(search, answer.samples(&question)) {
                    // So is a place where the field is mostly undefined, unless that is the start.
                    Err(_) if answer.vectors.contains(&None) && search.work().charts > 0 => Ok(()),
                    told => told.map_err(|error| error.to_string()),
                })?;
            }
            (None, _) => {
                self.ask(&Question::field(search.field_points(), n), |answer| {
                    let (vectors, energies) = flattened(answer, n);
                    search.tell_field_where_defined(&vectors, Some(&energies)).map_err(|error| error.to_string())
                })?;
            }
        }
        Ok(())
    }

    /// Has the simulator, if there is one, give the field at those samples of the cloud at which it has not yet.
    fn ask_at(&mut self, cloud: &Cloud, patch: &[usize]) -> Outcome<()> {
        let new: Vec<usize> = patch.iter().copied().filter(|i| !self.known.contains_key(i)).collect();
        if self.is_serial()
            && !new.is_empty()
            && let Some(answer) =
                self.ask(&Question::field(&cloud.points_of(&new), cloud.point(0).len()), |_| Ok(()))?
        {
            let energies = (0..new.len()).map(|i| answer.energy(i));
            self.known.extend(new.iter().copied().zip(answer.vectors.iter().cloned().zip(energies)));
        }
        Ok(())
    }

    /// Ends the simulator, and adds to the record what only the source knows.
    pub fn finish(self, record: &mut Record) {
        record.plot_samples.extend(self.plot_samples);
        if let Some(simulator) = &self.simulator {
            record.work.field_evaluations = simulator.evaluations;
        }
        if let Some(cloud) = self.cloud {
            record.noise = Some(cloud.shape.noise());
            let plot_sample = |i| {
                Some(PlotSample::from(Sample {
                    point: cloud.point(i),
                    vector: cloud.vector(i)?,
                    energy: cloud.energy(i),
                }))
            };
            record.plot_samples.extend(cloud.at_most(MOST_PLOT_SAMPLES).into_iter().filter_map(plot_sample));
        }
    }
}
