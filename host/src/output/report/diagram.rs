//! The bifurcation diagram: some variables against the parameter, and in two parameters the plane of their curves.

use super::svg::{self, Scale};
use crate::problem::Problem;
use crate::result::{Findings, Overview, Stability, stretches};
use crate::run::{Bifurcation, Branch, Diagram};
use staycourse_core::branches::{End, is_logarithmic};

/// In pixels: the ends of the horizontal axis, the height of a panel alone and among others, and the room below each.
const ACROSS: [f64; 2] = [84.0, 740.0];
const PANEL: [f64; 2] = [380.0, 230.0];
const BELOW: f64 = 62.0;
const LEGEND: f64 = 26.0;
const MOST_PANELS: usize = 3;
const MARGIN: f64 = 0.07;
/// Where a label may stand from its marker, and the room that it takes.
const LABEL_PLACES: [[f64; 2]; 6] = [[9.0, -8.0], [9.0, 17.0], [-9.0, -8.0], [-9.0, 17.0], [9.0, -23.0], [9.0, 32.0]];
const LABEL_LINE: f64 = 13.0;
const INK_SPACING: f64 = 4.0;
/// A line that is straight in the parameter is drawn in so many pieces on a logarithmic axis.
const PIECES: usize = 4;

const LINES: [(Stability, &str, &str); 3] = [
    (Stability::Stable, "stable", r##"class="stable" fill="none" stroke="#0057a0" stroke-width="2.4""##),
    (
        Stability::Neutral,
        "neutral",
        r##"class="neutral" fill="none" stroke="#009e73" stroke-width="2.4" stroke-dasharray="1 4" stroke-linecap="round""##,
    ),
    (
        Stability::Unstable,
        "unstable",
        r##"class="unstable" fill="none" stroke="#1d2733" stroke-width="1.5" stroke-dasharray="6 4""##,
    ),
];
const CURVES: [(&str, &str); 4] = [
    ("fold", r##"fill="none" stroke="#d55e00" stroke-width="2.2""##),
    ("hopf", r##"fill="none" stroke="#0057a0" stroke-width="2.2" stroke-dasharray="9 4""##),
    ("flip", r##"fill="none" stroke="#009e73" stroke-width="2.2" stroke-dasharray="2 3""##),
    ("torus", r##"fill="none" stroke="#0057a0" stroke-width="2.2" stroke-dasharray="9 4""##),
];
/// Each kind with the letters that the literature gives it, its name, and the equilibrium whose marker it borrows.
const SPECIALS: [(&str, &str, &str, &str); 8] = [
    ("fold", "LP", "fold", "saddle"),
    ("branch", "BP", "branch point", "center"),
    ("hopf", "H", "Hopf point", "source"),
    ("flip", "PD", "flip", "degenerate"),
    ("torus", "NS", "torus", "source"),
    ("kink", "K", "kink", "sink"),
    ("cusp", "CP", "cusp", "degenerate"),
    ("bogdanov-takens", "BT", "Bogdanov–Takens", "center"),
];

/// The variables that the figure shows: those that are asked for, or else those that change most beside their size.
pub fn shown(findings: &Findings, problem: &Problem, diagram: &Diagram) -> Vec<usize> {
    let spread = |j: usize| {
        let values = || diagram.branches.iter().flat_map(|branch| &branch.points).map(|point| point[j]);
        let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        if high > low { (high - low) / high.abs().max(low.abs()) * libm::pow(high - low, MARGIN) } else { 0.0 }
    };
    problem.varied.as_ref().and_then(|varied| varied.shown.clone()).unwrap_or_else(|| {
        let mut ranked: Vec<(usize, f64)> = (0..findings.variables.len()).map(|j| (j, spread(j))).collect();
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        // Neighbours on a grid would all look alike.
        let count = if ranked.len() > MOST_PANELS * MOST_PANELS * 2 { 1 } else { MOST_PANELS };
        let mut places: Vec<usize> = ranked.into_iter().take(count).map(|(j, _)| j).collect();
        places.sort_unstable();
        places
    })
}

/// The values of a variable that a figure must hold. The tail of a branch that runs off would squeeze all else flat.
pub fn limits(diagram: &Diagram, j: usize) -> [f64; 2] {
    let [low, high] = diagram.ranges[0];
    let is_tail = |branch: &Branch, i: usize| {
        let mut ends = branch.endings.into_iter().zip([0, branch.points.len() - 1]);
        ends.any(|(end, at)| {
            end == End::Escaped
                && (branch.parameters[i][0] - branch.parameters[at][0]).abs() < 0.5 * MARGIN * (high - low)
        })
    };
    let values = diagram.branches.iter().flat_map(|branch| {
        (0..branch.points.len()).filter(move |&i| !is_tail(branch, i)).map(move |i| branch.points[i][j])
    });
    let marked = diagram.bifurcations.iter().filter(|found| found.branch.is_some()).map(|found| found.point[j]);
    Scale::covering(values.chain(marked), MARGIN, [0.0; 2]).values
}

/// A scale in a parameter, or in its logarithm.
#[derive(Clone, Copy)]
struct Axis {
    scale: Scale,
    is_logarithmic: bool,
}

impl Axis {
    fn of_range(range: [f64; 2], pixels: [f64; 2]) -> Self {
        let is_logarithmic = is_logarithmic(range);
        Self {
            scale: Scale { values: if is_logarithmic { range.map(libm::log10) } else { range }, pixels },
            is_logarithmic,
        }
    }

    fn at(self, value: f64) -> f64 {
        self.scale.at(if self.is_logarithmic { libm::log10(value) } else { value })
    }

    /// Each with its pixel and its label.
    fn ticks(self) -> Vec<(f64, String)> {
        /// Up to so many decades have ticks at 2 and 5 too, and at most so many have a tick at all.
        const FEW: f64 = 3.5;
        const MOST: f64 = 10.0;
        if !self.is_logarithmic {
            return self.scale.labelled(self.scale.spaced_ticks());
        }
        let ([low, high], span) = (self.scale.values, self.scale.span());
        let decades = (libm::floor(low) as i32..=libm::ceil(high) as i32).step_by((span / MOST) as usize + 1);
        let values = decades.flat_map(|decade| {
            [1, 2, 5].into_iter().take(if span <= FEW { 3 } else { 1 }).map(move |digit| format!("{digit}e{decade}"))
        });
        let inside = values
            .filter_map(|text| text.parse().ok())
            .filter(|&value| (low - f64::EPSILON..=high + f64::EPSILON).contains(&libm::log10(value)));
        inside.map(|value| (self.at(value), crate::numerals::rounded(value, 1))).collect()
    }
}

struct Panel {
    axes: [Axis; 2],
    body: String,
    /// Pixels along the lines, which labels keep off.
    ink: Vec<[f64; 2]>,
}

impl Panel {
    fn new(axes: [Axis; 2], names: [&str; 2]) -> Self {
        Self {
            body: svg::labelled_axes(axes.map(|axis| axis.scale.pixels), axes.map(Axis::ticks), names),
            axes,
            ink: Vec::new(),
        }
    }

    fn at(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.axes[0].at(x), self.axes[1].at(y)]
    }

    /// Draws lines that are cut off at the frame.
    fn draw(&mut self, lines: impl Iterator<Item = (Vec<[f64; 2]>, &'static str)>) {
        let ([left, right], [bottom, top]) = (self.axes[0].scale.pixels, self.axes[1].scale.pixels);
        let pieces = if self.axes.iter().any(|axis| axis.is_logarithmic) { PIECES } else { 1 };
        let mut ink = Vec::new();
        let drawn = lines.map(|(points, style)| {
            let between = points.windows(2).flat_map(|pair| {
                (0..pieces)
                    .map(move |k| [0, 1].map(|a| pair[0][a] + (pair[1][a] - pair[0][a]) * k as f64 / pieces as f64))
            });
            let mut pixels: Vec<[f64; 2]> = between.chain(points.last().copied()).map(|point| self.at(point)).collect();
            pixels.dedup_by(|a, b| (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) < MARGIN);
            for pair in pixels.windows(2) {
                let count = (crate::algebra::distance(&pair[0], &pair[1]) / INK_SPACING).min(svg::WIDTH).ceil();
                ink.extend(
                    (0..count as usize)
                        .map(|k| [0, 1].map(|a| pair[0][a] + (pair[1][a] - pair[0][a]) * k as f64 / count)),
                );
            }
            svg::line(pixels, style)
        });
        let (frame, lines) = (
            format!(r#"x="{}" y="{top}" width="{}" height="{}""#, left - 2.0, right - left + 4.0, bottom - top),
            drawn.collect::<String>(),
        );
        self.ink = ink;
        self.body += &format!(
            "<clipPath id=\"panel{top}\"><rect {frame}/></clipPath>\n<g clip-path=\"url(#panel{top})\">\n{lines}</g>\n"
        );
    }

    /// Each label takes the free place that the lines cross least.
    fn mark<'a>(&mut self, marks: impl Iterator<Item = (usize, &'a Bifurcation, [f64; 2])>) {
        let marks: Vec<_> = marks.map(|(i, found, place)| (i, found, self.at(place))).collect();
        let mut taken: Vec<[f64; 4]> = marks.iter().map(|&(.., [x, y])| [x - 6.0, x + 6.0, y - 6.0, y + 6.0]).collect();
        for (i, found, [x, y]) in marks {
            let Some((_, letters, _, shape)) = SPECIALS.into_iter().find(|(kind, ..)| *kind == found.kind) else {
                continue;
            };
            let label = format!("{letters} {i}");
            let room = |[right, down]: [f64; 2]| {
                let (from, width) = (x + right, svg::LETTER * label.len() as f64);
                if right > 0.0 {
                    [from, from + width, y + down - LABEL_LINE, y + down]
                } else {
                    [from - width, from, y + down - LABEL_LINE, y + down]
                }
            };
            let is_free = |own: [f64; 4]| {
                own[1] < svg::WIDTH
                    && own[2] > 0.0
                    && taken
                        .iter()
                        .all(|other| own[1] < other[0] || own[0] > other[1] || own[3] < other[2] || own[2] > other[3])
            };
            self.body += &svg::placed([x, y], &svg::marker(shape).replace(shape, found.kind));
            let crossed = |own: [f64; 4]| {
                self.ink
                    .iter()
                    .filter(|[x, y]| (own[0]..own[1]).contains(x) && (own[2]..own[3] + 2.0).contains(y))
                    .count()
            };
            if let Some(place) =
                LABEL_PLACES.into_iter().filter(|&place| is_free(room(place))).min_by_key(|&place| crossed(room(place)))
            {
                taken.push(room(place));
                self.body +=
                    &svg::text([x + place[0], y + place[1]], if place[0] > 0.0 { "start" } else { "end" }, &label);
            }
        }
    }
}

fn legend(mut entries: Vec<(String, String)>, marks: &[&Bifurcation], y: f64) -> String {
    let used = SPECIALS.into_iter().filter(|(kind, ..)| marks.iter().any(|found| found.kind == *kind));
    entries.extend(
        used.map(|(_, letters, name, shape)| (svg::marker(shape).replace(shape, "key"), format!("{letters} {name}"))),
    );
    svg::key(&entries, y)
}

pub fn branches(findings: &Findings, problem: &Problem, Overview { diagram, .. }: &Overview) -> String {
    let (places, mut top, mut body) = (shown(findings, problem, diagram), svg::TOP, String::new());
    let height = PANEL[usize::from(places.len() > 1)];
    let all: Vec<_> = diagram
        .branches
        .iter()
        .flat_map(|branch| stretches(branch).into_iter().map(move |stretch| (branch, stretch)))
        .collect();
    let marks = || diagram.bifurcations.iter().enumerate().filter(|(_, found)| found.branch.is_some());
    for j in places {
        let vertical =
            Axis { scale: Scale { values: limits(diagram, j), pixels: [top + height, top] }, is_logarithmic: false };
        let mut panel = Panel::new(
            [Axis::of_range(diagram.ranges[0], ACROSS), vertical],
            [&diagram.parameters[0], &findings.variables[j]],
        );
        panel.draw(LINES.into_iter().rev().flat_map(|(stability, _, style)| {
            let own = all.iter().filter(move |(_, stretch)| stretch.1 == stability);
            own.map(move |(branch, (places, _))| {
                (places.clone().map(|i| [branch.parameters[i][0], branch.points[i][j]]).collect(), style)
            })
        }));
        panel.mark(marks().map(|(i, found)| (i, found, [found.parameters[0], found.point[j]])));
        (body, top) = (body + &panel.body, top + height + BELOW);
    }
    let lines = LINES.into_iter().filter(|(stability, ..)| all.iter().any(|(_, stretch)| stretch.1 == *stability));
    body += &legend(
        lines.map(|(_, name, style)| (svg::swatch(style), name.into())).collect(),
        &marks().map(|(_, found)| found).collect::<Vec<_>>(),
        top,
    );
    svg::document(top + LEGEND, "diagram", "Bifurcation diagram", &body)
}

pub fn curves(Overview { diagram, .. }: &Overview) -> Option<String> {
    let (curves, bottom) = (diagram.curves.as_ref()?, svg::TOP + PANEL[0]);
    let axes = [Axis::of_range(diagram.ranges[0], ACROSS), Axis::of_range(diagram.ranges[1], [bottom, svg::TOP])];
    let mut panel = Panel::new(axes, [&diagram.parameters[0], &diagram.parameters[1]]);
    let style = |curve: &Branch| CURVES.into_iter().find(|(kind, _)| Some(*kind) == curve.kind).unwrap_or(CURVES[0]).1;
    panel.draw(
        curves
            .iter()
            .map(|curve| (curve.parameters.iter().map(|values| [values[0], values[1]]).collect(), style(curve))),
    );
    let marks = || diagram.bifurcations.iter().enumerate().filter(|(_, found)| found.curve.is_some());
    panel.mark(marks().map(|(i, found)| (i, found, [found.parameters[0], found.parameters[1]])));
    let used = CURVES.into_iter().filter(|(kind, _)| curves.iter().any(|curve| curve.kind == Some(*kind)));
    let name = |kind: &str| {
        SPECIALS.into_iter().find(|(known, ..)| *known == kind).map_or(String::new(), |(_, _, name, _)| name.to_owned())
    };
    let key = legend(
        used.map(|(kind, style)| (svg::swatch(style), name(kind))).collect(),
        &marks().map(|(_, found)| found).collect::<Vec<_>>(),
        bottom + BELOW,
    );
    Some(svg::document(bottom + BELOW + LEGEND, "curves", "Curves of special points", &(panel.body + &key)))
}
