//! The method that a system and its settings call for.

use super::{Choice, Exact, Learned, Mode, Resume, Secant};
use crate::settings::Settings;

/// Chooses [`Exact`], [`Secant`] or [`Learned`] when the search starts.
#[derive(Clone)]
pub struct Automatic(Chosen);

#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "there is no heap to put one in")]
enum Chosen {
    Exact(Exact),
    Secant(Secant),
    Learned(Learned),
}

impl Choice for Automatic {
    const MODE: Option<Mode> = None;

    fn new(mode: Mode, settings: &Settings) -> Self {
        Self(match mode {
            Mode::Exact => Chosen::Exact(Exact::new(mode, settings)),
            Mode::Secant => Chosen::Secant(Secant::new(mode, settings)),
            Mode::Learned => Chosen::Learned(Learned::new(mode, settings)),
        })
    }

    fn chosen(&self) -> &dyn Resume {
        match &self.0 {
            Chosen::Exact(method) => method,
            Chosen::Secant(method) => method,
            Chosen::Learned(method) => method.chosen(),
        }
    }

    fn chosen_mut(&mut self) -> &mut dyn Resume {
        match &mut self.0 {
            Chosen::Exact(method) => method,
            Chosen::Secant(method) => method,
            Chosen::Learned(method) => method.chosen_mut(),
        }
    }
}
