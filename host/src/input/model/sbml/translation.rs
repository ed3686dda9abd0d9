//! Turns the symbols of a model into variables and definitions.
//!
//! In a compartment whose size changes, the amount of a species is the variable that has a rate, and its concentration
//! is algebraic. The totals then stay linear, and no derivative of the size is needed.

use super::mathml::Scope;
use super::symbols::{Kind, Law, Part, Symbols, local_parameters};
use super::xml::Element;
use crate::failure::{excerpt, suggestion};
use crate::input::model::term::{Expansion, Term};
use crate::input::model::{Model, Names, Translated, Variable};
use std::collections::{HashMap, VecDeque};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Moment {
    Start,
    Now,
}

/// What a definition says of a symbol.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Aspect {
    Value(Moment),
    Rate(Moment),
    FirstAmount,
}

pub struct Translation<'a> {
    pub symbols: &'a Symbols<'a>,
    pub functions: HashMap<&'a str, Element<'a>>,
    pub expansion: Expansion,
    element: Element<'a>,
    is_level_2: bool,
    model: Model,
    names: Names,
    /// The definitions that are named so far, and those among them that are still to be written.
    named: HashMap<(usize, Aspect), String>,
    waiting: VecDeque<(usize, Aspect)>,
    /// The parameters of each reaction, under their new names.
    locals: HashMap<usize, Vec<(&'a str, Term)>>,
}

impl<'a> Translation<'a> {
    pub fn run(element: Element<'a>, symbols: &'a Symbols<'a>, is_level_2: bool, model: Model) -> Translated<Model> {
        let functions = element.items("listOfFunctionDefinitions").map(|function| Ok((function.id()?, function)));
        let mut translation = Self {
            symbols,
            functions: functions.collect::<Translated<_>>()?,
            expansion: Expansion::default(),
            element,
            is_level_2,
            model,
            names: Names(symbols.all.iter().map(|symbol| symbol.id.to_owned()).collect()),
            named: HashMap::new(),
            waiting: VecDeque::new(),
            locals: HashMap::new(),
        };
        (0..symbols.all.len()).try_for_each(|place| translation.define_locals(place))?;
        (0..symbols.all.len()).try_for_each(|place| translation.add(place))?;
        while let Some((place, aspect)) = translation.waiting.pop_front() {
            let term = translation.write(place, aspect);
            translation.model.definitions.push((translation.named[&(place, aspect)].clone(), term));
        }
        Ok(translation.model)
    }

    /// The name of a definition, which is written later if it is new.
    fn defined(&mut self, place: usize, aspect: Aspect) -> Term {
        let id = self.symbols.all[place].id;
        let name = self.named.entry((place, aspect)).or_insert_with(|| {
            self.waiting.push_back((place, aspect));
            let suffix = match aspect {
                Aspect::Value(Moment::Now) => return id.to_owned(),
                Aspect::Value(Moment::Start) => "start",
                Aspect::Rate(Moment::Now) => "rate",
                Aspect::Rate(Moment::Start) => "rate_start",
                Aspect::FirstAmount => "amount_start",
            };
            self.names.fresh(format!("{id}_{suffix}"))
        });
        Term::name(name)
    }

    fn define_locals(&mut self, place: usize) -> Translated<()> {
        let reaction = &self.symbols.all[place];
        for parameter in reaction.element.child("kineticLaw").into_iter().flat_map(local_parameters) {
            let name = self.names.fresh(format!("{}_{}", reaction.id, parameter.id()?));
            self.locals.entry(place).or_default().push((parameter.id()?, Term::name(&name)));
            let value = parameter.number("value")?.map(Term::number).ok_or_else(|| no_value(parameter, &name));
            self.model.definitions.push((name, value));
        }
        Ok(())
    }

