//! Getting back into a program: its state at the top, and changes made while it stood still.

use kerf_types::{Axis, Diagnostic, Modal, Offsets, Pose, Tool, ToolTable};
use serde::{Deserialize, Serialize};

use crate::exec::Core;
use crate::interpreter::Interpreter;
use crate::state::State;

/// All that a run depends on, but for the machine's answers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Beginning {
    pub modal: Modal,
    /// In machine coordinates.
    pub position: Pose,
    pub tools: ToolTable,
    rotary_feed: f64,
    max_rpm: Option<f64>,
    surface_unit: f64,
    /// Those that are not zero.
    numbered: Vec<(u16, f64)>,
    named: Vec<(Box<[u8]>, f64)>,
    block_delete: bool,
}

impl Beginning {
    pub fn block_delete(&self) -> bool {
        self.block_delete
    }
}

/// What an operator has changed since a program was left.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Amendment {
    pub parameters: Vec<(u16, f64)>,
    /// New rows, and rows in place of those with their numbers.
    pub tools: Vec<Tool>,
    pub removed_tools: Vec<u32>,
    /// To be in force. Without it, an offset that came from a changed row follows that row.
    pub tool_offset: Option<Pose>,
}

/// Where an amendment takes the points of the path.
#[derive(Clone, Copy, Debug)]
pub struct Shift {
    pub(crate) old: Offsets,
    pub(crate) new: Offsets,
    /// The axes that were last placed in machine coordinates, and stay there.
    pub(crate) anchored: u32,
}

impl Shift {
    pub fn apply(&self, point: &Pose) -> Pose {
        if self.old == self.new {
            return *point;
        }
        let moved = self.new.to_machine(&self.old.to_work(point));
        let stays = |axis: Axis| self.anchored & crate::syntax::Word::of_axis(axis).bit() != 0;
        Pose::from_fn(|axis| if stays(axis) { point[axis] } else { moved[axis] })
    }
}

impl Interpreter {
    /// Take it while no program is open.
    pub fn beginning(&self) -> Beginning {
        let Core { state, memory, .. } = &self.core;
        Beginning {
            modal: state.modal,
            position: state.machine,
            tools: (**memory.tools()).clone(),
            rotary_feed: state.rotary_feed,
            max_rpm: state.max_rpm,
            surface_unit: state.surface_unit,
            numbered: memory.numbered_globals().collect(),
            named: memory.named_globals().collect(),
            block_delete: self.block_delete,
        }
    }

    /// An interpreter for the same machine, as it was then.
    pub fn at_beginning(&self, beginning: &Beginning) -> Interpreter {
        let &Beginning { modal, position, rotary_feed, max_rpm, surface_unit, .. } = beginning;
        let mut state = State::new(modal.units);
        state = State { modal, machine: position, rotary_feed, max_rpm, surface_unit, ..state };
        state.point = state.in_program(&position);
        state.cancel_compensation();
        let memory =
            self.core.memory.refilled(&beginning.tools, &beginning.numbered, &beginning.named);
        let mut interpreter =
            Interpreter::with(Core::with(self.core.config.clone(), state, memory));
        interpreter.block_delete = beginning.block_delete;
        interpreter
    }

    /// The [`Command::block`](crate::Command::block) of the latest step.
    pub fn block(&self) -> u64 {
        self.core.outbox.block
    }

    /// The line of the latest step, and its subroutine file if it is in one.
    pub fn line_read(&self) -> (u32, Option<&str>) {
        (self.core.outbox.line, self.core.outbox.file.as_deref())
    }

    /// Whether the latest step began that line, rather than passing over it or finishing it.
    pub fn has_begun_line(&self) -> bool {
        self.run.as_ref().is_some_and(|run| run.began_line)
    }

    /// Goes on without the answer to an M66. A line that reads the result is then an error.
    pub fn skip_input(&mut self) {
        self.core.skipped_input = Some(self.core.outbox.line);
        self.assume_answer();
    }

    /// Whether the two have the same offsets and parameters, to a micron.
    pub fn remembers_as(&self, other: &Interpreter) -> bool {
        let numbers = |interpreter: &Interpreter| {
            let Offsets { work, g92, tool, rotation } = interpreter.modal().offsets;
            let offsets = [work, g92, tool].into_iter().flat_map(|pose| pose.0);
            offsets.chain([rotation]).chain(interpreter.core.memory.values()).collect::<Vec<_>>()
        };
        let (own, others) = (numbers(self), numbers(other));
        own.len() == others.len() && own.iter().zip(&others).all(|(a, b)| (a - b).abs() < 1e-6)
    }

    /// Between two steps, changes offsets and tools for good. The programmed point stays, so the
    /// path goes on from a new place.
    pub fn apply_amendment(&mut self, amendment: &Amendment) -> Result<Shift, Diagnostic> {
        let shift = self.core.amend(amendment)?;
        self.record();
        self.reached(self.block());
        Ok(shift)
    }

    /// G54 to G59.3: each origin, and its turn about Z.
    pub fn work_systems(&self) -> [(Pose, f64); 9] {
        std::array::from_fn(|index| self.core.origin(index as u8 + 1))
    }

    /// The positions of G28 and G30.
    pub fn stored_positions(&self) -> [Pose; 2] {
        self.core.stored_positions()
    }
}
