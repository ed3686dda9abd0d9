//! Copies of a simulator that share independent requests, such as the pieces of a round of bursts.

use super::Simulator;
use crate::failure::Outcome;
use crate::input::protocol::{Answer, Question};
use crate::run::Monitor;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// Each copy has threads of its own.
pub const MOST_COPIES: usize = 256;

pub struct Crew<'s, 'a> {
    first: &'s mut Simulator<'a>,
    others: Vec<Simulator<'a>>,
}

impl<'s, 'a> Crew<'s, 'a> {
    pub fn new(first: &'s mut Simulator<'a>, size: usize) -> Self {
        Self { others: (1..size).map(|_| first.copy()).collect(), first }
    }

    /// Each answer goes to the journal as it comes. After a failure no further piece begins, and those under way end.
    pub fn ask(&mut self, questions: &[Question], monitor: &dyn Monitor) -> Outcome<Vec<Answer>> {
        let (waiting, done) = (Mutex::new(Some(questions.iter().enumerate())), Mutex::new(BTreeMap::new()));
        let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).as_mut()?.next();
        let work = |simulator: &mut Simulator| {
            while let Some((number, question)) = next() {
                let outcome = monitor.check().and_then(|()| simulator.ask(question, monitor, |_| Ok(())));
                if outcome.is_err() {
                    *waiting.lock().unwrap_or_else(PoisonError::into_inner) = None;
                }
                done.lock().unwrap_or_else(PoisonError::into_inner).insert(number, outcome);
            }
        };
        std::thread::scope(|scope| {
            for simulator in self.others.iter_mut().take(questions.len() - 1) {
                // The others do the work of a thread that cannot be had.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || work(simulator));
            }
            work(self.first);
        });
        done.into_inner().unwrap_or_else(PoisonError::into_inner).into_values().collect()
    }
}

impl Drop for Crew<'_, '_> {
    fn drop(&mut self) {
        self.first.evaluations += self.others.iter().map(|other| other.evaluations).sum::<u64>();
        // Each may take seconds to end.
        std::thread::scope(|scope| {
            for other in self.others.drain(..) {
                let _ = std::thread::Builder::new().spawn_scoped(scope, || drop(other));
            }
        });
    }
}
