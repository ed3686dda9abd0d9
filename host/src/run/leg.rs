//! Drives one started search to its end, and records its path.

use super::source::Source;
use crate::failure::Outcome;
use crate::output::Found;
use staycourse_core::{Ending, Event, Search, System};

#[derive(Clone)]
pub struct Station {
    pub point: Vec<f64>,
    pub arc: f64,
    pub speed: f64,
    pub energy: Option<f64>,
}

#[derive(Default)]
pub struct Path {
    pub stations: Vec<Station>,
    pub is_orbit: bool,
    /// The arc length at which the path began to descend.
    pub switched_at: Option<f64>,
}

#[derive(Default)]
pub struct Leg {
    pub path: Path,
    pub equilibria: Vec<Found>,
}

impl Leg {
    /// What was recorded stays in `self` even if this fails.
    pub fn drive(
        &mut self,
        search: &mut Search<Vec<f64>>,
        system: &System,
        source: &mut Source,
        mut watch: impl FnMut(&Search<Vec<f64>>),
    ) -> Outcome<Ending> {
        search.run(system, |event, search| {
            crate::interrupt::check()?;
            watch(search);
            let stations = &mut self.path.stations;
            match (event, search.equilibrium()) {
                (Event::Advanced, _) => {
                    stations.push(Station {
                        point: search.point().to_vec(),
                        arc: search.arc_length(),
                        speed: search.speed(),
                        energy: search.energy(),
                    });
                    self.path.switched_at =
                        self.path.switched_at.or(search.is_descending().then(|| search.arc_length()));
                }
                (Event::Found, Some(found)) => {
                    stations.push(Station {
                        point: found.point().to_vec(),
                        arc: found.arc_length(),
                        speed: found.residual(),
                        energy: found.energy(),
                    });
                    self.equilibria.push(Found::from(found));
                }
                (Event::NeedSamples | Event::NeedField, _) => source.answer(search)?,
                _ => {}
            }
            Ok(())
        })
    }
}
