//! Translates XPPAUT's formulas, and writes out each function and each sum.
//!
//! Its operators bind unlike ours. From loose to tight: `+ - |`, then `* / &` with signs and `not`, then `^` with the
//! comparisons. All group to the left.

use super::declarations::{Declarations, Role};
use super::tokens::Token;
use crate::failure::{excerpt, suggestion};
use crate::input::formula::Formulas;
use crate::input::model::term::{Expansion, Term};

/// Functions that we have too, with their numbers of arguments.
const ALIKE: [(&str, usize); 21] = [
    ("sin", 1),
    ("cos", 1),
    ("tan", 1),
    ("asin", 1),
    ("acos", 1),
    ("atan", 1),
    ("sinh", 1),
    ("cosh", 1),
    ("tanh", 1),
    ("exp", 1),
    ("ln", 1),
    ("log", 1),
    ("log10", 1),
    ("sqrt", 1),
    ("abs", 1),
    ("sign", 1),
    ("erf", 1),
    ("erfc", 1),
    ("atan2", 2),
    ("min", 2),
    ("max", 2),
];
const REFUSED: [(&[&str], &str); 3] = [
    (&["delay", "del_shft"], "is a delay, which is not supported"),
    (&["ran", "normal", "poisson"], "draws random numbers, and noise is not supported"),
    (&["besselj", "bessely", "besseli", "lgamma", "hom_bcs", "ishift"], "is not supported"),
];
const TIGHTEST: [&str; 7] = ["^", "<", ">", "<=", ">=", "==", "!="];
const COUNTER: &str = "i'";

type Parsed = Result<Term, String>;

/// What the formulas of one file share.
pub struct Context<'a> {
    pub declarations: &'a Declarations,
    pub expansion: Expansion,
    /// The parameters, for the limits of sums and for shifts.
    pub constants: Formulas,
    /// Whether a comparison has bound more tightly than a reader would expect.
    pub has_surprised: bool,
    pub is_summing: bool,
}

struct Parser<'p, 'a> {
    context: &'p mut Context<'a>,
    tokens: &'a [Token],
    next: usize,
    /// The arguments of a function and the counters of sums. Later ones hide earlier ones.
    locals: Vec<(&'a str, Term)>,
    /// Whether the last operand was a comparison without brackets.
    was_comparison: bool,
}

impl<'a> Context<'a> {
    pub fn translate(&mut self, tokens: &'a [Token], locals: Vec<(&'a str, Term)>) -> Parsed {
        let mut parser = Parser { context: self, tokens, next: 0, locals, was_comparison: false };
        let term = parser.sum()?;
        match tokens.get(parser.next) {
            None => Ok(term),
            Some(Token::Operator(")")) => Err("`)` closes nothing".into()),
            Some(_) => Err("expected an operator; a product needs `*`".into()),
        }
    }

    /// XPPAUT drops the fraction of a limit or a shift.
    fn whole(&mut self, term: &Term) -> Result<i64, String> {
        let value =
            term.literal().or_else(|| self.constants.constant(&term.text).ok()).filter(|value| value.is_finite());
        value.map(|value| value as i64).ok_or_else(|| {
            format!("`{}` counts or picks terms, so it may use only numbers and parameters", excerpt(&term.text))
        })
    }
}

