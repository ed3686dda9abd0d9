//! What the figures share: the frame, axes, markers, line styles and the legend.

use crate::failure::excerpt;
use crate::numerals::rounded;
use crate::result::Findings;
use crate::run::{Path, PathPoint};
use staycourse_core::Route;

/// In pixels: from the middle of a line of text to its baseline, the length of a tick, and the least distance between
/// ticks.
pub(crate) const BASELINE: f64 = 4.5;
const TICK: f64 = 4.0;
const TICK_SPACING: f64 = 50.0;
/// A shorter axis gets as many ticks as one of this length.
const SHORT_AXIS: f64 = 150.0;
/// The room above a figure, and from an axis to its values and its name: left of it, and below it.
pub(crate) const TOP: f64 = 12.0;
const LEFT_VALUES: f64 = 7.0;
const NAME_GAP: f64 = 20.0;
const LEFT_NAME: f64 = 44.0;
const BOTTOM_VALUES: f64 = 18.0;
const BOTTOM_NAME: f64 = 37.0;
/// An entry of a key: its width without the name, where its symbol stands, and how far that reaches to the left and the
/// right.
const ENTRY: f64 = 44.0;
const SYMBOL: f64 = 20.0;
const SYMBOL_LEFT: f64 = 14.0;
const SYMBOL_RIGHT: f64 = 9.0;
/// Values that differ by less than this fraction are one, and get a range of the second fraction to each side.
const ONE_VALUE: f64 = 1e-12;
const ONE_VALUE_RANGE: f64 = 0.1;
/// A smaller value or range is drawn as 0, since its square and the size of a pixel would vanish.
pub const SMALLEST: f64 = 1e-150;
/// A place is drawn at most this many frames away, since browsers fail on larger numbers.
const FARTHEST: f64 = 50.0;
pub const WIDTH: f64 = 760.0;
pub const INK: &str = "#1d2733";
pub const ISOCLINE: &str = r##"fill="none" stroke="#1d2733" stroke-width="1.7""##;
/// Where orbits are shown, they come first to the eye.
pub const FAINT_ISOCLINE: &str = r##"fill="none" stroke="#1d2733" stroke-width="1" stroke-dasharray="4 3""##;
pub const ORBIT: &str = r##"fill="none" stroke="#d55e00" stroke-width="2.2""##;

pub const NEWTON: &str = r##"fill="none" stroke="#1d2733" stroke-width="1.4" stroke-dasharray="1.5 3""##;
/// About the width of a digit or a letter, in pixels.
pub const LETTER: f64 = 7.3;
/// Shapes and colours that stay apart in grey and for colour-blind readers.
const MARKERS: [(&str, &str, &str); 5] = [
    ("sink", "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0", "#0057a0"),
    ("saddle", "M0-8L8 0 0 8-8 0Z", "#d55e00"),
    ("source", "M0-8L7.5 5.5H-7.5Z", "#f0c420"),
    ("center", "M-5.5-5.5h11v11h-11Z", "#009e73"),
    ("degenerate", "M-2.5-7h5v4.5H7v5H2.5V7h-5V2.5H-7v-5h4.5Z", "#cc79a7"),
];

pub fn escape(text: &str) -> String {
    let shown = text
        .chars()
        .filter(|&c| (!c.is_control() || matches!(c, '\n' | '\t')) && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    shown.map(|c| if "<>&\"'".contains(c) { format!("&#{};", u32::from(c)) } else { c.to_string() }).collect()
}

pub fn document(height: f64, class: &str, label: &str, body: &str) -> String {
    let style =
        format!(r#"font-family="Helvetica, Arial, sans-serif" font-size="13" fill="{INK}" stroke-linejoin="round""#);
    let open = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height:.0}" class="{class}" role="img" aria-label="{label}" {style}>"#
    );
    format!("{open}\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{body}</svg>\n")
}

pub fn text([x, y]: [f64; 2], anchor: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(&excerpt(content)))
}

pub fn points(places: impl IntoIterator<Item = [f64; 2]>) -> String {
    places.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ")
}

pub fn line(places: impl IntoIterator<Item = [f64; 2]>, style: &str) -> String {
    format!("<polyline points=\"{}\" {style}/>\n", points(places))
}

