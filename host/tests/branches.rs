//! Bifurcation diagrams of formulas, against closed forms and against `explore`.

mod common;

use common::systems::Generator;
use common::*;
use serde_json::{Value, json};

/// `equations` is like `x: p - x; y: x`. `more` has further lines, and `MAP` among them makes it a map.
fn write(desk: &Desk, equations: &str, bounds: [f64; 2], more: &str) {
    let (names, rates): (Vec<&str>, Vec<&str>) =
        equations.split("; ").map(|each| each.split_once(": ").unwrap()).unzip();
    let (form, more) = (if more.contains("MAP") { "map" } else { "components" }, more.replace("MAP", ""));
    let box_ = format!("stop.bounds = {:?}", vec![bounds; names.len()]);
    desk.write(
        "p.toml",
        format!("variables = {names:?}\nfield.{form} = {rates:?}\n{box_}\n{more}\n[define]\np = 0.5\nq = 0.5"),
    );
}

/// Also requires that the stability changes only at a listed point.
#[track_caller]
fn diagram(equations: &str, bounds: [f64; 2], ranges: &str, more: &str) -> Value {
    let desk = Desk::new();
    write(&desk, equations, bounds, more);
    let result = desk.solve(&format!("branches p.toml --vary p={}", ranges.replace(' ', " --vary q=")));
    for branch in items(&result["branches"]) {
        for (i, _) in items(&branch["unstable"]).windows(2).enumerate().filter(|(_, pair)| pair[0] != pair[1]) {
            let is_near =
                |found: &Value| distance(&numbers(&found["parameters"]), &numbers(&branch["parameters"][i])) < 1e-3;
            assert!(items(&result["bifurcations"]).iter().any(is_near), "{equations}: {}", branch["parameters"][i]);
        }
    }
    assert_eq!((&result["doubtful"], &result["evidence"]["disagreements"]), (&json!([]), &json!(0)), "{equations}");
    result
}

/// Requires exactly these special points in this order, each within its own error, which must be small.
#[track_caller]
fn assert_points(result: &Value, branches: usize, expected: &[(&str, f64)]) {
    let found = items(&result["bifurcations"]);
    assert_eq!(
        (items(&result["branches"]).len(), found.len()),
        (branches, expected.len()),
        "{}",
        result["bifurcations"]
    );
    for (found, &(kind, value)) in found.iter().zip(expected) {
        let [own, error] = ["parameters", "parameter_errors"].map(|field| numbers(&found[field])[0]);
        assert!(
            found["kind"] == kind && (own - value).abs() <= error + 1e-15 * value.abs() && error < 1e-7,
            "{found}, not {value}"
        );
    }
}

const BOX: [f64; 2] = [-3.0, 3.0];
/// The folds of p + x − x³ lie at ±2/√27.
const CUBIC_FOLD: f64 = 0.384_900_179_459_750_5;

#[test]
fn branches_cross_and_are_listed_once() {
    assert_points(&diagram("x: p*x - x^2", BOX, "-1:1", ""), 2, &[("branch", 0.0)]);
    assert_points(&diagram("x: (p - 0.3)*(x - 0.7) - (x - 0.7)^3", BOX, "-1:2", ""), 2, &[("branch", 0.3)]);
    assert_points(&diagram("x: p*x - x^2", [0.0, 3.0], "-1:1.3", ""), 2, &[("branch", 0.0)]);
    let eight = diagram("x: p^2 - p^4 - x^2", BOX, "-2:2", "");
    assert_points(&eight, 1, &[("fold", -1.0), ("branch", 0.0), ("fold", 1.0)]);
    assert_eq!(eight["branches"][0]["closed"], true);
    // Two eigenvalues cross at once, and four branches begin.
    assert_points(&diagram("x: p*x - x^3 - 2*x*y^2; y: p*y - y^3 - 2*y*x^2", BOX, "-1:1", ""), 5, &[("branch", 0.0)]);
}

#[test]
fn branches_that_miss_each_other_do_not_cross() {
    assert_points(&diagram("x: 1e-8 + p*x - x^2", BOX, "-1:1", ""), 2, &[]);
    assert_points(&diagram("x: p*x - x^2 - 1e-8", BOX, "-1:1", ""), 2, &[("fold", -2e-4), ("fold", 2e-4)]);
}

