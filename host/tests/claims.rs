//! What a result says of its own evidence: totals, noise and candidates.

mod common;

use common::{Desk, assert_finds, items, numbers};

/// A desk with a problem file in x and y, and a simulator whose rates are this Python list.
fn simulating(rates: &str, problem: &str) -> Desk {
    let program = format!(
        "import json, sys
for line in sys.stdin:
    print(json.dumps({{'vectors': [{rates} for x, y in json.loads(line)['points']]}}), flush=True)
"
    );
    let desk = Desk::new();
    desk.write("s.py", program).write("p.toml", format!("variables = ['x', 'y']\n{problem}"));
    desk
}

const SOLVE: &str = "solve p.toml -- python3 s.py";

#[test]
fn each_total_says_what_it_rests_on() {
    let desk = simulating("[3*y - x, x - 3*y]", "start.point = [1, 3]");
    for (line, evidence) in [
        (SOLVE, "observed"),
        ("solve p.toml --set manifold.conserved=['x+y'] -- python3 s.py", "stated"),
        ("solve p.toml --set field.components=['3*y-x','x-3*y']", "exact"),
    ] {
        let result = desk.solve(line);
        assert_finds(&result, &[[3.0, 1.0]], 1e-8);
        let [total] = items(&result["conserved"]) else { panic!("{result}") };
        assert!(total["evidence"] == evidence && total["value"] == 4.0, "{total}");
        assert!(result["noise"].is_null(), "{result}");
    }
}

#[test]
fn a_stated_total_that_a_simulator_changes_is_refused() {
    simulating("[3*y - x, x - 3.001*y]", "start.point = [1, 3]\nmanifold.conserved = ['x + y']").assert_refuses(
        SOLVE,
        2,
        &["`x + y` is not conserved", "x = ", "y = "],
    );
}

#[test]
fn printed_digits_give_each_zero_once_and_their_noise() {
    let result = simulating("[round(x - x**3, 6), round(x - y, 6)]", "stop.bounds = [[-2, 2.1], [-2, 2.3]]")
        .solve("explore p.toml -- python3 s.py");
    assert_finds(&result, &[[-1.0; 2], [0.0; 2], [1.0; 2]], 1e-5);
    // Rounding to 1e-6 leaves a deviation of 2.9e-7.
    assert!((1e-7..1e-6).contains(&result["noise"]["vectors"].as_f64().unwrap()), "{}", result["noise"]);
}

#[test]
fn a_zero_on_a_sharp_kink_is_a_candidate_with_its_reason() {
    let result = simulating("[(1 - x)*(1 if x < 1 else 30), -y]", "start.point = [1.4, 0.2]").solve(SOLVE);
    assert!(items(&result["equilibria"]).is_empty() && result["status"] != "found", "{result}");
    let candidate = &result["candidates"][0];
    assert!(candidate["reason"].as_str().unwrap().contains("kink") && candidate["kind"] == "unknown", "{result}");
    assert!((numbers(&candidate["point"])[0] - 1.0).abs() < 1e-6, "{candidate}");
}