/// A marker at the origin.
pub fn marker(kind: &str) -> String {
    let (_, shape, colour) = MARKERS.into_iter().find(|(name, ..)| *name == kind).unwrap_or(MARKERS[4]);
    format!(r##"<path class="{kind}" d="{shape}" fill="{colour}" stroke="#fff" stroke-width="1.5"/>"##)
}

pub fn placed([x, y]: [f64; 2], content: &str) -> String {
    format!("<g transform=\"translate({x:.1},{y:.1})\">{content}</g>\n")
}

pub const START: &str = r##"<circle r="4" fill="#fff" stroke="#1d2733" stroke-width="1.7"/>"##;

pub const CANDIDATE: &str =
    r##"<circle class="candidate" r="6" fill="none" stroke="#1d2733" stroke-width="1.5" stroke-dasharray="3 2"/>"##;

pub fn isocline_style(findings: &Findings) -> &'static str {
    if findings.landscape.as_ref().is_some_and(|landscape| !landscape.connections.is_empty()) {
        FAINT_ISOCLINE
    } else {
        ISOCLINE
    }
}

/// Each stretch of one kind of curve with its style, isoclines first, thinned to what a figure can show.
pub fn stretches(findings: &Findings) -> Vec<(Vec<&PathPoint>, &'static str)> {
    fn thinned(points: &[PathPoint]) -> Vec<&PathPoint> {
        points.iter().step_by(points.len() / 600 + 1).chain(points.last()).collect()
    }
    let turn = |path: &Path| match path.switched_at {
        _ if path.route == Route::Flow => 0,
        Some(arc) => path.points.iter().rposition(|place| place.arc <= arc).unwrap_or(0),
        None => path.points.len().saturating_sub(1),
    };
    let drawn = || findings.paths.iter().filter(|path| !path.points.is_empty());
    let isoclines = drawn().filter(|path| turn(path) > 0).map(|path| {
        (&path.points[..=turn(path)], if path.route == Route::Newton { NEWTON } else { isocline_style(findings) })
    });
    let orbits =
        drawn().filter(|path| turn(path) + 1 < path.points.len()).map(|path| (&path.points[turn(path)..], ORBIT));
    // A line must not cross the figure where an angle wraps.
    let stays = |a: &PathPoint, b: &PathPoint| {
        let gaps = a.point.iter().zip(&b.point).map(|(a, b)| (a - b).abs());
        gaps.zip(&findings.periods).all(|(gap, period)| period.is_none_or(|period| gap < 0.5 * period))
    };
    isoclines
        .chain(orbits)
        .flat_map(|(points, style)| points.chunk_by(stays).map(move |piece| (thinned(piece), style)))
        .collect()
}

pub fn start(findings: &Findings) -> Option<&PathPoint> {
    findings.trace.as_ref().and(findings.paths.first()?.points.first())
}

/// One row that explains the markers and lines in use.
pub fn legend(findings: &Findings, y: f64) -> String {
    let kinds = MARKERS.iter().filter(|(kind, ..)| findings.equilibria.iter().any(|found| found.kind == *kind));
    let mut entries: Vec<(String, String)> = kinds.map(|&(kind, ..)| (marker(kind), kind.into())).collect();
    let has_candidates = findings.variables.len() <= 2 && !findings.candidates.is_empty();
    entries.extend(has_candidates.then(|| (CANDIDATE.into(), "candidate".into())));
    entries.extend(start(findings).map(|_| (START.into(), "start".into())));
    let styles: Vec<&str> = stretches(findings).into_iter().map(|(_, style)| style).collect();
    let lines = [(isocline_style(findings), "isocline"), (NEWTON, "Newton's steps"), (ORBIT, "flow")];
    entries.extend(
        lines.into_iter().filter(|(style, _)| styles.contains(style)).map(|(style, name)| (swatch(style), name.into())),
    );
    key(&entries, y)
}

pub fn swatch(style: &str) -> String {
    line([[-SYMBOL_LEFT, 0.0], [SYMBOL_RIGHT, 0.0]], style)
}

/// A centered row of symbols with their names.
pub fn key(entries: &[(String, String)], y: f64) -> String {
    let width = |name: &str| ENTRY + LETTER * name.chars().count() as f64;
    let mut left = 0.5 * (WIDTH - entries.iter().map(|(_, name)| width(name)).sum::<f64>()) + SYMBOL;
    let entry = |(symbol, name): &(String, String)| {
        left += width(name);
        placed([left - width(name), y], &(symbol.clone() + &text([SYMBOL_LEFT, BASELINE], "start", name)))
    };
    format!("<g class=\"legend\">{}</g>\n", entries.iter().map(entry).collect::<String>())
}

/// Maps a range of values to a range of pixels.
#[derive(Clone, Copy)]
pub struct Scale {
    pub values: [f64; 2],
    pub pixels: [f64; 2],
}

