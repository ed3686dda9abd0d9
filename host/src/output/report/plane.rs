//! The landscape of a problem in one or two variables.

use super::flow::Flow;
use super::portrait;
use super::separatrix::{self, SEPARATRIX};
use super::shading::{BANDS, Shading, height};
use super::svg::{self, Scale};
use crate::algebra::{norm, quantile};
use crate::problem::{Problem, Shape};
use crate::result::Findings;

/// Heights are clamped to these bands, so that the contour of a steep wall stays in its cell.
const LOWEST_BAND: f64 = 0.1;
const HIGHEST_BAND: f64 = 100.0;
/// As fractions of a range: bounds that leave an angle free, the room for a marker on a wall, a spread of the equilibria,
/// and no move at all.
const WHOLE: f64 = 0.99;
const WALL_ROOM: f64 = 0.03;
const SPREAD: f64 = 0.01;
const UNMOVED: f64 = 1e-6;
/// The frame holds these quantiles of the samples. Its margin is the first fraction without samples, and the second with
/// them.
const SAMPLE_QUANTILES: [f64; 2] = [0.005, 0.995];
const PATH_MARGIN: f64 = 0.2;
const SAMPLE_MARGIN: f64 = 0.04;
/// The graph of a rate leaves out this fraction of its values at each end, and has this margin.
const RATE_TAIL: f64 = 0.1;
const RATE_MARGIN: f64 = 0.3;
/// Ranges within this factor get one scale, and a side then keeps this fraction of its pixels.
const LIKE_RANGES: f64 = 20.0;
const LEAST_SIDE: f64 = 0.7;
/// In pixels: the shift that makes room for the colour bar and the gap to it; then from the figure's height to the
/// legend, to the key, and to the end without and with a key.
const SHIFT: f64 = 10.0;
const BAR_GAP: f64 = 14.0;
const LEGEND: f64 = 74.0;
const KEY: f64 = 96.0;
const END: f64 = 90.0;
const END_WITH_KEY: f64 = 112.0;
const GRID: usize = 130;
const SIDES: [f64; 2] = [560.0, 500.0];