#[test]
fn small_loops_and_close_pairs_are_found_and_proved() {
    let result = diagram("x: (1e-6 - (x - 1)^2 - (p - 0.25)^2)*(x + 2)", BOX, "-1:1", "");
    assert_points(&result, 2, &[("fold", 0.249), ("fold", 0.251)]);
    assert_eq!(result["complete"], true);
    assert_points(
        &diagram("x: p + 1e-4*x - x^3", BOX, "-1:1", ""),
        1,
        &[("fold", -1e-6 * CUBIC_FOLD), ("fold", 1e-6 * CUBIC_FOLD)],
    );
    // A slow variable hides the pair among the sorted eigenvalues.
    let bubble = "x: (1e-4 - (p - 0.3)^2)*x - y - x^3; y: x + (1e-4 - (p - 0.3)^2)*y; z: -1e-6*z";
    assert_points(&diagram(bubble, [-0.5, 0.5], "-1:1", ""), 1, &[("hopf", 0.29), ("hopf", 0.31)]);
}

#[test]
fn a_stable_window_between_two_unstable_stretches_is_found() {
    let flips = diagram("x: -(1.3 - p)*x + x^3; u: -(0.69 + p)*u + u^3", [-0.05, 0.05], "0:1", "MAP");
    assert_points(&flips, 1, &[("flip", 0.3), ("flip", 0.31)]);
    let pairs = "x: (p - 0.301)*x - y; y: x + (p - 0.301)*y; u: (0.3 - p)*u - 2*v; v: 2*u + (0.3 - p)*v";
    assert_points(&diagram(pairs, [-0.5, 0.5], "-1:1", ""), 1, &[("hopf", 0.3), ("hopf", 0.301)]);
}

/// The peak is far narrower than a step, so the first pass misses it. A guess on it then runs into that pass.
#[test]
fn a_branch_that_has_stepped_over_a_peak_is_mended() {
    for (peak, range) in
        [("(p/0.63)^7/(1 + (p/0.63)^7)/(1 + (p/1.26)^7)", "0:300"), ("exp(-((p - 0.3)/0.008)^2)", "-1:1")]
    {
        let result = diagram(&format!("x: 0.1 + {peak} - x"), [0.0, 2.0], range, "");
        assert_points(&result, 1, &[]);
        assert!(
            result["multistable"] == json!([])
                && items(&result["branches"][0]["points"]).iter().any(|x| numbers(x)[0] > 0.9)
        );
    }
}

#[test]
fn a_smooth_field_has_no_kink() {
    assert_eq!(diagram("x: p - x^4", BOX, "-1:1", "")["bifurcations"][0]["smooth"], true);
    // The branches of a ring of five cells have an eigenvalue below the rounding, near the point where they cross.
    let cell = |i: usize| format!("x{i}: p*x{i} - x{i}^3 - 0.13*(x{} + x{})", (i + 1) % 5, (i + 4) % 5);
    let desk = Desk::new();
    write(&desk, &(0..5).map(cell).collect::<Vec<_>>().join("; "), BOX, "explore.boxes = 0");
    let ring = desk.solve("branches p.toml --vary p=-0.3:-0.1");
    assert_points(&ring, items(&ring["branches"]).len(), &[("branch", 0.26 * libm::cos(0.8 * std::f64::consts::PI))]);
    // A slight kink, at which the branch turns back.
    let result = diagram("x: p - (x - 1.01)^2 - 0.1*abs(x - 1)", BOX, "-1:1", "");
    assert_points(&result, 1, &[("fold", 1e-4)]);
    assert_eq!(result["bifurcations"][0]["smooth"], false);
}

#[test]
fn nothing_is_proved_where_a_branch_can_end_unseen() {
    assert_eq!(diagram("x: p - x + heaviside(x)", [-4.0, 4.0], "-2:2", "")["complete"], false);
    assert_eq!(diagram("x: p*x - x^3", BOX, "-1:1", "")["complete"], false);
    assert_eq!(diagram("x: p - x", BOX, "-1:1", "explore.boxes = 0")["complete"], false);
}

#[test]
fn units_and_decades_do_not_matter() {
    let folds = [("fold", -CUBIC_FOLD), ("fold", CUBIC_FOLD)];
    assert_points(&diagram("x: p + x - x^3", [-1e6, 1e6], "-1:1", ""), 1, &folds);
    assert_points(&diagram("T: p + (T - 300) - (T - 300)^3", [0.0, 1e3], "-1:1", ""), 1, &folds);
    assert_points(&diagram("x: 1e8*(y - x); y: 1e-4*(p + x - y^3)", BOX, "-1:1", ""), 1, &folds);
    // The fold of p = x − x²/(K² + x²) is at K²/4 + K⁴/16, for a small K.
    assert_points(
        &diagram("x: p + x^2/(1e-12 + x^2) - x", [0.0, 3.0], "1e-16:1", ""),
        2,
        &[("fold", 2.5e-13 + 6.25e-26)],
    );
}

