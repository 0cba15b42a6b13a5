//! The one table of what is allowed when.

use kerf_nml::Role;
use kerf_nml::messages::Activity::{self, *};
use kerf_nml::messages::{MachineState, Mode, TaskCommand};
use kerf_types::{Diagnostic, Turning};

/// What must be true of the machine. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Needs {
    Nothing,
    /// MOTION and IO are running.
    Processes,
    Reset,
    On,
    Homed,
}

pub(crate) struct Rule {
    needs: Needs,
    during: &'static [Activity],
    /// The mode that the command switches to.
    pub mode: Option<Mode>,
    /// It starts the spindle or a job, so the tool must be known.
    needs_tool: bool,
}

pub(crate) struct Situation {
    pub missing: Option<Role>,
    pub state: MachineState,
    /// Or allowed to run without.
    pub homed: bool,
    pub activity: Activity,
    /// The machine has been stopped since the command was sent.
    pub overtaken: bool,
    pub tool_unknown: bool,
}

pub(crate) const OVERTAKEN: &str = "the machine was stopped while the command was on its way";

const ALWAYS: &[Activity] = &[Idle, Homing, Jogging, Checking, Mdi, Running, Paused, Stopping];
const BY_HAND: &[Activity] = &[Idle, Homing, Jogging, Paused];

#[rustfmt::skip]
pub(crate) fn rule(command: &TaskCommand) -> Rule {
    use TaskCommand as C;
    let (needs, during, mode): (_, &[Activity], _) = match command {
        C::Estop | C::Abort | C::Off | C::Upload { .. } | C::TakeControl | C::ReleaseControl
        | C::Read { .. } | C::Cancel | C::OptionalStop { .. }  => (Needs::Nothing,   ALWAYS, None),
        C::BlockDelete { .. } | C::Delete { .. } | C::DiscardRecovery
                                                               => (Needs::Nothing,   &[Idle, Homing, Jogging, Mdi], None),
        C::SetOrigin { .. } | C::SetTool(_) | C::RemoveTool { .. } => (Needs::Nothing, &[Idle, Paused], None),
        C::TouchOff { .. } | C::Prepare { .. } | C::Confirm { .. } => (Needs::Homed, &[Idle, Paused], None),
        C::ResetEstop | C::OverrideLimits | C::StopJog { .. } | C::ConfirmToolChange | C::Bench(_)
        | C::FeedOverride { .. } | C::RapidOverride { .. } | C::SpindleOverride { .. } | C::MaxSpeed { .. }
        | C::Mist { on: false } | C::Flood { on: false } | C::Lube { on: false }
                                                               => (Needs::Processes, ALWAYS, None),
        C::On | C::Lube { .. }                                 => (Needs::Reset,     ALWAYS, None),
        C::Mist { .. } | C::Flood { .. } | C::KeepJogging { .. } => (Needs::On,      ALWAYS, None),
        C::SetMode { mode }                                    => (Needs::Nothing,   &[Idle], Some(*mode)),
        C::Spindle { turning: Turning::Stopped, .. }           => (Needs::Processes, BY_HAND, None),
        C::Spindle { .. }                                      => (Needs::On,        BY_HAND, None),
        C::Brake { .. }                                        => (Needs::Reset,     BY_HAND, None),
        C::DeclareTool { .. }                                  => (Needs::Processes, &[Idle, Paused], None),
        C::Unhome { .. }                                       => (Needs::Processes, &[Idle], Some(Mode::Manual)),
        C::Home { .. }                                         => (Needs::On,        &[Idle], Some(Mode::Manual)),
        C::Jog(_)                                              => (Needs::On,        &[Idle, Jogging, Paused], Some(Mode::Manual)),
        C::Mdi { .. }                                          => (Needs::Homed,     &[Idle, Mdi, Paused], Some(Mode::Mdi)),
        C::Load { .. } | C::Open { .. }                        => (Needs::Nothing,   &[Idle], Some(Mode::Auto)),
        C::Run                                                 => (Needs::Homed,     &[Idle], Some(Mode::Auto)),
        C::Step                                                => (Needs::Homed,     &[Idle, Paused], None),
        C::Pause                                               => (Needs::On,        &[Checking, Mdi, Running, Paused], None),
        C::Resume                                              => (Needs::On,        &[Paused], None),
    };
    let needs_tool = matches!(command, C::Run | C::Step | C::Resume | C::Prepare { .. } | C::Confirm { .. })
        || matches!(command, C::Spindle { turning, .. } if *turning != Turning::Stopped);
    Rule { needs, during, mode, needs_tool }
}

impl Rule {
    pub fn check(&self, now: &Situation) -> Result<(), Diagnostic> {
        let refuse = |reason: &str, hint: &str| Err(Diagnostic::error(reason).with_hint(hint));
        if let Some(role) = now.missing.filter(|_| self.needs >= Needs::Processes) {
            refuse(&format!("{role} is not running"), "")
        } else if self.needs >= Needs::Reset && now.state == MachineState::Estop {
            refuse("the machine is in e-stop", "reset it first")
        } else if self.needs >= Needs::On && now.state != MachineState::On {
            refuse("the machine is off", "turn it on first")
        } else if !self.during.contains(&now.activity) {
            refuse(describe(now.activity), "")
        } else if self.needs >= Needs::Homed && !now.homed {
            refuse("the machine is not homed", "home it first")
        } else if self.needs >= Needs::Reset && now.overtaken {
            refuse(OVERTAKEN, "")
        } else if self.needs_tool && now.tool_unknown {
            Err(crate::translate::tool_unknown())
        } else {
            Ok(())
        }
    }
}

fn describe(activity: Activity) -> &'static str {
    match activity {
        Idle => "no program is running",
        Homing => "the machine is being homed",
        Jogging => "a jog is under way",
        Checking => "a program is being checked",
        Mdi => "an MDI line is being carried out",
        Running => "a program is running",
        Paused => "a program is paused",
        Stopping => "the machine is still stopping",
    }
}