/// Filled contours of a potential given by formulas.
fn contours(problem: &Problem, findings: &Findings, [x, y]: [Scale; 2]) -> Option<(Shading, String)> {
    let field = problem.equations.field.as_ref().filter(|field| {
        field.is_potential && matches!(problem.equations.shape, Shape::Flat) && problem.names.len() == 2
    })?;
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
    let fractions: Vec<f64> = heights
        .iter()
        .map(|height| (height - shading.floor(0)) / (shading.floor(1) - shading.floor(0)))
        .map(|fraction| if fraction.is_nan() { -2.0 } else { fraction.clamp(LOWEST_BAND, HIGHEST_BAND) })
        .collect();
    let bands = contour::ContourBuilder::new(GRID, GRID, true)
        .contours(&fractions, &(0..BANDS).map(|band| band as f64).collect::<Vec<_>>())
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

/// The range of one variable in a phase portrait: around the equilibria, as far as the bounds allow, or a whole period.
fn framed(problem: &Problem, findings: &Findings, variable: usize, paths: Scale) -> [f64; 2] {
    /// An isocline may stray far. The frame is at most this many times the spread of the equilibria wider on each side.
    const MARGIN: f64 = 0.7;
    /// Bounds are the frame unless they are this many times wider than what was found.
    const LOOSE: f64 = 6.0;
    let [low, high] = problem.ends(variable);
    if let Some(period) = problem.periods[variable].filter(|&period| high - low > WHOLE * period) {
        let first = problem.period_start(variable, period);
        return [first - WALL_ROOM * period, first + (1.0 + WALL_ROOM) * period];
    }
    let places = || findings.equilibria.iter().map(|found| found.point[variable]);
    let spread = Scale::covering(places(), MARGIN, [0.0; 2]);
    let is_spread = findings.landscape.is_some()
        && places().any(|x| (x - spread.values[0] - 0.5 * spread.span()).abs() > SPREAD * paths.span());
    let [from, to] = if is_spread {
        [paths.values[0].max(spread.values[0]), paths.values[1].min(spread.values[1])]
    } else {
        paths.values
    };
    // Where nothing moved along this variable, only the bounds know its size.
    let is_sized = paths.span() > UNMOVED * (high - low) || !(high - low).is_finite();
    let [from, to] =
        if high - low < LOOSE * (to - from) || !is_sized { [low, high] } else { [from.max(low), to.min(high)] };
    // A marker on a wall needs room.
    Scale::covering([from, to], WALL_ROOM, [0.0; 2]).values
}

/// Streamlines and nullclines, or in one variable the graph of its rate; and what explains them.
fn phase_portrait(flow: &Flow, names: &[String], axes @ [x, y]: [Scale; 2]) -> (String, Vec<(String, String)>) {
    if names.len() == 1 {
        let graph: Vec<[f64; 2]> = graph(flow, x).collect();
        let pieces = graph.split(|[_, rate]| !rate.is_finite());
        let lines =
            pieces.map(|piece| svg::line(piece.iter().map(|&[a, b]| [x.at(a), y.at(b)]), portrait::NULLCLINES[0]));
        return (svg::line(x.pixels.map(|x| [x, y.at(0.0)]), svg::RULE) + &lines.collect::<String>(), Vec::new());
    }
    let mut drawing = if flow.has_streamlines() { portrait::streamlines(flow, axes) } else { String::new() };
    let mut key: Vec<_> = flow
        .has_streamlines()
        .then(|| (svg::swatch(portrait::STREAMLINE), "streamline".to_owned()))
        .into_iter()
        .collect();
    drawing += &portrait::nullclines(flow, axes);
    for (variable, name) in names.iter().enumerate() {
        let name: String = name.chars().take(20).collect();
        key.push((
            svg::swatch(portrait::NULLCLINES[variable]),
            if flow.is_map() { format!("{name} unchanged") } else { format!("{name} nullcline") },
        ));
    }
    (drawing, key)
}

fn graph(flow: &Flow, x: Scale) -> impl Iterator<Item = [f64; 2]> {
    (0..=4 * GRID).map(move |i| x.values[0] + x.span() * i as f64 / (4 * GRID) as f64).map(|x| [x, flow.rates(&[x])[0]])
}

pub fn draw(findings: &Findings, problem: &Problem) -> String {
    let by_energy = findings.paths.iter().flat_map(|path| &path.points).all(|place| place.energy.is_some());
    let (flow, n) = (Flow::new(problem), findings.variables.len());
    // With one variable, the second axis is its rate, the energy or |X|.
    let flat = |point: &[f64], speed: f64, energy: Option<f64>| {
        let rate = || flow.as_ref().map(|flow| flow.rates(point)[0]).filter(|rate| rate.is_finite());
        [point[0], point.get(1).copied().or_else(rate).or(energy.filter(|_| by_energy)).unwrap_or(speed)]
    };
    let stretches = svg::stretches(findings);
    let points =
        stretches.iter().flat_map(|(points, _)| points).map(|place| flat(&place.point, place.speed, place.energy));
    let marks: Vec<[f64; 2]> = findings.equilibria.iter().map(|found| flat(&found.point, 0.0, found.energy)).collect();
    let samples: Vec<[f64; 2]> = findings
        .plot_samples
        .iter()
        .map(|sample| {
            if n == 1 && flow.is_some() && sample.speed > 0.0 {
                [sample.point[0], sample.vector[0]]
            } else {
                flat(&sample.point, sample.speed, sample.energy)
            }
        })
        .collect();
    let shown: Vec<[f64; 2]> = points.chain(marks.iter().copied()).collect();
    let [mut x, mut y] = [0, 1].map(|a| {
        let extremes = SAMPLE_QUANTILES
            .map(|fraction| quantile(samples.iter().map(|sample| sample[a]), fraction))
            .into_iter()
            .filter(|_| !samples.is_empty());
        Scale::covering(
            shown.iter().map(|place| place[a]).chain(extremes),
            if samples.is_empty() { PATH_MARGIN } else { SAMPLE_MARGIN },
            [0.0; 2],
        )
    });
    // Coordinates of like size get one scale, and a path along an axis gets room beside it.
    let unit = (x.span() / SIDES[0]).max(y.span() / SIDES[1]);
    let ratio = (x.span() / y.span()).max(y.span() / x.span());
    let mut sides = SIDES;
    if let Some(flow) = &flow {
        let frame = |variable, scale: Scale| {
            if problem.measured().is_some() { scale.values } else { framed(problem, findings, variable, scale) }
        };
        x.values = frame(0, x);
        y.values = if n == 2 {
            frame(1, y)
        } else {
            let rates = || graph(flow, x).map(|[_, rate]| rate).filter(|rate| rate.is_finite());
            Scale::covering(
                [0.0, quantile(rates(), RATE_TAIL), quantile(rates(), 1.0 - RATE_TAIL)],
                RATE_MARGIN,
                [0.0; 2],
            )
            .values
        };
    } else if n == 2
        && (ratio < LIKE_RANGES
            || shown.iter().all(|place| place[0] == shown[0][0])
            || shown.iter().all(|place| place[1] == shown[0][1]))
    {
        for (scale, side) in [&mut x, &mut y].into_iter().zip(&mut sides) {
            *side = (scale.span() / unit).max(LEAST_SIDE * *side);
            scale.values = [-0.5, 0.5].map(|end| 0.5 * (scale.values[0] + scale.values[1]) + end * *side * unit);
        }
    }
    let left = 0.5 * (svg::WIDTH - sides[0]) - SHIFT;
    (x.pixels, y.pixels) = ([left, left + sides[0]], [svg::TOP + sides[1], svg::TOP]);
    let at = |[a, b]: [f64; 2]| [x.at(a), y.at(b)];

    let backdrop = contours(problem, findings, [x, y]).or_else(|| {
        let (shading, heights) = Shading::of_samples(&findings.plot_samples, findings)?;
        // Under streamlines the samples must stay in the background.
        let size = if flow.is_some() { 2 } else { 3 };
        let dot = |(&place, &height): (&[f64; 2], &f64)| {
            svg::placed(
                at(place),
                &format!("<circle r=\"{size}\" fill=\"{}\"/>", Shading::colour(shading.band(height))),
            )
        };
        let dots = samples.iter().zip(&heights).map(dot).collect();
        Some((shading, dots))
    });
    let (bar, mut inside) =
        backdrop.map(|(shading, drawing)| (shading.bar(x.pixels[1] + BAR_GAP, y.pixels), drawing)).unwrap_or_default();
    let (portrait, mut key) =
        flow.as_ref().map(|flow| phase_portrait(flow, &findings.variables, [x, y])).unwrap_or_default();
    inside += &portrait;
    if let Some(flow) = flow.as_ref().filter(|flow| n == 2 && flow.has_streamlines()) {
        let curves = separatrix::curves(flow, problem, findings, [x.values, y.values]);
        key.extend((!curves.is_empty()).then(|| (svg::swatch(SEPARATRIX), "stable manifold".to_owned())));
        inside.extend(curves.into_iter().map(|curve| svg::line(curve.into_iter().map(at), SEPARATRIX)));
    }
    if let Some(flow) = flow.as_ref().filter(|_| problem.measured().is_some()) {
        inside += &portrait::veil(flow, [x, y], n);
        key.push((format!(r#"<path d="M-12-6h20v12h-20Z" {}/>"#, portrait::VEIL), "not trusted".into()));
        let hints =
            findings.candidates.iter().map(|candidate| at(flat(&candidate.found.point, 0.0, candidate.found.energy)));
        inside.extend(hints.map(|place| svg::placed(place, svg::CANDIDATE)));
    }
    if n == 2
        && !findings.is_map
        && flow.is_none()
        && findings.plot_samples.iter().any(|sample| sample.energy.is_none())
    {
        inside += &portrait::arrows(&findings.plot_samples, [x, y]);
    }
    for (points, style) in &stretches {
        inside += &svg::line(points.iter().map(|place| at(flat(&place.point, place.speed, place.energy))), style);
    }
    inside.extend(
        svg::start(findings).map(|start| svg::placed(at(flat(&start.point, start.speed, start.energy)), svg::START)),
    );
    let marks: Vec<(usize, [f64; 2])> = marks.into_iter().map(at).enumerate().collect();
    inside += &super::labels::placed(findings, &marks, [x.pixels, y.pixels]);
    let window = format!(
        r#"<clipPath id="window"><rect x="{left:.1}" y="12" width="{:.1}" height="{:.1}"/></clipPath>"#,
        sides[0], sides[1]
    );
    let name = findings.variables[0].as_str();
    let height = match &flow {
        Some(flow) if flow.is_map() => format!("change of {name}"),
        Some(_) => format!("d{name}/dt"),
        None => if by_energy { "energy" } else { "|X|" }.to_owned(),
    };
    let names = [name, findings.variables.get(1).unwrap_or(&height)];
    let body = format!(
        "{window}\n<g clip-path=\"url(#window)\">\n{inside}</g>\n{}{bar}{}",
        svg::axes([x, y], names),
        svg::legend(findings, sides[1] + LEGEND)
    );
    let below = if key.is_empty() { END } else { END_WITH_KEY };
    svg::document(sides[1] + below, "landscape", "The landscape", &(body + &svg::key(&key, sides[1] + KEY)))
}
