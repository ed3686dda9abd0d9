//! The loop, for callers who do not need their own.

use super::{Event, Search};
use crate::error::Ending;
use crate::methods::Method;
use crate::system::System;

impl<S: AsRef<[f64]> + AsMut<[f64]>, M: Method> Search<S, M> {
    /// Steps a started search to its end. `observe` sees each event, and answers requests through the search.
    /// A request that it leaves open is declined.
    ///
    /// # Errors
    /// The first error of `observe`. The search can go on from there.
    pub fn run<E>(
        &mut self,
        system: &System,
        observe: impl FnMut(Event, &mut Self) -> Result<(), E>,
    ) -> Result<Ending, E> {
        self.run_by(|search| search.step(system), observe)
    }

    /// The same with another way to step, such as [`Explorer::step`](crate::Explorer::step).
    ///
    /// # Errors
    /// As for [`run`](Self::run).
    pub fn run_by<E>(
        &mut self,
        mut step: impl FnMut(&mut Self) -> Event,
        mut observe: impl FnMut(Event, &mut Self) -> Result<(), E>,
    ) -> Result<Ending, E> {
        loop {
            match step(self) {
                Event::Ended(ending) => return Ok(ending),
                Event::Working => {}
                event => {
                    observe(event, self)?;
                    if matches!(event, Event::NeedSamples | Event::NeedField) {
                        // This fails, as it should, if the request was answered.
                        let _ = self.decline();
                    }
                }
            }
        }
    }
}
