//! Problem files: the reference values, the ways to write one, and mistakes.

mod common;

use approx::assert_relative_eq;
use common::*;

#[test]
fn isoclines_match_the_references() {
    for name in ["muller-brown-plane", "muller-brown-sphere", "muller-brown-pseudosphere"] {
        for (learner, near, close) in [("exact", 1e-10, 1e-5), ("diffusion-maps", 1e-7, 1e-2), ("pca", 1e-7, 1e-2)] {
            let reference = reference(name);
            let expected: Vec<_> = numbers(&reference["isocline"]["meets"])
                .iter()
                .map(|&i| &reference["equilibria"][i as usize])
                .collect();
            let result = Desk::new().solve(&format!(
                "trace @{name}.toml --set charts.learner={learner} --set stop.equilibria={}",
                expected.len()
            ));
            assert!(
                assert_finds(&result, &expected.iter().map(|exact| numbers(&exact["point"])).collect::<Vec<_>>(), near)
                    .is_sorted()
            );
            for ((found, exact), arc) in items(&result["equilibria"])
                .iter()
                .zip(expected)
                .zip(numbers(&reference["isocline"]["meets_at_arc_length"]))
            {
                assert_relative_eq!(found["arc_length"].as_f64().unwrap(), arc, epsilon = close);
                assert_relative_eq!(
                    found["energy"].as_f64().unwrap(),
                    exact["energy"].as_f64().unwrap(),
                    max_relative = 1e-6
                );
                let rates: Vec<f64> = items(&found["eigenvalues"]).iter().map(|pair| numbers(pair)[0]).collect();
                assert_relative_eq!(rates[..], numbers(&exact["eigenvalues"])[..], max_relative = close);
            }
        }
    }
}

#[test]
fn the_atlas_changes_chart_and_passes_through_the_pole() {
    let third = 3.0_f64.sqrt().recip();
    let result = Desk::new().solve("trace @xyz-atlas.toml");
    assert_eq!(assert_finds(&result, &[[third, third, -third], [third; 3], [0.0, 0.0, 1.0]], 1e-12), [0, 1, 2]);
    assert_relative_eq!(
        result["arc_length"].as_f64().unwrap(),
        std::f64::consts::PI - libm::asin(0.18_f64.sqrt()),
        epsilon = 1e-6
    );
}

#[test]
fn the_papers_options_reach_their_equilibria() {
    let (desk, saddle) = (Desk::new(), [systems::SPHERE_SADDLE]);
    for learner in ["exact", "diffusion-maps"] {
        let options = format!(
            "--set step.scheme=paper --set step.length=1e-4 --set stop.tolerance=1 --set charts.learner={learner}"
        );
        assert_finds(&desk.solve(&format!("trace @muller-brown-sphere.toml {options}")), &saddle, 2e-3);
    }
    for option in ["sampler=metropolis", "pushforward=jacobian", "pushforward=pairs", "lifting=umbrella"] {
        assert_finds(&desk.solve(&format!("trace @muller-brown-sphere.toml --set charts.{option}")), &saddle, 1e-8);
    }
    assert_finds(&desk.solve("trace @slow-manifold.toml"), &[[0.0; 3]], 1e-8);
    let descent = desk.solve("trace @muller-brown-plane.toml --direction 1,0 --set stop.energy=-60");
    assert_finds(&descent, &[numbers(&reference("muller-brown-plane")["equilibria"][0]["point"])], 1e-10);
    assert_eq!(descent["switched_to_descent"], true);
}

#[test]
fn a_parameterization_needs_no_variables_and_a_start_may_be_a_formula() {
    let text = "[field]\npotential = 'cos(2*a)'\n[manifold]\ncoordinates = ['a']\nembedding = ['2*cos(a)', '2*sin(a)']\n[start]\ncoordinates = ['pi/2']\ndirection = [1, 0]";
    let result = Desk::new().write("ring.toml", text).solve("trace ring.toml");
    assert_finds(&result, &[[2.0, 0.0]], 1e-12);
    assert_relative_eq!(result["equilibria"][0]["eigenvalues"][0][0].as_f64().unwrap(), 1.0, epsilon = 1e-10);
}

