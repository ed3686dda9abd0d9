//! Totals and reduced equations against stoichiometry that is known in closed form.

use crate::algebra::Generator;
use crate::failure::Outcome;
use crate::input::{Input, Job, Mode};
use crate::problem::Problem;
use staycourse_core::Function;

fn load(variables: &str, field: &str, rest: &[&str]) -> Outcome<Problem> {
    let mut job = Job::new(Mode::Solve, Input::Keys);
    job.set = [format!("variables={variables}"), format!("field.{field}")].into();
    job.set.extend(rest.iter().map(|&key| key.to_owned()));
    Problem::load(&job, &|_| Ok(()))
}

fn totals(variables: &str, field: &str) -> Vec<f64> {
    let totals = load(variables, field, &[]).unwrap().totals;
    assert!(totals.is_derived && totals.are_exact);
    totals.coefficients
}

#[test]
fn equal_rates_cancel_in_any_spelling() {
    for (a, b) in [
        ("(0.7 + 0.1)*x", "0.7*x + 0.1*x"),
        ("x/10", "0.1*x"),
        ("0.1*x + 0.2*x", "0.3*x"),
        ("x/3*0.1^2*pi", "pi/300*x"),
        ("2*x/(0.3 + x)", "x/(x + 0.3)*2"),
        ("x/(1 + x/0.3)", "0.3*x/(0.3 + x)"),
        ("x/(x + y) + y/(x + y) + x", "1 + x"),
        ("x/(1 + y)^2", "x/(1 + y)/(y + 1)"),
        ("(x + y)^2", "x*x + 2*y*x + y^2"),
        ("(x - y)^9", "-(y - x)^9"),
        ("sin(x - y)*cos(x - y)", "-sin(y - x)*cos(y - x)"),
        ("x^2.5/(1 + x^2.5)", "1 - 1/(x^2.5 + 1)"),
        ("if(x > y, 2*x - y, y)", "y + 2*(y < x)*(x - y)"),
        ("if(x > 1, x, y)", "if(x <= 1, y, x)"),
        ("max(2*x, 0)", "-2*min(0, -x)"),
    ] {
        assert_eq!(totals("x,y", &format!("components={a}, -({b})")), [1.0, 1.0], "{a}");
    }
}

#[test]
fn rates_that_differ_at_all_do_not() {
    let too_long = ["(1 + 1e-300)"; 9].join("*") + "*x";
    for (a, b) in [
        ("(1 + 1e-20)*x + y", "x + y"),
        ("x^(1 + 1e-20)", "x"),
        (&format!("{too_long} + y"), "x + y"),
        ("x + max(0, y - 1e9)", "x"),
        ("sqrt(x^2)", "x"),
        ("if(x > 0, 1/if(x > 0, x, 0), 0)", "1/x"),
        ("x > 0", "x >= 0"),
        ("exp(x - y)", "exp(y - x)"),
        ("x/0", "y/0"),
        ("0", "x - x"),
    ] {
        assert_eq!(totals("x,y", &format!("components={a}, -({b})")), [0.0; 0], "{a}");
    }
}

#[test]
fn maps_and_potentials_have_totals() {
    assert_eq!(totals("x,y", "map=0.9*x + 0.3*y, 0.1*x + 0.7*y"), [1.0, 1.0]);
    assert_eq!(totals("x,y", "potential=tanh(x - 2*y)^2 + 1/hypot(2*y - x, 1)"), [2.0, 1.0]);
    assert_eq!(totals("x,y,z", "potential=cos(x - y) + ((y - z)^2)^-3 + max(x, z) - x"), [1.0; 3]);
    assert_eq!(totals("x,y", "potential=(x - y)^2 + 1e-30*x"), [0.0; 0]);
}

