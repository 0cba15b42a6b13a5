//! The executor's way to the machine.

use kerf_nml::messages::{Answer, Command, MotionCommand, MotionStatus};
use kerf_nml::{Call, Port, Ticket};
use kerf_rs274::{Canon, GuestAction, GuestRequest, Interpreter};
use kerf_types::Diagnostic;

use super::UserPrograms;
use crate::host::background::CancellableTask;
use crate::tooling::Files;

/// MOTION, IO and the operator, as the executor sees them. The default methods are those of a
/// simulated machine, which has no operator and no files.
pub(crate) trait Link {
    /// Names a command that has been sent, until it is answered or abandoned.
    type Call: Copy;

    /// The machine cannot read a probe or an input, so the interpreter must guess their values.
    const IS_SIMULATED: bool;

    fn now(&self) -> f64;
    /// None while MOTION is silent.
    fn motion(&self) -> Option<&MotionStatus>;
    fn send(&mut self, command: impl Into<Command>) -> Self::Call;
    fn send_and_forget(&mut self, _command: MotionCommand) {}
    /// Gives the final answer to a command, once.
    fn answer(&mut self, call: Self::Call) -> Option<Answer>;
    fn abandon(&mut self, _call: Self::Call) {}

    /// Answers a client's command.
    fn reply(&mut self, _ticket: Ticket, _answer: Answer) {}
    fn report(&mut self, _problem: Diagnostic) {}
    /// Carries out a command that is for TASK itself, such as a message or a save.
    fn apply(&mut self, _canon: Canon) {}
    fn files(&mut self) -> Option<&mut Files> {
        None
    }
    fn user_programs(&mut self) -> Option<&mut UserPrograms> {
        None
    }
    /// Whether the program or the MDI line itself may have `;py,` comments.
    fn trusts_comments(&self) -> bool {
        true
    }
    /// None if no Python runs here.
    fn ask_python(
        &mut self,
        _request: GuestRequest,
        _interpreter: &Interpreter,
    ) -> Option<CancellableTask<GuestAction>> {
        None
    }
    /// Whether M1 pauses.
    fn optional_stop(&self) -> bool {
        false
    }
}

/// The real machine, over the bus.
pub(crate) struct BusLink<'a> {
    pub port: &'a mut Port,
    pub files: &'a mut Files,
    pub user_programs: &'a mut UserPrograms,
    pub optional_stop: bool,
}

impl Link for BusLink<'_> {
    type Call = Call;

    const IS_SIMULATED: bool = false;

    fn now(&self) -> f64 {
        self.port.now()
    }

    fn motion(&self) -> Option<&MotionStatus> {
        self.port.peers.motion()
    }

    fn send(&mut self, command: impl Into<Command>) -> Call {
        self.port.peers.send(command)
    }

    fn send_and_forget(&mut self, command: MotionCommand) {
        self.port.peers.send_and_forget(command);
    }

    fn answer(&mut self, call: Call) -> Option<Answer> {
        self.port.peers.answer(call)
    }

    fn abandon(&mut self, call: Call) {
        self.port.peers.abandon(call);
    }

    fn reply(&mut self, ticket: Ticket, answer: Answer) {
        self.port.answer(ticket, answer);
    }

    fn report(&mut self, problem: Diagnostic) {
        self.port.report(problem);
    }

    fn apply(&mut self, canon: Canon) {
        self.files.apply(self.port, canon);
    }

    fn files(&mut self) -> Option<&mut Files> {
        Some(self.files)
    }

    fn user_programs(&mut self) -> Option<&mut UserPrograms> {
        Some(self.user_programs)
    }

    fn ask_python(
        &mut self,
        request: GuestRequest,
        interpreter: &Interpreter,
    ) -> Option<CancellableTask<GuestAction>> {
        let task = self.user_programs.ask_python(request, interpreter.guest_view());
        if task.is_none() && !std::mem::replace(&mut self.user_programs.has_warned, true) {
            let warning =
                Diagnostic::warning("the machine's Python code is not run in a simulation");
            self.port
                .report(warning.with_hint(
                    "each call is taken to succeed, and a built-in code to do as usual",
                ));
        }
        task
    }

    fn trusts_comments(&self) -> bool {
        !self.user_programs.is_untrusted
    }

    fn optional_stop(&self) -> bool {
        self.optional_stop
    }
}
