//! Whether a front end's function is still the one whose answers a journal holds.

use crate::algebra::quantile;
use crate::failure::Outcome;
use crate::input::journal::Entry;
use crate::input::protocol::{Answer, Question, Sample};
use crate::problem::Molecule;
use staycourse_core::Settings;
use staycourse_core::atoms::Task;

/// Relative to the usual size of a number, up to the first it differs by rounding alone, and up to the second as much
/// as single precision or an inner solver's tolerance may make it.
const ROUNDING: f64 = 1e-11;
const SLIGHT: f64 = 1e-5;
/// In eV/Å and eV: what a self-consistent field that starts from another guess leaves in a force and an energy.
const OF_ATOMS: [f64; 2] = [5e-3, 1e-3];
/// A noisy function is called this often, and the recorded number may lie this many of their ranges from the first.
/// Gaussian noise goes beyond that about once in 10,000 times.
const CALLS: usize = 6;
const RANGES: f64 = 6.0;
/// A coordinate with this many trailing zero bits is a round number, such as a bound, where terms tend to vanish.
const ROUND: u32 = 32;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Verdict {
    Same,
    /// It differs by more than rounding, but no more than the same function might.
    Slight,
    /// It draws other points at each call.
    Unknown,
    Other,
}

/// The vector and then the energy of each sample, with NaN for what is undefined.
fn numbers(answer: &Answer, n: usize) -> Vec<f64> {
    let sample = |(i, vector): (usize, &Option<Vec<f64>>)| {
        (0..n).map(|j| vector.as_ref().and_then(|vector| vector.get(j).copied())).chain([answer.energy(i)]).collect()
    };
    let samples = answer.vectors.iter().enumerate().flat_map::<Vec<_>, _>(sample);
    samples.map(|number| number.unwrap_or(f64::NAN)).collect()
}

fn gap(a: f64, b: f64) -> f64 {
    match (a.is_nan(), b.is_nan()) {
        (true, true) => 0.0,
        (false, false) => (a - b).abs(),
        _ => f64::INFINITY,
    }
}

/// The recorded request that tells most: one point where neither a coordinate nor a component is special, or else the
/// first request.
fn witness(entries: &[Entry], sizes: &[f64]) -> Option<Entry> {
    let merit = |sample: &Sample| {
        let plain = sample.point.iter().filter(|x| x.to_bits().trailing_zeros() < ROUND).count();
        let fractions = sample.vector.iter().zip(sizes).map(|(part, size)| (part.abs() / size).min(1.0));
        plain as f64 + fractions.sum::<f64>()
    };
    let fields = entries.iter().filter_map(|entry| match &entry.request {
        Question::Field { parameters, .. } => {
            Some(entry.answer.samples(&entry.request).map(move |sample| (sample, parameters)))
        }
        _ => None,
    });
    let best = fields.flatten().max_by(|a, b| merit(&a.0).total_cmp(&merit(&b.0)));
    best.map(|(Sample { point, vector, energy }, parameters)| Entry {
        request: Question::Field { points: vec![point.to_vec()], parameters: parameters.clone() },
        answer: Answer::of_field(vec![(Some(vector.to_vec()), energy)]),
    })
    .or_else(|| entries.first().cloned())
}

/// Makes one recorded request again, and more often only if the answer differs.
pub fn recheck(
    entries: &[Entry],
    n: usize,
    molecule: Option<&Molecule>,
    mut ask: impl FnMut(&Question) -> Outcome<Answer>,
) -> Outcome<Verdict> {
    let samples = || entries.iter().flat_map(|entry| entry.answer.samples(&entry.request));
    let part = |sample: Sample, j: usize| sample.vector.get(j).copied().or(sample.energy).map(f64::abs);
    // Most points lie near an equilibrium, so the upper quartile is the size away from those.
    let sizes: Vec<f64> = (0..=n).map(|j| quantile(samples().filter_map(|sample| part(sample, j)), 0.75)).collect();
    let Some(Entry { request, answer }) = witness(entries, &sizes) else { return Ok(Verdict::Same) };
    // A journal may hold forces with or without the part that constraints bear.
    let mut search = molecule.and_then(|molecule| molecule.atoms.search(&Task::solve(), &Settings::new()).ok());
    let mut unbalanced = |mut answer: Answer| {
        if let (Some(search), Question::Field { points, .. }, [Some(all)]) =
            (&mut search, &request, &mut answer.vectors[..])
        {
            // Forces that are faulty are compared as they are.
            let _ = search.constrain(&points[0], all);
        }
        answer
    };
    let (recorded, mut fresh) = (numbers(&unbalanced(answer), n), Vec::<Answer>::new());
    // A component that only cancels is as exact as the others.
    let least = f64::EPSILON / ROUNDING * sizes[..n].iter().copied().fold(0.0, f64::max);
    loop {
        fresh.push(unbalanced(ask(&request)?));
        if fresh.iter().any(|other| other.points != fresh[0].points) {
            return Ok(Verdict::Unknown);
        }
        let calls: Vec<Vec<f64>> = fresh.iter().map(|answer| numbers(answer, n)).collect();
        let judge = |(i, &old): (usize, &f64)| {
            let values = || calls.iter().map(|call| call.get(i).copied().unwrap_or(f64::NAN));
            let nearest = values().map(|new| gap(old, new)).fold(f64::INFINITY, f64::min);
            let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
            let (size, is_energy) = (sizes[i % (n + 1)].max(old.abs()).max(least), i % (n + 1) == n);
            match molecule.is_some() {
                true if nearest <= OF_ATOMS[usize::from(is_energy)] => Verdict::Same,
                _ if nearest <= ROUNDING * size || (calls.len() == CALLS && nearest <= RANGES * range) => Verdict::Same,
                false if nearest <= SLIGHT * size => Verdict::Slight,
                _ => Verdict::Other,
            }
        };
        let worst = recorded.iter().enumerate().map(judge).fold(Verdict::Same, |a, b| if b > a { b } else { a });
        let is_repeated = matches!(&calls[..], [a, b] if a.iter().zip(b).all(|(&a, &b)| gap(a, b) == 0.0));
        if worst == Verdict::Same || is_repeated || calls.len() == CALLS {
            return Ok(worst);
        }
    }
}
