//! Each id of a model, and what determines its value.

use super::mathml::symbol_name;
use super::xml::Element;
use crate::failure::excerpt;
use crate::input::model::Translated;
use std::collections::{HashMap, VecDeque};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Compartment,
    Species,
    Parameter,
    Reaction,
    /// A reactant or a product with an id of its own.
    Stoichiometry,
}

#[derive(Clone, Copy)]
pub enum Law<'a> {
    /// Nothing changes it. Of a species, it is the amount that stays.
    Unchanged,
    /// An assignment rule or a kinetic law.
    Assigned(Element<'a>),
    Rate(Element<'a>),
    Reactions,
    Algebraic(Element<'a>),
}

/// A species as a reactant or a product.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub reaction: usize,
    pub reference: Element<'a>,
    pub is_product: bool,
}

pub struct Symbol<'a> {
    pub id: &'a str,
    pub kind: Kind,
    pub element: Element<'a>,
    pub law: Law<'a>,
    /// The formula of its initial assignment.
    pub initial: Option<Element<'a>>,
    /// That of a species, unless it has no dimensions.
    pub compartment: Option<usize>,
    /// Whether the id stands for the amount over that compartment's size.
    pub is_concentration: bool,
    pub parts: Vec<Part<'a>>,
    /// Whether it changes in time.
    pub varies: bool,
    is_constant: bool,
}

#[derive(Default)]
pub struct Symbols<'a> {
    pub all: Vec<Symbol<'a>>,
    places: HashMap<&'a str, usize>,
}

/// A kinetic law's own parameters, in either level.
pub fn local_parameters<'a>(law: Element<'a>) -> impl Iterator<Item = Element<'a>> {
    law.items("listOfParameters").chain(law.items("listOfLocalParameters"))
}

impl<'a> Symbols<'a> {
    pub fn new(model: Element<'a>) -> Translated<Self> {
        let mut symbols = Self::default();
        let lists = [
            ("listOfCompartments", Kind::Compartment),
            ("listOfSpecies", Kind::Species),
            ("listOfParameters", Kind::Parameter),
        ];
        for (list, kind) in lists {
            model.items(list).try_for_each(|element| symbols.declare(element.only(&[])?, kind).map(drop))?;
        }
        model.items("listOfReactions").try_for_each(|reaction| symbols.add_reaction(reaction))?;
        for assignment in model.items("listOfInitialAssignments") {
            let place = symbols.named_by(assignment.only(&["math"])?, "symbol")?;
            if std::mem::replace(&mut symbols.all[place].initial, assignment.math()).is_some() {
                return Err(assignment.fault(format!("`{}` has two initial assignments", symbols.all[place].id)));
            }
        }
        let (algebraic, others): (Vec<_>, Vec<_>) =
            model.items("listOfRules").partition(|rule| rule.name() == "algebraicRule");
        others.into_iter().try_for_each(|rule| symbols.add_rule(rule))?;
        symbols.match_algebraic(&algebraic)?;
        symbols.mark_varying();
        Ok(symbols)
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        self.places.get(id).copied()
    }

    pub fn named_by(&self, element: Element<'a>, attribute: &str) -> Translated<usize> {
        let id = element.required(attribute)?;
        self.find(id).ok_or_else(|| element.fault(format!("the {attribute} `{}` is not declared", excerpt(id))))
    }

    fn declare(&mut self, element: Element<'a>, kind: Kind) -> Translated<usize> {
        let (id, place, is_species) = (element.id()?, self.all.len(), kind == Kind::Species);
        let mut compartment = is_species.then(|| self.named_by(element, "compartment")).transpose()?;
        if compartment.map(|place| self.all[place].element.number("spatialDimensions")).transpose()? == Some(Some(0.0))
        {
            compartment = None;
        }
        if self.places.insert(id, place).is_some() {
            return Err(element.fault(format!("`{}` is declared twice", excerpt(id))));
        }
        self.all.push(Symbol {
            id,
            kind,
            element,
            law: Law::Unchanged,
            initial: None,
            compartment,
            is_concentration: compartment.is_some() && !element.flag("hasOnlySubstanceUnits", false)?,
            parts: Vec::new(),
            varies: false,
            is_constant: element.flag("constant", !is_species)?,
        });
        Ok(place)
    }

