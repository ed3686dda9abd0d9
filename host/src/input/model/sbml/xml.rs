//! The elements of an SBML document, with their lines for messages.

use crate::failure::excerpt;
use crate::input::model::{Fault, Translated};
use roxmltree::{Document, Node};

/// Any element may have these children, which do not change what the model does.
const REMARKS: [&str; 2] = ["notes", "annotation"];

pub struct File<'a> {
    document: Document<'a>,
    line_ends: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub node: Node<'a, 'a>,
    line_ends: &'a [usize],
}

impl<'a> File<'a> {
    /// A document type is refused, so no entity can be declared or fetched.
    pub fn parse(text: &'a str) -> Translated<Self> {
        let document = Document::parse(text).map_err(|error| match error {
            roxmltree::Error::DtdDetected => Fault {
                line: text.split("<!DOCTYPE").next().unwrap_or_default().matches('\n').count() + 1,
                cause: "SBML has no DOCTYPE, and entities are never resolved".into(),
            },
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                Fault { line: text.lines().count(), cause: "the file ends before all its elements are closed".into() }
            }
            _ => Fault {
                line: error.pos().row as usize,
                cause: format!("this is not well-formed XML: {}", excerpt(&error.to_string())),
            },
        })?;
        Ok(Self { document, line_ends: memchr::memchr_iter(b'\n', text.as_bytes()).collect() })
    }

    pub fn root(&'a self) -> Element<'a> {
        Element { node: self.document.root_element(), line_ends: &self.line_ends }
    }
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    pub fn line(self) -> usize {
        self.line_ends.partition_point(|&end| end < self.node.range().start) + 1
    }

    pub fn fault(self, cause: impl Into<String>) -> Fault {
        Fault { line: self.line(), cause: cause.into() }
    }

    /// Its kind and its id, for a message.
    pub fn described(self) -> String {
        let id = ["id", "variable", "symbol", "species"].into_iter().find_map(|name| self.attribute(name));
        format!("the {}{}", excerpt(self.name()), id.map(|id| format!(" `{}`", excerpt(id))).unwrap_or_default())
    }

    /// Without those of packages.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let is_core = move |child: &Node| {
            let namespace = child.tag_name().namespace();
            namespace == self.node.tag_name().namespace() || namespace.is_none() || child.has_tag_name("math")
        };
        let elements = self.node.children().filter(Node::is_element).filter(is_core);
        elements.map(move |node| Self { node, ..self }).filter(|child| !REMARKS.contains(&child.name()))
    }

    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.node.descendants().filter(Node::is_element).map(move |node| Self { node, ..self })
    }

    pub fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    /// The items of its list with this name.
    pub fn items(self, list: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == list).flat_map(Self::children)
    }

    /// Refuses any other child, since it might change the model.
    pub fn only(self, known: &[&str]) -> Translated<Self> {
        match self.children().find(|child| !known.contains(&child.name())) {
            Some(other) => Err(other.fault(format!("<{}> has no meaning in <{}>", excerpt(other.name()), self.name()))),
            None => Ok(self),
        }
    }

    /// The formula in its `math`. Level 3 allows that to be absent or empty.
    pub fn math(self) -> Option<Self> {
        self.child("math")?.children().next()
    }

    pub fn text(self) -> &'a str {
        let mut texts = self.node.children().filter(Node::is_text).filter_map(|node| node.text()).map(str::trim);
        texts.find(|text| !text.is_empty()).unwrap_or_default()
    }

    /// One of the core, and not of a package.
    pub fn attribute(self, name: &str) -> Option<&'a str> {
        let own = self.node.tag_name().namespace();
        let mut attributes =
            self.node.attributes().filter(|each| each.namespace().is_none() || each.namespace() == own);
        attributes.find(|each| each.name() == name).map(|each| each.value().trim())
    }

    pub fn required(self, name: &str) -> Translated<&'a str> {
        self.attribute(name).ok_or_else(|| self.fault(format!("{} has no `{name}`", self.described())))
    }

    pub fn id(self) -> Translated<&'a str> {
        let id = self.required("id")?;
        let is_sound =
            id.starts_with(|c: char| !c.is_ascii_digit()) && id.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if is_sound { Ok(id) } else { Err(self.fault(format!("`{}` is not a valid id", excerpt(id)))) }
    }

    fn parsed<T>(self, name: &str, what: &str, parse: impl Fn(&str) -> Option<T>) -> Translated<Option<T>> {
        let fault =
            |text| self.fault(format!("`{name}` of {} must be {what}, not `{}`", self.described(), excerpt(text)));
        self.attribute(name).map(|text| parse(text).ok_or_else(|| fault(text))).transpose()
    }

    /// NaN says that there is no value.
    pub fn number(self, name: &str) -> Translated<Option<f64>> {
        Ok(self.parsed(name, "a number", |text| text.parse::<f64>().ok())?.filter(|number| !number.is_nan()))
    }

    pub fn flag(self, name: &str, default: bool) -> Translated<bool> {
        let parse = |text: &str| [["false", "0"], ["true", "1"]].iter().position(|words| words.contains(&text));
        Ok(self.parsed(name, "true or false", parse)?.map_or(default, |place| place == 1))
    }
}