#[test]
fn totals_are_as_a_chemist_writes_them() {
    let enzyme = "components=-2*E*S + 3*C, -2*E*S + C, 2*E*S - 3*C, 2*C";
    assert_eq!(totals("E,S,C,P", enzyme), [1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(totals("A,D", "components=2*(D - A^2), A^2 - D"), [1.0, 2.0]);
    assert_eq!(totals("a,b", "components=(b - a)/1e-30, (a - b)/1.2345678901234567"), [1.0, 1.2345678901234567e30]);
}

#[test]
fn large_models_fit_the_budget() {
    let mut generator = Generator::new(0);
    let mut check = |n: usize, neighbours: usize, extra: &str, expected: usize| {
        let rates: Vec<f64> = (0..n * n.min(100)).map(|_| 2.0 + generator.signed()).collect();
        let flux = |i: usize, j: usize| format!("{}*u{i}", rates[(i * 100 + j) % rates.len()]);
        let rate = |i: usize| {
            let others = (i.saturating_sub(neighbours)..n.min(i + neighbours + 1)).filter(|&j| j != i);
            let terms: Vec<String> = others.map(|j| format!("{} - {}", flux(j, i), flux(i, j))).collect();
            terms.join(" + ") + &extra.replace('#', &i.to_string())
        };
        let [names, field] = [(0..n).map(|i| format!("u{i}")).collect::<Vec<_>>(), (0..n).map(rate).collect()];
        assert_eq!(totals(&names.join(","), &format!("components={}", field.join(","))), vec![1.0; expected * n]);
    };
    check(2000, 1, "", 1);
    check(2000, 2, "- 1e-9*u#", 0);
    check(2000, 1, "+ exp(u#)", 0);
    check(80, 80, "", 1);
}

#[test]
fn an_expansion_that_would_explode_still_cancels() {
    let define: Vec<String> = (0..60).map(|i| format!("define.d{}=(d{i} + x*y + {i})^3/(d{i} + y)", i + 1)).collect();
    let rest: Vec<&str> = define.iter().map(String::as_str).chain(["define.d0=x + y"]).collect();
    assert_eq!(load("x,y", "components=d60, -d60", &rest).unwrap().totals.coefficients, [1.0, 1.0]);
}

#[test]
fn stated_totals_come_first_and_are_checked() {
    let state =
        |list: &str| load("A,B,C", "components=C - A*B, C - A*B, A*B - C", &[&format!("manifold.conserved={list}")]);
    let totals = state("['2*A - 2*B']").unwrap().totals;
    assert!(totals.are_exact && totals.stated == ["2*A - 2*B"]);
    assert_eq!(totals.coefficients, [2.0, -2.0, 0.0, 1.0, 0.0, 1.0]);
    for (list, words) in [
        ("['A*B']", "not linear"),
        ("['3']", "constant"),
        ("['A - A']", "constant"),
        ("['A + C', 'B + C', 'A - B']", "`A - B` is a combination"),
        ("['A + B']", "`A + B` is not conserved: the field changes it at A = "),
        ("['A + D']", "`D` is not defined"),
    ] {
        let failure = state(list).err().unwrap();
        assert!(failure.exit_status() == 2 && failure.to_string().contains(words), "{failure}");
    }
    let curved = load("x,y", "components=y, -y", &["manifold.conserved=x + y", "manifold.constraints=x^2 + y^2 - 1"]);
    assert!(curved.err().unwrap().to_string().contains("flat space"));
}

#[test]
fn a_narrow_gate_refutes_a_total_and_an_identity_does_not() {
    let state = |field: String| {
        load(
            "x,y,z",
            &field,
            &["manifold.conserved=x + y", "stop.bounds=[[0,1],[0,1],[0,inf]]", "start.point=0.5,0.5,1"],
        )
    };
    let with_leak = |leak: &str| state(format!("components=1e8*(y - x) + {leak}, 1e8*(x - y), 1 - z"));
    for leak in [
        "1e-9*x",
        "max(0, 1e-8 - (x - 0.37)^2 - (y - 0.61)^2)",
        "if(0.3 < x < 0.30001, 1, 0)*(7 < z < 7.001)",
        "exp(-((x - 0.2)/1e-7)^2)",
        "heaviside(z - 1e15)",
    ] {
        assert!(with_leak(leak).is_err(), "{leak}");
    }
    for identity in ["sin(x)^2 + cos(x)^2 - 1", "max(0, x - 1)", "(1 - 0.999)*exp(x + y) - 0.001*exp(x)*exp(y)"] {
        let totals = with_leak(identity).unwrap().totals;
        assert!(!totals.are_exact && totals.coefficients == [1.0, 1.0, 0.0], "{identity}");
    }
    assert!(state("potential=(x - y)^2 + z^2 + max(0, x - 0.999)".into()).is_err());
    assert!(state("potential=exp(x)/exp(y) + z^2 + log(exp(x)) - x".into()).is_ok());
}

fn reduced(problem: &Problem, at: &[f64]) -> Option<Vec<f64>> {
    let mut values = vec![f64::NAN; at.len()];
    problem.equations.field.as_ref()?.reduced.as_ref()?.evaluator().value(at, &mut values);
    Some(values)
}

#[test]
fn fast_terms_cancel_before_they_are_rounded() {
    let leak = "components=1e8*(b - a), 1e8*(a - b) + c - b, b - c + 1e-8*(0.5 - c)";
    let problem = load("a,b,c", leak, &["start.point=0.1,0.05,0"]).unwrap();
    // The last equation is the leak alone, whose rate is far below the rounding of the others.
    let values = reduced(&problem, &[0.1, 0.7, 0.25]).unwrap();
    assert!(values[2].abs() < 1e-8 && reduced(&problem, &[0.5; 3]).unwrap()[2].abs() < 1e-23, "{values:?}");

    let rest = ["define.w=1e8*(L*R - 50*C)", "define.u=C*G - 3*B", "start.point=100,1,0,1,0"];
    let problem = load("L,R,C,G,B", "components=-w, 0.01 - 0.001*R - w, w - u, -u, u", &rest).unwrap();
    let values = reduced(&problem, &[7.0, 4.0, 2.0, 1.0, 0.3]).unwrap();
    assert!((values[2].abs() - 0.006).abs() < 1e-17 && values[3..] == [0.0; 2], "{values:?}");

    for plain in ["components=y - x, x - 2*y", "components=1e8*(y - x), 1e8*(x - y)", "components=1 - 1e8*x, 1 - y"] {
        assert!(reduced(&load("x,y", plain, &["start.point=1,1"]).unwrap(), &[1.0; 2]).is_none(), "{plain}");
    }
}
