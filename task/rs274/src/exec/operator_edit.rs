//! Applies the offsets and tools that an operator has changed in the middle of a program.

use kerf_types::{Diagnostic, Offsets, Pose, Tool};

use super::Core;
use crate::canon::Canon;
use crate::restart::{OperatorEdit, Shift};

impl Core {
    pub fn apply_edit(&mut self, edit: &OperatorEdit) -> Result<Shift, Diagnostic> {
        self.check_cutter(&edit.tools)?;
        let tool = match edit.tool_offset {
            Some(offset) => offset,
            None => self.followed_tool_offset(&edit.tools)?,
        };
        self.state.modal.tool_length |= edit.tool_offset.is_some();
        let table = self.memory.tools_mut();
        table.tools.retain(|row| !edit.removed_tools.contains(&row.number));
        for new in &edit.tools {
            match table.get_mut(new.number) {
                Some(row) => *row = new.clone(),
                None => table.tools.push(new.clone()),
            }
        }
        let old = self.state.modal.offsets;
        let new = Offsets { tool, ..self.offsets_after(&edit.parameters) };
        let shift = Shift { old, new, anchored: self.state.anchored };
        if new != old {
            self.follow_shift(&shift);
        }
        self.state.modal.tool = edit.tool.unwrap_or(self.state.modal.tool);
        edit.position.into_iter().for_each(|position| self.state.set_position(position));
        Ok(shift)
    }

    fn follow_shift(&mut self, shift: &Shift) {
        let state = &mut self.state;
        let programmed = shift.apply(&state.in_machine(&state.point));
        (state.modal.offsets, state.machine) = (shift.new, shift.apply(&state.machine));
        state.point = state.in_program(&programmed);
        for canon in self.outbox.held() {
            match canon {
                Canon::Move(step) => {
                    step.end = shift.apply(&step.end);
                    if let Some(arc) = &mut step.arc {
                        let [x, y, z] = arc.centre;
                        arc.centre = shift.apply(&Pose::from_xyz(x, y, z)).xyz();
                    }
                }
                Canon::Modal(modal) => modal.offsets = shift.new,
                _ => {}
            }
        }
    }

    /// Refuses a new diameter or orientation while compensation is on. The contour so far was
    /// offset by the old radius, so the two parts would not meet.
    fn check_cutter(&self, rows: &[Tool]) -> Result<(), Diagnostic> {
        let is_reshaped = |new: &&Tool| {
            let old = self.memory.tools().get(new.number);
            old.is_some_and(|old| {
                (old.diameter, old.orientation) != (new.diameter, new.orientation)
            })
        };
        match rows.iter().find(is_reshaped).filter(|_| self.state.compensation.is_some()) {
            Some(tool) => Err(Diagnostic::error(format!(
                "the diameter or the orientation of tool {} has changed, and cutter compensation is on",
                tool.number
            ))
            .with_hint("set it back, or run from a line")),
            None => Ok(()),
        }
    }

    /// The tool offset to use after these rows replace the old ones. An offset that came from a
    /// changed row follows that row.
    fn followed_tool_offset(&self, rows: &[Tool]) -> Result<Pose, Diagnostic> {
        let modal = &self.state.modal;
        let old_offset = |new: &Tool| self.tool_offset(self.memory.tools().get(new.number));
        let is_source = |new: &&Tool| old_offset(new) == modal.offsets.tool;
        let mut moved = rows.iter().filter(|new| old_offset(new) != self.tool_offset(Some(new)));
        let loaded = moved.clone().find(|new| new.number == modal.tool);
        // G43 H may have named another tool's row. Equal offsets show that only if they are neither
        // zero nor those of the loaded tool.
        let is_other = modal.offsets.tool != Pose::ZERO
            && modal.offsets.tool != self.tool_offset(self.loaded_tool());
        match (loaded, moved.find(is_source).filter(|_| is_other)) {
            _ if !modal.tool_length => Ok(modal.offsets.tool),
            (Some(new), _) if is_source(&new) => Ok(self.tool_offset(Some(new))),
            (_, Some(new)) => Ok(self.tool_offset(Some(new))),
            (Some(new), None) => Err(Diagnostic::error(format!(
                "the length of tool {} has changed, but here the program uses another one",
                new.number
            ))
            .with_hint("put the right length in force with G43, or run from a line")),
            (None, None) => Ok(modal.offsets.tool),
        }
    }
}
