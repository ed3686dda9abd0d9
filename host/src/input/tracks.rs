//! Puts snapshots in the order of their paths.

use super::Records;
use crate::failure::{excerpt, say};
use std::ops::Range;

/// Rows are in order if time rises in this fraction of the steps within tracks.
const MOSTLY: f64 = 0.75;

/// The rows, track by track. Those of a track keep their order if time mostly rises there, so that an id may be reused.
fn order(times: &[f64], tracks: &[f64], is_unordered: bool) -> Vec<usize> {
    let mut order: Vec<usize> = (0..times.len()).collect();
    order.sort_by(|&a, &b| tracks[a].total_cmp(&tracks[b]));
    let steps = || order.windows(2).filter(|pair| tracks[pair[0]] == tracks[pair[1]]);
    if is_unordered
        || (steps().filter(|pair| times[pair[0]] < times[pair[1]]).count() as f64) < MOSTLY * steps().count() as f64
    {
        order.sort_by(|&a, &b| tracks[a].total_cmp(&tracks[b]).then(times[a].total_cmp(&times[b])));
    }
    order
}

/// The fraction of the rows that follow an earlier one of their track.
fn linked(times: &[f64], tracks: &[f64]) -> f64 {
    let order = order(times, tracks, false);
    order.windows(2).filter(|pair| tracks[pair[0]] == tracks[pair[1]] && times[pair[0]] < times[pair[1]]).count() as f64
        / times.len() as f64
}

/// Where rows come frame by frame, a column of whole numbers that links them is an id, whatever its name.
fn take_unnamed_track(records: &mut Records) -> Option<Vec<f64>> {
    let (n, times) = (records.names.len(), &records.times);
    (n > 1 && 2 * times.windows(2).filter(|pair| pair[0] == pair[1]).count() >= times.len() - 1).then_some(())?;
    let column = |a: usize| records.points[a..].iter().step_by(n).copied();
    let whole = (0..n).filter(|&a| column(a).all(|value| value.fract() == 0.0));
    let (fraction, a) =
        whole.map(|a| (linked(times, &column(a).collect::<Vec<_>>()), a)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let tracks = (fraction > MOSTLY).then(|| column(a).collect())?;
    say(format_args!("note: column {} tells the trajectories apart", excerpt(&records.names[a])));
    records.retain_columns(&(0..n).map(|other| other != a).collect::<Vec<_>>());
    Some(tracks)
}

/// Sorts the rows and finds their paths. One ends where its track does, or where time does not rise.
pub fn arrange(records: &mut Records, tracks: Vec<f64>, is_unordered: bool) -> Result<(), String> {
    // An id that no two rows share only numbers them.
    let named = Some(tracks).filter(|tracks| !tracks.is_empty() && linked(&records.times, tracks) > 0.0);
    let tracks = named.or_else(|| take_unnamed_track(records));
    let (n, len) = (records.names.len(), records.times.len());
    let mut rows =
        tracks.as_ref().map_or_else(|| (0..len).collect(), |tracks| order(&records.times, tracks, is_unordered));
    let track = |row: usize| tracks.as_ref().map(|tracks| tracks[row]);
    let snapshot = |row: usize| (track(row), records.times[row], &records.points[row * n..][..n]);
    rows.dedup_by(|a, b| snapshot(*a) == snapshot(*b));
    if tracks.is_some() {
        // A track that splits, as a dividing cell's does, keeps its id. Nothing says which row then follows which.
        let instants = rows.chunk_by(|&a, &b| track(a) == track(b) && records.times[a] == records.times[b]);
        let single: Vec<usize> = instants.filter(|instant| instant.len() == 1).flatten().copied().collect();
        if single.len() < rows.len() {
            let count = rows.len() - single.len();
            say(format_args!("note: {count} rows share their trajectory and their time with another, and are skipped"));
        }
        rows = single;
    }

    let (mut paths, mut kept, mut lone): (Vec<Range<usize>>, Vec<usize>, _) = (Vec::new(), Vec::new(), 0);
    for path in rows.chunk_by(|&a, &b| track(a) == track(b) && records.times[a] < records.times[b]) {
        if path.len() == 1 {
            lone += 1;
        } else {
            paths.push(kept.len()..kept.len() + path.len());
            kept.extend(path);
        }
    }
    if kept.len() <= lone {
        return Err(
            "time must rise by a usable step from row to row of a trajectory. If rows come frame by frame, pick the \
                    ids with --set columns.trajectory=…; if they hold a field, pick it with --set columns.vectors=…"
                .into(),
        );
    }
    if lone > 0 {
        say(format_args!("note: {lone} rows are trajectories of a single snapshot, and give no vector"));
    }
    for (values, width) in [(&mut records.points, n), (&mut records.energies, 1), (&mut records.times, 1)] {
        *values =
            kept.iter().filter_map(|&row| values.get(row * width..(row + 1) * width)).flatten().copied().collect();
    }
    records.paths = paths;
    Ok(())
}
