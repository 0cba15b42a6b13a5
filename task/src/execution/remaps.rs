//! What remapped codes ask of the executor: to run their Python, and to know how far a tool change
//! has got.

use std::collections::VecDeque;

use kerf_nml::messages::{IoCommand, ProgramStep};
use kerf_rs274::{Canon, GuestAction, GuestFunction, GuestRequest, Interpreter};
use kerf_types::{Diagnostic, Turning};

use super::read_ahead::QueueBuster;
use super::{Executor, Link};
use crate::canon::translate;
use crate::history::LogEntry;
use crate::host::background::CancellableTask;

const REMOTE_PYTHON: &str =
    "an operator on another host can run Python in a comment only with [FILTER]ALLOW_REMOTE = 1";

/// The interpreter's question to the machine's Python code. The machine goes on meanwhile.
#[derive(Default)]
pub(super) struct PythonCall {
    pub request: Option<Box<GuestRequest>>,
    /// Dropping this kills the Python process.
    pub task: Option<CancellableTask<GuestAction>>,
    /// The actions that a call had made before its program was left. It cannot make them again.
    pub made: VecDeque<GuestAction>,
}

/// How far a remapped M6 has got. Only its own code knows what its steps do to the tool.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum RemappedChange {
    /// None is under way.
    #[default]
    Settled,
    /// It has done nothing yet that could have taken a tool out or put one in.
    Begun,
    InDoubt,
    /// It has said which tool is in the spindle, and may have yet to measure it.
    Changed,
    /// It has returned, and nobody has been told yet.
    Finished,
}

impl RemappedChange {
    pub fn follow(&mut self, canon: &Canon) {
        match canon {
            Canon::BeginToolChange => *self = RemappedChange::Begun,
            Canon::EndToolChange => *self = RemappedChange::Finished,
            _ => {}
        }
    }

    /// A drawbar is worked by an output or a script, a nut by the spindle, or either by hand.
    pub fn start(&mut self, queue_buster: &QueueBuster, optional_stop: bool) {
        let may_move_tool = match queue_buster {
            _ if !matches!(self, RemappedChange::Begun | RemappedChange::InDoubt) => return,
            // The changer keeps its own account of a change that it does not finish.
            QueueBuster::Io(IoCommand::ChangeTool(_)) => return *self = RemappedChange::Changed,
            QueueBuster::Io(IoCommand::SetTool { number }) => {
                return *self =
                    if *number == 0 { RemappedChange::Begun } else { RemappedChange::Changed };
            }
            QueueBuster::Motion(ProgramStep::Spindle { setting, .. }) => {
                setting.turning != Turning::Stopped
            }
            QueueBuster::Motion(ProgramStep::SetOutput(_)) | QueueBuster::UserProgram(..) => true,
            QueueBuster::Pause { optional } => !optional || optional_stop,
            _ => false,
        };
        if may_move_tool {
            *self = RemappedChange::InDoubt;
        }
    }
}

/// After a remapped M6 that was not finished, the tool may not have been measured. Many such
/// subroutines return at once if the tool is in the spindle already, and that must not count.
#[derive(Default)]
pub(super) struct UnfinishedChange {
    holds_spindle: bool,
    /// Inside a remapped M6: whether it has probed, or has brought another tool.
    has_worked: Option<bool>,
}

impl UnfinishedChange {
    /// Returns true once a change has made up for it. `tool` is the one before the command.
    pub fn follow(&mut self, canon: &Canon, tool: u32) -> Result<bool, Diagnostic> {
        match (canon, self.has_worked) {
            (Canon::BeginToolChange, _) => self.has_worked = Some(false),
            (Canon::Probe { .. }, Some(_)) => self.has_worked = Some(true),
            (Canon::ChangeTool(slot) | Canon::SetTool(slot), Some(_)) if slot.number != tool => {
                self.has_worked = Some(true)
            }
            (Canon::EndToolChange, Some(true)) => return Ok(true),
            (Canon::EndToolChange, _) => return Err(translate::change_unfinished()),
            (Canon::Spindle(turning), None)
                if self.holds_spindle && *turning != Turning::Stopped =>
            {
                return Err(translate::change_unfinished());
            }
            _ => {}
        }
        Ok(false)
    }
}

impl<C: Copy> Executor<C> {
    /// Whether a stop now would leave it unknown which tool is in the spindle.
    pub fn tool_is_in_doubt(&self) -> bool {
        self.remapped_change == RemappedChange::InDoubt
    }

    /// Says that an earlier remapped M6 was not finished. Call it before anything is read.
    pub fn require_whole_change(&mut self) {
        if self.returns_into_change() {
            return;
        }
        self.read_ahead.unfinished_change =
            Some(UnfinishedChange { holds_spindle: self.runs_job(), ..Default::default() });
    }

    /// Whether a remapped M6 is now left unfinished by a stop, if that has changed.
    pub fn take_unfinished_change(&mut self) -> Option<bool> {
        match self.remapped_change {
            RemappedChange::Settled | RemappedChange::Begun => None,
            RemappedChange::InDoubt | RemappedChange::Changed => Some(true),
            RemappedChange::Finished => {
                self.remapped_change = RemappedChange::Settled;
                Some(false)
            }
        }
    }

    /// Passes the interpreter's question to Python, and the answer back. Returns true if the
    /// interpreter can read on.
    pub(super) fn serve_python(
        &mut self,
        link: &mut impl Link<Call = C>,
        interpreter: &mut Interpreter,
    ) -> bool {
        let call = &mut self.read_ahead.python;
        let mut action = None;
        if let Some(request) = call.request.take() {
            if matches!(*request, GuestRequest::Call { depth: 0, .. }) {
                call.made.clear();
            }
            let is_comment = matches!(
                *request,
                GuestRequest::Call { function: GuestFunction::Statement(_), .. }
            );
            let is_barred =
                is_comment && interpreter.line_read().1.is_none() && !link.trusts_comments();
            action = call
                .made
                .pop_front()
                .or(is_barred.then(|| GuestAction::Fail(REMOTE_PYTHON.into())));
            if action.is_none() {
                call.task = link.ask_python(*request, interpreter);
                if call.task.is_none() {
                    interpreter.guess_answer();
                    self.read_ahead.is_blocked = false;
                    return true;
                }
            }
        }
        let Some(action) = action.or_else(|| call.task.as_ref()?.take()) else { return false };
        (call.task, self.read_ahead.is_blocked) = (None, false);
        self.results.log.push(LogEntry::Python(action.clone()));
        interpreter.answer_guest(action);
        true
    }
}
