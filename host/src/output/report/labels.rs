//! Places the numbers of markers so that none covers another, or a marker.

use super::svg;
use crate::result::Findings;

/// The first place lies this fraction of a turn above the right, and the first ring this many markers out. A leader covers
/// this fraction of the way.
const FIRST_PLACE: f64 = 0.125;
const FIRST_RING: f64 = 1.5;
const LEADER: f64 = 0.8;
/// Beyond this many equilibria, numbers would hide the figure.
const MOST_LABELLED: usize = 60;
/// In pixels: half the side of a marker, and half the width of a digit and its height.
const MARKER: f64 = 8.0;
const DIGIT: [f64; 2] = [4.5, 8.0];
/// The rings around a marker on which its number is tried, and the places on each. Outer ones get a leader.
const RINGS: u32 = 6;
const PLACES: u32 = 12;
const RING_SPACING: f64 = 16.0;

#[derive(Clone, Copy)]
struct Area {
    middle: [f64; 2],
    half: [f64; 2],
}

impl Area {
    fn overlaps(&self, other: &Self) -> bool {
        (0..2).all(|a| (self.middle[a] - other.middle[a]).abs() < self.half[a] + other.half[a])
    }
}

/// The marker of each of these equilibria, with its number, to be drawn at its place. Numbers stay within `frame`.
pub fn markers(findings: &Findings, marks: &[(usize, [f64; 2])], frame: [[f64; 2]; 2]) -> Vec<String> {
    let mut taken: Vec<Area> = marks.iter().map(|&(_, middle)| Area { middle, half: [MARKER; 2] }).collect();
    let mut label = |number: usize, at: [f64; 2]| {
        let half = [DIGIT[0] * number.to_string().len() as f64, DIGIT[1]];
        let area = |trial: u32| {
            let (sine, cosine) =
                libm::sincos(std::f64::consts::TAU * (f64::from(trial % PLACES) / f64::from(PLACES) - FIRST_PLACE));
            let reach = FIRST_RING * MARKER + RING_SPACING * f64::from(trial / PLACES);
            Area { middle: [at[0] + (reach + half[0]) * cosine, at[1] + (reach + half[1]) * sine], half }
        };
        let is_free = |area: &Area| {
            let is_inside = |a: usize| {
                let [low, high] = [frame[a][0].min(frame[a][1]), frame[a][0].max(frame[a][1])];
                (low + half[a]..=high - half[a]).contains(&area.middle[a])
            };
            is_inside(0) && is_inside(1) && !taken.iter().any(|other| other.overlaps(area))
        };
        let trial = (0..RINGS * PLACES).find(|&trial| is_free(&area(trial)))?;
        taken.push(area(trial));
        let [x, y] = [0, 1].map(|a| area(trial).middle[a] - at[a]);
        let leader =
            if trial < PLACES { String::new() } else { svg::line([[0.0; 2], [LEADER * x, LEADER * y]], svg::RULE) };
        let style = r##"class="number" text-anchor="middle" stroke="#fff" stroke-width="3" paint-order="stroke" font-weight="bold""##;
        Some(format!(r#"{leader}<text x="{x:.1}" y="{:.1}" {style}>{number}</text>"#, y + svg::BASELINE))
    };
    let is_labelled = findings.equilibria.len() <= MOST_LABELLED;
    let marker = |&(i, at): &(usize, [f64; 2])| {
        is_labelled.then(|| label(i, at)).flatten().unwrap_or_default() + &svg::marker(findings.equilibria[i].kind)
    };
    marks.iter().map(marker).collect()
}

/// The same, each at its place.
pub fn placed(findings: &Findings, marks: &[(usize, [f64; 2])], frame: [[f64; 2]; 2]) -> String {
    marks.iter().zip(markers(findings, marks, frame)).map(|(&(_, at), marker)| svg::placed(at, &marker)).collect()
}
