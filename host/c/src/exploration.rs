//! An exploration as one stream of events: its legs run one after another on the handle's search.

use crate::codes::STAYCOURSE_BAD_SETTING;
use crate::handle::{Refusal, StaycourseSearch, allocate};
use crate::starts::Variables;
use staycourse_core::{Ending, Error, Event, Search, Start, System};
use std::ops::Range;
use std::sync::Arc;

/// The records pass over the caller's stack when an exploration begins or is cloned. This keeps them near 150 KiB.
const MOST_EQUILIBRIA: usize = 512;

type Explorer = staycourse_core::Explorer<'static, MOST_EQUILIBRIA, { 4 * MOST_EQUILIBRIA }, Vec<f64>>;

#[derive(Clone)]
pub(crate) struct Exploration {
    /// It borrows from the next two, and so is declared, and dropped, before them.
    pub explorer: Explorer,
    #[allow(dead_code, reason = "they are read through the explorer")]
    starts: Arc<[Start<'static>]>,
    #[allow(dead_code, reason = "they are read through the starts")]
    numbers: Arc<(Vec<f64>, Variables)>,
    /// The legs of this batch that are not absorbed yet, and whether the first of them is on the search.
    waiting: Range<usize>,
    pub is_running: bool,
    pub selected: Option<usize>,
}

/// Frees a borrow of what an `Arc` holds from the `Arc`'s own place. The caller must keep a clone for as long as it is
/// used.
unsafe fn detach<T: ?Sized>(owner: &Arc<T>) -> &'static T {
    // SAFETY: an `Arc` never moves or changes what it holds while a clone lives.
    unsafe { &*Arc::as_ptr(owner) }
}

impl Exploration {
    pub fn new(handle: &StaycourseSearch, point: &[f64], capacity: usize) -> Result<Box<Self>, Refusal> {
        if !(1..=MOST_EQUILIBRIA).contains(&capacity) {
            return Err(Refusal(STAYCOURSE_BAD_SETTING, format!("capacity must be from 1 to {MOST_EQUILIBRIA}")));
        }
        let storage = allocate(capacity.saturating_mul(handle.sizes.equilibrium_len()))?;
        let numbers = Arc::new((point.to_vec(), handle.variables.clone()));
        // SAFETY: every clone of the explorer has both `Arc`s beside it.
        let (point, variables) = unsafe { detach(&numbers) };
        let starts: Arc<[Start]> = Arc::new([variables.start_at(point)]);
        // SAFETY: as above.
        let explorer = Explorer::with_storage(storage, handle.sizes, &handle.settings, unsafe { detach(&starts) })?;
        let explorer = explorer.with_memory(allocate(handle.sizes.memory_len())?)?;
        Ok(Box::new(Self { explorer, starts, numbers, waiting: 0..0, is_running: false, selected: None }))
    }

    /// The status and the reason, once there are no more legs.
    pub fn ending(&self) -> Option<(&'static str, String)> {
        let closure = self.explorer.closure().filter(|_| self.waiting.is_empty())?;
        Some((closure.status(), closure.to_string()))
    }

    /// A leg's end is `Found` if it added an equilibrium, and the next leg begins with `Restarted`.
    pub fn step(&mut self, search: &mut Search<Vec<f64>>, system: &System) -> Result<Event, Error> {
        if self.waiting.is_empty() {
            self.waiting = 0..self.explorer.plan();
            return Ok(Event::Working);
        }
        if !std::mem::replace(&mut self.is_running, true) {
            // A leg that cannot start, as at a singular point of the manifold, is absorbed as one that found nothing.
            let _ = self.explorer.launch(self.waiting.start, search, system);
            return Ok(Event::Restarted);
        }
        Ok(match self.explorer.step(search, system) {
            Event::Ended(Ending::OffManifold) if self.explorer.work() == Default::default() => {
                return Err(Error::OffManifold);
            }
            Event::Ended(_) => {
                let known = self.explorer.equilibria().len();
                let arrival = self.explorer.absorb(self.waiting.start, search)?;
                (self.waiting.start, self.is_running) = (self.waiting.start + 1, false);
                let new = arrival.to.filter(|&place| place == known);
                self.selected = new.or(self.selected);
                new.map_or(Event::Working, |_| Event::Found)
            }
            Event::Found => Event::Working,
            event => event,
        })
    }
}
