//! What it takes to read a program again exactly as a job has read it.

use std::sync::Arc;

use kerf_rs274::{Amendment, Beginning, Canon};
use kerf_types::{Feed, Pose, ToolTable};
use serde::{Deserialize, Serialize};

/// The most entries that a job keeps. It can no longer be left or recovered after more.
pub(crate) const MAX_ENTRIES: usize = 200_000;

#[derive(Clone)]
pub(crate) struct Course {
    pub beginning: Arc<Beginning>,
    pub entries: Vec<Entry>,
}

/// Something from outside the program that it has depended on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Entry {
    /// Of an input or a HAL item.
    Value(Option<f64>),
    /// An M66 before the line that the job was run from.
    Skipped,
    Probe {
        stop: Box<Pose>,
        contact: Option<Box<Pose>>,
    },
    /// After so many deeds, the machine was not where the program had sent it.
    Position {
        deeds: u64,
        position: Box<Pose>,
    },
    /// What G10 L0 found.
    Tools(ToolTable),
    /// Made before this block of a replay.
    Amendment {
        block: u64,
        amendment: Box<Amendment>,
    },
}

/// Names a point in a run by the deeds before it: the commands that give the machine something to
/// do. Unlike a line, that is unique in loops and subroutines.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    pub deeds: u64,
    /// Of their numbers, so that another path is noticed. A hash would not forgive rounding.
    pub sum: f64,
}

impl Course {
    pub fn new(beginning: Beginning) -> Course {
        Course { beginning: Arc::new(beginning), entries: Vec::new() }
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= MAX_ENTRIES
    }
}

/// Most of the others come or not, depending on how far the reading is ahead of the machine. The last
/// two are not counted in the journals that version 1 wrote.
pub(crate) fn is_deed(canon: &Canon) -> bool {
    use Canon::{Modal, Note, SaveParameters, SaveTools, StopOtherSpindles, Warning};
    !matches!(
        canon,
        Modal(_)
            | SaveParameters(_)
            | SaveTools(_)
            | Warning(_)
            | Note(_)
            | Canon::BeginTapping { .. }
            | Canon::EndTapping
            | StopOtherSpindles
    )
}

impl Tally {
    #[inline]
    pub fn count(&mut self, canon: &Canon) {
        self.deeds += u64::from(is_deed(canon));
        self.sum += match canon {
            Canon::Move(step) | Canon::Probe { step, .. } | Canon::RigidTap { step, .. } => {
                let place = (1..).zip(step.end.0).map(|(weight, part)| f64::from(weight) * part);
                let feed = if let Feed::Speed(speed) = step.feed { speed } else { 0.0 };
                place.sum::<f64>() + feed
            }
            Canon::Dwell(seconds) => *seconds,
            Canon::ChangeTool(slot) => f64::from(slot.number),
            _ => 0.0,
        };
    }

    pub fn agrees_with(&self, other: &Tally) -> bool {
        self.deeds == other.deeds && (self.sum - other.sum).abs() <= 1e-4 + 1e-12 * self.sum.abs()
    }
}
