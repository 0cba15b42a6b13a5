//! A panel's containers, and the elements that give its title, images and layout hints.

use kerf_types::Diagnostic;
use kerf_types::hal::{TableCell, Widget, WidgetKind};

use super::literal::Literal;
use super::xml::{self, MAX_DEPTH, Node};
use super::{MAX_WIDGETS, PYVCP, Reader, style};

/// The tags that make no widget: they set an option of their container, or matter only to Tk.
const HINTS: [&str; 9] = [
    "boxfill",
    "boxanchor",
    "boxexpand",
    "tablerow",
    "tablespan",
    "tablesticky",
    "option",
    "icon",
    "axisoptions",
];

/// The most rows or columns that one cell spans.
const MAX_SPAN: f64 = 100.0;

type Parsed<T> = Result<T, Diagnostic>;

impl Reader<'_> {
    pub(super) fn file(&mut self, name: &str) -> Parsed<Vec<Widget>> {
        let top = xml::read(&self.path(name))?;
        let root = top.children.iter().find(|node| node.tag == PYVCP);
        self.children(root.ok_or_else(|| top.error("this is not a PyVCP file: it has no <pyvcp>"))?)
    }

    fn children(&mut self, node: &Node) -> Parsed<Vec<Widget>> {
        node.children.iter().filter_map(|child| self.element(child).transpose()).collect()
    }

    /// Reads an element; `None` if it is not a widget.
    fn element(&mut self, node: &Node) -> Parsed<Option<Widget>> {
        self.depth += 1;
        let kind = match self.depth {
            ..=MAX_DEPTH => self.kind(node)?,
            _ => return Err(node.error(format!("elements nest more than {MAX_DEPTH} deep"))),
        };
        self.depth -= 1;
        let Some((kind, disable)) = kind else { return Ok(None) };
        self.widgets += 1;
        if self.widgets > MAX_WIDGETS {
            return Err(node.error(format!("a panel may have {MAX_WIDGETS} widgets at most")));
        }
        let mut style = style::read(node)?;
        if let Some(hint) = hint(node, "boxanchor") {
            style.anchor = style::anchor(hint)?;
        }
        Ok(Some(Widget { kind, style, disable }))
    }

    /// Reads what kind of widget an element is, and the name of its `disable` pin if it has one.
    fn kind(&mut self, node: &Node) -> Parsed<Option<(WidgetKind, Option<String>)>> {
        let expand = hint(node, "boxexpand").map_or(Ok(None), |hint| hint.flag("expand"))?;
        let expand = expand.unwrap_or(true);
        let needed = |name| {
            node.text(name)?.ok_or_else(|| node.error(format!("<{}> needs a {name}", node.tag)))
        };
        let kind = match &*node.tag {
            "hbox" => WidgetKind::Row { children: self.children(node)?, expand },
            "vbox" => WidgetKind::Column { children: self.children(node)?, expand },
            "labelframe" => WidgetKind::Frame {
                text: node.text_or("text", "")?,
                children: self.children(node)?,
            },
            "tabs" => {
                let (mut names, children) = (node.texts("names")?, self.children(node)?);
                names.resize(children.len(), String::new());
                WidgetKind::Tabs { names, children }
            }
            "table" => self.table(node)?,
            "include" => {
                let placed =
                    |why: Diagnostic| if why.line > 0 { why } else { node.error(why.summary()) };
                WidgetKind::Column { children: self.file(&needed("src")?).map_err(placed)?, expand }
            }
            "image" if !node.is_option() => {
                self.add_image(needed("name")?, &needed("file")?).map_err(|why| node.error(why))?;
                return Ok(None);
            }
            "title" if !node.is_option() => {
                self.title = node.text("title")?;
                return Ok(None);
            }
            tag if HINTS.contains(&tag) => return Ok(None),
            tag => {
                let found = self.widget(node)?;
                if found.is_none() && !(node.attributes.is_empty() && node.children.is_empty()) {
                    let Diagnostic { message, file, line, .. } =
                        node.error(format!("there is no widget <{tag:.40}>, so it is left out"));
                    self.warnings.push(Diagnostic { file, line, ..Diagnostic::warning(message) });
                }
                return Ok(found);
            }
        };
        Ok(Some((kind, None)))
    }

    fn table(&mut self, node: &Node) -> Parsed<WidgetKind> {
        let mut cells: Vec<TableCell> = Vec::new();
        let (mut next_row, mut column, mut span, mut sticky) = (0u32, 0, [1, 1], "ne".to_owned());
        for child in &node.children {
            let spanned = |name| Ok(child.number(name)?.unwrap_or(1.0).clamp(1.0, MAX_SPAN) as u32);
            match &*child.tag {
                "tablerow" => (next_row, column) = (next_row + 1, 0),
                "tablespan" => span = [spanned("rows")?, spanned("columns")?],
                "tablesticky" => {
                    sticky = child.text_or("sticky", "")?.to_lowercase();
                    sticky.retain(|side| "nsew".contains(side));
                }
                _ => {}
            }
            let Some(widget) = self.element(child)? else { continue };
            let row = next_row.saturating_sub(1);
            let covers = |cell: &&TableCell, column| {
                row < cell.row + cell.rows
                    && (cell.column..cell.column + cell.columns).contains(&column)
            };
            while let Some(above) = cells.iter().find(|cell| covers(cell, column)) {
                column = above.column + above.columns;
            }
            let [rows, columns] = std::mem::replace(&mut span, [1, 1]);
            cells.push(TableCell { row, column, rows, columns, sticky: sticky.clone(), widget });
        }
        let flexible = |name| -> Parsed<Vec<u32>> {
            let listed = node.option(name)?.as_ref().map(Literal::items).unwrap_or_default();
            Ok(listed.iter().filter_map(|item| (item.number()? as u32).checked_sub(1)).collect())
        };
        Ok(WidgetKind::Table {
            cells,
            flexible_rows: flexible("flexible_rows")?,
            flexible_columns: flexible("flexible_columns")?,
        })
    }
}

fn hint<'a>(node: &'a Node, tag: &str) -> Option<&'a Node> {
    node.children.iter().find(|child| child.tag == tag)
}
