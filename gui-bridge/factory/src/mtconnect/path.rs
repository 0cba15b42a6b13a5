//! The XPath of a request's `path`: steps with `/` and `//`, joined by `|`, that test names and
//! attributes, as in `//Linear[@name="X"]//DataItem[@type="POSITION" and @subType="ACTUAL"]`.

use std::collections::HashSet;

use super::xml::Element;

/// The longest path, in bytes.
const MAX_LENGTH: usize = 2000;

/// The ids of the data items that the path selects, or that lie within a selected element. Returns
/// `None` if the path cannot be parsed.
pub(super) fn select(path: &str, document: &Element) -> Option<HashSet<String>> {
    let (mut reader, mut ids) =
        (Reader(Some(path).filter(|path| path.len() <= MAX_LENGTH)?), HashSet::new());
    loop {
        for element in reader.location(document)?.into_iter().flat_map(with_descendants) {
            ids.extend(
                element.attribute("id").filter(|_| element.name == "DataItem").map(String::from),
            );
        }
        if !reader.take("|") {
            return reader.0.is_empty().then_some(ids);
        }
    }
}

fn with_descendants(element: &Element) -> Vec<&Element> {
    [element].into_iter().chain(element.children.iter().flat_map(with_descendants)).collect()
}

/// An attribute's name, and the value that it must have or must not have.
type Test<'a> = (&'a str, Option<(bool, &'a str)>);

fn passes(element: &Element, (name, wanted): &Test) -> bool {
    let fits = |value| wanted.is_none_or(|(is_equal, wanted)| (value == wanted) == is_equal);
    element.attribute(name).is_some_and(fits)
}

/// A parser, which holds the text that it has not yet read.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn take(&mut self, token: &str) -> bool {
        self.0 = self.0.trim_start();
        self.0.strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn name(&mut self) -> Option<&'a str> {
        let end =
            self.0.find(|c: char| !c.is_ascii_alphanumeric() && c != ':').unwrap_or(self.0.len());
        let (name, rest) = self.0.split_at(end);
        self.0 = rest;
        name.rsplit(':').next().filter(|name| !name.is_empty())
    }

    fn location<'e>(&mut self, document: &'e Element) -> Option<Vec<&'e Element>> {
        let mut found = None;
        while self.take("/") {
            let mut parents = found.unwrap_or_else(|| vec![document]);
            if self.take("/") {
                parents = parents.into_iter().flat_map(with_descendants).collect();
                parents.sort_by_key(|parent| std::ptr::from_ref(*parent));
                parents.dedup_by_key(|parent| std::ptr::from_ref(*parent));
            }
            let name = if self.take("*") { None } else { Some(self.name()?) };
            let children = parents.into_iter().flat_map(|parent| &parent.children);
            let mut step: Vec<_> =
                children.filter(|child| name.is_none_or(|name| child.name == name)).collect();
            while self.take("[") {
                let choices = self.predicate()?;
                step.retain(|each| {
                    choices.iter().any(|all| all.iter().all(|test| passes(each, test)))
                });
            }
            found = Some(step);
        }
        found
    }

    /// Parses a predicate. The outer list is joined by `or`, and each inner list by `and`.
    fn predicate(&mut self) -> Option<Vec<Vec<Test<'a>>>> {
        let mut choices = vec![vec![self.test()?]];
        while !self.take("]") {
            if self.take("or") {
                choices.push(Vec::new());
            } else if !self.take("and") {
                return None;
            }
            choices.last_mut()?.push(self.test()?);
        }
        Some(choices)
    }

    fn test(&mut self) -> Option<Test<'a>> {
        let name = self.take("@").then(|| self.name())??;
        let is_equal = self.take("=");
        if !is_equal && !self.take("!=") {
            return Some((name, None));
        }
        let quote = ["\"", "'"].into_iter().find(|quote| self.take(quote))?;
        let (value, rest) = self.0.split_once(quote)?;
        self.0 = rest;
        Some((name, Some((is_equal, value))))
    }
}