#[test]
fn a_hopf_point_has_its_frequency_and_criticality() {
    for (terms, is_supercritical) in [
        ("-r", json!(true)),
        ("r", json!(false)),
        ("(r^2 - 1e-4*r)", json!(true)),
        ("-r^2", Value::Null),
        ("(2*r/(1 + 1e7*r) - r)", json!(false)),
    ] {
        let equations = format!("x: p*x - 2*y + x*{terms}; y: 2*x + p*y + y*{terms}").replace('r', "(x^2 + y^2)");
        let result = diagram(&equations, BOX, "-1:1", "");
        assert_points(&result, 1, &[("hopf", 0.0)]);
        let found = &result["bifurcations"][0];
        assert!(
            (found["frequency"].as_f64().unwrap() - 2.0).abs() < 1e-10 && found["supercritical"] == is_supercritical,
            "{found}"
        );
    }
    // Only quadratic terms: the coefficient is (f_xy f_xx)/16ω, of either sign.
    for (sign, is_supercritical) in [("-", true), ("+", false)] {
        let result = diagram(&format!("x: p*x - y + x^2 {sign} x*y; y: x + p*y"), [-0.3, 0.3], "-0.2:0.3", "");
        assert_eq!(result["bifurcations"][0]["supercritical"], is_supercritical);
    }
}

#[test]
fn neutral_saddles_and_centers_are_no_hopf_points() {
    assert_points(&diagram("x: y; y: x + p*y", BOX, "-1:1", ""), 1, &[]);
    let result = diagram("x: x*(p - y); y: y*(x - 1)", [0.5, 5.0], "0.6:2", "");
    assert_points(&result, 1, &[]);
    assert!(items(&result["branches"][0]["neutral"]).iter().all(|count| count == 2));
}

#[test]
fn kinks_are_crossed_and_jumps_are_not() {
    let result = diagram("x: p - x + abs(x + 1) - abs(x - 1)", [-6.0, 6.0], "-3:3", "");
    assert_points(&result, 1, &[("fold", -1.0), ("fold", 1.0)]);
    assert!(result["bifurcations"][0]["smooth"] == false && result["multistable"][0]["states"] == 2);
    assert_points(&diagram("x: p - 1.5*abs(x)", BOX, "-1:1", "MAP"), 1, &[("fold", 0.0)]);
    assert_points(&diagram("x: y; y: p - x - y*(0.5 - heaviside(x - 0.3))", BOX, "-1:1", ""), 1, &[("kink", 0.3)]);
    let result = diagram("x: p - x + heaviside(x)", [-4.0, 4.0], "-2:2", "");
    assert!(
        result["status"] == "stalled" && items(&result["branches"]).iter().all(|branch| branch["reason"].is_string())
    );
}

#[test]
fn maps_have_flips_and_tori() {
    assert_points(&diagram("x: p*x*(1 - x)", [0.0, 1.0], "0.5:4", "MAP"), 2, &[("branch", 1.0), ("flip", 3.0)]);
    let result = diagram("x: p*x*(1 - y); y: x", [0.0, 1.0], "0.5:3", "MAP");
    assert_points(&result, 2, &[("branch", 1.0), ("torus", 2.0)]);
    assert!((result["bifurcations"][1]["frequency"].as_f64().unwrap() - std::f64::consts::FRAC_PI_3).abs() < 1e-9);
}

#[test]
fn angles_constraints_and_algebraic_equations_work() {
    let result = diagram("a: w; w: p - sin(a) - 0.3*w", [-4.0, 4.0], "-2:2", "periods.a = \"2*pi\"");
    assert_points(&result, 1, &[("fold", -1.0), ("fold", 1.0)]);
    let points = items(&result["branches"][0]["points"]);
    assert!(
        ((numbers(&points[0])[0] - numbers(&points[points.len() - 1])[0]).abs() - std::f64::consts::TAU).abs() < 1e-9
    );
    let circle = "manifold.constraints = [\"x^2 + y^2 - 1\"]";
    assert_points(&diagram("x: -p*y; y: p*x - 1", BOX, "-2:2", circle), 1, &[("fold", -1.0), ("fold", 1.0)]);
    // The eigenvalue passes through infinity where the equation for y is singular.
    let result = diagram("x: p - y; y: x - y + y^3/3", BOX, "-2:2", "field.algebraic = [\"y\"]");
    assert_points(&result, 1, &[("kink", -1.0), ("kink", 1.0)]);
}

