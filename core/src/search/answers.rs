//! Checks and stores what the caller tells.

use super::jobs::Job;
use super::state::{Engine, Machine, Phase};
use crate::error::{Ending, Error};
use crate::learn::Samples;
use crate::system::System;

impl Machine<'_> {
    pub fn tell_field(
        &mut self,
        vectors: &[f64],
        energies: Option<&[f64]>,
        may_be_undefined: bool,
    ) -> Result<(), Error> {
        let (Engine { run, batch, path, .. }, mut pool) = self.engine();
        let Phase::AwaitField(slots) = run.phase.clone() else { return Err(Error::NotAsked) };
        let (n, buffer) = (path.point.len(), batch.buffer);
        for (name, numbers, len) in [("vectors", Some(vectors), slots.len() * n), ("energies", energies, slots.len())] {
            match numbers.map(|numbers| Error::check_numbers(name, numbers, len)) {
                Some(Err(Error::NotFinite { .. })) if may_be_undefined => {}
                checked => checked.unwrap_or(Ok(()))?,
            }
        }
        let is_for_guest = matches!(run.job, Job::Guest(_)) && run.is_set_up();
        let coordinates = if is_for_guest { path.coordinates.without_displacement() } else { path.coordinates };
        let asked = pool.claim(n);
        let places = buffer.vectors.chunks_exact_mut(n).zip(buffer.points.chunks_exact(n)).skip(slots.start);
        for ((slot, point), vector) in places.zip(vectors.chunks_exact(n)) {
            asked.copy_from_slice(slot);
            slot.copy_from_slice(vector);
            coordinates.weigh(asked, slot);
            // A point outside the box was asked for on its wall, which tells nothing of the point itself.
            if Error::check_numbers("vectors", vector, n).is_err() || !coordinates.admits(point, path.state.length) {
                slot.fill(f64::NAN);
            }
        }
        match energies {
            Some(energies) => buffer.energies[slots.clone()].copy_from_slice(energies),
            None => buffer.energies[slots.clone()].fill(f64::NAN),
        }
        run.budget.work.field_evaluations += slots.len() as u64;
        run.phase = Phase::Answered(slots);
        Ok(())
    }

    pub fn tell_samples(&mut self, points: &[f64], vectors: &[f64], energies: Option<&[f64]>) -> Result<(), Error> {
        let (mut engine, pool) = self.engine_for_holder();
        if engine.run.phase != Phase::AwaitSamples {
            return Err(Error::NotAsked);
        }
        let (n, told) = (engine.shown.len(), points.len().div_ceil(engine.shown.len()));
        Error::check_numbers("points", points, told * n)?;
        Error::check_numbers("vectors", vectors, told * n)?;
        energies.map_or(Ok(()), |energies| Error::check_numbers("energies", energies, told))?;
        let (method, context) = engine.lend(&System::SAMPLED, &[]);
        method.take_samples(Samples { n, points, vectors, energies: energies.unwrap_or_default() }, context, pool)?;
        engine.run.budget.work.field_evaluations += told as u64;
        engine.run.phase = Phase::Ready;
        Ok(())
    }

    pub fn decline(&mut self) -> Result<(), Error> {
        self.state.run.phase = Phase::Over(match self.state.run.phase {
            Phase::AwaitSamples => Ending::DataEdge,
            Phase::AwaitField(_) => Ending::Declined,
            _ => return Err(Error::NotAsked),
        });
        Ok(())
    }
}
