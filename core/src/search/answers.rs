//! Checks and stores what the caller tells.

use super::engine::{Engine, Phase, State};
use super::storage::Sizes;
use super::survey::{Purpose, Task};
use crate::error::{Ending, Error};
use crate::learn::{Samples, Shelf, principal};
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
) -> Result<(), Error> {
    let Phase::AwaitField { first, count } = state.run.phase else { return Err(Error::NotAsked) };
    let n = state.run.sizes.n;
    Error::check_numbers("vectors", vectors, count * n)?;
    energies.map_or(Ok(()), |energies| Error::check_numbers("energies", energies, count))?;
    let (Engine { run, batch, .. }, _) = Engine::new(state, numbers);
    batch.shelf.vectors[first * n..][..count * n].copy_from_slice(vectors);
    store_energies(&mut batch.shelf.energies[first..][..count], energies);
    run.work.field_evaluations += count as u64;
    run.phase = Phase::Answered { first, count };
    Ok(())
}

pub(super) fn tell_samples(
    state: &mut State,
    numbers: &mut [f64],
    (points, vectors, energies): (&[f64], &[f64], Option<&[f64]>),
) -> Result<(), Error> {
    if state.run.phase != Phase::AwaitSamples {
        return Err(Error::NotAsked);
    }
    let Sizes { n, m, k } = state.run.sizes;
    let told = points.len().div_ceil(n);
    Error::check_numbers("points", points, told * n)?;
    Error::check_numbers("vectors", vectors, told * n)?;
    energies.map_or(Ok(()), |energies| Error::check_numbers("energies", energies, told))?;
    let (Engine { run, batch: crate::sample::Batch { mut shelf, .. }, .. }, mut pool) = Engine::new(state, numbers);
    // Samples far beyond the order would make the bits depend on the capacity.
    let taken = told.min(k).min(run.survey.order.count + run.survey.order.count / 4);
    shelf.put(0, Samples { n, points: &points[..taken * n], vectors: &vectors[..taken * n], energies: &[] });
    store_energies(&mut shelf.energies[..taken], energies.map(|energies| &energies[..taken]));
    let found = shelf.drop_repeats(taken);
    // A patch so small that the caller cannot resolve it only ends the polishing.
    if run.survey.purpose == Purpose::Cover {
        let fewest = fewest_samples(m).saturating_sub(run.survey.kept).max(m + 1);
        if found < fewest {
            return Err(Error::SampleCount { found, fewest, most: k });
        }
        // The model is spent once a patch is ordered, but the kept samples are not.
        Shelf::new(n, k, &mut pool);
        pool.claim(super::survey::Notes::len((n, m)));
        let [mean, basis, coordinates] = [n, n * m, found * m].map(|len| pool.claim(len));
        principal(shelf.first(found).points, mean, basis, coordinates, pool).ok_or(Error::FlatSamples)?;
    }
    run.work.field_evaluations += told as u64;
    (run.phase, run.survey.task) = (Phase::Ready, Task::Fit { fresh: found });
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
