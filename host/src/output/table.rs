//! The result for a reader.

use crate::failure::excerpt;
use crate::numerals::rounded;
use crate::result::{Edge, Findings, counted};
use crate::run::Found;

pub(super) const MOST_COORDINATES: usize = 6;

/// A coordinate without the digits that its error makes meaningless.
pub(super) fn coordinate(value: f64, error: f64) -> String {
    let digits = libm::floor(libm::log10(value.abs())) - libm::floor(libm::log10(error)) + 1.0;
    // A constant column is exact, so that its error is 0 too.
    if value == 0.0 || value.abs() < error { "0".into() } else { rounded(value, digits.clamp(1.0, 9.0) as usize) }
}

fn eigenvalues(found: &Found) -> String {
    let show = |&[real, imaginary]: &[f64; 2]| match imaginary {
        0.0 => Some(rounded(real, 5)),
        ..0.0 => None,
        _ => Some(format!("{}±{}i", rounded(real, 4), rounded(imaginary, 4))),
    };
    let mut shown: Vec<String> = found.eigenvalues.iter().filter_map(show).collect();
    if shown.len() > 4 {
        shown.splice(1..shown.len() - 3, ["…".to_owned()]);
    }
    shown.join(", ")
}

/// A header, then one row for each equilibrium.
pub fn rows(findings: &Findings) -> Vec<Vec<String>> {
    atom_rows(findings).unwrap_or_else(|| rows_of(findings, findings.equilibria.iter()))
}

/// The coordinates of atoms tell a reader nothing.
fn atom_rows(findings: &Findings) -> Option<Vec<Vec<String>>> {
    findings.equilibria.first()?.vibrations.as_ref()?;
    let lowest = findings.equilibria.iter().filter_map(|found| found.energy).fold(f64::INFINITY, f64::min);
    let header = ["#", "kind", "unstable", "energy (eV)", "above lowest", "error (Å)", "lowest frequency (1/cm)"]
        .map(String::from)
        .to_vec();
    let row = |(i, found): (usize, &Found)| {
        let (vibrations, energy) = (found.vibrations.as_ref()?, found.energy?);
        let frequency = vibrations
            .frequencies
            .first()
            .map(|&frequency| rounded(frequency.abs(), 4) + if frequency < 0.0 { "i" } else { "" })?;
        Some(vec![
            i.to_string(),
            found.kind.to_owned(),
            format!("{}, {}", found.unstable, vibrations.index),
            format!("{energy:.6}"),
            format!("{:.6}", energy - lowest),
            format!("{:.1e}", found.error),
            frequency,
        ])
    };
    [Some(header)].into_iter().chain(findings.equilibria.iter().enumerate().map(row)).collect()
}

/// The same for the candidates, if there is any.
pub fn candidate_rows(findings: &Findings) -> Option<Vec<Vec<String>>> {
    let candidates = Some(&findings.candidates).filter(|candidates| !candidates.is_empty())?;
    let mut rows = rows_of(findings, candidates.iter().map(|candidate| &candidate.found));
    for (row, reason) in rows
        .iter_mut()
        .zip(["not established, since"].into_iter().chain(candidates.iter().map(|candidate| candidate.reason)))
    {
        row.remove(0);
        row.pop();
        row.push(reason.to_owned());
    }
    rows[0][0] = "candidate".into();
    Some(rows)
}

fn rows_of<'a>(findings: &Findings, listed: impl Iterator<Item = &'a Found> + Clone) -> Vec<Vec<String>> {
    let (shown, with_energy) =
        (findings.variables.len().min(MOST_COORDINATES), listed.clone().any(|found| found.energy.is_some()));
    let more = (findings.variables.len() > shown).then(|| "…".to_owned());
    let header = ["#", "kind", "unstable"]
        .map(String::from)
        .into_iter()
        .chain(findings.variables[..shown].iter().map(|name| excerpt(name)))
        .chain(more.clone());
    let header = header
        .chain(with_energy.then(|| "energy".into()))
        .chain(["error", if findings.is_map { "multipliers" } else { "eigenvalues" }].map(String::from));
    let row = |(i, found): (usize, &Found)| {
        let point = found.point[..shown]
            .iter()
            .zip(&found.errors)
            .map(|(&value, &error)| coordinate(value, error))
            .chain(more.clone());
        let energy = with_energy.then(|| found.energy.map(|energy| rounded(energy, 7)).unwrap_or_default());
        let start = [i.to_string(), found.kind.to_owned(), found.unstable.to_string()];
        start
            .into_iter()
            .chain(point)
            .chain(energy)
            .chain([format!("{:.1e}", found.error), eigenvalues(found)])
            .collect()
    };
    [header.collect()].into_iter().chain(listed.enumerate().map(row)).collect()
}

