//! Where the flow ends, with algebraic equations and sensitivities, against closed forms.

mod common;

use common::*;
use serde_json::{Value, json};
use std::f64::consts::{LN_2, PI, TAU};

const POSITIVE: &str = "stop.bounds = [[0, inf], [0, inf], [0, inf]]";

/// `equations` is like `x: -x; y: x`. `more` has further lines, and `MAP` among them makes it a map.
fn write(desk: &Desk, equations: &str, start: &[f64], more: &str) {
    let (names, rates): (Vec<&str>, Vec<&str>) =
        equations.split("; ").map(|each| each.split_once(": ").unwrap()).unzip();
    let (form, more) = (if more.contains("MAP") { "map" } else { "components" }, more.replace("MAP", ""));
    desk.write("p.toml", format!("variables = {names:?}\nfield.{form} = {rates:?}\nstart.point = {start:?}\n{more}"));
}

fn run(command: &str, equations: &str, start: &[f64], more: &str) -> Value {
    let desk = Desk::new();
    write(&desk, equations, start, more);
    desk.solve(&format!("{command} p.toml"))
}

fn settle(equations: &str, start: &[f64], more: &str) -> Value {
    run("settle", equations, start, more)
}

#[track_caller]
fn assert_ends(equations: &str, start: &[f64], more: &str, end: &[f64]) -> Value {
    let result = settle(equations, start, more);
    assert_finds(&result, &[end], 1e-6 * distance(end, start));
    result["equilibria"][0].clone()
}

#[track_caller]
fn assert_has_no_end(result: &Value, status: &str, words: &str) {
    assert!(result["status"] == status && result["reason"].as_str().unwrap().contains(words), "{}", result["reason"]);
    assert_eq!(result["equilibria"], json!([]));
}

#[track_caller]
fn assert_period(result: &Value, period: f64) {
    assert_has_no_end(result, "oscillates", "period");
    assert!((result["period"].as_f64().unwrap() / period - 1.0).abs() < 1e-4, "{}", result["period"]);
}

#[test]
fn the_end_is_where_the_flow_goes_in_any_units() {
    assert_ends("n: 0.5*n*(1 - n/1e9)", &[1000.0], "", &[1e9]);
    assert_ends("n: n*(1 - n)", &[1e-60], "", &[1.0]);
    assert_ends("x: 1 - x/1e15", &[0.0], "", &[1e15]);
    assert_ends("x: -(x - 1e6)*(x - 1e6 - 0.25)*(x - 1e6 - 0.5)", &[1e6 + 0.26], "", &[1e6 + 0.5]);
    assert_ends("x: 1e6*(y - x); y: 1e-9*(1 - y)", &[5.0, 0.5], "", &[1.0, 1.0]);
    let root = 24_f64.sqrt();
    assert_ends("x: 10*(y - x); y: x*(10 - z) - y; z: x*y - 8/3*z", &[1.0; 3], "", &[root, root, 9.0]);
}

#[test]
fn a_slow_passage_is_no_end_and_a_narrow_zero_is_one() {
    assert_ends("x: -(x + 1)*((x - 1)^2 + 1e-10)", &[2.0], "", &[-1.0]);
    assert_ends("x: 0.5 - x^4/(0.001^4 + x^4)", &[10.0], "", &[0.001]);
}

#[test]
fn a_weakly_damped_oscillation_is_followed_to_rest() {
    assert_ends("x: y; y: -x - 0.02*y", &[1.0, 0.0], "", &[0.0, 0.0]);
    // Between its waves, the infected fall by more than a hundred decades.
    let (births, recovery, contacts) = (4e-5, 0.1, 1.7);
    let spared = (recovery + births) / contacts;
    let end = [spared, births * (1.0 - spared) / (recovery + births)];
    assert_ends("s: 4e-5*(1 - s) - 1.7*s*i; i: 1.7*s*i - 0.1*i - 4e-5*i", &[0.99, 0.01], "", &end);
}

#[test]
fn on_a_set_of_equilibria_the_start_decides() {
    for (susceptible, infected) in [(990.0, 10.0), (1000.0, 1e-12)] {
        let spared = (0..200).fold(0.0, |s: f64, _| susceptible * libm::exp((s - 1000.0) / 500.0));
        let epidemic = "s: -0.0004*s*i; i: 0.0004*s*i - 0.2*i; r: 0.2*i";
        let found = assert_ends(epidemic, &[susceptible, infected, 0.0], POSITIVE, &[spared, 0.0, 1000.0 - spared]);
        assert_eq!(found["isolated"], false);
    }
}

