//! Turns the interpreter's types into the bus's, and holds the errors that the run and the
//! pre-flight both give.

use kerf_configs::machine::{Machine, Spindle};
use kerf_nml::messages::{
    FeedControls, Input, InputWait, Output, ProgramStep, SpindleSetting, SpindleSpeed, ToolPlace,
    Wired,
};
use kerf_rs274 as canon;
use kerf_types::{Diagnostic, Modal, SpindleModes, Turning};

pub(crate) fn speed(speed: canon::SpindleSpeed) -> SpindleSpeed {
    match speed {
        canon::SpindleSpeed::Rpm(rpm) => SpindleSpeed::Rpm(rpm),
        canon::SpindleSpeed::Surface { speed, max_rpm, centre_x } => {
            SpindleSpeed::Surface { speed, centre: centre_x, max_rpm }
        }
    }
}

/// The spindle speed that the modes stand for. `last` is MOTION's last setting, which alone has the
/// details of G96.
pub(crate) fn current_speed(modes: SpindleModes, last: SpindleSpeed) -> SpindleSpeed {
    if modes.surface_speed { last } else { SpindleSpeed::Rpm(modes.speed) }
}

/// The rpm that MOTION commands with the tool at machine X `x` and the override at `factor`;
/// negative in reverse.
pub(crate) fn rpm(
    machine: &Machine,
    spindle: u8,
    setting: SpindleSetting,
    x: f64,
    factor: f64,
) -> f64 {
    let Some(limits) = machine.spindles.get(usize::from(spindle)) else { return 0.0 };
    let (wanted, cap) = (setting.speed.rpm_at(x) * factor, setting.speed.cap());
    match setting.turning {
        Turning::Stopped => 0.0,
        Turning::Clockwise => limits.limit(wanted, cap),
        Turning::Anticlockwise => limits.limit(-wanted, cap),
    }
}

/// Refuses a command that needs a spindle that can reverse. This is done before the block begins,
/// because a tap that has gone in could not come out.
pub(crate) fn check_reversal(
    command: &canon::Canon,
    modal: &Modal,
    limits: &[Spindle],
) -> Result<(), Diagnostic> {
    let spindle = match (command, command.spindle_command()) {
        (canon::Canon::RigidTap { .. }, _) => modal.followed.motion,
        (_, Some((spindle, canon::SpindleCommand::Turn(Turning::Anticlockwise)))) => spindle,
        _ => return Ok(()),
    };
    if limits.get(usize::from(spindle)).is_none_or(Spindle::may_reverse) {
        return Ok(());
    }
    let name = if spindle == 0 { "this spindle".to_owned() } else { spindle_name(spindle) };
    Err(Diagnostic::error(format!("{name} must not turn in reverse"))
        .with_hint("M4 and tapping need that, and the INI's MAX_REVERSE_VELOCITY is 0"))
}

/// What a message calls the spindle with this number.
pub(crate) fn spindle_name(spindle: u8) -> String {
    if spindle == 0 { "the spindle".to_owned() } else { format!("spindle {spindle}") }
}

/// The error for a G95 move that would wait for ever.
pub(crate) fn spindle_is_off(spindle: u8) -> Diagnostic {
    let name = spindle_name(spindle);
    Diagnostic::error(format!("the move feeds by the spindle's turns (G95), and {name} is off"))
        .with_hint("start it with M3 or M4, or choose G94")
}

/// Whether a spindle has switches of its own, so that Kerf only measures its speed.
pub(crate) fn spindle_is_external(wired: &Wired, spindle: u8) -> bool {
    wired.has_spindle_feedback(spindle) && !wired.drives_spindle(spindle)
}

pub(crate) fn change_unfinished() -> Diagnostic {
    Diagnostic::error("a remapped tool change was not finished, so the tool may not have been measured")
        .with_hint("make the whole change again, if need be from another tool; or, if its length is right, say which tool it is")
}

pub(crate) fn tool_unknown() -> Diagnostic {
    Diagnostic::error(
        "a tool change was not finished, so it is not known which tool is in the spindle",
    )
    .with_hint("say which it is: on the screen, with `kerf ctl tool`, or with M61")
}

pub(crate) fn controls(modal: &Modal) -> FeedControls {
    FeedControls {
        feed_override: modal.feed_override,
        adaptive_feed: modal.adaptive_feed,
        feed_hold: modal.feed_hold,
    }
}

pub(crate) fn tool(slot: canon::ToolSlot) -> ToolPlace {
    ToolPlace { number: slot.number, pocket: slot.pocket, index: slot.index }
}

pub(crate) fn output(output: canon::Output) -> Result<Output, Diagnostic> {
    Ok(match output {
        canon::Output::Digital { index, on } => Output::Digital { index: pin(index)?, on },
        canon::Output::Analog { index, value } => Output::Analog { index: pin(index)?, value },
    })
}

pub(crate) fn input(input: canon::Input) -> Result<ProgramStep, Diagnostic> {
    let (input, wait) = match input {
        canon::Input::Digital { index, wait } => (Input::Digital(pin(index)?), wait),
        canon::Input::Analog { index } => (Input::Analog(pin(index)?), None),
    };
    let (wait, timeout) = match wait {
        None => (InputWait::None, 0.0),
        Some((canon::Edge::Rise, seconds)) => (InputWait::Rise, seconds),
        Some((canon::Edge::Fall, seconds)) => (InputWait::Fall, seconds),
        Some((canon::Edge::High, seconds)) => (InputWait::High, seconds),
        Some((canon::Edge::Low, seconds)) => (InputWait::Low, seconds),
    };
    Ok(ProgramStep::ReadInput { input, wait, timeout })
}

fn pin(index: u32) -> Result<u8, Diagnostic> {
    u8::try_from(index)
        .map_err(|_| Diagnostic::error(format!("there is no input or output {index}")))
}