impl<'a> Parser<'_, 'a> {
    fn takes(&mut self, operators: &[&str]) -> Option<&'static str> {
        let &Token::Operator(operator) = self.tokens.get(self.next)? else { return None };
        self.next += usize::from(operators.contains(&operator));
        operators.contains(&operator).then_some(operator)
    }

    fn takes_word(&mut self, word: &str) -> bool {
        let is_there = matches!(self.tokens.get(self.next), Some(Token::Name(name)) if name == word);
        self.next += usize::from(is_there);
        is_there
    }

    fn expect(&mut self, operator: &str) -> Result<(), String> {
        self.takes(&[operator]).map(drop).ok_or_else(|| format!("expected `{operator}`"))
    }

    fn chain(&mut self, operators: [&str; 3], operand: fn(&mut Self) -> Parsed) -> Parsed {
        let mut left = operand(self)?;
        while let Some(operator) = self.takes(&operators) {
            let (was_comparison, right) = (self.was_comparison, operand(self)?);
            if matches!(operator, "&" | "|") {
                self.context.expansion.spend(left.text.len())?;
                left = if operator == "&" { left.and(right) } else { left.or(right) };
            } else {
                self.context.has_surprised |= was_comparison || self.was_comparison;
                left = left.join(operator, right);
            }
        }
        Ok(left)
    }

    fn sum(&mut self) -> Parsed {
        self.chain(["+", "-", "|"], |parser| parser.chain(["*", "/", "&"], |parser| parser.signed(Self::tight)))
    }

    fn signed(&mut self, operand: fn(&mut Self) -> Parsed) -> Parsed {
        let term = self.context.expansion.enter().and_then(|()| match self.takes(&["+", "-"]) {
            Some("-") => {
                self.signed(operand).map(Term::negated).inspect(|_| self.context.has_surprised |= self.was_comparison)
            }
            Some(_) => self.signed(operand),
            None if self.takes_word("not") => self.signed(operand).map(Term::denied),
            None => operand(self),
        });
        self.context.expansion.leave();
        term
    }

    fn tight(&mut self) -> Parsed {
        let (mut left, mut compares) = (self.atom()?, false);
        while let Some(operator) = self.takes(&TIGHTEST) {
            self.context.has_surprised |= compares;
            compares |= operator != "^";
            self.context.expansion.spend(left.text.len())?;
            left = left.join(operator, self.signed(Self::atom)?);
        }
        self.was_comparison = compares;
        Ok(left)
    }

    fn arguments(&mut self) -> Result<Vec<Term>, String> {
        self.expect("(")?;
        let mut arguments = vec![self.sum()?];
        while self.takes(&[","]).is_some() {
            arguments.push(self.sum()?);
        }
        self.expect(")").map(|()| arguments)
    }

    fn exactly<const COUNT: usize>(&mut self, name: &str) -> Result<[Term; COUNT], String> {
        self.arguments()?
            .try_into()
            .map_err(|given: Vec<_>| format!("`{name}` takes {COUNT} argument(s), not {}", given.len()))
    }

    /// What follows this word, in brackets.
    fn clause(&mut self, word: &str) -> Parsed {
        if !self.takes_word(word) {
            return Err(format!("expected `{word}`"));
        }
        self.exactly(word).map(|[term]| term)
    }

    fn atom(&mut self) -> Parsed {
        let token = self.tokens.get(self.next);
        self.next += 1;
        let term = match token {
            Some(Token::Number(value)) => Ok(Term::number(*value)),
            Some(Token::Operator("(")) => self.sum().and_then(|term| self.expect(")").map(|()| term)),
            Some(Token::Name(name)) if self.tokens.get(self.next) == Some(&Token::Operator("(")) => self.call(name),
            Some(Token::Name(name)) => self.name(name),
            _ => Err("expected a number, a name or `(`".into()),
        };
        self.was_comparison = false;
        term
    }

    fn name(&mut self, name: &str) -> Parsed {
        let declarations = self.context.declarations;
        if let Some((_, term)) = self.locals.iter().rfind(|(local, _)| *local == name) {
            return self.context.expansion.copy(term);
        }
        match (declarations.find(name), name) {
            (Some(known), _) if known.role != Role::Function => Ok(Term::name(&known.name)),
            (_, "pi") => Ok(Term::pi(false)),
            (_, "t") => {
                Err("explicit time is not supported, since an equilibrium needs rates that do not change with it"
                    .into())
            }
            _ => {
                let hint = suggestion(name, declarations.all.iter().map(|known| known.name.as_str()));
                Err(format!("`{}` is not defined{hint}", excerpt(name)))
            }
        }
    }

    fn call(&mut self, name: &str) -> Parsed {
        let zero = || Term::number(0.0);
        if let Some(function) = self.context.declarations.find(name).filter(|known| known.role == Role::Function) {
            let arguments = self.arguments()?;
            if arguments.len() != function.arguments.len() {
                return Err(format!(
                    "`{}` takes {} argument(s), not {}",
                    function.name,
                    function.arguments.len(),
                    arguments.len()
                ));
            }
            let locals = function.arguments.iter().map(String::as_str).zip(arguments).collect();
            let term = function.tokens().and_then(|tokens| self.context.translate(tokens, locals));
            // Only the innermost function is named.
            let place = format!(", in the function `{}` of line {}", function.name, function.line);
            return term.map_err(|cause| if cause.contains(", in the function `") { cause } else { cause + &place });
        }
        if let Some((_, cause)) = REFUSED.iter().find(|(names, _)| names.contains(&name)) {
            return Err(format!("`{name}` {cause}"));
        }
        match (name, ALIKE.iter().find(|(known, _)| *known == name)) {
            (_, Some((_, 1))) => self.exactly::<1>(name).map(|arguments| Term::call(name, arguments)),
            (_, Some(_)) => self.exactly::<2>(name).map(|arguments| Term::call(name, arguments)),
            ("flr", _) => self.exactly::<1>(name).map(|arguments| Term::call("floor", arguments)),
            ("ceil", _) => self.exactly::<1>(name).map(|arguments| Term::call(name, arguments)),
            ("heav", _) => self.exactly(name).map(|[x]| x.join(">=", zero())),
            ("mod", _) => match self.exactly(name)? {
                [x, divisor] if divisor.literal().is_some_and(|divisor| divisor > 0.0) => {
                    Ok(Term::call(name, [x, divisor]))
                }
                // XPPAUT adds the divisor to a negative remainder, whatever its sign.
                [x, divisor] => {
                    let rest = self.context.expansion.copy(&x)?.remainder(self.context.expansion.copy(&divisor)?);
                    Ok(self
                        .context
                        .expansion
                        .copy(&rest)?
                        .join("+", Term::choice(rest.join("<", zero()), divisor, zero())))
                }
            },
            ("if", _) => {
                let [condition] = self.exactly(name)?;
                Ok(Term::choice(condition, self.clause("then")?, self.clause("else")?))
            }
            ("sum", _) if self.context.is_summing => {
                Err("a sum within a sum is not supported, since XPPAUT gives both the same counter".into())
            }
            ("sum", _) => {
                self.context.is_summing = true;
                let total = self.series();
                self.context.is_summing = false;
                total
            }
            ("shift", _) => self.shift(),
            _ => Err(format!("`{}` is not a function", excerpt(name))),
        }
    }

    /// `sum(first, last)of(term)`.
    fn series(&mut self) -> Parsed {
        let [first, last] = self.exactly("sum")?;
        let (first, last, body, mut total) =
            (self.context.whole(&first)?, self.context.whole(&last)?, self.next, None::<Term>);
        // An empty sum is read once too, to find its end.
        for counter in first..=last.max(first) {
            self.next = body;
            self.locals.push((COUNTER, Term::number(counter as f64)));
            let term = self.clause("of")?;
            self.locals.pop();
            total = Some(match total {
                Some(total) => total.join("+", term),
                None => term,
            });
        }
        Ok(total.filter(|_| first <= last).unwrap_or_else(|| Term::number(0.0)))
    }

    /// The quantity that was declared so many places after another of its kind.
    fn shift(&mut self) -> Parsed {
        let [from, places] = self.exactly("shift")?;
        let places = self.context.whole(&places)?;
        let name = self.context.declarations.shifted(&from.text, places);
        name.map(Term::name)
            .ok_or_else(|| format!("nothing of its kind is declared {places} places after `{}`", excerpt(&from.text)))
    }
}