#[test]
fn encodings_and_line_endings_read_like_a_clean_file() {
    let (desk, text) = (Desk::new(), std::fs::read_to_string(fixture("muller-brown-plane.toml")).unwrap());
    let wide = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let (marked, clean) =
        (format!("\u{feff}{}", text.replace('\n', "\r\n")), desk.solve("trace @muller-brown-plane.toml"));
    let legacy = encoding_rs::WINDOWS_1252.encode(&text).0.into_owned();
    for bytes in [
        marked.clone().into_bytes(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(&text, u16::to_le_bytes),
        legacy,
    ] {
        assert_eq!(desk.write("saved.toml", bytes).solve("trace saved.toml"), clean);
    }
}

#[test]
fn mistakes_name_their_place_and_cause() {
    let desk = Desk::new();
    let deep = format!("--set define.a={}x{}", "(".repeat(5000), ")".repeat(5000));
    for (options, words) in [
        ("--set charts.radus=0.1", &["radus", "did you mean `radius`"][..]),
        ("--set start.radius=0.1", &["did you mean `charts.radius`"]),
        ("--set chart.radius=0.1", &["did you mean `charts`"]),
        ("--set charts.learner=pcaa", &["did you mean `pca`"]),
        ("--set define.a=x+omega", &["define.a", "column 3", "`omega` is not defined"]),
        ("--set define.a=b --set define.b=2*a", &["cycle", "a → b → a"]),
        ("--set define.a=2x", &["a product needs `*`"]),
        (&deep, &["nested too deeply"]),
        ("--start 1,0", &["--start", "needs 3"]),
        ("--start 9,0,0", &["off the manifold"]),
        ("--start 0,0,0", &["off the manifold"]),
        ("--start 1,nan,0", &["item 2", "not finite"]),
        ("--direction 0,0,0", &["--direction", "zero"]),
        ("--set charts.samples=2049", &["2048"]),
        ("--set charts.samples=3", &["at least 8"]),
        ("--set charts.radius=-1", &["charts.radius", "positive"]),
        ("--set stop.equilibria=1.5", &["whole number"]),
        ("--set stop.bounds=[[0,1]]", &["needs 3"]),
        ("--set stop.bounds=[[2,3],[0,1],[-1,1]]", &["outside the bounds"]),
        ("--set field.components=[1,2,3]", &["together with"]),
        ("--set manifold.dimension=1", &["make it 2"]),
        ("--set field.potential=log(-x) --set charts.learner=exact", &["not finite at the start"]),
        ("--set field.potential=log(-x)", &["not finite at the start"]),
    ] {
        desk.assert_refuses(&format!("trace @muller-brown-sphere.toml {options}"), 2, words);
    }
    desk.assert_refuses("trace absent.toml", 2, &["absent.toml"]);
    desk.write("torn.toml", "seed = 1\nvariables = [\"x\"\n[field]").assert_refuses(
        "trace torn.toml",
        2,
        &["torn.toml, line 3"],
    );
    desk.assert_refuses("example lorentz", 2, &["did you mean `lorenz`"]);
}

#[test]
fn sizes_work_up_to_their_limits_and_are_refused_beyond() {
    let desk = Desk::new();
    let write = |n: usize, manifold: &str| {
        let (names, field): (Vec<String>, Vec<String>) =
            (0..n).map(|i| (format!("x{i}"), if i == 0 { "x0 - x0^3".into() } else { format!("-100*x{i}") })).unzip();
        let along = |first: f64| (0..n).map(|i| if i == 0 { first } else { 0.0 }).collect::<Vec<_>>();
        desk.write("wide.toml", format!("variables = {names:?}\n[field]\ncomponents = {field:?}\n[start]\npoint = {:?}\ndirection = {:?}\n{manifold}", along(1.0), along(-1.0)))
    };
    assert_finds(&write(64, "").solve("trace wide.toml"), &[[0.0; 64]], 1e-10);
    assert_finds(&write(1024, "[manifold]\ndimension = 1").solve("trace wide.toml"), &[[0.0; 1024]], 1e-8);
    assert_finds(&write(65, "").solve("trace wide.toml"), &[[0.0; 65]], 1e-10);
    write(2001, "").assert_refuses("trace wide.toml", 2, &["limited to 2000"]);
    write(1025, "[manifold]\ndimension = 1").assert_refuses("trace wide.toml", 2, &["1024"]);
    write(20, "[manifold]\ndimension = 9").assert_refuses("trace wide.toml", 2, &["dimension 8"]);
}

#[test]
fn every_bundled_example_runs_and_prints_a_table() {
    let desk = Desk::new();
    let list = String::from_utf8(desk.run("example").stdout).unwrap();
    assert_eq!(list.lines().count(), std::fs::read_dir(fixture("../host/problems")).unwrap().count());
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        let table = String::from_utf8(
            desk.write("copy.toml", desk.run(&format!("example {name}")).stdout).run("explore copy.toml").stdout,
        )
        .unwrap();
        assert!(table.contains("Status exhausted"), "{name}: {table}");
        assert_eq!(desk.solve("trace copy.toml")["status"], "found", "{name}");
    }
}

#[test]
fn verbose_says_why_steps_were_refused_and_changes_no_bit() {
    let desk = Desk::new();
    desk.write(
        "root.toml",
        "variables = ['x']\n[field]\ncomponents = ['1 + sqrt(x)']\n[start]\npoint = [1]\ndirection = [-1]",
    );
    let [quiet, verbose] = ["", "--verbose"].map(|flag| desk.run(&format!("trace root.toml --json {flag}")));
    let says_why = |output: &std::process::Output| String::from_utf8_lossy(&output.stderr).contains("refused: step");
    assert!(says_why(&verbose) && !says_why(&quiet));
    assert_eq!(quiet.stdout, verbose.stdout);
}
