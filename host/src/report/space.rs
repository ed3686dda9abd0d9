//! The landscape in three dimensions, or on three principal components. Things are painted from back to front.

use super::mesh::{Vertex, clip, mesh};
use super::shading::{BANDS, Shading};
use super::svg;
use crate::algebra::{Principal, difference, distance, dot, orthonormalize, project, quantile};
use crate::output::Findings;
use crate::problem::Problem;

const RADIUS: f64 = 255.0;
const MIDDLE: [f64; 2] = [365.0, 270.0];

#[derive(Default)]
struct Painting(Vec<(f64, String)>);

impl Painting {
    /// `tag` is `polygon`, `polyline`, or `g` for content at one point. `bias` moves it towards the viewer.
    fn add(&mut self, tag: &str, places: &[[f64; 3]], bias: f64, style: &str, content: &str) {
        let spatial = places.iter().map(|[x, y, z]| format!("{x:.1},{y:.1},{z:.1}")).collect::<Vec<_>>().join(" ");
        let flat = svg::points(places.iter().map(|&[x, y, _]| [x, y]));
        let position =
            if tag == "g" { format!("transform=\"translate({flat})\"") } else { format!("points=\"{flat}\"") };
        let biased = if bias == 0.0 { String::new() } else { format!(" data-bias=\"{bias}\"") };
        let depth = bias + places.iter().map(|place| place[2]).sum::<f64>() / places.len() as f64;
        self.0.push((depth, format!("<{tag} {position} data-p=\"{spatial}\"{biased} {style}>{content}</{tag}>\n")));
    }

    fn finish(mut self, at: [f64; 2]) -> String {
        self.0.sort_by(|a, b| a.0.total_cmp(&b.0));
        svg::placed(at, &self.0.into_iter().map(|(_, element)| element).collect::<String>())
    }
}

/// The view faces what was found, with the third axis upright.
fn view(found: &[[f64; 3]], surface: &[[f64; 3]]) -> [f64; 9] {
    let shape = Principal::new(found.as_flattened(), 3, 3);
    let mut toward = vec![0.8, 0.45, 0.4];
    if !surface.is_empty() {
        let mut near = surface.to_vec();
        near.sort_by(|a, b| distance(a, &shape.mean).total_cmp(&distance(b, &shape.mean)));
        let (patch, whole) = (
            Principal::new(near[..near.len().div_ceil(4)].as_flattened(), 3, 3),
            Principal::new(surface.as_flattened(), 3, 3),
        );
        if shape.spreads[2] < 0.4 * shape.spreads[0] && whole.spreads[2] < 0.7 * whole.spreads[0] {
            let side = dot(&patch.axes[6..], &difference(&patch.mean, &whole.mean)).signum();
            toward = patch.axes[6..].iter().map(|entry| side * entry).collect();
        }
    }
    facing(&toward, if toward[2].abs() > 0.95 { [0.0, -1.0, 0.0] } else { [0.0, 0.0, -1.0] })
}

/// Rows for right, down and towards the viewer.
fn facing(toward: &[f64], down: [f64; 3]) -> [f64; 9] {
    let mut rows = [toward[0], toward[1], toward[2], down[0], down[1], down[2]];
    orthonormalize(&mut rows, 3);
    let right =
        [0, 1, 2].map(|i| rows[(i + 1) % 3] * rows[3 + (i + 2) % 3] - rows[(i + 2) % 3] * rows[3 + (i + 1) % 3]);
    [right[0], right[1], right[2], rows[3], rows[4], rows[5], rows[0], rows[1], rows[2]]
}

