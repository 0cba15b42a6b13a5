//! Keeps IO and MOTION in step with TASK about the tool in the spindle: its number, whether that is
//! known at all, and its offset on the `motion.tooloffset` pins.

use kerf_nml::messages::{Answer, IoCommand, MotionCommand, Movement};
use kerf_nml::{Boot, Call, Port, Role, Ticket};
use kerf_types::{Diagnostic, Dialect, Pose};

use crate::Task;

#[derive(Default)]
pub(crate) struct SpindleTool {
    /// A tool change was not finished, and nobody has said since which tool it has left.
    pub is_unknown: bool,
    /// This life of TASK has seen the offset that MOTION has.
    has_seen_offset: bool,
    /// The life of IO that was last seen.
    io_boot: Option<Boot>,
    /// Commands to IO and to MOTION that have not been answered.
    number_call: Option<Call>,
    offset_call: Option<Call>,
    /// Commands that are done once both have taken the change up.
    pub waiting: Vec<Ticket>,
}

impl SpindleTool {
    pub fn new(is_unknown: bool) -> SpindleTool {
        SpindleTool { is_unknown, ..SpindleTool::default() }
    }

    fn tell_io(&mut self, port: &mut Port, command: IoCommand) {
        let old = self.number_call.replace(port.peers.send(command));
        old.into_iter().for_each(|old| port.peers.abandon(old));
    }

    /// As IO has it, unless that may be out of date.
    pub fn number(&self, port: &Port) -> Option<u32> {
        let io = port.peers.io().filter(|io| self.number_call.is_none() && io.tool != 0);
        if self.is_unknown { Some(0) } else { io.map(|io| io.tool) }
    }
}

impl Task {
    /// Whichever of TASK and IO has not restarted knows the tool, or that it is not known. If both
    /// have, a file says whether a change was under way.
    pub(crate) fn follow_changer(&mut self, port: &mut Port) {
        let (number, was_in_doubt) = (self.modal().tool, self.effects.tool_is_in_doubt());
        let tool = &mut self.tool;
        tool.number_call.take_if(|call| port.peers.answer(*call).is_some());
        let life = port.peers.status(Role::Io).map(|status| status.at.boot);
        let Some((is_unknown, is_changing)) =
            port.peers.io().map(|io| (io.tool_unknown, io.changing))
        else {
            return tool.is_unknown = was_in_doubt;
        };
        if std::mem::replace(&mut tool.io_boot, life) != life {
            if was_in_doubt {
                tool.is_unknown = true;
                tool.tell_io(port, IoCommand::ForgetTool);
            } else if number != 0 && !is_unknown && !is_changing {
                tool.tell_io(port, IoCommand::SetTool { number });
            }
        }
        if tool.number_call.is_none() {
            tool.is_unknown = is_unknown;
            self.effects.set_tool_in_doubt(is_unknown || is_changing);
        }
    }

    pub(crate) fn declare_tool(&mut self, port: &mut Port, number: u32) -> Result<(), Diagnostic> {
        if number != 0 && self.effects.tools().get(number).is_none() {
            return Err(Diagnostic::error(format!("tool {number} is not in the tool table")));
        }
        self.leave_pause(port)?;
        // M61 also keeps a random changer's pockets, but is not in the strict dialect.
        let has_m61 = self.interpreter.config().dialect != Dialect::Nist;
        if has_m61 && self.effects.tools().get(number).is_some() {
            self.edit(port, &format!("M61 Q{number}"))?;
        }
        self.interpreter.set_tool(number);
        self.tool.is_unknown = false;
        self.tool.tell_io(port, IoCommand::SetTool { number });
        self.note_changes();
        Ok(())
    }

    /// After a restart of TASK alone the machine is still on and homed, and the next `G0 Z5` must
    /// not end a tool's length lower than the last.
    fn keep_tool_offset(&mut self, port: &mut Port, offset: Pose) {
        let (modal, tools) = (*self.interpreter.modal(), &self.effects.tools().tools);
        let words = self.machine.axis_names().into_iter().map(|axis| {
            let unit = if axis.is_rotary() { 1.0 } else { modal.units.mm() };
            format!(" {axis}{:.9}", offset[axis] / unit)
        });
        let line = match tools.iter().find(|tool| tool.number != 0 && tool.offset == offset) {
            Some(tool) => format!("G43 H{}", tool.number),
            None if modal.diameter_mode => format!("G8\nG43.1{}\nG7", words.collect::<String>()),
            None => format!("G43.1{}", words.collect::<String>()),
        };
        if self.edit(port, &line).is_err() {
            let warning =
                Diagnostic::warning("the tool length offset was lost when TASK restarted");
            port.report(warning.with_hint("put it in force again with G43"));
        }
    }

    /// For while no job runs. Kinematics may read the offset and then move the pose, so nothing
    /// may be started from the present pose until this is true.
    pub(crate) fn sync_tool_offset(&mut self, port: &mut Port) -> bool {
        if let Some(offset) = port.peers.motion().and_then(|motion| motion.tool_offset)
            && !std::mem::replace(&mut self.tool.has_seen_offset, true)
            && offset != Pose::ZERO
        {
            self.keep_tool_offset(port, offset);
        }
        let wanted = self.interpreter.modal().offsets.tool;

        let answer = self.tool.offset_call.and_then(|call| port.peers.answer(call));
        self.tool.offset_call.take_if(|_| answer.is_some());
        let is_free =
            self.tool.offset_call.is_none() && answer.is_none_or(|last| last == Answer::DONE);
        let is_stale = port.peers.motion().is_some_and(|motion| {
            motion.movement == Movement::Still
                && motion.tool_offset.is_some_and(|own| own != wanted)
        });
        if is_free && is_stale {
            self.tool.offset_call = Some(port.peers.send(MotionCommand::SetToolOffset(wanted)));
        }
        let is_leaving = self.away().is_some_and(|away| away.leaving.is_some());
        let is_in_step = self.tool.offset_call.is_none() && !is_leaving;
        if is_in_step && self.tool.number_call.is_none() {
            self.tool.waiting.drain(..).for_each(|ticket| port.answer(ticket, Answer::DONE));
        }
        is_in_step
    }
}
