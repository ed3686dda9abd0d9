//! The landscape in three dimensions, or on three principal components. Things are painted from back to front.

use super::flow::Flow;
use super::mesh::{Vertex, clip, mesh};
use super::shading::{BANDS, Shading};
use super::svg;
use crate::algebra::{Generator, Principal, difference, distance, dot, orthonormalize, project, quantile};
use crate::input::LARGEST;
use crate::problem::Problem;
use crate::result::Findings;

/// An axis gets the ticks of one this many times as long, and none within this fraction of its ends.
const TICK_DENSITY: f64 = 1.2;
const BARE_END: f64 = 0.08;
/// In pixels from an axis: the end of a tick, its value and the name; and the same for the triad's lines and names.
const TICK: f64 = 5.0;
const TICK_VALUE: f64 = 26.0;
const AXIS_NAME: f64 = 68.0;
const TRIAD_LINE: f64 = 34.0;
const TRIAD_NAME: f64 = 48.0;
/// Towards the viewer: by default, and for principal components.
const OBLIQUE: [f64; 3] = [0.8, 0.45, 0.4];
const TILTED: [f64; 3] = [0.3, 0.25, 0.92];
/// The view faces the surface if what was found is flatter than this fraction, and the surface than the second.
const FLAT_PATH: f64 = 0.4;
const FLAT_SURFACE: f64 = 0.7;
/// With a larger cosine the view looks along the third axis, so the second is upright.
const FROM_ABOVE: f64 = 0.95;
/// In ranges: how far from the middle a streamline goes, and how far its seed is scattered.
const STREAM_REACH: f64 = 0.75;
const SEED_SCATTER: f64 = 0.3;
/// In radii of what was found: the surface that is drawn, and the room for axes. The view holds this quantile of the
/// samples.
const SURFACE_RADII: f64 = 1.6;
const AXES_RADII: f64 = 1.15;
const SAMPLE_QUANTILE: f64 = 0.99;
/// In pixels: the farthest place; how far samples, paths and their faint copies move towards the viewer; and the
/// longest piece of a path that is sorted as one.
const FARTHEST: f64 = 1e4;
const SAMPLE_BIAS: f64 = 10.0;
const PATH_BIAS: f64 = 24.0;
const ON_TOP: f64 = 1e5;
const LONGEST_PIECE: f64 = 20.0;
/// In pixels: where the colour bar, the triad and the legend stand, and the height.
const BAR_LEFT: f64 = 668.0;
const BAR_ENDS: [f64; 2] = [440.0, 100.0];
const TRIAD: [f64; 2] = [72.0, 470.0];
const LEGEND: f64 = 552.0;
const HEIGHT: f64 = 570.0;
const RADIUS: f64 = 255.0;
const MIDDLE: [f64; 2] = [365.0, 270.0];

/// Ranges within this factor of one another are drawn to one scale.
const LIKE_RANGES: f64 = 5.0;
/// In more variables, streamlines seen along three directions say little.
const MOST_FOR_STREAMLINES: usize = 12;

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

/// Whether the view is along principal components. A model of a few variables is shown along its first three.
pub fn has_components(problem: &Problem) -> bool {
    let n = problem.names.len();
    n > 3 && (n > MOST_FOR_STREAMLINES || Flow::new(problem).is_none())
}

fn corner(ranges: &[svg::Scale], ends: [usize; 3]) -> [f64; 3] {
    [0, 1, 2].map(|a| ranges[a].values[ends[a]])
}