    fn add_reaction(&mut self, element: Element<'a>) -> Translated<()> {
        element.only(&["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"])?;
        if element.flag("fast", false)? {
            return Err(element.fault(format!(
                "{} is fast, which is not supported; give it a large rate instead",
                element.described()
            )));
        }
        let reaction = self.declare(element, Kind::Reaction)?;
        if let Some(law) = element.child("kineticLaw") {
            let math = law.only(&["math", "listOfParameters", "listOfLocalParameters"])?.math();
            self.all[reaction].law = math.map_or(Law::Unchanged, Law::Assigned);
        }
        for (list, is_product) in [("listOfReactants", false), ("listOfProducts", true)] {
            for reference in element.items(list) {
                let place = self.named_by(reference.only(&["stoichiometryMath"])?, "species")?;
                let species = &mut self.all[place];
                if species.kind != Kind::Species {
                    return Err(reference.fault(format!("`{}` is not a species", species.id)));
                }
                if !species.is_constant && !species.element.flag("boundaryCondition", false)? {
                    species.law = Law::Reactions;
                    species.parts.push(Part { reaction, reference, is_product });
                }
                if reference.attribute("id").is_some() {
                    self.declare(reference, Kind::Stoichiometry)?;
                }
            }
        }
        Ok(())
    }

    fn add_rule(&mut self, rule: Element<'a>) -> Translated<()> {
        let place = self.named_by(rule.only(&["math"])?, "variable")?;
        let (symbol, Some(math)) = (&mut self.all[place], rule.math()) else { return Ok(()) };
        let refusal = |cause: &str| Err(rule.fault(format!("`{}` {cause}", symbol.id)));
        symbol.law = match (symbol.law, rule.name()) {
            _ if symbol.kind == Kind::Reaction => return refusal("is a reaction, which no rule may set"),
            (Law::Unchanged, "assignmentRule") => Law::Assigned(math),
            (Law::Unchanged, _) => Law::Rate(math),
            (Law::Reactions, _) => return refusal("is changed by a rule and by reactions, and is no boundary species"),
            _ => return refusal("has two rules"),
        };
        Ok(())
    }

    fn named_in(&self, math: Element<'a>) -> impl Iterator<Item = usize> {
        math.descendants().filter(|each| each.name() == "ci").filter_map(|each| self.find(each.text()))
    }

    /// Gives each algebraic rule an id in it that nothing else determines, by augmenting paths.
    fn match_algebraic(&mut self, rules: &[Element<'a>]) -> Translated<()> {
        let rules: Vec<Element> = rules.iter().filter_map(|rule| rule.math()).collect();
        let is_free = |place: &usize| !self.all[*place].is_constant && matches!(self.all[*place].law, Law::Unchanged);
        let free: Vec<Vec<usize>> = rules.iter().map(|&math| self.named_in(math).filter(is_free).collect()).collect();
        let (mut rule_of, mut symbol_of) = (HashMap::new(), vec![None; rules.len()]);
        for (first, math) in rules.iter().enumerate() {
            let (mut waiting, mut reached_by) = (VecDeque::from([first]), HashMap::new());
            let mut end = None;
            while let Some(rule) = waiting.pop_front().filter(|_| end.is_none()) {
                for &place in &free[rule] {
                    if *reached_by.entry(place).or_insert(rule) == rule {
                        waiting.extend(rule_of.get(&place).filter(|&&other| other != rule));
                        end = end.or((!rule_of.contains_key(&place)).then_some(place));
                    }
                }
            }
            end.ok_or_else(|| math.fault("this algebraic rule has no variable left to determine"))?;
            while let Some(place) = end {
                rule_of.insert(place, reached_by[&place]);
                end = symbol_of[reached_by[&place]].replace(place);
            }
        }
        if let Some(rule) = (0..rules.len()).find(|&rule| free[rule].iter().any(|place| !rule_of.contains_key(place))) {
            return Err(
                rules[rule].fault("the algebraic rules leave open which ids they determine; mark the others constant")
            );
        }
        rule_of.into_iter().for_each(|(place, rule)| self.all[place].law = Law::Algebraic(rules[rule]));
        Ok(())
    }

    /// A local parameter that hides an id may mark too many, which only costs a definition.
    fn mark_varying(&mut self) {
        let (mut users, mut waiting) = (vec![Vec::new(); self.all.len()], Vec::new());
        for (place, symbol) in self.all.iter().enumerate() {
            match symbol.law {
                Law::Assigned(math) => {
                    self.named_in(math).for_each(|used| users[used].push(place));
                    waiting.extend(math.descendants().any(|each| symbol_name(each) == Some("time")).then_some(place));
                }
                Law::Unchanged => symbol
                    .compartment
                    .iter()
                    .filter(|_| symbol.is_concentration)
                    .for_each(|&size| users[size].push(place)),
                _ => waiting.push(place),
            }
        }
        while let Some(place) = waiting.pop() {
            if !std::mem::replace(&mut self.all[place].varies, true) {
                waiting.append(&mut users[place]);
            }
        }
    }

    /// The compartment of a concentration, if its size changes.
    pub fn varying_size(&self, place: usize) -> Option<usize> {
        self.all[place].compartment.filter(|&size| self.all[place].is_concentration && self.all[size].varies)
    }
}
