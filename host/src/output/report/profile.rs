//! The energy, or |X|, against arc length.

use super::svg::{self, Scale};
use crate::result::Findings;
use crate::run::PathPoint;

/// In pixels: the ends of the two axes, the legend and the height.
const ACROSS: [f64; 2] = [80.0, 740.0];
const BOTTOM: f64 = 250.0;
const LEGEND: f64 = 310.0;
const HEIGHT: f64 = 326.0;
/// The margins along the two axes, as fractions of them.
const SIDE_MARGIN: f64 = 0.02;
const LEVEL_MARGIN: f64 = 0.1;
/// A path ends at an equilibrium within this fraction of the longest.
const AT_END: f64 = 1e-3;

pub fn draw(findings: &Findings) -> Option<String> {
    let stretches = svg::stretches(findings);
    let points = || stretches.iter().flat_map(|(points, _)| points);
    let by_energy = points().all(|place| place.energy.is_some());
    let height = |place: &PathPoint| place.energy.filter(|_| by_energy).unwrap_or(place.speed);
    let x = Scale::covering(points().map(|place| place.arc), SIDE_MARGIN, ACROSS);
    let y = Scale::covering(points().map(|place| height(place)), LEVEL_MARGIN, [BOTTOM, svg::TOP]);
    let at = |place: &PathPoint| [x.at(place.arc), y.at(height(place))];
    let mut body = svg::axes([x, y], ["arc length", if by_energy { "energy" } else { "|X|" }]);
    body.extend(stretches.iter().map(|(points, style)| svg::line(points.iter().map(|place| at(place)), style)));
    body.extend(svg::start(findings).map(|start| svg::placed(at(start), svg::START)));
    let mut marks: Vec<(usize, [f64; 2])> = Vec::new();
    for place in findings.paths.iter().flat_map(|path| {
        if findings.trace.is_some() { &path.points[..] } else { &path.points[path.points.len().saturating_sub(1)..] }
    }) {
        let is_here = |found: &crate::run::Found| {
            crate::algebra::distance(&found.point, &place.point)
                <= if findings.trace.is_some() { 0.0 } else { AT_END * x.span() + found.error }
        };
        marks.extend(findings.equilibria.iter().position(is_here).map(|i| (i, at(place))));
    }
    body += &super::labels::placed(findings, &marks, [[ACROSS[0], svg::WIDTH], [0.0, BOTTOM]]);
    (!stretches.is_empty())
        .then(|| svg::document(HEIGHT, "profile", "Along the paths", &(body + &svg::legend(findings, LEGEND))))
}
