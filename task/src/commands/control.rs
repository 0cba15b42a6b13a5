//! Who has control: many may watch, one commands, and anyone may stop.

use kerf_nml::messages::{Answer, TaskCommand};
use kerf_nml::{Caller, Name, Port};
use kerf_types::Diagnostic;

use crate::rules::needs_no_control;

pub(crate) struct Control {
    holder: Name,
}

impl Control {
    /// Whenever TASK starts, those at the machine itself have control.
    pub fn new() -> Control {
        Control { holder: Name::LOCAL }
    }

    pub fn holder(&self) -> Name {
        self.holder
    }

    pub fn check(&self, caller: Caller, command: &TaskCommand) -> Result<(), Diagnostic> {
        if needs_no_control(command) || caller.holder() == self.holder {
            return Ok(());
        }
        Err(Diagnostic::error(format!("`{}` has control of the machine", self.holder))
            .with_hint("take control first: on the screen, or with `kerf ctl take-control`"))
    }

    /// Gives control back to those at the machine, if its holder's credential has been withdrawn.
    pub fn review(&mut self, port: &mut Port, is_withdrawn: &dyn Fn(Name) -> bool) {
        if is_withdrawn(self.holder) {
            self.pass_to(port, Name::LOCAL);
        }
    }

    pub fn pass_to(&mut self, port: &mut Port, holder: Name) -> Answer {
        let former = std::mem::replace(&mut self.holder, holder);
        if former != holder {
            port.say(format!("control has passed from `{former}` to `{holder}`"));
        }
        Answer::DONE
    }
}

/// Where a command has come from, as in "it was aborted by `office`".
pub(super) fn source_of(caller: Caller) -> String {
    match caller {
        Caller::Process(_) => "with a button on the machine".into(),
        Caller::Screen(Name::LOCAL) => "on the machine's own screen".into(),
        Caller::Local | Caller::Host(_) => "on the machine's computer".into(),
        other => format!("by `{}`", other.holder()),
    }
}
