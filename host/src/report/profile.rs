//! The energy, or |X|, against arc length.

use super::svg::{self, Scale};
use crate::output::Findings;
use crate::run::Station;

pub fn draw(findings: &Findings) -> Option<String> {
    let stretches = svg::stretches(findings);
    let stations = || stretches.iter().flat_map(|(stations, _)| stations);
    let by_energy = stations().all(|station| station.energy.is_some());
    let height = |station: &Station| station.energy.filter(|_| by_energy).unwrap_or(station.speed);
    let x = Scale::covering(stations().map(|station| station.arc), 0.02, [80.0, 740.0]);
    let y = Scale::covering(stations().map(|station| height(station)), 0.1, [250.0, 12.0]);
    let at = |station: &Station| [x.at(station.arc), y.at(height(station))];
    let mut body = svg::axes([x, y], ["arc length", if by_energy { "energy" } else { "|X|" }]);
    body.extend(stretches.iter().map(|(stations, style)| svg::line(stations.iter().map(|station| at(station)), style)));
    body.extend(svg::start(findings).map(|start| svg::placed(at(start), svg::START)));
    for station in findings.paths.iter().flat_map(|path| {
        if findings.trace.is_some() { &path.stations[..] } else { &path.stations[path.stations.len() - 1..] }
    }) {
        let is_here = |found: &crate::output::Found| {
            crate::algebra::distance(&found.point, &station.point)
                <= if findings.trace.is_some() { 0.0 } else { 1e-3 * x.span() + found.error }
        };
        if let Some(i) = findings.equilibria.iter().position(is_here) {
            body += &svg::placed(at(station), &svg::marker(findings.equilibria[i].kind, svg::number(findings, i)));
        }
    }
    (!stretches.is_empty())
        .then(|| svg::document(326.0, "profile", "Along the paths", &(body + &svg::legend(findings, 310.0))))
}
