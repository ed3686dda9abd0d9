//! Translates MathML, and writes out each call of a function definition.

use super::operators;
use super::translation::{Moment, Translation};
use super::xml::Element;
use crate::failure::excerpt;
use crate::input::model::Translated;
use crate::input::model::term::Term;

/// The value that the specification fixes.
const AVOGADRO: f64 = 6.022_141_79e23;
const QUALIFIERS: [&str; 2] = ["degree", "logbase"];

/// What names mean in a formula.
#[derive(Clone, Copy)]
pub struct Scope<'s> {
    pub moment: Moment,
    /// A reaction's own parameters, or a function's arguments. They hide the model's names.
    pub locals: &'s [(&'s str, Term)],
}

/// The last part of the address that defines a `csymbol`.
pub fn symbol_name<'a>(element: Element<'a>) -> Option<&'a str> {
    element.attribute("definitionURL").filter(|_| element.name() == "csymbol")?.rsplit('/').next()
}

/// The annotation by which a function says that its body only stands in for this.
fn stands_for(function: Element, annotation: &str) -> bool {
    let address = format!("http://sbml.org/annotations/{annotation}");
    function.descendants().any(|each| each.node.tag_name().namespace() == Some(&address))
}

fn number(element: Element) -> Translated {
    let texts = element.node.children().filter(roxmltree::Node::is_text).filter_map(|node| node.text());
    let parts: Vec<&str> = texts.map(str::trim).filter(|part| !part.is_empty()).collect();
    let parse = |text: &str| text.parse().ok().map(Term::number);
    let term = match (element.attribute("type").unwrap_or("real"), &parts[..]) {
        _ if element.attribute("base").is_some_and(|base| base != "10") => None,
        ("real" | "integer" | "double", [whole]) => parse(whole),
        ("e-notation", [mantissa, exponent]) => parse(&format!("{mantissa}e{exponent}")),
        ("rational", [over, under]) => parse(over).zip(parse(under)).map(|(over, under)| over.join("/", under)),
        _ => None,
    };
    term.ok_or_else(|| element.fault(format!("`{}` is not a decimal number of its type", excerpt(&parts.join(" ")))))
}

impl<'a> Translation<'a> {
    pub fn formula(&mut self, element: Element<'a>, scope: Scope) -> Translated {
        let term =
            self.expansion.enter().map_err(|cause| element.fault(cause)).and_then(|()| self.expression(element, scope));
        self.expansion.leave();
        term
    }

    fn each(&mut self, elements: impl Iterator<Item = Element<'a>>, scope: Scope) -> Translated<Vec<Term>> {
        elements.map(|element| self.formula(element, scope)).collect()
    }

    fn first_in(&mut self, element: Element<'a>, scope: Scope) -> Translated {
        let first = element.children().next().ok_or_else(|| element.fault(format!("<{}> is empty", element.name())))?;
        self.formula(first, scope)
    }

    fn expression(&mut self, element: Element<'a>, scope: Scope) -> Translated {
        match symbol_name(element).unwrap_or(element.name()) {
            "ci" => match scope.locals.iter().find(|(name, _)| *name == element.text()) {
                Some((_, term)) => self.expansion.copy(term).map_err(|cause| element.fault(cause)),
                None => self.symbol(element.text(), scope.moment, element),
            },
            "cn" => number(element),
            "apply" => self.application(element, scope),
            "piecewise" => self.piecewise(element, scope),
            "semantics" => self.first_in(element, scope),
            "time" if scope.moment == Moment::Start => Ok(Term::number(0.0)),
            "time" => Err(element
                .fault("explicit time is not supported, since an equilibrium needs rates that do not change with it")),
            "avogadro" => Ok(Term::number(AVOGADRO)),
            "pi" => Ok(Term::pi(self.symbols.find("pi").is_some())),
            "exponentiale" => Ok(Term::call("exp", [Term::number(1.0)])),
            "true" => Ok(Term::number(1.0)),
            "false" => Ok(Term::number(0.0)),
            "infinity" => Ok(Term::number(f64::INFINITY)),
            "notanumber" => Ok(Term::number(f64::NAN)),
            other => Err(element.fault(format!("`{}` is not part of SBML's mathematics", excerpt(other)))),
        }
    }

