//! Models as users write them, against closed forms: units, false zeros, totals, bounds, angles, maps and guesses.

mod common;

use approx::assert_relative_eq;
use common::*;
use serde_json::Value;
use std::f64::consts::PI;

/// `variables` and `formulas` are separated by `;`, and `rest` is more of the file.
fn file(variables: &str, key: &str, formulas: &str, rest: &str) -> String {
    let [variables, formulas] = [variables, formulas].map(|list| list.split(';').map(str::trim).collect::<Vec<_>>());
    format!("variables = {variables:?}\nfield.{key} = {formulas:?}\n{rest}")
}

fn run(command: &str, variables: &str, formulas: &str, rest: &str) -> Value {
    Desk::new().write("p.toml", file(variables, "components", formulas, rest)).solve(&format!("{command} p.toml"))
}

/// Requires exactly these equilibria and kinds, each coordinate within its own error and within 1e-7 of its size.
#[track_caller]
fn assert_lists(result: &Value, sizes: &[f64], expected: &[(&[f64], &str)]) {
    let found = items(&result["equilibria"]);
    assert_eq!(found.len(), expected.len(), "{} {}", result["reason"], result["equilibria"]);
    for (point, kind) in expected {
        let is_it = |found: &Value| {
            let (at, errors) = (numbers(&found["point"]), numbers(&found["errors"]));
            let is_near =
                |j: usize| (at[j] - point[j]).abs() <= (errors[j] + 1e-15 * point[j].abs()).min(1e-7 * sizes[j]);
            found["kind"] == *kind && (0..at.len()).all(is_near)
        };
        assert!(found.iter().any(is_it), "{kind} at {point:?} is not in {}", result["equilibria"]);
    }
}

fn rates(result: &Value, place: usize) -> Vec<f64> {
    items(&result["equilibria"][place]["eigenvalues"]).iter().flat_map(numbers).collect()
}

#[test]
fn the_bundled_models_have_their_closed_forms() {
    let explore = |name: &str| Desk::new().solve(&format!("explore @{name}.toml"));
    let [low, high] =
        [-1.0, 1.0].map(|sign| -0.01 + sign * 6e-4_f64.sqrt()).map(|volts| [volts, (volts + 0.07) / 2.5e8]);
    assert_lists(
        &explore("fitzhugh-nagumo"),
        &[0.1, 1e-10],
        &[(&[-0.07, 0.0], "sink"), (&low, "saddle"), (&high, "sink")],
    );

    let (pendulum, angle) = (explore("pendulum"), libm::asin(3.0 / 9.81));
    assert_lists(&pendulum, &[1.0; 2], &[(&[angle, 0.0], "sink"), (&[PI - angle, 0.0], "saddle")]);
    assert_eq!(items(&pendulum["connections"]).len(), 2);

    let insects: [(&[f64], &str); 4] =
        [(&[0.0; 2], "source"), (&[4e6, 0.0], "sink"), (&[0.0, 900.0], "sink"), (&[1e7 / 7.0, 2700.0 / 7.0], "saddle")];
    assert_lists(&explore("ricker-competition"), &[1e6, 1e3], &insects);
    assert_eq!(explore("kinase-switch")["conserved"][0]["text"], "inactive + active = 1e-7");
}

#[test]
fn poles_jumps_near_misses_and_plateaus_are_no_zeros_in_any_units() {
    for rate in ["1/u", "u^2 + 1e-9", "if(u < 0, 1, -1)", "1 - tanh(u)", "exp(-u^2)", "u/(u^2)"] {
        for (unit, other) in [(1.0, 1.0), (1e-9, 1e6), (1e7, 1e-8)] {
            let rest = format!("define.u = 'x/{unit:e}'\nstart.point = [{:e}, {other:e}]", 0.7 * unit);
            for command in ["solve", "explore"] {
                assert_lists(
                    &run(command, "x; y", &format!("{unit:e}*({rate}); {other:e}*u/(1 + u^2) - y"), &rest),
                    &[],
                    &[],
                );
            }
        }
    }
}

#[test]
fn triple_roots_and_lines_of_zeros_are_degenerate() {
    let triple = run("solve", "x; y", "-(x/1e-6 - 2)^3; 5e4 - y", "start.point = [3e-6, 1e4]");
    let found = &triple["equilibria"][0];
    assert!(found["kind"] == "degenerate" && found["isolated"] == true, "{found}");
    assert!((numbers(&found["point"])[0] - 2e-6).abs() <= numbers(&found["errors"])[0].min(1e-9));

    // Without births, every state with nobody infected is at rest.
    let line = run("solve", "S; I", "-3e-7*S*I; 3e-7*S*I - 0.1*I", "start.point = [1e5, 10]");
    let found = &line["equilibria"][0];
    assert!(
        found["kind"] == "degenerate" && found["isolated"] == false && numbers(&found["point"])[1].abs() < 1e-6,
        "{found}"
    );
}

