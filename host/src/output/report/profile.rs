//! The energy, or |X|, against arc length.

use super::svg::{self, Scale};
use crate::result::Findings;
use crate::run::Station;

/// In pixels: the ends of the two axes, the legend and the height.
const ACROSS: [f64; 2] = [80.0, 740.0];
const BOTTOM: f64 = 250.0;
const LEGEND: f64 = 310.0;
const HEIGHT: f64 = 326.0;
/// The margins along the two axes, as shares of them.
const SIDE_MARGIN: f64 = 0.02;
const LEVEL_MARGIN: f64 = 0.1;
/// A path ends at an equilibrium within this share of the longest.
const AT_END: f64 = 1e-3;

pub fn draw(findings: &Findings) -> Option<String> {
    let stretches = svg::stretches(findings);
    let stations = || stretches.iter().flat_map(|(stations, _)| stations);
    let by_energy = stations().all(|station| station.energy.is_some());
    let height = |station: &Station| station.energy.filter(|_| by_energy).unwrap_or(station.speed);
    let x = Scale::covering(stations().map(|station| station.arc), SIDE_MARGIN, ACROSS);
    let y = Scale::covering(stations().map(|station| height(station)), LEVEL_MARGIN, [BOTTOM, svg::TOP]);
    let at = |station: &Station| [x.at(station.arc), y.at(height(station))];
    let mut body = svg::axes([x, y], ["arc length", if by_energy { "energy" } else { "|X|" }]);
    body.extend(stretches.iter().map(|(stations, style)| svg::line(stations.iter().map(|station| at(station)), style)));
    body.extend(svg::start(findings).map(|start| svg::placed(at(start), svg::START)));
    let mut marks: Vec<(usize, [f64; 2])> = Vec::new();
    for station in findings.paths.iter().flat_map(|path| {
        if findings.trace.is_some() {
            &path.stations[..]
        } else {
            &path.stations[path.stations.len().saturating_sub(1)..]
        }
    }) {
        let is_here = |found: &crate::run::Found| {
            crate::algebra::distance(&found.point, &station.point)
                <= if findings.trace.is_some() { 0.0 } else { AT_END * x.span() + found.error }
        };
        marks.extend(findings.equilibria.iter().position(is_here).map(|i| (i, at(station))));
    }
    body += &super::labels::placed(findings, &marks, [[ACROSS[0], svg::WIDTH], [0.0, BOTTOM]]);
    (!stretches.is_empty())
        .then(|| svg::document(HEIGHT, "profile", "Along the paths", &(body + &svg::legend(findings, LEGEND))))
}