#[test]
fn stiff_kinetics_run_to_completion() {
    let robertson = "a: -0.04*a + 1e4*b*c; b: 0.04*a - 1e4*b*c - 3e7*b^2; c: 3e7*b^2";
    assert_ends(robertson, &[1.0, 0.0, 0.0], POSITIVE, &[0.0, 0.0, 1.0]);
    assert_ends("a: -a*b; b: -a*b; c: a*b", &[1.0, 2.0, 0.0], POSITIVE, &[0.0, 1.0, 1.0]);
}

#[test]
fn an_absent_species_stays_absent_and_a_trace_invades() {
    let predation = "x: x*(1 - x) - x*y; y: y*(3*x - 1)";
    assert_eq!(assert_ends(predation, &[0.2, 0.0], "", &[1.0, 0.0])["unstable"], 1);
    assert_ends(predation, &[0.2, 1e-40], "", &[1.0 / 3.0, 2.0 / 3.0]);
    assert_eq!(settle("x: x*(1 - x)", &[0.0], "")["equilibria"][0]["kind"], "source");
}

#[test]
fn nothing_is_claimed_where_rounding_decides() {
    let toggle = "u: 4/(1 + v^2) - u; v: 4/(1 + u^2) - v";
    assert_has_no_end(&settle(toggle, &[0.0, 0.0], ""), "stalled", "rounding");
    assert_ends(toggle, &[1e-6, 0.0], "", &[2.0 + 3_f64.sqrt(), 2.0 - 3_f64.sqrt()]);
    // x comes within exp(−90) of 1, before that value repels it.
    assert_has_no_end(&settle("m: 0.01*(1 - m); x: m*(x - 1) - (x - 1)^3", &[-2.0, 0.5], ""), "stalled", "rounding");
    // y would have to come back from below the least double.
    assert_has_no_end(&settle("x: 0.01*x*(1 - x - y); y: y*(3*x - 1)", &[1e-6, 1e-3], ""), "stalled", "rounding");
}

#[test]
fn cycles_have_their_periods() {
    assert_period(&settle("x: y; y: -x", &[1.0, 0.0], ""), TAU);
    assert_period(&settle("x: y; y: (1 - x^2)*y - x", &[0.1, 0.0], ""), 6.663287);
    assert_period(&settle("a: 1.5 - sin(a)", &[0.0], "periods.a = '2*pi'"), TAU / 1.25_f64.sqrt());
    let (mean, _) = (0..9).fold((1.0, libm::cos(1.55)), |(a, b): (f64, f64), _| (0.5 * (a + b), (a * b).sqrt()));
    assert_period(&settle("a: v; v: -sin(a)", &[3.1, 0.0], ""), 2.0 * PI / mean);
    // From SciPy's DOP853 on the logarithms. The errors of steps shrink these orbits.
    for (prey, period) in [(20.0, 24.401), (100.0, 105.717)] {
        assert_period(&settle("x: x*(1 - y); y: y*(x - 1)", &[prey, 1.0], ""), period);
    }
}

#[test]
fn chaos_has_no_period() {
    let rossler = settle("x: -y - z; y: x + 0.2*y; z: 0.2 + z*(x - 5.7)", &[1.0; 3], "");
    for result in [rossler, settle("x: 3.9*x*(1 - x)", &[0.2], "MAP"), settle("x: x*exp(7*(1 - x))", &[0.3], "MAP")] {
        assert_has_no_end(&result, "oscillates", "no period");
        assert_eq!(result["period"], Value::Null);
    }
}

#[test]
fn a_map_is_iterated() {
    assert_ends("x: 2.8*x*(1 - x)", &[0.2], "MAP", &[1.0 - 1.0 / 2.8]);
    for (rate, period) in [(3.2, 2.0), (3.5, 4.0), (3.83, 3.0)] {
        assert_period(&settle(&format!("x: {rate}*x*(1 - x)"), &[0.2], "MAP"), period);
    }
}

#[test]
fn only_what_keeps_growing_is_named() {
    for rate in ["y", "x + y", "1 + x^2", "exp(x)", "exp(-x)"] {
        let result = settle(&format!("x: {rate}; y: 1 - y"), &[0.0, 0.0], "");
        assert_has_no_end(&result, "diverges", "x keeps growing");
        assert_eq!(result["growing"], json!(["x"]));
    }
    let counted = settle("x: y; y: -x; z: x^2", &[1.0, 0.0, 0.0], "");
    assert!(counted["growing"] == json!(["z"]) && (counted["period"].as_f64().unwrap() - TAU).abs() < 1e-3);
}

