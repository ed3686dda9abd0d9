//! A bifurcation diagram as tables: for a reader, and for CSV files.

use super::table::{MOST_COORDINATES, coordinate};
use crate::failure::excerpt;
use crate::numerals::rounded;
use crate::result::{Findings, Overview, counted};
use crate::run::{Bifurcation, Branch};

const DIGITS: usize = 7;

type Rows = Vec<Vec<String>>;

fn details(found: &Bifurcation, is_map: bool) -> String {
    let pace = found
        .frequency
        .map(|frequency| format!("{} {}", if is_map { "angle" } else { "frequency" }, rounded(frequency, DIGITS - 1)));
    let criticality = found
        .supercritical
        .map(|known| known.map_or("criticality unknown", |is_so| if is_so { "supercritical" } else { "subcritical" }));
    let kink = (!found.smooth && found.kind != "kink").then_some("at a kink");
    pace.into_iter().chain(criticality.into_iter().chain(kink).map(str::to_owned)).collect::<Vec<_>>().join(", ")
}

fn special_rows(findings: &Findings, overview: &Overview, listed: &[Bifurcation], heading: &str) -> Option<Rows> {
    let shown = findings.variables.len().min(MOST_COORDINATES);
    let more = (findings.variables.len() > shown).then(|| "…".to_owned());
    let names = overview.diagram.parameters.iter().chain(&findings.variables[..shown]).map(|name| excerpt(name));
    let header = ["#", heading]
        .map(String::from)
        .into_iter()
        .chain(names)
        .chain(more.clone())
        .chain(["error".into(), String::new()]);
    let row = |(i, found): (usize, &Bifurcation)| {
        let values = found
            .parameters
            .iter()
            .zip(&found.parameter_errors)
            .chain(found.point.iter().zip(&found.errors).take(shown));
        let error = format!("{:.1e}", found.parameter_errors.iter().fold(0.0, |most: f64, &error| most.max(error)));
        let cells = [i.to_string(), found.kind.to_owned()]
            .into_iter()
            .chain(values.map(|(&value, &error)| coordinate(value, error)));
        cells.chain(more.clone()).chain([error, details(found, findings.is_map)]).collect()
    };
    (!listed.is_empty()).then(|| [header.collect()].into_iter().chain(listed.iter().enumerate().map(row)).collect())
}

/// Each table that has a row, with its heading.
pub fn tables(findings: &Findings, overview: &Overview) -> Vec<(&'static str, Rows)> {
    let (diagram, name) = (&overview.diagram, excerpt(&overview.diagram.parameters[0]));
    let ranges = overview
        .multistable
        .iter()
        .map(|each| vec![each.states.to_string(), rounded(each.range[0], DIGITS), rounded(each.range[1], DIGITS)]);
    let ranges: Rows =
        [vec!["stable states".into(), format!("from {name}"), "to".into()]].into_iter().chain(ranges).collect();
    let all = [
        ("Special points", special_rows(findings, overview, &diagram.bifurcations, "kind")),
        ("Candidates", special_rows(findings, overview, &diagram.doubtful, "candidate")),
        ("More than one stable state", Some(ranges).filter(|rows| rows.len() > 1)),
    ];
    all.into_iter().filter_map(|(heading, rows)| Some((heading, rows?))).collect()
}

/// What was found, in a few words.
pub fn count(Overview { diagram, .. }: &Overview) -> String {
    let closed = diagram.branches.iter().filter(|branch| branch.closed).count();
    let mut parts = vec![
        counted(diagram.branches.len(), ["branch", "branches"])
            + &if closed > 0 { format!(" ({closed} closed)") } else { String::new() },
    ];
    parts.extend(diagram.curves.as_ref().map(|curves| counted(curves.len(), ["curve", "curves"])));
    format!("{} and {}", parts.join(", "), counted(diagram.bifurcations.len(), ["special point", "special points"]))
}

/// The further columns of a file, and its rows, each of which begins with the parameters and the variables.
pub type Sheet = (Vec<&'static str>, Rows);

fn numbers<'a>(parameters: &'a [f64], point: &'a [f64]) -> impl Iterator<Item = String> + 'a {
    parameters.iter().chain(point).map(|number| format!("{number:?}"))
}

fn points(list: &[Branch], further: impl Fn(&Branch, usize) -> Vec<String>) -> Rows {
    let each =
        list.iter().enumerate().flat_map(|(place, branch)| (0..branch.points.len()).map(move |i| (place, branch, i)));
    each.map(|(place, branch, i)| {
        numbers(&branch.parameters[i], &branch.points[i]).chain([place.to_string()]).chain(further(branch, i)).collect()
    })
    .collect()
}

/// The branches, the special points, and in two parameters the curves.
pub fn sheets(Overview { diagram, .. }: &Overview) -> [Option<Sheet>; 3] {
    let special = |found: &Bifurcation| {
        let [frequency, is_supercritical] = [
            found.frequency.map(|number| format!("{number:?}")),
            found.supercritical.flatten().map(|is_so| is_so.to_string()),
        ];
        numbers(&found.parameters, &found.point)
            .chain([found.kind.to_owned(), frequency.unwrap_or_default(), is_supercritical.unwrap_or_default()])
            .collect()
    };
    [
        Some((
            vec!["branch", "unstable", "neutral"],
            points(&diagram.branches, |branch, i| vec![branch.unstable[i].to_string(), branch.neutral[i].to_string()]),
        )),
        Some((vec!["kind", "frequency", "supercritical"], diagram.bifurcations.iter().map(special).collect())),
        diagram.curves.as_ref().map(|curves| {
            (vec!["curve", "kind"], points(curves, |curve, _| vec![curve.kind.unwrap_or_default().to_owned()]))
        }),
    ]
}
