//! What the figures share: the frame, axes, markers, line styles and the legend.

use crate::failure::excerpt;
use crate::output::{Findings, rounded};
use crate::run::{Path, Station};

pub const WIDTH: f64 = 760.0;
pub const INK: &str = "#1d2733";
pub const ISOCLINE: &str = r##"fill="none" stroke="#1d2733" stroke-width="1.7""##;
/// Where orbits are shown, they come first to the eye.
pub const FAINT_ISOCLINE: &str = r##"fill="none" stroke="#1d2733" stroke-width="1" stroke-dasharray="4 3""##;
pub const ORBIT: &str = r##"fill="none" stroke="#d55e00" stroke-width="2.2""##;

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

/// A marker at the origin, with its number if there is room for numbers.
pub fn marker(kind: &str, number: Option<usize>) -> String {
    let (_, shape, colour) = MARKERS.into_iter().find(|(name, ..)| *name == kind).unwrap_or(MARKERS[4]);
    let halo = r##"stroke="#fff" stroke-width="3" paint-order="stroke" font-weight="bold""##;
    let label = number.map(|number| format!(r#"<text x="9" y="-7" {halo}>{number}</text>"#)).unwrap_or_default();
    format!(r##"<path class="{kind}" d="{shape}" fill="{colour}" stroke="#fff" stroke-width="1.5"/>{label}"##)
}

pub fn placed([x, y]: [f64; 2], content: &str) -> String {
    format!("<g transform=\"translate({x:.1},{y:.1})\">{content}</g>\n")
}

pub fn number(findings: &Findings, i: usize) -> Option<usize> {
    (findings.equilibria.len() <= 60).then_some(i)
}

pub const START: &str = r##"<circle r="4" fill="#fff" stroke="#1d2733" stroke-width="1.7"/>"##;

pub fn isocline_style(findings: &Findings) -> &'static str {
    if findings.landscape.as_ref().is_some_and(|landscape| !landscape.connections.is_empty()) {
        FAINT_ISOCLINE
    } else {
        ISOCLINE
    }
}

/// Each stretch of one kind of curve with its style, isoclines first, thinned to what a figure can show.
pub fn stretches(findings: &Findings) -> Vec<(Vec<&Station>, &'static str)> {
    fn thinned(stations: &[Station]) -> Vec<&Station> {
        stations.iter().step_by(stations.len() / 600 + 1).chain(stations.last()).collect()
    }
    let turn = |path: &Path| match path.switched_at {
        _ if path.is_orbit => 0,
        Some(arc) => path.stations.iter().rposition(|station| station.arc <= arc).unwrap_or(0),
        None => path.stations.len().saturating_sub(1),
    };
    let drawn = || findings.paths.iter().filter(|path| !path.stations.is_empty());
    let isoclines = drawn()
        .filter(|path| turn(path) > 0)
        .map(|path| (thinned(&path.stations[..=turn(path)]), isocline_style(findings)));
    let orbits = drawn()
        .filter(|path| turn(path) + 1 < path.stations.len())
        .map(|path| (thinned(&path.stations[turn(path)..]), ORBIT));
    isoclines.chain(orbits).collect()
}

pub fn start(findings: &Findings) -> Option<&Station> {
    findings.trace.as_ref().and(findings.paths.first()?.stations.first())
}

/// One row that explains the markers and lines in use.
pub fn legend(findings: &Findings, y: f64) -> String {
    let kinds = MARKERS.iter().filter(|(kind, ..)| findings.equilibria.iter().any(|found| found.kind == *kind));
    let mut entries: Vec<(String, &str)> = kinds.map(|(kind, ..)| (marker(kind, None), *kind)).collect();
    entries.extend(start(findings).map(|_| (START.to_owned(), "start")));
    let styles: Vec<&str> = stretches(findings).into_iter().map(|(_, style)| style).collect();
    for (style, name) in [(isocline_style(findings), "isocline"), (ORBIT, "flow")]
        .into_iter()
        .filter(|(style, _)| styles.contains(style))
    {
        entries.push((line([[-14.0, 0.0], [9.0, 0.0]], style), name));
    }
    let left = 0.5 * (WIDTH - 98.0 * entries.len() as f64) + 20.0;
    let entry = |(i, (symbol, name)): (usize, (String, &str))| {
        placed([left + 98.0 * i as f64, y], &(symbol + &text([14.0, 4.5], "start", name)))
    };
    format!("<g class=\"legend\">{}</g>\n", entries.into_iter().enumerate().map(entry).collect::<String>())
}

/// Maps a range of values to a range of pixels.
#[derive(Clone, Copy)]
pub struct Scale {
    pub values: [f64; 2],
    pub pixels: [f64; 2],
}

impl Scale {
    /// Covers `values` with a margin of this share on each side.
    pub fn covering(values: impl IntoIterator<Item = f64>, margin: f64, pixels: [f64; 2]) -> Self {
        let (low, high) = values
            .into_iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let pad = if high - low > 1e-12 * high.abs() {
            margin * (high - low)
        } else if high == 0.0 {
            1.0
        } else {
            0.1 * high.abs()
        };
        Self { values: [low - pad, high + pad], pixels }
    }

    pub fn span(self) -> f64 {
        self.values[1] - self.values[0]
    }

    pub fn at(self, value: f64) -> f64 {
        self.pixels[0] + ((value - self.values[0]) / self.span()).clamp(-50.0, 50.0) * (self.pixels[1] - self.pixels[0])
    }

    /// Round values within the range.
    pub fn ticks(self) -> impl Iterator<Item = f64> {
        let rough = self.span() * 50.0 / (self.pixels[1] - self.pixels[0]).abs().max(150.0);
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

const RULE: &str = r##"fill="none" stroke="#55616e""##;

pub fn left_axis(y: Scale, left: f64, name: &str, ticks: impl Iterator<Item = f64>) -> String {
    let tick = |value: f64| {
        line([[left - 4.0, y.at(value)], [left, y.at(value)]], RULE)
            + &text([left - 7.0, y.at(value) + 4.5], "end", &rounded(value, 7))
    };
    line(y.pixels.map(|y| [left, y]), RULE)
        + &ticks.map(tick).collect::<String>()
        + &vertical_text([left - 58.0, 0.5 * (y.pixels[0] + y.pixels[1])], name)
}

pub fn axes([x, y]: [Scale; 2], [x_name, y_name]: [&str; 2]) -> String {
    let bottom = y.pixels[0];
    let tick = |value: f64| {
        line([[x.at(value), bottom], [x.at(value), bottom + 4.0]], RULE)
            + &text([x.at(value), bottom + 18.0], "middle", &rounded(value, 7))
    };
    let name = text([0.5 * (x.pixels[0] + x.pixels[1]), bottom + 37.0], "middle", x_name);
    line(x.pixels.map(|x| [x, bottom]), RULE)
        + &x.ticks().map(tick).collect::<String>()
        + &name
        + &left_axis(y, x.pixels[0], y_name, y.ticks())
}
