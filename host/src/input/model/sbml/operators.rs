//! MathML's operators as our own formulas.

use crate::input::model::term::Term;

/// Functions that have the same name in a formula.
const ALIKE: [&str; 19] = [
    "abs", "exp", "ln", "floor", "sin", "cos", "tan", "sec", "csc", "cot", "sinh", "cosh", "tanh", "sech", "arcsin",
    "arccos", "arctan", "arcsinh", "arccosh",
];
/// Inverse functions that are another one of the reciprocal.
const OF_RECIPROCAL: [(&str, &str); 6] = [
    ("arcsec", "acos"),
    ("arccsc", "asin"),
    ("arccot", "atan"),
    ("arcsech", "acosh"),
    ("arccsch", "asinh"),
    ("arccoth", "atanh"),
];
const RELATIONS: [(&str, &str); 6] =
    [("eq", "=="), ("neq", "!="), ("gt", ">"), ("lt", "<"), ("geq", ">="), ("leq", "<=")];
/// The largest whole number whose factorial is finite.
const LARGEST_FACTORIAL: f64 = 170.0;

fn lookup(table: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    table.iter().find(|(known, _)| *known == name).map(|(_, own)| *own)
}

fn reciprocal(term: Term) -> Term {
    Term::number(1.0).join("/", term)
}

/// `qualifier` is the degree of a root or the base of a logarithm.
fn unary(name: &str, a: Term, qualifier: Option<Term>) -> Option<Term> {
    let plain = qualifier.as_ref().map(Term::literal);
    Some(match (name, plain) {
        ("minus", _) => a.negated(),
        ("not", _) => a.denied(),
        ("ceiling", _) => Term::call("ceil", [a]),
        ("arctanh", _) => Term::call("atanh", [a]),
        ("csch", _) => reciprocal(Term::call("sinh", [a])),
        ("coth", _) => reciprocal(Term::call("tanh", [a])),
        ("root", None | Some(Some(2.0))) => Term::call("sqrt", [a]),
        ("root", Some(Some(3.0))) => Term::call("cbrt", [a]),
        ("root", _) => a.join("^", reciprocal(qualifier?)),
        ("log", None | Some(Some(10.0))) => Term::call("log10", [a]),
        ("log", _) => Term::call("ln", [a]).join("/", Term::call("ln", qualifier)),
        ("factorial", _) => {
            let last = a.literal().filter(|last| (0.0..=LARGEST_FACTORIAL).contains(last) && last.fract() == 0.0)?;
            Term::number((1..=last as u32).map(f64::from).product())
        }
        _ if ALIKE.contains(&name) => Term::call(name, [a]),
        _ => Term::call(lookup(&OF_RECIPROCAL, name)?, [reciprocal(a)]),
    })
}

fn binary(name: &str, a: Term, b: Term) -> Option<Term> {
    Some(match name {
        "minus" => a.join("-", b),
        "divide" => a.join("/", b),
        "power" => a.join("^", b),
        "implies" => a.denied().or(b),
        "rem" => a.remainder(b),
        "quotient" => {
            let ratio = a.join("/", b);
            Term::call("sign", [ratio.clone()]).join("*", Term::call("floor", [Term::call("abs", [ratio])]))
        }
        _ => return None,
    })
}

/// Halves the list, so that a long one is not nested deeply.
fn gathered(mut terms: Vec<Term>, join: &dyn Fn(Term, Term) -> Term) -> Option<Term> {
    if terms.len() < 2 {
        return terms.pop();
    }
    let later = terms.split_off(terms.len() / 2);
    Some(join(gathered(terms, join)?, gathered(later, join)?))
}

/// `None` if there is no such operator with so many arguments.
pub fn apply(name: &str, mut arguments: Vec<Term>, qualifier: Option<Term>) -> Option<Term> {
    let [zero, one] = [0.0, 1.0].map(Term::number);
    if let Some(relation) = lookup(&RELATIONS, name) {
        return gathered(
            arguments.windows(2).map(|pair| pair[0].clone().join(relation, pair[1].clone())).collect(),
            &Term::and,
        );
    }
    match (name, arguments.len()) {
        ("plus", _) => Some(arguments.into_iter().reduce(|a, b| a.join("+", b)).unwrap_or(zero)),
        ("times", _) => Some(arguments.into_iter().reduce(|a, b| a.join("*", b)).unwrap_or(one)),
        ("and", _) => Some(gathered(arguments, &Term::and).unwrap_or(one).truth()),
        ("or", _) => Some(gathered(arguments, &Term::or).unwrap_or(zero).truth()),
        ("xor", _) => Some(gathered(arguments, &|a, b| a.truth().join("!=", b.truth())).unwrap_or(zero).truth()),
        ("min" | "max", _) => gathered(arguments, &|a, b| Term::call(name, [a, b])),
        (_, 1) => unary(name, arguments.pop()?, qualifier),
        (_, 2) => arguments.pop().zip(arguments.pop()).and_then(|(b, a)| binary(name, a, b)),
        _ => None,
    }
}
