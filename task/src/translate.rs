//! The interpreter's terms in those of the bus.

use kerf_nml::messages::{FeedControls, Input, InputWait, Output, SpindleSpeed, Step, ToolPlace};
use kerf_rs274 as canon;
use kerf_types::{Diagnostic, Modal};

pub(crate) fn speed(speed: canon::SpindleSpeed) -> SpindleSpeed {
    match speed {
        canon::SpindleSpeed::Rpm(rpm) => SpindleSpeed::Rpm(rpm),
        canon::SpindleSpeed::Surface { speed, max_rpm, centre_x } => {
            SpindleSpeed::Surface { speed, centre: centre_x, max_rpm }
        }
    }
}

/// The speed that the modes stand for. Only MOTION's last setting has the details of G96.
pub(crate) fn current_speed(modal: &Modal, last: SpindleSpeed) -> SpindleSpeed {
    if modal.surface_speed { last } else { SpindleSpeed::Rpm(modal.speed) }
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

pub(crate) fn input(input: canon::Input) -> Result<Step, Diagnostic> {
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
    Ok(Step::ReadInput { input, wait, timeout })
}

fn pin(index: u32) -> Result<u8, Diagnostic> {
    u8::try_from(index)
        .map_err(|_| Diagnostic::error(format!("there is no input or output {index}")))
}