    fn add(&mut self, place: usize) -> Translated<()> {
        let symbol = &self.symbols.all[place];
        let (equation, is_algebraic) = match (symbol.law, self.symbols.varying_size(place)) {
            // A stoichiometry that is only a number needs no name.
            (Law::Unchanged, _) if symbol.kind == Kind::Stoichiometry => return Ok(()),
            (Law::Unchanged | Law::Assigned(_), _) => return self.value(place, Moment::Now).map(drop),
            (Law::Algebraic(math), _) => (self.global(math, Moment::Now)?, true),
            (Law::Reactions, Some(size)) => {
                let amount = self.names.fresh(format!("{}_amount", symbol.id));
                let (flux, start) = (self.flux(place, Moment::Now)?, self.defined(place, Aspect::FirstAmount).text);
                let excess =
                    Term::name(symbol.id).join("*", self.value(size, Moment::Now)?).join("-", Term::name(&amount));
                self.model.variables.push(Variable {
                    name: amount,
                    equation: flux,
                    start,
                    is_algebraic: false,
                    is_species: true,
                    period: None,
                });
                (excess, true)
            }
            _ => (self.write(place, Aspect::Rate(Moment::Now))?, false),
        };
        let (start, is_species) =
            (self.defined(place, Aspect::Value(Moment::Start)).text, symbol.kind == Kind::Species);
        self.model.variables.push(Variable {
            name: symbol.id.to_owned(),
            equation,
            start,
            is_algebraic,
            is_species,
            period: None,
        });
        Ok(())
    }

    fn global(&mut self, math: Element<'a>, moment: Moment) -> Translated {
        self.formula(math, Scope { moment, locals: &[] })
    }

    /// The term that stands for a symbol.
    fn value(&mut self, place: usize, moment: Moment) -> Translated {
        let symbol = &self.symbols.all[place];
        match (symbol.law, if symbol.varies { moment } else { Moment::Now }) {
            (Law::Algebraic(math), Moment::Start) => Err(math.fault(format!(
                "a first value depends on `{}`, which this algebraic rule determines; that is not supported",
                symbol.id
            ))),
            (Law::Unchanged | Law::Assigned(_), moment) | (_, moment @ Moment::Start) => {
                Ok(self.defined(place, Aspect::Value(moment)))
            }
            _ => Ok(Term::name(symbol.id)),
        }
    }

    pub fn symbol(&mut self, id: &str, moment: Moment, at: Element) -> Translated {
        let hint = || suggestion(id, self.symbols.all.iter().map(|symbol| symbol.id));
        let place =
            self.symbols.find(id).ok_or_else(|| at.fault(format!("`{}` is not declared{}", excerpt(id), hint())))?;
        self.value(place, moment)
    }

    /// The rate of an id, or of a local parameter under its new name.
    pub fn rate(&mut self, name: &str, moment: Moment, at: Element) -> Translated {
        match self.symbols.find(name).map(|place| (place, &self.symbols.all[place])) {
            Some((_, symbol)) if !symbol.varies => Ok(Term::number(0.0)),
            Some((place, symbol)) if !matches!(symbol.law, Law::Assigned(_) | Law::Algebraic(_)) => {
                Ok(self.defined(place, Aspect::Rate(moment)))
            }
            None if self.names.0.contains(name) => Ok(Term::number(0.0)),
            _ => Err(at.fault(format!("`rateOf` is not defined for `{}`, which a formula determines", excerpt(name)))),
        }
    }

    fn write(&mut self, place: usize, aspect: Aspect) -> Translated {
        let symbol = &self.symbols.all[place];
        let size = symbol.compartment.filter(|_| symbol.is_concentration);
        match (aspect, symbol.law, size) {
            (Aspect::Value(moment), Law::Assigned(math), _) => {
                let locals = self.locals.get(&place).cloned().unwrap_or_default();
                self.formula(math, Scope { moment, locals: &locals })
            }
            (Aspect::Value(Moment::Now), _, Some(size)) if symbol.varies => {
                Ok(self.defined(place, Aspect::FirstAmount).join("/", self.value(size, Moment::Now)?))
            }
            (Aspect::Value(_), ..) => self.first_value(place, aspect),
            (Aspect::FirstAmount, _, size) => {
                let start = self.value(place, Moment::Start)?;
                size.map_or(Ok(start.clone()), |size| Ok(start.join("*", self.value(size, Moment::Start)?)))
            }
            (Aspect::Rate(moment), Law::Rate(math), _) => self.global(math, moment),
            (Aspect::Rate(moment), _, None) => self.flux(place, moment),
            (Aspect::Rate(moment), _, Some(size)) => {
                let mut flux = self.flux(place, moment)?;
                if self.symbols.all[size].varies {
                    let growth = self.rate(self.symbols.all[size].id, moment, symbol.element)?;
                    flux = flux.join("-", self.value(place, moment)?.join("*", growth));
                }
                Ok(flux.join("/", self.value(size, moment)?))
            }
        }
    }

