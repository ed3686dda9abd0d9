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
        "trace @xyz-atlas.toml",
        "trace @muller-brown-pseudosphere.toml",
        "trace @slow-manifold.toml",
        "trace @xyz-sphere.toml --set stop.evaluations=0",
        "trace @muller-brown-plane.toml --set stop.evaluations=0",
    ] {
        let (result, page) = (desk.solve(&format!("{run} --out out")), desk.read("out/report.html"));
        assert!(!page.contains("NaN") && !page.contains("inf,") && !page.contains("src="), "{run}");
        assert!(
            desk.read("out/landscape.svg").matches("<path class=").count() >= items(&result["equilibria"]).len(),
            "{run}"
        );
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
