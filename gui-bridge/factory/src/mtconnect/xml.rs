//! A tree of XML elements. Every text in it is escaped on the way out.

use std::fmt::{self, Display};

use quick_xml::escape::escape;

use crate::text::sanitise;

#[derive(Clone)]
pub(super) struct Element {
    pub name: String,
    attributes: Vec<(&'static str, String)>,
    text: String,
    pub children: Vec<Element>,
}

impl Element {
    pub fn new(name: &str) -> Element {
        Element {
            name: name.to_owned(),
            attributes: Vec::new(),
            text: String::new(),
            children: Vec::new(),
        }
    }

    pub fn with(mut self, name: &'static str, value: impl Display) -> Element {
        self.attributes.push((name, value.to_string()));
        self
    }

    /// Adds an attribute, unless its value is empty.
    pub fn with_nonempty(self, name: &'static str, value: &str) -> Element {
        if value.is_empty() { self } else { self.with(name, value) }
    }

    pub fn text(self, text: impl Display) -> Element {
        Element { text: text.to_string(), ..self }
    }

    pub fn with_children(mut self, children: impl IntoIterator<Item = Element>) -> Element {
        self.children.extend(children);
        self
    }

    /// Adds a child element that contains `children`, unless there are none.
    pub fn group(self, name: &str, children: impl IntoIterator<Item = Element>) -> Element {
        let group = Element::new(name).with_children(children);
        self.with_children(Some(group).filter(|group| !group.children.is_empty()))
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| *own == name).map(|(_, value)| value.as_str())
    }

    /// Writes the element indented to `depth`, or on one line if that is `None`.
    fn write(&self, f: &mut fmt::Formatter<'_>, depth: Option<usize>) -> fmt::Result {
        let new_line = |f: &mut fmt::Formatter<'_>, depth: Option<usize>| {
            depth.map_or(Ok(()), |depth| write!(f, "\n{:1$}", "", 2 * depth))
        };
        write!(f, "<{}", self.name)?;
        for (name, value) in &self.attributes {
            write!(f, " {name}=\"{}\"", escape(sanitise(value)))?;
        }
        if self.text.is_empty() && self.children.is_empty() {
            return f.write_str("/>");
        }
        write!(f, ">{}", escape(sanitise(&self.text)))?;
        let deeper = depth.map(|depth| depth + 1);
        for child in &self.children {
            new_line(f, deeper).and_then(|()| child.write(f, deeper))?;
        }
        new_line(f, depth.filter(|_| !self.children.is_empty()))?;
        write!(f, "</{}>", self.name)
    }
}

/// The alternate format, `{:#}`, indents the output.
impl Display for Element {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write(f, f.alternate().then_some(0))
    }
}