pub fn draw(findings: &Findings, problem: &Problem) -> String {
    let (n, stretches) = (findings.variables.len(), svg::stretches(findings));
    let stations = stretches.iter().flat_map(|(stations, _)| stations).map(|station| &station.point);
    let mut found: Vec<f64> =
        stations.chain(findings.equilibria.iter().map(|found| &found.point)).flatten().copied().collect();
    if found.is_empty() {
        found = problem.point.clone().unwrap_or_else(|| vec![0.0; n]);
    }
    let with_samples = || {
        found
            .iter()
            .chain(findings.glimpses.iter().step_by(10).flat_map(|sample| &sample.point))
            .copied()
            .collect::<Vec<f64>>()
    };
    let principal = (n > 3).then(|| Principal::new(&with_samples(), n, 3));
    let reduce = |point: &[f64]| {
        let components = principal.as_ref().map_or_else(|| point.to_vec(), |principal| principal.components(point));
        [components[0], components[1], components[2]]
    };
    let found: Vec<[f64; 3]> = found.chunks_exact(n).map(reduce).collect();
    let samples: Vec<[f64; 3]> = findings.glimpses.iter().map(|sample| reduce(&sample.point)).collect();
    let ball = |others: &[[f64; 3]], share: f64| {
        let extremes = |a: usize| {
            [1.0 - share, share]
                .map(|share| quantile(others.iter().map(|point| point[a]), share))
                .into_iter()
                .filter(|_| !others.is_empty())
        };
        let center = [0, 1, 2]
            .map(|a| svg::Scale::covering(found.iter().map(|point| point[a]).chain(extremes(a)), 0.0, [0.0; 2]).values)
            .map(|[low, high]| 0.5 * (low + high));
        let reach = |points: &[[f64; 3]], share| quantile(points.iter().map(|point| distance(point, &center)), share);
        (center, Some(reach(&found, 1.0).max(reach(others, share))).filter(|&radius| radius > 0.0).unwrap_or(1.0))
    };
    let (center, radius) = ball(&[], 1.0);
    let polygons = mesh(problem, center, 1.6 * radius);
    let vertices: Vec<[f64; 3]> = polygons.iter().map(|polygon| polygon[0].point).collect();
    let (surface, share) = if vertices.is_empty() { (&samples, 0.99) } else { (&vertices, 1.0) };
    let (center, radius) = ball(surface, share);
    // A slight tilt shows that there is a third component.
    let rows = if n > 3 {
        facing(&[0.3, 0.25, 0.92], [0.0, -1.0, 0.0])
    } else {
        view(&found, if problem.dimension == 2 { surface } else { &[] })
    };
    let turned = |offset: &[f64], scale: f64| {
        let mut place = [0.0; 3];
        project(&mut place, &rows, offset);
        place.map(|x| (x * scale).clamp(-1e4, 1e4))
    };
    let at = |point: &[f64; 3]| turned(&difference(point, &center), RADIUS / radius);

    let mut painting = Painting::default();
    let heights: Vec<f64> = polygons.iter().flatten().map(|vertex| vertex.height).collect();
    let mut shading =
        Shading::new(&heights, problem.equations.field.as_ref().is_some_and(|field| field.is_potential), findings);
    for (polygon, band) in polygons.iter().flat_map(|polygon| (0..BANDS).map(move |band| (polygon, band))) {
        let piece = match &shading {
            Some(shading) => {
                let above = clip(polygon, |vertex| if band == 0 { 1.0 } else { vertex.height - shading.floor(band) });
                clip(&above, |vertex| if band == BANDS - 1 { 1.0 } else { shading.floor(band + 1) - vertex.height })
            }
            None => clip(polygon, |_: &Vertex| if band == 9 { 1.0 } else { -1.0 }),
        };
        if piece.len() > 2 {
            let style = format!("fill=\"{0}\" stroke=\"{0}\"", Shading::colour(band));
            painting.add("polygon", &piece.iter().map(|vertex| at(&vertex.point)).collect::<Vec<_>>(), 0.0, &style, "");
        }
    }
    if let Some((dotted, heights)) = Shading::of_samples(&findings.glimpses, findings).filter(|_| shading.is_none()) {
        for (sample, height) in samples.iter().zip(heights) {
            painting.add(
                "g",
                &[at(sample)],
                10.0,
                "",
                &format!("<circle r=\"3\" fill=\"{}\"/>", Shading::colour(dotted.band(height))),
            );
        }
        shading = Some(dotted);
    }
    // What the surface hides shows again on top of it, faintly.
    for (bias, faint) in
        [(24.0, ""), (1e5, " opacity=\"0.16\"")].into_iter().take(if surface.is_empty() { 1 } else { 2 })
    {
        for (stations, style) in &stretches {
            let places: Vec<[f64; 3]> = stations.iter().map(|station| at(&reduce(&station.point))).collect();
            let (mut first, longest) = (0, if faint.is_empty() && !surface.is_empty() { 20.0 } else { f64::INFINITY });
            for last in 1..places.len() {
                if distance(&places[first], &places[last]) > longest || last + 1 == places.len() {
                    painting.add("polyline", &places[first..=last], bias, &format!("{style}{faint}"), "");
                    first = last;
                }
            }
        }
        let marks = findings
            .equilibria
            .iter()
            .enumerate()
            .map(|(i, found)| (&found.point, svg::marker(found.kind, svg::number(findings, i))));
        for (point, mark) in
            svg::start(findings).map(|start| (&start.point, svg::START.to_owned())).into_iter().chain(marks)
        {
            painting.add("g", &[at(&reduce(point))], 2.0 * bias, &faint.replace("0.16", "0.3"), &mark);
        }
    }
    let mut triad = Painting::default();
    for a in 0..3 {
        let (axis, name) = (
            [0, 1, 2].map(|i| f64::from(i == a)),
            if n > 3 { format!("PC{}", a + 1) } else { findings.variables[a].clone() },
        );
        triad.add("polyline", &[[0.0; 3], turned(&axis, 34.0)], 0.0, "stroke=\"#55616e\" stroke-width=\"1.3\"", "");
        triad.add("g", &[turned(&axis, 48.0)], 0.0, "", &svg::text([0.0, 4.5], "middle", &name));
    }
    let bar = shading.map(|shading| shading.bar(668.0, [440.0, 100.0])).unwrap_or_default();
    let body = painting.finish(MIDDLE) + &triad.finish([72.0, 470.0]) + &bar + &svg::legend(findings, 552.0);
    svg::document(570.0, "landscape turns", "The landscape", &body)
}
