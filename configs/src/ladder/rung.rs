//! One rung: a grid of cells such as `1-0-50/3`. A cell gives its element's code, whether a wire
//! goes up from its left edge, and its variable.

use std::collections::BTreeMap;

use kerf_types::Diagnostic;
use kerf_types::hal::{ElementKind, RUNG_COLUMNS, RUNG_ROWS};

use super::archive::{Archive, Line};
use super::expression::{self, Expression, VariableRef};
use super::variable::{Class, Variable};

/// One rung of a ladder: elements on a grid, and the vertical wires between its rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Rung {
    /// The rung's number in the file, by which jumps name it.
    pub number: u32,
    /// The short label from the editor; it may be empty.
    pub label: String,
    /// The comment from the editor; it may be empty.
    pub comment: String,
    /// The elements in the order in which they run: down each column, from the left. A block counts
    /// as being in its top right cell.
    pub elements: Vec<Element>,
    /// The vertical wires of each column. Bit N is set if a wire at the column's left edge joins
    /// row N to the row above.
    pub links: [u8; RUNG_COLUMNS],
}

/// A contact, coil, wire or function block in a rung.
#[derive(Clone, Debug, PartialEq)]
pub struct Element {
    /// What the element is. Every IEC timer is `OnDelay` here; its real mode is in
    /// [`Program::iec_timers`](super::Program::iec_timers).
    pub kind: ElementKind,
    /// The column of the element's top left cell, from 0.
    pub column: u8,
    /// The row of the element's top left cell, from 0.
    pub row: u8,
    /// The number of columns that the element covers.
    pub width: u8,
    /// The number of rows that the element covers.
    pub height: u8,
    /// What the element reads, writes or refers to.
    pub operand: Operand,
    /// The element's line in the `.clp` file, for messages.
    line: u32,
}

/// What an element reads, writes or refers to.
#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// The element is a wire, or a compare or assign block that has not been filled in.
    None,
    /// The variable of a contact or a coil. For a function block it is the block's value, such as
    /// `%T0.V`.
    Variable(Variable),
    /// The condition of a compare block, and its source text, which writes variables as in
    /// `@50/3@`.
    Comparison(Expression, String),
    /// The target and the value of an assign block, and its source text.
    Assignment(VariableRef, Expression, String),
    /// The number of the rung that a jump goes to.
    Rung(u32),
    /// The number of the subroutine that a call runs.
    Subroutine(u32),
}

type Expressions<'a> = BTreeMap<u32, (&'a str, Line<'a>)>;

impl Element {
    /// An error at the element's line in the file.
    pub fn error(&self, message: String) -> Diagnostic {
        Diagnostic::error(message).at_line(self.line, "")
    }

    /// Calls `visit` with each variable that the element names.
    pub fn variables(&self, visit: &mut impl FnMut(Variable)) {
        match &self.operand {
            Operand::Variable(variable) => visit(*variable),
            Operand::Comparison(expression, _) => expression.variables(visit),
            Operand::Assignment(target, expression, _) => {
                target.variables(visit);
                expression.variables(visit);
            }
            Operand::None | Operand::Rung(_) | Operand::Subroutine(_) => {}
        }
    }

    /// The operand as the screen shows it, with each variable written by `name`.
    pub fn text(&self, name: impl Fn(Variable) -> String) -> String {
        match &self.operand {
            Operand::None => String::new(),
            Operand::Variable(variable) => name(*variable),
            Operand::Comparison(_, text) | Operand::Assignment(_, _, text) => {
                expression::readable(text, name)
            }
            Operand::Rung(number) => format!("rung {number}"),
            Operand::Subroutine(number) => format!("SR{number}"),
        }
    }
}

