//! `report.html` and `landscape.svg`. Every figure is drawn here; the page's script only turns the spatial one.

pub(super) mod diagram;
pub(super) mod flow;
mod labels;
mod mesh;
mod network;
mod plane;
mod portrait;
mod profile;
pub(super) mod separatrix;
mod shading;
mod space;
pub(super) mod svg;

use crate::output;
use crate::problem::Problem;
use crate::result::Findings;
use svg::escape;

const BRANCHES: &str = "Branches of equilibria. The numbers are those of the table. Periodic orbits are not shown.";

fn figure(svg: &str, caption: &str) -> String {
    format!("<figure>{svg}<figcaption>{caption}</figcaption></figure>\n")
}

fn table(rows: &[Vec<String>]) -> String {
    let line = |(i, row): (usize, &Vec<String>)| {
        let tag = if i == 0 { "th" } else { "td" };
        format!("<tr>{}</tr>\n", row.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>())
    };
    format!("<div class=\"wide\"><table>\n{}</table></div>\n", rows.iter().enumerate().map(line).collect::<String>())
}

/// The first figure of a result, with its caption.
fn overview(findings: &Findings, problem: &Problem) -> (String, &'static str) {
    if let Some(overview) = &findings.overview {
        let curves = diagram::curves(overview)
            .map(|plane| (plane, "Curves of special points. The numbers are those of the table."));
        return curves.unwrap_or_else(|| (diagram::branches(findings, problem, overview), BRANCHES));
    }
    match findings.variables.len() {
        ..=2 => (plane::draw(findings, problem), "Paths and equilibria. The numbers are those of the table."),
        3 => (space::draw(findings, problem), "Paths and equilibria. Drag, or use the arrow keys, to rotate."),
        _ if !space::has_components(problem) => (
            space::draw(findings, problem),
            "Paths and equilibria in the first three variables. Drag, or use the arrow keys, to rotate.",
        ),
        _ => (
            space::draw(findings, problem),
            "Paths and equilibria on their first three principal components, with variables of unlike size each divided by its range. Drag, or use the arrow keys, to rotate.",
        ),
    }
}

/// That figure alone, and the whole page.
pub fn render(findings: &Findings, problem: &Problem, invocation: &str) -> (String, String) {
    let (landscape, caption) = overview(findings, problem);
    let name = std::path::Path::new(&problem.keys.file).file_name().unwrap_or_default().to_string_lossy();
    let (title, [status, cost]) = (escape(&name), output::summary(findings));
    let remarks: String = findings.remarks().iter().map(|remark| format!(" {}", escape(remark))).collect();
    let mut body =
        format!("<h1>Equilibria of {title}</h1>\n<p>{}{remarks}</p>\n{}", escape(&status), figure(&landscape, caption));
    if let Some(overview) = &findings.overview {
        if overview.diagram.curves.is_some() {
            body += &figure(&diagram::branches(findings, problem, overview), BRANCHES);
        }
        body.extend(
            output::diagram::tables(findings, overview)
                .iter()
                .map(|(heading, rows)| format!("<h2>{heading}</h2>\n{}", table(rows))),
        );
    }
    if !findings.equilibria.is_empty() {
        body += &format!("<h2>Equilibria</h2>\n{}", table(&output::rows(findings)));
    }
    for (heading, rows) in
        [("Where the flow ends", output::state_rows(findings)), ("Sensitivities", output::sensitivity_rows(findings))]
    {
        body.extend(rows.map(|rows| format!("<h2>{heading}</h2>\n{}", table(&rows))));
    }
    if let Some(rows) = output::candidate_rows(findings) {
        body += &format!("<h2>Candidates</h2>\n{}", table(&rows));
    }
    if let Some(profile) = profile::draw(findings) {
        body += &format!("<h2>Along the paths</h2>\n{}", figure(&profile, "Each path, from where it began."));
    }
    if let Some(network) = network::draw(findings) {
        let caption = "Arrows are orbits of the flow from saddles with one unstable direction. Isoclines show only how the search moved.";
        body += &format!(
            "<h2>Connections</h2>\n{}{}",
            figure(&network, caption),
            output::connection_rows(findings).map(|rows| table(&rows)).unwrap_or_default()
        );
    }
    body += &format!(
        "<h2>To repeat this run</h2>\n<p>staycourse {}, seed {}. {cost}</p>\n<pre>{}</pre>\n",
        findings.version,
        findings.seed,
        escape(invocation)
    );
    if !problem.keys.table.is_empty() {
        body += &format!(
            "<p>The settings, after the options above:</p>\n<pre>{}</pre>\n",
            escape(&problem.keys.table.to_string())
        );
    }
    let (style, script) = (include_str!("page.css"), include_str!("rotate.js"));
    let head = "<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n<link rel=\"icon\" href=\"data:,\">";
    let page = format!(
        "<!doctype html>\n<html lang=\"en\">\n{head}\n<title>{title}</title>\n<style>\n{style}</style>\n<main>\n{body}</main>\n<script>\n{script}</script>\n</html>\n"
    );
    (landscape, page)
}
