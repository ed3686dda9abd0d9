//! The files of `--out`, and the report in a browser.

mod common;

use common::*;
use std::process::Command;

/// Runs a cloud whose columns have names that mean something to HTML and to spreadsheets.
fn with_awkward_names() -> Desk {
    let (desk, cloud) = (Desk::new(), std::fs::read_to_string(fixture("xyz-cloud.csv")).unwrap());
    desk.write("cloud.csv", cloud.replacen("x,y,z", "<img src=x onerror=document.title=1>,\"=SUM(A1,A2)\",a&b", 1))
        .solve("explore cloud.csv --out out");
    desk
}

#[test]
fn the_files_agree_with_the_result() {
    let desk = Desk::new();
    let result = desk.solve("trace @muller-brown-plane.toml --set stop.equilibria=2 --out deep/out");
    assert_eq!(serde_json::from_str::<serde_json::Value>(&desk.read("deep/out/result.json")).unwrap(), result);
    let points = |name: &str| {
        desk.read(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').take(2).map(|cell| cell.parse().unwrap()).collect())
            .collect::<Vec<Vec<f64>>>()
    };
    assert_eq!(points("deep/out/path.csv"), items(&result["path"]).iter().map(numbers).collect::<Vec<_>>());
    assert_eq!(
        points("deep/out/equilibria.csv"),
        items(&result["equilibria"]).iter().map(|found| numbers(&found["point"])).collect::<Vec<_>>()
    );
    assert!(desk.read("deep/out/report.html").contains(result["digest"].as_str().unwrap()));
    desk.write("file", "").assert_refuses("trace @lorenz.toml --out file", 2, &["--out file"]);
}

#[test]
fn no_output_replaces_an_input_under_any_name() {
    let (desk, cloud) = (Desk::new(), std::fs::read_to_string(fixture("xyz-cloud.csv")).unwrap());
    desk.write("path.csv", &cloud).write("p.toml", "manifold.points = 'path.csv'");
    std::fs::create_dir(desk.path("linked")).unwrap();
    std::fs::hard_link(desk.path("path.csv"), desk.path("linked/report.html")).unwrap();
    for run in ["p.toml --out .", "path.csv --out new/..", "p.toml --out linked"] {
        desk.assert_refuses(&format!("explore {run}"), 2, &["would overwrite the input", "path.csv"]);
    }
    assert_eq!(desk.read("path.csv"), cloud);
}

#[test]
fn no_two_columns_share_a_name() {
    let desk = Desk::new();
    desk.write(
        "p.toml",
        "variables = ['speed', 'kind', 'kind_2']\nfield.components = ['1 - speed', '-kind', '-kind_2']",
    );
    desk.solve("solve p.toml --start 0,1,1 --out out");
    assert!(desk.read("out/equilibria.csv").starts_with("speed,kind_3,kind_2,kind,"));
    assert!(desk.read("out/path.csv").starts_with("speed_2,kind,kind_2,arc_length,speed,"));
}

/// What follows each `opening` in a figure, up to the next quote, as numbers.
fn numbers_after(figure: &str, opening: &str) -> Vec<Vec<f64>> {
    let numbers =
        |rest: &str| rest.split(['"', ')']).next().unwrap().split([',', ' ']).map(|x| x.parse().unwrap()).collect();
    figure.split(opening).skip(1).map(numbers).collect()
}

/// The pixel of each equilibrium's marker, outside the legend.
fn marks(figure: &str) -> Vec<Vec<f64>> {
    let drawing = figure.split("<g class=\"legend\"").next().unwrap();
    drawing
        .lines()
        .filter(|line| line.contains("<path class="))
        .map(|line| numbers_after(line, "translate(").remove(0))
        .collect()
}

#[test]
fn nullclines_and_streamlines_follow_the_field() {
    let desk = Desk::new();
    // Nullclines v = 0 and x = 0, ±1, and orbits on which v² − x² + x⁴/2 is constant, in odd units.
    desk.write(
        "p.toml",
        "variables = ['x', 'v']\nfield.components = ['v/1e6', '1e6*(x - x^3)']\nstop.bounds = [[-2, 2], [-2e6, 2e6]]",
    );
    let (result, figure) = (desk.solve("explore p.toml --out out"), desk.read("out/landscape.svg"));
    let at = |x: f64| {
        let place =
            items(&result["equilibria"]).iter().position(|found| (numbers(&found["point"])[0] - x).abs() < 1e-9);
        marks(&figure).remove(place.unwrap())
    };
    let (origin, unit) = (at(0.0), at(1.0)[0] - at(0.0)[0]);
    let lines = |class: &str| -> Vec<Vec<[f64; 2]>> {
        let natural = |pixels: Vec<f64>| {
            pixels.chunks(2).map(|p| [(p[0] - origin[0]) / unit, (origin[1] - p[1]) / unit * 560.0 / 500.0]).collect()
        };
        figure
            .lines()
            .filter(|line| line.contains(class) && !line.contains("translate"))
            .map(|line| natural(numbers_after(line, "points=\"").remove(0)))
            .collect()
    };
    let (nullclines, streamlines) = (lines("class=\"nullcline"), lines("class=\"streamline"));
    assert!(nullclines.len() >= 4 && streamlines.len() > 20);
    assert!(nullclines.concat().iter().all(|[x, v]| v.abs().min((x - x * x * x).abs()) < 5e-3));
    let energy = |[x, v]: [f64; 2]| v * v - x * x + 0.5 * x * x * x * x;
    assert!(streamlines.iter().all(|line| line.iter().all(|&point| (energy(point) - energy(line[0])).abs() < 0.02)));
}

#[test]
fn the_numbers_of_crowded_equilibria_stay_apart() {
    let desk = Desk::new();
    desk.write("p.toml", "variables = ['x', 'y']\nfield.components = ['x*(x^2 - 1e-4)*(x^2 - 4e-4)*(3 - x)', '-y']\nstart.point = [1, 1]");
    desk.solve("explore p.toml --out out");
    // A number with a leader begins on the next line.
    let figure = desk.read("out/landscape.svg").replace("/>\n<text", "/><text");
    let offsets = figure.lines().filter(|line| line.contains("class=\"number\""));
    let offsets = offsets.map(|line| ["<text x=\"", " y=\""].map(|opening| numbers_after(line, opening)[0][0]));
    let places: Vec<[f64; 2]> = offsets.zip(marks(&figure)).map(|([x, y], mark)| [mark[0] + x, mark[1] + y]).collect();
    assert_eq!(places.len(), 6);
    assert!((0..6).all(|i| {
        (0..i).all(|j| (places[i][0] - places[j][0]).abs() > 8.0 || (places[i][1] - places[j][1]).abs() > 13.0)
    }));
}

#[test]
fn names_stay_text() {
    let desk = with_awkward_names();
    assert!(!desk.read("out/report.html").contains("<img") && desk.read("out/report.html").contains("&#60;img"));
    assert!(
        ["out/equilibria.csv", "out/path.csv"].iter().all(|name| desk.read(name).contains(",\"'=SUM(A1,A2)\",a&b,"))
    );
}

#[test]
fn every_kind_of_problem_is_drawn_with_finite_numbers() {
    let desk = Desk::new();
    desk.write("line.toml", "variables = ['x']\nfield.components = ['x - x^3']\nstart.point = [0.5]");
    desk.write("four.toml", "variables = ['a', 'b', 'c', 'd']\nfield.components = ['a - a^3', '-b', '-c', 'a - d']\nstart.point = [1, 0, 0, 1]");
    for run in [
        "explore line.toml",
        "explore four.toml",
        "explore @lorenz.toml",
        "explore @ricker-competition.toml",
        "solve @pendulum.toml",
        "trace four.toml --set stop.evaluations=0",
        "trace line.toml --set stop.evaluations=0",
        "trace @xyz-atlas.toml",
        "trace @muller-brown-pseudosphere.toml",
        "trace @slow-manifold.toml",
        "trace @xyz-sphere.toml --set stop.evaluations=0",
        "trace @muller-brown-plane.toml --set stop.evaluations=0",
    ] {
        let (result, page) = (desk.solve(&format!("{run} --out out")), desk.read("out/report.html"));
        assert!(!page.contains("NaN") && !page.contains("inf,") && !page.contains("src="), "{run}");
        // Where a surface may hide a marker, a faint copy lies on top.
        let solid = desk
            .read("out/landscape.svg")
            .lines()
            .filter(|line| !line.contains("opacity"))
            .collect::<Vec<_>>()
            .join("\n");
        assert_eq!(marks(&solid).len(), items(&result["equilibria"]).len(), "{run}");
    }
}

#[test]
fn the_figure_of_the_readme_is_current() {
    let (desk, path) = (Desk::new(), fixture("../docs/landscape.svg"));
    desk.solve("explore @muller-brown-plane.toml --out out");
    if std::env::var_os("RENEW").is_some() {
        std::fs::write(&path, desk.read("out/landscape.svg")).unwrap();
    }
    assert!(std::fs::read_to_string(path).unwrap() == desk.read("out/landscape.svg"));
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_works_in_a_browser() {
    const CHECK: &str = r#"<script>
        const svg = document.querySelector("svg.turns"), marker = svg.querySelector("[data-p] .saddle").parentNode;
        const before = marker.getAttribute("transform");
        // A headless browser paints no frames by itself.
        window.requestAnimationFrame = (draw) => draw();
        svg.dispatchEvent(new PointerEvent("pointerdown", { clientX: 0, bubbles: true }));
        svg.dispatchEvent(new PointerEvent("pointermove", { clientX: 90, clientY: 40, bubbles: true }));
        const shapes = new Set(["sink", "saddle", "source"].map((kind) => svg.querySelector("." + kind).getAttribute("d")));
        const visible = [...document.querySelectorAll("svg")].filter((figure) => figure.getBoundingClientRect().height > 200);
        document.body.append(["turned", marker.getAttribute("transform") !== before, "shapes", shapes.size, "figures", visible.length,
            "rows", document.querySelector("table").rows.length, "images", document.images.length,
            "fetched", performance.getEntriesByType("resource").length].join(" "));
        </script>"#;
    let desk = with_awkward_names();
    desk.write("checked.html", desk.read("out/report.html") + CHECK);
    let mut browser = Command::new(std::env::var("CHROMIUM").unwrap_or_else(|_| "chromium".into()));
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync --dump-dom".split(' '));
    #[cfg(unix)]
    browser.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    let output = browser
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(desk.path("checked.html"))
        .output()
        .unwrap();
    let page = String::from_utf8_lossy(&output.stdout);
    assert!(
        page.contains("turned true shapes 3 figures 3 rows 15 images 0 fetched 0"),
        "{:?}",
        page.rsplit("</script>").next()
    );
}