#[test]
fn bounds_poles_and_budgets_end_the_flow() {
    assert_has_no_end(
        &settle("x: -1", &[1.0], "stop.bounds = [[0, 2]]"),
        "boundary",
        "x leaves the bounds at the time 1",
    );
    assert_has_no_end(&settle("x: 1/(1 - x)", &[0.0], ""), "stalled", "at the time 0.5");
    assert_has_no_end(&settle("x: 1 - x", &[0.0], "stop.steps = 10"), "budget", "stop.steps");
    Desk::new().assert_refuses("settle @muller-brown-sphere.toml", 2, &["flat space"]);
}

#[test]
fn algebraic_variables_follow_the_others() {
    let algebraic = "field.algebraic = ['y']";
    assert_ends("x: 2 - x; y: exp(y) - x", &[1.0, 8.0], algebraic, &[2.0, LN_2]);
    assert_has_no_end(&settle("x: 2 - x; y: y^2 + x", &[1.0, 8.0], algebraic), "stalled", "algebraic equations");
    assert_has_no_end(&settle("x: -1; y: y^2 - x", &[1.0, 1.0], algebraic), "stalled", "at the time 1");
    // With y = x/4 the rate is −x/2, whatever the sign of the equation.
    for (command, equation) in [("settle", "y - x/4"), ("solve", "x/4 - y"), ("explore", "y - x/4")] {
        let result = run(command, &format!("x: 2*y - x; y: {equation}"), &[0.1, 0.1], algebraic);
        let found = &result["equilibria"][0];
        assert_eq!((&result["dimension"], &found["kind"]), (&json!(1), &json!("sink")));
        assert!(distance(&numbers(&found["eigenvalues"][0]), &[-0.5, 0.0]) < 1e-12);
    }
}

fn sensitivities(equations: &str, start: &[f64], constants: &str) -> Value {
    let more = format!("result.sensitivities = true\ndefine = {{ {constants} }}");
    settle(equations, start, &more)["equilibria"][0]["sensitivities"].clone()
}

#[test]
fn sensitivities_hold_the_totals() {
    // a = 8·off/(on + off)
    let found = sensitivities("a: off*b - on*a - leak*a; b: on*a - off*b", &[8.0, 0.0], "on = 3, off = 1, leak = 0");
    assert!(distance(&numbers(&found["on"]), &[-0.5, 0.5]) < 1e-12);
    assert!(distance(&numbers(&found["off"]), &[1.5, -1.5]) < 1e-12);
    assert_eq!(found.get("leak"), Some(&Value::Null));
}

#[test]
fn a_kink_has_no_sensitivity() {
    let constants = "a = 1, b = 0, c = 2, d = 3, e = -2";
    let found = sensitivities("x: max(a, 1) + abs(b) + floor(c) + (d > 3) + abs(e) - x", &[0.0], constants);
    assert_eq!(found, json!({"a": null, "b": null, "c": null, "d": null, "e": [-1.0]}));
}

#[test]
fn the_portrait_has_the_border_between_two_basins() {
    let desk = Desk::new();
    write(&desk, "x: x - x^3; y: -y", &[0.5, 0.5], "stop.bounds = [[-2, 2], [-1, 1]]");
    desk.solve("explore p.toml --out out");
    let report = desk.read("out/report.html");
    let curves = report.split('<').filter(|tag| tag.starts_with("polyline") && tag.contains("separatrix")).take(2);
    let points =
        curves.flat_map(|tag| tag.split("points=\"").nth(1).unwrap().split('"').next().unwrap().split_whitespace());
    let (across, up): (Vec<f64>, Vec<f64>) = points
        .map(|point| point.split_once(',').unwrap())
        .map(|(x, y)| (x.parse::<f64>().unwrap(), y.parse::<f64>().unwrap()))
        .unzip();
    let range = |values: &[f64]| values.iter().fold(0.0_f64, |most, value| most.max((value - values[0]).abs()));
    assert!(range(&across) < 0.5 && range(&up) > 100.0, "{across:?} {up:?}");
}

#[test]
fn an_orbit_that_blows_up_leads_an_exploration_to_no_false_zero() {
    assert_eq!(run("explore", "x: x^2 + 1; y: x/(1 + x^2) - y", &[1e8, 1.0], "")["equilibria"], json!([]));
}
