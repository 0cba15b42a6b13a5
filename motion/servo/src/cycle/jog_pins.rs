//! The pins that show a jog: a joint's `free-…` pins, and an axis's `teleop-…` pins.

use kerf_hal::{ComponentBuilder, Pin};

use super::jog::JogControl;

pub(super) struct JogPins {
    position: Pin<f64>,
    top_speed: Pin<f64>,
    is_active: Pin<bool>,
}

impl JogPins {
    pub fn new(part: &mut ComponentBuilder, prefix: &str) -> JogPins {
        JogPins {
            position: part.output(&format!("{prefix}-pos-cmd"), "Where the jog is to end"),
            top_speed: part.output(&format!("{prefix}-vel-lim"), "The speed that the jog asks for"),
            is_active: part.output(&format!("{prefix}-tp-enable"), "A jog is under way"),
        }
    }

    /// `position` is that of the joint or axis, and `scale` the millimetres or degrees in its unit.
    pub fn write(&self, jog: &JogControl, position: f64, scale: f64) {
        let (end, speed) = jog.aim().unwrap_or((position, 0.0));
        self.position.set(end / scale);
        self.top_speed.set(speed / scale);
        self.is_active.set(jog.is_active());
    }
}
