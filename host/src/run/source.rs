//! Answers a search's requests from a cloud, a simulator, or a cloud whose vectors a simulator gives.

use crate::algebra::norm;
use crate::cloud::Cloud;
use crate::failure::Outcome;
use crate::output::Findings;
use crate::problem::Problem;
use crate::simulator::{Answer, Question, Simulator};
use staycourse_core::{Search, System};
use std::collections::HashMap;

const MOST_GLIMPSES: usize = 4000;

/// A sample, kept to draw the landscape.
pub struct Glimpse {
    pub point: Vec<f64>,
    pub speed: f64,
    pub energy: Option<f64>,
}

pub struct Source<'a> {
    cloud: Option<&'a Cloud>,
    simulator: Option<Simulator>,
    /// What the simulator gave at samples of the cloud.
    known: HashMap<usize, (Vec<f64>, Option<f64>)>,
    glimpses: Vec<Glimpse>,
}

/// A cloud's vectors come from the cloud, even where formulas computed them.
pub fn with_system<T>(problem: &Problem, job: impl FnOnce(&System) -> T) -> T {
    problem.equations.with_system(problem.cloud.is_none(), job)
}

impl<'a> Source<'a> {
    pub fn new(problem: &'a Problem, simulator: Option<Simulator>) -> Self {
        Self { cloud: problem.cloud.as_ref(), simulator, known: HashMap::new(), glimpses: Vec::new() }
    }

    /// One simulator answers one request at a time.
    pub fn is_serial(&self) -> bool {
        self.simulator.is_some()
    }

    fn ask(
        &mut self,
        question: &Question,
        check: impl FnOnce(&Answer) -> Result<(), String>,
    ) -> Outcome<Option<Answer>> {
        let Some(simulator) = &mut self.simulator else { return Ok(None) };
        let answer = simulator.ask(question, check)?;
        let samples = answer.places(question).into_iter().flatten().zip(&answer.vectors).enumerate();
        let glimpse = |(i, (point, vector)): (usize, (&Vec<f64>, &Vec<f64>))| Glimpse {
            point: point.clone(),
            speed: norm(vector),
            energy: answer.energies.as_ref().map(|energies| energies[i]),
        };
        self.glimpses.extend(samples.map(glimpse).take(MOST_GLIMPSES - self.glimpses.len()));
        Ok(Some(answer))
    }

    /// A request that stays open is declined by the driver.
    pub fn answer(&mut self, search: &mut Search<Vec<f64>>) -> Outcome<()> {
        let n = search.point().len();
        match (search.request(), self.cloud) {
            (Some(request), Some(cloud)) => {
                let Some(patch) = cloud.patch(&request, search.point()) else { return Ok(()) };
                let (vectors, energies) = self.field_on(cloud, &patch)?;
                // Samples that cannot make a chart are the edge of the data.
                let _ = search.tell_samples(&cloud.points_of(&patch), &vectors, energies.as_deref());
            }
            (Some(request), None) => {
                let question = Question::Sample {
                    center: request.center.to_vec(),
                    radius: request.radius,
                    count: request.count,
                    seed: request.seed,
                };
                self.ask(&question, |answer| {
                    let points = answer.points.as_deref().unwrap_or_default().concat();
                    search
                        .tell_samples(&points, &answer.vectors.concat(), answer.energies.as_deref())
                        .map_err(|error| error.to_string())
                })?;
            }
            (None, _) => {
                self.ask(&Question::field(search.field_points(), n), |answer| {
                    search
                        .tell_field(&answer.vectors.concat(), answer.energies.as_deref())
                        .map_err(|error| error.to_string())
                })?;
            }
        }
        Ok(())
    }

    fn field_on(&mut self, cloud: &Cloud, patch: &[usize]) -> Outcome<(Vec<f64>, Option<Vec<f64>>)> {
        if self.simulator.is_none() {
            return Ok((cloud.vectors_of(patch), patch.iter().map(|&i| cloud.energy(i)).collect()));
        }
        let new: Vec<usize> = patch.iter().copied().filter(|i| !self.known.contains_key(i)).collect();
        if !new.is_empty()
            && let Some(answer) =
                self.ask(&Question::field(&cloud.points_of(&new), cloud.point(0).len()), |_| Ok(()))?
        {
            let energies = (0..new.len()).map(|i| answer.energies.as_ref().map(|energies| energies[i]));
            self.known.extend(new.iter().copied().zip(answer.vectors.iter().cloned().zip(energies)));
        }
        let known = || patch.iter().filter_map(|i| self.known.get(i));
        Ok((known().flat_map(|(vector, _)| vector).copied().collect(), known().map(|(_, energy)| *energy).collect()))
    }

    /// Ends the simulator, and adds to the findings what only the source knows.
    pub fn finish(self, findings: &mut Findings) {
        findings.glimpses = self.glimpses;
        if let Some(simulator) = &self.simulator {
            findings.work.field_evaluations = simulator.evaluations;
        }
        if let Some(cloud) = self.cloud {
            (findings.noise, findings.cloud_points) = (Some(cloud.noise.into()), Some(cloud.len()));
            let glimpse = |i| {
                Some(Glimpse { point: cloud.point(i).to_vec(), speed: norm(cloud.vector(i)?), energy: cloud.energy(i) })
            };
            findings.glimpses.extend(cloud.at_most(MOST_GLIMPSES).into_iter().filter_map(glimpse));
        }
    }
}
