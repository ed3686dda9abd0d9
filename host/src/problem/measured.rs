//! Feeds a table to the core's fit: lends it storage and threads, and tells what it does.

use super::Progress;
use crate::failure::{Failure, Outcome, excerpt, say};
use crate::input::Records;
use crate::numerals::rounded;
use rayon::prelude::*;
use staycourse_core::Error;
use staycourse_core::data::{self, Options, Rows};

pub type Fit = data::Fit<Vec<f64>, Vec<usize>>;
pub type Steps = data::Steps<Vec<f64>>;

pub struct Measured {
    pub fit: Fit,
    pub has_vectors: bool,
    pub paths: Option<Paths>,
}

/// What is reported of paths, once their steps are gone.
pub struct Paths {
    pub diffusion: Option<Vec<f64>>,
    pub reading_noise: Vec<f64>,
    pub copies: usize,
    pub are_unrelated: bool,
}

impl From<&Steps> for Paths {
    fn from(steps: &Steps) -> Self {
        Self {
            diffusion: steps.diffusion().map(<[f64]>::to_vec),
            reading_noise: steps.reading_noise().to_vec(),
            copies: steps.delays().0,
            are_unrelated: steps.are_unrelated(),
        }
    }
}

pub fn rows(records: &Records) -> Rows<'_> {
    let rows = Rows::new(records.names.len(), &records.points).with_periods(&records.periods);
    rows.with_vectors(&records.vectors).with_energies(&records.energies)
}

/// Takes the snapshots out of `records`, which is left with the names and the periods of the steps' coordinates.
pub fn take_steps(records: &mut Records, options: &Options) -> Result<Steps, Error> {
    let snapshots = rows(records).with_vectors(&[]);
    let storage = vec![0.0; snapshots.steps_len(options)?];
    let steps = Steps::new(&snapshots, &records.times, &records.paths, options, storage)?;
    (records.points, records.energies, records.times, records.paths) = Default::default();
    let keep: Vec<bool> = steps.kept_columns().collect();
    for (name, _) in records.names.iter().zip(&keep).filter(|(_, keep)| !**keep) {
        say(format_args!("note: column {} never changes along a trajectory, and is ignored", excerpt(name)));
    }
    records.retain_columns(&keep);
    let ((copies, delay), names) = (steps.delays(), records.names.clone());
    for time in (1..copies).map(|copy| rounded(delay * copy as f64, 4)) {
        records.names.extend(names.iter().map(|name| format!("{name}(t-{time})")));
    }
    records.periods = records.periods.repeat(copies);
    Ok(steps)
}

/// The inner error is the core's refusal of the rows.
pub fn fit(rows: &Rows, options: &Options, threads: Option<u32>, progress: Progress) -> Outcome<Result<Fit, Error>> {
    let begun =
        rows.fit_lens().and_then(|[numbers, indices]| Fit::new(rows, options, vec![0.0; numbers], vec![0; indices]));
    let Ok(mut fit) = begun else { return Ok(begun) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0) as usize).build();
    let pool = pool.map_err(|error| Failure::at("--threads", error))?;
    let spread = |out: &mut [f64], task: &(dyn Fn(usize) -> f64 + Sync)| {
        pool.install(|| out.par_iter_mut().enumerate().for_each(|(i, out)| *out = task(i)));
    };
    let ending = loop {
        match fit.step_with(&spread) {
            Ok(Some(news)) => progress(format_args!("{}: {:.0}%", news.task, 100.0 * news.fraction))?,
            ending => break ending,
        }
    };
    if let masked @ 1.. = fit.summary().masked_rows {
        say(format_args!("note: {masked} vectors are exactly 0, as under a mask, and are skipped"));
    }
    Ok(ending.map(|_| fit))
}