/// One edge of the box for each variable, with its name and a few round values.
fn draw_axes(painting: &mut Painting, ranges: &[svg::Scale], names: &[String], at: impl Fn(&[f64]) -> [f64; 3]) {
    const EDGES: [[usize; 3]; 3] = [[0, 1, 0], [1, 0, 0], [1, 0, 0]];
    for (a, edge) in (0..3).flat_map(|a| (0..4).map(move |edge| (a, edge))) {
        let ends = [0, 1].map(|end| [0, 1, 2].map(|b| [end, edge % 2, edge / 2][(b + 3 - a) % 3]));
        painting.add("polyline", &ends.map(|ends| at(&corner(ranges, ends))), -2.0 * RADIUS, "stroke=\"#d5dbe1\"", "");
    }
    for (a, range) in ranges.iter().enumerate() {
        // `out` moves a place away from the box, by this many pixels.
        let place = |value: f64, out: f64| {
            let [on, middle] =
                [corner(ranges, EDGES[a]), [0, 1, 2].map(|b| ranges[b].values[0] + 0.5 * ranges[b].span())]
                    .map(|point| at(&[0, 1, 2].map(|b| if b == a { value } else { point[b] })));
            [0, 1, 2].map(|i| on[i] + out * (on[i] - middle[i]) / distance(&on[..2], &middle[..2]).max(1.0))
        };
        painting.add("polyline", &range.values.map(|end| place(end, 0.0)), -RADIUS, svg::RULE, "");
        let [from, to] = range.values.map(|end| place(end, 0.0));
        let ticks = svg::Scale { pixels: [0.0, TICK_DENSITY * distance(&from[..2], &to[..2])], ..*range };
        for tick in
            ticks.ticks().filter(|tick| (BARE_END..1.0 - BARE_END).contains(&((tick - range.values[0]) / range.span())))
        {
            painting.add("polyline", &[place(tick, 0.0), place(tick, TICK)], -RADIUS, svg::RULE, "");
            painting.add(
                "g",
                &[place(tick, TICK_VALUE)],
                0.0,
                "",
                &svg::text([0.0, svg::BASELINE], "middle", &range.label(tick)),
            );
        }
        let name = svg::text([0.0, svg::BASELINE], "middle", &names[a]);
        painting.add(
            "g",
            &[place(range.values[0] + 0.5 * range.span(), AXIS_NAME)],
            0.0,
            "font-weight=\"bold\"",
            &name,
        );
    }
}

/// The view faces what was found, with the third axis upright.
fn view(found: &[[f64; 3]], surface: &[[f64; 3]]) -> [f64; 9] {
    let shape = Principal::new(found.as_flattened(), 3, 3);
    let mut toward = Vec::from(OBLIQUE);
    if !surface.is_empty() {
        let mut near = surface.to_vec();
        near.sort_by(|a, b| distance(a, &shape.mean).total_cmp(&distance(b, &shape.mean)));
        let (patch, whole) = (
            Principal::new(near[..near.len().div_ceil(4)].as_flattened(), 3, 3),
            Principal::new(surface.as_flattened(), 3, 3),
        );
        if shape.spreads[2] < FLAT_PATH * shape.spreads[0] && whole.spreads[2] < FLAT_SURFACE * whole.spreads[0] {
            let side = dot(&patch.axes[6..], &difference(&patch.mean, &whole.mean)).signum();
            toward = patch.axes[6..].iter().map(|entry| side * entry).collect();
        }
    }
    facing(&toward, if toward[2].abs() > FROM_ABOVE { [0.0, -1.0, 0.0] } else { [0.0, 0.0, -1.0] })
}

/// Rows for right, down and towards the viewer.
fn facing(toward: &[f64], down: [f64; 3]) -> [f64; 9] {
    let mut rows = [toward[0], toward[1], toward[2], down[0], down[1], down[2]];
    orthonormalize(&mut rows, 3);
    let right =
        [0, 1, 2].map(|i| rows[(i + 1) % 3] * rows[3 + (i + 2) % 3] - rows[(i + 2) % 3] * rows[3 + (i + 1) % 3]);
    [right[0], right[1], right[2], rows[3], rows[4], rows[5], rows[0], rows[1], rows[2]]
}

/// The range of each variable over these points. One that stays put gets a tenth of its value.
fn ranges(points: &[f64], n: usize) -> Vec<svg::Scale> {
    (0..n).map(|a| svg::Scale::covering(points[a..].iter().step_by(n).copied(), 0.0, [0.0; 2])).collect()
}