/// Each variable where the flow ends, if the table has no room for them all.
pub fn state_rows(findings: &Findings) -> Option<Vec<Vec<String>>> {
    let found = findings
        .equilibria
        .first()
        .filter(|found| findings.motion.is_some() && found.point.len() > MOST_COORDINATES)?;
    let each = findings.variables.iter().zip(found.point.iter().zip(&found.errors));
    let rows = each.map(|(name, (&value, &error))| vec![excerpt(name), coordinate(value, error)]);
    Some([vec!["variable".into(), "value".into()]].into_iter().chain(rows).collect())
}

/// One row for each equilibrium and constant, if there is any.
pub fn sensitivity_rows(findings: &Findings) -> Option<Vec<Vec<String>>> {
    let shown = findings.variables.len().min(MOST_COORDINATES);
    let names = findings.variables[..shown].iter().map(|name| format!("d {}", excerpt(name)));
    let mut rows = vec![["#".to_owned(), "constant".to_owned()].into_iter().chain(names).collect()];
    for (i, found) in findings.equilibria.iter().enumerate() {
        for (name, shift) in found.sensitivities.iter().flatten() {
            let parts = (0..shown).map(|j| shift.as_ref().map_or("none".to_owned(), |shift| rounded(shift[j], 6)));
            rows.push([i.to_string(), excerpt(name)].into_iter().chain(parts).collect());
        }
    }
    (rows.len() > 1).then_some(rows)
}

/// A header, then one row for each connection, if there is any.
pub fn connection_rows(findings: &Findings) -> Option<Vec<Vec<String>>> {
    let edges = &findings.landscape.as_ref()?.connections;
    let header =
        ["saddle", "flows to"].into_iter().chain(edges.first()?.barrier.map(|_| "barrier")).map(String::from).collect();
    let width = 2 + usize::from(edges[0].barrier.is_some());
    let row = |edge: &Edge| {
        [
            edge.from.to_string(),
            edge.to.to_string(),
            edge.barrier.map(|barrier| rounded(barrier, 7)).unwrap_or_default(),
        ][..width]
            .to_vec()
    };
    Some([header].into_iter().chain(edges.iter().map(row)).collect())
}

/// The status and the cost, in two sentences.
pub fn summary(findings: &Findings) -> [String; 2] {
    let (work, count) = (&findings.work, findings.equilibria.len());
    let arc = findings
        .trace
        .as_ref()
        .map(|trace| format!(" over an arc length of {}", rounded(trace.arc_length, 5)))
        .unwrap_or_default();
    let counted =
        findings.overview.as_ref().map_or_else(|| counted(count, ["equilibrium", "equilibria"]), super::diagram::count);
    [
        format!("{counted}{arc}. Status {}: {}.", findings.status, findings.reason),
        format!(
            "{} field evaluations, {} charts, {} steps. Digest {}.",
            work.field_evaluations, work.charts, work.steps, findings.digest
        ),
    ]
}

fn align(rows: &[Vec<String>]) -> String {
    let widths: Vec<usize> =
        (0..rows[0].len()).map(|i| rows.iter().map(|row| row[i].chars().count()).max().unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "))
            .collect::<String>()
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect::<String>() + "\n"
}

pub fn table(findings: &Findings) -> String {
    let mut text = if findings.equilibria.is_empty() { String::new() } else { align(&rows(findings)) };
    let further =
        [state_rows(findings), sensitivity_rows(findings), connection_rows(findings), candidate_rows(findings)];
    text.extend(further.into_iter().flatten().map(|rows| align(&rows)));
    text.extend(
        findings
            .overview
            .iter()
            .flat_map(|overview| super::diagram::tables(findings, overview))
            .map(|(_, rows)| align(&rows)),
    );
    let [status, cost] = summary(findings);
    text + &[status].into_iter().chain(findings.remarks()).chain([cost]).map(|line| line + "\n").collect::<String>()
}