    /// From its initial assignment, or else from its own attribute.
    fn first_value(&mut self, place: usize, aspect: Aspect) -> Translated {
        let symbol = &self.symbols.all[place];
        let (element, name) = (symbol.element, self.named[&(place, aspect)].clone());
        if let Some(math) = symbol.initial {
            return self.global(math, Moment::Start);
        }
        let given = |attribute| Ok(element.number(attribute)?.map(Term::number));
        let value = match symbol.kind {
            Kind::Reaction => return Err(element.fault(format!("{} has no kinetic law", element.described()))),
            Kind::Stoichiometry => return self.written_stoichiometry(element, Moment::Start),
            Kind::Parameter => given("value")?,
            Kind::Compartment => given("size")?.or_else(|| {
                self.model.notes.push(format!("{} has no size, so it is taken as 1", element.described()));
                Some(Term::number(1.0))
            }),
            Kind::Species => match (given("initialAmount")?, given("initialConcentration")?, symbol.compartment) {
                (Some(_), Some(_), _) => {
                    return Err(element
                        .fault(format!("{} has both a first amount and a first concentration", element.described())));
                }
                (Some(amount), _, Some(size)) if symbol.is_concentration => {
                    Some(amount.join("/", self.value(size, Moment::Start)?))
                }
                (_, Some(level), Some(size)) if !symbol.is_concentration => {
                    Some(level.join("*", self.value(size, Moment::Start)?))
                }
                (amount, level, _) => amount.or(level),
            },
        };
        // That of an algebraic variable is only a guess.
        let guess = matches!(symbol.law, Law::Algebraic(_)).then(|| Term::number(1.0));
        value.or(guess).ok_or_else(|| no_value(element, &name))
    }

    fn written_stoichiometry(&mut self, reference: Element<'a>, moment: Moment) -> Translated {
        if let Some(math) = reference.child("stoichiometryMath").and_then(Element::math) {
            return self.global(math, moment);
        }
        let number = reference.number("stoichiometry")?.or(self.is_level_2.then_some(1.0));
        number
            .map(Term::number)
            .ok_or_else(|| reference.fault(format!("{} has no stoichiometry", reference.described())))
    }

    fn stoichiometry(&mut self, reference: Element<'a>, moment: Moment) -> Translated {
        let is_set = |&place: &usize| {
            self.symbols.all[place].initial.is_some() || !matches!(self.symbols.all[place].law, Law::Unchanged)
        };
        match reference.attribute("id").and_then(|id| self.symbols.find(id)).filter(is_set) {
            Some(place) => self.value(place, moment),
            None => self.written_stoichiometry(reference, moment),
        }
    }

    /// The amount of a species that reactions make in unit time.
    fn flux(&mut self, place: usize, moment: Moment) -> Translated {
        let (symbol, mut sum) = (&self.symbols.all[place], None::<Term>);
        for &Part { reaction, reference, is_product } in &symbol.parts {
            let (factor, rate) = (self.stoichiometry(reference, moment)?, self.value(reaction, moment)?);
            let term = if factor.literal() == Some(1.0) { rate } else { factor.join("*", rate) };
            sum = Some(match sum {
                Some(sum) => sum.join(if is_product { "+" } else { "-" }, term),
                None if is_product => term,
                None => term.negated(),
            });
        }
        let sum = sum.unwrap_or_else(|| Term::number(0.0));
        match [symbol.element, self.element].into_iter().find(|owner| owner.attribute("conversionFactor").is_some()) {
            Some(owner) => Ok(self.value(self.symbols.named_by(owner, "conversionFactor")?, moment)?.join("*", sum)),
            None => Ok(sum),
        }
    }
}

fn no_value(element: Element, name: &str) -> crate::input::model::Fault {
    element.fault(format!("{} has no value; --set define.{name}=… gives it one", element.described()))
}