/// Streamlines through points near what was found. Mixtures of known points keep every conserved total.
fn streamlines(flow: &Flow, known: &[f64], ranges: &[svg::Scale], keeps_totals: bool) -> Vec<Vec<Vec<f64>>> {
    const COUNT: usize = 40;
    /// A step as a fraction of the ranges, and the steps of one line.
    const STEP: f64 = 0.012;
    const STEPS: usize = 160;
    let (n, mut generator) = (ranges.len(), Generator::new(0));
    let units: Vec<f64> = ranges.iter().map(|range| range.span()).collect();
    let is_near = |point: &Vec<f64>| {
        point
            .iter()
            .zip(ranges)
            .all(|(x, range)| (x - range.values[0] - 0.5 * range.span()).abs() <= STREAM_REACH * range.span())
    };
    let line = |_| {
        let [a, b, c] = [(); 3].map(|()| &known[n * generator.below(known.len() / n)..][..n]);
        let (along, across) = (generator.signed().abs(), 0.5 * generator.signed());
        let mixed = |j: usize| a[j] + along * (b[j] - a[j]) + across * (c[j] - a[j]);
        let seed: Vec<f64> = (0..n)
            .map(|j| mixed(j) + if keeps_totals { 0.0 } else { SEED_SCATTER * generator.signed() * units[j] })
            .collect();
        flow.streamline(&seed, &units, STEP).take(STEPS).take_while(is_near).collect()
    };
    (0..COUNT).map(line).collect()
}