impl Scale {
    /// Covers `values` with a margin of this fraction on each side.
    pub fn covering(values: impl IntoIterator<Item = f64>, margin: f64, pixels: [f64; 2]) -> Self {
        let (low, high) = values
            .into_iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let pad = if high - low > SMALLEST.max(ONE_VALUE * high.abs()) {
            margin * (high - low)
        } else if high.abs() <= SMALLEST {
            1.0
        } else {
            ONE_VALUE_RANGE * high.abs()
        };
        Self { values: [low - pad, high + pad], pixels }
    }

    pub fn span(self) -> f64 {
        self.values[1] - self.values[0]
    }

    pub fn at(self, value: f64) -> f64 {
        self.pixels[0]
            + ((value - self.values[0]) / self.span()).clamp(-FARTHEST, FARTHEST) * (self.pixels[1] - self.pixels[0])
    }

    /// The value of one pixel.
    pub fn unit(self) -> f64 {
        self.span() / (self.pixels[1] - self.pixels[0])
    }

    /// A value with the digits that tell it from its neighbours, however far the origin is.
    pub fn label(self, value: f64) -> String {
        let decades = libm::log10(self.values[0].abs().max(self.values[1].abs()) / self.span());
        rounded(value, (decades.clamp(0.0, 12.0) as usize) + 4)
    }

    /// The widest label of some ticks, in pixels.
    fn widest(self, ticks: impl Iterator<Item = f64>) -> f64 {
        LETTER * ticks.map(|tick| self.label(tick).len()).max().unwrap_or(0) as f64
    }

    /// Round values within the range.
    pub fn ticks(self) -> impl Iterator<Item = f64> {
        self.ticks_apart(TICK_SPACING)
    }

    /// The same, far enough apart for their labels to stand side by side.
    pub fn spaced_ticks(self) -> impl Iterator<Item = f64> {
        self.ticks_apart((self.widest(self.ticks()) + 2.0 * LETTER).max(TICK_SPACING))
    }

    /// Each tick's pixel and label.
    pub fn labelled(self, ticks: impl Iterator<Item = f64>) -> Vec<(f64, String)> {
        ticks.map(|tick| (self.at(tick), self.label(tick))).collect()
    }

    fn ticks_apart(self, pixels: f64) -> impl Iterator<Item = f64> {
        let rough = self.span() * pixels / (self.pixels[1] - self.pixels[0]).abs().max(SHORT_AXIS);
        let power = libm::exp10(libm::floor(libm::log10(rough)));
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * power);
        (0..20)
            .map(move |i| (libm::ceil(self.values[0] / step) + f64::from(i)) * step)
            .take_while(move |&tick| tick <= self.values[1])
    }
}

pub fn vertical_text([x, y]: [f64; 2], content: &str) -> String {
    format!("<g transform=\"translate({x:.1},{y:.1}) rotate(-90)\">{}</g>\n", text([0.0; 2], "middle", content))
}

pub const RULE: &str = r##"fill="none" stroke="#55616e""##;

/// A vertical axis with these ticks, each a pixel and its label.
fn upright(pixels: [f64; 2], left: f64, name: &str, ticks: &[(f64, String)]) -> String {
    let widest = LETTER * ticks.iter().map(|(_, label)| label.len()).max().unwrap_or(0) as f64;
    let tick = |(y, label): &(f64, String)| {
        line([[left - TICK, *y], [left, *y]], RULE) + &text([left - LEFT_VALUES, y + BASELINE], "end", label)
    };
    line(pixels.map(|y| [left, y]), RULE)
        + &ticks.iter().map(tick).collect::<String>()
        + &vertical_text([left - (widest + NAME_GAP).clamp(LEFT_NAME, left - TOP), 0.5 * (pixels[0] + pixels[1])], name)
}

pub fn left_axis(y: Scale, left: f64, name: &str, ticks: impl Iterator<Item = f64>) -> String {
    upright(y.pixels, left, name, &y.labelled(ticks))
}

pub fn labelled_axes([x, y]: [[f64; 2]; 2], ticks: [Vec<(f64, String)>; 2], [x_name, y_name]: [&str; 2]) -> String {
    let tick = |(x, label): &(f64, String)| {
        line([[*x, y[0]], [*x, y[0] + TICK]], RULE) + &text([*x, y[0] + BOTTOM_VALUES], "middle", label)
    };
    line(x.map(|x| [x, y[0]]), RULE)
        + &ticks[0].iter().map(tick).collect::<String>()
        + &text([0.5 * (x[0] + x[1]), y[0] + BOTTOM_NAME], "middle", x_name)
        + &upright(y, x[0], y_name, &ticks[1])
}

pub fn axes([x, y]: [Scale; 2], names: [&str; 2]) -> String {
    labelled_axes([x.pixels, y.pixels], [x.labelled(x.spaced_ticks()), y.labelled(y.ticks())], names)
}
