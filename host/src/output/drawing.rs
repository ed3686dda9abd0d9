//! The curves, samples and field of a result, for front ends that draw it themselves.

use super::report::flow::Flow;
use super::report::svg::{self, Scale};
use super::report::{diagram, separatrix};
use crate::problem::Problem;
use crate::result::{Findings, Overview};
use serde_json::json;

/// The points along each side of the grid of a field in two variables, and its margin around what was found.
const GRID: usize = 60;
const MARGIN: f64 = 0.15;

pub fn drawing(findings: &Findings, problem: &Problem) -> String {
    if let Some(Overview { diagram, .. }) = &findings.overview {
        let limits: Vec<[f64; 2]> = (0..findings.variables.len()).map(|j| diagram::limits(diagram, j)).collect();
        return json!({ "shown": diagram::shown(findings, problem, diagram), "limits": limits }).to_string();
    }
    let stretches = svg::stretches(findings);
    let curves = stretches.iter().map(|(points, style)| json!({ "is_orbit": *style == svg::ORBIT, "points": points.iter().map(|place| &place.point).collect::<Vec<_>>() }));
    let samples: Vec<&Vec<f64>> = findings.plot_samples.iter().map(|sample| &sample.point).collect();
    let field = Flow::new(problem).filter(|flow| findings.variables.len() == 2 && flow.has_streamlines()).map(|flow| {
        let points = stretches.iter().flat_map(|(points, _)| points).map(|place| &place.point);
        let shown = findings.equilibria.iter().map(|found| &found.point).chain(samples.iter().copied()).chain(points);
        let [xs, ys] = [0, 1].map(|a| {
            let scale = Scale::covering(shown.clone().map(|point| point[a]), MARGIN, [0.0; 2]);
            let ends = problem.bounds.as_ref().map(|bounds| bounds[a]).filter(|[low, high]| (high - low).is_normal());
            let [low, high] = ends.unwrap_or(scale.values);
            (0..GRID).map(|i| low + (high - low) * i as f64 / (GRID - 1) as f64).collect::<Vec<f64>>()
        });
        let rates = |point: [f64; 2]| if flow.is_trusted(&point) { flow.rates(&point) } else { vec![f64::NAN; 2] };
        let borders = separatrix::curves(&flow, problem, findings, [&xs, &ys].map(|each| [each[0], each[GRID - 1]]));
        json!({ "borders": borders, "rates": ys.iter().map(|&y| xs.iter().map(|&x| rates([x, y])).collect::<Vec<_>>()).collect::<Vec<_>>(), "x": xs, "y": ys })
    });
    json!({ "curves": curves.collect::<Vec<_>>(), "samples": samples, "field": field }).to_string()
}
