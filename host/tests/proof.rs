//! What `explore` proves of formulas, and what it says where it cannot.

mod common;

use common::systems::Generator;
use common::*;
use serde_json::Value;

fn explore(field: &str, rest: &str) -> Value {
    Desk::new().write("p.toml", format!("variables = ['x', 'y']\n{field}\n{rest}")).solve("explore p.toml")
}

fn are_certified(result: &Value) -> Vec<bool> {
    items(&result["equilibria"]).iter().map(|found| found["certified"] == true).collect()
}

const SQUARE: &str = "stop.bounds = [[-2, 2], [-2, 2]]";

#[test]
fn random_lattices_in_any_units_are_proved_complete() {
    let mut generator = Generator(5);
    for _ in 0..12 {
        let ([p, q], units) = (
            [(); 2].map(|()| 0.8 * generator.uniform() - 0.4),
            [(); 2].map(|()| libm::exp10(libm::round(18.0 * generator.uniform() - 9.0))),
        );
        let (first, gap) = (generator.uniform() - 0.5, libm::exp10(-6.0 * generator.uniform()) / 3.0);
        let define = format!("define.u = 'x/{0} + {p}*y/{1}'\ndefine.v = 'y/{1} + {q}*x/{0}'", units[0], units[1]);
        let [f, g] = [format!("(u - {first})*(u - {})", first + gap), "(v^3 - v/4)".to_owned()];
        let bounds = format!("stop.bounds = {:?}", units.map(|unit| [-2.0 * unit, 2.0 * unit]));
        let result = explore(&format!("{define}\nfield.components = ['{f} + {g}', '1e5*({f} - 2*{g})']"), &bounds);
        assert!(result["complete"] == true && are_certified(&result) == [true; 6], "{result}");
        for (u, v) in [first, first + gap].into_iter().flat_map(|u| [-0.5, 0.0, 0.5].map(|v| (u, v))) {
            let exact = [u - p * v, v - q * u].map(|x| x / (1.0 - p * q));
            let holds = |found: &&Value| {
                (0..2).all(|j| {
                    (numbers(&found["point"])[j] / units[j] - exact[j]).abs()
                        <= numbers(&found["errors"])[j] / units[j] + 1e-15
                })
            };
            assert_eq!(items(&result["equilibria"]).iter().filter(holds).count(), 1, "{exact:?} {result}");
        }
    }
}

#[test]
fn the_proof_adds_a_zero_that_no_search_would_meet() {
    // A spike of width 1e-5 takes the first equation through zero twice.
    let result = explore("field.components = ['1 - 2*exp(-((x - 1.234)^2 + (y - 0.5)^2)/1e-10)', 'y - 0.5']", SQUARE);
    let half = 1e-5 * std::f64::consts::LN_2.sqrt();
    assert_finds(&result, &[[1.234 - half, 0.5], [1.234 + half, 0.5]], 1e-12);
    assert_eq!(result["complete"], true);
}

#[test]
fn faces_angles_maps_totals_and_kinks_are_proved() {
    for (field, rest, count) in [
        ("field.components = ['x*(3 - x - 2*y)', 'y*(2 - x - y)']", "stop.bounds = [[0, 3], [0, 2]]", 4),
        ("field.potential = 'cos(x) + 2*cos(y)'", "periods = { x = '2*pi', y = '2*pi' }", 4),
        ("field.map = ['1 - 1.4*x^2 + y', '0.3*x']", SQUARE, 2),
        ("field.components = ['if(x < 0.5, -x, x - 1) + y', 'max(y, 2*y) + abs(x)/100']", SQUARE, 2),
        ("field.components = ['x^2 + 1e-30', 'y']", SQUARE, 0),
    ] {
        let result = explore(field, rest);
        assert!(result["complete"] == true && are_certified(&result) == vec![true; count], "{field}: {result}");
    }
    // The total closes a box that the bounds leave open. It is known only to rounding, so nothing is certified.
    let held = explore(
        "field.components = ['y^2 - x', 'x - y^2']",
        "stop.bounds = [[0, inf], [0, inf]]\nstart.point = [6, 0]",
    );
    assert_finds(&held, &[[4.0, 2.0]], 1e-12);
    assert!(held["complete"] == true && are_certified(&held) == [false]);
}

#[test]
fn what_cannot_be_proved_is_located_and_not_claimed() {
    // A pole, a jump and a double root, each at x = 1, beside a simple root at x = -1.
    for first in ["(x + 1)/(x - 1)", "(x + 1)*sign(x - 1.0000001)", "(x + 1)*(x - 1)^2"] {
        let result = explore(&format!("field.components = ['{first}', 'y']"), SQUARE);
        let simple = items(&result["equilibria"])
            .iter()
            .filter(|found| found["certified"] == true)
            .map(|found| numbers(&found["point"]));
        assert!(
            result["complete"] == false && simple.map(|point| distance(&point, &[-1.0, 0.0]) < 1e-12).eq([true]),
            "{result}"
        );
        assert!(
            numbers(&result["proof"]["undecided"][0]).iter().all(|end| (end - 1.0).abs() < 1e-6),
            "{}",
            result["proof"]
        );
    }
    let wells = "field.potential = 'x^4 - 2*x^2 + y^2'";
    let [short, off, open] =
        [format!("{SQUARE}\nexplore.boxes = 2"), format!("{SQUARE}\nexplore.boxes = 0"), "start.point = [1, 1]".into()]
            .map(|rest| explore(wells, &rest));
    assert!(
        [&short, &off, &open]
            .iter()
            .all(|result| result["complete"] == false && result["since_last_find"]["legs"].as_u64() > Some(20))
    );
    assert_eq!([&short, &off, &open].map(are_certified), [[true; 3], [false; 3], [true; 3]]);
    assert!(short["proof"]["undecided"].is_array() && open["proof"].is_null());
    // Zeros that were proved but not reached within the budget are missing from the list.
    assert_eq!(explore(wells, &format!("{SQUARE}\nstop.evaluations = 22"))["complete"], false);
}

#[test]
fn the_tail_of_an_exponential_conserves_nothing() {
    let result =
        explore("field.potential = '-exp(-x^2 - y^2)'", "stop.bounds = [[-100, 90], [-100, 80]]\nexplore.boxes = 2000");
    assert!(items(&result["conserved"]).is_empty() && result["complete"] == false, "{result}");
}

#[test]
fn a_total_that_is_not_proved_gets_no_proof() {
    let rest = format!("{SQUARE}\nmanifold.conserved = ['x + y']\nstart.point = [1, 0]");
    let result = explore("field.components = ['y - x', '(x - y)*(sin(x)^2 + cos(x)^2)']", &rest);
    assert!(result["complete"] == false && result["proof"].is_null(), "{result}");
}

#[test]
fn a_slow_leak_or_a_far_gate_is_no_premise_of_a_proof() {
    for leak in ["1e-13*(1 - x)", "max(0, x - 0.9)*(1 - x)"] {
        let field = format!("field.components = ['y - x + {leak}', 'x - y']");
        let result = explore(&field, &format!("{SQUARE}\nstart.point = [0.1, 0.2]\nexplore.boxes = 2000"));
        let is_listed = |found: &Value| distance(&numbers(&found["point"]), &[1.0; 2]) < 1e-9;
        let is_alone = matches!(items(&result["equilibria"]), [found] if is_listed(found));
        assert!(result["proof"].is_object() && (result["complete"] == false || is_alone), "{result}");
    }
}
