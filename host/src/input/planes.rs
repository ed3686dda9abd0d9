//! Fields that are given in one plane of their space.

use super::Records;
use crate::failure::{excerpt, say};

/// Below this fraction of the largest, an extent or a component is rounding in single precision.
const ROUNDING: f64 = 1e-6;

/// `largest` is the size of a component that has no coordinate.
pub fn tell_of_crossing(records: &Records, name: &str, largest: f64) {
    if largest > 0.0 && records.vectors.iter().all(|part| largest > ROUNDING * part.abs()) {
        say(format_args!(
            "note: the field has a component across the plane, {name}. It is left out, so the equilibria are only \
             those of the flow within the plane"
        ));
    }
}

/// Leaves out each coordinate along which the rows show nothing of the flow. On a mesh all have one unit.
pub fn flatten(records: &mut Records, is_mesh: bool) {
    let n = records.names.len();
    let range = |values: &[f64], a: usize| {
        [f64::min, f64::max]
            .map(|extreme| values.iter().skip(a).step_by(n).copied().reduce(extreme).unwrap_or_default())
    };
    let ranges: Vec<[f64; 2]> = (0..n).map(|a| range(&records.points, a)).collect();
    let speeds: Vec<f64> = (0..n).map(|a| range(&records.vectors, a)).map(|[low, high]| high.max(-low)).collect();
    let widest = ranges.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
    let (fastest, blur) = (speeds.iter().copied().fold(0.0, f64::max), if is_mesh { ROUNDING * widest } else { 0.0 });
    let mut keep = vec![true; n];
    for (a, &[low, high]) in ranges.iter().enumerate() {
        let (name, is_crossed) = (excerpt(&records.names[a]), speeds[a] > ROUNDING * fastest);
        let mut values = records.points[a..].iter_mut().step_by(n);
        if high - low <= blur && widest > 0.0 {
            values.for_each(|value| *value = if low * high <= 0.0 { 0.0 } else { low });
            if is_crossed {
                keep[a] = false;
                say(format_args!(
                    "note: {name} is constant, but the field has a component along it. Both are left out, so the \
                     equilibria are only those of the flow within the plane"
                ));
            }
        } else if is_mesh && n > 2 && !is_crossed && values.all(|value| (*value - low).min(high - *value) <= blur) {
            // Solvers such as OpenFOAM compute a plane flow on a mesh that is one cell thick.
            keep[a] = false;
            say(format_args!("note: the mesh is one cell thick along {name}, which is left out"));
        }
    }
    if keep.contains(&true) && keep.contains(&false) {
        records.retain_columns(&keep);
    }
}
