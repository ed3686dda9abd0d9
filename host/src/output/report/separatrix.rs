//! The stable manifolds of saddles in two variables, which are the borders between basins.

use super::flow::Flow;
use crate::problem::Problem;
use crate::result::Findings;
use crate::run::Found;
use staycourse_core::{Event, Field, Kind, Manifold, Search, Settings, Settler, Sizes, Start, System};

pub const SEPARATRIX: &str = r##"class="separatrix" fill="none" stroke="#6b3d00" stroke-width="1.6" stroke-dasharray="1 3.5" stroke-linecap="round""##;
/// A branch begins this fraction of the frame from its saddle, which no eye sees.
const OFFSET: f64 = 1e-4;
/// Enough for a dozen turns around a source.
const MOST_STEPS: u64 = 1500;
/// More saddles than this leave no room to tell their curves apart.
const MOST_SADDLES: usize = 60;

/// Its stable eigenvector, as long as the frame along one axis.
fn stable_direction(saddle: &Found, frame: [[f64; 2]; 2]) -> Option<[f64; 2]> {
    let vector = saddle.eigenvectors.as_ref()?.first()?;
    let longest = (0..2).map(|a| (vector[a][0] / (frame[a][1] - frame[a][0])).abs()).fold(0.0, f64::max);
    Some([0, 1].map(|a| vector[a][0] / longest))
}

/// The orbit through a point, backwards in time, until it leaves the box or ends.
fn backwards(flow: &Flow, problem: &Problem, from: [f64; 2], bounds: &[[f64; 2]; 2]) -> Vec<[f64; 2]> {
    let reversed =
        |at: &[f64], out: &mut [f64]| out.iter_mut().zip(flow.rates(at)).for_each(|(out, rate)| *out = -rate);
    let (system, sizes, mut settings) =
        (System::new(Manifold::Flat, Field::Components(&reversed)), Sizes::new(2, 2, 0), Settings::new());
    (settings.conserved, settings.max_steps) = (false, Some(MOST_STEPS));
    let (mut search, mut settler) =
        (Search::new(vec![0.0; sizes.storage_len()], sizes), Settler::new(vec![0.0; sizes.settler_len()]));
    let (start, mut points) = (Start::at(&from).within(bounds).with_periods(&problem.periods), Vec::new());
    if settler.start(&mut search, &system, &settings, &start).is_ok() {
        // One run is enough for a picture.
        let _ = search.run_by(
            |search| settler.step(search, &system),
            |event, search| {
                points.extend(search.point().first_chunk().filter(|_| event == Event::Advanced));
                if event == Event::Restarted { Err(()) } else { Ok(()) }
            },
        );
    }
    points
}

/// The pieces within a frame. A curve is cut where an angle wraps, and where a fitted field is not to be trusted.
pub fn curves(flow: &Flow, problem: &Problem, findings: &Findings, frame: [[f64; 2]; 2]) -> Vec<Vec<[f64; 2]>> {
    let bounds = [0, 1].map(|a| match problem.periods[a] {
        Some(_) => problem.ends(a),
        None => frame[a].map(|end| flow.within(a, end)),
    });
    let is_joined = |from: &[f64; 2], to: &[f64; 2]| {
        (0..2).all(|a| problem.periods[a].is_none_or(|period| (to[a] - from[a]).abs() < 0.5 * period))
    };
    let mut pieces = Vec::new();
    for saddle in findings.equilibria.iter().filter(|found| found.kind == Kind::Saddle.name()).take(MOST_SADDLES) {
        let Some(way) = stable_direction(saddle, frame) else { continue };
        for side in [OFFSET, -OFFSET] {
            let mut points = backwards(flow, problem, [0, 1].map(|a| saddle.point[a] + side * way[a]), &bounds);
            points.truncate(points.iter().position(|point| !flow.is_trusted(point)).unwrap_or(usize::MAX));
            pieces.extend(points.chunk_by(is_joined).filter(|piece| piece.len() > 1).map(<[_]>::to_vec));
        }
    }
    pieces
}
