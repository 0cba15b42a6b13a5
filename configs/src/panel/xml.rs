//! An XML file as a tree.

use std::path::Path;
use std::rc::Rc;

use kerf_types::Diagnostic;
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event};

use crate::text;

/// How deeply elements may nest, through included files too.
pub(super) const MAX_DEPTH: usize = 40;
const MAX_BYTES: u64 = 4 << 20;

#[derive(Default)]
pub(crate) struct Node {
    pub tag: String,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    pub text: String,
    file: Rc<str>,
    line: u32,
}

impl Node {
    pub fn error(&self, message: impl Into<Box<str>>) -> Diagnostic {
        Diagnostic::error(message).in_file(&self.file).at_line(self.line, "")
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    /// The first node that is wanted, of this one and all within it.
    pub fn find(&self, is_wanted: &dyn Fn(&Node) -> bool) -> Option<&Node> {
        let inner = || self.children.iter().find_map(|child| child.find(is_wanted));
        if is_wanted(self) { Some(self) } else { inner() }
    }
}

/// Reads a file into a node whose children are the file's top-level elements.
pub(super) fn read(path: &Path) -> Result<Node, Diagnostic> {
    read_nested(path, MAX_DEPTH)
}

/// Like [`read`], with another limit on the nesting.
pub(crate) fn read_nested(path: &Path, max_depth: usize) -> Result<Node, Diagnostic> {
    let file: Rc<str> = path.display().to_string().into();
    if path.metadata().is_ok_and(|found| found.len() > MAX_BYTES) {
        let message = format!("a panel may have {} MiB at most", MAX_BYTES >> 20);
        return Err(Diagnostic::error(message).in_file(file));
    }
    let text = text::read(path)?;
    let starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let at = |offset: u64| {
        let line = 1 + starts.partition_point(|&start| start as u64 <= offset) as u32;
        Node { file: file.clone(), line, ..Node::default() }
    };
    let mut reader = quick_xml::Reader::from_str(&text);
    reader.config_mut().expand_empty_elements = true;
    let (mut node, mut parents) = (Node { line: 0, ..at(0) }, Vec::new());
    loop {
        let here = at(reader.buffer_position());
        let broken = |cause: String| format!("the XML is broken: {cause:.200}");
        match reader.read_event() {
            Err(error) => return Err(at(reader.error_position()).error(broken(error.to_string()))),
            Ok(Event::Start(_)) if parents.len() == max_depth => {
                return Err(here.error(format!("elements nest more than {max_depth} deep")));
            }
            Ok(Event::Start(start)) => {
                let attributes =
                    attributes(&start).map_err(|why| here.error(broken(why.to_string())))?;
                let child = Node { tag: start.name().0.to_owned(), attributes, ..here };
                parents.push(std::mem::replace(&mut node, child));
            }
            Ok(Event::End(_)) => {
                let parent = parents.pop().ok_or_else(|| here.error("this tag closes nothing"))?;
                let child = std::mem::replace(&mut node, parent);
                node.children.push(child);
            }
            Ok(Event::Text(part)) => node.text += &part,
            Ok(Event::CData(part)) => node.text += &part,
            Ok(Event::GeneralRef(name)) => {
                let reference = format!("&{};", &*name);
                let meant = quick_xml::escape::unescape(&reference);
                node.text += &meant.map_err(|why| here.error(broken(why.to_string())))?;
            }
            Ok(Event::Eof) if parents.is_empty() => return Ok(node),
            Ok(Event::Eof) => return Err(node.error(format!("<{}> is never closed", node.tag))),
            Ok(_) => {}
        }
    }
}

fn attributes(start: &BytesStart) -> quick_xml::Result<Vec<(String, String)>> {
    let read = start.attributes().map(|attribute| {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        Ok((attribute.key.0.to_owned(), value.into_owned()))
    });
    read.collect()
}
