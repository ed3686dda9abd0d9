//! The files of `--out`.

use super::Findings;
use crate::failure::{Failure, Outcome};
use crate::problem::Problem;
use std::path::Path;

const NAMES: [&str; 5] = ["result.json", "equilibria.csv", "path.csv", "landscape.svg", "report.html"];

/// Makes the folder, and shows before any work is done that it can be written to.
pub fn prepare(folder: &Path, input: &Path) -> Outcome<()> {
    let (trial, input) = (folder.join(".staycourse.part"), input.canonicalize().ok());
    if NAMES.iter().any(|name| input.is_some() && folder.join(name).canonicalize().ok() == input) {
        return Err(Failure::at("--out", "this would overwrite the input"));
    }
    let made = std::fs::create_dir_all(folder)
        .and_then(|()| std::fs::write(&trial, ""))
        .and_then(|()| std::fs::remove_file(&trial));
    made.map_err(|error| Failure::at(format_args!("--out {}", folder.display()), error))
}

/// A spreadsheet would run a cell that begins like a formula.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}

fn csv(header: impl Iterator<Item = String>, rows: impl Iterator<Item = Vec<String>>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header.map(|name| as_text(&name)))?;
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn cell(number: impl Into<Option<f64>>) -> String {
    number.into().map(|number| format!("{number:?}")).unwrap_or_default()
}

fn equilibria(findings: &Findings) -> std::io::Result<Vec<u8>> {
    let rates = (1..=findings.dimension).flat_map(|i| [format!("eigenvalue{i}_re"), format!("eigenvalue{i}_im")]);
    let header = findings
        .variables
        .iter()
        .cloned()
        .chain(["kind", "unstable", "energy", "residual", "error", "arc_length"].map(String::from));
    let rows = findings.equilibria.iter().map(|found| {
        let rest = [
            found.kind.to_owned(),
            found.unstable.to_string(),
            cell(found.energy),
            cell(found.residual),
            cell(found.error),
            cell(found.arc_length),
        ];
        found
            .point
            .iter()
            .copied()
            .map(cell)
            .chain(rest)
            .chain(found.eigenvalues.iter().flatten().copied().map(cell))
            .collect()
    });
    csv(header.chain(rates), rows)
}

fn paths(findings: &Findings) -> std::io::Result<Vec<u8>> {
    let header =
        findings.variables.iter().cloned().chain(["arc_length", "speed", "energy", "path", "curve"].map(String::from));
    let rows = findings.paths.iter().enumerate().flat_map(|(i, path)| {
        path.stations.iter().map(move |station| {
            let curve = if path.is_orbit || path.switched_at.is_some_and(|arc| station.arc > arc) {
                "orbit"
            } else {
                "isocline"
            };
            let rest = [cell(station.arc), cell(station.speed), cell(station.energy), i.to_string(), curve.to_owned()];
            station.point.iter().copied().map(cell).chain(rest).collect()
        })
    });
    csv(header, rows)
}

pub fn write_all(folder: &Path, findings: &Findings, problem: &Problem) -> Outcome<()> {
    let write = |name: &str, contents: std::io::Result<Vec<u8>>| {
        // A reader never sees half a file.
        let (part, path) = (folder.join(".staycourse.part"), folder.join(name));
        contents
            .and_then(|bytes| std::fs::write(&part, bytes))
            .and_then(|()| std::fs::rename(&part, &path))
            .map_err(|error| Failure::at(path.display(), error))
    };
    let [result, equilibria_name, paths_name, figure_name, report_name] = NAMES;
    write(result, Ok(super::json(findings).into()))?;
    write(equilibria_name, equilibria(findings))?;
    write(paths_name, paths(findings))?;
    let (figure, report) = crate::report::render(findings, problem);
    write(figure_name, Ok(figure.into()))?;
    write(report_name, Ok(report.into()))
}
