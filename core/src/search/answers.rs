//! Checks and stores what the caller tells.

use super::cycle::{Purpose, Task};
use super::engine::{Engine, Phase, State};
use super::storage::Sizes;
use crate::dimensions::Dimensions;
use crate::error::{Ending, Error};
use crate::learn::{SampleBuffer, Samples, principal};
use crate::settings::fewest_samples;

fn store_energies(slots: &mut [f64], energies: Option<&[f64]>) {
    match energies {
        Some(energies) => slots.copy_from_slice(energies),
        None => slots.fill(f64::NAN),
    }
}

pub(super) fn tell_field(
    state: &mut State,
    numbers: &mut [f64],
    vectors: &[f64],
    energies: Option<&[f64]>,
    may_be_undefined: bool,
) -> Result<(), Error> {
    let Phase::AwaitField { first, count } = state.run.phase else { return Err(Error::NotAsked) };
    let n = state.run.sizes.n;
    for (name, numbers, len) in [("vectors", Some(vectors), count * n), ("energies", energies, count)] {
        match numbers.map(|numbers| Error::check_numbers(name, numbers, len)) {
            Some(Err(Error::NotFinite { .. })) if may_be_undefined => {}
            checked => checked.unwrap_or(Ok(()))?,
        }
    }
    let (Engine { run, batch, path, .. }, mut pool) = Engine::new(state, numbers);
    // The jobs keep their arrays at the front of the pool.
    let (coordinates, asked) = (path.coordinates, pool.claim_last(n));
    let slots = batch.buffer.vectors.chunks_exact_mut(n).zip(batch.buffer.points.chunks_exact(n)).skip(first);
    for ((slot, point), vector) in slots.zip(vectors.chunks_exact(n)) {
        asked.copy_from_slice(slot);
        slot.copy_from_slice(vector);
        coordinates.weigh(asked, slot);
        // A point outside the box was asked for on its wall, which tells nothing of the point itself.
        if Error::check_numbers("vectors", vector, n).is_err() || !coordinates.admits(point, path.state.length) {
            slot.fill(f64::NAN);
        }
    }
    store_energies(&mut batch.buffer.energies[first..][..count], energies);
    run.work.field_evaluations += count as u64;
    run.phase = Phase::Answered { first, count };
    Ok(())
}

pub(super) fn tell_samples(
    state: &mut State,
    numbers: &mut [f64],
    points: &[f64],
    vectors: &[f64],
    energies: Option<&[f64]>,
) -> Result<(), Error> {
    if state.run.phase != Phase::AwaitSamples {
        return Err(Error::NotAsked);
    }
    let Sizes { n, m, k } = state.run.sizes;
    let told = points.len().div_ceil(n);
    Error::check_numbers("points", points, told * n)?;
    Error::check_numbers("vectors", vectors, told * n)?;
    energies.map_or(Ok(()), |energies| Error::check_numbers("energies", energies, told))?;
    let (Engine { run, batch: crate::sample::Batch { mut buffer, .. }, .. }, mut pool) = Engine::new(state, numbers);
    // Samples far beyond the order would make the bits depend on the capacity.
    let taken = told.min(k).min(run.patch.order.count + run.patch.order.count / 4);
    buffer.put(0, Samples { n, points: &points[..taken * n], vectors: &vectors[..taken * n], energies: &[] });
    store_energies(&mut buffer.energies[..taken], energies.map(|energies| &energies[..taken]));
    let found = buffer.drop_repeats(taken);
    // A patch so small that the caller cannot resolve it only ends the polishing.
    if run.patch.purpose == Purpose::Cover {
        let fewest = fewest_samples(m).saturating_sub(run.patch.kept).max(m + 1);
        if found < fewest {
            return Err(Error::SampleCount { found, fewest, most: k });
        }
        // The model is spent once a patch is ordered, but the kept samples are not.
        SampleBuffer::new(n, k, &mut pool);
        pool.claim(super::cycle::Notes::len(Dimensions { n, m }));
        let [mean, basis, coordinates] = [n, n * m, found * m].map(|len| pool.claim(len));
        principal(buffer.first(found).points, mean, basis, coordinates, pool).ok_or(Error::FlatSamples)?;
    }
    run.work.field_evaluations += told as u64;
    (run.phase, run.patch.task) = (Phase::Ready, Task::Fit { fresh: found });
    Ok(())
}

pub(super) fn decline(state: &mut State) -> Result<(), Error> {
    state.run.phase = Phase::Over(match state.run.phase {
        Phase::AwaitSamples => Ending::DataEdge,
        Phase::AwaitField { .. } => Ending::Declined,
        _ => return Err(Error::NotAsked),
    });
    Ok(())
}
