//! The speed that the program and the operator together ask for.

use crate::Inputs;
use crate::cell::{Drive, Request};

/// The inputs that scale the programmed speed, made safe.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pace {
    feed: f64,
    rapid: f64,
    adaptive: f64,
    max_speed: f64,
    feed_hold: bool,
    pub spindle: f64,
}

impl Pace {
    pub fn new(inputs: &Inputs, max_feed_override: f64) -> Pace {
        let within = |value: f64, most: f64| if value > 0.0 { value.min(most) } else { 0.0 };
        Pace {
            feed: within(inputs.feed_override, max_feed_override),
            rapid: within(inputs.rapid_override, 1.0),
            adaptive: within(inputs.adaptive_feed, 1.0),
            max_speed: within(inputs.max_speed, f64::INFINITY),
            feed_hold: inputs.feed_hold,
            spindle: within(inputs.spindle.speed.abs(), 1e9),
        }
    }

    /// Infinite in a synchronised pass, where the spindle alone sets the speed.
    #[inline]
    pub fn speed(&self, request: &Request) -> f64 {
        match request.drive {
            Drive::Synchronised { .. } => f64::INFINITY,
            Drive::PerRevolution => self.scale(request, request.rate * self.spindle),
            Drive::Rapid | Drive::Feed => self.scale(request, request.rate),
        }
    }

    /// Whether the operator's settings leave no speed at all.
    pub fn holds(&self, request: &Request) -> bool {
        self.scale(request, 1.0) == 0.0
    }

    #[inline]
    fn scale(&self, request: &Request, mut speed: f64) -> f64 {
        if request.controls.overrides {
            speed *= if request.drive == Drive::Rapid { self.rapid } else { self.feed };
        }
        if request.controls.adaptive_feed {
            speed *= self.adaptive;
        }
        if request.controls.feed_hold && self.feed_hold || self.max_speed == 0.0 {
            0.0
        } else if speed * request.linear_share > self.max_speed {
            self.max_speed / request.linear_share
        } else {
            speed
        }
    }
}