#[test]
fn totals_are_found_held_and_left_out_of_the_stability() {
    let rest =
        "define.rate = '1e6*A*B - 1e-3*C'\nstart.point = [2e-9, 3e-9, 0]\nstop.bounds = [[0, inf], [0, inf], [0, inf]]";
    let binding = run("explore", "A; B; C", "-rate; -rate; rate", rest);
    let complex = 1e-9 * (3.0 - 3.0_f64.sqrt());
    assert_lists(&binding, &[1e-9; 3], &[(&[2e-9 - complex, 3e-9 - complex, complex], "sink")]);
    let mut texts: Vec<&str> =
        items(&binding["conserved"]).iter().map(|total| total["text"].as_str().unwrap()).collect();
    texts.sort_unstable();
    assert_eq!((texts, &binding["dimension"]), (vec!["A + C = 2e-9", "B + C = 3e-9"], &Value::from(1)));
    assert_relative_eq!(rates(&binding, 0)[..], [-2e-3 * 3.0_f64.sqrt(), 0.0], max_relative = 1e-9);

    let free = run("solve", "A; B; C", "-rate; -rate; rate", &format!("{rest}\nmanifold.conserved = false"));
    assert!(free["dimension"] == 3 && free["equilibria"][0]["isolated"] == false);

    // A slow leak is no total.
    let leaky = run("solve", "A; B", "B - A + 1e-9*(3 - A); A - B", "start.point = [1, 0]");
    assert!(items(&leaky["conserved"]).is_empty());
    assert_lists(&leaky, &[30.0; 2], &[(&[3.0; 2], "sink")]);
}

#[test]
fn the_box_is_closed_and_a_singular_start_works() {
    let quadrant = "start.point = [0, 0]\nstop.bounds = [[0, inf], [0, inf]]";
    // The slope of a root is infinite at an empty tank, and a ratio reads 0/0 there.
    assert_lists(
        &run("solve", "a; b", "3 - 2*sqrt(a); 2*sqrt(a) - sqrt(b)", quadrant),
        &[1.0; 2],
        &[(&[2.25, 9.0], "sink")],
    );
    assert_lists(&run("solve", "a; b", "2 - a; a/(a + b) - b/4", quadrant), &[1.0; 2], &[(&[2.0, 2.0], "sink")]);
    let logistic = run("explore", "N", "N*(N/50 - 1)*(1 - N/1e4)", "start.point = [3000]\nstop.bounds = [[0, 1e4]]");
    assert_lists(&logistic, &[1e3], &[(&[0.0], "sink"), (&[50.0], "source"), (&[1e4], "sink")]);
    let startless = run("explore", "x", "x^2 - 4", "stop.bounds = [[-1, 5]]");
    assert_lists(&startless, &[1.0], &[(&[2.0], "source")]);
}

#[test]
fn an_angle_is_listed_once_in_its_period() {
    let rest = "periods.a = 360\nstart.point = [1000]\nstop.bounds = [[0, 360]]";
    assert_lists(
        &run("explore", "a", "0.5 + sin(a*pi/180)", rest),
        &[100.0],
        &[(&[210.0], "sink"), (&[330.0], "source")],
    );
}

#[test]
fn a_map_is_judged_by_its_multipliers() {
    let text = file("x", "map", "3.2*x*(1 - x)", "start.point = [0.6]");
    let result = Desk::new().write("p.toml", text).solve("solve p.toml");
    assert_lists(&result, &[1.0], &[(&[0.6875], "source")]);
    assert_relative_eq!(rates(&result, 0)[..], [-1.2, 0.0], epsilon = 1e-12);
}

#[test]
fn piecewise_formulas_have_a_zero_in_each_piece() {
    let result =
        run("explore", "x", "if(abs(x) < 1, 2*x, 2*sign(x)) - x", "start.point = [0.3]\nstop.bounds = [[-5, 5]]");
    assert_lists(&result, &[1.0], &[(&[-2.0], "sink"), (&[0.0], "source"), (&[2.0], "sink")]);
}

#[test]
fn eigenvectors_are_in_the_users_units() {
    // In (x, y/1e6) the matrix is [[0, 1], [2, 1]], with eigenvectors (1, −1) and (1, 2).
    let result = run("solve", "x; y", "y/1e6; 2e6*x + y", "start.point = [1, 3e6]");
    assert_relative_eq!(rates(&result, 0)[..], [-1.0, 0.0, 2.0, 0.0], epsilon = 1e-12);
    for (vector, slope) in items(&result["equilibria"][0]["eigenvectors"]).iter().zip([-1e6, 2e6]) {
        assert_relative_eq!(numbers(&vector[1])[0] / numbers(&vector[0])[0], slope, max_relative = 1e-9);
    }
    let focus = run("solve", "x; v", "v; -25*x - 6*v", "start.point = [1, 1]");
    let [x, v] = [0, 1].map(|j| numbers(&focus["equilibria"][0]["eigenvectors"][0][j]));
    let (real, imaginary) = (rates(&focus, 0)[0], rates(&focus, 0)[1]);
    assert_relative_eq!([real, imaginary.abs()][..], [-3.0, 4.0], epsilon = 1e-12);
    assert_relative_eq!(v[..], [real * x[0] - imaginary * x[1], real * x[1] + imaginary * x[0]], epsilon = 1e-9);
}