#[test]
fn a_total_follows_the_start() {
    let epidemic = "S: 0.1*R - 2*S*I; I: 2*S*I - I; R: I - 0.1*R";
    let result = diagram(epidemic, [0.0, f64::INFINITY], "0.1:3", "start.point = [\"0.9*p\", \"0.1*p\", 0]");
    assert_points(&result, 2, &[("branch", 0.5)]);
    assert_eq!(result["multistable"], json!([]));
}

#[test]
fn a_set_of_zeros_is_no_branch_and_a_pole_is_no_crossing() {
    let result = diagram("x: x*(p - x^2 - y^2); y: y*(p - x^2 - y^2)", BOX, "-1:1", "");
    assert_points(&result, 1, &[("branch", 0.0)]);
    assert!(!items(&result["evidence"]["unfollowed"]).is_empty());
    let result = diagram("x: 1 - p*x", [f64::NEG_INFINITY, f64::INFINITY], "-1:1", "start.point = [1]");
    assert_points(&result, 2, &[]);
    assert!(items(&result["branches"]).iter().all(|branch| items(&branch["ends"]).contains(&json!("escaped"))));
}

#[test]
fn curves_meet_at_cusps_and_bogdanov_takens_points() {
    let kinds = |result: &Value, part: &str| -> Vec<String> {
        let listed = items(&result[part]).iter().filter(|each| each.get("branch").is_none());
        let mut kinds: Vec<String> = listed.map(|each| each["kind"].as_str().unwrap().to_owned()).collect();
        kinds.sort();
        kinds
    };
    let lips = diagram("x: p + (0.25 - q^2)*x - x^3", BOX, "-1:1 -1:1.2", "");
    assert!(
        kinds(&lips, "curves") == ["fold"]
            && lips["curves"][0]["closed"] == true
            && kinds(&lips, "bifurcations") == ["cusp"; 2]
    );
    for values in items(&lips["curves"][0]["parameters"]).iter().map(numbers) {
        assert!((27.0 * values[0] * values[0] - 4.0 * libm::pow(0.25 - values[1] * values[1], 3.0)).abs() < 1e-10);
    }
    // The Hopf points lie on p = 0, and the neutral saddles on its other half.
    let result = diagram("x: y; y: p + q*x + x^2 - x*y", BOX, "-1:1 -1.5:1", "");
    assert!(kinds(&result, "curves") == ["fold", "hopf"] && kinds(&result, "bifurcations") == ["bogdanov-takens"]);
    let hopf = items(&result["curves"]).iter().find(|curve| curve["kind"] == "hopf").unwrap();
    assert!(items(&hopf["parameters"]).iter().map(numbers).all(|values| values[0].abs() < 1e-10 && values[1] < 1e-9));
    assert_eq!(
        kinds(&diagram("x: 1 - p*x^2 + y; y: q*x", [-10.0, 10.0], "-1.5:3.5 -1.4:0.9", "MAP"), "curves"),
        ["flip", "fold", "torus"]
    );
    // Without friction each fold has a double zero.
    assert!(kinds(&diagram("x: y; y: p + q*x - x^3", BOX, "-1:1 0.2:1", ""), "bifurcations").is_empty());
}

/// A field in which each variable has a cubic of its own, random couplings, and the parameter in two places.
fn random_field(generator: &mut Generator, n: usize) -> String {
    let rate = |i: usize| {
        let couplings: String = (0..n).map(|j| format!(" + {:.3}*x{j}", 0.8 * generator.normal())).collect();
        let [drive, gain, square] = [(); 3].map(|()| 0.5 * generator.normal());
        format!(
            "x{i}: x{i} - x{i}^3{couplings} + {drive:.3}*p + {gain:.3}*p*x{} + {square:.3}*x{i}^2 + 0.05",
            (i + 1) % n
        )
    };
    (0..n).map(rate).collect::<Vec<_>>().join("; ")
}

