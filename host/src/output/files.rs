//! The files of `--out`.

use crate::failure::{Failure, Outcome};
use crate::input::journal;
use crate::problem::Problem;
use crate::result::Findings;
use staycourse_core::Route;
use std::collections::HashSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

const NAMES: [&str; 5] = ["result.json", "equilibria.csv", "path.csv", "landscape.svg", "report.html"];

const ATOMS_NAMES: [&str; 2] = ["equilibria.xyz", "path.xyz"];

/// They take the place of the two CSV files.
const DIAGRAM_NAMES: [&str; 3] = ["branches.csv", "bifurcations.csv", "curves.csv"];

/// Makes the folder, and shows before any work is done that it can be written to.
pub fn prepare(folder: &Path, inputs: &[PathBuf], keeps_journal: bool, problem: &Problem) -> Outcome<()> {
    // A path through a folder that is still to be made, such as `new/..`, leads somewhere only afterwards.
    let made = std::fs::create_dir_all(folder).and_then(|()| draft(folder));
    made.map_err(|error| Failure::at(format_args!("--out {}", folder.display()), error))?;
    for name in NAMES
        .into_iter()
        .chain(keeps_journal.then_some(journal::FILE))
        .chain(ATOMS_NAMES.into_iter().filter(|_| problem.molecule().is_some()))
        .chain(DIAGRAM_NAMES.into_iter().filter(|_| problem.varied.is_some()))
    {
        let output = folder.join(name);
        // Opening anything but a plain file could wait for ever.
        let is_output = |input: &&PathBuf| {
            input.is_file() && output.is_file() && same_file::is_same_file(input, &output).unwrap_or(false)
        };
        if let Some(input) = inputs.iter().find(is_output) {
            return Err(Failure::at(
                "--out",
                format_args!("its {name} would overwrite the input {}; choose another folder", input.display()),
            ));
        }
    }
    Ok(())
}

/// A new file under a name that nothing else has. It is removed unless it is persisted.
fn draft(folder: &Path) -> std::io::Result<NamedTempFile> {
    let create = |path: &Path| std::fs::File::create_new(path);
    tempfile::Builder::new().prefix(".staycourse-").make_in(folder, create)
}

/// A header in which a variable that shares its name with another column gets a number.
fn header(variables: &[String], others: impl Iterator<Item = String>) -> Vec<String> {
    let others: Vec<String> = others.collect();
    let mut taken: HashSet<String> = others.iter().cloned().collect();
    let distinct = |name: &String| {
        let numbered = (2..).map(|number| format!("{name}_{number}")).filter(|numbered| !variables.contains(numbered));
        [name.clone()].into_iter().chain(numbered).find(|name| taken.insert(name.clone())).unwrap_or_default()
    };
    variables.iter().map(distinct).chain(others).collect()
}

/// A spreadsheet would run a cell that begins like a formula.
fn as_text(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']) {
        format!("'{name}")
    } else {
        name.to_owned()
    }
}

fn csv(header: &[String], rows: impl Iterator<Item = Vec<String>>) -> std::io::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(header.iter().map(|name| as_text(name)))?;
    rows.into_iter().try_for_each(|row| writer.write_record(row))?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn cell(number: impl Into<Option<f64>>) -> String {
    number.into().map(|number| format!("{number:?}")).unwrap_or_default()
}

fn equilibria(findings: &Findings) -> std::io::Result<Vec<u8>> {
    let computed = findings.equilibria.iter().map(|found| found.eigenvalues.len()).max().unwrap_or(findings.dimension);
    let errors = (1..=findings.variables.len()).map(|i| format!("error{i}"));
    let rates = (1..=computed).flat_map(|i| [format!("eigenvalue{i}_re"), format!("eigenvalue{i}_im")]);
    let others = ["kind", "unstable", "energy", "residual", "error", "arc_length"].map(String::from);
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
            .chain((0..2 * computed).map(|i| cell(found.eigenvalues.as_flattened().get(i).copied())))
            .chain(found.errors.iter().copied().map(cell))
            .collect()
    });
    csv(&header(&findings.variables, others.into_iter().chain(rates).chain(errors)), rows)
}

fn paths(findings: &Findings) -> std::io::Result<Vec<u8>> {
    let others = ["arc_length", "speed", "energy", "path", "curve"].map(String::from);
    let rows = findings.paths.iter().enumerate().flat_map(|(i, path)| {
        path.points.iter().map(move |place| {
            let curve = match path.route_to(place) {
                Route::Flow => "orbit",
                Route::Newton => "newton",
                _ => "isocline",
            };
            let rest = [cell(place.arc), cell(place.speed), cell(place.energy), i.to_string(), curve.to_owned()];
            place.point.iter().copied().map(cell).chain(rest).collect()
        })
    });
    csv(&header(&findings.variables, others.into_iter()), rows)
}

pub fn write_all(folder: &Path, findings: &Findings, problem: &Problem, invocation: &str) -> Outcome<()> {
    let write = |name: &str, contents: std::io::Result<Vec<u8>>| {
        // A reader never sees half a file, even after a crash.
        let (path, replace) = (folder.join(name), |bytes: Vec<u8>| {
            let mut file = draft(folder)?;
            file.write_all(&bytes).and_then(|()| file.as_file().sync_data())?;
            file.persist(folder.join(name)).map(drop).map_err(|error| error.error)
        });
        contents.and_then(replace).map_err(|error| Failure::at(path.display(), error))
    };
    let [result, equilibria_name, paths_name, figure_name, report_name] = NAMES;
    write(result, Ok(super::json(findings).into()))?;
    if let Some(overview) = &findings.overview {
        let names = [&overview.diagram.parameters[..], &findings.variables].concat();
        for (name, sheet) in DIAGRAM_NAMES.into_iter().zip(super::diagram::sheets(overview)) {
            let Some((others, rows)) = sheet else { continue };
            write(name, csv(&header(&names, others.into_iter().map(String::from)), rows.into_iter()))?;
        }
    } else {
        write(equilibria_name, equilibria(findings))?;
        write(paths_name, paths(findings))?;
    }
    if let Some(molecule) = problem.molecule() {
        write(ATOMS_NAMES[0], Ok(super::xyz::equilibria(findings, molecule).into()))?;
        write(ATOMS_NAMES[1], Ok(super::xyz::path(findings, molecule).into()))?;
    }
    let (figure, report) = crate::output::report::render(findings, problem, invocation);
    write(figure_name, Ok(figure.into()))?;
    write(report_name, Ok(report.into()))
}