pub fn draw(findings: &Findings, problem: &Problem) -> String {
    let (n, stretches) = (findings.variables.len(), svg::stretches(findings));
    let points = stretches.iter().flat_map(|(points, _)| points).map(|place| &place.point);
    let mut found: Vec<f64> =
        points.chain(findings.equilibria.iter().map(|found| &found.point)).flatten().copied().collect();
    if found.is_empty() {
        found = problem.point.clone().unwrap_or_else(|| vec![0.0; n]);
    }
    let with_samples = || {
        found
            .iter()
            .chain(findings.plot_samples.iter().step_by(10).flat_map(|sample| &sample.point))
            .copied()
            .collect::<Vec<f64>>()
    };
    let (flow, ranges) = (Flow::new(problem), ranges(&with_samples(), n));
    let longest = ranges.iter().fold(0.0, |most: f64, range| most.max(range.span()));
    // A shape in one unit keeps its proportions. Variables in flat space may each have their own.
    let is_mixed = matches!(problem.equations.shape, crate::problem::Shape::Flat)
        && ranges.iter().any(|range| LIKE_RANGES * range.span() < longest);
    let scaled = |points: &[f64]| -> Vec<f64> {
        points
            .iter()
            .zip(ranges.iter().cycle())
            .map(|(x, range)| if is_mixed { (x / range.span()).clamp(-LARGEST, LARGEST) } else { *x })
            .collect()
    };
    let by_components = has_components(problem);
    let lines = flow
        .filter(|flow| flow.has_streamlines() && n <= MOST_FOR_STREAMLINES)
        .map(|flow| streamlines(&flow, &found, &ranges, !findings.conserved.is_empty()));
    let principal = by_components.then(|| Principal::new(&scaled(&with_samples()), n, 3));
    let reduce = |point: &[f64]| {
        let point = &scaled(point)[..];
        let components = principal.as_ref().map_or_else(|| point.to_vec(), |principal| principal.components(point));
        [components[0], components[1], components[2]]
    };
    let found: Vec<[f64; 3]> = found.chunks_exact(n).map(reduce).collect();
    let samples: Vec<[f64; 3]> = findings.plot_samples.iter().map(|sample| reduce(&sample.point)).collect();
    let ball = |others: &[[f64; 3]], fraction: f64| {
        let extremes = |a: usize| {
            [1.0 - fraction, fraction]
                .map(|fraction| quantile(others.iter().map(|point| point[a]), fraction))
                .into_iter()
                .filter(|_| !others.is_empty())
        };
        let center = [0, 1, 2]
            .map(|a| svg::Scale::covering(found.iter().map(|point| point[a]).chain(extremes(a)), 0.0, [0.0; 2]).values)
            .map(|[low, high]| 0.5 * (low + high));
        let reach =
            |points: &[[f64; 3]], fraction| quantile(points.iter().map(|point| distance(point, &center)), fraction);
        (
            center,
            Some(reach(&found, 1.0).max(reach(others, fraction)))
                .filter(|&radius| radius > svg::SMALLEST)
                .unwrap_or(1.0),
        )
    };
    let (center, radius) = ball(&[], 1.0);
    let polygons = mesh(problem, center, SURFACE_RADII * radius);
    let vertices: Vec<[f64; 3]> = polygons.iter().map(|polygon| polygon[0].point).collect();
    let (surface, fraction) = if vertices.is_empty() { (&samples, SAMPLE_QUANTILE) } else { (&vertices, 1.0) };
    let (center, radius) = ball(surface, fraction);
    // Variables in flat space get the edges of their box as axes.
    let has_axes = !by_components && vertices.is_empty() && samples.is_empty();
    let diagonal = distance(&scaled(&corner(&ranges, [0; 3])), &scaled(&corner(&ranges, [1; 3])));
    let radius = if has_axes { AXES_RADII * radius.max(0.5 * diagonal) } else { radius };
    // A slight tilt shows that there is a third component.
    let rows = if by_components {
        facing(&TILTED, [0.0, -1.0, 0.0])
    } else {
        view(&found, if problem.dimension == 2 { surface } else { &[] })
    };
    let turned = |offset: &[f64], scale: f64| {
        let mut place = [0.0; 3];
        project(&mut place, &rows, offset);
        place.map(|x| (x * scale).clamp(-FARTHEST, FARTHEST))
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
    if let Some((dotted, heights)) = Shading::of_samples(&findings.plot_samples, findings).filter(|_| shading.is_none())
    {
        for (sample, height) in samples.iter().zip(heights) {
            painting.add(
                "g",
                &[at(sample)],
                SAMPLE_BIAS,
                "",
                &format!("<circle r=\"3\" fill=\"{}\"/>", Shading::colour(dotted.band(height))),
            );
        }
        shading = Some(dotted);
    }
    for line in lines.iter().flatten().filter(|line| line.len() > 2) {
        let places: Vec<[f64; 3]> = line.iter().step_by(2).map(|point| at(&reduce(point))).collect();
        painting.add("polyline", &places, -RADIUS, super::portrait::STREAMLINE, "");
        painting.add("g", &places[places.len() - 1..], -RADIUS, "", r##"<circle r="1.8" fill="#7d90a3"/>"##);
    }
    if has_axes {
        draw_axes(&mut painting, &ranges[..3], &findings.variables, |point| at(&reduce(point)));
    }
    let marks: Vec<(usize, [f64; 2])> =
        findings.equilibria.iter().map(|found| at(&reduce(&found.point))).map(|[x, y, _]| [x, y]).enumerate().collect();
    let markers = super::labels::markers(findings, &marks, MIDDLE.map(|middle| [-middle, middle]));
    // What the surface hides shows again on top of it, faintly.
    for (bias, faint) in
        [(PATH_BIAS, ""), (ON_TOP, " opacity=\"0.16\"")].into_iter().take(if surface.is_empty() { 1 } else { 2 })
    {
        for (points, style) in &stretches {
            let places: Vec<[f64; 3]> = points.iter().map(|place| at(&reduce(&place.point))).collect();
            let (mut first, longest) =
                (0, if faint.is_empty() && !surface.is_empty() { LONGEST_PIECE } else { f64::INFINITY });
            for last in 1..places.len() {
                if distance(&places[first], &places[last]) > longest || last + 1 == places.len() {
                    painting.add("polyline", &places[first..=last], bias, &format!("{style}{faint}"), "");
                    first = last;
                }
            }
        }
        let marks = findings.equilibria.iter().map(|found| &found.point).zip(markers.iter().cloned());
        for (point, mark) in
            svg::start(findings).map(|start| (&start.point, svg::START.to_owned())).into_iter().chain(marks)
        {
            painting.add("g", &[at(&reduce(point))], 2.0 * bias, &faint.replace("0.16", "0.3"), &mark);
        }
    }
    let mut triad = Painting::default();
    for a in (0..3).filter(|_| !has_axes) {
        let (axis, name) = (
            [0, 1, 2].map(|i| f64::from(i == a)),
            if by_components { format!("PC{}", a + 1) } else { findings.variables[a].clone() },
        );
        triad.add(
            "polyline",
            &[[0.0; 3], turned(&axis, TRIAD_LINE)],
            0.0,
            "stroke=\"#55616e\" stroke-width=\"1.3\"",
            "",
        );
        triad.add("g", &[turned(&axis, TRIAD_NAME)], 0.0, "", &svg::text([0.0, svg::BASELINE], "middle", &name));
    }
    let bar = shading.map(|shading| shading.bar(BAR_LEFT, BAR_ENDS)).unwrap_or_default();
    let body = painting.finish(MIDDLE) + &triad.finish(TRIAD) + &bar + &svg::legend(findings, LEGEND);
    svg::document(HEIGHT, "landscape turns", "The landscape", &body)
}