#[test]
fn solve_passes_a_fold_and_finds_the_index_asked_for() {
    // Freudenstein and Roth's system, where |X| has a minimum that is no zero.
    let folded =
        run("solve", "x; y", "x - 13 + ((5 - y)*y - 2)*y; x - 29 + ((y + 1)*y - 14)*y", "start.point = [0.5, -2]");
    assert_finds(&folded, &[[5.0, 4.0]], 1e-10);
    let wells = |rest: &str| run("solve", "x; y", "x - x^3; -y", &format!("start.point = [1.02, 0.01]\n{rest}"));
    assert_lists(&wells(""), &[1.0; 2], &[(&[1.0, 0.0], "sink")]);
    assert_lists(&wells("stop.unstable = 1"), &[1.0; 2], &[(&[0.0; 2], "saddle")]);
    assert_lists(&wells("stop.unstable = 2"), &[], &[]);
}

#[test]
fn a_constraint_may_mix_units() {
    let rest = "manifold.constraints = ['(x/1e-6)^2 + (y/1e3)^2 - 1']\nstart.point = [0.6e-6, 800]";
    let result = run("explore", "x; y", "-1e-6*(y/1e3)^2; 1e3*(x/1e-6)*(y/1e3)", rest);
    assert_lists(&result, &[1e-6, 1e3], &[(&[1e-6, 0.0], "source"), (&[-1e-6, 0.0], "sink")]);
}

#[test]
fn a_large_model_gives_its_slowest_eigenvalues() {
    // Diffusion with linear growth: mode k has the rate 50 − 4(n + 1)² sin²(kπ / 2(n + 1)).
    let (n, cells) = (500, 501.0);
    let name = |i: i32| if (0..n).contains(&i) { format!("u{i}") } else { "0".into() };
    let equation =
        |i: i32| format!("{}*({} - 2*{2} + {3}) + 50*{2} + 1", cells * cells, name(i - 1), name(i), name(i + 1));
    let [names, equations] =
        [&name as &dyn Fn(i32) -> String, &equation].map(|each| (0..n).map(each).collect::<Vec<_>>().join(";"));
    let result = run("solve", &names, &equations, &format!("start.point = {:?}", vec![0.0; n as usize]));
    let slowest: Vec<f64> = rates(&result, 0).into_iter().step_by(2).rev().collect();
    assert!(result["equilibria"][0]["unstable"] == 2 && (6..50).contains(&slowest.len()));
    for (k, rate) in (1..).zip(slowest) {
        let sine = libm::sin(f64::from(k) * PI / (2.0 * cells));
        assert_relative_eq!(rate, 50.0 - 4.0 * cells * cells * sine * sine, max_relative = 1e-6);
    }
}

#[test]
fn bad_input_names_its_key() {
    let desk = Desk::new();
    desk.write("p.toml", file("angle; y", "components", "sin(angle); -y", "start.point = [1, 1]"));
    for (option, words) in [
        ("periods.angel=6", &["periods.angel", "did you mean `angle`"][..]),
        ("periods.angle=0", &["periods.angle", "positive"]),
        ("scales.y=-1", &["scales.y", "positive"]),
        ("stop.bounds=[[2,3],[0,1]]", &["start.point", "outside the bounds"]),
        ("field.map=y,angle", &["field.map", "field.components"]),
        ("manifold.conserved=1", &["manifold.conserved", "true or false"]),
        ("result.eigenvalues=0", &["result.eigenvalues", "at least 1"]),
    ] {
        desk.assert_refuses(&format!("solve p.toml --set {option}"), 2, words);
    }
}

#[test]
fn a_false_total_is_quoted_whole_with_a_point_at_which_it_fails() {
    let total = "free_receptor_on_the_membrane + 2*bound_receptor_on_the_membrane/2";
    let file = format!(
        "variables = ['free_receptor_on_the_membrane', 'bound_receptor_on_the_membrane']
define = {{ a = 'free_receptor_on_the_membrane', b = 'bound_receptor_on_the_membrane' }}
field.components = ['b - a', 'a - b - 1e-12*max(0, b - 0.9)']
manifold.conserved = ['{total}']
start.point = [0.2, 0.1]
stop.bounds = [[0, 1], [0, 1]]"
    );
    let output = Desk::new().write("p.toml", file).run("solve p.toml");
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && message.contains(&format!("`{total}` is not conserved")), "{message}");
    let bound: f64 = message.rsplit(" = ").next().unwrap().trim().parse().unwrap();
    assert!(0.9 < bound && bound <= 1.0, "{message}");
}
