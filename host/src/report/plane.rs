//! The landscape of a problem in one or two variables.

use super::shading::{BANDS, Shading, height};
use super::svg::{self, Scale};
use crate::algebra::{norm, quantile};
use crate::output::Findings;
use crate::problem::{Problem, Shape};

const GRID: usize = 130;
const SIDES: [f64; 2] = [560.0, 500.0];

/// Filled contours of a field given by formulas.
fn contours(problem: &Problem, findings: &Findings, [x, y]: [Scale; 2]) -> Option<(Shading, String)> {
    let field = problem
        .equations
        .field
        .as_ref()
        .filter(|_| matches!(problem.equations.shape, Shape::Flat) && problem.names.len() == 2)?;
    let (evaluator, mut vector) = (field.tape.evaluator(), [0.0; 2]);
    // The contours' coordinates put each value in the middle of its cell.
    let place = |scale: Scale, cell: f64| scale.values[0] + scale.span() * (cell - 1.0) / (GRID - 2) as f64;
    let heights: Vec<f64> = (0..GRID * GRID)
        .map(|i| {
            let energy = field.evaluate(
                &evaluator,
                &[place(x, (i % GRID) as f64 + 0.5), place(y, (i / GRID) as f64 + 0.5)],
                &mut vector,
            );
            height(norm(&vector), energy)
        })
        .collect();
    let shading = Shading::new(&heights, field.is_potential, findings)?;
    // Undefined places fall below the lowest band, and stay white.
    let shares: Vec<f64> = heights
        .iter()
        .map(|height| (height - shading.floor(0)) / (shading.floor(1) - shading.floor(0)))
        .map(|share| if share.is_nan() { -2.0 } else { share.clamp(0.1, 100.0) })
        .collect();
    let bands = contour::ContourBuilder::new(GRID, GRID, true)
        .contours(&shares, &(0..BANDS).map(|band| band as f64).collect::<Vec<_>>())
        .ok()?;
    let mut drawing = String::new();
    for (band, region) in bands.iter().enumerate() {
        let rings = region.geometry().iter().flat_map(|polygon| polygon.interiors().iter().chain([polygon.exterior()]));
        let outline: String = rings
            .map(|ring| format!("M{}Z", svg::points(ring.coords().map(|c| [x.at(place(x, c.x)), y.at(place(y, c.y))]))))
            .collect();
        drawing += &format!(
            "<path d=\"{outline}\" fill=\"{}\" fill-rule=\"evenodd\" stroke=\"#fff\" stroke-width=\"0.4\"/>\n",
            Shading::colour(band)
        );
    }
    Some((shading, drawing))
}

pub fn draw(findings: &Findings, problem: &Problem) -> String {
    let by_energy = findings.paths.iter().flat_map(|path| &path.stations).all(|station| station.energy.is_some());
    // With one variable, the second axis is the energy or |X|.
    let flat = |point: &[f64], speed: f64, energy: Option<f64>| {
        [point[0], point.get(1).copied().or(energy.filter(|_| by_energy)).unwrap_or(speed)]
    };
    let stretches = svg::stretches(findings);
    let stations = stretches
        .iter()
        .flat_map(|(stations, _)| stations)
        .map(|station| flat(&station.point, station.speed, station.energy));
    let marks: Vec<[f64; 2]> = findings.equilibria.iter().map(|found| flat(&found.point, 0.0, found.energy)).collect();
    let samples: Vec<[f64; 2]> =
        findings.glimpses.iter().map(|sample| flat(&sample.point, sample.speed, sample.energy)).collect();
    let shown: Vec<[f64; 2]> = stations.chain(marks.iter().copied()).collect();
    let [mut x, mut y] = [0, 1].map(|a| {
        let extremes = [0.005, 0.995]
            .map(|share| quantile(samples.iter().map(|sample| sample[a]), share))
            .into_iter()
            .filter(|_| !samples.is_empty());
        Scale::covering(
            shown.iter().map(|place| place[a]).chain(extremes),
            if samples.is_empty() { 0.2 } else { 0.04 },
            [0.0; 2],
        )
    });
    // Coordinates of like size get one scale, and a path along an axis gets room beside it.
    let unit = (x.span() / SIDES[0]).max(y.span() / SIDES[1]);
    let ratio = (x.span() / y.span()).max(y.span() / x.span());
    let mut sides = SIDES;
    if findings.variables.len() == 2 && !(20.0..1e7).contains(&ratio) {
        for (scale, side) in [&mut x, &mut y].into_iter().zip(&mut sides) {
            *side = (scale.span() / unit).max(0.7 * *side);
            scale.values = [-0.5, 0.5].map(|end| 0.5 * (scale.values[0] + scale.values[1]) + end * *side * unit);
        }
    }
    let left = 0.5 * (svg::WIDTH - sides[0]) - 10.0;
    (x.pixels, y.pixels) = ([left, left + sides[0]], [12.0 + sides[1], 12.0]);
    let at = |[a, b]: [f64; 2]| [x.at(a), y.at(b)];

    let backdrop = contours(problem, findings, [x, y]).or_else(|| {
        let (shading, heights) = Shading::of_samples(&findings.glimpses, findings)?;
        let dot = |(&place, &height): (&[f64; 2], &f64)| {
            svg::placed(at(place), &format!("<circle r=\"3\" fill=\"{}\"/>", Shading::colour(shading.band(height))))
        };
        let dots = samples.iter().zip(&heights).map(dot).collect();
        Some((shading, dots))
    });
    let (bar, mut inside) =
        backdrop.map(|(shading, drawing)| (shading.bar(x.pixels[1] + 14.0, y.pixels), drawing)).unwrap_or_default();
    for (stations, style) in &stretches {
        inside +=
            &svg::line(stations.iter().map(|station| at(flat(&station.point, station.speed, station.energy))), style);
    }
    inside.extend(
        svg::start(findings).map(|start| svg::placed(at(flat(&start.point, start.speed, start.energy)), svg::START)),
    );
    for (i, (found, &mark)) in findings.equilibria.iter().zip(&marks).enumerate() {
        inside += &svg::placed(at(mark), &svg::marker(found.kind, svg::number(findings, i)));
    }
    let window = format!(
        r#"<clipPath id="window"><rect x="{left:.1}" y="12" width="{:.1}" height="{:.1}"/></clipPath>"#,
        sides[0], sides[1]
    );
    let names = [
        findings.variables[0].as_str(),
        findings.variables.get(1).map_or(if by_energy { "energy" } else { "|X|" }, String::as_str),
    ];
    let body = format!(
        "{window}\n<g clip-path=\"url(#window)\">\n{inside}</g>\n{}{bar}{}",
        svg::axes([x, y], names),
        svg::legend(findings, sides[1] + 74.0)
    );
    svg::document(sides[1] + 90.0, "landscape", "The landscape", &body)
}