    /// The first piece whose condition holds. Without one, the value is undefined.
    fn piecewise(&mut self, element: Element<'a>, scope: Scope) -> Translated {
        let otherwise = element.only(&["piece", "otherwise"])?.child("otherwise");
        let mut term = otherwise.map_or(Ok(Term::number(f64::NAN)), |otherwise| self.first_in(otherwise, scope))?;
        let pieces: Vec<Element> = element.children().filter(|child| child.name() == "piece").collect();
        for piece in pieces.into_iter().rev() {
            let parts = self.each(piece.children(), scope)?.try_into();
            let [value, condition]: [Term; 2] =
                parts.map_err(|_| piece.fault("a piece needs a value and a condition"))?;
            self.expansion.spend(term.text.len()).map_err(|cause| piece.fault(cause))?;
            term = Term::choice(condition, value, term);
        }
        Ok(term)
    }

    fn application(&mut self, element: Element<'a>, scope: Scope) -> Translated {
        let mut children = element.children();
        let operator = children.next().ok_or_else(|| element.fault("<apply> is empty"))?;
        let (qualifiers, arguments): (Vec<_>, Vec<_>) = children.partition(|child| QUALIFIERS.contains(&child.name()));
        let name = match symbol_name(operator).unwrap_or(operator.name()) {
            "ci" => return self.call(operator, &arguments, scope),
            "rateOf" => return self.rate_of(operator, &arguments, scope),
            "delay" => return Err(operator.fault("a delay is not supported")),
            name => name,
        };
        let qualifier = qualifiers.first().map(|&qualifier| self.first_in(qualifier, scope)).transpose()?;
        let terms = self.each(arguments.iter().copied(), scope)?;
        let (count, given) = (terms.len(), terms.iter().map(|term| term.text.len()).sum());
        let term = operators::apply(name, terms, qualifier).ok_or_else(|| match name {
            "factorial" => operator.fault("a factorial is supported only of a whole number that is written out"),
            _ => operator.fault(format!("`{}` of {count} arguments is not part of SBML's mathematics", excerpt(name))),
        })?;
        // Some operators repeat their arguments.
        self.expansion.spend(term.text.len().saturating_sub(given)).map_err(|cause| element.fault(cause))?;
        Ok(term)
    }

    fn rate_of(&mut self, operator: Element<'a>, arguments: &[Element<'a>], scope: Scope) -> Translated {
        match arguments {
            [target] if target.name() == "ci" => {
                let name = self.formula(*target, Scope { moment: Moment::Now, ..scope })?.text;
                self.rate(&name, scope.moment, operator)
            }
            _ => Err(operator.fault("`rateOf` takes one id")),
        }
    }

    fn call(&mut self, operator: Element<'a>, arguments: &[Element<'a>], scope: Scope) -> Translated {
        let name = excerpt(operator.text());
        let function = *self
            .functions
            .get(operator.text())
            .ok_or_else(|| operator.fault(format!("`{name}` is not a function")))?;
        if stands_for(function, "distribution") {
            return Err(
                operator.fault(format!("the function `{name}` draws random numbers, and noise is not supported"))
            );
        }
        if stands_for(function, "symbols") {
            return self.rate_of(operator, arguments, scope);
        }
        let lambda = function.math().into_iter().flat_map(Element::descendants).find(|each| each.name() == "lambda");
        let (bound, body): (Vec<_>, Vec<_>) =
            lambda.into_iter().flat_map(Element::children).partition(|child| child.name() == "bvar");
        let [body] = body[..] else { return Err(function.fault(format!("the function `{name}` needs one formula"))) };
        if bound.len() != arguments.len() {
            return Err(operator.fault(format!(
                "the function `{name}` takes {} arguments, not {}",
                bound.len(),
                arguments.len()
            )));
        }
        let names = bound.iter().map(|each| each.child("ci").map_or("", Element::text));
        let locals: Vec<_> = names.zip(self.each(arguments.iter().copied(), scope)?).collect();
        self.formula(body, Scope { locals: &locals, ..scope })
    }
}