#[test]
fn the_diagram_agrees_with_explore_at_random_values() {
    let (mut generator, desk, mut compared) = (Generator(23), Desk::new(), 0);
    for case in 0..18 {
        let equations = random_field(&mut generator, 1 + case % 3);
        let result = diagram(&equations, [-2.0, 2.0], "-2:2", "");
        write(&desk, &equations, [-2.0, 2.0], "");
        for value in [(); 3].map(|()| 4.0 * generator.uniform() - 2.0) {
            let (explored, mut crossings) = (desk.solve(&format!("explore p.toml --set define.p={value}")), Vec::new());
            for branch in items(&result["branches"]) {
                for (i, pair) in items(&branch["parameters"]).windows(2).enumerate() {
                    let fraction = (value - numbers(&pair[0])[0]) / (numbers(&pair[1])[0] - numbers(&pair[0])[0]);
                    let [a, b] = [i, i + 1].map(|i| numbers(&branch["points"][i]));
                    let point: Vec<f64> = a.iter().zip(b).map(|(a, b)| a + fraction * (b - a)).collect();
                    crossings
                        .extend((0.0..1.0).contains(&fraction).then(|| (point, &items(&branch["unstable"])[i..i + 2])));
                }
            }
            assert!(
                explored["complete"] == true && crossings.len() == items(&explored["equilibria"]).len(),
                "{equations} at {value}"
            );
            for found in items(&explored["equilibria"]) {
                let is_there = |(point, counts): &(Vec<f64>, &[Value])| {
                    distance(point, &numbers(&found["point"])) < 0.02 && counts.contains(&found["unstable"])
                };
                assert!(crossings.iter().any(is_there), "{equations} at {value}: {found}");
                compared += 1;
            }
        }
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn model_files_vary_by_their_own_names() {
    let desk = Desk::new();
    desk.write("fold.ode", "par k=1\nx'=k-x^2\ninit x=1\ndone\n");
    assert_points(&desk.solve("branches fold.ode --vary k=-1:2"), 1, &[("fold", 0.0)]);
}

#[test]
fn the_example_has_its_table_its_files_and_the_figure_of_the_manual() {
    let desk = Desk::new();
    let table =
        String::from_utf8(desk.run("branches @autocatalator.toml --vary residence=1:200 --out out").stdout).unwrap();
    let (manual, figure) = (fixture("../docs/branches.md"), fixture("../docs/diagram.svg"));
    if std::env::var_os("RENEW").is_some() {
        std::fs::copy(desk.path("out/landscape.svg"), &figure).unwrap();
    }
    assert!(
        std::fs::read_to_string(manual).unwrap().contains(table.trim_end().rsplit_once('\n').unwrap().0),
        "{table}"
    );
    assert!(std::fs::read_to_string(figure).unwrap() == desk.read("out/landscape.svg"));
    let page = desk.read("out/report.html");
    assert!(
        ["class=\"stable\"", "class=\"unstable\"", ">LP 0<", ">H 1<", ">100<", "periodic orbits"]
            .iter()
            .all(|part| page.contains(part))
    );
    assert!(desk.read("out/branches.csv").starts_with("residence,reactant,catalyst,branch,unstable,neutral\n"));
    assert_eq!(
        desk.read("out/bifurcations.csv")
            .lines()
            .filter(|line| line.contains(",fold,") || line.ends_with(",false"))
            .count(),
        3
    );
}

#[test]
fn mistakes_are_named() {
    let desk = Desk::new();
    write(&desk, "x: p - x", BOX, "");
    desk.write("plain.toml", "variables = [\"x\"]\nfield.components = [\"-x\"]\nstart.point = [1]");
    desk.write("open.toml", "variables = [\"x\"]\nfield.components = [\"p - x\"]\ndefine = { p = 1, r = \"2*x\" }");
    for (line, words) in [
        ("p.toml --vary pp=0:1", "`pp` is no parameter"),
        ("p.toml --vary x=0:1", "is a variable"),
        ("p.toml --vary q=0:1", "depends on `q`"),
        ("p.toml --vary p=1:1", "is empty"),
        ("p.toml --vary p=2:1", "is empty"),
        ("p.toml --vary p=0:inf", "not finite"),
        ("p.toml --vary p", "NAME=LOW:HIGH"),
        ("p.toml --vary p=0:1 --vary p=0:2", "twice"),
        ("p.toml --vary p=0:1 --vary q=0:1 --vary r=0:1", "at most two"),
        ("p.toml --vary p=0:1 --set result.variables=y", "`y` is not a variable"),
        ("p.toml", "--vary"),
        ("plain.toml --vary p=0:1", "has no parameters"),
        ("@xyz-cloud.csv --vary p=0:1", "has no parameters"),
        ("open.toml --vary r=0:1", "depends on the variables"),
        ("open.toml --vary p=0:1", "finite bounds"),
    ] {
        desk.assert_refuses(&format!("branches {line}"), 2, &[words]);
    }
    desk.assert_refuses("branches p.toml --vary p=5:6", 1, &[]);
}
