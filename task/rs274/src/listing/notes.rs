//! What a listing shows that no machine needs to be told.

use kerf_types::{Axis, LengthUnit, MachineUnits, Modal, Offsets, PathMode, Plane, Tool};

/// A detail for a [`Listing`](crate::Listing).
#[derive(Clone, Debug, PartialEq)]
pub struct Note(pub(super) Kind);

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Call(String),
    /// A call that is printed in place of the next command.
    Instead(String),
    /// The block's N number.
    Label(Box<[u8]>),
    Feed(f64),
    Plane(Plane),
    Units(LengthUnit),
    /// A path mode, with the Q of G64.
    Path(PathMode, Option<f64>),
    Offsets(Box<Offsets>, Shown),
    /// The next move starts a new pitch.
    Synchronise,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shown {
    WorkSystem { system: u8, g92: bool },
    G92,
    Tool,
}

impl Note {
    pub(crate) fn call(call: String) -> Note {
        Note(Kind::Call(call))
    }

    pub(crate) fn instead(call: String) -> Note {
        Note(Kind::Instead(call))
    }

    pub(crate) fn label(digits: &[u8]) -> Note {
        Note(Kind::Label(digits.into()))
    }

    pub(crate) fn feed(feed: f64) -> Note {
        Note(Kind::Feed(feed))
    }

    pub(crate) fn plane(plane: Plane) -> Note {
        Note(Kind::Plane(plane))
    }

    pub(crate) fn units(units: LengthUnit) -> Note {
        Note(Kind::Units(units))
    }

    pub(crate) fn path(path: PathMode, merge: Option<f64>) -> Note {
        Note(Kind::Path(path, merge))
    }

    pub(crate) fn synchronise() -> Note {
        Note(Kind::Synchronise)
    }

    pub(crate) fn work_system(modal: &Modal, g92: bool) -> Note {
        let shown = Shown::WorkSystem { system: modal.work_system, g92 };
        Note(Kind::Offsets(Box::new(modal.offsets), shown))
    }

    pub(crate) fn g92(modal: &Modal) -> Note {
        Note(Kind::Offsets(Box::new(modal.offsets), Shown::G92))
    }

    pub(crate) fn tool_offset(modal: &Modal) -> Note {
        Note(Kind::Offsets(Box::new(modal.offsets), Shown::Tool))
    }

    pub(crate) fn tool(index: u32, tool: &Tool, units: MachineUnits) -> Note {
        let offset = Axis::ALL.map(|axis| format!("{:.4}", tool.offset[axis] / units.scale(axis)));
        let Tool { number, front_angle, back_angle, orientation, .. } = tool;
        let (offset, angles) = (offset.join(" "), format!("{front_angle:.4}, {back_angle:.4}"));
        Note::call(format!(
            "SET_TOOL_TABLE_ENTRY({index}, {number}, {offset}, {angles}, {orientation})"
        ))
    }
}
