//! A problem that is the stored frames of a molecule.

use super::bursts::{DEFAULT_CAPACITY, RIGID};
use super::{Origin, Problem, Shape};
use crate::algebra::distance;
use crate::failure::{Failure, Outcome};
use crate::input::{Mode, Records};
use staycourse_core::Error;
use staycourse_core::bursts::Frames;

pub type FrameSearch = staycourse_core::bursts::FrameSearch<Vec<f64>>;

/// A bond keeps its length to within this fraction, at any temperature at which it lasts.
const BOND_STRETCH: f64 = 0.25;
/// The frames that are looked at for bonds.
const SAMPLED: usize = 200;

/// Whether each particle of the rows keeps its distance from the one that is nearest to it at first.
pub fn has_bonds(points: &[f64], n: usize) -> bool {
    let length = |row: &[f64], a: usize, b: usize| distance(&row[3 * a..][..3], &row[3 * b..][..3]);
    let rows = || points.chunks_exact(n).step_by((points.len() / n).div_ceil(SAMPLED).max(1));
    let is_bonded = |first: &[f64], a: usize| {
        let nearest =
            (0..n / 3).filter(|&b| b != a).min_by(|&b, &c| length(first, a, b).total_cmp(&length(first, a, c)));
        nearest.is_some_and(|b| rows().all(|row| (length(row, a, b) / length(first, a, b) - 1.0).abs() < BOND_STRETCH))
    };
    n.is_multiple_of(3) && rows().next().is_some_and(|first| (0..n / 3).all(|a| is_bonded(first, a)))
}

impl Problem {
    pub(super) fn load_frames(&mut self, records: Records, mode: Mode) -> Outcome<()> {
        if records.times.is_empty() || self.equations.field.is_some() {
            return Err(self
                .keys
                .fault(RIGID, "needs frames with their times, and no field; `columns.time` picks the times"));
        }
        if mode != Mode::Explore {
            return Err(self.keys.fault(RIGID, "stored frames are searched as a whole, with `explore`"));
        }
        (self.names, self.dimension) = (records.names.clone(), 1);
        (self.equations.shape, self.equations.is_map) = (Shape::Flat, true);
        self.origin = Origin::Frames(Box::new(records));
        Ok(())
    }

    pub fn search_frames(&self, records: &Records) -> Outcome<FrameSearch> {
        let frames = Frames::new(&records.points, &records.times, &records.paths);
        let capacity = self.capacity.unwrap_or(DEFAULT_CAPACITY);
        let search = frames.storage_len(capacity).and_then(|len| FrameSearch::new(vec![0.0; len], &frames, capacity));
        search.map_err(|error| match error {
            Error::Setting { name: "start", .. } => {
                self.keys.fault(RIGID, "takes at most 100 particles; leave out the hydrogens")
            }
            Error::Setting { name: "rigid" | "capacity", .. } => self.explain_task(error),
            error => Failure::at(&self.keys.file, error),
        })
    }
}
