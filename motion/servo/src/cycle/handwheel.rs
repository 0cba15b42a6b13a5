//! The handwheel pins of a joint or an axis.

use kerf_hal::{ComponentBuilder, Pin};

pub(super) struct Handwheel {
    counts: Pin<i32>,
    enable: Pin<bool>,
    scale: Pin<f64>,
    velocity_mode: Pin<bool>,
    acceleration_share: Pin<f64>,
    pub wheel_active: Pin<bool>,
    pub key_active: Pin<bool>,
    /// Millimetres or degrees in a machine unit.
    unit: f64,
    /// The count in the cycle before; `None` while the wheel is not enabled.
    last_counts: Option<i32>,
    turn: Option<HandwheelMove>,
}

/// What the wheel asks for in one cycle.
#[derive(Clone, Copy)]
pub(super) struct HandwheelMove {
    pub distance: f64,
    /// Stop when the wheel does, even if that leaves some distance untravelled.
    pub stops_with_wheel: bool,
    /// The share of the acceleration to use.
    pub share: f64,
}

impl Handwheel {
    pub fn new(part: &mut ComponentBuilder, unit: f64) -> Handwheel {
        Handwheel {
            counts: part.input("jog-counts", "The handwheel's count"),
            enable: part.input("jog-enable", "Follow the handwheel"),
            scale: part.input("jog-scale", "Distance for each count"),
            velocity_mode: part
                .input("jog-vel-mode", "Stop when the wheel stops, even short of the distance"),
            acceleration_share: part
                .input(
                    "jog-accel-fraction",
                    "The share of the acceleration that the wheel's jogs use",
                )
                .initially(1.0),
            wheel_active: part.output("wheel-jog-active", "A handwheel jog is under way"),
            key_active: part.output("kb-jog-active", "Another jog is under way"),
            unit,
            last_counts: None,
            turn: None,
        }
    }

    /// Reads the pins. It must run in every cycle, so that counts made while the wheel cannot act
    /// are dropped.
    pub fn read(&mut self) {
        let enabled = self.enable.get();
        let counts = enabled.then(|| self.counts.get());
        let turned =
            counts.zip(self.last_counts).map_or(0, |(now, before)| now.wrapping_sub(before));
        self.last_counts = counts;
        self.turn = (turned != 0).then(|| HandwheelMove {
            distance: f64::from(turned) * self.scale.get() * self.unit,
            stops_with_wheel: self.velocity_mode.get(),
            share: Some(self.acceleration_share.get())
                .filter(|share| *share > 0.0 && *share <= 1.0)
                .unwrap_or(1.0),
        });
    }

    pub fn turn(&self) -> Option<HandwheelMove> {
        self.turn.filter(|turn| turn.distance.is_finite() && turn.distance != 0.0)
    }

    pub fn is_wired(&self) -> bool {
        self.counts.is_linked()
    }
}
