//! Noisy simulators. Their search stands behind the same handle, and is asked and told by the same calls.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{Refusal, Shape, StaycourseSearch, allocate, guard, needed};
use staycourse_core::Error;
use staycourse_core::bursts::{BurstSearch, Task};

#[derive(Clone, Default)]
pub(crate) struct Bursts {
    /// For the next start.
    pub are_chosen: bool,
    pub is_rigid: bool,
    /// While it is there, the handle's other search is idle.
    pub search: Option<Box<BurstSearch<Vec<f64>>>>,
    pub explores: bool,
}

impl StaycourseSearch {
    pub(crate) fn begin_bursts(
        &mut self,
        task: Task,
        explores: bool,
        point: &[f64],
        direction: Option<&[f64]>,
    ) -> Result<(), Refusal> {
        (self.status, self.exploration, self.bursts.search) = (c"", None, None);
        // A new search takes the place of one that may be running.
        self.search = staycourse_core::Search::new(allocate(self.sizes.leg_len())?, self.sizes);
        self.message.set("");
        if self.model.field.is_some() || matches!(self.model.shape, Shape::LevelSet(_)) || self.m != self.n {
            return Err(Refusal(STAYCOURSE_BAD_SETTING, "bursts need m = n, and take no callbacks".into()));
        }
        let (task, start) = (if self.bursts.is_rigid { task.rigid() } else { task }, self.variables.start_at(point));
        let start = direction.map_or(start, |direction| start.heading(direction));
        let storage = allocate(task.storage_len(self.n, &self.settings)?)?;
        self.bursts.search = Some(Box::new(BurstSearch::new(storage, &task, &self.settings, &start)?));
        self.bursts.explores = explores;
        Ok(())
    }
}

/// Writes a seed for the burst from the field point at `index`, counted from 0. The seeds of a search lie far apart.
/// With "field.bursts" set to "true", the vectors that are told are where a short, noisy run from each point ends.
/// Read each equilibrium at its `STAYCOURSE_FOUND`. `STAYCOURSE_RESTARTED` begins a new path, and voids nothing.
#[unsafe(no_mangle)]
pub extern "C" fn staycourse_burst_seed(
    search: Option<&mut StaycourseSearch>,
    index: usize,
    seed: Option<&mut u32>,
) -> i32 {
    guard(search, |handle| {
        let search = handle.bursts.search.as_ref().filter(|search| index < search.field_points().len() / handle.n);
        *needed("seed", seed)? = search.ok_or(Error::NotAsked)?.seed(index);
        Ok(())
    })
}
