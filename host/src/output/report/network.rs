//! Which equilibrium leads to which.

use super::svg::{self, Scale};
use crate::algebra::{Principal, distance};
use crate::result::Findings;

/// In pixels: the ends of the two axes, the lowest label, the legend and the height.
const ACROSS: [f64; 2] = [80.0, 740.0];
const BOTTOM: f64 = 320.0;
const LOWEST_LABEL: f64 = 330.0;
const LEGEND: f64 = 344.0;
const HEIGHT: f64 = 360.0;
/// The margins along the two axes, as fractions of them.
const SIDE_MARGIN: f64 = 0.06;
const LEVEL_MARGIN: f64 = 0.1;
/// An edge stops this many pixels short of a marker, or this fraction of its length.
const CLEARANCE: f64 = 10.0;
const MOST_CLEARANCE: f64 = 0.4;
const ARROW: &str = r##"<marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="5" markerHeight="5" orient="auto"><path d="M0 0L8 4 0 8Z" fill="#d55e00"/></marker>"##;

pub fn draw(findings: &Findings) -> Option<String> {
    let (landscape, equilibria) =
        (findings.landscape.as_ref().filter(|_| findings.equilibria.len() > 1)?, &findings.equilibria);
    // Left to right in their order along the first principal component, so that neighbours stay near.
    let points: Vec<f64> = equilibria.iter().flat_map(|found| &found.point).copied().collect();
    let principal = Principal::new(&points, findings.variables.len(), 1);
    let along: Vec<f64> = equilibria.iter().map(|found| principal.components(&found.point)[0]).collect();
    let rank = |i: usize| (0..along.len()).filter(|&j| (along[j], j) < (along[i], i)).count() as f64;
    let by_energy = equilibria.iter().all(|found| found.energy.is_some());
    let level = |i: usize| equilibria[i].energy.filter(|_| by_energy).unwrap_or(equilibria[i].unstable.into());
    let x = Scale::covering([0.0, along.len() as f64 - 1.0], SIDE_MARGIN, ACROSS);
    let y = Scale::covering((0..along.len()).map(level), LEVEL_MARGIN, [BOTTOM, svg::TOP]);
    let places: Vec<[f64; 2]> = (0..along.len()).map(|i| [x.at(rank(i)), y.at(level(i))]).collect();
    let edge = |from: usize, to: usize, style: &str| {
        let (a, b) = (places[from], places[to]);
        let fraction = (CLEARANCE / distance(&a, &b)).min(MOST_CLEARANCE);
        svg::line([fraction, 1.0 - fraction].map(|t| [0, 1].map(|i| a[i] + t * (b[i] - a[i]))), style)
    };
    let ticks = y.ticks().filter(|tick| by_energy || tick.fract() == 0.0);
    let mut body = ARROW.to_owned()
        + &svg::left_axis(y, ACROSS[0], if by_energy { "energy" } else { "unstable directions" }, ticks);
    let flows = |a: usize, b: usize| {
        landscape.connections.iter().any(|edge| (edge.from, edge.to) == (a, b) || (edge.to, edge.from) == (a, b))
    };
    let faint = format!("{} opacity=\"0.5\"", svg::isocline_style(findings));
    body.extend(
        landscape
            .isoclines
            .iter()
            .filter(|link| !flows(link.from, link.to))
            .map(|link| edge(link.from, link.to, &faint)),
    );
    body.extend(
        landscape
            .connections
            .iter()
            .map(|link| edge(link.from, link.to, &format!("{} marker-end=\"url(#arrow)\"", svg::ORBIT))),
    );
    let marks: Vec<(usize, [f64; 2])> = places.iter().copied().enumerate().collect();
    body += &super::labels::placed(findings, &marks, [[ACROSS[0], svg::WIDTH], [0.0, LOWEST_LABEL]]);
    Some(svg::document(HEIGHT, "network", "The connections", &(body + &svg::legend(findings, LEGEND))))
}
