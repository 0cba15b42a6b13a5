//! Applies the operator's overrides to the programmed speed.

use crate::Inputs;
use crate::segment::{FeedMode, FeedRequest};

/// The inputs that scale the programmed speed, each clamped to its range.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Overrides {
    feed: f64,
    rapid: f64,
    adaptive: f64,
    max_speed: f64,
    feed_hold: bool,
    pub spindle: f64,
}

impl Overrides {
    pub fn new(inputs: &Inputs, max_feed_override: f64) -> Overrides {
        let within = |value: f64, most: f64| if value > 0.0 { value.min(most) } else { 0.0 };
        Overrides {
            feed: within(inputs.feed_override, max_feed_override),
            rapid: within(inputs.rapid_override, 1.0),
            adaptive: within(inputs.adaptive_feed, 1.0),
            max_speed: within(inputs.max_speed, f64::INFINITY),
            feed_hold: inputs.feed_hold,
            spindle: within(inputs.spindle.speed.abs(), 1e9),
        }
    }

    /// The speed to aim at. It is infinite in a synchronised pass, where the spindle sets it.
    #[inline]
    pub fn speed(&self, request: &FeedRequest) -> f64 {
        match request.mode {
            FeedMode::Synchronised { .. } => f64::INFINITY,
            FeedMode::PerRevolution => self.scale(request, request.rate * self.spindle),
            FeedMode::Rapid | FeedMode::Feed => self.scale(request, request.rate),
        }
    }

    /// Whether the operator's settings leave no speed at all.
    pub fn holds(&self, request: &FeedRequest) -> bool {
        self.scale(request, 1.0) == 0.0
    }

    #[inline]
    fn scale(&self, request: &FeedRequest, mut speed: f64) -> f64 {
        if request.controls.overrides {
            speed *= if request.mode == FeedMode::Rapid { self.rapid } else { self.feed };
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
