//! A widget's options, which may be attributes or child elements.

use kerf_types::Diagnostic;

use super::literal::Literal;
use super::style::css_colour;
use super::xml::Node;

pub(super) type Found<T> = Result<Option<T>, Diagnostic>;

impl Node {
    /// Reads an option from a child element or an attribute. Options are parsed on demand, so an
    /// unused one may hold any Python.
    pub(super) fn option(&self, name: &str) -> Found<Literal> {
        let child = self.children.iter().rfind(|child| child.tag == name && child.is_option());
        let attribute = self.attributes.iter().find(|(key, _)| key == name);
        let (value, node, text) = match (child, attribute) {
            (Some(child), _) => (Literal::parse(&child.text), child, &child.text),
            (None, Some((_, text))) => (Literal::of_attribute(text), self, text),
            (None, None) => return Ok(None),
        };
        let unreadable = || {
            let message = format!("the {name} `{:.60}` is not a plain value", text.trim());
            node.error(message).with_hint("a text needs quotes, and Kerf runs no Python in a panel")
        };
        value
            .map(|value| Some(value).filter(|value| *value != Literal::None))
            .ok_or_else(unreadable)
    }

    /// `<image>"a"</image>` is an option, and `<image name="a"/>` is not.
    pub fn is_option(&self) -> bool {
        self.attributes.is_empty() && self.children.is_empty() && !self.text.trim().is_empty()
    }

    pub fn text(&self, name: &str) -> Found<String> {
        Ok(self.option(name)?.map(|value| value.text()))
    }

    pub fn text_or(&self, name: &str, default: &str) -> Result<String, Diagnostic> {
        Ok(self.text(name)?.unwrap_or_else(|| default.to_owned()))
    }

    pub fn number(&self, name: &str) -> Found<f64> {
        let read = |value: Literal| {
            let wrong = || self.error(format!("the {name} `{:.60}` is not a number", value.text()));
            value.number().ok_or_else(wrong)
        };
        self.option(name)?.map(read).transpose()
    }

    pub fn positive(&self, name: &str) -> Found<f64> {
        Ok(self.number(name)?.filter(|&number| number > 0.0))
    }

    pub fn flag(&self, name: &str) -> Found<bool> {
        let is_false =
            |text: String| ["0", "false", "no", "off", ""].contains(&&*text.to_lowercase());
        Ok(self.text(name)?.map(|text| !is_false(text)))
    }

    pub fn is_set(&self, name: &str) -> Result<bool, Diagnostic> {
        Ok(self.flag(name)?.unwrap_or(false))
    }

    pub fn texts(&self, name: &str) -> Result<Vec<String>, Diagnostic> {
        Ok(self.option(name)?.iter().flat_map(Literal::items).map(|item| item.text()).collect())
    }

    pub fn colour(&self, name: &str) -> Found<String> {
        Ok(self.text(name)?.as_deref().and_then(css_colour))
    }

    pub fn colour_or(&self, name: &str, default: &str) -> Result<String, Diagnostic> {
        Ok(self.colour(name)?.unwrap_or_else(|| default.to_owned()))
    }
}
