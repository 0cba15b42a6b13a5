//! What remapped codes ask of the executor: to run their Python, and to know how far a tool change
//! has got.

use std::collections::VecDeque;

use kerf_nml::messages::{IoCommand, ProgramStep};
use kerf_rs274::{Canon, GuestAction, GuestFunction, GuestRequest, Interpreter};
use kerf_types::Turning;

use super::read_ahead::QueueBuster;
use super::{Executor, Link};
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
    /// None is under way, or it has said which tool is in the spindle.
    #[default]
    Settled,
    /// It has done nothing yet that could have taken a tool out or put one in.
    Begun,
    InDoubt,
}

impl RemappedChange {
    pub fn follow(&mut self, canon: &Canon) {
        match canon {
            Canon::BeginToolChange => *self = RemappedChange::Begun,
            Canon::EndToolChange => *self = RemappedChange::Settled,
            _ => {}
        }
    }

    /// A drawbar is worked by an output or a script, a nut by the spindle, or either by hand.
    pub fn start(&mut self, queue_buster: &QueueBuster, optional_stop: bool) {
        let may_move_tool = match queue_buster {
            _ if *self == RemappedChange::Settled => return,
            // The changer keeps its own account of a change that it does not finish.
            QueueBuster::Io(IoCommand::ChangeTool(_)) => return *self = RemappedChange::Settled,
            QueueBuster::Io(IoCommand::SetTool { number }) => {
                return *self =
                    if *number == 0 { RemappedChange::Begun } else { RemappedChange::Settled };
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

impl<C: Copy> Executor<C> {
    /// Whether a stop now would leave it unknown which tool is in the spindle.
    pub fn tool_is_in_doubt(&self) -> bool {
        self.remapped_change == RemappedChange::InDoubt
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
