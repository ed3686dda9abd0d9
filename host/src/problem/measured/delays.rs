//! Rebuilds a state from delayed copies of a signal (Takens, 1981). Their number comes from false nearest neighbours
//! (Kennel, Brown and Abarbanel, 1992).

use super::steps::{DIFFERENCES, series, usual_step};
use crate::algebra::distance;
use crate::input::Records;
use crate::numerals::rounded;
use crate::problem::cloud::Tree;
use staycourse_core::{Cloud, Neighbours};

/// The delay is the lag at which the autocorrelation falls to this: an eighth of a period of an oscillation.
const CORRELATION: f64 = 0.7;
const MOST_AUTOMATIC: usize = 4;
/// The points whose neighbours are tested, and the neighbours among which one from another time is sought.
const PROBES: usize = 1000;
const NEAR: usize = 12;
/// A neighbour is false if the next copy parts it by this many times its distance, and by this share of the spread.
const PARTED: f64 = 5.0;
const FAR: f64 = 0.25;
/// The copies are enough with this share of false neighbours, or if one more does not halve it.
const FEW: f64 = 0.01;

#[derive(Clone, Copy)]
pub enum Delays {
    Automatic,
    Count(usize),
}

/// In rows.
fn lag(records: &Records) -> usize {
    let longest = records.paths.iter().map(ExactSizeIterator::len).max().unwrap_or(0) / (2 * MOST_AUTOMATIC);
    let has_faded = |&lag: &usize| {
        (0..records.names.len()).any(|a| {
            let [variance, step] = series(records, a).variation(lag, DIFFERENCES);
            step > 2.0 * (1.0 - CORRELATION) * variance
        })
    };
    let mut lags = std::iter::successors(Some(1), |lag| Some(lag + 1 + lag / 8)).take_while(|&lag| lag < longest);
    lags.find(has_faded).unwrap_or(longest.max(1))
}

/// Between rows, the signal is interpolated.
fn delayed(records: &Records, delay: f64, copies: usize) -> Records {
    let n = records.names.len();
    let name = |i: usize| match i / n {
        0 => records.names[i].clone(),
        copy => format!("{}(t-{})", records.names[i % n], rounded(delay * copy as f64, 4)),
    };
    let mut state = Records {
        names: (0..n * copies).map(name).collect(),
        periods: records.periods.repeat(copies),
        ..Records::default()
    };
    for path in &records.paths {
        let (times, first) = (&records.times[path.clone()], state.times.len());
        for (row, &now) in times
            .iter()
            .enumerate()
            .filter(|&(_, &now)| now - delay * (copies - 1) as f64 >= times[0] && times.len() > 1)
        {
            for then in (0..copies).map(|copy| now - delay * copy as f64) {
                let after = times.partition_point(|&time| time <= then).clamp(1, times.len() - 1);
                let share = (then - times[after - 1]) / (times[after] - times[after - 1]);
                let pair = &records.points[(path.start + after - 1) * n..];
                state.points.extend((0..n).map(|a| (1.0 - share) * pair[a] + share * pair[n + a]));
            }
            state.times.push(now);
            state.energies.extend(records.energies.get(path.start + row));
        }
        state.paths.push(first..state.times.len());
    }
    state
}

/// The share of nearest neighbours in so many copies that one more copy parts.
fn false_neighbours(records: &Records, delay: f64, copies: usize) -> f64 {
    let (n, state) = (records.names.len(), delayed(records, delay, copies + 1));
    let spreads: Vec<f64> =
        (0..n).map(|a| series(records, a).variation(1, DIFFERENCES)[0].sqrt().max(f64::MIN_POSITIVE)).collect();
    let stride = state.times.len().div_ceil(DIFFERENCES).max(1);
    let scaled =
        |row: &[f64]| row.iter().zip(spreads.iter().cycle()).map(|(x, spread)| x / spread).collect::<Vec<f64>>();
    let rows: Vec<Vec<f64>> = state.points.chunks_exact(n * (copies + 1)).step_by(stride).map(scaled).collect();
    let tree = Tree::new(rows.iter().flat_map(|row| &row[..n * copies]).copied().collect(), n * copies);
    let (mut near, mut tested, mut parted) = (vec![0; NEAR.min(rows.len())], 0.0, 0.0);
    for i in (0..rows.len()).step_by(rows.len().div_ceil(PROBES).max(1)) {
        tree.nearest(tree.point(i), &mut near);
        let is_apart =
            |&&j: &&usize| (state.times[i * stride] - state.times[j * stride]).abs() > delay || i.abs_diff(j) > NEAR;
        if let Some(&j) = near.iter().find(is_apart) {
            let next = distance(&rows[i][n * copies..], &rows[j][n * copies..]);
            (tested, parted) = (
                tested + 1.0,
                parted + f64::from(next > FAR && next > PARTED * distance(tree.point(i), tree.point(j))),
            );
        }
    }
    parted / f64::max(tested, 1.0)
}

/// Returns the number of copies. A diffusion has no memory that they could bring out.
pub fn embed(records: &mut Records, delays: Delays, is_diffusive: bool) -> Result<usize, String> {
    let (delay, most) =
        (lag(records) as f64 * usual_step(records), (Cloud::MOST_DIMENSIONS / records.names.len()).max(1));
    let copies = match delays {
        Delays::Count(copies) if copies > most => {
            return Err(format!(
                "{copies} copies of {} columns are more than the limit of {} coordinates",
                records.names.len(),
                Cloud::MOST_DIMENSIONS
            ));
        }
        Delays::Count(copies) => copies,
        Delays::Automatic if is_diffusive => 1,
        Delays::Automatic => {
            let most = most.min(MOST_AUTOMATIC);
            let shares: Vec<f64> = (1..=most).map(|copies| false_neighbours(records, delay, copies)).collect();
            (1..most)
                .find(|&copies| shares[copies - 1] < FEW || 2.0 * shares[copies] > shares[copies - 1])
                .unwrap_or(most)
        }
    };
    *records = delayed(records, delay, copies);
    if records.paths.iter().all(|path| path.len() < 2) {
        return Err(format!("the trajectories are too short for {copies} copies that are {} apart", rounded(delay, 4)));
    }
    Ok(copies)
}
