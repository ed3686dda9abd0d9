//! Planes and lines that lie obliquely in their space, and the flow across them.

use super::Records;
use crate::algebra::{Principal, difference, dot, reject};
use crate::failure::say;

/// More columns than this are no place in space.
const MOST_AXES: usize = 3;
/// The rows from which the plane is found.
const SAMPLED: usize = 5000;
/// Points lie in a plane if no column leaves it by this fraction of its own spread. Coordinates of five digits do not.
const FLAT: f64 = 1e-3;
/// A plane that is narrower than this fraction of its length has columns in unlike units, and so no right angles.
const NARROW: f64 = 1e-4;
/// Below this fraction of the flow, that across the plane is the rounding of six digits.
const CROSSING: f64 = 1e-4;

/// For each column, the sum of the squares of the rows, and of their parts off the plane.
fn squares<'a>(rows: impl Iterator<Item = &'a [f64]>, basis: &[f64], n: usize) -> [Vec<f64>; 2] {
    let [mut all, mut off] = [vec![0.0; n], vec![0.0; n]];
    for row in rows {
        let mut rest = row.to_vec();
        reject(&mut rest, basis);
        for a in 0..n {
            all[a] += row[a] * row[a];
            off[a] += rest[a] * rest[a];
        }
    }
    [all, off]
}

fn sampled(values: &[f64], n: usize) -> impl Iterator<Item = &[f64]> {
    values.chunks_exact(n).step_by((values.len() / n).div_ceil(SAMPLED) | 1)
}

/// Orthonormal directions that span the points, if they are fewer than the columns that vary.
fn span(records: &Records) -> Option<Vec<f64>> {
    let n = records.names.len();
    // A constant column is then exactly 0.
    let points: Vec<f64> = sampled(&records.points, n).flat_map(|row| difference(row, &records.points[..n])).collect();
    let varying: Vec<usize> = (0..n).filter(|&a| points[a..].iter().step_by(n).any(|&x| x != 0.0)).collect();
    (varying.len() > 1 && points.len() > n * n).then_some(())?;
    let Principal { mean, axes, spreads } = Principal::new(&points, n, n);
    let offsets: Vec<f64> = points.chunks_exact(n).flat_map(|point| difference(point, &mean)).collect();
    let is_flat = |basis: &&[f64]| {
        let [all, off] = squares(offsets.chunks_exact(n), basis, n);
        varying.iter().all(|&a| off[a] < FLAT * FLAT * all[a])
    };
    let wide = (1..varying.len()).take_while(|&d| spreads.get(d - 1).is_some_and(|&last| last > NARROW * spreads[0]));
    wide.filter_map(|d| axes.get(..d * n)).find(is_flat).map(<[f64]>::to_vec)
}

/// Finds the slice that the points lie in, and tells of flow across it. Only coordinates in space have right angles.
pub fn find(records: &mut Records, is_spatial: bool) {
    let n = records.names.len();
    let Some(basis) = (n <= MOST_AXES).then(|| span(records)).flatten() else { return };
    let [all, off] = squares(sampled(&records.vectors, n), &basis, n).map(|sums| sums.iter().sum::<f64>());
    if off > CROSSING * CROSSING * all {
        let shape = if basis.len() == n { "line" } else { "plane" };
        let how = if is_spatial {
            "at right angles in the file's units"
        } else {
            "in a direction that depends on the columns' spreads, since they are not x, y and z in one unit"
        };
        say(format_args!(
            "note: the points lie in an oblique {shape}, but the field has a component across it. That is left out \
             {how}, so the equilibria are only those of the flow within the {shape}"
        ));
    }
    if is_spatial {
        records.slice = basis;
    }
}

/// Replaces each of `vectors` by its part within a slice of n coordinates. An empty slice leaves them as they are.
pub fn project(vectors: &mut [f64], slice: &[f64], n: usize) {
    for vector in vectors.chunks_exact_mut(n).filter(|_| !slice.is_empty()) {
        let given = vector.to_vec();
        vector.fill(0.0);
        for direction in slice.chunks_exact(n) {
            let along = dot(direction, &given);
            vector.iter_mut().zip(direction).for_each(|(entry, part)| *entry += along * part);
        }
    }
}