/// Reads a rung, and returns it with the number of the next one. A missing rung is reported at
/// `section_line`.
pub(super) fn read(
    archive: &Archive,
    number: u32,
    expressions: &Expressions,
    section_line: Line,
) -> Result<(Rung, Option<u32>), Diagnostic> {
    let file = format!("rung_{number}.csv");
    if !archive.has(&file) {
        return Err(
            section_line.error(format!("the section needs rung {number}, which the file lacks"))
        );
    }
    let header = |key| archive.header(&file, key).unwrap_or_default();
    let (mut elements, mut links) = (Vec::new(), [0; RUNG_COLUMNS]);
    for (row, line) in archive.rows(&file).enumerate() {
        let cells = line.fields();
        if row == RUNG_ROWS || cells.len() != RUNG_COLUMNS {
            let message = format!("a rung has {RUNG_ROWS} rows of {RUNG_COLUMNS} cells");
            return Err(line.error(message));
        }
        for (column, cell) in cells.into_iter().enumerate() {
            let [code, link, operand] = cell.splitn(3, '-').collect::<Vec<_>>()[..] else {
                return Err(line.error(format!("`{cell:.40}` is not a cell of a rung")));
            };
            links[column] |= u8::from(row > 0 && line.number(link)? != 0) << row;
            let at = [column as u8, row as u8];
            elements.extend(element(line, line.number(code)?, operand, at, expressions)?);
        }
    }
    elements.sort_by_key(|element| (element.column + element.width, element.row));
    let (label, comment) = (header("LABEL").to_owned(), header("COMMENT").to_owned());
    Ok((Rung { number, label, comment, elements, links }, header("NEXTRUNG").parse().ok()))
}

fn element(
    line: Line,
    code: i32,
    operand: &str,
    [right, row]: [u8; 2],
    expressions: &Expressions,
) -> Result<Option<Element>, Diagnostic> {
    use ElementKind as K;
    let number = || line.index(operand.rsplit('/').next().unwrap_or_default());
    let variable =
        || Variable::parse(operand).map(Operand::Variable).map_err(|why| line.error(why));
    let block = |class| number().map(|number| Operand::Variable(Variable { class, number }));
    let formula = |read: fn(&str) -> Result<Operand, String>| match expressions.get(&number()?) {
        // The editor leaves a `#` in a block that has not been filled in.
        Some((text, line)) if !text.starts_with('#') => read(text).map_err(|why| line.error(why)),
        _ => Ok(Operand::None),
    };
    let (kind, [width, height], operand) = match code {
        // Code 0 is an empty cell. Higher codes fill the other cells of a block, or are what an old
        // editor left of an erased block.
        0 | 99.. => return Ok(None),
        1 => (K::Contact, [1, 1], variable()?),
        2 => (K::InvertedContact, [1, 1], variable()?),
        3 => (K::RisingEdge, [1, 1], variable()?),
        4 => (K::FallingEdge, [1, 1], variable()?),
        9 => (K::Wire, [1, 1], Operand::None),
        10 => (K::Timer, [2, 2], block(Class::TimerValue)?),
        11 => (K::Monostable, [2, 2], block(Class::MonostableValue)?),
        12 => (K::Counter, [2, 4], block(Class::CounterValue)?),
        13 => (K::OnDelay, [2, 2], block(Class::IecValue)?),
        20 => (K::Compare, [3, 1], formula(expression::comparison)?),
        50 => (K::Coil, [1, 1], variable()?),
        51 => (K::InvertedCoil, [1, 1], variable()?),
        52 => (K::Set, [1, 1], variable()?),
        53 => (K::Reset, [1, 1], variable()?),
        54 => (K::Jump, [1, 1], Operand::Rung(number()?)),
        55 => (K::Call, [1, 1], Operand::Subroutine(number()?)),
        60 => (K::Assign, [3, 1], formula(expression::assignment)?),
        _ => return Err(line.error(format!("there is no element with the code {code}"))),
    };
    match (right + 1).checked_sub(width).filter(|_| usize::from(row + height) <= RUNG_ROWS) {
        Some(column) => {
            Ok(Some(Element { kind, column, row, width, height, operand, line: line.number }))
        }
        None => Err(line.error("a block reaches past the edge of its rung")),
    }
}
