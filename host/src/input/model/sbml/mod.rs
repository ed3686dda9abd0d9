//! SBML, levels 2 and 3, without packages.

mod mathml;
mod operators;
mod symbols;
mod translation;
mod xml;

use super::{Model, Translated};
use crate::failure::{excerpt, listed};
use symbols::Symbols;
use translation::Translation;
use xml::{Element, File};

/// The lists of a model, and what each may hold. Units and types change no number in SBML.
const LISTS: [(&str, &[&str]); 12] = [
    ("listOfFunctionDefinitions", &["functionDefinition"]),
    ("listOfUnitDefinitions", &["unitDefinition"]),
    ("listOfCompartmentTypes", &["compartmentType"]),
    ("listOfSpeciesTypes", &["speciesType"]),
    ("listOfCompartments", &["compartment"]),
    ("listOfSpecies", &["species"]),
    ("listOfParameters", &["parameter"]),
    ("listOfInitialAssignments", &["initialAssignment"]),
    ("listOfRules", &["assignmentRule", "rateRule", "algebraicRule"]),
    ("listOfConstraints", &["constraint"]),
    ("listOfReactions", &["reaction"]),
    ("listOfEvents", &["event"]),
];
/// This package only lends version 1 the operators of version 2.
const EXTENDED_MATH: &str = "l3v2extendedmath";

/// Refuses a package that changes the mathematics, and returns a note on the others.
fn check_packages(root: Element) -> Translated<Option<String>> {
    let mut idle = Vec::new();
    for attribute in root.node.attributes().filter(|attribute| attribute.name() == "required") {
        // An address ends in the package's name and its version.
        let package = excerpt(attribute.namespace().and_then(|address| address.rsplit('/').nth(1)).unwrap_or_default());
        match attribute.value().trim() {
            _ if package == EXTENDED_MATH => {}
            "false" | "0" => idle.push(format!("`{package}`")),
            _ => return Err(root.fault(format!("the model requires the package `{package}`, which is not supported"))),
        }
    }
    Ok((!idle.is_empty()).then(|| format!("packages that the model does not require are left out: {}", listed(idle))))
}

pub(super) fn read(text: &str) -> Translated<Model> {
    let file = File::parse(text)?;
    let root = file.root();
    if root.name() != "sbml" {
        return Err(root.fault(format!("this is not SBML: it begins with <{}>", excerpt(root.name()))));
    }
    let level = root.required("level")?;
    if !matches!(level, "2" | "3") {
        return Err(root.fault(format!("SBML level {} is not supported; convert it to level 2 or 3", excerpt(level))));
    }
    let mut notes: Vec<String> = check_packages(root)?.into_iter().collect();
    let element = root.only(&["model"])?.child("model").ok_or_else(|| root.fault("the file has no model"))?;
    for list in element.only(&LISTS.map(|(name, _)| name))?.children() {
        LISTS.iter().filter(|(name, _)| *name == list.name()).try_for_each(|(_, items)| list.only(items).map(drop))?;
    }
    let constraints =
        listed(element.items("listOfConstraints").map(|constraint| format!("line {}", constraint.line())));
    notes.extend((!constraints.is_empty()).then(|| format!("constraints are not checked: {constraints}")));
    let events = element.items("listOfEvents").map(|event| (event.described(), event.line())).collect();
    Translation::run(element, &Symbols::new(element)?, level == "2", Model { events, notes, ..Model::default() })
}
