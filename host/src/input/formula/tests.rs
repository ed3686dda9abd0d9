//! Values against closed forms, and derivatives against differences.

use super::{
    Formulas, Tape,
    operation::{function, function_names},
};
use approx::assert_relative_eq;
use staycourse_core::Function;

fn compile(text: &str) -> Result<Tape, String> {
    let mut formulas = Formulas::default();
    ["x", "y"].into_iter().try_for_each(|name| formulas.declare(name))?;
    formulas.define(&[("a".into(), "b + 1".into()), ("b".into(), "x*y".into())]).map_err(|(_, cause)| cause)?;
    let node = formulas.parse(text)?;
    formulas.tape(&[node], 0..2).map_err(str::to_owned)
}

fn value(text: &str, at: [f64; 2]) -> f64 {
    let mut out = [0.0];
    compile(text).unwrap().evaluator().value(&at, &mut out);
    out[0]
}

/// The gradient, and the Hessian times (0.6, 0.8).
fn derivatives(text: &str, at: [f64; 2]) -> [[f64; 2]; 2] {
    let (tape, [mut gradient, mut along]) = (compile(text).unwrap(), [[0.0; 2]; 2]);
    tape.evaluator().jacobian(&at, &mut gradient);
    tape.evaluator().jacobian_along(&at, &[0.6, 0.8], &mut along);
    [gradient, along]
}

#[test]
fn formulas_read_as_a_mathematician_expects() {
    let cases = [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("x**2", 9.0),
        ("2^-y", 0.25),
        ("x - y - 1", -6.0),
        ("x/y/2", -0.75),
        ("x^(1 + 2)", -27.0),
        ("1.5e1 + .5", 15.5),
        ("a", -5.0),
        ("cos(pi) − x", 2.0),
        ("atan2(0, x)", std::f64::consts::PI),
        ("min(x, y) * max(x, y)", -6.0),
        ("if(x < 0, y, sqrt(x))", 2.0),
        ("(x < y) + 2*(x >= y) + 4*(x == -3) + 8*(y != 2) + 16*(y <= 2)", 21.0),
        ("(-4 < x < 0) + 2*(0 < y < 1)", 1.0),
        ("x + 5 > y - 1", 1.0),
        ("mod(x, y) + floor(x/y) + 10*ceil(x/y)", -11.0),
        ("heaviside(x) + heaviside(y) + heaviside(x + 3)", 1.5),
        ("exprel(x + 3)", 1.0),
    ];
    cases.into_iter().for_each(|(text, expected)| assert_eq!(value(text, [-3.0, 2.0]), expected, "{text}"));
    assert_eq!(value(&["x"; 100_000].join("+"), [1.0; 2]), 100_000.0);
}

#[test]
fn every_operation_has_the_derivatives_that_differences_give() {
    let calls = function_names().map(|name| match function(name) {
        Some((_, 3)) => format!("{name}(x < y, x*y^2, log(-x)) + {name}(x > y, log(-x), y*x^3)"),
        Some((_, 2)) => format!("{name}(x*y, y - x^2)"),
        _ if name.ends_with("cosh") => format!("{name}(a)"),
        _ => format!("{name}(x*y)"),
    });
    for text in calls.chain(
        ["x/y - y/a", "x^y", "2^x * -y^3", "(x - y)^-2", "x*x", "exprel(4*x*y)", "exprel(x - 0.4)", "mod(7*x, y)"]
            .map(String::from),
    ) {
        let ([x, y], step) = ([0.4, 0.9], 1e-5);
        let [gradient, along] = derivatives(&text, [x, y]);
        let slope = |dx: f64, dy: f64| (value(&text, [x + dx, y + dy]) - value(&text, [x - dx, y - dy])) / (2.0 * step);
        let [ahead, behind] = [step, -step].map(|step| derivatives(&text, [x + 0.6 * step, y + 0.8 * step])[0]);
        assert_relative_eq!(gradient[..], [slope(step, 0.0), slope(0.0, step)], epsilon = 1e-7, max_relative = 1e-7);
        assert_relative_eq!(
            along[..],
            [0, 1].map(|i| (ahead[i] - behind[i]) / (2.0 * step)),
            epsilon = 1e-6,
            max_relative = 1e-6
        );
    }
}

#[test]
fn powers_are_smooth_at_zero_and_an_undefined_value_has_no_derivative() {
    assert_eq!(derivatives("x^1 + x^0 + y^2 + x^3", [0.0; 2]), [[1.0, 0.0], [0.0, 1.6]]);
    assert!(derivatives("log(x)", [-1.0, 0.0])[0][0].is_nan());
}

#[test]
fn mistakes_give_their_place() {
    let cases = [
        ("x +", "column 4"),
        ("(x", "`)`"),
        ("x)", "closes nothing"),
        ("x +\n sinn(y)", "line 2, column 2"),
        ("atan2(x)", "2 argument"),
        ("x(y)", "needs `*`"),
        ("1.2.3", "number"),
        ("x $ y", "`$`"),
        ("if(x = 1, 0, 1)", "`==`"),
        ("if(x, y)", "3 argument"),
        ("", "expected"),
    ];
    cases
        .into_iter()
        .for_each(|(text, words)| assert!(compile(text).is_err_and(|message| message.contains(words)), "{text}"));
}

#[test]
fn a_long_chain_of_definitions_needs_no_deep_stack() {
    let chain: Vec<(String, String)> = (0..50_000)
        .map(|i| (format!("c{i}"), if i < 49_999 { format!("c{} + 1", i + 1) } else { "1".into() }))
        .collect();
    let mut formulas = Formulas::default();
    formulas.define(&chain).unwrap();
    assert_eq!(formulas.constant("c0"), Ok(50_000.0));
}

#[test]
fn an_underflow_has_a_rounding_error_and_a_true_zero_has_none() {
    let rounding = |text: &str, at: [f64; 2]| {
        let mut out = [f64::NAN];
        compile(text).unwrap().evaluator().rounding(&at, &mut out);
        out[0]
    };
    for (text, y) in [("x*y", 1e-170), ("x*y", -1e-140), ("x/y", 1e170), ("x^2", 1.0), ("x^3.5", 1.0), ("y^-2", 1e170)]
    {
        assert!(rounding(text, [1e-170, y]) > value(text, [1e-170, y]).abs(), "{text}");
    }
    for (text, at) in [("x*y", [0.0, 2.0]), ("x*y", [2.0, 0.0]), ("x/y", [0.0, 2.0]), ("x^2", [0.0; 2])] {
        assert_eq!(rounding(text, at), 0.0, "{text}");
    }
    assert_eq!(rounding("x*y", [1e-140; 2]), f64::EPSILON * value("x*y", [1e-140; 2]));
}
