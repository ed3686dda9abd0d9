//! SBML and XPPAUT files mean what their specifications say, or are refused by name and line.

mod common;

use common::*;
use serde_json::Value;
use std::f64::consts::{E, FRAC_PI_2, LN_2, PI, TAU};

/// MathML from a prefix notation, as in `(times 2 (ln x))`. A word that ends in `:` is an element around the rest.
fn mathml(prefix: &str) -> String {
    let (spaced, mut text, mut open) = (prefix.replace('(', " (").replace(')', " ) "), String::new(), Vec::new());
    for word in spaced.split_whitespace() {
        text += &match (word.strip_prefix('('), word) {
            (Some(head), _) => {
                open.push(head.strip_suffix(':').unwrap_or("apply"));
                match head.split_once([':', '@']) {
                    Some(("", name)) => format!("<apply><ci>{name}</ci>"),
                    Some((name, _)) => format!("<{name}>"),
                    None if matches!(head, "rateOf" | "delay") => format!("<apply>{}", symbol(head)),
                    None => format!("<apply><{head}/>"),
                }
            }
            (_, ")") => format!("</{}>", open.pop().unwrap()),
            (_, "time") => symbol(word),
            (_, "pi" | "exponentiale" | "true" | "false") => format!("<{word}/>"),
            _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            _ => format!("<ci>{word}</ci>"),
        };
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{text}</math>")
}

fn symbol(name: &str) -> String {
    format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{name}'>t</csymbol>")
}

/// The body begins in line 2, and has its formulas in braces.
fn sbml(level: u8, body: &str) -> String {
    let parts = body.split(['{', '}']).enumerate().map(|(i, part)| if i % 2 == 1 { mathml(part) } else { part.into() });
    let space = if level == 3 { "level3/version2/core" } else { "level2/version2" };
    let head = format!("<sbml xmlns='http://www.sbml.org/sbml/{space}' level='{level}' version='2'>");
    format!("{head}<model>\n{}</model></sbml>", parts.collect::<String>())
}

/// x ends at the value of a formula, which stands in line 3.
fn relaxing_to(formula: &str, more: &str) -> String {
    let parameters = "<parameter id='x' value='9' constant='false'/><parameter id='k' value='2' constant='true'/>";
    let rule = format!("<listOfRules><rateRule variable='x'>{{(minus {formula} x)}}</rateRule></listOfRules>");
    sbml(3, &format!("<listOfParameters>{parameters}</listOfParameters>\n{rule}\n{more}"))
}

fn settle(name: &str, text: &str, flags: &str) -> Value {
    Desk::new().write(name, text).solve(&format!("settle {name} {flags}"))
}

#[track_caller]
fn assert_ends(result: &Value, expected: &[(&str, f64)]) {
    assert_eq!(result["status"], "found", "{}", result["reason"]);
    for (name, value) in expected {
        let place = items(&result["variables"]).iter().position(|known| known == name).unwrap();
        let found = numbers(&result["equilibria"][0]["point"])[place];
        assert!((found - value).abs() <= 1e-12 * (1.0 + value.abs()), "{name} is {found}, not {value}");
    }
}

#[test]
fn mathml_has_its_values() {
    let square = "<listOfFunctionDefinitions><functionDefinition id='f'>{(lambda: (bvar: k) (bvar: x) (minus (power k 2) x))}\
        </functionDefinition></listOfFunctionDefinitions>";
    for (formula, value) in [
        ("(plus (plus) (times) (minus k))", -1.0),
        ("(divide 1 (divide k (minus 3 (minus 1 k))))", 2.0),
        ("(power (minus k) 2)", 4.0),
        ("(power (power k 3) 2)", 64.0),
        ("(plus (root 9) (root (degree: 3) 8))", 5.0),
        ("(plus (log 1000) (log (logbase: k) 8) (ln k))", 6.0 + LN_2),
        ("(times pi exponentiale (factorial 4))", 24.0 * PI * E),
        ("(plus (quotient -7 k) (rem -7 k))", -4.0),
        ("(plus (floor -1.5) (ceiling 1.5) (abs -3) (max 1 5 k) (min 3 k))", 10.0),
        ("(plus (arcsec k) (arccsc k))", FRAC_PI_2),
        ("(piecewise: (piece: 1 (lt 1 3 k)) (piece: 7 (lt 1 k 3)) (otherwise: (ln -1)))", 7.0),
        ("(piecewise: (piece: 1 (xor true true)) (piece: 2 (and true (not true))) (otherwise: 3))", 3.0),
        ("(@f 5 (plus k 1))", 22.0),
        ("(plus 1 (rateOf k))", 1.0),
    ] {
        assert_ends(&settle("m.xml", &relaxing_to(formula, square), ""), &[("x", value)]);
    }
}

/// a ⇌ 2 b across two compartments, where b is an amount. The amounts keep 2·(2a) + b = 12, and 3a = b at rest.
const EXCHANGE: &str =
    "<listOfCompartments><compartment id='in' size='2'/><compartment id='out' size='5'/></listOfCompartments>
<listOfSpecies><species id='a' compartment='in' initialAmount='6'/>
<species id='b' compartment='out' initialConcentration='0' hasOnlySubstanceUnits='true'/>
<species id='e' compartment='out' initialAmount='5' boundaryCondition='true'/></listOfSpecies>
<listOfParameters><parameter id='k' value='100'/></listOfParameters>
<listOfReactions><reaction id='r'>
<listOfReactants><speciesReference species='a'/><speciesReference species='e'/></listOfReactants>
<listOfProducts><speciesReference species='b' stoichiometry='2'/></listOfProducts>
<kineticLaw>{(minus (times k a e) b)}<listOfParameters><parameter id='k' value='3'/></listOfParameters></kineticLaw>
</reaction></listOfReactions>";

#[test]
fn reactions_move_amounts_between_compartments() {
    let model = sbml(2, EXCHANGE);
    assert_ends(&settle("m.xml", &model, ""), &[("a", 12.0 / 7.0), ("b", 36.0 / 7.0)]);
    assert_ends(&settle("m.xml", &model, "--set define.r_k=2 --set define.b_start=6"), &[("a", 3.0), ("b", 6.0)]);
    Desk::new().write("m.xml", model).assert_refuses("settle m.xml --set define.a=1", 2, &["define.a_start"]);
}

#[test]
fn a_growing_compartment_dilutes() {
    let rule = "<listOfRules><rateRule variable='in'>{(minus 6 in)}</rateRule></listOfRules>";
    let model = sbml(2, &(EXCHANGE.replace("size='2'", "size='2' constant='false'") + rule));
    assert_ends(&settle("m.xml", &model, ""), &[("in", 6.0), ("a", 0.8), ("a_amount", 4.8), ("b", 2.4)]);
}

#[test]
fn rules_and_initial_assignments_follow_a_new_parameter() {
    let model = sbml(
        2,
        "<listOfParameters><parameter id='x' value='9' constant='false'/><parameter id='y' value='1' constant='false'/>
        <parameter id='z' constant='false'/><parameter id='k' value='2'/><parameter id='m' value='0'/></listOfParameters>
        <listOfInitialAssignments><initialAssignment symbol='m'>{(plus z k)}</initialAssignment></listOfInitialAssignments>
        <listOfRules><assignmentRule variable='z'>{(times k x)}</assignmentRule>
        <algebraicRule>{(minus (power y 2) z)}</algebraicRule>
        <rateRule variable='x'>{(minus m x)}</rateRule></listOfRules>",
    );
    assert_ends(&settle("m.xml", &model, ""), &[("x", 20.0), ("y", 40_f64.sqrt())]);
    assert_ends(&settle("m.xml", &model, "--set define.k=10"), &[("x", 100.0), ("y", 1000_f64.sqrt())]);
}

#[test]
fn sbml_that_would_change_the_answer_is_refused() {
    let event = "<listOfEvents><event id='dose'><trigger>{(gt x 1)}</trigger></event></listOfEvents>";
    let package = "xmlns:c='http://www.sbml.org/sbml/level3/version1/comp/version1' c:required='true' level=";
    for (text, words) in [
        (relaxing_to("k", event), ["dose", "line 4"]),
        (relaxing_to("(sin time)", ""), ["time", "line 3"]),
        (relaxing_to("(delay x 1)", ""), ["delay", "line 3"]),
        (relaxing_to("kk", ""), ["`kk` is not declared", "line 3"]),
        (relaxing_to("k", "").replace(" value='2'", ""), ["define.k", "line 2"]),
        (relaxing_to("k", "").replace("level=", package), ["comp", "line 1"]),
        (sbml(2, &EXCHANGE.replace("id='r'", "id='r' fast='true'")), ["fast", "line 7"]),
        (format!("<!DOCTYPE sbml [<!ENTITY a 'b'>]>{}", relaxing_to("k", "")), ["DOCTYPE", "m.xml"]),
        (relaxing_to(&("(minus ".repeat(5000) + "k" + &")".repeat(5000)), ""), ["400", "m.xml"]),
    ] {
        Desk::new().write("m.xml", text).assert_refuses("settle m.xml", 2, &words);
    }
    assert_ends(&settle("m.xml", &relaxing_to("k", event), "--set model.ignore_events=true"), &[("x", 2.0)]);
}

#[test]
fn formulas_mean_what_they_do_in_xppaut() {
    for (formula, value) in [
        ("k^3^2", 64.0),
        ("-k**2", -4.0),
        ("heav(0)+flr(-1.5)+mod(-7,k)", 0.0),
        ("3+k<1", 3.0),
        ("if((k>1)&(k<3))then(5)else(ln(-1))", 5.0),
        ("log(exp(K))+log10(100)", 4.0),
        ("f(5,k+1)", 22.0),
        ("sum(0,k)of(i'*shift(k,i'))", 3.0 + 2.0 * 4.0),
        ("later", 8.0),
    ] {
        let text =
            format!("# a model\npar k=2, l=3 m = 4\nf(k,x)=k^2-x\ndx/dt=({formula})\\\n-x\nlater=k*m\nx(0)=9\ndone\n?");
        assert_ends(&settle("m.ode", &text, ""), &[("x", value)]);
    }
}

#[test]
fn xppaut_files_have_arrays_maps_angles_and_algebraic_equations() {
    let rod = "p hot=4\nu0=hot\nu4=0\nu[1..3]'=u[j-1]-2*u[j]+u[j+1]\naux mean=u2";
    assert_ends(&settle("m.ode", rod, ""), &[("u1", 3.0), ("u2", 2.0), ("u3", 1.0)]);
    assert_ends(&settle("m.ode", rod, "--set define.HOT=8"), &[("u1", 6.0)]);
    assert_ends(&settle("m.ode", "x'=2-x\n0=exp(y)-x\nsolve y=1\ninit x=1", ""), &[("y", LN_2)]);
    for (text, end) in [
        ("x(t+1)=1-x/2", 2.0 / 3.0),
        ("x'=1-x/2\n@ meth=discrete", 2.0 / 3.0),
        ("x'=1-x/2\n@ meth=d\n@ meth=euler", 2.0),
    ] {
        assert_ends(&settle("m.ode", text, ""), &[("x", end)]);
    }
    let period = settle("m.ode", "a'=2\n@ fold=a", "")["period"].as_f64().unwrap();
    assert!((period - 0.5 * TAU).abs() < 1e-4);
}

#[test]
fn xppaut_terms_that_would_change_the_answer_are_refused() {
    for (line, word) in [
        ("y'=sin(t)", "time"),
        ("y'=delay(y,1)", "delay"),
        ("y'=ran(1)", "noise"),
        ("wiener w", "noise"),
        ("global 1 x-1 {x=0}", "model.ignore_events"),
        ("table f f.tab", "table"),
        ("y(t)=int{y}", "integral"),
        ("y'=sum(0,1)of(sum(0,1)of(i'))", "same counter"),
        ("y'=q", "`q`"),
        ("par X=1", "line 1"),
        ("0=x", "solve"),
    ] {
        Desk::new().write("m.ode", format!("x'=-x\n{line}")).assert_refuses("settle m.ode", 2, &["line 2", word]);
    }
}

#[test]
fn a_converted_model_gives_the_same_result() {
    let desk = Desk::new();
    desk.write("m.ode", "par a=2\nx'=a-x\n0=exp(y)-x\nsolve y=1\ninit x=1");
    for input in ["@kinase.xml --set define.basal=0.3", "m.ode"] {
        desk.write("p.toml", desk.run(&format!("convert {input}")).stdout);
        assert_eq!(desk.solve("settle p.toml"), desk.solve(&format!("settle {input}")));
    }
}

#[test]
fn all_states_of_a_switch_are_proved() {
    let result = Desk::new().solve("explore @kinase.xml");
    assert_eq!((items(&result["equilibria"]).len(), &result["complete"]), (3, &Value::Bool(true)));
    for found in items(&result["equilibria"]) {
        let [off, on] = numbers(&found["point"])[..] else { panic!() };
        assert!(
            (off * (0.01 + 2.0 * on * on / (2500.0 + on * on)) - 1.2 * on).abs() < 1e-11
                && (off + on - 100.0).abs() < 1e-11
        );
    }
}
