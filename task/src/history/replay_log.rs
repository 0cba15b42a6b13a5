//! The replay log: all that it takes to read a program again exactly as a job has read it.

use std::sync::Arc;

use kerf_rs274::{GuestAction, OperatorEdit, StartState};
use kerf_types::{Pose, ToolTable};
use serde::{Deserialize, Serialize};

/// The most entries that a job keeps. After more, it can no longer be jogged away from or recovered.
const MAX_ENTRIES: usize = 200_000;

#[derive(Clone)]
pub(crate) struct ReplayLog {
    /// The interpreter's state at the top of the program.
    pub start_state: Arc<StartState>,
    pub entries: Vec<LogEntry>,
}

/// Something from outside the program that the run has depended on. The job database stores these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum LogEntry {
    /// The value of an input or a HAL item; none after a timeout.
    Value(Option<f64>),
    /// An M66 was passed over, because it comes before the line that the job was run from.
    Skipped,
    /// The same for a remapped M6.
    SkippedToolChange,
    /// What the machine's Python code did next.
    Python(GuestAction),
    /// Where a probing move stopped, and where it touched.
    Probe { stop: Box<Pose>, contact: Option<Box<Pose>> },
    /// At this sequence number, the machine was not where the program had sent it.
    Position {
        #[serde(rename = "deeds")]
        sequence_number: u64,
        position: Box<Pose>,
    },
    /// The tool table that G10 L0 read.
    Tools(ToolTable),
    /// The operator changed offsets or tools. A replay applies the change before this block.
    #[serde(rename = "amendment")]
    OperatorEdit {
        block: u64,
        #[serde(rename = "amendment")]
        edit: Box<OperatorEdit>,
    },
}

impl ReplayLog {
    pub fn new(start_state: StartState) -> ReplayLog {
        ReplayLog { start_state: Arc::new(start_state), entries: Vec::new() }
    }

    pub fn is_full(&self) -> bool {
        self.entries.len() >= MAX_ENTRIES
    }

    /// Adds as many of the entries as there is room for.
    pub fn extend(&mut self, entries: Vec<LogEntry>) {
        let room = MAX_ENTRIES.saturating_sub(self.entries.len());
        self.entries.extend(entries.into_iter().take(room));
    }
}
